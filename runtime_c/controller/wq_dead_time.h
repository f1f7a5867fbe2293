/* SPDX-License-Identifier: 0BSD */
/* Dead times. `past` holds the last values of each signal in turn, the oldest first, less the operating point's. */
#ifndef WQ_DEAD_TIME_H
#define WQ_DEAD_TIME_H

#include "wq_vector.h"

/* Makes every value a step older. */
static inline void wq_age(int32_t length, wq_real *past)
{
    wq_copy(length - 1, &past[1], past);
}

/* Puts in the newest of `count` signals, whose values begin at `start` and end at their places in `newest`. At `first`,
 * they have always been so. */
static inline void wq_add_to_past(int32_t count, int32_t start, const wq_index *newest, const wq_real *rest, int32_t first,
                                  const wq_real *values, wq_real *past)
{
    int32_t from = start;
    int32_t j;
    for (j = 0; j < count; j++) {
        const int32_t end = (int32_t)newest[j] + 1;
        from = (first != 0) ? from : (end - 1);
        wq_fill(end - from, values[j] - rest[j], &past[from]);
        from = end;
    }
}

/* out += matrix * past, for a matrix of `count` runs. Each is a row, a first column and a length, and has the next weights. */
WQ_SHARED void wq_add_runs(int32_t count, const wq_index *runs, const wq_real *weights, const wq_real *past, wq_real *out)
{
    const wq_real *next = weights;
    int32_t k;
    int32_t j;
    for (k = 0; k < count; k++) {
        const wq_real *values = &past[runs[(3 * k) + 1]];
        const int32_t length = (int32_t)runs[(3 * k) + 2];
        wq_real sum = WQ_ZERO;
        for (j = 0; j < length; j++) {
            sum += next[j] * values[j];
        }
        out[runs[3 * k]] += sum;
        next = &next[length];
    }
}

static inline void wq_recall(int32_t count, const wq_index *places, const wq_real *past, wq_real *out)
{
    int32_t k;
    for (k = 0; k < count; k++) {
        out[k] = past[places[k]];
    }
}

/* Makes a preview what it will be once each output's lag has passed. */
static inline void wq_look_past_lags(int32_t rows, int32_t width, const wq_index *lags, wq_real *preview)
{
    int32_t row;
    int32_t i;
    for (row = 0; row < rows; row++) {
        for (i = 0; i < width; i++) {
            const int32_t later = row + (int32_t)lags[i];
            preview[(row * width) + i] = preview[(((later < rows) ? later : (rows - 1)) * width) + i];
        }
    }
}

#endif
