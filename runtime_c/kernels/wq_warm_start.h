/* SPDX-License-Identifier: 0BSD */
/* The last solution as a start. It beats the network's while the parameters go where it expected them to.
 *
 * start->last has the first WQ_APPLIED outputs of the last solve, and then its parameters. A plant moves the first
 * WQ_MOVING of those from one solve to the next. */
#ifndef WQ_WARM_START_H
#define WQ_WARM_START_H

#include <stddef.h>

#include "wq_matvec.h"
#include "wq_shape.h"
#include "wq_vector.h"

typedef enum { WQ_FROM_NETWORK, WQ_FROM_LAST, WQ_FROM_SHIFTED } wq_origin;

typedef struct {
    const wq_real *nearness;  /* a weight for each parameter. The last solution serves within a distance of 1. */
    const wq_real *successor; /* the moving parameters that are expected next, as a map of start->last */
    const wq_real *successor_offset;
    wq_real *expected;
    const wq_real *theta;
    const wq_real *outputs;
} wq_warm_start;

WQ_INLINE int32_t wq_has_last(const wq_start *start)
{
    return ((start != NULL) && (start->valid != 0)) ? 1 : 0;
}

#if WQ_CHOOSES_START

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

WQ_INLINE wq_origin wq_choose_start(const wq_warm_start *warm, const wq_start *start)
{
    wq_origin origin = WQ_FROM_NETWORK;
    if (wq_has_last(start) != 0) {
        const wq_real *const last = &start->last[WQ_APPLIED];
        wq_real distance = wq_distance(WQ_PARAMETER_COUNT - WQ_MOVING, &warm->nearness[WQ_MOVING], &warm->theta[WQ_MOVING], &last[WQ_MOVING]);
        origin = WQ_FROM_LAST;
        if (WQ_MOVING > 0) {
            const wq_real stayed = wq_distance(WQ_MOVING, warm->nearness, warm->theta, last);
            wq_real moved;
            wq_matvec(WQ_SUCCESSOR_ROWS, WQ_SUCCESSOR_COLUMNS, warm->successor, start->last, warm->successor_offset, warm->expected);
            moved = wq_distance(WQ_MOVING, warm->nearness, warm->theta, warm->expected);
            distance += wq_min(stayed, moved);
            /* A caller may solve twice in one step. */
            origin = ((moved < (WQ_FOUR * stayed)) && (start->shifts != 0)) ? WQ_FROM_SHIFTED : origin;
        }
        origin = (wq_capped(distance) <= WQ_ONE) ? origin : WQ_FROM_NETWORK;
    }
    return origin;
}

/* Keeps what tells the next solve whether this solution will serve it. */
WQ_INLINE void wq_keep_parameters(const wq_warm_start *warm, wq_start *start)
{
    if (WQ_MOVING > 0) {
        wq_copy(WQ_APPLIED, warm->outputs, start->last);
    }
    wq_copy(WQ_PARAMETER_COUNT, warm->theta, &start->last[WQ_APPLIED]);
}

/* Notes whether the next solve is to shift this solution by a step. */
WQ_INLINE void wq_keep_shifting(wq_start *start, int32_t shifts)
{
    start->shifts = shifts;
}

#else /* The last solution is always the start, as it is. */

WQ_INLINE wq_origin wq_choose_start(const wq_warm_start *warm, const wq_start *start)
{
    (void)warm;
    return (wq_has_last(start) != 0) ? WQ_FROM_LAST : WQ_FROM_NETWORK;
}

WQ_INLINE void wq_keep_parameters(const wq_warm_start *warm, const wq_start *start)
{
    (void)warm;
    (void)start;
}

WQ_INLINE void wq_keep_shifting(const wq_start *start, int32_t shifts)
{
    (void)start;
    (void)shifts;
}

#endif

#endif
