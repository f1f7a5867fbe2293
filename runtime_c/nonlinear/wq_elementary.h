/* SPDX-License-Identifier: 0BSD */
/* Sines, exponentials and their like, with no loop and no library, so that their time has a bound.
 *
 * Each reduces its argument to a short range, and sums a Taylor series there to within a few roundings. Outside its
 * domain, and for NaN, each gives NaN. The reductions go by the bits of the nearest float, so float64 has that range too. */
#ifndef WQ_ELEMENTARY_H
#define WQ_ELEMENTARY_H

#include "wq_whole.h"

#define WQ_WIDEST_ANGLE ((wq_real)1e5)
#define WQ_LARGEST_POWER ((wq_real)80)  /* exp is flat beyond this, where it is unbounded or as good as zero */
#define WQ_LEAST_NORMAL 0x00800000U
#define WQ_TERMS(float32, float64) ((WQ_DOUBLE != 0) ? (float64) : (float32))

typedef struct {
    wq_real sine;
    wq_real cosine;
} wq_wave;

WQ_INLINE wq_real wq_from_bits(uint32_t bits)
{
    wq_bits value;
    value.bits = bits;
    return (wq_real)value.real;
}

WQ_INLINE wq_real wq_not_a_number(void)
{
    return wq_from_bits(0x7FC00000U);
}

/* The sum of terms[k * stride] * x^k, for k below `count`. */
WQ_INLINE wq_real wq_series(int32_t count, const wq_real *terms, int32_t stride, wq_real x)
{
    wq_real sum = terms[(count - 1) * stride];
    int32_t k;
    WQ_WHOLE
    for (k = count - 2; k >= 0; k--) {
        sum = terms[k * stride] + (sum * x);
    }
    return sum;
}

/* The same with the terms 1 / (first + k * stride)! */
WQ_INLINE wq_real wq_factorial_series(int32_t count, int32_t first, int32_t stride, wq_real x)
{
    static const wq_real inverses[22] = {
        (wq_real)1.0, (wq_real)1.0, (wq_real)(1.0 / 2.0), (wq_real)(1.0 / 6.0), (wq_real)(1.0 / 24.0), (wq_real)(1.0 / 120.0),
        (wq_real)(1.0 / 720.0), (wq_real)(1.0 / 5040.0), (wq_real)(1.0 / 40320.0), (wq_real)(1.0 / 362880.0),
        (wq_real)(1.0 / 3628800.0), (wq_real)(1.0 / 39916800.0), (wq_real)(1.0 / 479001600.0), (wq_real)(1.0 / 6227020800.0),
        (wq_real)(1.0 / 87178291200.0), (wq_real)(1.0 / 1307674368000.0), (wq_real)(1.0 / 20922789888000.0),
        (wq_real)(1.0 / 355687428096000.0), (wq_real)(1.0 / 6402373705728000.0), (wq_real)(1.0 / 121645100408832000.0),
        (wq_real)(1.0 / 2432902008176640000.0), (wq_real)(1.0 / 51090942171709440000.0),
    };
    return wq_series(count, &inverses[first], stride, x);
}

/* The same with the terms 1 / (2k + 1). */
WQ_INLINE wq_real wq_odd_series(int32_t count, wq_real x)
{
    static const wq_real inverses[14] = {
        (wq_real)1.0, (wq_real)(1.0 / 3.0), (wq_real)(1.0 / 5.0), (wq_real)(1.0 / 7.0), (wq_real)(1.0 / 9.0),
        (wq_real)(1.0 / 11.0), (wq_real)(1.0 / 13.0), (wq_real)(1.0 / 15.0), (wq_real)(1.0 / 17.0), (wq_real)(1.0 / 19.0),
        (wq_real)(1.0 / 21.0), (wq_real)(1.0 / 23.0), (wq_real)(1.0 / 25.0), (wq_real)(1.0 / 27.0),
    };
    return wq_series(count, inverses, 1, x);
}

/* The whole number nearest to x, for x within 32,000 of zero. */
WQ_INLINE int32_t wq_nearest_whole(wq_real x)
{
    const wq_real positive = x + (wq_real)32768.5;
    return (int32_t)positive - 32768;
}

/* Pi is taken off in three parts, of which the first two are so short that their multiples are exact. */
WQ_SHARED wq_wave wq_wave_of(wq_real angle)
{
    wq_wave wave;
    if (wq_bits_are_below(wq_bits_of(angle), WQ_WIDEST_ANGLE) != 0) {
        const int32_t halves = wq_nearest_whole(angle * (wq_real)0.3183098861837907);
        const wq_real count = (wq_real)halves;
        const WQ_ROUNDED wq_real rough = angle - (count * (wq_real)3.140625);
        const WQ_ROUNDED wq_real near = rough - (count * (wq_real)0.0009670257568359375);
        const wq_real rest = near - (count * (wq_real)6.278329573009626e-7);
        const wq_real square = -rest * rest;
        const wq_real sign = wq_from_bits(0x3F800000U + ((uint32_t)halves << 31U));
        wave.sine = (sign * rest) * wq_factorial_series(WQ_TERMS(6, 11), 1, 2, square);
        wave.cosine = sign * wq_factorial_series(WQ_TERMS(7, 11), 0, 2, square);
    } else {
        wave.sine = wq_not_a_number();
        wave.cosine = wave.sine;
    }
    return wave;
}

/* exp(x) = (1 + the result) * *scale, where that is a power of two. */
WQ_INLINE wq_real wq_growth(wq_real x, wq_real *scale)
{
    const uint32_t bits = wq_bits_of(x);
    wq_real growth = wq_not_a_number();
    *scale = WQ_ONE;
    if ((bits << 1U) <= (WQ_INFINITE_BITS << 1U)) {
        const wq_real end = (bits >= WQ_SIGN_BIT) ? -WQ_LARGEST_POWER : WQ_LARGEST_POWER;
        const wq_real power = (wq_bits_are_below(bits, WQ_LARGEST_POWER) != 0) ? x : end;
        const int32_t doublings = wq_nearest_whole(power * (wq_real)1.4426950408889634);
        const int32_t field = doublings + 127;
        const WQ_ROUNDED wq_real near = power - ((wq_real)doublings * (wq_real)0.693145751953125);
        const wq_real rest = near - ((wq_real)doublings * (wq_real)1.4286068203094173e-6);
        *scale = wq_from_bits((uint32_t)field << 23U);
        growth = rest * wq_factorial_series(WQ_TERMS(7, 13), 1, 1, rest);
    }
    return growth;
}

WQ_SHARED wq_real wq_exp(wq_real x)
{
    wq_real scale;
    const wq_real growth = wq_growth(x, &scale);
    return scale + (scale * growth);
}

WQ_SHARED wq_real wq_tanh(wq_real x)
{
    wq_real scale;
    const wq_real growth = wq_growth(x + x, &scale);
    const WQ_ROUNDED wq_real whole = scale - WQ_ONE;
    const wq_real less_one = whole + (scale * growth);
    return less_one / (less_one + WQ_TWO);
}

/* That of zero is unbounded, so that a power of zero is as good as zero. */
WQ_SHARED wq_real wq_log(wq_real x)
{
    const uint32_t bits = wq_bits_of(x);
    wq_real found = ((bits << 1U) < (WQ_LEAST_NORMAL << 1U)) ? -WQ_UNBOUNDED : wq_not_a_number();
    if ((bits - WQ_LEAST_NORMAL) < 0x7E000000U) {
        /* The sum carries into the exponent from the root of two on. */
        const uint32_t field = (bits + 0x004AFB0DU) >> 23U;
        const wq_real near_one = x * wq_from_bits((254U - field) << 23U);
        const wq_real ratio = (near_one - WQ_ONE) / (near_one + WQ_ONE);
        const wq_real doublings = (wq_real)field - (wq_real)127;
        found = (doublings * (wq_real)0.6931471805599453) + ((ratio + ratio) * wq_odd_series(WQ_TERMS(5, 11), ratio * ratio));
    }
    return found;
}

/* Each of Heron's steps doubles the digits of wq_root's bound. */
WQ_SHARED wq_real wq_sqrt(wq_real x)
{
    const uint32_t bits = wq_bits_of(x);
    wq_real root = ((bits << 1U) < (WQ_LEAST_NORMAL << 1U)) ? WQ_ZERO : wq_not_a_number();
    if ((bits - WQ_LEAST_NORMAL) < (WQ_INFINITE_BITS - WQ_LEAST_NORMAL)) {
#if defined(__GNUC__) && defined(__ARM_FP) && defined(__thumb2__) && !WQ_DOUBLE
        __asm__("vsqrt.f32 %0, %1" : "=t"(root) : "t"(x));
#else
        int32_t k;
        root = wq_from_bits((bits >> 1U) + 0x1FC00001U);
        WQ_WHOLE
        for (k = 0; k < WQ_TERMS(3, 4); k++) {
            root = WQ_HALF * (root + (x / root));
        }
#endif
    }
    return root;
}

/* The angle is taken from the nearest multiple of 30 degrees. */
WQ_SHARED wq_real wq_arctan(wq_real x)
{
    const wq_real size = wq_abs(x);
    wq_real base = WQ_ZERO;
    wq_real rise = size;
    wq_real run = WQ_ONE;
    wq_real rest;
    if (size > (wq_real)3.732050807568877) {
        base = (wq_real)1.5707963267948966;
        rise = -WQ_ONE;
        run = size;
    } else if (size > (wq_real)0.2679491924311227) {
        const wq_real tangent = (size > WQ_ONE) ? (wq_real)1.7320508075688772 : (wq_real)0.5773502691896257;
        base = (size > WQ_ONE) ? (wq_real)1.0471975511965979 : (wq_real)0.5235987755982989;
        rise = size - tangent;
        run = WQ_ONE + (size * tangent);
    } else {
        /* It is near zero already. */
    }
    rest = rise / run;
    base += rest * wq_odd_series(WQ_TERMS(6, 14), -rest * rest);
    return (x < WQ_ZERO) ? -base : base;
}

#endif
