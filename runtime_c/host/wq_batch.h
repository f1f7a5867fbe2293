/* SPDX-License-Identifier: 0BSD */
/* What harness/targets/host.py calls through cffi. */
#ifndef WQ_BATCH_H
#define WQ_BATCH_H

#include <stdint.h>

#include "wq.h"
#include "wq_export.h"

typedef struct {
    int64_t status;
    int64_t iterations;
    int64_t finish_steps;
    int64_t outside_training;
    int64_t out_of_budget;
    int64_t restarted;
    int64_t blind;
    int64_t nanoseconds;
    double residuals[2];
} wq_batch_row;

/* The bytes in the params, start, work and result structs and in a real, then the number of outputs. */
WQ_EXPORTED void wq_batch_layout(int64_t sizes[6], char fingerprint[16]);

/* Solves params[count] into outputs[count * WQ_OUTPUT_COUNT] and rows[count]. A NULL start means from cold. */
WQ_EXPORTED void wq_batch_solve(int64_t count, const wq_params *params, wq_start *start, wq_work *work,
                                wq_result *result, wq_real *outputs, wq_batch_row *rows);

#ifdef WQ_SENSOR_COUNT
/* The bytes in the signals and the state structs, then the numbers of inputs and of states. */
WQ_EXPORTED void wq_batch_step_layout(int64_t sizes[4]);

/* One step of a controller, told what was applied. `outputs` also takes the estimate. Returns the readings skipped. */
WQ_EXPORTED int64_t wq_batch_step(const wq_signals *signals, const wq_real *applied, wq_state *state, wq_work *work,
                                  wq_result *result, wq_real *outputs, wq_batch_row *row);
#endif

#endif
