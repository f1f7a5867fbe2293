/* SPDX-License-Identifier: 0BSD */
/* Readings that wrap, such as an angle's. A period of zero is that of one that does not. */
#ifndef WQ_WRAPPING_H
#define WQ_WRAPPING_H

#include "wq_observer.h"

#define WQ_MOST_TURNS ((wq_real)1e9)

typedef struct {
    const wq_real *periods;
    const wq_real *centres;  /* the estimate keeps each reading within half a period of this */
    const wq_real *turns;    /* sensors x estimates: the change for one period, or zero where turns are counted */
    const wq_index *leaders; /* the same for sensors that read the same */
} wq_wrapping;

/* The nearest whole number of periods. */
WQ_SHARED wq_real wq_turns(wq_real angle, wq_real period)
{
    wq_real ratio = WQ_ZERO;
    int32_t turns = 0;
    if (period > WQ_ZERO) {
        ratio = angle / period;
    }
    if (wq_bits_are_below(wq_bits_of(ratio), WQ_MOST_TURNS) != 0) {
        const wq_real beyond = ratio + ((ratio < WQ_ZERO) ? -WQ_HALF : WQ_HALF);
        turns = (int32_t)beyond;
    }
    return (wq_real)turns;
}

/* Takes each reading to be as near as it can be to the one expected. At `first` none is, so it is taken near its centre,
 * or near an earlier sensor's that reads the same. */
static inline void wq_unwrap(int32_t sensors, const wq_wrapping *wrapping, int32_t first, const wq_real *y, const int32_t *missing,
                             wq_real *innovation)
{
    int32_t i;
    int32_t j;
    for (i = 0; i < sensors; i++) {
        wq_real away = innovation[i];
        if ((first != 0) && (missing[i] == 0)) {
            away = y[i] - wrapping->centres[i];
            for (j = 0; j < i; j++) {
                if ((missing[j] == 0) && (wrapping->leaders[j] == wrapping->leaders[i])) {
                    away = innovation[i] - innovation[j];
                }
            }
        }
        innovation[i] -= wrapping->periods[i] * wq_turns(away, wrapping->periods[i]);
    }
}

/* Takes whole turns out of the estimate, so that it keeps its digits however long the plant turns. */
static inline void wq_drop_turns(const wq_observer *observer, const wq_wrapping *wrapping, wq_real *known)
{
    int32_t i;
    for (i = 0; i < observer->sensors; i++) {
        wq_real away = observer->y_rest[i] - wrapping->centres[i];
        wq_add_rows(1, WQ_KNOWN, &observer->sensing[i * WQ_KNOWN], known, &away);
        wq_add(observer->estimates, known, -wq_turns(away, wrapping->periods[i]), &wrapping->turns[i * observer->estimates], known);
    }
}

/* Moves the first row of references to the nearest turn to `outputs`, and each later row to the nearest to the one before. */
static inline void wq_go_the_short_way(int32_t rows, int32_t width, const wq_real *periods, const wq_real *outputs, wq_real *reference)
{
    int32_t k;
    for (k = 0; k < (rows * width); k++) {
        const wq_real period = periods[k % width];
        reference[k] -= period * wq_turns(reference[k] - ((k < width) ? outputs[k] : reference[k - width]), period);
    }
}

#endif
