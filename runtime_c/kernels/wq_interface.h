/* SPDX-License-Identifier: 0BSD */
/* The solver's edges: reading parameters, and writing outputs that are safe to apply. */
#ifndef WQ_INTERFACE_H
#define WQ_INTERFACE_H

#include "wq_scalar.h"

typedef struct {
    wq_real scale;   /* how many times larger than anywhere in the box a parameter is; at least 1 */
    int32_t outside; /* a parameter is outside the box */
    int32_t bad;     /* a parameter is NaN, infinite or beyond WQ_LARGEST_PARAMETER */
} wq_reading;

/* Copies `values` to theta, and to `clamped` within the box, which is `count` pairs (low, high).
 * A bad value is replaced by the middle of its range. */
static inline void wq_read(int32_t count, const wq_real *values, const wq_real *box, wq_real *theta,
                           wq_real *clamped, wq_reading *reading)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        const wq_real low = box[2 * i];
        const wq_real high = box[(2 * i) + 1];
        wq_real value = values[i];
        clamped[i] = value;
        if (!((value >= low) && (value <= high))) {
            const wq_real extent = wq_max(-low, high);
            reading->outside = 1;
            if (wq_abs(value) <= WQ_LARGEST_PARAMETER) {
                reading->scale = wq_max(reading->scale, wq_abs(value) / ((extent > WQ_ZERO) ? extent : WQ_ONE));
            } else {
                reading->bad = 1;
                value = WQ_HALF * (low + high);
            }
            clamped[i] = wq_clip(value, low, high);
        }
        theta[i] = value;
    }
}

/* Makes bounds meet that cross by no more than rounding, which is `allowance` times the scale.
 * Returns whether any cross by more. */
static inline int32_t wq_uncross(int32_t count, wq_real *lower, const wq_real *upper, const wq_real *allowance,
                                 wq_real scale)
{
    int32_t crossed = 0;
    int32_t i;
    for (i = 0; i < count; i++) {
        if (lower[i] > upper[i]) {
            if ((lower[i] - upper[i]) > (scale * allowance[i])) {
                crossed = 1;
            }
            lower[i] = upper[i];
        }
    }
    return crossed;
}

/* out[i] = scales[i] * values[picks[i]] */
static inline void wq_gather(int32_t count, const wq_index *picks, const wq_real *scales,
                             const wq_real *values, wq_real *out)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        out[i] = scales[i] * values[picks[i]];
    }
}

/* Clips values[picks[k]] to limits[2k] and limits[2k + 1], in that order, so later limits win. */
static inline void wq_clip_some(int32_t count, const wq_index *picks, const wq_real *limits, wq_real *values)
{
    int32_t k;
    for (k = 0; k < count; k++) {
        const wq_real value = (wq_abs(values[picks[k]]) < WQ_UNBOUNDED) ? values[picks[k]] : WQ_ZERO;
        values[picks[k]] = wq_clip(value, limits[2 * k], limits[(2 * k) + 1]);
    }
}

/* Copies `values` to out within `count` pairs of limits (lower, upper). What is not finite counts as zero. */
static inline void wq_write(int32_t count, const wq_real *values, const wq_real *limits, wq_real *out)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        const wq_real value = values[i];
        out[i] = value;
        if (!((value >= limits[2 * i]) && (value <= limits[(2 * i) + 1]))) {
            out[i] = wq_clip((wq_abs(value) < WQ_UNBOUNDED) ? value : WQ_ZERO, limits[2 * i], limits[(2 * i) + 1]);
        }
    }
}

#endif
