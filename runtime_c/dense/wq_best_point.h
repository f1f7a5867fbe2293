/* SPDX-License-Identifier: 0BSD */
/* What a solve that did not succeed returns: of the points that it saw, the one that violates its rows least. */
#ifndef WQ_BEST_POINT_H
#define WQ_BEST_POINT_H

#include "wq_finish_state.h"

/* The largest violation at the rows' values `a`, or unbounded if they are not all finite. */
WQ_SHARED wq_real wq_most_violation(const wq_finish *finish, const wq_real *a)
{
    wq_real most = WQ_ZERO;
    wq_real sum = WQ_ZERO;
    int32_t row;
    for (row = 0; row < finish->rows; row++) {
        most = wq_max(wq_max(most, a[row] - finish->set.upper[row]), finish->set.lower[row] - a[row]);
        sum += a[row];
    }
    return (wq_is_moderate(sum) != 0) ? most : WQ_UNBOUNDED;
}

/* The same at v, whose rows' values it leaves in `a`. */
WQ_SHARED wq_real wq_violation_at(const wq_finish *finish, const wq_real *v)
{
    wq_values_at(finish, v, finish->rows);
    return wq_most_violation(finish, finish->a);
}

/* Chooses among the last point, which is in v, the unconstrained one, and the best set from the first guess on.
 * The last has had the most work, so it stays unless another is clearly better. Leaves the choice in v and a. */
WQ_RARE void wq_take_best_point(const wq_finish *finish)
{
    const int32_t n = finish->set.variables;
    const wq_real last = wq_violation_at(finish, finish->v) - finish->error_limit;
    const wq_real unconstrained = wq_most_violation(finish, finish->set.a0);
    if (unconstrained < last) {
        wq_fill(n, WQ_ZERO, finish->v);
    }
    wq_best_v(finish, finish->normal);
    if (wq_violation_at(finish, finish->normal) < wq_min(last, unconstrained)) {
        wq_copy(n, finish->normal, finish->v);
    } else {
        wq_values_at(finish, finish->v, finish->rows);
    }
}

#endif
