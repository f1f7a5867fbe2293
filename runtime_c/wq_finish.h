/* SPDX-License-Identifier: 0BSD */
/* The finish: a dual active-set method from the iterations' guess, with a cap on its steps.
 *
 * "Solved" rests on the rows' values and not on the factor: no row is violated, and the estimated error in the
 * outputs is within the tolerance. The values come from M M' and the multipliers at first, which is quickest.
 * Large multipliers cancel there, so a solve that needs more digits turns careful and computes them from v. */
#ifndef WQ_FINISH_H
#define WQ_FINISH_H

#include "wq_working_set.h"

typedef struct {
    wq_set set;
    const wq_real *sizes; /* for each row, how large the terms of a0 and its bounds get in the box */
    int32_t likely;       /* the rows that every round checks, a multiple of 8 */
    int32_t rows;         /* the rows that are checked once those hold, a multiple of 8 */
    int32_t careful;      /* must start as 1 if `rows` is beyond the set's stride */
    wq_real reach;        /* sizes and radius grow by this factor outside the box */
    wq_real radius;       /* no feasible v is longer */
    wq_real error_limit;  /* how far v may be from the optimum */

    wq_real *v;        /* kept up to date only while careful */
    wq_real *normal;   /* scratch, as long as v */
    wq_real *a;        /* the rows' values at v */
    int32_t *violated; /* scratch, one for each row */

    wq_real size;         /* of the terms that were added to a0: about |v|, or the sum of |y| */
    wq_real residuals[2]; /* the largest gap between a held row and its bound; the error in v + M'y = 0 */
    wq_real crossed;      /* how far refinement took multipliers across zero: an error in v + M'y = 0 */
    wq_real forgiven;     /* the largest violation that was put down to rounding */
    wq_real error;        /* the estimate that "solved" rests on */
} wq_finish;

/* Lists the rows from first to last - 1 where `a` is out of bounds by more than `allowed`. Returns how many. */
WQ_SHARED int32_t wq_scan(const wq_finish *finish, const wq_real *a, int32_t first, int32_t last,
                          wq_real allowed)
{
    const wq_real *const lower = finish->set.lower;
    const wq_real *const upper = finish->set.upper;
    int32_t *next = finish->violated;
    int32_t row;
    int32_t lane;
    for (row = first; row < last; row += 4) {
#if WQ_LANES > 1
        /* A wrong guess of a branch costs more here than writing every row and counting the violated. */
        const wq_lanes values = WQ_LOAD(a[row]);
        const __typeof__(values > values) out = ((values - WQ_LOAD(upper[row])) > allowed) | ((WQ_LOAD(lower[row]) - values) > allowed);
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            *next = row + lane;
            next = &next[-out[lane]];
        }
#else
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            if (((a[row + lane] - upper[row + lane]) > allowed) || ((lower[row + lane] - a[row + lane]) > allowed)) {
                *next = row + lane;
                next = &next[1];
            }
        }
#endif
    }
    return (int32_t)(next - finish->violated);
}

/* Starts from the rows where the iterations' reflection t, of `count` rows, is out of bounds. */
static inline void wq_finish_start(wq_finish *finish, int32_t count, const wq_real *t)
{
    wq_set *const set = &finish->set;
    const int32_t guessed = wq_scan(finish, t, 0, count, WQ_ZERO);
    int32_t k;
    set->factor.count = 0;
    set->foreign = 0;
    set->steps = 0;
    finish->forgiven = WQ_ZERO;
    finish->error = WQ_ZERO;
    for (k = 0; (k < guessed) && (set->factor.count < set->capacity); k++) {
        const int32_t row = finish->violated[k];
        (void)wq_add_row(set, row, (t[row] > set->upper[row]) ? WQ_ONE : -WQ_ONE, 0);
    }
}

WQ_SHARED void wq_row_values(const wq_finish *finish, int32_t first, int32_t last)
{
    if (finish->careful != 0) {
        wq_stairs_matvec(&finish->set.M, first, last, finish->v, finish->set.a0, finish->a);
    } else {
        wq_gram_values(&finish->set, first, last, finish->a);
    }
}

/* Computes the likely rows' values, the held rows' gaps (into `target`), and the residuals. */
WQ_INLINE void wq_evaluate(wq_finish *finish)
{
    wq_set *const set = &finish->set;
    wq_real primal = WQ_ZERO;
    wq_real total = WQ_ZERO;
    int32_t slot;
    wq_row_values(finish, 0, finish->likely);
    for (slot = 0; (set->foreign != 0) && (slot < set->factor.count); slot++) {
        if (set->row[slot] >= finish->likely) {
            const int32_t first = set->row[slot] - (set->row[slot] % WQ_STAIR_ROWS);
            wq_row_values(finish, first, first + WQ_STAIR_ROWS);
        }
    }
    for (slot = 0; slot < set->factor.count; slot++) {
        set->target[slot] = wq_abs(set->side[slot]) * (finish->a[set->row[slot]] - set->bound[slot]);
        primal = wq_max(primal, wq_abs(set->target[slot]));
        total += wq_abs(set->y[slot]);
    }
    finish->size = (finish->careful != 0) ? wq_root(wq_dot(set->variables, finish->v, finish->v)) : total;
    finish->residuals[0] = primal;
    finish->residuals[1] = (WQ_ROUNDOFF * total) + finish->crossed;
}

/* What rounding may have done to a held row's value and bound. */
WQ_INLINE wq_real wq_noise(const wq_finish *finish, int32_t slot)
{
    const wq_real terms = finish->reach * finish->sizes[finish->set.row[slot]];
    return WQ_ROUNDOFF * (terms + (WQ_TWO * wq_abs(finish->set.bound[slot])) + finish->size);
}

/* How far the set's rows, combined by `ray`, are violated at the values `a`, beyond what rounding explains. */
WQ_SHARED wq_real wq_excess(const wq_finish *finish, const wq_real *ray, const wq_real *a)
{
    const wq_set *const set = &finish->set;
    wq_real sum = WQ_ZERO;
    int32_t slot;
    for (slot = 0; slot < set->factor.count; slot++) {
        const int32_t row = set->row[slot];
        if (set->side[slot] != WQ_ZERO) {
            sum += ray[slot] * (a[row] - set->bound[slot]);
            sum -= WQ_FOUR * wq_abs(ray[slot]) * wq_noise(finish, slot);
        }
    }
    return sum;
}

/* Farkas' lemma: whether the rows combined by `ray`, where normal = -M' ray, exclude every v in the radius. */
WQ_SHARED int32_t wq_proves_infeasible(const wq_finish *finish, const wq_real *ray, const wq_real *normal)
{
    const wq_set *const set = &finish->set;
    const wq_real gap = wq_excess(finish, ray, set->a0);
    wq_real length = wq_root(wq_dot(set->variables, normal, normal));
    int32_t slot;
    for (slot = 0; slot < set->factor.count; slot++) {
        const wq_real weight = ((ray[slot] * set->side[slot]) < WQ_ZERO) ? WQ_ONE : WQ_ROUNDOFF;
        length += WQ_TWO * weight * wq_abs(ray[slot]);
    }
    return (gap > (finish->reach * finish->radius * length)) ? 1 : 0;
}

/* The last row nearly depends on the others. Its violation is rounding, or a proof of infeasibility (the
 * result is 0), or else it stays and will push another row out. */
static inline int32_t wq_admit_dependent(wq_finish *finish, wq_real violation)
{
    wq_set *const set = &finish->set;
    const int32_t last = set->factor.count - 1;
    wq_real *const ray = set->target;
    int32_t feasible = 1;
    wq_fill(last, WQ_ZERO, ray);
    ray[last] = set->side[last];
    wq_backward(&set->factor, ray);
    if (wq_excess(finish, ray, finish->a) <= WQ_ZERO) {
        if (finish->careful != 0) {
            set->a0[set->row[last]] -= set->side[last] * violation;
            finish->forgiven = wq_max(finish->forgiven, violation);
        }
        finish->careful = 1;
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

WQ_INLINE wq_real wq_overshoot(const wq_finish *finish, int32_t row, wq_real *side)
{
    const wq_real above = finish->a[row] - finish->set.upper[row];
    *side = (above > WQ_ZERO) ? WQ_ONE : -WQ_ONE;
    return (above > WQ_ZERO) ? above : (finish->set.lower[row] - finish->a[row]);
}

/* Adds the worst of the `count` violated rows, then the others until one depends on the set. Returns 0 if the
 * problem is proved infeasible. At least one survives the next wq_settle, so the dual cost rises and no set recurs. */
static inline int32_t wq_add_violated(wq_finish *finish, int32_t count, wq_real allowed)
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
    if (wq_make_room(set) == 0) {
        set->steps = set->max_steps;
    } else if (wq_add_row(set, worst, side, 1) == 0) {
        feasible = wq_admit_dependent(finish, most + allowed);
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

/* Estimates the error in v: the step that would close the gaps, and what rounding can add to it.
 * Leaves L^-1 times the gaps in `target`. */
WQ_INLINE wq_real wq_estimate_error(const wq_finish *finish)
{
    const wq_set *const set = &finish->set;
    const wq_real own = finish->residuals[1] + finish->forgiven + (WQ_ROUNDOFF * finish->size);
    wq_real sum = own * own;
    int32_t slot;
    wq_forward(&set->factor, set->target);
    for (slot = 0; slot < set->factor.count; slot++) {
        const wq_real noise = wq_noise(finish, slot);
        sum += set->factor.inverse[slot] * ((set->target[slot] * set->target[slot]) + (noise * noise));
    }
    return wq_root(sum);
}

/* Takes that step. v is corrected rather than recomputed, which would bring the rounding back. */
WQ_INLINE void wq_refine(wq_finish *finish)
{
    wq_set *const set = &finish->set;
    if (finish->careful != 0) {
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
        finish->careful = 1;
        wq_combine_rows(set, set->y, finish->v);
    }
}

WQ_INLINE void wq_solve_set(wq_finish *finish)
{
    wq_settle(&finish->set);
    finish->crossed = WQ_ZERO;
    if ((finish->careful != 0) || (finish->set.foreign != 0)) {
        finish->careful = 1;
        wq_combine_rows(&finish->set, finish->set.y, finish->v);
    }
}

/* Evaluates the point and lists violated rows: the likely ones if there are any, or else all the others. */
WQ_INLINE int32_t wq_find_violated(wq_finish *finish, wq_real *allowed)
{
    int32_t count;
    wq_evaluate(finish);
    /* A row that repeats a held row has that row's gap, and must not count as violated. */
    *allowed = (WQ_FOUR * WQ_ROUNDOFF * finish->size) + (WQ_TWO * finish->residuals[0]);
    count = wq_scan(finish, finish->a, 0, finish->likely, *allowed);
    if ((finish->rows > finish->likely) && (count == 0)) {
        wq_row_values(finish, finish->likely, finish->rows);
        count = wq_scan(finish, finish->a, finish->likely, finish->rows, *allowed);
    }
    return count;
}

/* Whether the multipliers have grown into a proof of infeasibility. */
WQ_INLINE int32_t wq_has_diverged(const wq_finish *finish)
{
    int32_t diverged = 0;
    if (finish->size > (finish->reach * finish->radius)) {
        wq_combine_rows(&finish->set, finish->set.y, finish->normal);
        diverged = wq_proves_infeasible(finish, finish->set.y, finish->normal);
    }
    return diverged;
}

/* Runs from the present set. Leaves the last point in y and a. */
static inline wq_status wq_finish_run(wq_finish *finish)
{
    wq_status status = WQ_INACCURATE;
    int32_t refinements = 0;
    int32_t changed = 1;
    int32_t going = 1;
    while (going != 0) {
        wq_real allowed;
        int32_t count;
        if (changed != 0) {
            wq_solve_set(finish);
        }
        count = wq_find_violated(finish, &allowed);
        going = 0;
        if (wq_has_diverged(finish) != 0) {
            status = WQ_INFEASIBLE;
        } else if (finish->set.steps >= finish->set.max_steps) {
            status = WQ_INACCURATE;
        } else if (count > 0) {
            going = wq_add_violated(finish, count, allowed);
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
    if ((status != WQ_SOLVED) && (finish->rows > finish->likely)) {
        wq_row_values(finish, finish->likely, finish->rows);
    }
    return status;
}

/* Brings v up to date. */
static inline void wq_finish_v(const wq_finish *finish)
{
    if (finish->careful == 0) {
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
