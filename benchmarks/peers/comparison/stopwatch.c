/* Times laps of many solves, since reading the clock takes a good part of the fastest solver's time. */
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

/* Solves params[count] in order. Each `lap` of them begins with an empty start and with `untimed` solves,
 * and gives one entry of `seconds`. */
__attribute__((visibility("default"))) void stopwatch(int count, int lap, int untimed, int is_warm,
                                                      const ctl_params *params, ctl_real *outputs,
                                                      int32_t *statuses, int32_t *iterations, double *seconds)
{
    for (int first = 0; first < count; first += lap) {
        double began = 0.0;
        (void)memset(&start, 0, sizeof(start));
        for (int i = first; (i < first + lap) && (i < count); i++) {
            if (i == first + untimed) {
                began = now();
            }
            statuses[i] = (int32_t)(is_warm ? ctl_solve_from(&params[i], &start, &work, &result)
                                            : ctl_solve(&params[i], &work, &result));
            iterations[i] = result.iterations;
            /* A result begins with its outputs, whatever they are called. */
            (void)memcpy(&outputs[i * CTL_OUTPUT_COUNT], &result, CTL_OUTPUT_COUNT * sizeof(ctl_real));
        }
        seconds[first / lap] = now() - began;
    }
}
