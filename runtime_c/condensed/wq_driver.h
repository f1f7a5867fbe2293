/* SPDX-License-Identifier: 0BSD */
/* A solve in the condensed form: eliminate and factor, then predict, iterate, finish, check. */
#ifndef WQ_DRIVER_H
#define WQ_DRIVER_H

#include "wq_quick_check.h"
#include "wq_read_quickly.h"
#include "wq_verdict.h"
#if WQ_ITERATES
#include "wq_iterations.h"
#endif

/* What it leaves in the workspace serves any number of solves. Returns WQ_INACCURATE if there is a problem to solve. */
WQ_INLINE wq_status wq_prepare_form(wq_work *work, const wq_condensed *qp)
{
    int32_t is_convex = wq_form_matrices(work);
    (void)qp;
#if WQ_ITERATES
    wq_factor_iterations(work);
#endif
    if ((WQ_COST_VARIES != 0) && (wq_factor(work, work->L, work->conditioning) == 0) && (WQ_TESTS_CONVEXITY != 0)) {
        is_convex = 0;
    }
    return (is_convex != 0) ? WQ_INACCURATE : WQ_BAD_INPUT;
}

/* With no time for the guessed rows, the step is the unconstrained one, and nothing more will be afforded. */
WQ_INLINE void wq_settle_guess(wq_condensed *qp, wq_work *work)
{
    if (!WQ_AFFORDS(work->budget, WQ_PRICE_SETTLE(qp->count))) {
        qp->count = 0;
    }
    wq_settle(qp, work);
}

/* Takes the first step, from a centre of zero. */
WQ_SHARED wq_outcome wq_begin(wq_condensed *qp, wq_work *work, const wq_real *give)
{
    wq_outcome outcome;
    int32_t row;
    qp->count = 0;
    qp->soft = 0;
    qp->implied = 0;
    qp->centred = 0;
    qp->give = give;
    qp->least = WQ_UNBOUNDED;
    WQ_EACH_ROW
    for (row = 0; row < WQ_ROWS; row++) {
        WQ_OWN_LOOP
        work->sides[row] = 0;
    }
    wq_clear(work->x);
    wq_form_vectors(work);
    outcome = wq_uncross_bounds(qp, work);
    /* A row whose bounds meet is sure to be held. The iterations find that out for themselves. */
    if ((WQ_ITERATED == 0) && (qp->meet != 0) && WQ_AFFORDS(work->budget, WQ_PRICE_MEETING)) {
        for (row = 0; row < WQ_TWO_SIDED; row++) {
            if (wq_bounds_meet(work, row) != 0) {
                wq_hold_guessed(qp, work, row, 1);
            }
        }
        wq_settle_guess(qp, work);
    } else {
        wq_settle(qp, work);
    }
    return outcome;
}

/* The side at which the last solution held a row, or the same row a step later. */
WQ_INLINE int32_t wq_last_side(const wq_tables *tables, const wq_start *start, int32_t shifts, int32_t row)
{
    const int32_t side = start->state[((WQ_MOVING > 0) && (shifts != 0)) ? (int32_t)tables->later[row] : row];
    return ((side == 1) || ((side == -1) && (wq_has_lower(row) != 0))) ? side : 0;
}

/* From the unconstrained optimum, holds the rows of the last solution or of the iterations. Returns the worst row. */
WQ_INLINE int32_t wq_take_start(wq_condensed *qp, const wq_start *start, wq_work *work, wq_result *result)
{
    int32_t worst = wq_scan(qp, work);
    if (worst >= 0) {
        wq_tables tables;
        wq_origin origin;
        int32_t has_moved = 0;
        wq_bind_tables(work, &tables);
        origin = wq_choose_start(&tables.warm, start);
        if ((origin != WQ_FROM_NETWORK) && WQ_AFFORDS(work->budget, WQ_PRICE_RECALL + WQ_PRICE_LOOK)) {
            int32_t row;
            for (row = 0; row < WQ_ROWS; row++) {
                const int32_t side = wq_last_side(&tables, start, (origin == WQ_FROM_SHIFTED) ? 1 : 0, row);
                if (side != 0) {
                    wq_hold_guessed(qp, work, row, side);
                }
            }
            has_moved = 1;
        }
#if WQ_ITERATES
        if ((origin == WQ_FROM_NETWORK) && WQ_AFFORDS(work->budget, WQ_PRICE_GUESS + WQ_PRICE_LOOK)) {
            wq_guess(qp, work);
            result->iterations = WQ_MAX_ITERATIONS;
            has_moved = 1;
        }
#else
        (void)result;
#endif
        if (has_moved != 0) {
            wq_settle_guess(qp, work);
            worst = wq_scan(qp, work);
        }
    }
    return worst;
}

/* Keeps the solution's held rows for the next solve, and whether they moved with time since the last. */
WQ_INLINE void wq_keep_solution(wq_work *work, wq_start *start)
{
    wq_tables tables;
    int32_t better = 0;
    int32_t row;
    wq_bind_tables(work, &tables);
    for (row = 0; (WQ_MOVING > 0) && (start->valid != 0) && (row < WQ_ROWS); row++) {
        better += (start->state[tables.later[row]] == work->sides[row]) ? 1 : 0;
        better -= (start->state[row] == work->sides[row]) ? 1 : 0;
    }
    wq_keep_shifting(start, (better >= 0) ? 1 : 0);
    wq_keep_parameters(&tables.warm, start);
    for (row = 0; row < WQ_ROWS; row++) {
        WQ_OWN_LOOP
        start->state[row] = (work->sides[row] == WQ_IMPLIED) ? 0 : work->sides[row];
    }
}

/* With no optimum, the step is the least violated one, or that of the softened problem. */
WQ_INLINE void wq_take_best(wq_condensed *qp, wq_work *work)
{
    wq_tables tables;
    wq_bind_tables(work, &tables);
    if ((WQ_SOFTENS != 0) && WQ_AFFORDS(work->budget, WQ_PRICE_BEGIN + WQ_PRICE_LOOK)) {
        const int32_t steps = qp->steps;
        qp->steps = 0;
        (void)wq_begin(qp, work, tables.softness);
        (void)wq_finish(qp, work, wq_scan(qp, work));
        qp->steps = steps;
    } else if ((WQ_KEEPS_BEST != 0) && (qp->least < WQ_UNBOUNDED)) {
        (void)wq_scale(WQ_ONE, work->best, work->step);
    } else {
        /* The last will do. */
    }
}

/* `start` may be NULL. Each step of the finish lowers the bound on its distance from the optimum, so a solve that is cut
 * short returns its last point. */
WQ_INLINE wq_status wq_solve_form(wq_condensed *qp, const wq_reading *reading, wq_start *start, wq_work *work, wq_result *result)
{
    wq_tables tables;
    wq_status status = WQ_INFEASIBLE;
    wq_bind_tables(work, &tables);
    qp->steps = 0;
    qp->is_within = 0;
    qp->spread = reading->spread;
    if (wq_begin(qp, work, tables.give) == WQ_DISPROVED) {
        wq_fill(WQ_OUTPUT_COUNT, WQ_ZERO, work->outputs);
    } else {
        const int32_t worst = wq_take_start(qp, start, work, result);
        const wq_outcome outcome = (worst < 0) ? WQ_ARRIVED : wq_finish(qp, work, worst);
        int32_t i;
        qp->is_within = ((WQ_CHECKS_QUICKLY != 0) && (outcome == WQ_ARRIVED) && (reading->outside == 0)) ? wq_check_quickly(qp, work) : 0;
        status = (qp->is_within != 0) ? WQ_SOLVED : wq_check(qp, work, outcome);
        if (status == WQ_INFEASIBLE) {
            wq_take_best(qp, work);
        }
        if ((status != WQ_SOLVED) || (qp->is_within != 0)) {
            wq_form_moves(work);
        }
        WQ_EACH
        for (i = 0; i < WQ_OUTPUT_COUNT; i++) {
            work->outputs[i] += work->moves[i];
        }
        result->finish_steps = qp->steps;
        result->residuals[1] = (status == WQ_SOLVED) ? wq_rough_root(qp->size) : WQ_UNBOUNDED;
        result->residuals[0] = (status == WQ_SOLVED) ? (WQ_IGNORED_ROUNDINGS * WQ_ROUNDOFF * result->residuals[1]) : WQ_UNBOUNDED;
    }
    if ((start != NULL) && (status == WQ_SOLVED)) {
        wq_keep_solution(work, start);
    }
    return status;
}

#endif
