/* SPDX-License-Identifier: 0BSD */
/* Douglas-Rachford splitting in the dense form, row by row. With a0 the rows' values at the unconstrained
 * optimum and W the baked matrix, one iteration on the state s is
 *
 *     a = a0 + W s;   t = 2a - a0 - s;   s += alpha (clip(t) - a)
 *
 * The caller computes the reflection t, which is one product with 2W - I. */
#ifndef WQ_DENSE_H
#define WQ_DENSE_H

#include "wq_scalar.h"

typedef struct {
    const wq_real *a0;
    const wq_real *lower;
    const wq_real *upper;
    int32_t count;
} wq_rows;

/* The reflection t from a, where W is kept in factors. t may be a. */
WQ_INLINE void wq_reflect(const wq_rows *rows, const wq_real *a, const wq_real *s, wq_real *t)
{
    int32_t i;
    for (i = 0; i < rows->count; i++) {
        t[i] = (WQ_TWO * a[i]) - (rows->a0[i] + s[i]);
    }
}

WQ_INLINE void wq_relax_row(const wq_rows *rows, int32_t i, const wq_real *alpha, const wq_real *t, wq_real *s)
{
    const wq_real twice_a = t[i] + rows->a0[i] + s[i];
    s[i] += alpha[i] * (wq_clip(t[i], rows->lower[i], rows->upper[i]) - (WQ_HALF * twice_a));
}

/* The second half of an iteration. */
WQ_INLINE void wq_relax(const wq_rows *rows, const wq_real *alpha, const wq_real *t, wq_real *s)
{
    int32_t i;
    for (i = 0; i < rows->count; i++) {
        wq_relax_row(rows, i, alpha, t, s);
    }
}

/* The same with its loop unrolled, for when the iterations are most of the work. */
WQ_INLINE void wq_relax_unrolled(const wq_rows *rows, const wq_real *alpha, const wq_real *t, wq_real *s)
{
    int32_t i;
    WQ_UNROLL
    for (i = 0; i < rows->count; i++) {
        wq_relax_row(rows, i, alpha, t, s);
    }
}

/* The second half of the last iteration: replaces t by clip(t), and gives the squared primal and dual
 * residuals. They are never less than what rounding in s could hide. */
WQ_INLINE void wq_project(const wq_rows *rows, const wq_real *rho, const wq_real *s, wq_real *t,
                          wq_real *squares)
{
    wq_real primal = WQ_ZERO;
    wq_real dual = WQ_ZERO;
    int32_t i;
    for (i = 0; i < rows->count; i++) {
        const wq_real projected = wq_clip(t[i], rows->lower[i], rows->upper[i]);
        const wq_real gap = projected - (WQ_HALF * (t[i] + rows->a0[i] + s[i]));
        const wq_real residual = wq_abs(gap) + (WQ_ROUNDOFF * wq_abs(s[i]));
        primal += residual * residual;
        dual += (rho[i] * residual) * (rho[i] * residual);
        t[i] = projected;
    }
    squares[0] = primal;
    squares[1] = dual;
}

/* The sum of the squared violations of rows first to last - 1 at the values a. */
WQ_INLINE wq_real wq_violation(const wq_rows *rows, int32_t first, int32_t last, const wq_real *a)
{
    wq_real sum = WQ_ZERO;
    int32_t i;
    for (i = first; i < last; i++) {
        const wq_real gap = a[i] - wq_clip(a[i], rows->lower[i], rows->upper[i]);
        sum += gap * gap;
    }
    return sum;
}

#endif
