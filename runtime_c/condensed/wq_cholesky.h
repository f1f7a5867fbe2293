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

/* One over the square root of x > 0. The compiler's own root could call the maths library. With no instruction for it,
 * Newton's method starts within 4% by halving the exponent field. */
WQ_INLINE wq_real wq_inverse_root(wq_real x)
{
    wq_real y = x;
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP) && !WQ_DOUBLE
    __asm__("vsqrt.f32 %0, %0" : "+t"(y));
    y = WQ_ONE / y;
#elif defined(__GNUC__) && defined(__aarch64__) && !WQ_DOUBLE
    __asm__("fsqrt %s0, %s0" : "+w"(y));
    y = WQ_ONE / y;
#elif defined(__GNUC__) && defined(__SSE__) && !WQ_DOUBLE
    __asm__("sqrtss %0, %0" : "+x"(y));
    y = WQ_ONE / y;
#else
    wq_bits start;
    int32_t k;
    start.bits = 0x5F375A86U - (wq_bits_of(y) >> 1U);
    y = (wq_real)start.real;
    for (k = 0; k < ((WQ_DOUBLE != 0) ? 4 : 3); k++) {
        y += y * (WQ_HALF - (((WQ_HALF * x) * y) * y));
    }
#endif
    return y;
}

/* As wq_root, for a size whose overflow is caught elsewhere. */
WQ_INLINE wq_real wq_rough_root(wq_real x)
{
    wq_bits root;
    root.bits = (wq_bits_of(x) >> 1U) + 0x1FC00001U;
    return (wq_real)root.real;
}

/* x = inverse(L) x, for the first `length` rows. Returns its squared length. Only the held rows' factor can have more
 * than WQ_VARIABLES. */
WQ_INLINE wq_real wq_run_forward(const wq_real *L, int32_t length, wq_real *x)
{
    wq_real known[WQ_VARIABLES];
    wq_real squares = WQ_ZERO;
    int32_t i;
    int32_t j;
    WQ_EACH
    for (i = 0; i < WQ_VARIABLES; i++) {
        if (i == length) {
            break;
        }
        known[i] = wq_add_dot(x[i], -WQ_ONE, i, &L[WQ_TRIANGLE(i)], known) * L[WQ_TRIANGLE(i) + i];
        x[i] = known[i];
        squares += known[i] * known[i];
    }
    for (i = WQ_VARIABLES; (WQ_SLOTS > WQ_VARIABLES) && (i < length); i++) {
        const wq_real *const row = &L[WQ_TRIANGLE(i)];
        wq_real sum = wq_add_dot(x[i], -WQ_ONE, WQ_VARIABLES, row, x);
        for (j = WQ_VARIABLES; j < i; j++) {
            sum -= row[j] * x[j];
        }
        x[i] = sum * row[i];
    }
    return squares;
}

WQ_SHARED wq_real wq_forward(const wq_real *L, int32_t length, wq_real *x)
{
    return wq_run_forward(L, length, x);
}

WQ_SHARED wq_real wq_forward_whole(const wq_real *L, wq_real *x)
{
    return ((WQ_UNROLLS_FACTOR != 0) || WQ_STREAMS) ? wq_run_forward(L, WQ_VARIABLES, x) : wq_forward(L, WQ_VARIABLES, x);
}

/* out = inverse(L') x, in the same way. x has at least WQ_VARIABLES entries, and those past `length` may be anything. */
WQ_SHARED void wq_backward(const wq_real *L, int32_t length, const wq_real *x, wq_real *out)
{
    wq_real left[WQ_VARIABLES];
    int32_t i;
    int32_t j;
    (void)wq_scale(WQ_ONE, x, left);
    for (i = WQ_VARIABLES; (WQ_SLOTS > WQ_VARIABLES) && (i < length); i++) {
        WQ_OWN_LOOP
        out[i] = x[i];
    }
    for (i = length - 1; (WQ_SLOTS > WQ_VARIABLES) && (i >= WQ_VARIABLES); i--) {
        const wq_real *const row = &L[WQ_TRIANGLE(i)];
        const wq_real known = out[i] * row[i];
        out[i] = known;
        for (j = WQ_VARIABLES; j < i; j++) {
            out[j] -= row[j] * known;
        }
        wq_subtract(WQ_VARIABLES, known, row, left);
    }
    WQ_EACH
    for (i = WQ_VARIABLES - 1; i >= 0; i--) {
        if (i < length) {
            const wq_real known = left[i] * L[WQ_TRIANGLE(i) + i];
            out[i] = known;
            wq_subtract(i, known, &L[WQ_TRIANGLE(i)], left);
        }
    }
}

/* Copies a column of H to where it will be factored. */
WQ_INLINE void wq_keep_column(wq_work *work, int32_t j, const wq_real *column)
{
    int32_t place = WQ_TRIANGLE(j) + j;
    int32_t i;
    for (i = j; (WQ_COST_VARIES != 0) && (i < WQ_VARIABLES); i++) {
        work->L[place] = column[i];
        place += i + 1;
    }
}

#if WQ_UNROLLS_FACTOR
#define WQ_EACH_PIVOT WQ_UNROLL
#else
#define WQ_EACH_PIVOT
#endif

/* With no iterations there is one factor, which can then take H from the registers. */
#if WQ_ITERATES
#define WQ_FACTORING WQ_SHARED
#else
#define WQ_FACTORING WQ_INLINE
#endif

/* Factors in place, and returns 0 if the matrix is plainly indefinite. A pivot that is lost in rounding is raised to
 * that, and the growth then shows it. With no floors, the growth is of a solve whose signs are chosen to make it large. */
WQ_FACTORING int32_t wq_factor(wq_work *work, wq_real *L, wq_real *conditioning)
{
    wq_tables tables;
    wq_real probe[WQ_VARIABLES];
    wq_real growth = WQ_ZERO;
    wq_real loosest = WQ_ZERO;
    int32_t is_convex = 1;
    int32_t i;
    int32_t j;
    wq_bind_tables(work, &tables);
    WQ_EACH_PIVOT
    for (i = 0; i < WQ_VARIABLES; i++) {
        wq_real *const row = &L[WQ_TRIANGLE(i)];
        const wq_real diagonal = (WQ_FLOORED != 0) ? row[i] : (wq_abs(row[i]) + WQ_TIE_BREAK);
        wq_real pivot = row[i] - ((WQ_UNROLLS_FACTOR != 0) ? wq_run_forward(L, i, row) : wq_forward(L, i, row));
        if (WQ_FLOORED != 0) {
            row[i] = wq_inverse_root(wq_abs(pivot) + WQ_TIE_BREAK);
            growth += diagonal * tables.per_floor[i];
        } else {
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
            loosest += (tables.per_tol[i] * tables.per_tol[i]) / diagonal;
        }
    }
    conditioning[WQ_GROWTH] = wq_capped(growth);
    conditioning[WQ_REACH_OF_V] = (WQ_FLOORED != 0) ? tables.per_floor[WQ_VARIABLES] : ((growth * loosest) / (wq_real)WQ_VARIABLES);
    return is_convex;
}

#endif
