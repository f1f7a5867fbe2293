/* SPDX-License-Identifier: 0BSD */
/* Reading parameters in about the same time whatever they are, so that wild ones do not set the cap. */
#ifndef WQ_READ_EVENLY_H
#define WQ_READ_EVENLY_H

#include "wq_interface.h"

/* As wq_read, but it clamps nothing and leaves the scales alone. */
WQ_SHARED void wq_read_evenly(int32_t count, const wq_real *values, const wq_real *box, const wq_real *loose, wq_real *theta,
                              wq_reading *reading)
{
    const uint32_t largest = wq_bits_of(WQ_LARGEST_PARAMETER);
    int32_t outside = 0;
    int32_t i;
    WQ_ROLLED
    for (i = 0; i < count; i++) {
        const wq_real low = box[2 * i];
        const wq_real high = box[(2 * i) + 1];
        const uint32_t size = wq_bits_of(values[i]) & ~WQ_SIGN_BIT;
        wq_real value = values[i];
        if (size <= largest) {
            outside |= ((value < low) ? 1 : 0) | ((value > high) ? 1 : 0);
        } else {
            const wq_real side = (wq_bits_of(value) >= WQ_SIGN_BIT) ? -WQ_ONE : WQ_ONE;
            if ((loose != NULL) && (size <= WQ_INFINITE_BITS) && (loose[i] == side)) {
                value = side * WQ_LARGEST_PARAMETER;
            } else {
                reading->bad = 1;
                value = WQ_HALF * (low + high);
            }
            outside = 1;
        }
        theta[i] = value;
    }
    reading->outside |= outside;
}

#endif
