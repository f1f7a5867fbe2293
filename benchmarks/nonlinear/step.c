/* One warm solve for the host, whose library shows nothing else. */
#include "ctl.h"

static ctl_start start;
static ctl_work work;
static ctl_result result;

__attribute__((visibility("default"))) void step(int is_first, const ctl_params *params, ctl_real *input)
{
    if (is_first) {
        start.valid = 0;
    }
    (void)ctl_solve_from(params, &start, &work, &result);
    for (int i = 0; i < CTL_OUTPUT_COUNT; i++) {
        input[i] = result.u[i];
    }
}
