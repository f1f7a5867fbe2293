/* SPDX-License-Identifier: 0BSD */
/* The Cholesky factor of a matrix with WQ_VARIABLES rows. Its lower triangle is kept by rows, with the inverse of each
 * entry on the diagonal. */
#ifndef WQ_CHOLESKY_H
#define WQ_CHOLESKY_H

#include "wq_problem.h"

#define WQ_TRIANGLE(rows) (((rows) * ((rows) + 1)) / 2)

/* The two numbers of a factor's conditioning. */
#define WQ_GROWTH 0 /* about the trace of the inverse, were the matrix scaled to a diagonal of ones */
#define WQ_REACH_OF_V 1 /* about the most that a unit of v moves a variable, in its tolerances, squared */

/* One over the square root of x > 0, by Newton's method. Halving the exponent field starts it within 4%. */
WQ_INLINE wq_real wq_inverse_root(wq_real x)
{
    const wq_real half = WQ_HALF * x;
    wq_bits start;
    wq_real y;
    int32_t k;
    start.bits = 0x5F375A86U - (wq_bits_of(x) >> 1U);
    y = (wq_real)start.real;
    WQ_UNROLL
    for (k = 0; k < (3 + WQ_DOUBLE); k++) {
        y += y * (WQ_HALF - ((half * y) * y));
    }
    return y;
}

/* As wq_root, for a size whose overflow is caught elsewhere. */
WQ_INLINE wq_real wq_rough_root(wq_real x)
{
    wq_bits root;
    root.bits = (wq_bits_of(x) >> 1U) + 0x1FC00001U;
    return (wq_real)root.real;
}

/* x = inverse(L) x, for the first `length` rows. Returns its squared length. */
WQ_INLINE wq_real wq_substitute(const wq_real *L, int32_t length, wq_real *x)
{
    wq_real known[WQ_VARIABLES];
    wq_real squares = WQ_ZERO;
    int32_t i;
    int32_t j;
    WQ_EACH
    for (i = 0; i < WQ_VARIABLES; i++) {
        wq_real sum;
        if (i == length) {
            break;
        }
        sum = x[i];
        WQ_EACH
        for (j = 0; j < i; j++) {
            sum -= L[WQ_TRIANGLE(i) + j] * known[j];
        }
        known[i] = sum * L[WQ_TRIANGLE(i) + i];
        x[i] = known[i];
        squares += known[i] * known[i];
    }
    return squares;
}

WQ_SHARED wq_real wq_forward(const wq_real *L, int32_t length, wq_real *x)
{
    return wq_substitute(L, WQ_UNROLLS_FACTOR ? WQ_VARIABLES : length, x);
}

/* out = inverse(L') x */
WQ_SHARED void wq_backward(const wq_real *L, const wq_real *x, wq_real *out)
{
    wq_real known[WQ_VARIABLES];
    int32_t i;
    int32_t j;
    WQ_EACH
    for (i = WQ_VARIABLES - 1; i >= 0; i--) {
        wq_real sum = x[i];
        WQ_EACH
        for (j = WQ_VARIABLES - 1; j > i; j--) {
            sum -= L[WQ_TRIANGLE(j) + i] * known[j];
        }
        known[i] = sum * L[WQ_TRIANGLE(i) + i];
        out[i] = known[i];
    }
}

#if WQ_UNROLLS_FACTOR
#define WQ_EACH_PIVOT WQ_UNROLL
#else
#define WQ_EACH_PIVOT
#endif

/* Factors in place, and returns 0 if the matrix is plainly indefinite. A pivot that is lost in rounding is raised to
 * that, and the growth then shows it. The growth is of a solve whose signs are each chosen to make it large. */
WQ_SHARED int32_t wq_factor(wq_real *L, const wq_real *per_tol, wq_real *conditioning)
{
    wq_real probe[WQ_VARIABLES];
    wq_real growth = WQ_ZERO;
    wq_real loosest = WQ_ZERO;
    int32_t is_convex = 1;
    int32_t i;
    int32_t j;
    WQ_EACH_PIVOT
    for (i = 0; i < WQ_VARIABLES; i++) {
        wq_real *const row = &L[WQ_TRIANGLE(i)];
        const wq_real diagonal = wq_abs(row[i]) + WQ_TIE_BREAK;
        wq_real pivot = row[i] - (WQ_UNROLLS_FACTOR ? wq_substitute(L, i, row) : wq_forward(L, i, row));
        wq_real sum = WQ_ZERO;
        if (pivot < (WQ_ROUNDOFF * diagonal)) {
            is_convex = (pivot < (-WQ_INDEFINITE * diagonal * (WQ_ONE + growth))) ? 0 : is_convex;
            pivot = WQ_ROUNDOFF * diagonal;
        }
        row[i] = wq_inverse_root(pivot);
        WQ_EACH_PIVOT
        for (j = 0; j < i; j++) {
            sum += row[j] * probe[j];
        }
        probe[i] = (wq_rough_root(diagonal) + wq_abs(sum)) * ((sum > WQ_ZERO) ? -row[i] : row[i]);
        growth += probe[i] * probe[i];
        loosest += (per_tol[i] * per_tol[i]) / diagonal;
    }
    conditioning[WQ_GROWTH] = wq_capped(growth);
    conditioning[WQ_REACH_OF_V] = (growth * loosest) / (wq_real)WQ_VARIABLES;
    return is_convex;
}

#endif
