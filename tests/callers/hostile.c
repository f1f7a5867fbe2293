/* Calls a solver whose outputs lie within 1 with wild parameters, workspaces and starts.
 * The parameters in the bit mask KEPT stay at 1, as a weight or a bound on the outputs must. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "ctl.h"
#define CHECK(condition) if (!(condition)) { printf("line %d\n", __LINE__); return 1; }
#define IS_KEPT(i) ((i) < 64 && (KEPT >> (i) % 64 & 1))

static ctl_work work, other;
static ctl_start start;

int main(void) {
    const ctl_real scales[] = { 0, 1, 1, 1, 3, 100, (ctl_real)1e9, (ctl_real)1e18, (ctl_real)3e38, INFINITY, NAN };
    int solved = 0;
    for (int k = 0; k < 2200; k++) {
        ctl_real theta[CTL_PARAMETER_COUNT], outputs[CTL_OUTPUT_COUNT];
        ctl_params params;
        ctl_result first, second;
        const int wild = IS_KEPT(k % CTL_PARAMETER_COUNT) ? 0 : k % CTL_PARAMETER_COUNT;
        for (int i = 0; i < CTL_PARAMETER_COUNT; i++) {
            theta[i] = IS_KEPT(i) ? 1 : scales[i == wild ? k % 11 : 1] * (ctl_real)(rand() % 601 - 300) / 1000;
        }
        memcpy(&params, theta, sizeof params);
        memset(&first, 0, sizeof first);
        memset(&second, 0, sizeof second);
        /* One workspace is full of NaN, and the other of what the last solve left. */
        memset(&work, 0xFF, sizeof work);
        const ctl_status status = ctl_solve(&params, &work, &first);
        CHECK(ctl_solve(&params, &other, &second) == status && memcmp(&first, &second, sizeof first) == 0);
        if (k % 7 == 0) {
            memset(&start, k, sizeof start);
        }
        const ctl_status warm = ctl_solve_from(&params, &start, &other, &second);
        memcpy(outputs, &second, sizeof outputs);
        for (int i = 0; i < CTL_OUTPUT_COUNT; i++) {
            ctl_real cold;
            memcpy(&cold, (const char *)&first + (size_t)i * sizeof cold, sizeof cold);
            CHECK(cold >= -1 && cold <= 1 && outputs[i] >= -1 && outputs[i] <= 1);
            CHECK(status != CTL_SOLVED || warm != CTL_SOLVED || fabs((double)(cold - outputs[i])) <= 4e-3 || NOT_UNIQUE);
        }
        CHECK(k % 11 < 9 || status == CTL_BAD_INPUT);
        CHECK(first.iterations <= CTL_MAX_ITERATIONS && isfinite(first.residuals[0] + first.residuals[1]));
        solved += status == CTL_SOLVED;
#ifdef CTL_SENSOR_COUNT
        static ctl_state state;
        const ctl_signals signals = { { theta[wild] } };
        CHECK(ctl_step(&signals, &state, &work, &first) <= CTL_BAD_INPUT && fabs((double)first.u[0]) <= 1);
#endif
    }
    CHECK(solved > 700);
    return 0;
}
