/* SPDX-License-Identifier: 0BSD */
/* The finish: a dual active-set method from the iterations' guess, with a cap on its steps. It works in narrow
 * numbers, and gives up where they cannot settle the answer. */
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
    finish->drift = WQ_ZERO;
    finish->best.count = 0;
    finish->best.violation = WQ_UNBOUNDED;
    finish->error = WQ_ZERO;
    for (k = 0; (k < guessed) && (set->factor.count < set->capacity) && WQ_AFFORDS_ROW(set, finish->violated[k]); k++) {
        const int32_t row = finish->violated[k];
        (void)wq_add_row(set, row, (t[row] > set->upper[row]) ? WQ_ONE : -WQ_ONE, 0);
    }
}

typedef enum { WQ_GO_ON, WQ_GIVE_UP, WQ_DISPROVED } wq_outcome;

/* The last row nearly depends on the others. Its violation may be rounding, or a proof of infeasibility, or else it
 * stays and will push another row out. */
static inline wq_outcome wq_admit_dependent(wq_finish *finish)
{
    wq_set *const set = &finish->set;
    const int32_t last = set->factor.count - 1;
    wq_real *const ray = set->target;
    wq_outcome outcome = WQ_GO_ON;
    wq_last_ray(set, ray);
    if (wq_excess(finish, ray, finish->a) <= WQ_ZERO) {
        outcome = (finish->from_v != 0) ? WQ_GIVE_UP : WQ_GO_ON;
        finish->from_v = 1;
        set->factor.count = last;
    } else {
        wq_combine_rows(set, ray, finish->normal);
        outcome = (wq_proves_infeasible(finish, ray, finish->normal) != 0) ? WQ_DISPROVED : WQ_GO_ON;
        /* The normal's length gives the pivot to twice the digits that the elimination did. */
        set->factor.inverse[last] = WQ_ONE / wq_clip(wq_dot(set->variables, finish->normal, finish->normal),
                                                     WQ_FOUR * WQ_ROUNDOFF * WQ_ROUNDOFF, WQ_TWO);
    }
    return outcome;
}

/* Keeps the set if its point is the least violated so far. */
WQ_INLINE void wq_keep_if_best(wq_finish *finish, wq_real violation)
{
    const wq_set *const set = &finish->set;
    if ((violation < finish->best.violation) && (set->factor.count <= finish->best.capacity)) {
        int32_t slot;
        for (slot = 0; slot < set->factor.count; slot++) {
            finish->best.row[slot] = set->row[slot];
            finish->best.y[slot] = set->y[slot];
        }
        finish->best.count = set->factor.count;
        finish->best.violation = violation;
    }
}

/* Adds the worst of the `count` violated rows, then the others until one depends on the set. At least one
 * survives the next wq_settle, so the dual cost rises and no set recurs. */
static inline wq_outcome wq_add_violated(wq_finish *finish, int32_t count)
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
    if ((set->factor.count == set->capacity) || !WQ_AFFORDS_ROW(set, worst)) {
        outcome = WQ_GIVE_UP;
    } else if (wq_add_row(set, worst, side, 1) == 0) {
        outcome = WQ_AFFORDS(set->budget, WQ_PRICE_DEPENDENT(set->factor.count)) ? wq_admit_dependent(finish) : WQ_GIVE_UP;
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
        if (WQ_AFFORDS(finish->set.budget, WQ_PRICE_COMBINE(finish->set.factor.count))) {
            wq_combine_rows(&finish->set, finish->set.y, finish->v);
        }
    }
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
        wq_combine_rows(&finish->set, finish->set.y, finish->v);
    }
    finish->from_v = 1;
    wq_fill(2, WQ_UNBOUNDED, finish->residuals);
}

/* Runs from the present set. Leaves the last point in y and, if it is solved, in a. */
static inline wq_status wq_finish_run(wq_finish *finish)
{
    wq_status status = WQ_INACCURATE;
    wq_outcome outcome = WQ_GO_ON;
    int32_t refinements = 0;
    int32_t changed = 1;
    while ((outcome == WQ_GO_ON) && (status != WQ_SOLVED)) {
        int32_t count;
        if (changed != 0) {
            wq_solve_set(finish);
        }
        count = WQ_AFFORDS(finish->set.budget, WQ_PRICE_ROUND(finish->set.factor.count)) ? wq_find_violated(finish) : 0;
        changed = count;
        if (!WQ_AFFORDS(finish->set.budget, WQ_PRICE_VIOLATED(count))) {
            outcome = WQ_GIVE_UP;
        } else if (wq_has_diverged(finish) != 0) {
            outcome = WQ_DISPROVED;
        } else if ((finish->set.steps >= finish->set.max_steps) || (wq_is_noisy(finish) != 0)) {
            outcome = WQ_GIVE_UP;
        } else if (count > 0) {
            outcome = wq_add_violated(finish, count);
        } else {
            finish->error = wq_estimate_error(finish);
            if ((finish->error <= finish->error_limit) ||
                ((WQ_COMPACT == 0) && (finish->outputs > 0) && WQ_AFFORDS(finish->set.budget, WQ_PRICE_CERTAIN(finish->set.factor.count)) &&
                 (wq_outputs_are_certain(finish) != 0))) {
                status = WQ_SOLVED;
            } else if ((refinements < WQ_REFINEMENTS) && WQ_AFFORDS(finish->set.budget, WQ_PRICE_REFINE(finish->set.factor.count))) {
                wq_refine(finish);
                refinements++;
            } else {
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
        t[i] = ((wq_bits_of(sides[i]) << 1U) == (WQ_ONE_BITS << 1U)) ? (sides[i] * WQ_UNBOUNDED) : lower[i];
    }
}

#endif
