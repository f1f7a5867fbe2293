/* SPDX-License-Identifier: 0BSD */
/* Douglas-Rachford iterations of the stagewise form, and the finish that follows them.
 *
 * With s the state, an iteration minimises the cost plus `rho |G z - s|^2 / 2` along the dynamics, and reflects the
 * rows' values through their bounds or prices. s, rho and alpha have an entry for each row that is iterated on, at each
 * stage of the head. */
#ifndef WQ_STAGEWISE_H
#define WQ_STAGEWISE_H

#include <stddef.h>

#include "wq_active_set.h"
#include "wq_interior.h"
#include "wq_vector.h"

/* Where a row that is iterated on is in s, rho and alpha. */
WQ_INLINE int32_t wq_place(int32_t t, int32_t r)
{
    return (t * WQ_ITERATED) + wq_row_kinds[r].slot;
}

WQ_INLINE wq_real wq_row_value(const wq_stagewise *qp, int32_t t, int32_t r)
{
    return wq_row_times(WQ_EMPTY, wq_row_shape(r), wq_block(qp, WQ_COEFFICIENTS, t), r, qp->stages[t].z[0]);
}

/* Sets z to the closed loop's trajectory, which keeps an unstable plant in hand. */
WQ_SHARED void wq_rollout(const wq_stagewise *qp)
{
    wq_real z[WQ_SIZE] = { WQ_ZERO };
    int32_t t;
    int32_t i;
    for (t = 0; t < WQ_STAGES; t++) {
        const wq_real *drift = wq_block(qp, WQ_DRIFT, t);
        wq_stage *stage = &qp->stages[t];
        wq_advance_states(wq_block(qp, WQ_DYNAMICS, t), z);
        WQ_EACH
        for (i = 0; i < WQ_SIZE; i++) {
            z[i] = (i < WQ_STATES) ? (z[i] + drift[i]) : -wq_leading_dot(i, stage->gains[i - WQ_STATES], z);
            stage->z[0][i] = z[i];
            stage->z[1][i] = WQ_ZERO;
        }
    }
}

/* Frees every row, and factors the stages with the step sizes as weights. */
WQ_SHARED void wq_begin(wq_stagewise *qp, const wq_real *rho)
{
    int32_t t;
    int32_t r;
    qp->loosened = WQ_ZERO;
    qp->span = WQ_STAGES;
    qp->whole = 0;
    qp->extended = 0;
    qp->steps = 0;
#if WQ_SOFTENS
    wq_fill(WQ_ROWS, WQ_ZERO, qp->gives);
#endif
    for (t = 0; t < WQ_STAGES; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            wq_row *row = &qp->stages[t].rows[r];
            row->gap[0] = WQ_ZERO;
            row->gap[1] = WQ_ZERO;
            row->y = wq_extend(WQ_ZERO);
            row->weight = ((t < WQ_HEAD) && (wq_row_kinds[r].slot >= 0)) ? rho[wq_place(t, r)] : WQ_ZERO;
            row->force = WQ_ZERO;
            row->stiffness = WQ_STIFF;
            row->region = WQ_FREE;
            row->guess = WQ_FREE;
            row->tried = WQ_FREE;
        }
    }
    wq_factor(qp, WQ_STAGES);
}

/* How far the reflection of a row's value is beyond its bounds, and in *cut how far the price lets that be cut. */
WQ_INLINE wq_real wq_reflect(const wq_stagewise *qp, int32_t t, int32_t r, wq_real reflected, wq_real *cut)
{
    const wq_real beyond = reflected - wq_clip(reflected, wq_block(qp, WQ_LOWER, t)[r], wq_block(qp, WQ_UPPER, t)[r]);
    *cut = beyond;
    if (wq_is_hard(r) == 0) {
        const wq_row_kind *kind = &wq_row_kinds[r];
        const wq_real most = (kind->linear + (kind->quadratic * wq_abs(beyond))) / (qp->stages[t].rows[r].weight + kind->quadratic);
        *cut = wq_clip(beyond, -most, most);
    }
    return beyond;
}

/* One iteration. `alpha` is NULL in the first, which has no reflection before it. */
WQ_SHARED void wq_iterate(wq_stagewise *qp, const wq_real *alpha, wq_real *s)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < WQ_HEAD; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            if (wq_row_kinds[r].slot >= 0) {
                const int32_t i = wq_place(t, r);
                const wq_real a = wq_row_value(qp, t, r);
                wq_row *row = &qp->stages[t].rows[r];
                if (alpha != NULL) {
                    wq_real cut;
                    (void)wq_reflect(qp, t, r, (WQ_TWO * a) - s[i], &cut);
                    s[i] += alpha[i] * ((a - s[i]) - cut);
                }
                row->force = row->weight * (a - s[i]);
            }
        }
    }
    (void)wq_newton(qp, WQ_PLAIN);
    qp->span = WQ_HEAD;
}

/* Sets a row's gaps from its value. Its sides note them for the interior-point steps. */
WQ_INLINE void wq_measure_row(const wq_stagewise *qp, int32_t t, int32_t r, wq_real a)
{
    const wq_real above = a - wq_block(qp, WQ_UPPER, t)[r];
    const wq_real below = wq_block(qp, WQ_LOWER, t)[r] - a;
    wq_row *row = &qp->stages[t].rows[r];
    row->gap[0] = above;
    row->gap[1] = below;
    row->side[0].y = WQ_ZERO;
    row->side[1].y = WQ_ZERO;
    row->side[0].slack = above;
    row->side[1].slack = below;
}

/* Takes a row's region and multiplier from the last reflection. */
WQ_INLINE void wq_guess_row(const wq_stagewise *qp, int32_t t, int32_t r, wq_real s)
{
    const wq_real a = wq_row_value(qp, t, r);
    wq_row *row = &qp->stages[t].rows[r];
    wq_real cut;
    const wq_real beyond = wq_reflect(qp, t, r, (WQ_TWO * a) - s, &cut);
    wq_measure_row(qp, t, r, a);
    if (wq_abs(beyond) > WQ_ZERO) {
        const int32_t region = ((wq_is_square(r) != 0) || ((wq_is_hard(r) == 0) && (cut != beyond))) ? WQ_PRICED : WQ_HELD;
        row->y.high = row->weight * cut;
        row->side[(beyond > WQ_ZERO) ? 0 : 1].y = wq_abs(row->y.high);
        row->region = (int8_t)((beyond > WQ_ZERO) ? region : -region);
        row->guess = row->region;
        row->tried = row->region;
    }
}

static inline void wq_first_guess(const wq_stagewise *qp, const wq_real *s)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < WQ_HEAD; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            if (wq_row_kinds[r].slot >= 0) {
                wq_guess_row(qp, t, r, s[wq_place(t, r)]);
            }
        }
    }
}

/* Which variables the outputs are, as a stage and a place in it for each, and where they go. */
typedef struct {
    const wq_index *places;
    wq_real *values;
    int32_t count;
} wq_outputs;

WQ_SHARED void wq_take_outputs(const wq_stagewise *qp, const wq_outputs *outputs)
{
    int32_t i;
    for (i = 0; i < outputs->count; i++) {
        const wq_stage *stage = &qp->stages[outputs->places[2 * i]];
        outputs->values[i] = stage->z[0][outputs->places[(2 * i) + 1]] + stage->z[1][outputs->places[(2 * i) + 1]];
    }
}

/* Whether rounding the outputs to one part takes at most half of their tolerances. */
static inline int32_t wq_outputs_fit(const wq_outputs *outputs)
{
    int32_t fit = 1;
    int32_t i;
    for (i = 0; i < outputs->count; i++) {
        const wq_real per_tol = wq_per_tol((int32_t)outputs->places[(2 * i) + 1]);
        fit = (((WQ_ROUNDOFF * per_tol) * wq_abs(outputs->values[i])) <= WQ_HALF) ? fit : 0;
    }
    return fit;
}

/* Makes z one part again. */
static inline void wq_merge_parts(wq_stagewise *qp)
{
    int32_t t;
    int32_t i;
    for (t = 0; (t < WQ_STAGES) && (qp->extended != 0); t++) {
        for (i = 0; i < WQ_SIZE; i++) {
            qp->stages[t].z[0][i] += qp->stages[t].z[1][i];
            qp->stages[t].z[1][i] = WQ_ZERO;
        }
    }
    qp->extended = 0;
}

/* Whether the last step had a factor with all its pivots, and led to numbers. What is not one spreads to every stage. */
WQ_INLINE int32_t wq_is_sound(const wq_stagewise *qp)
{
    return (qp->stages[0].stiffest < WQ_UNBOUNDED) ? wq_is_moderate(qp->stages[0].z[qp->extended][WQ_SIZE - 1]) : 0;
}

/* Tries the guess and, while that fails, improves it and tries again. Whatever the status, the outputs are those of the last
 * step that was sound. That is as near to the optimum as the least violated would be, and takes no search. */
static inline wq_status wq_finish(wq_stagewise *qp, int32_t max_steps, wq_real spread, const wq_outputs *outputs,
                                  wq_real *residuals)
{
    wq_interior interior = { WQ_ZERO, WQ_ZERO, WQ_ZERO, WQ_ZERO, 0, 0 };
    wq_status status = WQ_INACCURATE;
    int32_t tries = 0;
    wq_take_outputs(qp, outputs);
    while ((status == WQ_INACCURATE) && (qp->steps < max_steps) && !WQ_IS_SPENT(qp->budget)) {
        if ((tries > 0) && WQ_AFFORDS(qp->budget, WQ_PRICE_MENDED(WQ_STAGES))) {
            wq_merge_parts(qp);
            status = (wq_improve_guess(qp, max_steps, spread, &interior) != 0) ? WQ_INFEASIBLE : status;
            if (wq_is_moderate(interior.mu) != 0) {
                wq_take_outputs(qp, outputs);
            }
        }
        if (status == WQ_INACCURATE) {
            const int32_t steps = qp->steps;
            status = wq_try_guess(qp, tries, max_steps, spread, residuals);
            if ((status == WQ_SOLVED) || ((qp->steps > steps) && (wq_is_sound(qp) != 0))) {
                wq_take_outputs(qp, outputs);
            }
        }
        tries++;
    }
    return ((status == WQ_SOLVED) && (wq_outputs_fit(outputs) == 0)) ? WQ_INACCURATE : status;
}

/* Whether a remembered state is small enough to start from. The multipliers of a plant that was falling are not. */
static inline int32_t wq_is_usable(const wq_stagewise *qp, const wq_real *s)
{
    int32_t usable = 1;
    int32_t t;
    int32_t r;
    for (t = 0; t < WQ_HEAD; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            if ((wq_row_kinds[r].slot >= 0) && (wq_bits_are_below(wq_bits_of(s[wq_place(t, r)] * qp->norms[(t * WQ_ROWS) + r]), WQ_FARTHEST_START * WQ_RADIUS) == 0)) {
                usable = 0;
            }
        }
    }
    return usable;
}

/* Copies a state of `size` entries. If it `shifts`, each stage's part is taken from the next, and the last keeps its own. */
WQ_INLINE void wq_copy_state(int32_t size, int32_t shifts, const wq_real *from, wq_real *to)
{
    const int32_t later = size - WQ_ITERATED;
    const int32_t moved = (shifts != 0) ? later : 0;
    wq_copy(moved, &from[WQ_ITERATED], to);
    wq_copy(size - moved, &from[moved], &to[moved]);
}

/* Whether the last state, shifted, is no further from this one than it is as it stands. */
WQ_INLINE int32_t wq_has_shifted(int32_t size, const wq_real *last, const wq_real *s)
{
    wq_real gain = WQ_ZERO;
    int32_t i;
    for (i = WQ_ITERATED; i < size; i++) {
        gain += wq_abs(s[i - WQ_ITERATED] - last[i - WQ_ITERATED]) - wq_abs(s[i - WQ_ITERATED] - last[i]);
    }
    return (gain >= WQ_ZERO) ? 1 : 0;
}

/* Sets s to the state from which the iterations stand still at the solution. */
static inline void wq_remember(const wq_stagewise *qp, const wq_real *rho, wq_real *s)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < WQ_HEAD; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            if (wq_row_kinds[r].slot >= 0) {
                s[wq_place(t, r)] = wq_row_value(qp, t, r) - (qp->stages[t].rows[r].y.high / rho[wq_place(t, r)]);
            }
        }
    }
}

#endif
