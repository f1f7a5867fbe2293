/* SPDX-License-Identifier: 0BSD */
/* A Newton step with the factor: a sweep back for the inputs' feeds, and one forward that takes the step. */
#ifndef WQ_SWEEPS_H
#define WQ_SWEEPS_H

#include "wq_stage.h"

/* Where a step's gradient comes from: the data in single or in two parts, or nowhere, as when it only closes gaps. */
#define WQ_PLAIN 0
#define WQ_EXTENDED 1
#define WQ_NO_GRADIENT 2

/* g = the gradient at stage t, with the forces of the rows that are not merged. */
WQ_INLINE void wq_stage_gradient(const wq_stagewise *qp, int32_t t, int32_t source, wq_real *g)
{
    const wq_stage *stage = &qp->stages[t];
    const wq_real *G = wq_block(qp, WQ_COEFFICIENTS, t);
    int32_t i;
    if (source == WQ_PLAIN) {
        const wq_real *H = wq_block(qp, WQ_HESSIAN, t);
        const wq_real *q = wq_block(qp, WQ_GRADIENT, t);
        WQ_UNROLL
        for (i = 0; i < WQ_SIZE; i++) {
            g[i] = wq_row_times(q[i], wq_cost_shapes[i], H, i, stage->z[0]);
        }
        WQ_EACH_ROW
        for (i = 0; i < WQ_ROWS; i++) {
            if (wq_is_looked_at(qp, i) != 0) {
                wq_add_row(stage->rows[i].y.high, wq_row_shape(i), G, i, g);
            }
        }
    } else {
        WQ_UNROLL
        for (i = 0; i < WQ_SIZE; i++) {
            g[i] = (source == WQ_EXTENDED) ? stage->step[i] : WQ_ZERO;
        }
    }
    WQ_EACH_ROW
    for (i = 0; i < WQ_ROWS; i++) {
        if ((wq_row_kinds[i].pivot < 0) && (wq_is_looked_at(qp, i) != 0)) {
            wq_add_row(stage->rows[i].force, wq_row_shape(i), G, i, g);
        }
    }
}

/* Adds a merged row's force to the gradient on its input, and leaves it the part that no move changes. */
WQ_INLINE void wq_share_force(wq_real c, wq_row *row, wq_real *on_input)
{
    const wq_real force = row->force;
    row->force = (row->kept * force) - (row->taken * *on_input);
    *on_input += c * force;
}

/* Passes the gradient on variable j to those before it, and sets its feed. */
WQ_INLINE void wq_pass_back(int32_t j, const wq_real *G, wq_stage *stage, wq_real *g)
{
    const int32_t input = j - WQ_STATES;
    const int32_t bound = wq_input_kinds[input].bound;
    wq_real own = g[j];
    if (bound >= 0) {
        wq_share_force(wq_entry(wq_row_shape(bound), G, bound, j), &stage->rows[bound], &own);
    }
    wq_add_leading(j, -own, wq_firsts(stage, input), g);
#if WQ_RESTS > 0
    WQ_EACH_ROW
    for (int32_t r = 0; r < WQ_ROWS; r++) {
        if ((wq_row_kinds[r].pivot == j) && (wq_row_kinds[r].rest >= 0) && (stage->rows[r].weight != WQ_ZERO)) {
            wq_share_force(wq_entry(wq_row_shape(r), G, r, j), &stage->rows[r], &own);
            wq_add_leading(j, stage->rows[r].force, stage->rests[wq_row_kinds[r].rest], g);
        }
    }
#endif
    stage->step[j] = -stage->inverses[input] * own;
}

WQ_SHARED void wq_sweep_back(wq_stagewise *qp, int32_t source)
{
    wq_real costate[WQ_STATES];
    int32_t t;
    int32_t i;
    WQ_UNROLL
    for (i = 0; i < WQ_STATES; i++) {
        costate[i] = ((WQ_HEAD < WQ_STAGES) && (qp->span == WQ_HEAD) && (source == WQ_PLAIN)) ? qp->tail[i] : WQ_ZERO;
    }
    for (t = qp->span - 1; t >= 0; t--) {
        wq_real g[WQ_SIZE];
        wq_stage_gradient(qp, t, source, g);
        if (t < (WQ_STAGES - 1)) {
            const wq_real *F = wq_block(qp, WQ_DYNAMICS, t + 1);
            WQ_EACH
            for (i = 0; i < WQ_STATES; i++) {
                wq_add_row(costate[i], wq_dynamics_shape(i), F, i, g);
            }
        }
        WQ_EACH
        for (i = WQ_SIZE - 1; i >= WQ_STATES; i--) {
            wq_pass_back(i, wq_block(qp, WQ_COEFFICIENTS, t), &qp->stages[t], g);
        }
        WQ_UNROLL
        for (i = 0; i < WQ_STATES; i++) {
            costate[i] = g[i];
            if ((WQ_HEAD < WQ_STAGES) && (t == WQ_HEAD)) {
                qp->tail[i] = g[i];
            }
        }
    }
}

/* Replaces the states in z with F z. */
WQ_INLINE void wq_advance_states(const wq_real *F, wq_real *z)
{
    wq_real next[WQ_STATES];
    int32_t i;
    WQ_EACH
    for (i = 0; i < WQ_STATES; i++) {
        next[i] = wq_row_times(WQ_EMPTY, wq_dynamics_shape(i), F, i, z);
    }
    WQ_UNROLL
    for (i = 0; i < WQ_STATES; i++) {
        z[i] = next[i];
    }
}

/* Returns the step in variable j, from those before it, and completes the forces of the rows merged with it. Their
 * weights are too heavy to multiply a move by. */
WQ_INLINE wq_real wq_respond(int32_t j, const wq_real *G, wq_stage *stage, const wq_real *dz)
{
    const int32_t input = j - WQ_STATES;
    const int32_t bound = wq_input_kinds[input].bound;
    const wq_real feedback = wq_leading_dot(j, stage->gains[input], dz);
    wq_real first = feedback;
    wq_real later = WQ_EMPTY;
#if WQ_RESTS > 0
    WQ_EACH_ROW
    for (int32_t r = WQ_ROWS - 1; r >= 0; r--) {
        wq_row *row = &stage->rows[r];
        if ((wq_row_kinds[r].pivot == j) && (wq_row_kinds[r].rest >= 0) && (row->weight != WQ_ZERO)) {
            row->force += ((row->weight * row->kept) * wq_leading_dot(j, stage->rests[wq_row_kinds[r].rest], dz)) + (row->taken * later);
            later -= wq_entry(wq_row_shape(r), G, r, j) * row->force;
            first = wq_leading_dot(j, stage->firsts[input], dz);
        }
    }
#endif
    if (bound >= 0) {
        wq_row *row = &stage->rows[bound];
        row->force -= (row->weight * wq_entry(wq_row_shape(bound), G, bound, j)) * first;
        if (WQ_RESTS != 0) {
            row->force += row->taken * later;
        }
    }
    return stage->step[j] - feedback;
}

/* Keeps the tail's gradient in step with a move of its first state. */
WQ_INLINE void wq_move_tail(wq_stagewise *qp, const wq_real *dx)
{
    int32_t i;
    int32_t k;
    for (i = 0; i < WQ_STATES; i++) {
        WQ_UNROLL
        for (k = 0; k < WQ_STATES; k++) {
            qp->tail[i] += wq_to_go(&qp->stages[WQ_HEAD], i, k) * dx[k];
        }
    }
}

/* Returns the sum of the squares of the steps of the inputs, and of any states that are outputs, each over its tolerance. */
WQ_SHARED wq_real wq_sweep_forward(wq_stagewise *qp)
{
    wq_real dz[WQ_SIZE] = { WQ_ZERO };
    wq_real squares = WQ_ZERO;
    int32_t t;
    int32_t i;
    for (t = 0; t < qp->span; t++) {
        const wq_real *G = wq_block(qp, WQ_COEFFICIENTS, t);
        wq_stage *stage = &qp->stages[t];
        wq_real *z = stage->z[qp->extended];
#if WQ_SHOWS_STATES
        WQ_EACH
        for (i = 0; i < WQ_STATES; i++) {
            squares += (dz[i] * wq_per_tol(i)) * (dz[i] * wq_per_tol(i));
        }
#endif
        WQ_EACH
        for (i = WQ_STATES; i < WQ_SIZE; i++) {
            const wq_real per_tol = wq_per_tol(i);
            dz[i] = wq_respond(i, G, stage, dz);
            squares += (dz[i] * per_tol) * (dz[i] * per_tol);
        }
        wq_add_leading(WQ_SIZE, WQ_ONE, dz, z);
        WQ_EACH_ROW
        for (i = 0; i < WQ_ROWS; i++) {
            if (wq_is_looked_at(qp, i) != 0) {
                const wq_real move = wq_row_times(WQ_EMPTY, wq_row_shape(i), G, i, dz);
                wq_row *row = &stage->rows[i];
                row->gap[0] += move;
                row->gap[1] -= move;
                if (wq_row_kinds[i].pivot < 0) {
                    row->force += row->weight * move;
                }
            }
        }
        if (t < (WQ_STAGES - 1)) {
            wq_advance_states(wq_block(qp, WQ_DYNAMICS, t + 1), dz);
        }
        if ((WQ_HEAD < WQ_STAGES) && (t == (WQ_HEAD - 1))) {
            wq_move_tail(qp, dz);
        }
    }
    return squares;
}

/* Takes the step for this gradient, where each row also pushes with its force plus its weight times its move. */
WQ_INLINE wq_real wq_newton(wq_stagewise *qp, int32_t source)
{
    wq_sweep_back(qp, source);
    return wq_sweep_forward(qp);
}

#endif
