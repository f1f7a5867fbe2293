/* SPDX-License-Identifier: 0BSD */
/* Douglas-Rachford splitting in the sparse form, for  min x'Px/2 + q'x  subject to  lower <= Ax <= upper.
 * The state is (z, s), with one entry for each variable and then each row. One iteration is
 *
 *     [P + sigma, A'; A, -1/rho] (x, nu) = (sigma z - q, s);   a = s + nu/rho;   t = a + nu/rho
 *     z += alpha (x - z);   s += alpha (clip(t) - a);   y = rho (t - clip(t))
 */
#ifndef WQ_SPARSE_H
#define WQ_SPARSE_H

#include "wq_ldl.h"
#include "wq_vector.h"

typedef struct {
    int32_t variables;
    int32_t rows;
    int32_t cost_entries;   /* the upper triangle of P comes first in `values` */
    int32_t entries;        /* then A */
    const wq_index *places; /* the (row, column) of each value */
    const wq_real *values;
    const wq_real *q;
    const wq_real *lower;
    const wq_real *upper;
    const wq_real *step; /* sigma, then 1/rho */
    const wq_real *rho;
    const wq_real *alpha;
    const wq_real *weights;   /* of the residuals */
    const wq_index *position; /* of each entry of the state in the factor's order */
    wq_ldl ldl;

    /* Each of these is as long as the state. */
    wq_real *state;
    wq_real *point; /* (x, y) */
    wq_real *scratch;
    wq_real *products;
} wq_sparse;

static inline void wq_sparse_iterate(const wq_sparse *qp)
{
    const int32_t n = qp->variables;
    const int32_t size = n + qp->rows;
    wq_real *const state = qp->state;
    wq_real *const solution = qp->scratch;
    int32_t i;
    for (i = 0; i < n; i++) {
        solution[qp->position[i]] = (qp->step[i] * state[i]) - qp->q[i];
    }
    for (i = n; i < size; i++) {
        solution[qp->position[i]] = state[i];
    }
    wq_ldl_solve(&qp->ldl, solution);
    for (i = 0; i < n; i++) {
        const wq_real x = solution[qp->position[i]];
        state[i] += qp->alpha[i] * (x - state[i]);
        qp->point[i] = x;
    }
    for (i = n; i < size; i++) {
        const wq_real push = solution[qp->position[i]] * qp->step[i];
        const wq_real a = state[i] + push;
        const wq_real gap = wq_clip(a + push, qp->lower[i - n], qp->upper[i - n]) - a;
        state[i] += qp->alpha[i] * gap;
        /* An equality's multiplier has no sign to keep, and its large rho would magnify the gap's rounding. */
        qp->point[i] = qp->rho[i - n] * ((qp->lower[i - n] < qp->upper[i - n]) ? (push - gap) : push);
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
        const int32_t row = (int32_t)qp->places[2 * k] + ((k < qp->cost_entries) ? 0 : n);
        const int32_t column = (int32_t)qp->places[(2 * k) + 1];
        out[row] += qp->values[k] * point[column];
        if (row != column) {
            out[column] += qp->values[k] * point[row];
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
 * dual. They are never less than the rounding in their terms, and NaN if anything is not finite. */
static inline void wq_sparse_residuals(const wq_sparse *qp, wq_real *residuals)
{
    const int32_t n = qp->variables;
    wq_real primal = WQ_ZERO;
    wq_real dual = WQ_ZERO;
    wq_real poison = WQ_ZERO;
    int32_t i;
    wq_sparse_products(qp, qp->point);
    for (i = 0; i < n; i++) {
        const wq_real rounding = WQ_ROUNDOFF * (wq_abs(qp->q[i]) + wq_abs(qp->point[i]));
        dual = wq_max(dual, qp->weights[i] * (wq_abs(qp->products[i]) + rounding));
        poison += WQ_ZERO * (qp->products[i] + rounding);
    }
    for (i = n; i < (n + qp->rows); i++) {
        const wq_real a = qp->products[i];
        const wq_real gap = a - wq_clip(a + (qp->step[i] * qp->point[i]), qp->lower[i - n], qp->upper[i - n]);
        primal = wq_max(primal, qp->weights[i] * (wq_abs(gap) + (WQ_ROUNDOFF * wq_abs(a))));
        poison += WQ_ZERO * gap;
    }
    residuals[0] = primal + poison;
    residuals[1] = dual + poison;
}

/* Farkas' lemma, after wq_sparse_residuals: whether the direction in which y is moving shows that no x is
 * feasible whose entries are all within `radius`. Overwrites the products. */
static inline int32_t wq_sparse_infeasible(const wq_sparse *qp, wq_real radius)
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
        ray[i] = (wq_abs(bound) < WQ_UNBOUNDED) ? (qp->alpha[n + i] * qp->rho[i] * (a - held)) : WQ_ZERO;
        support += (ray[i] * bound) + (WQ_FOUR * WQ_ROUNDOFF * wq_abs(ray[i]) * (wq_abs(bound) + radius));
    }
    wq_fill(n, WQ_ZERO, normal);
    for (i = qp->cost_entries; i < qp->entries; i++) {
        normal[qp->places[(2 * i) + 1]] += qp->values[i] * ray[qp->places[2 * i]];
    }
    for (i = 0; i < n; i++) {
        support += radius * wq_abs(normal[i]);
    }
    return (support < WQ_ZERO) ? 1 : 0;
}

#endif
