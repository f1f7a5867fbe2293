/* SPDX-License-Identifier: 0BSD */
/* Sums in extended precision, as wq_form_exactly builds them. The second part gathers what each addition loses. */
#ifndef WQ_EXACT_SUMS_H
#define WQ_EXACT_SUMS_H

#include "wq_extended.h"
#include "wq_shape.h"

#if !WQ_DOUBLE

#if WQ_INLINES_SUMS
#define WQ_SUMMAND WQ_INLINE
#else
#define WQ_SUMMAND WQ_SHARED
#endif

/* high + low + a */
WQ_SUMMAND wq_ext wq_plus(wq_real high, wq_real low, wq_real a)
{
    wq_ext sum = wq_two_sum(high, a);
    sum.low += low;
    return sum;
}

/* high + low + a b */
WQ_SUMMAND wq_ext wq_plus_product(wq_real high, wq_real low, wq_real a, wq_real b)
{
    const wq_ext product = wq_two_product(a, b);
    wq_ext sum = wq_two_sum(high, product.high);
    sum.low += low + product.low;
    return sum;
}

/* a + b, rounded before anything is added to it. */
WQ_INLINE wq_real wq_rounded_sum(wq_real a, wq_real b)
{
    const WQ_ROUNDED wq_real sum = a + b;
    return sum;
}

#endif

#endif
