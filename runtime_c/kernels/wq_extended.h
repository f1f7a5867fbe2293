/* SPDX-License-Identifier: 0BSD */
/* Extended precision: in float32, the unevaluated sum of two floats, which has about 48 bits. It needs no `double`,
 * which many cores emulate slowly and some lack. In float64 the second part is always zero. */
#ifndef WQ_EXTENDED_H
#define WQ_EXTENDED_H

#include "wq_matvec.h"

/* Recentring needs only 40 bits of a table. Where nothing needs more, the second part is a count of WQ_LOW_UNIT. */
#if WQ_SHORT_LOWS
typedef int16_t wq_low;
#else
typedef wq_real wq_low;
#endif

/* A table or a buffer in extended precision, in two arrays. The first is also what the plain kernels read. */
typedef struct {
    const wq_real *high;
    const wq_low *low; /* not read in float64 */
} wq_split;

WQ_INLINE wq_ext wq_extend(wq_real x)
{
    const wq_ext result = { x, WQ_ZERO };
    return result;
}

WQ_INLINE wq_ext wq_negate(wq_ext x)
{
    const wq_ext result = { -x.high, -x.low };
    return result;
}

WQ_INLINE wq_ext wq_split_at(const wq_split *table, int32_t index)
{
#if WQ_DOUBLE
    return wq_extend(table->high[index]);
#elif WQ_SHORT_LOWS
    const wq_ext result = { table->high[index], table->high[index] * (WQ_LOW_UNIT * (wq_real)table->low[index]) };
    return result;
#else
    const wq_ext result = { table->high[index], table->low[index] };
    return result;
#endif
}

#if WQ_DOUBLE

WQ_INLINE wq_ext wq_ext_fma(wq_ext sum, wq_ext a, wq_ext b)
{
    return wq_extend(sum.high + (a.high * b.high));
}

#else

/* a + b, and exactly what rounding took from it (Knuth's two-sum). */
WQ_INLINE wq_ext wq_two_sum(wq_real a, wq_real b)
{
    const WQ_ROUNDED wq_real sum = a + b;
    const WQ_ROUNDED wq_real from_b = sum - a;
    const WQ_ROUNDED wq_real from_a = sum - from_b;
    const WQ_ROUNDED wq_real lost_a = a - from_a;
    const WQ_ROUNDED wq_real lost_b = b - from_b;
    const wq_ext result = { sum, lost_a + lost_b };
    return result;
}

#if defined(__GNUC__) && (defined(__FP_FAST_FMAF) || defined(__ARM_FEATURE_FMA) || defined(__FMA__)) && WQ_ORDER_IS_KEPT

/* The compiler must not fuse the rounded product into whatever it is added to next, so it is hidden, at no cost where
 * the name of its registers is known. */
WQ_INLINE wq_ext wq_two_product(wq_real a, wq_real b)
{
    wq_ext result;
    result.high = a * b;
#if defined(__arm__) && defined(__ARM_FP)
    __asm__("" : "+t"(result.high));
#elif defined(__aarch64__)
    __asm__("" : "+w"(result.high));
#elif defined(__SSE__)
    __asm__("" : "+x"(result.high));
#elif defined(__riscv_flen)
    __asm__("" : "+f"(result.high));
#else
    __asm__("" : "+m"(result.high));
#endif
#if defined(__arm__) && defined(__ARM_FP) && defined(__clang__)
    /* With no operating system, Clang would call the maths library for this one instruction. */
    result.low = result.high;
    __asm__("vfnms.f32 %0, %1, %2" : "+t"(result.low) : "t"(a), "t"(b));
#else
    result.low = __builtin_fmaf(a, b, -result.high);
#endif
    return result;
}

#else

/* The first 12 bits of x. The product of two such halves is exact, whether or not the compiler fuses it. */
WQ_INLINE wq_real wq_first_half(wq_real x)
{
    wq_bits value;
    value.real = x;
    value.bits &= 0xFFFFF000U;
    return value.real;
}

WQ_SHARED wq_ext wq_two_product(wq_real a, wq_real b)
{
    const wq_real a1 = wq_first_half(a);
    const wq_real b1 = wq_first_half(b);
    const WQ_ROUNDED wq_real a2 = a - a1;
    const WQ_ROUNDED wq_real b2 = b - b1;
    const wq_ext part = wq_two_sum(a1 * b1, a1 * b2);
    wq_ext result = wq_two_sum(part.high, a2 * b1);
    result.low += part.low + (a2 * b2);
    return result;
}

#endif

/* sum + a b, for inner loops. */
WQ_INLINE wq_ext wq_ext_fma(wq_ext sum, wq_ext a, wq_ext b)
{
    const wq_ext product = wq_two_product(a.high, b.high);
    const wq_ext head = wq_two_sum(sum.high, product.high);
    const WQ_ROUNDED wq_real tail = ((product.low + (a.high * b.low)) + (a.low * b.high)) + (sum.low + head.low);
    const WQ_ROUNDED wq_real high = head.high + tail;
    const WQ_ROUNDED wq_real taken = high - head.high;
    const wq_ext result = { high, tail - taken };
    return result;
}

#endif

/* *sum += a b, for everywhere else. `sum` may be a or b. */
WQ_SHARED void wq_accumulate(wq_ext *sum, const wq_ext *a, const wq_ext *b)
{
    *sum = wq_ext_fma(*sum, *a, *b);
}

/* *sum += weight x */
WQ_SHARED void wq_add_scaled(wq_ext *sum, wq_real weight, const wq_ext *x)
{
    *sum = wq_ext_fma(*sum, wq_extend(weight), *x);
}

/* *x *= factor */
WQ_SHARED void wq_multiply(wq_ext *x, const wq_ext *factor)
{
    wq_ext product = wq_extend(WQ_ZERO);
    wq_accumulate(&product, x, factor);
    *x = product;
}

/* *x = 1 / *x, by one Newton step from the plain quotient. */
WQ_SHARED void wq_invert(wq_ext *x)
{
    const wq_real quotient = WQ_ONE / x->high;
    wq_ext rest = wq_extend(WQ_ONE);
    wq_add_scaled(&rest, -quotient, x);
    *x = wq_extend(quotient);
    wq_add_scaled(x, quotient, &rest);
}

WQ_SHARED void wq_ext_clear(int32_t count, wq_ext *x)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        x[i] = wq_extend(WQ_ZERO);
    }
}

/* A sum on its way, with the sum of its terms' magnitudes, which is what its rounding grows with. */
typedef struct {
    wq_ext value;
    wq_real terms;
} wq_sum;

WQ_INLINE void wq_sum_clear(wq_sum *sum)
{
    sum->value = wq_extend(WQ_ZERO);
    sum->terms = WQ_ZERO;
}

/* Adds weight times one entry of a table. */
WQ_SHARED void wq_sum_add(wq_sum *sum, wq_real weight, const wq_split *table, int32_t index)
{
    const wq_ext entry = wq_split_at(table, index);
    wq_add_scaled(&sum->value, weight, &entry);
    sum->terms += wq_abs(weight * entry.high);
}

/* Some entries of a table, evenly spaced. */
typedef struct {
    wq_split table;
    int32_t first;
    int32_t stride;
    int32_t length;
} wq_slice;

/* Adds the product of a slice and x. */
WQ_SHARED void wq_sum_add_dot(wq_sum *sum, const wq_slice *slice, const wq_ext *x)
{
    wq_ext value = sum->value;
    wq_real terms = sum->terms;
    int32_t index = slice->first;
    int32_t i;
    for (i = 0; i < slice->length; i++) {
        const wq_ext entry = wq_split_at(&slice->table, index);
        value = wq_ext_fma(value, entry, x[i]);
        terms += wq_abs(entry.high * x[i].high);
        index += slice->stride;
    }
    sum->value = value;
    sum->terms = terms;
}

/* A vector that is affine in theta, with `count` slopes at the (row, column) pairs in `places`. */
typedef struct {
    wq_split offset;
    wq_split slopes;
    const wq_index *places;
    int32_t size;
    int32_t count;
} wq_ext_affine;

/* Evaluates it into two arrays. The slopes are in the order of their rows. */
WQ_SHARED void wq_ext_evaluate(const wq_ext_affine *vector, const wq_real *theta, wq_real *high, wq_real *low)
{
    int32_t k = 0;
    int32_t i;
    for (i = 0; i < vector->size; i++) {
        wq_sum sum;
        wq_sum_clear(&sum);
        sum.value = wq_split_at(&vector->offset, i);
        while ((k < vector->count) && ((int32_t)vector->places[2 * k] == i)) {
            wq_sum_add(&sum, theta[vector->places[(2 * k) + 1]], &vector->slopes, k);
            k++;
        }
        high[i] = sum.value.high;
        low[i] = sum.value.low;
    }
}

#endif
