/* SPDX-License-Identifier: 0BSD */
/* The last solution as a start. It beats the network's while the parameters go where it expected them to. */
#ifndef WQ_RECALL_H
#define WQ_RECALL_H

#include "wq_scalar.h"

/* The squared distance between two vectors, with a weight for each entry. */
WQ_SHARED wq_real wq_distance(int32_t count, const wq_real *weights, const wq_real *x, const wq_real *y)
{
    wq_real sum = WQ_ZERO;
    int32_t i;
    for (i = 0; i < count; i++) {
        const wq_real gap = weights[i] * (x[i] - y[i]);
        sum += gap * gap;
    }
    return sum;
}

#endif
