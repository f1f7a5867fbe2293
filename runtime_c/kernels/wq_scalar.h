/* SPDX-License-Identifier: 0BSD */
/* Scalar arithmetic without the maths library, and the compiler hints that the kernels use. */
#ifndef WQ_SCALAR_H
#define WQ_SCALAR_H

#include "wq_constants.h"

#if defined(__FINITE_MATH_ONLY__)
#if __FINITE_MATH_ONLY__
#error "The solver's checks rely on NaN and infinity. Compile it without -ffast-math, or add -fno-finite-math-only."
#endif
#endif

/* Short loops of fixed length must be unrolled, so that their arrays can live in registers. */
#if WQ_COMPACT
#define WQ_UNROLL
#elif defined(__clang__)
#define WQ_UNROLL _Pragma("unroll")
#elif defined(__GNUC__) && (__GNUC__ >= 8)
#define WQ_UNROLL _Pragma("GCC unroll 32")
#else
#define WQ_UNROLL
#endif

/* WQ_SHARED is for a long kernel with several callers, where copies would cost more flash than the calls cost time.
 * WQ_RARE is for one that most solves never call, and has it compiled for size. A compact solver is all so. */
#if defined(__GNUC__)
#define WQ_INLINE static inline __attribute__((always_inline))
#define WQ_RARE static __attribute__((noinline, unused, cold))
#else
#define WQ_INLINE static inline
#define WQ_RARE static
#endif
#if defined(__GNUC__) && WQ_COMPACT
#define WQ_SHARED WQ_RARE
#define WQ_ENTRY __attribute__((cold))
#elif defined(__GNUC__)
#define WQ_SHARED static __attribute__((noinline, unused))
#define WQ_ENTRY
#else
#define WQ_SHARED static
#define WQ_ENTRY
#endif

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

/* These three return their first argument when it is NaN. */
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

typedef union {
    float real;
    uint32_t bits;
} wq_bits;

/* An upper bound on the square root of x >= 0, at most 6.1% too large. Halving the exponent field gives the
 * tangent to the root at the nearest even power of two. */
static inline wq_real wq_root(wq_real x)
{
    wq_bits value;
    wq_real root = x;
    if (x < WQ_UNBOUNDED) {
        value.real = (float)x;
        value.bits = (value.bits >> 1U) + 0x1FC00001U;
        root = (wq_real)value.real;
    }
    return root;
}

#endif
