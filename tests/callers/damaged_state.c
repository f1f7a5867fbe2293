/* Damages each word of the oven's state in turn, and then all of them. The oven is in tests/controllers.py. */
#include <stdio.h>
#include <string.h>

#include "ctl.h"

#define EXPECT(condition) \
    if (!(condition)) { \
        printf("line %d, word %d, damage %d\n", __LINE__, (int)word, kind); \
        return 0; \
    }

static ctl_work work;
static const ctl_signals signals = { { 55 }, { 70 } };

static ctl_real input_of(ctl_state *state, int32_t *restarted)
{
    ctl_result result;
    const ctl_status status = ctl_step(&signals, state, &work, &result);
    *restarted = result.restarted;
    return (status == CTL_SOLVED) ? result.u[0] : -1;
}

int main(void)
{
    static const uint32_t patterns[] = { 0U, 0xFFFFFFFEU, 0xFFFFFFFFU, 0x7F800000U, 0x7FF00000U, 0x5C000000U, 0x55555555U };
    static ctl_state states[2];
    const ctl_real unknown[1] = { (ctl_real)1e30 };
    ctl_real last = 40;
    ctl_real expected[2];
    ctl_state state;
    int32_t restarted;
    size_t word = 0;
    int kind = 0;
    expected[0] = input_of(&states[1], &restarted);
    for (int k = 0; k < 3; k++) {
        last = input_of(&states[1], &restarted);
        EXPECT(restarted == 0)
    }
    /* It is to carry on as a new controller would that was told the last input. */
    ctl_reset(&state);
    ctl_set_applied(&state, &last);
    expected[1] = input_of(&state, &restarted);
    EXPECT(restarted == 0 && expected[1] > last && expected[1] < last + (ctl_real)7.31)
    for (word = 0; word < sizeof state / 4; word++) {
        for (kind = 0; kind < 20; kind++) {
            uint32_t good;
            uint32_t bad;
            state = states[kind % 2];
            memcpy(&good, (char *)&state + 4 * word, 4);
            bad = (kind < 14) ? patterns[kind / 2] : good ^ (1U << (15 * (kind / 2 - 7) + 1));
            if (bad != good) {
                memcpy((char *)&state + 4 * word, &bad, 4);
                if (word % 2 == 0) {
                    ctl_set_applied(&state, unknown);
                }
                EXPECT(input_of(&state, &restarted) == expected[kind % 2] && restarted == 1)
                EXPECT(input_of(&state, &restarted) > 0 && restarted == 0)
            }
        }
    }
    for (kind = 1; kind < 256; kind++) {
        memset(&state, kind, sizeof state);
        EXPECT(input_of(&state, &restarted) == expected[0] && restarted == 1)
    }
    printf("ok\n");
    return 0;
}
