/* SPDX-License-Identifier: 0BSD */
#define WQ_MAX_INSTRUCTIONS 10

#include "expect.h"
#include "wq_meter.h"

int main(void)
{
    int32_t budget = WQ_MAX_INSTRUCTIONS;
    EXPECT(WQ_AFFORDS(&budget, 4) && WQ_AFFORDS(&budget, 6) && WQ_AFFORDS(&budget, 0) && !WQ_IS_SPENT(&budget));
    budget = WQ_MAX_INSTRUCTIONS;
    EXPECT(!WQ_AFFORDS(&budget, 11) && WQ_IS_SPENT(&budget));
    EXPECT(!WQ_AFFORDS(&budget, 1) && !WQ_AFFORDS(&budget, 0)); /* A cheaper step cannot slip in after a refusal. */
    for (int k = 0; k < 5; k++) {
        EXPECT(!WQ_AFFORDS(&budget, INT32_MAX)); /* Refusals do not add up, and so cannot wrap round. */
    }
    return 0;
}
