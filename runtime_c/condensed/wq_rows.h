/* SPDX-License-Identifier: 0BSD */
/* A row in memory against a vector in registers. Each length must be known to the compiler, once the loops are unrolled. */
#ifndef WQ_ROWS_H
#define WQ_ROWS_H

#include "wq_lanes.h"
#include "wq_shape.h"

#if WQ_UNROLLS
#define WQ_EACH WQ_UNROLL
#else
#define WQ_EACH
#endif

/* A burst needs eight registers besides the vector's. It may read three entries past a row, so each array has as many spare. */
#define WQ_STREAMS (WQ_BURSTS && WQ_UNROLLS && (WQ_VARIABLES >= 8) && (WQ_VARIABLES <= 22))

/* sum + sign * row'x, for a sign of 1 or -1 */
WQ_INLINE wq_real wq_add_dot(wq_real sum, wq_real sign, int32_t length, const wq_real *row, const wq_real *x)
{
    wq_real total = sum;
    int32_t i;
#if WQ_STREAMS
    const wq_real *from = row;
    wq_real eight[8];
    WQ_EACH
    for (i = 0; i < length; i++) {
        if (((i % 8) == 0) && ((i + 4) < length)) {
            wq_next_eight(&from, eight);
        }
        wq_add_now(&total, ((i - (i % 8) + 4) < length) ? eight[i % 8] : from[i % 8], sign * x[i]);
    }
#else
    WQ_EACH
    for (i = 0; i < length; i++) {
        total += row[i] * (sign * x[i]);
    }
#endif
    return total;
}

/* x -= weight * row */
WQ_INLINE void wq_subtract(int32_t length, wq_real weight, const wq_real *row, wq_real *x)
{
    int32_t i;
#if WQ_STREAMS
    const wq_real *from = row;
    wq_real eight[8];
    WQ_EACH
    for (i = 0; i < length; i++) {
        if (((i % 8) == 0) && ((i + 4) < length)) {
            wq_next_eight(&from, eight);
        }
        wq_add_now(&x[i], ((i - (i % 8) + 4) < length) ? eight[i % 8] : from[i % 8], -weight);
    }
#else
    WQ_EACH
    for (i = 0; i < length; i++) {
        x[i] -= row[i] * weight;
    }
#endif
}

/* The rest are for vectors of WQ_VARIABLES entries. */

WQ_INLINE void wq_clear(wq_real *x)
{
    int32_t i;
    WQ_EACH
    for (i = 0; i < WQ_VARIABLES; i++) {
        WQ_OWN_LOOP
        x[i] = WQ_ZERO;
    }
}

/* out = x + weight * y. Returns its squared length. */
WQ_INLINE wq_real wq_move_along(const wq_real *x, wq_real weight, const wq_real *y, wq_real *out)
{
    wq_real squares = WQ_ZERO;
    int32_t i;
    WQ_EACH
    for (i = 0; i < WQ_VARIABLES; i++) {
        const wq_real sum = x[i] + (weight * y[i]);
        out[i] = sum;
        squares += sum * sum;
    }
    return squares;
}

/* out = weight * x. Returns the squared length of x. */
WQ_INLINE wq_real wq_scale(wq_real weight, const wq_real *x, wq_real *out)
{
    wq_real squares = WQ_ZERO;
    int32_t i;
    WQ_EACH
    for (i = 0; i < WQ_VARIABLES; i++) {
        squares += x[i] * x[i];
        out[i] = weight * x[i];
    }
    return squares;
}

#endif
