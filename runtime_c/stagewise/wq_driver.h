/* SPDX-License-Identifier: 0BSD */
/* A solve in the stagewise form: factor, then predict, iterate, finish, check. */
#ifndef WQ_DRIVER_H
#define WQ_DRIVER_H

#include "wq_binding.h"
#include "wq_predict.h"
#include "wq_warm_start.h"
#include "wq_stage_data.h"
#include "wq_stagewise.h"
#if WQ_SOFTENS
#include "wq_soften.h"
#endif

#define WQ_STATE (WQ_HEAD * WQ_ITERATED)

/* What the driver needs besides a wq_stagewise. Each function binds its own, so its members are constants to the compiler. */
typedef struct {
    const wq_real *rho;
    const wq_real *alpha;
    const wq_index *weights; /* the WQ_WEIGHTS parameters that are weights of the cost */
    const wq_real *lengths;  /* with WQ_ROWS_VARY, these three are for wq_scale_norms */
    const wq_real *spreads;
    wq_real *norms;
    const wq_real *softness; /* for wq_solve_softened */
    const wq_index *output_places;
    wq_warm_start warm;
    const wq_real *theta;
    wq_real *state;
    wq_real *outputs;
} wq_tables;

WQ_BINDING(void wq_bind(wq_work *work, wq_stagewise *qp);)
WQ_BINDING(void wq_bind_tables(wq_work *work, wq_tables *tables);)

/* Checks the cost, and makes the iterations' factor. The finish overwrites that, so every solve needs it anew, even of fixed
 * matrices. Returns WQ_INACCURATE if there is a problem to solve. */
WQ_INLINE wq_status wq_prepare_form(wq_work *work, wq_stagewise *qp)
{
    wq_status status = WQ_BAD_INPUT;
    wq_tables tables;
    wq_bind_tables(work, &tables);
    wq_bind(work, qp);
    if ((wq_any_negative(WQ_WEIGHTS, tables.weights, tables.theta) == 0) && ((WQ_TESTS_CONVEXITY == 0) || (wq_is_convex(qp) != 0))) {
        if (WQ_ROWS_VARY != 0) {
            wq_scale_norms(qp, tables.lengths, tables.spreads, tables.norms);
        }
        wq_begin(qp, tables.rho);
        status = WQ_INACCURATE;
    }
    return status;
}

/* Sets the state, from the last solution or from the network. */
WQ_INLINE void wq_take_start(const wq_stagewise *qp, const wq_tables *tables, const wq_start *start, wq_work *work)
{
    const wq_origin origin = wq_choose_start(&tables->warm, start);
    if (origin != WQ_FROM_NETWORK) {
        wq_copy_state(WQ_STATE, (origin == WQ_FROM_SHIFTED) ? 1 : 0, start->state, tables->state);
    }
    if ((origin == WQ_FROM_NETWORK) || (wq_is_usable(qp, tables->state) == 0)) {
        wq_predict(work);
    }
}

/* Keeps the solution's state for the next solve. */
WQ_INLINE void wq_keep_solution(const wq_stagewise *qp, const wq_tables *tables, wq_start *start)
{
    wq_remember(qp, tables->rho, tables->state);
    if (WQ_MOVING > 0) {
        wq_keep_shifting(start, (start->valid != 0) ? wq_has_shifted(WQ_STATE, start->state, tables->state) : 1);
    }
    wq_keep_parameters(&tables->warm, start);
    wq_copy(WQ_STATE, tables->state, start->state);
}

/* `start` may be NULL. Whatever the status, the outputs are those of the best point, or of the softened problem. */
WQ_INLINE wq_status wq_solve_form(wq_stagewise *qp, const wq_reading *reading, wq_start *start, wq_work *work, wq_result *result)
{
    wq_status status = WQ_INFEASIBLE;
    wq_tables tables;
    wq_bind_tables(work, &tables);
    if ((WQ_BOUNDS_CAN_CROSS != 0) && (wq_bounds_cross(qp, 0) != 0)) {
        wq_fill(WQ_OUTPUT_COUNT, WQ_ZERO, tables.outputs);
    } else {
        const wq_outputs outputs = { tables.output_places, tables.outputs, WQ_OUTPUT_COUNT };
        int32_t k;
        wq_take_start(qp, &tables, start, work);
        wq_rollout(qp);
        wq_iterate(qp, NULL, tables.state);
        for (k = 1; k < WQ_MAX_ITERATIONS; k++) {
            wq_iterate(qp, tables.alpha, tables.state);
        }
        wq_first_guess(qp, tables.state);
        status = wq_finish(qp, WQ_MAX_STEPS, reading->spread, &outputs, result->residuals);
        result->iterations = WQ_MAX_ITERATIONS;
        result->finish_steps = qp->steps;
#if WQ_SOFTENS
        if (status == WQ_INFEASIBLE) {
            wq_solve_softened(qp, tables.rho, tables.softness, &outputs);
        }
#endif
        /* Bounds with a linear price may cross and leave an optimum, but not that of the regions here. */
        if ((WQ_PRICED_CAN_CROSS != 0) && (wq_bounds_cross(qp, 1) != 0)) {
            status = WQ_INACCURATE;
        }
        if ((start != NULL) && (status == WQ_SOLVED)) {
            wq_keep_solution(qp, &tables, start);
        }
    }
    return status;
}

#endif
