/* SPDX-License-Identifier: 0BSD */
/* Runs and times a batch of solves on the host, so that Python's overhead is in none of the times. */
#if !defined(__APPLE__)
#define _POSIX_C_SOURCE 199309L /* On macOS this would hide the finest clock. */
#endif
#include "wq_batch.h"

#include <string.h>

#include "wq_clock.h"

/* On a coarse clock, a solve is repeated until it spans this many ticks, or has run this many times. */
#define WQ_BATCH_TICKS 16
#define WQ_BATCH_REPEATS 1000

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

static void wq_batch_time(const wq_params *params, wq_start *start, wq_work *work, wq_result *result, int64_t step,
                          wq_batch_row *row)
{
    wq_start first;
    int64_t repeats = 0;
    int64_t began;
    int64_t elapsed;
    if (start != NULL) {
        first = *start;
    }
    began = wq_clock_read();
    do {
        if (start != NULL) {
            if (repeats > 0) {
                *start = first;
            }
            row->status = (int64_t)wq_solve_from(params, start, work, result);
        } else {
            row->status = (int64_t)wq_solve(params, work, result);
        }
        elapsed = wq_clock_read() - began;
        repeats++;
    } while ((elapsed < (WQ_BATCH_TICKS * step)) && (repeats < WQ_BATCH_REPEATS));
    row->nanoseconds = elapsed / repeats;
}

static void wq_batch_note(const wq_result *result, wq_real *outputs, wq_batch_row *row)
{
    row->iterations = result->iterations;
    row->finish_steps = result->finish_steps;
    row->outside_training = result->outside_training;
#ifdef WQ_MAX_INSTRUCTIONS
    row->out_of_budget = result->out_of_budget;
#else
    row->out_of_budget = 0;
#endif
    row->restarted = 0;
    row->blind = 0;
    row->residuals[0] = (double)result->residuals[0];
    row->residuals[1] = (double)result->residuals[1];
    (void)memcpy(outputs, (const void *)result, sizeof(wq_real) * (size_t)WQ_OUTPUT_COUNT);
}

void wq_batch_solve(int64_t count, const wq_params *params, wq_start *start, wq_work *work, wq_result *result,
                    wq_real *outputs, wq_batch_row *rows)
{
    const int64_t step = wq_clock_step();
    for (int64_t i = 0; i < count; i++) {
        wq_batch_time(&params[i], start, work, result, step, &rows[i]);
        wq_batch_note(result, &outputs[i * WQ_OUTPUT_COUNT], &rows[i]);
    }
}

#ifdef WQ_SENSOR_COUNT
void wq_batch_step_layout(int64_t sizes[4])
{
    sizes[0] = (int64_t)sizeof(wq_signals);
    sizes[1] = (int64_t)sizeof(wq_state);
    sizes[2] = (int64_t)WQ_INPUT_COUNT;
    sizes[3] = (int64_t)WQ_STATE_COUNT;
}

int64_t wq_batch_step(const wq_signals *signals, const wq_real *applied, wq_state *state, wq_work *work,
                      wq_result *result, wq_real *outputs, wq_batch_row *row)
{
    const int64_t step = wq_clock_step();
    wq_state first;
    int64_t repeats = 0;
    int64_t began;
    int64_t elapsed;
    wq_set_applied(state, applied);
    first = *state;
    began = wq_clock_read();
    do {
        if (repeats > 0) {
            *state = first;
        }
        row->status = (int64_t)wq_step(signals, state, work, result);
        elapsed = wq_clock_read() - began;
        repeats++;
    } while ((elapsed < (WQ_BATCH_TICKS * step)) && (repeats < WQ_BATCH_REPEATS));
    row->nanoseconds = elapsed / repeats;
    wq_batch_note(result, outputs, row);
    (void)memcpy(&outputs[WQ_OUTPUT_COUNT], result->estimate, sizeof(result->estimate));
#ifdef WQ_CHECKS_STATE
    row->restarted = result->restarted;
    row->blind = result->blind;
#endif
    return result->skipped;
}
#endif
