/* SPDX-License-Identifier: 0BSD */
/* Douglas-Rachford splitting in the sparse form, for  min x'Px/2 + q'x  subject to  lower <= Ax <= upper.
 * The state is (z, s), with one entry for each variable and then each row. One iteration is
 *
 *     [P + sigma, A'; A, -1/rho] (x, y) = (sigma z - q, s);   a = s + y/rho
 *     z += alpha (x - z);   s += alpha (clip(a + y/rho) - a)
 *
 * A factor with no pivoting loses digits that float32 cannot spare. So each solve is only for the change in
 * (x, y), and each check hands the next solve whatever of the right-hand side is still unmet. */
#ifndef WQ_SPARSE_H
#define WQ_SPARSE_H

#include "wq_ldl.h"
#include "wq_vector.h"

typedef struct {
    int32_t variables;
    int32_t rows;
    int32_t cost_entries;   /* the upper triangle of P comes first in `values` */
    int32_t entries;        /* then A */
    const wq_index *places; /* the (row, column) of each value in the whole matrix */
    const wq_real *values;
    const wq_real *q;
    const wq_real *lower;
    const wq_real *upper;
    const wq_real *step;       /* sigma, then 1/rho */
    const wq_real *first_step; /* the same before any retuning; the check keeps to these */
    const wq_real *alpha;
    const wq_real *weights;   /* of the residuals */
    const wq_index *position; /* of each entry of the state in the factor's order */
    wq_ldl ldl;

    /* Each of these is as long as the state. */
    wq_real *state;
    wq_real *point; /* (x, y) */
    wq_real *scratch; /* between iterations, the next right-hand side in the factor's order */
    wq_real *products;
} wq_sparse;

static inline void wq_sparse_begin(const wq_sparse *qp)
{
    int32_t i;
    for (i = 0; i < (qp->variables + qp->rows); i++) {
        qp->point[i] = WQ_ZERO;
        qp->scratch[qp->position[i]] = (i < qp->variables) ? ((qp->step[i] * qp->state[i]) - qp->q[i]) : qp->state[i];
    }
}

WQ_SHARED void wq_sparse_iterate(const wq_sparse *qp)
{
    const int32_t n = qp->variables;
    wq_real *const state = qp->state;
    int32_t i;
    wq_ldl_solve(&qp->ldl, qp->scratch);
    for (i = 0; i < n; i++) {
        wq_real *const change = &qp->scratch[qp->position[i]];
        const wq_real x = qp->point[i] + *change;
        const wq_real move = qp->alpha[i] * (x - state[i]);
        qp->point[i] = x;
        state[i] += move;
        *change = qp->step[i] * move;
    }
    for (i = n; i < (n + qp->rows); i++) {
        wq_real *const change = &qp->scratch[qp->position[i]];
        const wq_real y = qp->point[i] + *change;
        const wq_real push = y * qp->step[i];
        const wq_real a = state[i] + push;
        const wq_real move = qp->alpha[i] * (wq_clip(a + push, qp->lower[i - n], qp->upper[i - n]) - a);
        qp->point[i] = y;
        state[i] += move;
        *change = move;
    }
}

/* products = (Px + q + A'y, Ax) at the point (x, y). */
static inline void wq_sparse_products(const wq_sparse *qp, const wq_real *point)
{
    const int32_t n = qp->variables;
    wq_real *const out = qp->products;
    int32_t k;
    wq_copy(n, qp->q, out);
    wq_fill(qp->rows, WQ_ZERO, &out[n]);
    for (k = 0; k < qp->entries; k++) {
        const wq_index row = qp->places[2 * k];
        const wq_index column = qp->places[(2 * k) + 1];
        const wq_real value = qp->values[k];
        out[row] += value * point[column];
        if (row != column) {
            out[column] += value * point[row];
        }
    }
}

/* Turns a state that holds a guess (x, y) into the state whose iteration returns that guess. */
static inline void wq_sparse_lift(const wq_sparse *qp)
{
    int32_t i;
    wq_sparse_products(qp, qp->state);
    for (i = 0; i < qp->variables; i++) {
        qp->state[i] += qp->products[i] / qp->step[i];
    }
    for (i = qp->variables; i < (qp->variables + qp->rows); i++) {
        qp->state[i] = qp->products[i] - (qp->step[i] * qp->state[i]);
    }
}

/* The weighted KKT residuals of the point, from the problem's own data: primal (with complementarity), then
 * dual. They are never less than the rounding in their terms, and unbounded if anything is not finite. */
WQ_SHARED void wq_sparse_residuals(const wq_sparse *qp, wq_real *residuals)
{
    const int32_t n = qp->variables;
    wq_real primal = WQ_ZERO;
    wq_real dual = WQ_ZERO;
    wq_real total = WQ_ZERO; /* A sum keeps a NaN, which a maximum may drop. */
    int32_t i;
    wq_sparse_products(qp, qp->point);
    for (i = 0; i < n; i++) {
        const wq_real rounding = WQ_ROUNDOFF * (wq_abs(qp->q[i]) + wq_abs(qp->point[i]));
        const wq_real residual = qp->weights[i] * (wq_abs(qp->products[i]) + rounding);
        dual = wq_max(dual, residual);
        total += residual;
        qp->scratch[qp->position[i]] = (qp->step[i] * (qp->state[i] - qp->point[i])) - qp->products[i];
    }
    for (i = n; i < (n + qp->rows); i++) {
        const wq_real a = qp->products[i];
        const wq_real pushed = a + (qp->first_step[i] * qp->point[i]);
        const wq_real gap = a - wq_clip(pushed, qp->lower[i - n], qp->upper[i - n]);
        primal = wq_max(primal, qp->weights[i] * (wq_abs(gap) + (WQ_ROUNDOFF * wq_abs(a))));
        total += pushed;
        qp->scratch[qp->position[i]] = (qp->state[i] - a) + (qp->step[i] * qp->point[i]);
    }
    if (wq_is_finite(total) == 0) {
        primal = WQ_UNBOUNDED;
        dual = WQ_UNBOUNDED;
    }
    residuals[0] = primal;
    residuals[1] = dual;
}

/* After wq_sparse_residuals: the state whose first iteration returns the present point. */
static inline void wq_sparse_remember(const wq_sparse *qp, wq_real *out)
{
    int32_t i;
    wq_copy(qp->variables, qp->point, out);
    for (i = qp->variables; i < (qp->variables + qp->rows); i++) {
        out[i] = qp->products[i] - (qp->first_step[i] * qp->point[i]);
    }
}

/* After wq_sparse_residuals: the bound (1 or -1) at which a row seems to be held, or 0. */
static inline wq_real wq_sparse_side(const wq_sparse *qp, int32_t row)
{
    const int32_t i = qp->variables + row;
    const wq_real t = qp->products[i] + (qp->step[i] * qp->point[i]);
    const wq_real side = (t >= qp->upper[row]) ? WQ_ONE : ((t <= qp->lower[row]) ? -WQ_ONE : WQ_ZERO);
    return (wq_is_moderate(t) != 0) ? side : WQ_ZERO;
}

/* Farkas' lemma, after wq_sparse_residuals: whether the direction in which y is moving shows that no x is
 * feasible whose entries are all within `radius`. Only rows that can conflict count. Overwrites the products. */
static inline int32_t wq_sparse_infeasible(const wq_sparse *qp, const wq_index *can_conflict, wq_real radius)
{
    const int32_t n = qp->variables;
    wq_real *const ray = qp->scratch;
    wq_real *const normal = qp->products;
    wq_real support = WQ_ZERO;
    int32_t i;
    for (i = 0; i < qp->rows; i++) {
        const wq_real a = qp->products[n + i];
        const wq_real held = wq_clip(a + (qp->step[n + i] * qp->point[n + i]), qp->lower[i], qp->upper[i]);
        const wq_real bound = (a > held) ? qp->upper[i] : qp->lower[i];
        ray[i] = ((can_conflict[i] != 0U) && (wq_abs(bound) < WQ_UNBOUNDED))
                     ? ((qp->alpha[n + i] * (a - held)) / qp->step[n + i])
                     : WQ_ZERO;
        support += (ray[i] * bound) + (WQ_FOUR * WQ_ROUNDOFF * wq_abs(ray[i]) * (wq_abs(bound) + radius));
    }
    wq_fill(n, WQ_ZERO, normal);
    for (i = qp->cost_entries; i < qp->entries; i++) {
        normal[qp->places[(2 * i) + 1]] += qp->values[i] * ray[(int32_t)qp->places[2 * i] - n];
    }
    for (i = 0; i < n; i++) {
        support += radius * wq_abs(normal[i]);
    }
    return ((wq_is_finite(support) != 0) && (support < WQ_ZERO)) ? 1 : 0;
}

#endif
