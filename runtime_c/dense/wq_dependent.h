/* SPDX-License-Identifier: 0BSD */
/* What becomes of a violated row that nearly depends on the working set, and has just entered its last slot. */
#ifndef WQ_DEPENDENT_H
#define WQ_DEPENDENT_H

#include "wq_verdict.h"

typedef enum { WQ_GO_ON, WQ_LOOK_AGAIN, WQ_GIVE_UP, WQ_DISPROVED } wq_outcome;

/* Moves the multipliers `along` the ray, and lets the last row take the place of the one that leaves. It enters afresh,
 * since a pivot that was all rounding would spoil every later solve. */
WQ_INLINE void wq_exchange(wq_set *set, const wq_real *ray, int32_t leaving, wq_real along)
{
    const int32_t last = set->factor.count - 1;
    const int32_t row = set->row[last];
    const wq_real side = set->side[last];
    int32_t slot;
    for (slot = 0; slot < last; slot++) {
        const wq_real moved = set->y[slot] + (along * ray[slot]);
        set->y[slot] = ((moved * set->side[slot]) > WQ_ZERO) ? moved : WQ_ZERO;
    }
    set->factor.count = last;
    wq_drop_row(set, leaving);
    (void)wq_add_row(set, row, side, 1);
    set->y[set->factor.count - 1] = along * side;
}

/* Corrects the ray by what the other rows span of its normal, and returns that part's squared length. */
WQ_INLINE wq_real wq_refine_ray(const wq_set *set, wq_real *ray, const wq_real *normal)
{
    wq_factor others = set->factor;
    wq_real spanned;
    int32_t slot;
    others.count--;
    for (slot = 0; slot < others.count; slot++) {
        set->x[slot] = wq_stairs_times(&set->M, set->row[slot], normal);
    }
    wq_forward(&others, set->x);
    spanned = wq_move_square(&others, set->x);
    wq_complete(&others, set->x, set->x);
    wq_add(others.count, ray, WQ_ONE, set->x, ray);
    return spanned;
}

/* The slot that the last row would push out, and how far along the ray. */
typedef struct {
    int32_t slot;
    wq_real along;
} wq_leaving;

/* Whether there is one, and it is reached before a row with this pivot has closed its violation. Once recentred, v stays
 * where it is in an exchange, so the move that is left out must be too short to matter. */
WQ_INLINE int32_t wq_pushes_out(const wq_finish *finish, const wq_leaving *leaving, wq_real violation, wq_real pivot)
{
    const wq_real most = (finish->rounding > WQ_ZERO) ? (WQ_LEEWAY * finish->error_limit * wq_root(pivot)) : violation;
    return ((leaving->slot >= 0) && ((leaving->along * pivot) < most)) ? 1 : 0;
}

WQ_SHARED void wq_find_leaving(const wq_finish *finish, const wq_real *ray, wq_leaving *leaving)
{
    const int32_t slot = wq_ratio_test(&finish->set, ray, WQ_RECENTRED_FLOOR * finish->error_limit);
    const int32_t is_clear = ((slot >= 0) && (wq_abs(ray[slot]) > WQ_FAINT)) ? 1 : 0;
    leaving->slot = (is_clear != 0) ? slot : -1;
    leaving->along = (is_clear != 0) ? wq_abs(finish->set.y[slot] / ray[slot]) : WQ_ZERO;
}

/* It pushes another row out, proves infeasibility, or stays as one side of a thin wedge. Its pivot is found only as
 * closely as that choice needs: a bound on it, then the length of the ray's normal, then that refined. */
WQ_INLINE wq_outcome wq_push_in(wq_finish *finish, wq_real *ray, wq_leaving first, wq_real violation)
{
    wq_set *const set = &finish->set;
    const int32_t last = set->factor.count - 1;
    wq_outcome outcome = WQ_GO_ON;
    wq_leaving leaving = first;
    wq_real pivot = set->least_pivot;
    int32_t slot;
    for (slot = 0; slot < last; slot++) {
        pivot += (WQ_PIVOT_ROUNDINGS * WQ_ROUNDOFF) * (ray[slot] * ray[slot]);
    }
    if ((wq_pushes_out(finish, &leaving, violation, pivot) == 0) && WQ_AFFORDS(set->budget, WQ_PRICE_COMBINE(last))) {
        (void)wq_combine_rows(set, ray, finish->normal);
        pivot = wq_clip(wq_dot(set->variables, finish->normal, finish->normal), WQ_FOUR * WQ_ROUNDOFF * WQ_ROUNDOFF, WQ_TWO);
        if (leaving.slot < 0) {
            outcome = (WQ_AFFORDS(set->budget, WQ_PRICE_PROOF(last)) && (wq_proves_infeasible(finish, ray, finish->normal) != 0)) ? WQ_DISPROVED : outcome;
        } else if ((wq_pushes_out(finish, &leaving, violation, pivot) == 0) && WQ_AFFORDS(set->budget, WQ_PRICE_REFINE_RAY(last))) {
            pivot = wq_max(pivot - wq_refine_ray(set, ray, finish->normal), WQ_FAINT * pivot);
            wq_find_leaving(finish, ray, &leaving);
        } else {
            /* The length has decided it. */
        }
    }
    if ((wq_pushes_out(finish, &leaving, violation, pivot) != 0) && WQ_AFFORDS(set->budget, WQ_PRICE_DROP(last - leaving.slot)) &&
        WQ_AFFORDS_ROW(set, set->row[last])) {
        wq_exchange(set, ray, leaving.slot, leaving.along);
    } else {
        set->factor.inverse[last] = WQ_ONE / pivot;
    }
    return outcome;
}

/* Its violation may be rounding. It then leaves again, to be computed from v, and if it was, for the verdict to weigh. */
WQ_SHARED wq_outcome wq_admit_dependent(wq_finish *finish, wq_real violation)
{
    wq_set *const set = &finish->set;
    wq_real *const ray = set->target;
    wq_outcome outcome = WQ_LOOK_AGAIN;
    wq_leaving leaving = { -1, WQ_ZERO };
    wq_real size = finish->size;
    wq_last_ray(set, ray);
#if !WQ_COMPACT
    wq_find_leaving(finish, ray, &leaving);
    /* Once recentred, the margin covers the slacks' own errors, so those need not hold back an exchange. */
    size -= ((finish->rounding > WQ_ZERO) && (leaving.slot >= 0)) ? finish->drift : WQ_ZERO;
#endif
    if ((wq_excess(finish, ray, finish->a, size) <= WQ_ZERO) ||
        ((finish->rounding > WQ_ZERO) && (leaving.slot < 0) && WQ_AFFORDS(set->budget, WQ_PRICE_PIN(set->factor.count)) && (wq_rows_pin_each_other(finish, ray, WQ_FAINT) != 0))) {
        finish->ignored = (finish->from_v != 0) ? (WQ_TWO * violation) : finish->ignored;
        finish->from_v = 1;
        set->factor.count--;
    } else {
        outcome = wq_push_in(finish, ray, leaving, violation);
    }
    return outcome;
}

#endif
