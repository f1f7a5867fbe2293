/* SPDX-License-Identifier: 0BSD */
/* Scalar arithmetic without the maths library. */
#ifndef WQ_SCALAR_H
#define WQ_SCALAR_H

#include "wq_compiler.h"
#include "wq_constants.h"

#define WQ_ZERO ((wq_real)0)
#define WQ_HALF ((wq_real)0.5)
#define WQ_ONE ((wq_real)1)
#define WQ_TWO ((wq_real)2)
#define WQ_FOUR ((wq_real)4)
#define WQ_EULER ((wq_real)2.7182819) /* e, rounded up */

WQ_INLINE wq_real wq_abs(wq_real x)
{
#if defined(__GNUC__) && WQ_DOUBLE
    return __builtin_fabs(x);
#elif defined(__GNUC__)
    return __builtin_fabsf(x);
#else
    return (x < WQ_ZERO) ? -x : x;
#endif
}

/* A compiler may be told that there is no NaN or infinity, and Keil's assumes so by default. A comparison with NaN may
 * then go either way. So every verdict, and every value that enters or leaves the solver, passes a test of its bits.
 * They are those of the nearest float. */
typedef union {
    float real;
    uint32_t bits;
} wq_bits;

#define WQ_SIGN_BIT 0x80000000U
#define WQ_INFINITE_BITS 0x7F800000U

/* It hides where the bits came from, or the compiler could apply its assumption to them too. */
WQ_INLINE uint32_t wq_bits_of(wq_real x)
{
#if defined(__GNUC__)
    wq_bits value;
    uint32_t bits;
    value.real = (float)x;
    bits = value.bits;
    __asm__("" : "+r"(bits));
    return bits;
#else
    volatile wq_bits value;
    value.real = (float)x;
    return value.bits;
#endif
}

/* Whether they are of a number that is smaller than `limit` in size. */
WQ_INLINE int32_t wq_bits_are_below(uint32_t bits, wq_real limit)
{
    wq_bits most;
    most.real = (float)limit;
    return ((bits & ~WQ_SIGN_BIT) < most.bits) ? 1 : 0;
}

WQ_INLINE int32_t wq_is_finite(wq_real x)
{
    return ((wq_bits_of(x) << 1U) < (WQ_INFINITE_BITS << 1U)) ? 1 : 0;
}

/* Whether x is finite, and has no minus sign. */
WQ_INLINE int32_t wq_is_size(wq_real x)
{
    return (wq_bits_of(x) < WQ_INFINITE_BITS) ? 1 : 0;
}

/* Whether x is a number, and smaller than WQ_UNBOUNDED in size. */
WQ_INLINE int32_t wq_is_moderate(wq_real x)
{
    return wq_bits_are_below(wq_bits_of(x), WQ_UNBOUNDED);
}

/* x if it is moderate, and otherwise unbounded: an error in this form is safe to compare. */
WQ_INLINE wq_real wq_capped(wq_real x)
{
    return (wq_is_moderate(x) != 0) ? x : WQ_UNBOUNDED;
}

/* With a NaN, these three may return any of their arguments. */
WQ_INLINE wq_real wq_max(wq_real x, wq_real y)
{
    return (y > x) ? y : x;
}

WQ_INLINE wq_real wq_min(wq_real x, wq_real y)
{
    return (y < x) ? y : x;
}

WQ_INLINE wq_real wq_clip(wq_real x, wq_real lower, wq_real upper)
{
    return wq_min(wq_max(x, lower), upper);
}

/* The share of the way from `start` to `end`, which lie on the two sides of zero, at which it is crossed. */
WQ_INLINE wq_real wq_share(wq_real start, wq_real end)
{
    const wq_real before = wq_abs(start) + WQ_TIE_BREAK;
    return before / (before + wq_abs(end));
}

/* A number between 1/2 and 1 in size, by a multiplicative hash. No problem's structure is likely to share their
 * order, and two equal rows do not get equal ones, which would hide their difference. */
WQ_INLINE wq_real wq_scattered(int32_t index)
{
    const uint32_t hash = (uint32_t)index * (uint32_t)index * 2654435761U;
    const uint32_t digits = (hash >> 19U) & 0xFFFU;
    const wq_real size = WQ_ONE - ((wq_real)digits * (wq_real)0.0001220703125); /* 2^-13 */
    return ((hash >> 31U) != 0U) ? -size : size;
}

/* An upper bound on the square root of x >= 0, at most 6.1% too large, or unbounded if x is or is NaN. Halving the
 * exponent field gives the tangent to the root at the nearest even power of two. */
static inline wq_real wq_root(wq_real x)
{
    const uint32_t bits = wq_bits_of(x);
    wq_bits root;
    root.bits = (bits >> 1U) + 0x1FC00001U;
    return (wq_bits_are_below(bits, WQ_UNBOUNDED) != 0) ? (wq_real)root.real : WQ_UNBOUNDED;
}

#endif
