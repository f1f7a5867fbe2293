/* SPDX-License-Identifier: 0BSD */
/* How this form's time is bounded. A function either has no loop once it is compiled, or it has one that does little but
 * call such functions. So its longest path can be read from the object code, given how often each of those loops runs. */
#ifndef WQ_WHOLE_H
#define WQ_WHOLE_H

#include "wq_vector.h"

/* Unrolls a loop of fixed length, however long. */
#if defined(__GNUC__) && !defined(__clang__) && (__GNUC__ >= 8)
#define WQ_WHOLE _Pragma("GCC unroll 32767")
#else
#define WQ_WHOLE WQ_UNROLL
#endif

/* Keeps a function out of its callers, and whole. */
#if defined(__GNUC__) && !defined(__clang__)
#define WQ_APART static __attribute__((noinline, noclone, unused))
#undef WQ_SHARED
#define WQ_SHARED WQ_APART /* one copy of a loop has one count */
#else
#define WQ_APART WQ_SHARED
#endif

/* Between the parts of a long sum. What is in `array` is stored, and all that was read is read again. That costs less than
 * the compiler's own spilling, once the numbers are far more than the registers. */
#if defined(__GNUC__)
#define WQ_FORGET(array) __asm__ volatile("" : : "r"(array) : "memory");
#else
#define WQ_FORGET(array)
#endif

WQ_INLINE void wq_copy_whole(int32_t count, const wq_real *from, wq_real *to)
{
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < count; i++) {
        WQ_OWN_LOOP
        to[i] = from[i];
    }
}

WQ_INLINE void wq_clear_whole(int32_t count, wq_real *to)
{
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < count; i++) {
        WQ_OWN_LOOP
        to[i] = WQ_ZERO;
    }
}

/* For numbers with no minus sign, by their bits: one instruction less than a comparison, and NaN is the largest. */
WQ_INLINE uint32_t wq_larger_bits(uint32_t most, wq_real x)
{
    const uint32_t bits = wq_bits_of(x);
    return (bits > most) ? bits : most;
}

#endif
