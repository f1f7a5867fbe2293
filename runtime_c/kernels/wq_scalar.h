/* SPDX-License-Identifier: 0BSD */
/* Scalar arithmetic without the maths library, and the compiler hints that the kernels use. */
#ifndef WQ_SCALAR_H
#define WQ_SCALAR_H

#include "wq_config.h"

#if defined(__FINITE_MATH_ONLY__)
#if __FINITE_MATH_ONLY__
#error "The solver's checks rely on NaN and infinity. Compile it without -ffast-math, or add -fno-finite-math-only."
#endif
#endif

/* Short loops of fixed length must be unrolled, so that their arrays can live in registers. */
#if defined(__clang__)
#define WQ_UNROLL _Pragma("unroll")
#define WQ_INLINE static inline __attribute__((always_inline))
#elif defined(__GNUC__) && (__GNUC__ >= 8)
#define WQ_UNROLL _Pragma("GCC unroll 32")
#define WQ_INLINE static inline __attribute__((always_inline))
#else
#define WQ_UNROLL
#define WQ_INLINE static inline
#endif

/* For a long kernel with several callers, where copies would cost more flash than the calls cost time. */
#if defined(__GNUC__)
#define WQ_SHARED static __attribute__((noinline, unused))
#else
#define WQ_SHARED static
#endif

#define WQ_ZERO ((wq_real)0)
#define WQ_HALF ((wq_real)0.5)
#define WQ_ONE ((wq_real)1)
#define WQ_TWO ((wq_real)2)
#define WQ_FOUR ((wq_real)4)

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

/* An upper bound on the square root of x >= 0, at most 6.1% too large. Halving the exponent field gives the
 * tangent to the root at the nearest even power of two. */
static inline wq_real wq_root(wq_real x)
{
    union {
        float real;
        uint32_t bits;
    } value;
    wq_real root = x;
    if (x < WQ_UNBOUNDED) {
        value.real = (float)x;
        value.bits = (value.bits >> 1U) + 0x1FC00001U;
        root = (wq_real)value.real;
    }
    return root;
}

#endif
