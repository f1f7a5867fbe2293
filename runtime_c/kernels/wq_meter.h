/* SPDX-License-Identifier: 0BSD */
/* The meter of a solver with a cap on its instructions. Each step is paid for before it starts, at a price that is
 * no less than it can take. Once one is refused, so is every other, and the solve claims nothing of its point.
 *
 * `budget` points to what is left. The prices are in wq_config.h. A solver with no cap has neither. */
#ifndef WQ_METER_H
#define WQ_METER_H

#include "wq_scalar.h"

#ifdef WQ_MAX_INSTRUCTIONS
WQ_INLINE int32_t wq_pay(int32_t *budget, int32_t price)
{
    int32_t left = *budget - price;
    if (left < 0) {
        left = -1;
    }
    *budget = left;
    return left;
}

#define WQ_AFFORDS(budget, price) (wq_pay((budget), (price)) >= 0)
#define WQ_IS_SPENT(budget) (*(budget) < 0)
#else
#define WQ_AFFORDS(budget, price) (1 > 0)
#define WQ_IS_SPENT(budget) (1 < 0)
#endif

#endif
