/* SPDX-License-Identifier: 0BSD */
/* Runs and times a batch of solves on the host, so that Python's overhead is in none of the times. */
#define _POSIX_C_SOURCE 199309L
#include "wq_batch.h"

#include <string.h>
#include <time.h>

void wq_batch_layout(int64_t sizes[6], char fingerprint[16])
{
    sizes[0] = (int64_t)sizeof(wq_params);
    sizes[1] = (int64_t)sizeof(wq_start);
    sizes[2] = (int64_t)sizeof(wq_work);
    sizes[3] = (int64_t)sizeof(wq_result);
    sizes[4] = (int64_t)sizeof(wq_real);
    sizes[5] = (int64_t)WQ_OUTPUT_COUNT;
    (void)memcpy(fingerprint, WQ_FINGERPRINT, 16u);
}

void wq_batch_solve(int64_t count, const wq_params *params, wq_start *start, wq_work *work, wq_result *result,
                    wq_real *outputs, wq_batch_row *rows)
{
    for (int64_t i = 0; i < count; i++) {
        struct timespec before;
        struct timespec after;
        wq_status status;
        (void)clock_gettime(CLOCK_MONOTONIC, &before);
        if (start != NULL) {
            status = wq_solve_from(&params[i], start, work, result);
        } else {
            status = wq_solve(&params[i], work, result);
        }
        (void)clock_gettime(CLOCK_MONOTONIC, &after);
        rows[i].status = (int64_t)status;
        rows[i].iterations = result->iterations;
        rows[i].finish_steps = result->finish_steps;
        rows[i].outside_training = result->outside_training;
        rows[i].nanoseconds = ((after.tv_sec - before.tv_sec) * 1000000000) + (after.tv_nsec - before.tv_nsec);
        rows[i].residuals[0] = (double)result->residuals[0];
        rows[i].residuals[1] = (double)result->residuals[1];
        (void)memcpy(&outputs[i * WQ_OUTPUT_COUNT], (const void *)result, sizeof(wq_real) * (size_t)WQ_OUTPUT_COUNT);
    }
}
