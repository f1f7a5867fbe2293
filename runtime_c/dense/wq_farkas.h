/* SPDX-License-Identifier: 0BSD */
/* Proofs that no point meets the rows of the working set. Nothing here or in the finish alters their data. */
#ifndef WQ_FARKAS_H
#define WQ_FARKAS_H

#include "wq_finish_state.h"

/* How far the set's rows, combined by `ray`, are violated at the values `a`, beyond what rounding explains.
 * `size` is of the terms that were added to a0. */
WQ_SHARED wq_real wq_excess(const wq_finish *finish, const wq_real *ray, const wq_real *a, wq_real size)
{
    const wq_set *const set = &finish->set;
    wq_real sum = WQ_ZERO;
    int32_t slot;
    for (slot = 0; slot < set->factor.count; slot++) {
        const int32_t row = set->row[slot];
        if (set->side[slot] != WQ_ZERO) {
            sum += ray[slot] * (a[row] - set->bound[slot]);
            sum -= WQ_FOUR * wq_abs(ray[slot]) * wq_noise_with(finish, row, set->bound[slot], size);
        }
    }
    return sum;
}

/* Farkas' lemma: whether the rows combined by `ray`, where normal = -M' ray, exclude every v in the radius. */
WQ_SHARED int32_t wq_proves_infeasible(const wq_finish *finish, const wq_real *ray, const wq_real *normal)
{
    const wq_set *const set = &finish->set;
    const wq_real gap = wq_excess(finish, ray, set->a0, WQ_ZERO);
    wq_real length = wq_root(wq_dot(set->variables, normal, normal));
    int32_t slot;
    for (slot = 0; slot < set->factor.count; slot++) {
        const wq_real weight = ((ray[slot] * set->side[slot]) < WQ_ZERO) ? WQ_ONE : WQ_ROUNDOFF;
        length += WQ_TWO * weight * wq_abs(ray[slot]);
    }
    return ((wq_is_moderate(length) != 0) && (wq_is_finite(gap) != 0) && (gap > WQ_ZERO) && (gap > (finish->radius * length))) ? 1 : 0;
}

/* The weights with which the last row and those that it nearly depends on cancel. */
WQ_SHARED void wq_last_ray(const wq_set *set, wq_real *ray)
{
    const int32_t last = set->factor.count - 1;
    wq_fill(last, WQ_ZERO, ray);
    ray[last] = set->side[last];
    wq_backward(&set->factor, ray);
}

/* Whether the multipliers have grown into a proof of infeasibility. */
WQ_INLINE int32_t wq_has_diverged(const wq_finish *finish)
{
    int32_t diverged = 0;
    if ((finish->size > finish->radius) && WQ_AFFORDS(finish->set.budget, WQ_PRICE_COMBINE(finish->set.factor.count) + WQ_PRICE_PROOF(finish->set.factor.count))) {
        (void)wq_combine_rows(&finish->set, finish->set.y, finish->normal);
        diverged = wq_proves_infeasible(finish, finish->set.y, finish->normal);
    }
    return diverged;
}

#endif
