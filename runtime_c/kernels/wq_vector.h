/* SPDX-License-Identifier: 0BSD */
/* Operations on whole vectors. */
#ifndef WQ_VECTOR_H
#define WQ_VECTOR_H

#include "wq_scalar.h"

static inline void wq_fill(int32_t count, wq_real value, wq_real *out)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        WQ_OWN_LOOP
        out[i] = value;
    }
}

/* out = x + weight * y. out may be x or y. */
static inline void wq_add(int32_t count, const wq_real *x, wq_real weight, const wq_real *y, wq_real *out)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        out[i] = x[i] + (weight * y[i]);
    }
}

static inline void wq_copy(int32_t count, const wq_real *x, wq_real *out)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        WQ_OWN_LOOP
        out[i] = x[i];
    }
}

/* In this and the next two, `count` is a multiple of 4. */
WQ_INLINE void wq_clear_fours(int32_t count, wq_real *out)
{
    int32_t i;
    int32_t lane;
    for (i = 0; i < count; i += 4) {
        WQ_OWN_LOOP
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            out[i + lane] = WQ_ZERO;
        }
    }
}

WQ_INLINE void wq_copy_fours(int32_t count, const wq_real *x, wq_real *out)
{
    int32_t i;
    int32_t lane;
    for (i = 0; i < count; i += 4) {
        WQ_OWN_LOOP
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            out[i + lane] = x[i + lane];
        }
    }
}

WQ_SHARED wq_real wq_dot(int32_t count, const wq_real *x, const wq_real *y)
{
    wq_real sum[4] = { WQ_ZERO, WQ_ZERO, WQ_ZERO, WQ_ZERO };
    int32_t i;
    int32_t lane;
    for (i = 0; i < count; i += 4) {
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            sum[lane] += x[i + lane] * y[i + lane];
        }
    }
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* out += matrix * x, for a matrix given as `count` entries and their (row, column) pairs. */
static inline void wq_sparse_add(int32_t count, const wq_index *places, const wq_real *entries,
                                 const wq_real *x, wq_real *out)
{
    int32_t k;
    for (k = 0; k < count; k++) {
        out[places[2 * k]] += entries[k] * x[places[(2 * k) + 1]];
    }
}

#endif
