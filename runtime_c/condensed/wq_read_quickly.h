/* SPDX-License-Identifier: 0BSD */
/* Reading parameters that are all in their box, where the matrices make them a large part of a solve. */
#ifndef WQ_READ_QUICKLY_H
#define WQ_READ_QUICKLY_H

#include "wq_interface.h"

/* What all the ranges of a short array have in common. The bits of a float then compare as its size does. */
typedef enum { WQ_SYMMETRIC, WQ_ONE_SIGNED, WQ_ANY_RANGE } wq_ranges;

WQ_INLINE uint32_t wq_plain_bits(wq_real x)
{
    wq_bits value;
    value.real = (float)x;
    return value.bits;
}

/* It may be wrong about a value at an end of its range, but never says that one outside it is within. */
WQ_INLINE int32_t wq_copy_if_within(wq_ranges kind, const wq_real *value, const wq_real *range, wq_real *out)
{
    int32_t is_within;
    if ((kind == WQ_ANY_RANGE) || (WQ_DOUBLE != 0)) {
        *out = *value;
        is_within = wq_is_size((*value - range[0]) * (range[1] - *value));
    } else {
        const uint32_t high = wq_plain_bits(range[1]);
        const uint32_t low = wq_plain_bits(range[0]);
        const uint32_t least = (low >= WQ_SIGN_BIT) ? (high | WQ_SIGN_BIT) : low;
        wq_bits given;
        given.bits = wq_bits_of(*value);
        *out = (wq_real)given.real;
        if (kind == WQ_SYMMETRIC) {
            is_within = ((given.bits << 1U) <= (high << 1U)) ? 1 : 0;
        } else {
            is_within = ((given.bits - least) <= (((low >= WQ_SIGN_BIT) ? low : high) - least)) ? 1 : 0;
        }
    }
    return is_within;
}

/* The same for eight at a time, for as long as all are within their ranges. Returns how many that was. */
WQ_INLINE int32_t wq_copy_eights(int32_t count, const wq_real *values, const wq_real *box, wq_real *out)
{
    int32_t i = 0;
#if WQ_BURSTS
    const wq_real *from[2] = { values, box };
    for (; (i + 8) <= count; i += 8) {
        wq_real given[8];
        wq_real ranges[16];
        int32_t lane;
        wq_next_eight(&from[0], given);
        wq_second_eight(&from[1], ranges);
        wq_third_eight(&from[1], &ranges[8]);
        WQ_UNROLL
        for (lane = 0; lane < 8; lane++) {
            if (wq_copy_if_within(WQ_ANY_RANGE, &given[lane], &ranges[2 * lane], &out[i + lane]) == 0) {
                break;
            }
        }
        if (lane < 8) {
            break;
        }
    }
#else
    (void)count;
    (void)values;
    (void)box;
    (void)out;
#endif
    return i;
}

WQ_SHARED void wq_read_slowly(int32_t count, const wq_real *values, const wq_real *box, const wq_real *loose, wq_real *theta, wq_reading *reading)
{
    wq_read(count, values, box, loose, theta, theta, reading);
}

/* As wq_read, with nothing clamped. */
WQ_INLINE void wq_read_quickly(int32_t count, wq_ranges kind, const wq_real *values, const wq_real *box, const wq_real *loose,
                               wq_real *theta, wq_reading *reading)
{
    int32_t i;
    if ((count <= 32) && (WQ_COMPACT == 0)) {
        WQ_UNROLL
        for (i = 0; i < count; i++) {
            if (wq_copy_if_within(kind, &values[i], &box[2 * i], &theta[i]) == 0) {
                break;
            }
        }
    } else {
        i = wq_copy_eights(count, values, box, theta);
        while ((i < count) && (wq_copy_if_within((kind == WQ_SYMMETRIC) ? kind : WQ_ANY_RANGE, &values[i], &box[2 * i], &theta[i]) != 0)) {
            i++;
        }
    }
    if (i < count) {
        wq_read_slowly(count - i, &values[i], &box[2 * i], (loose != NULL) ? &loose[i] : NULL, &theta[i], reading);
    }
}

#endif
