/* Times a whole loop of solves, since reading the clock takes a good part of the fastest solver's time. */
#define _POSIX_C_SOURCE 199309L
#include <string.h>
#include <time.h>

#include "ctl.h"

static ctl_start start;
static ctl_work work;
static ctl_result result;

static double now(void)
{
    struct timespec time;
    (void)clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (1e-9 * (double)time.tv_nsec);
}

/* Solves params[count] in order, and returns the seconds that all but the first `untimed` took. */
__attribute__((visibility("default"))) double stopwatch(int count, int untimed, int is_warm,
                                                        const ctl_params *params, ctl_real *outputs,
                                                        int32_t *statuses, int32_t *iterations)
{
    double began = 0.0;
    (void)memset(&start, 0, sizeof(start));
    for (int i = 0; i < count; i++) {
        if (i == untimed) {
            began = now();
        }
        statuses[i] = (int32_t)(is_warm ? ctl_solve_from(&params[i], &start, &work, &result)
                                        : ctl_solve(&params[i], &work, &result));
        iterations[i] = result.iterations;
        (void)memcpy(&outputs[i * CTL_OUTPUT_COUNT], result.u, sizeof(result.u));
    }
    return now() - began;
}
