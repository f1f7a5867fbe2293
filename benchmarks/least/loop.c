/* Closes the loop about any solver, which is called warm. */
#include <string.h>

#include "ctl.h"

/* `plant` is [A B]. Each run has steps + 1 `states`, which come as its start and then its kicks. An input is clipped to
 * `limits`, and the return value is how many had to be. */
__attribute__((visibility("default"))) int close_loops(int runs, int steps, int nu, const double *plant,
                                                       const double *limits, double *states, double *inputs)
{
    enum { NX = CTL_PARAMETER_COUNT };
    static ctl_start start;
    static ctl_work work;
    static ctl_result result;
    ctl_params params;
    int clipped = 0;
    for (int k = 0; k < runs * steps; k++) {
        double *const x = &states[(k + (k / steps)) * NX];
        double *const u = &inputs[k * nu];
        if ((k % steps) == 0) {
            (void)memset(&start, 0, sizeof(start));
        }
        for (int i = 0; i < NX; i++) {
            params.x0[i] = (ctl_real)x[i];
        }
        (void)ctl_solve_from(&params, &start, &work, &result);
        for (int j = 0; j < nu; j++) {
            const double asked = (double)result.u[j];
            u[j] = (asked > limits[1]) ? limits[1] : ((asked >= limits[0]) ? asked : limits[0]);
            clipped += (u[j] != asked) ? 1 : 0;
        }
        for (int i = 0; i < NX; i++) {
            for (int j = 0; j < NX + nu; j++) {
                x[NX + i] += plant[(i * (NX + nu)) + j] * ((j < NX) ? x[j] : u[j - NX]);
            }
        }
    }
    return clipped;
}
