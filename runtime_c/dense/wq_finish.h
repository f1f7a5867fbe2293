/* SPDX-License-Identifier: 0BSD */
/* The finish: a dual active-set method from the iterations' guess, with a cap on its steps. */
#ifndef WQ_FINISH_H
#define WQ_FINISH_H

#include "wq_verdict.h"

/* Starts from the rows where the iterations' reflection t, of `count` rows, is out of bounds. */
static inline void wq_finish_start(wq_finish *finish, int32_t count, const wq_real *t)
{
    wq_set *const set = &finish->set;
    const int32_t guessed = wq_scan(finish, t, 0, count, WQ_ZERO);
    int32_t k;
    set->factor.count = 0;
    set->uncached = 0;
    set->steps = 0;
    finish->shifted = WQ_ZERO;
    finish->error = WQ_ZERO;
    for (k = 0; (k < guessed) && (set->factor.count < set->capacity); k++) {
        const int32_t row = finish->violated[k];
        (void)wq_add_row(set, row, (t[row] > set->upper[row]) ? WQ_ONE : -WQ_ONE, 0);
    }
}

/* The last row nearly depends on the others. Its violation is rounding, or a proof of infeasibility (the
 * result is 0), or else it stays and will push another row out. */
static inline int32_t wq_admit_dependent(wq_finish *finish, wq_real violation)
{
    wq_set *const set = &finish->set;
    const int32_t last = set->factor.count - 1;
    wq_real *const ray = set->target;
    int32_t feasible = 1;
    wq_last_ray(set, ray);
    if (wq_excess(finish, ray, finish->a) <= WQ_ZERO) {
        if (finish->from_v != 0) {
            set->a0[set->row[last]] -= set->side[last] * violation;
            finish->shifted += violation;
        }
        finish->from_v = 1;
        set->factor.count = last;
    } else {
        wq_combine_rows(set, ray, finish->normal);
        feasible = 1 - wq_proves_infeasible(finish, ray, finish->normal);
        /* The normal's length gives the pivot to twice the digits that the elimination did. */
        set->factor.inverse[last] = WQ_ONE / wq_clip(wq_dot(set->variables, finish->normal, finish->normal),
                                                     WQ_FOUR * WQ_ROUNDOFF * WQ_ROUNDOFF, WQ_TWO);
        set->factor.count = last + feasible;
    }
    return feasible;
}

/* Adds the worst of the `count` violated rows, then the others until one depends on the set. Returns 0 if the
 * problem is proved infeasible. At least one survives the next wq_settle, so the dual cost rises and no set recurs. */
static inline int32_t wq_add_violated(wq_finish *finish, int32_t count)
{
    wq_set *const set = &finish->set;
    int32_t worst = finish->violated[0];
    int32_t feasible = 1;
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
    set->steps++;
    if (set->factor.count == set->capacity) {
        set->steps = set->max_steps;
    } else if (wq_add_row(set, worst, side, 1) == 0) {
        feasible = wq_admit_dependent(finish, most + wq_allowed(finish));
    } else {
        int32_t room = 1;
        for (k = 0; (k < count) && (room != 0) && (set->steps < set->max_steps); k++) {
            const int32_t row = finish->violated[k];
            if (row != worst) {
                (void)wq_overshoot(finish, row, &side);
                set->steps++;
                room = (wq_make_room(set) != 0) ? wq_add_row(set, row, side, 0) : 0;
            }
        }
    }
    return feasible;
}

/* Takes that step. v is corrected rather than recomputed, which would bring the rounding back. */
WQ_INLINE void wq_refine(wq_finish *finish)
{
    wq_set *const set = &finish->set;
    if (finish->from_v != 0) {
        int32_t slot;
        wq_complete(&set->factor, set->target, set->target);
        for (slot = 0; slot < set->factor.count; slot++) {
            set->y[slot] += set->target[slot];
            if ((set->y[slot] * set->side[slot]) < WQ_ZERO) {
                finish->crossed += wq_abs(set->y[slot]);
                set->y[slot] = WQ_ZERO;
            }
        }
        wq_subtract_rows(set, set->target, finish->v);
    } else {
        finish->from_v = 1;
        wq_combine_rows(set, set->y, finish->v);
    }
}

WQ_INLINE void wq_solve_set(wq_finish *finish)
{
    wq_settle(&finish->set);
    (void)wq_make_room(&finish->set);
    finish->crossed = WQ_ZERO;
    if ((finish->from_v != 0) || (finish->set.uncached != 0)) {
        finish->from_v = 1;
        wq_combine_rows(&finish->set, finish->set.y, finish->v);
    }
}

/* Runs from the present set. Leaves the last point in y and a. */
static inline wq_status wq_finish_run(wq_finish *finish)
{
    wq_status status = WQ_INACCURATE;
    int32_t refinements = 0;
    int32_t changed = 1;
    int32_t going = 1;
    while (going != 0) {
        int32_t count;
        if (changed != 0) {
            wq_solve_set(finish);
        }
        count = wq_find_violated(finish);
        going = 0;
        if (wq_has_diverged(finish) != 0) {
            status = WQ_INFEASIBLE;
        } else if (finish->set.steps >= finish->set.max_steps) {
            status = WQ_INACCURATE;
        } else if (count > 0) {
            going = wq_add_violated(finish, count);
            status = (going != 0) ? WQ_INACCURATE : WQ_INFEASIBLE;
            changed = 1;
        } else {
            finish->error = wq_estimate_error(finish);
            if (finish->error <= finish->error_limit) {
                status = WQ_SOLVED;
            } else if (refinements < WQ_REFINEMENTS) {
                wq_refine(finish);
                refinements++;
                changed = 0;
                going = 1;
            } else {
                status = WQ_INACCURATE;
            }
        }
    }
    if ((status != WQ_SOLVED) && (finish->rows > finish->priority)) {
        wq_row_values(finish, finish->priority, finish->rows);
    }
    return status;
}

/* Brings v up to date. */
static inline void wq_finish_v(const wq_finish *finish)
{
    if (finish->from_v == 0) {
        wq_combine_rows(&finish->set, finish->set.y, finish->v);
    }
}

/* Records the side at which each of the first `count` rows is held: 1, -1 or 0. */
static inline void wq_remember(const wq_set *set, int32_t count, wq_real *sides)
{
    int32_t slot;
    wq_fill(count, WQ_ZERO, sides);
    for (slot = 0; slot < set->factor.count; slot++) {
        if (set->row[slot] < count) {
            sides[set->row[slot]] += set->side[slot];
        }
    }
}

/* A point t from which wq_finish_start takes those rows again. */
static inline void wq_recall(int32_t count, const wq_real *sides, const wq_real *lower, wq_real *t)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        t[i] = (wq_abs(sides[i]) == WQ_ONE) ? (sides[i] * WQ_UNBOUNDED) : lower[i];
    }
}

#endif
