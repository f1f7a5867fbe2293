/* SPDX-License-Identifier: 0BSD */
/* Reads the meter of a solver that has one, for harness/targets/gauge.py. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "wq.h"

/* Solves params[count], each from the one before unless it is `fresh`. Gives the outputs, the first `width` entries of
 * the start's state, and four counts: the status, the iterations, the finish's steps, and what the meter charged. */
#if defined(_WIN32)
__declspec(dllexport)
#else
__attribute__((visibility("default")))
#endif
void wq_gauge(int64_t count, int64_t width, const wq_params *params, const uint8_t *fresh, wq_real *outputs,
              double *states, int64_t *counts);

void wq_gauge(int64_t count, int64_t width, const wq_params *params, const uint8_t *fresh, wq_real *outputs,
              double *states, int64_t *counts)
{
    static wq_work work;
    static wq_start start;
    static wq_result result;
    for (int64_t i = 0; i < count; i++) {
        if (fresh[i] != 0U) {
            (void)memset(&start, 0, sizeof(start));
        }
        counts[4 * i] = (int64_t)wq_solve_from(&params[i], &start, &work, &result);
        counts[(4 * i) + 1] = result.iterations;
        counts[(4 * i) + 2] = result.finish_steps;
        counts[(4 * i) + 3] = (int64_t)WQ_MAX_INSTRUCTIONS - work.budget[0];
        (void)memcpy(&outputs[i * WQ_OUTPUT_COUNT], (const void *)&result, (size_t)WQ_OUTPUT_COUNT * sizeof(wq_real));
        for (int64_t k = 0; k < width; k++) {
            states[(i * width) + k] = (double)start.state[k];
        }
    }
}
