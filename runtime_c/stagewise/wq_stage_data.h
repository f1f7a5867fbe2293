/* SPDX-License-Identifier: 0BSD */
/* Computing the stages' data from the parameters, and checking them. */
#ifndef WQ_STAGE_DATA_H
#define WQ_STAGE_DATA_H

#include "wq_residual.h"

/* Term k adds `slopes[k] * theta[i] * theta[j]` to an entry, where its three places are that entry, i and j. An index
 * of `one` stands for the number 1. */
typedef struct {
    wq_split slopes;
    const wq_index *places;
    int32_t count;
    wq_index one;
} wq_terms;

/* Adds the terms to a vector in two arrays. */
WQ_SHARED void wq_add_terms(const wq_terms *terms, const wq_real *theta, wq_real *high, wq_real *low)
{
    int32_t k;
    for (k = 0; k < terms->count; k++) {
        const wq_index *place = &terms->places[3 * k];
        wq_ext factor = wq_extend(theta[place[1]]);
        wq_ext sum = { high[place[0]], low[place[0]] };
        if (place[2] != terms->one) {
            const wq_ext second = wq_extend(theta[place[2]]);
            wq_multiply(&factor, &second);
        }
        sum = wq_ext_fma(sum, wq_split_at(&terms->slopes, k), factor);
        high[place[0]] = sum.high;
        low[place[0]] = sum.low;
    }
}

/* out[i] = theta[picks[i]] */
WQ_INLINE void wq_gather_block(int32_t count, const wq_index *picks, const wq_real *theta, wq_real *out)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        out[i] = theta[picks[i]];
    }
}

static inline int32_t wq_any_negative(int32_t count, const wq_index *picks, const wq_real *theta)
{
    int32_t found = 0;
    int32_t k;
    for (k = 0; k < count; k++) {
        found = (theta[picks[k]] < WQ_ZERO) ? 1 : found;
    }
    return found;
}

/* Whether the first stage's cost is definite once each diagonal entry has grown by 256 roundings of its row. */
static inline int32_t wq_is_convex(const wq_stagewise *qp)
{
    const wq_real *cost = wq_block(qp, WQ_HESSIAN, 0);
    wq_hessian H;
    int32_t convex = 1;
    int32_t i;
    int32_t j;
    for (i = 0; i < WQ_SIZE; i++) {
        wq_real size = WQ_ZERO;
        for (j = 0; j < WQ_SIZE; j++) {
            H.at[i][j] = cost[(i * WQ_SIZE) + j];
            size += wq_abs(H.at[i][j]);
        }
        H.at[i][i] += (((wq_real)256 * WQ_ROUNDOFF) * size) + WQ_TIE_BREAK;
    }
    for (j = WQ_SIZE - 1; j >= 0; j--) {
        convex = ((wq_is_finite(H.at[j][j]) != 0) && (H.at[j][j] > WQ_ZERO)) ? convex : 0;
        for (i = 0; i < j; i++) {
            if (H.at[j][i] != WQ_ZERO) {
                wq_add_leading(i + 1, -H.at[j][i] / H.at[j][j], H.at[j], H.at[i]);
            }
        }
    }
    return convex;
}

/* Whether two bounds cross: those with a linear price if `priced`, and else the others, by more than rounding. */
static inline int32_t wq_bounds_cross(const wq_stagewise *qp, int32_t priced)
{
    int32_t crossed = 0;
    int32_t t;
    int32_t r;
    for (t = 0; t < WQ_STAGES; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            const wq_ext upper = wq_datum(qp, WQ_UPPER, t, r);
            const wq_real allowed = (priced != 0) ? WQ_ZERO : (((WQ_TWO * WQ_CROSSING_ROUNDINGS) * WQ_ROUNDOFF) * wq_abs(upper.high));
            if ((wq_difference(wq_datum(qp, WQ_LOWER, t, r), upper) > allowed) && (wq_has_linear_price(r) == priced)) {
                crossed = 1;
            }
        }
    }
    return crossed;
}

/* A row that has shrunk would pass for one that holds, so its norm grows as much. `lengths` are the usual ones, and
 * `spreads` the roots of the variances. */
static inline void wq_scale_norms(wq_stagewise *qp, const wq_real *lengths, const wq_real *spreads, wq_real *norms)
{
    int32_t t;
    int32_t r;
    int32_t i;
    for (t = 0; t < WQ_STAGES; t++) {
        const wq_real *G = wq_block(qp, WQ_COEFFICIENTS, t);
        for (r = 0; r < WQ_ROWS; r++) {
            const int32_t place = (t * WQ_ROWS) + r;
            wq_real length = WQ_ZERO;
            WQ_UNROLL
            for (i = 0; i < WQ_SIZE; i++) {
                length += wq_abs(G[(r * WQ_SIZE) + i]) * spreads[i];
            }
            norms[place] = qp->norms[place] * ((length > WQ_ZERO) ? wq_clip(lengths[place] / length, WQ_ONE, WQ_MOST_SHRINKING) : WQ_ONE);
        }
    }
    qp->norms = norms;
}

#endif
