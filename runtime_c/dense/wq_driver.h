/* SPDX-License-Identifier: 0BSD */
/* A solve in the dense form: predict, iterate, finish, check. The solve itself is at the end of each half of this file,
 * one for a solver with a finish and one for a solver with none. */
#ifndef WQ_DRIVER_H
#define WQ_DRIVER_H

#include "wq_meter.h"
#include "wq_predict.h"
#include "wq_problem.h"
#if WQ_FINISHES
#include "wq_ladder.h"
#endif

/* All that needs only the matrices was computed when the tables were. Returns WQ_INACCURATE, as there is a problem to solve. */
WQ_INLINE wq_status wq_prepare_form(wq_work *work, wq_dense *qp)
{
    wq_bind(work, qp);
    return WQ_INACCURATE;
}

WQ_INLINE void wq_start_cold(const wq_dense *qp, wq_work *work)
{
    wq_predict(work);
    if (WQ_NUDGES != 0) {
        wq_nudge(WQ_STATE, qp->a0, qp->lower, qp->upper, qp->gain, qp->state);
    }
}

/* The linear solve of an iteration, and its reflection t. */
static void wq_linear_step(wq_work *work)
{
    wq_dense qp;
    wq_bind(work, &qp);
    if (WQ_FACTORED != 0) {
        const wq_rows rows = wq_iterated_rows(&qp);
        wq_compute_v(&qp);
        wq_compute_a(&qp, 0, WQ_ITERATED);
        wq_reflect(&rows, qp.a, qp.state, qp.t);
    } else if (WQ_FINISHES != 0) {
        wq_matvec(WQ_ACTIVE, WQ_ACTIVE, qp.reflection, qp.state, qp.a0, qp.t);
    } else {
        wq_exact_matvec(WQ_ACTIVE, WQ_ACTIVE + (WQ_ACTIVE % 2), qp.reflection, qp.state, qp.a0, qp.t);
    }
}

/* Inlined in its loop, this would have its tables copied to the stack. */
WQ_SHARED void wq_iterate_once(wq_work *work)
{
    wq_dense qp;
    wq_rows rows;
    wq_bind(work, &qp);
    rows = wq_iterated_rows(&qp);
    wq_linear_step(work);
    if (WQ_FINISHES != 0) {
        wq_relax(&rows, qp.alpha, qp.t, qp.state);
    } else {
        wq_relax_unrolled(&rows, qp.alpha, qp.t, qp.state);
    }
}

/* The last iteration stops at its reflection. The finish or the check goes on from that. */
WQ_INLINE void wq_iterate(wq_work *work, wq_result *result)
{
    int32_t k;
#if WQ_MAX_ITERATIONS <= 16
    WQ_UNROLL
#endif
    for (k = 1; k < WQ_MAX_ITERATIONS; k++) {
        wq_iterate_once(work);
    }
    wq_linear_step(work);
    result->iterations = WQ_MAX_ITERATIONS;
}

#if WQ_FINISHES

#define WQ_LAST_LENGTH(start) wq_list_length(WQ_SLOTS, (start)->state)

/* Lists the last solution's held rows, each a step earlier if it `shifts`. */
WQ_INLINE void wq_list_last(const wq_dense *qp, const wq_start *start, int32_t shifts, int32_t *list)
{
    wq_copy_list(WQ_SLOTS, WQ_ROWS, (shifts != 0) ? qp->earlier : NULL, start->state, list);
}

/* Whether the held rows moved with time since the last solve. Those at the end of the horizon may keep their places. */
WQ_INLINE int32_t wq_has_shifted(const wq_dense *qp, const wq_start *start)
{
    int32_t misses;
    wq_list_last(qp, start, 0, qp->row);
    misses = wq_misses(WQ_SLOTS, qp->row, qp->list, qp->violated);
    wq_list_last(qp, start, 1, qp->row);
    return (wq_misses(WQ_SLOTS, qp->row, qp->list, qp->violated) <= misses) ? 1 : 0;
}

/* Keeps the solution's held rows for the next solve. */
WQ_INLINE void wq_keep_solution(const wq_dense *qp, const wq_result *result, wq_start *start)
{
    if ((start->valid == 0) || (result->iterations > 0)) {
        wq_keep_shifting(start, 1);
    } else if ((WQ_MOVING > 0) && (result->finish_steps > 0) && WQ_AFFORDS(qp->budget, WQ_PRICE_SHIFTED(WQ_LAST_LENGTH(start)))) {
        wq_keep_shifting(start, wq_has_shifted(qp, start));
    } else {
        /* The guess was right, or there is no time to ask. */
    }
    wq_keep_parameters(&qp->warm, start);
    wq_copy_list(WQ_SLOTS, WQ_ROWS, NULL, qp->list, start->state);
}

/* a0 has been computed, and `start` may be NULL. Whatever the status, the outputs are those of the best point. */
WQ_INLINE wq_status wq_solve_form(const wq_dense *qp, const wq_reading *reading, wq_start *start, wq_work *work, wq_result *result)
{
    wq_status status;
    int32_t guessed = 0;
    qp->list[0] = 0;
    if (WQ_AFFORDS(qp->budget, WQ_PRICE_SLACK) && (wq_is_slack(WQ_STATE, qp->a0, qp->lower, qp->upper) == 0)) {
        const wq_origin origin = wq_choose_start(&qp->warm, start);
        if (!WQ_AFFORDS(qp->budget, (origin == WQ_FROM_NETWORK) ? WQ_PRICE_GUESS : WQ_PRICE_LAST(WQ_LAST_LENGTH(start)))) {
            /* The finish is cut short at the unconstrained optimum. */
        } else if (origin == WQ_FROM_NETWORK) {
            wq_start_cold(qp, work);
            wq_iterate(work, result);
            guessed = WQ_STATE;
        } else {
            wq_list_last(qp, start, (origin == WQ_FROM_SHIFTED) ? 1 : 0, qp->list);
        }
    }
    status = wq_finish_exactly(qp, reading, guessed, (start != NULL) ? 1 : 0, work, result);
    if ((start != NULL) && (status == WQ_SOLVED)) {
        wq_keep_solution(qp, result, start);
    }
    return status;
}

#else

/* Completes the last iteration, and checks its residuals and every other row. */
WQ_INLINE wq_status wq_check(const wq_dense *qp, const wq_reading *reading, wq_result *result)
{
    const wq_rows rows = wq_iterated_rows(qp);
    const wq_real limit = wq_limit(reading);
    wq_real squares[2];
    wq_project(&rows, qp->rho, qp->state, qp->t, squares);
    if ((WQ_FACTORED == 0) && ((WQ_SPARE_ROWS != 0) || (WQ_GATHERS == 0))) {
        wq_compute_v(qp);
    }
    if (WQ_SPARE_ROWS != 0) {
        wq_compute_a(qp, (WQ_STATE / WQ_STAIR_ROWS) * WQ_STAIR_ROWS, wq_rows_to_check(reading));
        squares[0] += wq_violation(&rows, WQ_STATE, wq_rows_to_check(reading), qp->a);
    }
    result->residuals[0] = wq_root(squares[0]);
    result->residuals[1] = wq_root(squares[1]);
    return ((limit > WQ_ZERO) && (wq_capped(squares[0] + squares[1]) <= (limit * limit))) ? WQ_SOLVED : WQ_INACCURATE;
}

/* The same with no finish. The state in `start` has a0 added, since that moves with the parameters. The iterations never
 * move away from the optimum, so the last point is the best. */
WQ_INLINE wq_status wq_solve_form(const wq_dense *qp, const wq_reading *reading, wq_start *start, wq_work *work, wq_result *result)
{
    wq_status status;
    if (wq_choose_start(&qp->warm, start) != WQ_FROM_NETWORK) {
        wq_add(WQ_STATE, start->state, -WQ_ONE, qp->a0, qp->state);
    } else {
        wq_start_cold(qp, work);
    }
    wq_iterate(work, result);
    status = wq_check(qp, reading, result);
    if (start != NULL) {
        wq_add(WQ_STATE, qp->state, WQ_ONE, qp->a0, start->state);
        wq_keep_parameters(&qp->warm, start);
    }
    wq_compute_outputs(qp, qp->t);
    return status;
}

#endif

#endif
