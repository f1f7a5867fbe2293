/* SPDX-License-Identifier: 0BSD */
/* The unit that the dense kernels work in: four numbers where the processor has SIMD registers and the compiler
 * has vector types, and otherwise one. Left to themselves, compilers vectorise these kernels along the wrong axis. */
#ifndef WQ_LANES_H
#define WQ_LANES_H

#include "wq_scalar.h"

#if WQ_HELIUM || (defined(__GNUC__) && (defined(__SSE2__) || defined(__aarch64__)) && !defined(WQ_NO_SIMD))
#define WQ_LANES 4
typedef wq_real wq_lanes __attribute__((vector_size(4 * sizeof(wq_real)), aligned(sizeof(wq_real)), may_alias));
#define WQ_LOAD(first) (*(const wq_lanes *)&(first))
#define WQ_STORE(first, value) (*(wq_lanes *)&(first) = (value))
#else
#define WQ_LANES 1
typedef wq_real wq_lanes;
#define WQ_LOAD(first) (first)
#define WQ_STORE(first, value) ((first) = (value))
#endif

/* How many of `count` numbers Helium takes in fours. A loop over the rest starts from this, and not from where the other
 * ended, or GCC may warn of iterations that cannot happen. */
#define WQ_IN_FOURS(count) ((WQ_HELIUM != 0) ? ((count) - ((count) % 4)) : 0)

#if WQ_BURSTS
typedef struct {
    wq_real numbers[8];
} wq_eight;

/* Defines a function that copies the eight numbers at *from to `out`, through these registers, and steps over them. */
#define WQ_BURST(name, a, b, c, d, e, f, g, h)                                                                    \
    WQ_INLINE void name(const wq_real **from, wq_real *out)                                                       \
    {                                                                                                             \
        register wq_real x0 __asm__(a), x1 __asm__(b), x2 __asm__(c), x3 __asm__(d);                              \
        register wq_real x4 __asm__(e), x5 __asm__(f), x6 __asm__(g), x7 __asm__(h);                              \
        __asm__ volatile("vldmia %8!, {" a "-" h "}"                                                              \
                         : "=t"(x0), "=t"(x1), "=t"(x2), "=t"(x3), "=t"(x4), "=t"(x5), "=t"(x6), "=t"(x7), "+r"(*from) \
                         : "m"(*(const wq_eight *)(const void *)*from));                                          \
        out[0] = x0, out[1] = x1, out[2] = x2, out[3] = x3;                                                       \
        out[4] = x4, out[5] = x5, out[6] = x6, out[7] = x7;                                                       \
    }

WQ_BURST(wq_next_eight, "s8", "s9", "s10", "s11", "s12", "s13", "s14", "s15")
WQ_BURST(wq_second_eight, "s16", "s17", "s18", "s19", "s20", "s21", "s22", "s23")
WQ_BURST(wq_third_eight, "s24", "s25", "s26", "s27", "s28", "s29", "s30", "s31")

/* The reverse of wq_next_eight. */
WQ_INLINE void wq_put_eight(wq_real **to, const wq_real *in)
{
    register wq_real x0 __asm__("s8") = in[0], x1 __asm__("s9") = in[1], x2 __asm__("s10") = in[2], x3 __asm__("s11") = in[3];
    register wq_real x4 __asm__("s12") = in[4], x5 __asm__("s13") = in[5], x6 __asm__("s14") = in[6], x7 __asm__("s15") = in[7];
    __asm__ volatile("vstmia %0!, {s8-s15}"
                     : "+r"(*to), "=m"(*(wq_eight *)(void *)*to)
                     : "t"(x0), "t"(x1), "t"(x2), "t"(x3), "t"(x4), "t"(x5), "t"(x6), "t"(x7));
}

/* *sum += entry times weight, before the next burst. GCC would put it off, and copy the entry out of the way. */
WQ_INLINE void wq_add_now(wq_real *sum, wq_real entry, wq_real weight)
{
    *sum += entry * weight;
    __asm__ volatile("" : "+t"(*sum));
}

WQ_INLINE void wq_subtract_now(wq_real *sum, wq_real entry, wq_real weight)
{
    *sum -= entry * weight;
    __asm__ volatile("" : "+t"(*sum));
}
#endif

#endif
