/* SPDX-License-Identifier: 0BSD */
/* The dense finish and its fall-backs. Each runs only if those before it gave up, and the solver has it:
 *
 *     1. the active-set finish, within proximal steps if the cost is singular
 *     2. the same, recentred
 *     3. those two again, from the rows that are then held
 *     4. simplex steps if the cost is linear, and the polish
 *     5. if it is infeasible, a controller's problem with its state bounds softened
 *     6. the best point that was seen */
#ifndef WQ_LADDER_H
#define WQ_LADDER_H

#include "wq_best_point.h"
#include "wq_finish.h"
#include "wq_problem.h"
#if WQ_SINGULAR
#include "wq_proximal.h"
#endif
#if WQ_RECENTRES
#include "wq_recentre.h"
#endif
#if WQ_PIVOTS
#include "wq_simplex.h"
#endif
#if WQ_POLISHES
#include "wq_polish.h"
#endif
#if WQ_SOFTENS
#include "wq_soften.h"
#endif

/* Sets all that does not change in a solve, and leaves the best set's count and violation alone. */
WQ_BINDING(void wq_bind_finish(const wq_reading *reading, wq_work *work, wq_finish *finish);)

WQ_INLINE void wq_list_held(const wq_dense *qp, const wq_finish *finish)
{
    wq_list_rows(finish->set.factor.count, qp->row, finish->set.side, WQ_SLOTS, qp->list);
}

#if WQ_SINGULAR
WQ_BINDING(void wq_bind_proximal(wq_work *work, wq_proximal *proximal);)
#endif

#if WQ_RECENTRES || WQ_PIVOTS
WQ_BINDING(void wq_bind_recentring(wq_work *work, wq_recentring *data);)
#endif

#if WQ_RECENTRES
WQ_RARE wq_status wq_finish_recentred(wq_work *work, wq_finish *finish)
{
    wq_recentring data;
    wq_bind_recentring(work, &data);
    return wq_recentre(&data, finish);
}
#endif

#if WQ_POLISHES
WQ_BINDING(void wq_bind_polish(const wq_reading *reading, wq_work *work, wq_polish *finish);)

/* Simplex steps leave the second part of v too. The steps that would make up for it could outweigh a small multiplier. */
WQ_INLINE void wq_begin_at(const wq_reading *reading, const wq_finish *first, wq_work *work, wq_polish *finish)
{
    wq_bind_polish(reading, work, finish);
    wq_polish_begin(finish, first->v);
#if WQ_PIVOTS
    for (int32_t i = 0; i < WQ_VARIABLES; i++) {
        finish->point[i].low = (wq_is_moderate(first->normal[i]) != 0) ? first->normal[i] : WQ_ZERO;
    }
#endif
}

/* Goes on from where the `first` finish gave up. Returns whether it reached a point and wrote its outputs. If not, its
 * last point is left in v. */
WQ_RARE int32_t wq_run_polish(const wq_reading *reading, const wq_finish *first, wq_work *work, wq_result *result, wq_status *status)
{
    const wq_set *const set = &first->set;
    wq_polish finish;
    wq_dense qp;
    int32_t slot;
    wq_bind(work, &qp);
    wq_forget_noise(first);
    wq_begin_at(reading, first, work, &finish);
    for (slot = 0; slot < set->factor.count; slot++) {
        wq_hold(&finish, set->row[slot], set->side[slot], set->y[slot]);
    }
    *status = wq_polish_run(&finish);
    result->finish_steps += finish.steps;
    wq_polish_end(&finish, qp.v, qp.outputs, result->residuals);
    wq_list_rows(finish.system.held.rows, NULL, finish.system.held.side, WQ_SLOTS, qp.list);
    return finish.converged;
}
#endif

#if WQ_PIVOTS
WQ_BINDING(void wq_bind_simplex(wq_work *work, wq_simplex *simplex);)

WQ_RARE wq_status wq_run_simplex(wq_work *work, wq_finish *finish, wq_result *result)
{
    wq_simplex simplex;
    wq_status status;
    wq_dense qp;
    wq_bind(work, &qp);
    wq_bind_recentring(work, &simplex.about);
    wq_bind_simplex(work, &simplex);
    wq_forget_noise(finish);
    wq_list_held(&qp, finish);
    status = wq_simplex_run(&simplex, finish, qp.list);
    result->finish_steps += finish->set.steps;
    return status;
}

/* Writes the outputs of a vertex in extended precision. Returns whether float32 holds them to their tolerances. */
WQ_RARE int32_t wq_write_exact_outputs(const wq_reading *reading, const wq_finish *first, wq_work *work, wq_real *outputs)
{
    wq_polish finish;
    wq_begin_at(reading, first, work, &finish);
    wq_polish_outputs(&finish, outputs);
    return wq_outputs_hold(&finish, WQ_ZERO);
}
#endif

/* Steps 1 and 2, from the first `guessed` rows of t and from the list. */
static inline wq_status wq_attempt(const wq_reading *reading, int32_t guessed, wq_work *work, wq_finish *finish, wq_result *result)
{
    wq_status status;
    wq_dense qp;
    wq_bind(work, &qp);
    wq_bind_finish(reading, work, finish);
    wq_finish_start(finish, guessed, qp.t, qp.list);
#if WQ_SINGULAR
    wq_proximal proximal;
    wq_bind_proximal(work, &proximal);
    status = wq_proximal_run(&proximal, finish);
#else
    status = wq_finish_run(finish);
#endif
#if WQ_RECENTRES
    if ((status == WQ_INACCURATE) && (wq_is_noisy(finish) == 0) && WQ_AFFORDS(qp.budget, WQ_PRICE_RECENTRE(finish->set.factor.count))) {
        status = wq_finish_recentred(work, finish);
    }
#endif
    result->finish_steps += finish->set.steps;
    return status;
}

/* Steps 5 and 6. With no budget for them, the finish has left its best set's point in v. */
WQ_INLINE void wq_settle_for_best(const wq_dense *qp, wq_status status, wq_finish *finish)
{
    int32_t is_softened = 0;
#if WQ_SOFTENS
    if (status == WQ_INFEASIBLE) {
        is_softened = wq_solve_softened(finish, qp->softness);
    }
#else
    (void)status;
#endif
    if ((is_softened == 0) && WQ_AFFORDS(qp->budget, WQ_PRICE_BEST_POINT)) {
        wq_take_best_point(finish);
    } else if (WQ_GATHERS != 0) {
        wq_values_at(finish, qp->v, WQ_OUTPUT_END);
    } else {
        /* The outputs need only v. */
    }
}

/* Corrects the guess, checks every row, and computes the outputs. If it is solved and `lists`, the list has its rows. */
WQ_INLINE wq_status wq_finish_exactly(const wq_dense *qp, const wq_reading *reading, int32_t guessed, int32_t lists, wq_work *work, wq_result *result)
{
    wq_finish finish;
    wq_status status;
    int32_t has_outputs = 0;
    finish.best.count = 0;
    finish.best.violation = WQ_UNBOUNDED;
    status = wq_attempt(reading, guessed, work, &finish, result);
#if WQ_RECENTRES
    /* Unless the multipliers are too large for float32, a new factor and a new centre may do. */
    if ((status == WQ_INACCURATE) && (finish.residuals[1] < finish.error_limit) && WQ_AFFORDS(qp->budget, WQ_PRICE_AFRESH)) {
        wq_list_held(qp, &finish);
        status = wq_attempt(reading, 0, work, &finish, result);
    }
#endif
    if ((WQ_GATHERS == 0) || (status != WQ_SOLVED)) {
        wq_finish_v(&finish);
    }
    if ((WQ_SINGULAR != 0) && (status != WQ_SOLVED)) {
        wq_compute_a0(qp, reading); /* The proximal steps moved it. */
    }
#if WQ_PIVOTS
    if ((status == WQ_INACCURATE) && WQ_AFFORDS(qp->budget, WQ_PRICE_SIMPLEX)) {
        status = wq_run_simplex(work, &finish, result);
        if ((status == WQ_SOLVED) && (finish.error > finish.error_limit)) {
            has_outputs = WQ_AFFORDS(qp->budget, WQ_PRICE_POLISH_START) ? wq_write_exact_outputs(reading, &finish, work, qp->outputs) : 0;
            status = (has_outputs != 0) ? WQ_SOLVED : WQ_INACCURATE;
        }
    }
#endif
    result->residuals[0] = finish.residuals[0];
    result->residuals[1] = finish.residuals[1];
    if (status != WQ_SOLVED) {
#if WQ_POLISHES
        if ((status == WQ_INACCURATE) && WQ_AFFORDS(qp->budget, WQ_PRICE_POLISH_START)) {
            has_outputs = wq_run_polish(reading, &finish, work, result, &status);
        }
#endif
        if (has_outputs == 0) {
            wq_settle_for_best(qp, status, &finish);
        }
    } else if (lists != 0) {
        wq_list_held(qp, &finish);
    } else {
        /* No solve will start from this one. */
    }
    if (has_outputs == 0) {
        wq_compute_outputs(qp, qp->a);
    }
    return status;
}

#endif
