/* Reads parameters from standard input. Solves each from cold with a workspace of NaN, from the last plan, and from a start
 * of garbage, and writes the status and the outputs of all three. A controller also takes them as its signals. */
#include <stdio.h>
#include <string.h>
#include "ctl.h"

static void put(ctl_status status, const ctl_result *result) {
    const ctl_real code = (ctl_real)status;
    fwrite(&code, sizeof code, 1, stdout);
    fwrite(result, sizeof(ctl_real), CTL_OUTPUT_COUNT, stdout);
    fwrite(result->residuals, sizeof(ctl_real), 2, stdout);
}

int main(void) {
    static const int fillings[] = { 0xFF, 0x7F, 0x7E, 0x42, 0x01, 0xC9 };
    static ctl_work work;
    static ctl_start kept;
    ctl_params params;
    ctl_result result;
    ctl_start start;
    for (size_t k = 0; fread(&params, sizeof params, 1, stdin) == 1; k++) {
        memset(&work, 0xFF, sizeof work);
        put(ctl_solve(&params, &work, &result), &result);
        put(ctl_solve_from(&params, &kept, &work, &result), &result);
        memset(&start, fillings[k % 6], sizeof start);
        memcpy(&start.plan[sizeof params.x0 / sizeof(ctl_real) + 1], params.x0, sizeof params.x0);
        memset(start.step, 0, 2 * (sizeof params.x0 + sizeof(ctl_real)));
        start.valid = 1;
        put(ctl_solve_from(&params, &start, &work, &result), &result);
#ifdef CTL_SENSOR_COUNT
        static ctl_state state;
        ctl_signals signals;
        memcpy(&signals, &params, sizeof signals);
        put(ctl_step(&signals, &state, &work, &result), &result);
#endif
    }
    return 0;
}
