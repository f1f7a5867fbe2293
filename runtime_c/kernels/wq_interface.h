/* SPDX-License-Identifier: 0BSD */
/* The solver's edges: reading parameters, and writing outputs that are safe to apply. */
#ifndef WQ_INTERFACE_H
#define WQ_INTERFACE_H

#include <stddef.h>

#include "wq_lanes.h"

typedef struct {
    wq_real scale;   /* how many times larger than anywhere in the box a parameter is; at least 1 */
    wq_real spread;  /* the same, but counting bounds that were loosened, which add no rounding to the rest */
    int32_t outside; /* a parameter is outside the box */
    int32_t bad;     /* a parameter is NaN, or beyond WQ_LARGEST_PARAMETER other than as a loose bound */
} wq_reading;

#if WQ_HELIUM
/* As wq_bits_of. */
WQ_INLINE uint32x4_t wq_lane_bits(wq_lanes four)
{
    uint32x4_t bits = vreinterpretq_u32_f32(four);
    __asm__("" : "+w"(bits));
    return bits;
}

/* `limits` has a pair (lower, upper) for each. A NaN becomes a limit. */
WQ_INLINE wq_lanes wq_clip_four(wq_lanes four, const wq_real *limits)
{
    const uint32x4_t pairs = { 0U, 2U, 4U, 6U };
    return vminnmq_f32(vmaxnmq_f32(four, vldrwq_gather_shifted_offset_f32(limits, pairs)),
                       vldrwq_gather_shifted_offset_f32(&limits[1], pairs));
}
#endif

/* Copies values to `out` and to `also`, four at a time, for as long as they are finite and within their pairs of limits.
 * Returns how many it copied, which without Helium is none. */
WQ_INLINE int32_t wq_copy_within(int32_t count, const wq_real *values, const wq_real *limits, wq_real *out, wq_real *also)
{
    int32_t i = 0;
#if WQ_HELIUM
    while ((i + 4) <= count) {
        const wq_lanes four = WQ_LOAD(values[i]);
        /* Clipping changes the bits of any other value, and of a NaN. */
        if (vcmpneq_u32(wq_lane_bits(four), wq_lane_bits(wq_clip_four(four, &limits[2 * i]))) != 0U) {
            break;
        }
        WQ_STORE(out[i], four);
        WQ_STORE(also[i], four);
        i += 4;
    }
#else
    (void)count;
    (void)values;
    (void)limits;
    (void)out;
    (void)also;
#endif
    return i;
}

/* Notes a value that is outside its range, and returns the one to solve with. `loose` is the direction in which it
 * only loosens bounds, or 0. That way it may be infinite. A bad value is replaced by the middle of its range. */
WQ_SHARED wq_real wq_read_outside(wq_real given, const wq_real *range, wq_real loose, wq_reading *reading)
{
    const wq_real extent = wq_max(-range[0], range[1]);
    const uint32_t bits = wq_bits_of(given);
    const wq_real far = (bits >= WQ_SIGN_BIT) ? -WQ_UNBOUNDED : WQ_UNBOUNDED;
    const wq_real number = (wq_bits_are_below(bits, WQ_UNBOUNDED) != 0) ? given : far;
    const int32_t loosened = (((bits & ~WQ_SIGN_BIT) <= WQ_INFINITE_BITS) && (((number - range[0]) * loose) > WQ_ZERO)) ? 1 : 0;
    wq_real value = (loosened != 0) ? wq_clip(number, -WQ_LARGEST_PARAMETER, WQ_LARGEST_PARAMETER) : number;
    reading->outside = 1;
    if (wq_abs(value) <= WQ_LARGEST_PARAMETER) {
        const wq_real times = wq_abs(value) / ((extent > WQ_ZERO) ? extent : WQ_ONE);
        reading->spread = wq_max(reading->spread, times);
        reading->scale = (loosened != 0) ? reading->scale : wq_max(reading->scale, times);
    } else {
        reading->bad = 1;
        value = WQ_HALF * (range[0] + range[1]);
    }
    return value;
}

/* Copies `values` to theta, and to `clamped` within the box and its margin. The box is `count` pairs (low, high).
 * `loose` is NULL, or has a direction for each value. */
static inline void wq_read(int32_t count, const wq_real *values, const wq_real *box, const wq_real *loose,
                           wq_real *theta, wq_real *clamped, wq_reading *reading)
{
    int32_t i;
    for (i = wq_copy_within(count, values, box, theta, clamped); i < count; i++) {
        const wq_real low = box[2 * i];
        const wq_real high = box[(2 * i) + 1];
        wq_real value = values[i];
        clamped[i] = value;
        if ((wq_is_finite(value) == 0) || (value < low) || (value > high)) {
            value = wq_read_outside(value, &box[2 * i], (loose != NULL) ? loose[i] : WQ_ZERO, reading);
            clamped[i] = wq_clip(value, low - (WQ_MARGIN * (high - low)), high + (WQ_MARGIN * (high - low)));
        }
        theta[i] = value;
    }
}

/* How a vector depends on theta: `count` slopes, and their (row, column) pairs, in the order of the rows. */
typedef struct {
    const wq_real *slopes;
    const wq_index *places;
    int32_t count;
    int32_t next; /* the first slope that has not been read */
} wq_slopes;

/* The magnitudes of one row's terms in theta. Rows are asked for in order, so no slope is read twice. */
WQ_RARE wq_real wq_row_terms(wq_slopes *vector, int32_t row, const wq_real *theta)
{
    wq_real sum = WQ_ZERO;
    int32_t k;
    for (k = vector->next; (k < vector->count) && ((int32_t)vector->places[2 * k] <= row); k++) {
        if ((int32_t)vector->places[2 * k] == row) {
            sum += wq_abs(vector->slopes[k] * theta[vector->places[(2 * k) + 1]]);
        }
    }
    vector->next = k;
    return sum;
}

/* Makes bounds meet that cross by no more than the rounding of their own terms. Returns whether any cross by more.
 * `sides` are the slopes of the lower and the upper bounds. Those terms also cover the constant, which is no larger
 * than they and the bound together. */
static inline int32_t wq_uncross(int32_t count, wq_real *lower, const wq_real *upper, wq_slopes *sides, const wq_real *theta)
{
    int32_t crossed = 0;
    int32_t i;
    for (i = 0; (i < count) && (crossed == 0); i++) {
        if (lower[i] > upper[i]) {
            const wq_real terms = wq_row_terms(&sides[0], i, theta) + wq_row_terms(&sides[1], i, theta) + wq_abs(upper[i]);
            crossed = ((lower[i] - upper[i]) > (WQ_CROSSING_ROUNDINGS * WQ_ROUNDOFF * terms)) ? 1 : 0;
            lower[i] = upper[i];
        }
    }
    return crossed;
}

/* out[i] = scales[i] * values[picks[i]] */
static inline void wq_gather(int32_t count, const wq_index *picks, const wq_real *scales,
                             const wq_real *values, wq_real *out)
{
    const int32_t gathered = (sizeof(wq_index) == 2U) ? WQ_IN_FOURS(count) : 0;
    int32_t i;
#if WQ_HELIUM
    for (i = 0; i < gathered; i += 4) {
        const uint32x4_t places = vldrhq_u32((const uint16_t *)(const void *)&picks[i]);
        WQ_STORE(out[i], vmulq_f32(WQ_LOAD(scales[i]), vldrwq_gather_shifted_offset_f32(values, places)));
    }
#endif
    for (i = gathered; i < count; i++) {
        out[i] = scales[i] * values[picks[i]];
    }
}

/* Clips values[picks[k]] to limits[2k] and limits[2k + 1], in that order, so later limits win. */
static inline void wq_clip_some(int32_t count, const wq_index *picks, const wq_real *limits, wq_real *values)
{
    int32_t k;
    for (k = 0; k < count; k++) {
        const wq_real value = (wq_is_moderate(values[picks[k]]) != 0) ? values[picks[k]] : WQ_ZERO;
        values[picks[k]] = wq_clip(value, limits[2 * k], limits[(2 * k) + 1]);
    }
}

/* Copies `values` to out within `count` pairs of limits (lower, upper). What is not finite counts as zero. */
static inline void wq_write(int32_t count, const wq_real *values, const wq_real *limits, wq_real *out)
{
    int32_t i;
#if WQ_HELIUM
    const uint32x4_t unbounded = wq_lane_bits(vdupq_n_f32(WQ_UNBOUNDED));
    for (i = 0; i < WQ_IN_FOURS(count); i += 4) {
        const uint32x4_t bits = wq_lane_bits(WQ_LOAD(values[i]));
        /* The difference is negative for a moderate number, so its sign makes a mask. */
        const int32x4_t moderate = vshrq_n_s32(vreinterpretq_s32_u32((bits & ~WQ_SIGN_BIT) - unbounded), 31);
        WQ_STORE(out[i], wq_clip_four(vreinterpretq_f32_u32(bits & vreinterpretq_u32_s32(moderate)), &limits[2 * i]));
    }
#endif
    for (i = WQ_IN_FOURS(count); i < count; i++) {
        const wq_real value = values[i];
        out[i] = value;
        if ((wq_is_size(limits[(2 * i) + 1] - value) == 0) || (value < limits[2 * i])) {
            out[i] = wq_clip((wq_is_moderate(value) != 0) ? value : WQ_ZERO, limits[2 * i], limits[(2 * i) + 1]);
        }
    }
}

#endif
