/* SPDX-License-Identifier: 0BSD */
/* The Riccati factor of the cost plus half of each row's square times its weight.
 *
 * From the last stage to the first, the inputs are eliminated one by one. A limit on an input or on its rate is
 * merged with that input's pivot by a rotation with no square root, so that no weight is too heavy for it. */
#ifndef WQ_RICCATI_H
#define WQ_RICCATI_H

#include "wq_stage.h"

/* H += weight left right', on the first `count` variables. */
WQ_INLINE void wq_add_outer(int32_t count, wq_real weight, const wq_real *left, const wq_real *right, wq_hessian *H)
{
    int32_t i;
    WQ_EACH
    for (i = 0; i < WQ_SIZE; i++) {
        if (i < count) {
            wq_add_leading(i + 1, weight * left[i], right, H->at[i]);
        }
    }
}

/* The stage's own cost, with the rows that are not merged. */
WQ_INLINE void wq_own_hessian(const wq_real *cost, const wq_real *G, const wq_row *rows, wq_hessian *H)
{
    int32_t r;
    int32_t i;
    int32_t k;
    WQ_EACH
    for (i = 0; i < WQ_SIZE; i++) {
        const wq_shape shape = wq_shape_of(wq_cost_shapes, i, WQ_UNROLL_STAGE);
        WQ_UNROLL
        for (k = 0; k < WQ_SIZE; k++) {
            H->at[i][k] = (wq_bit(shape.used, k) != 0) ? wq_entry(shape, cost, i, k) : WQ_EMPTY;
        }
    }
    WQ_EACH_ROW
    for (r = 0; r < WQ_ROWS; r++) {
        const wq_shape shape = wq_row_shape(r);
        if ((wq_row_kinds[r].pivot < 0) && ((WQ_UNROLL_ROWS != 0) || (rows[r].weight != WQ_ZERO))) {
            WQ_EACH_ROW
            for (i = 0; i < WQ_SIZE; i++) {
                if (wq_bit(wq_row_shapes[r].used, i) != 0) {
                    wq_add_row(rows[r].weight * wq_entry(shape, G, r, i), shape, G, r, H->at[i]);
                }
            }
        }
    }
}

/* Whether a variable has any part in the next state. */
WQ_INLINE int32_t wq_acts(int32_t j)
{
    uint32_t used = 0U;
    int32_t a;
    WQ_UNROLL
    for (a = 0; a < WQ_STATES; a++) {
        used |= wq_dynamics_shape(a).used;
    }
    return wq_bit(used, j);
}

/* H += F' P F, where P is the next stage's cost to go. Each column of F is loaded once. */
WQ_INLINE void wq_add_future(const wq_real *F, const wq_stage *next, wq_hessian *H)
{
    wq_real product[WQ_SIZE][WQ_STATES];
    int32_t j;
    int32_t k;
    int32_t a;
    int32_t b;
    WQ_EACH
    for (j = 0; j < WQ_SIZE; j++) {
        wq_real column[WQ_STATES];
        WQ_UNROLL
        for (a = 0; a < WQ_STATES; a++) {
            column[a] = wq_entry(wq_dynamics_shape(a), F, a, j);
        }
        WQ_UNROLL
        for (a = 0; a < WQ_STATES; a++) {
            product[j][a] = WQ_EMPTY;
            WQ_UNROLL
            for (b = 0; b < WQ_STATES; b++) {
                if (wq_bit(wq_dynamics_shape(b).used, j) != 0) {
                    product[j][a] += wq_to_go(next, a, b) * column[b];
                }
            }
        }
        WQ_EACH
        for (k = 0; k < WQ_SIZE; k++) {
            if ((k <= j) && (wq_acts(k) != 0)) {
                wq_real sum = H->at[j][k];
                WQ_UNROLL
                for (a = 0; a < WQ_STATES; a++) {
                    if (wq_bit(wq_dynamics_shape(a).used, j) != 0) {
                        sum += column[a] * product[k][a];
                    }
                }
                H->at[j][k] = sum;
            }
        }
    }
}

/* An input's pivot, as rows are merged into it. */
typedef struct {
    wq_real curvature; /* before any row */
    wq_real value;
    wq_real inverse;
    int32_t rigid; /* a held row has been merged */
} wq_pivot;

/* Merges a row whose coefficient on the input is c. A negative weight marks a held row. The first of those is made
 * rigid. Another then bounds the earlier variables, and gets that many times the curvature. */
WQ_INLINE void wq_merge(wq_real c, wq_row *row, wq_pivot *pivot)
{
    const wq_real old = pivot->value;
    wq_real weight = row->weight;
    if (weight < WQ_ZERO) {
        weight = wq_min((((pivot->rigid != 0) ? -weight : WQ_RIGID) * pivot->curvature) / (c * c), WQ_UNBOUNDED);
        row->weight = weight;
        pivot->rigid = 1;
    }
    pivot->value = old + ((weight * c) * c);
    pivot->inverse = WQ_ONE / pivot->value;
    row->kept = old * pivot->inverse;
    row->taken = (weight * c) * pivot->inverse;
}

#if WQ_RESTS > 0
/* Merges a row that has earlier variables too. What the input cannot take of it goes into their Hessian. */
WQ_INLINE void wq_merge_rest(int32_t j, int32_t r, const wq_real *G, wq_stage *stage, wq_pivot *pivot, wq_real *gain,
                             wq_hessian *H)
{
    const wq_shape shape = wq_row_shape(r);
    const wq_real c = wq_entry(shape, G, r, j);
    wq_row *row = &stage->rows[r];
    wq_real rest[WQ_SIZE];
    int32_t i;
    wq_merge(c, row, pivot);
    WQ_UNROLL
    for (i = 0; i < WQ_SIZE; i++) {
        rest[i] = WQ_ZERO;
        if (i < j) {
            const int32_t used = wq_bit(shape.used, i);
            rest[i] = ((used != 0) ? wq_entry(shape, G, r, i) : WQ_EMPTY) - (c * gain[i]);
            gain[i] = (row->kept * gain[i]) + ((used != 0) ? (row->taken * wq_entry(shape, G, r, i)) : WQ_EMPTY);
            stage->rests[wq_row_kinds[r].rest][i] = rest[i];
        }
    }
    wq_add_outer(j, row->weight * row->kept, rest, rest, H);
}
#endif

/* Eliminates variable j, whose diagonal entry was `before`. Returns 0 if its pivot was lost, and had to be made up. */
WQ_INLINE int32_t wq_eliminate(int32_t j, wq_real before, const wq_real *G, wq_stage *stage, wq_hessian *H)
{
    const int32_t input = j - WQ_STATES;
    const int32_t bound = wq_input_kinds[input].bound;
    const wq_real least = ((WQ_PIVOT_FLOOR * WQ_ROUNDOFF) * wq_abs(before)) + WQ_TIE_BREAK;
    const int32_t sound = (H->at[j][j] > least) ? 1 : 0;
    wq_real gain[WQ_SIZE];
    wq_pivot pivot;
    int32_t i;
    pivot.curvature = (sound != 0) ? H->at[j][j] : (wq_abs(H->at[j][j]) + least);
    pivot.value = pivot.curvature;
    pivot.inverse = WQ_ZERO;
    pivot.rigid = 0;
    if (bound >= 0) {
        wq_merge(wq_entry(wq_row_shape(bound), G, bound, j), &stage->rows[bound], &pivot);
    } else {
        pivot.inverse = WQ_ONE / pivot.value;
    }
    WQ_UNROLL
    for (i = 0; i < WQ_SIZE; i++) {
        gain[i] = WQ_ZERO;
        if (i < j) {
            gain[i] = H->at[j][i] * pivot.inverse;
            wq_firsts(stage, input)[i] = gain[i];
        }
    }
    wq_add_outer(j, -WQ_ONE, gain, H->at[j], H);
#if WQ_RESTS > 0
    WQ_EACH_ROW
    for (i = 0; i < WQ_ROWS; i++) {
        if ((wq_row_kinds[i].pivot == j) && (wq_row_kinds[i].rest >= 0) && (stage->rows[i].weight != WQ_ZERO)) {
            wq_merge_rest(j, i, G, stage, &pivot, gain, H);
        }
    }
    WQ_UNROLL
    for (i = 0; i < WQ_SIZE; i++) {
        if (i < j) {
            stage->gains[input][i] = gain[i];
        }
    }
#endif
    stage->inverses[input] = pivot.inverse;
    return sound;
}

WQ_INLINE void wq_keep_to_go(const wq_hessian *H, wq_stage *stage)
{
    int32_t i;
    int32_t k;
    WQ_UNROLL
    for (i = 0; i < WQ_STATES; i++) {
        WQ_UNROLL
        for (k = 0; k < WQ_STATES; k++) {
            if (k <= i) {
                stage->to_go[((i * (i + 1)) / 2) + k] = H->at[i][k];
            }
        }
    }
}

/* Factors the first `count` stages. The others' weights must be as they were. */
WQ_SHARED void wq_factor(const wq_stagewise *qp, int32_t count)
{
    wq_real stiffest = (count < WQ_STAGES) ? qp->stages[count].stiffest : WQ_ZERO;
    int32_t t;
    int32_t j;
    for (t = count - 1; t >= 0; t--) {
        const wq_real *G = wq_block(qp, WQ_COEFFICIENTS, t);
        wq_stage *stage = &qp->stages[t];
        wq_real diagonal[WQ_SIZE];
        wq_hessian H;
        wq_own_hessian(wq_block(qp, WQ_HESSIAN, t), G, stage->rows, &H);
        if (t < (WQ_STAGES - 1)) {
            wq_add_future(wq_block(qp, WQ_DYNAMICS, t + 1), &qp->stages[t + 1], &H);
        }
        WQ_EACH
        for (j = 0; j < WQ_SIZE; j++) {
            diagonal[j] = H.at[j][j];
            stiffest += diagonal[j] * wq_variances[j];
        }
        WQ_EACH
        for (j = WQ_SIZE - 1; j >= WQ_STATES; j--) {
            if (wq_eliminate(j, diagonal[j], G, stage, &H) == 0) {
                stiffest = WQ_TWO * WQ_UNBOUNDED;
            }
        }
        wq_keep_to_go(&H, stage);
        stage->stiffest = stiffest;
    }
}

/* How many times too short rounding may have made a step: the roundoff times a scaled condition number. */
static inline wq_real wq_doubt(const wq_stagewise *qp)
{
    wq_real loosest = WQ_ONE;
    int32_t t;
    int32_t j;
    for (t = 0; t < WQ_STAGES; t++) {
        WQ_EACH
        for (j = 0; j < WQ_INPUTS; j++) {
            loosest = wq_max(loosest, qp->stages[t].inverses[j] / wq_variances[WQ_STATES + j]);
        }
    }
    return (WQ_ROUNDOFF * qp->stages[0].stiffest) * loosest;
}

#endif
