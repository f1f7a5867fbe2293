/* SPDX-License-Identifier: 0BSD */
/* Runs a nonlinear controller with settings that can be changed, and shows its plant, for harness/targets/planner.py. */
#include <stdint.h>
#include <string.h>

#include "wq.h"
#include "wq_export.h"
#include "wq_shape.h"

static int32_t wq_counts[4];
static wq_real wq_lengths[3];
#undef WQ_ROUNDS
#undef WQ_PASSES
#undef WQ_RETRIES
#undef WQ_PATIENCE
#undef WQ_RADIUS
#undef WQ_ALERTNESS
#undef WQ_DAMPING
#define WQ_ROUNDS wq_counts[0]
#define WQ_PASSES wq_counts[1]
#define WQ_RETRIES wq_counts[2]
#define WQ_PATIENCE wq_counts[3]
#define WQ_RADIUS wq_lengths[0]
#define WQ_ALERTNESS wq_lengths[1]
#define WQ_DAMPING wq_lengths[2]

#include "wq.c"

/* Sets those seven, in that order. */
WQ_EXPORTED void wq_set_plans(const double *settings);

/* The bytes in a wq_start, and in all the structs that a caller needs. */
WQ_EXPORTED void wq_plan_sizes(int64_t *sizes);

/* Solves params[count], each from its own start. Gives the outputs, and six facts: the status, the linearisations, the
 * passes, whether those ran out, and the two residuals. */
WQ_EXPORTED void wq_run_plans(int64_t count, const wq_params *params, wq_start *starts, wq_real *outputs, double *facts);

/* For each of records[count], a state and then an input: the change of the state as the plan's check finds it and as the QP
 * does, and then each column of the Jacobian. */
WQ_EXPORTED void wq_show_motion(int64_t count, const wq_real *theta, const wq_real *records, wq_real *found);

void wq_plan_sizes(int64_t *sizes)
{
    sizes[0] = (int64_t)sizeof(wq_start);
#ifdef WQ_SENSOR_COUNT
    sizes[1] = (int64_t)sizeof(wq_signals) + (int64_t)sizeof(wq_state);
#else
    sizes[1] = (int64_t)sizeof(wq_params) + sizes[0];
#endif
    sizes[1] += (int64_t)sizeof(wq_work) + (int64_t)sizeof(wq_result);
}

void wq_set_plans(const double *settings)
{
    for (int32_t i = 0; i < 4; i++) {
        wq_counts[i] = (int32_t)settings[i];
    }
    for (int32_t i = 0; i < 3; i++) {
        wq_lengths[i] = (wq_real)settings[4 + i];
    }
}

void wq_run_plans(int64_t count, const wq_params *params, wq_start *starts, wq_real *outputs, double *facts)
{
    static wq_work work;
    static wq_result result;
    for (int64_t i = 0; i < count; i++) {
        const int32_t status = (int32_t)wq_solve_from(&params[i], &starts[i], &work, &result);
        facts[6 * i] = (double)status;
        facts[(6 * i) + 1] = (double)result.iterations;
        facts[(6 * i) + 2] = (double)result.finish_steps;
        facts[(6 * i) + 3] = (double)result.out_of_budget;
        facts[(6 * i) + 4] = (double)result.residuals[0];
        facts[(6 * i) + 5] = (double)result.residuals[1];
        (void)memcpy(&outputs[i * WQ_OUTPUT_COUNT], (const void *)&result, (size_t)WQ_OUTPUT_COUNT * sizeof(wq_real));
    }
}

void wq_show_motion(int64_t count, const wq_real *theta, const wq_real *records, wq_real *found)
{
    static wq_stage stage;
    for (int64_t i = 0; i < count; i++) {
        const wq_real *x = &records[i * WQ_WIDTH];
        wq_real *out = &found[i * (WQ_WIDTH + 2) * WQ_STATES];
        wq_move(x, &x[WQ_STATES], &theta[i * WQ_PARAMETER_COUNT], 0, out);
        (void)wq_linearise(x, &x[WQ_STATES], &theta[i * WQ_PARAMETER_COUNT], 0, &out[WQ_STATES], stage.model);
        for (int32_t j = 0; j < WQ_WIDTH; j++) {
            wq_real step[2 * WQ_WIDTH];
            wq_real next[WQ_STATES + WQ_ROWS];
            wq_fill(2 * WQ_WIDTH, WQ_ZERO, step);
            step[(j < WQ_STATES) ? j : (WQ_WIDTH + j)] = WQ_ONE;
            wq_follow(&stage, stage.model, step, next);
            wq_copy(WQ_STATES, next, &out[(2 + j) * WQ_STATES]);
        }
    }
}
