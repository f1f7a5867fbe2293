/* Reads parameters from standard input. Solves each from cold, and from a start that is full of NaN or infinity, and
 * writes the status and the result of both. It does no arithmetic itself. */
#include <math.h>
#include <stdio.h>
#include "ctl.h"

static void put(ctl_status status, const ctl_result *result) {
    const ctl_real code = (ctl_real)status;
    fwrite(&code, sizeof code, 1, stdout);
    fwrite(result, sizeof(ctl_real), CTL_OUTPUT_COUNT, stdout);
    fwrite(result->residuals, sizeof(ctl_real), 2, stdout);
}

int main(void) {
    const ctl_real fillings[] = { NAN, -NAN, INFINITY, -INFINITY, (ctl_real)3e38 };
    static ctl_work work;
    ctl_params params;
    ctl_result result;
    ctl_start start;
    for (size_t k = 0; fread(&params, sizeof params, 1, stdin) == 1; k++) {
        put(ctl_solve(&params, &work, &result), &result);
        for (size_t i = 0; i < sizeof start.state / sizeof(ctl_real); i++) {
            start.state[i] = (k % 2 || i == k % 3) ? fillings[k % 5] : 0;
        }
        start.valid = 1;
        put(ctl_solve_from(&params, &start, &work, &result), &result);
    }
    return 0;
}
