/* Calls the controller of tests/controllers.py's oven as firmware would, with NaN made from its bits. */
#include <stdio.h>
#include <string.h>

#include "ctl.h"

#define EXPECT(condition) \
    if (!(condition)) { \
        printf("line %d\n", __LINE__); \
        return 0; \
    }

static float from_bits(uint32_t bits)
{
    volatile uint32_t hidden = bits;
    const uint32_t copy = hidden;
    float value;
    memcpy(&value, &copy, sizeof value);
    return value;
}

int main(void)
{
    static ctl_work work;
    static ctl_state never_reset;
    const float lost = from_bits(0x7FC00000U);
    const float manual[CTL_INPUT_COUNT] = { 20.0f };
    ctl_signals signals = { { 60.0f }, { 70.0f } };
    ctl_state state;
    ctl_result result;
    ctl_result other;
    memset(&state, 0xFF, sizeof state);
    memset(&work, 0xFF, sizeof work);
    memset(&result, 0xFF, sizeof result);
    ctl_reset(&state);
    EXPECT(ctl_step(&signals, &state, &work, &result) == CTL_SOLVED && result.u[0] > 47.2f && result.skipped == 0)
    EXPECT(ctl_step(&signals, &never_reset, &work, &other) == CTL_SOLVED && other.u[0] == result.u[0])
    signals.y[0] = lost;
    ctl_set_applied(&state, &lost);
    EXPECT(ctl_step(&signals, &state, &work, &result) == CTL_SOLVED && result.u[0] > 54.5f && result.skipped == 1)
    EXPECT(result.missing[0] == 1 && result.blind == 0 && ctl_tables_are_intact() == 1)
    signals.reference[0] = lost;
    ctl_set_applied(&state, manual);
    EXPECT(ctl_step(&signals, &state, &work, &result) == CTL_BAD_INPUT && state.params.reference[0] == 70.0f)
    EXPECT(result.u[0] > 27.2f && result.u[0] <= 27.3f && result.estimate[1] == 60.0f)
    printf("ok\n");
    return 0;
}
