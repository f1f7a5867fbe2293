/* SPDX-License-Identifier: 0BSD */
/* Judging a point of the finish: which rows it violates, how far it can be from the optimum, and whether its
 * multipliers prove that there is none.
 *
 * "Solved" rests on the rows' values and not on the factor: no row is violated, and the estimated error in the
 * outputs is within the tolerance. The values come from M M' and the multipliers at first, which is quickest.
 * Large multipliers cancel there, so a solve that needs more digits computes them from v. */
#ifndef WQ_VERDICT_H
#define WQ_VERDICT_H

#include "wq_working_set.h"

typedef struct {
    wq_set set;
    const wq_real *sizes; /* for each row, how large the terms of a0 and its bounds get in the box */
    int32_t priority;       /* the rows that every round checks, a multiple of 8 */
    int32_t rows;         /* the rows that are checked once those hold, a multiple of 8 */
    int32_t from_v;      /* must start as 1 if `rows` is beyond the set's stride */
    wq_real largest;      /* of the sizes */
    wq_real scale;        /* sizes and radius grow by this factor outside the box */
    wq_real radius;       /* no feasible v is longer */
    wq_real error_limit;  /* how far v may be from the optimum */

    wq_real *v;        /* kept up to date only while `from_v` */
    wq_real *normal;   /* scratch, as long as v */
    wq_real *a;        /* the rows' values at v */
    int32_t *violated; /* scratch, one for each row */

    int32_t touching;     /* rows that are not held, and yet within rounding of a bound */
    wq_real size;         /* of the terms that were added to a0: about |v|, or the sum of |y| */
    wq_real residuals[2]; /* the largest gap between a held row and its bound; the error in v + M'y = 0 */
    wq_real crossed;      /* how far refinement took multipliers across zero: an error in v + M'y = 0 */
    wq_real shifted;     /* the sum of the violations that were put down to rounding */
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
        const __typeof__(values > values) out =
            ((values - WQ_LOAD(upper[row])) > allowed) | ((WQ_LOAD(lower[row]) - values) > allowed);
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

WQ_SHARED void wq_row_values(const wq_finish *finish, int32_t first, int32_t last)
{
    if (finish->from_v != 0) {
        wq_stairs_matvec(&finish->set.M, first, last, finish->v, finish->set.a0, finish->a);
    } else {
        wq_gram_values(&finish->set, first, last, finish->a);
    }
}

/* Computes the priority rows' values, the held rows' gaps (into `target`), and the residuals. */
WQ_INLINE void wq_evaluate(wq_finish *finish)
{
    wq_set *const set = &finish->set;
    wq_real primal = WQ_ZERO;
    wq_real total = WQ_ZERO;
    wq_real held = WQ_ZERO;
    int32_t slot;
    wq_row_values(finish, 0, finish->priority);
    for (slot = 0; (set->uncached != 0) && (slot < set->factor.count); slot++) {
        if (set->row[slot] >= finish->priority) {
            const int32_t first = set->row[slot] - (set->row[slot] % WQ_STAIR_ROWS);
            wq_row_values(finish, first, first + WQ_STAIR_ROWS);
        }
    }
    for (slot = 0; slot < set->factor.count; slot++) {
        set->target[slot] = wq_abs(set->side[slot]) * (finish->a[set->row[slot]] - set->bound[slot]);
        primal = wq_max(primal, wq_abs(set->target[slot]));
        total += wq_abs(set->y[slot]);
        held += wq_abs(set->side[slot]);
    }
    finish->touching = -(int32_t)held; /* The scans will count the held rows too. */
    finish->size = (finish->from_v != 0) ? wq_root(wq_dot(set->variables, finish->v, finish->v)) : total;
    finish->residuals[0] = primal;
    finish->residuals[1] = (WQ_ROUNDOFF * total) + finish->crossed;
}

/* The violation that is put down to rounding. A row that repeats a held row has that row's gap. */
WQ_INLINE wq_real wq_allowed(const wq_finish *finish)
{
    return (WQ_FOUR * WQ_ROUNDOFF * finish->size) + (WQ_TWO * finish->residuals[0]);
}

/* What rounding may have done to a held row's value and bound. */
WQ_INLINE wq_real wq_noise(const wq_finish *finish, int32_t slot)
{
    const wq_real terms = finish->scale * finish->sizes[finish->set.row[slot]];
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
    return (gap > (finish->scale * finish->radius * length)) ? 1 : 0;
}

/* The weights with which the last row and those that it nearly depends on cancel. */
WQ_SHARED void wq_last_ray(const wq_set *set, wq_real *ray)
{
    const int32_t last = set->factor.count - 1;
    wq_fill(last, WQ_ZERO, ray);
    ray[last] = set->side[last];
    wq_backward(&set->factor, ray);
}

/* A row's violation, which is negative if it has slack, and the side of its nearer bound. */
WQ_INLINE wq_real wq_overshoot(const wq_finish *finish, int32_t row, wq_real *side)
{
    const wq_real above = finish->a[row] - finish->set.upper[row];
    const wq_real below = finish->set.lower[row] - finish->a[row];
    *side = (above > below) ? WQ_ONE : -WQ_ONE;
    return (above > below) ? above : below;
}

/* How near to a bound a row must be for rounding to decide which side it is on. */
WQ_INLINE wq_real wq_window(const wq_finish *finish)
{
    /* Never zero, so that a held row exactly at its bound is within it. */
    return wq_allowed(finish) + (WQ_TWO * finish->shifted) +
           (WQ_FOUR * WQ_ROUNDOFF * finish->scale * finish->largest) + (wq_real)1e-30;
}

/* How far v would move if the set's last row were violated by `violation`, or by as much more as rounding can
 * hide. That is far when the row is nearly, but not quite, a combination of the others. */
WQ_INLINE wq_real wq_leverage(const wq_finish *finish, wq_real violation)
{
    const wq_set *const set = &finish->set;
    wq_real *const ray = &set->x[set->capacity];
    wq_real hidden = violation + finish->shifted;
    wq_real weight = WQ_ZERO;
    wq_real conditioning = WQ_ONE;
    wq_real length;
    int32_t slot;
    wq_last_ray(set, ray);
    wq_combine_rows(set, ray, finish->normal);
    length = wq_root(wq_dot(set->variables, finish->normal, finish->normal));
    for (slot = 0; slot < set->factor.count; slot++) {
        hidden += wq_abs(ray[slot]) * wq_noise(finish, slot);
        weight += wq_abs(ray[slot]);
        conditioning += (slot < (set->factor.count - 1)) ? set->factor.inverse[slot] : WQ_ZERO;
    }
    /* A normal that short is rounding: the row repeats what the others already hold. */
    if (length <= ((wq_real)32 * WQ_ROUNDOFF * weight * wq_root(conditioning))) {
        hidden = WQ_ZERO;
    }
    return (hidden > WQ_ZERO) ? (hidden / length) : WQ_ZERO;
}

/* The most that any row which touches a bound, without being held, could move v. */
static inline wq_real wq_audit(wq_finish *finish)
{
    wq_set *const set = &finish->set;
    const int32_t count = wq_scan(finish, finish->a, 0, finish->rows, -wq_window(finish));
    const int32_t uncached = set->uncached;
    wq_real most = (set->factor.count < set->capacity) ? WQ_ZERO : WQ_UNBOUNDED;
    int32_t k;
    for (k = 0; (k < count) && (most < WQ_UNBOUNDED); k++) {
        const int32_t row = finish->violated[k];
        int32_t slot = 0;
        while ((slot < set->factor.count) && ((set->row[slot] != row) || (set->side[slot] == WQ_ZERO))) {
            slot++;
        }
        if (slot == set->factor.count) {
            wq_real side;
            const wq_real violation = wq_overshoot(finish, row, &side);
            (void)wq_add_row(set, row, side, 1);
            most = wq_max(most, wq_leverage(finish, violation));
            set->factor.count = slot;
            set->uncached = uncached;
        }
    }
    return most;
}

/* Estimates the error in v: the step that would close the gaps, and what rounding can add to it.
 * Leaves L^-1 times the gaps in `target`. */
WQ_INLINE wq_real wq_estimate_error(wq_finish *finish)
{
    const wq_set *const set = &finish->set;
    const wq_real unheld = (finish->touching > 0) ? wq_audit(finish) : WQ_ZERO;
    const wq_real own = finish->residuals[1] + finish->shifted + unheld + (WQ_ROUNDOFF * finish->size);
    wq_real sum = own * own;
    int32_t slot;
    wq_forward(&set->factor, set->target);
    for (slot = 0; slot < set->factor.count; slot++) {
        const wq_real noise = wq_noise(finish, slot);
        sum += set->factor.inverse[slot] * ((set->target[slot] * set->target[slot]) + (noise * noise));
    }
    return wq_root(sum);
}

/* Lists the violated rows from first to last - 1, and counts those that touch a bound. */
WQ_SHARED int32_t wq_list_violated(wq_finish *finish, int32_t first, int32_t last)
{
    const int32_t near = wq_scan(finish, finish->a, first, last, -wq_window(finish));
    const wq_real allowed = wq_allowed(finish);
    int32_t count = 0;
    int32_t k;
    finish->touching += near;
    /* Most often they are just the held rows. */
    for (k = ((finish->touching == 0) && (finish->set.uncached == 0)) ? near : 0; k < near; k++) {
        wq_real side;
        if (wq_overshoot(finish, finish->violated[k], &side) > allowed) {
            finish->violated[count] = finish->violated[k];
            count++;
        }
    }
    return count;
}

/* Evaluates the point and lists violated rows: the priority ones if there are any, or else all the others. */
WQ_INLINE int32_t wq_find_violated(wq_finish *finish)
{
    int32_t count;
    wq_evaluate(finish);
    count = wq_list_violated(finish, 0, finish->priority);
    if ((finish->rows > finish->priority) && (count == 0)) {
        wq_row_values(finish, finish->priority, finish->rows);
        count = wq_list_violated(finish, finish->priority, finish->rows);
    }
    return count;
}

/* Whether the multipliers have grown into a proof of infeasibility. */
WQ_INLINE int32_t wq_has_diverged(const wq_finish *finish)
{
    int32_t diverged = 0;
    if (finish->size > (finish->scale * finish->radius)) {
        wq_combine_rows(&finish->set, finish->set.y, finish->normal);
        diverged = wq_proves_infeasible(finish, finish->set.y, finish->normal);
    }
    return diverged;
}

#endif
