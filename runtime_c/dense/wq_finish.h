/* SPDX-License-Identifier: 0BSD */
/* The finish: a dual active-set method from the iterations' guess, with a cap on its steps. It keeps to working
 * precision, and gives up where that cannot settle the answer. */
#ifndef WQ_FINISH_H
#define WQ_FINISH_H

#include "wq_dependent.h"
#include "wq_guess.h"

/* Keeps the set if its point is the least violated so far. */
WQ_SHARED void wq_keep_if_best(wq_finish *finish, wq_real violation)
{
    const wq_set *const set = &finish->set;
    if (violation < finish->best.violation) {
        /* For all that the compiler knows, a store could change these. */
        const wq_best best = { finish->best.row, finish->best.y, set->factor.count, violation };
        const int32_t *const rows = set->row;
        const wq_real *const y = set->y;
        int32_t slot;
        for (slot = 0; slot < best.count; slot++) {
            best.row[slot] = rows[slot];
            best.y[slot] = y[slot];
        }
        finish->best.count = best.count;
        finish->best.violation = violation;
    }
}

/* Adds the worst of the `count` violated rows, then the others until one depends on the set. At least one
 * survives the next wq_settle, so the dual cost rises and no set recurs. Rounding can have them all dropped again, and
 * the same violation is then the worst once more. It gives up there. */
WQ_SHARED wq_outcome wq_add_violated(wq_finish *finish, int32_t count)
{
    wq_set *const set = &finish->set;
    int32_t worst = finish->violated[0];
    wq_outcome outcome = WQ_GO_ON;
    wq_real side;
    wq_real most = WQ_ZERO;
    int32_t k;
    for (k = 0; k < count; k++) {
        const wq_real violation = wq_overshoot(finish, finish->violated[k], &side);
        if (violation > most) {
            most = violation;
            worst = finish->violated[k];
        }
    }
    (void)wq_overshoot(finish, worst, &side);
    wq_keep_if_best(finish, most + wq_allowed(finish));
    set->steps++;
    set->least_pivot = (most < finish->error_limit) ? (WQ_SUSPICION * WQ_SMALL_PIVOT) : WQ_SMALL_PIVOT;
    if (((worst == finish->entered) && (most <= finish->excess) && (most >= finish->excess)) || (set->factor.count == set->capacity) ||
        !WQ_AFFORDS_ROW(set, worst)) {
        outcome = WQ_GIVE_UP;
    } else if (wq_add_row(set, worst, side, 1) == 0) {
        outcome = WQ_AFFORDS(set->budget, WQ_PRICE_DEPENDENT(set->factor.count)) ? wq_admit_dependent(finish, most) : WQ_GIVE_UP;
    } else {
        int32_t room = 1;
        for (k = 0; (k < count) && (room != 0) && (set->steps < set->max_steps); k++) {
            const int32_t row = finish->violated[k];
            if (row != worst) {
                (void)wq_overshoot(finish, row, &side);
                set->steps++;
                room = ((wq_make_room(set) != 0) && WQ_AFFORDS_ROW(set, row)) ? wq_add_row(set, row, side, 0) : 0;
            }
        }
    }
    set->least_pivot = WQ_SMALL_PIVOT;
    finish->entered = (outcome == WQ_GO_ON) ? worst : -1;
    finish->excess = most;
    return outcome;
}

/* Takes the step that closes the gaps in `target`. v is corrected rather than recomputed, which would bring the rounding back. */
WQ_INLINE void wq_refine(wq_finish *finish)
{
    wq_set *const set = &finish->set;
    if (finish->from_v != 0) {
        int32_t slot;
        wq_forward(&set->factor, set->target);
        wq_complete(&set->factor, set->target, set->target);
        for (slot = 0; slot < set->factor.count; slot++) {
            set->y[slot] += set->target[slot];
            if ((set->y[slot] * set->side[slot]) < WQ_ZERO) {
                finish->crossed += wq_abs(set->y[slot]);
                set->y[slot] = WQ_ZERO;
            }
        }
        (void)wq_subtract_rows(set, set->target, finish->v);
    } else {
        finish->from_v = 1;
    }
}

WQ_INLINE void wq_solve_set(wq_finish *finish)
{
    wq_settle(&finish->set);
    (void)wq_make_room(&finish->set);
    finish->crossed = WQ_ZERO;
    finish->length = 0;
    finish->from_v = (finish->set.uncached != 0) ? 1 : finish->from_v;
}

WQ_INLINE int32_t wq_is_noisy(const wq_finish *finish)
{
    return ((wq_is_size(finish->residuals[1]) != 0) && (finish->residuals[1] <= finish->noise_limit)) ? 0 : 1;
}

/* Keeps only the set of a point that has drowned in rounding, since another method would be slow to leave it. */
static inline void wq_forget_noise(const wq_finish *finish)
{
    if (wq_is_noisy(finish) != 0) {
        wq_fill(finish->set.variables, WQ_ZERO, finish->v);
        wq_fill(finish->set.factor.count, WQ_ZERO, finish->set.y);
    }
}

/* Out of budget, v is taken from the best set. If there is none, or proximal steps have moved a0 since, it is the last. */
WQ_INLINE void wq_cut_short(wq_finish *finish)
{
    if ((finish->best.violation < WQ_UNBOUNDED) && (finish->drift == WQ_ZERO)) {
        wq_best_v(finish, finish->v);
    } else {
        (void)wq_combine_rows(&finish->set, finish->set.y, finish->v);
    }
    finish->length = finish->set.variables;
    wq_fill(2, WQ_UNBOUNDED, finish->residuals);
}

/* Runs from the present set. Leaves the last point in y and, if it is solved, in a. */
static inline wq_status wq_finish_run(wq_finish *finish)
{
    wq_status status = WQ_INACCURATE;
    wq_outcome outcome = WQ_GO_ON;
    int32_t refinements = 0;
    finish->entered = -1;
    while (((outcome == WQ_GO_ON) || (outcome == WQ_LOOK_AGAIN)) && (status != WQ_SOLVED)) {
        int32_t count;
        if (outcome == WQ_GO_ON) {
            wq_solve_set(finish);
        }
        count = WQ_AFFORDS(finish->set.budget, WQ_PRICE_ROUND(finish->set.factor.count)) ? wq_find_violated(finish) : 0;
        if (!WQ_AFFORDS(finish->set.budget, WQ_PRICE_VIOLATED(count))) {
            outcome = WQ_GIVE_UP;
        } else if (wq_has_diverged(finish) != 0) {
            outcome = WQ_DISPROVED;
        } else if ((finish->set.steps >= finish->set.max_steps) || (wq_is_noisy(finish) != 0)) {
            outcome = WQ_GIVE_UP;
        } else if (count > 0) {
            outcome = wq_add_violated(finish, count);
        } else if (wq_is_certain(finish) != 0) {
            status = WQ_SOLVED;
        } else {
            wq_keep_if_best(finish, wq_rounded(finish));
            if (((finish->from_v == 0) || (refinements < finish->refinements)) && WQ_AFFORDS(finish->set.budget, WQ_PRICE_REFINE(finish->set.factor.count))) {
                refinements += finish->from_v;
                wq_refine(finish);
                outcome = WQ_LOOK_AGAIN;
            } else {
                finish->evaluated = finish->from_v;
                outcome = WQ_GIVE_UP;
            }
        }
    }
    status = (outcome == WQ_DISPROVED) ? WQ_INFEASIBLE : status;
    if (WQ_IS_SPENT(finish->set.budget)) {
        wq_cut_short(finish);
        status = WQ_INACCURATE;
    }
    return status;
}

#endif
