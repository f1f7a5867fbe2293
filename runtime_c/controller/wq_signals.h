/* SPDX-License-Identifier: 0BSD */
/* A controller's edges: taking in signals that may be broken, and giving out an input that is safe to apply. */
#ifndef WQ_SIGNALS_H
#define WQ_SIGNALS_H

#include "wq_vector.h"

WQ_INLINE int32_t wq_is_reading(wq_real x)
{
    return wq_bits_are_below(wq_bits_of(x), WQ_LARGEST_PARAMETER);
}

/* Copies those of `given` that are usable over the last that were, and returns how many are not. A bound may be
 * infinite in the direction `loose`, which is 1 or -1. For any other signal that is 0. */
WQ_SHARED int32_t wq_keep_usable(int32_t count, int32_t loose, const wq_real *given, wq_real *kept)
{
    int32_t bad = 0;
    int32_t i;
    for (i = 0; i < count; i++) {
        const uint32_t bits = wq_bits_of(given[i]);
        const int32_t side = (bits >= WQ_SIGN_BIT) ? -1 : 1;
        if (wq_bits_are_below(bits, WQ_LARGEST_PARAMETER) != 0) {
            kept[i] = given[i];
        } else if ((side == loose) && ((bits & ~WQ_SIGN_BIT) <= WQ_INFINITE_BITS)) {
            kept[i] = (wq_real)side * WQ_LARGEST_PARAMETER;
        } else {
            bad++;
        }
    }
    return bad;
}

/* The row of a preview for `ahead` steps from now. The last is held. */
WQ_INLINE const wq_real *wq_row_ahead(int32_t rows, int32_t width, int32_t ahead, const wq_real *preview)
{
    return &preview[((ahead < rows) ? ahead : (rows - 1)) * width];
}

/* The preview as it will be `ahead` steps from now. */
static inline void wq_look_ahead(int32_t rows, int32_t width, int32_t ahead, const wq_real *preview, wq_real *out)
{
    int32_t row;
    for (row = 0; row < rows; row++) {
        wq_copy(width, wq_row_ahead(rows, width, row + ahead, preview), &out[row * width]);
    }
}

/* A little less than `most`, so that the rounded sum of it and `last` is no further from `last` than `most`. */
WQ_INLINE wq_real wq_safe_change(wq_real last, wq_real most)
{
    const wq_real less = most - (WQ_TWO * WQ_ROUNDOFF * (wq_abs(last) + (WQ_TWO * wq_abs(most))));
    return (most >= WQ_ZERO) ? wq_max(less, WQ_ZERO) : less;
}

/* Each array has an entry for each input. */
typedef struct {
    const wq_real *u_min;
    const wq_real *u_max;
    const wq_real *du_min;
    const wq_real *du_max;
    int32_t lower_wins; /* if the bounds cross: one that is fixed wins over one that is set at run time */
} wq_input_limits;

/* Brings input i within the rate limits, and then within the bounds, which win if the two conflict. */
WQ_INLINE wq_real wq_limited(const wq_input_limits *limits, int32_t i, wq_real last, wq_real wanted)
{
    const wq_real lowest = last - wq_safe_change(last, -limits->du_min[i]);
    const wq_real highest = last + wq_safe_change(last, limits->du_max[i]);
    const wq_real within = wq_clip(wq_clip(wanted, lowest, highest), limits->u_min[i], limits->u_max[i]);
    return (limits->lower_wins != 0) ? wq_max(within, limits->u_min[i]) : within;
}

static inline void wq_limit_input(int32_t count, const wq_input_limits *limits, const wq_real *last, const wq_real *wanted,
                                  wq_real *out)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        out[i] = wq_limited(limits, i, last[i], wanted[i]);
    }
}

#endif
