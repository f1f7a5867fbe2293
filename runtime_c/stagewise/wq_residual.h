/* SPDX-License-Identifier: 0BSD */
/* The residual in extended precision, from the problem's own tables.
 *
 * The point is put on the dynamics exactly, and the costates follow the closed loop. So neither is stored, and an
 * unstable plant magnifies no rounding. */
#ifndef WQ_RESIDUAL_H
#define WQ_RESIDUAL_H

#include "wq_stage.h"

/* One entry of a stage's block of a part. */
WQ_INLINE wq_ext wq_datum(const wq_stagewise *qp, int32_t part, int32_t t, int32_t index)
{
    const int32_t place = (int32_t)qp->starts[(t * WQ_PARTS) + part] + index;
    wq_ext datum = wq_extend(qp->parts[part].high[place]);
    datum.low = (wq_bit(WQ_INEXACT_PARTS, part) != 0) ? qp->parts[part].low[place] : WQ_EMPTY;
    return datum;
}

/* sum + x times an entry of a matrix, if its shape has that. The result is not settled. */
WQ_INLINE wq_ext wq_add_term(wq_ext sum, const wq_stagewise *qp, int32_t part, int32_t t, wq_shape shape,
                              int32_t row, int32_t column, wq_ext x)
{
    wq_ext total = sum;
    if (wq_bit(shape.used, column) != 0) {
        const wq_ext entry = wq_datum(qp, part, t, (row * WQ_SIZE) + column);
#if WQ_DOUBLE
        total.high += ((wq_bit(shape.ones, column) != 0) ? WQ_ONE : entry.high) * x.high;
#else
        wq_ext term = x;
        if (wq_bit(shape.ones, column) == 0) {
            term = wq_two_product(entry.high, x.high);
            term.low += entry.high * x.low;
            if (wq_bit(WQ_INEXACT_PARTS, part) != 0) {
                term.low += entry.low * x.high;
            }
        }
        total = wq_two_sum(sum.high, term.high);
        total.low += sum.low + term.low;
#endif
    }
    return total;
}

/* sum + the product of one row of a matrix and z */
WQ_INLINE wq_ext wq_ext_row_times(wq_ext sum, const wq_stagewise *qp, int32_t part, int32_t t, wq_shape shape,
                                    int32_t row, const wq_ext *z)
{
    wq_ext total = sum;
    int32_t i;
    WQ_EACH
    for (i = 0; i < WQ_SIZE; i++) {
        total = wq_add_term(total, qp, part, t, shape, row, i, z[i]);
    }
    return total;
}

/* a - b, with all its digits if they are near. */
WQ_INLINE wq_real wq_difference(wq_ext a, wq_ext b)
{
    const WQ_ROUNDED wq_real high = a.high - b.high;
    const WQ_ROUNDED wq_real low = a.low - b.low;
    return high + low;
}

WQ_INLINE void wq_measure_gaps(const wq_stagewise *qp, int32_t t, const wq_ext *z)
{
    wq_ext nothing;
    int32_t r;
    nothing.high = WQ_EMPTY;
    nothing.low = WQ_EMPTY;
    WQ_EACH_ROW
    for (r = 0; r < WQ_ROWS; r++) {
        const wq_ext value = wq_ext_row_times(nothing, qp, WQ_COEFFICIENTS, t, wq_row_shapes[r], r, z);
        wq_real *gap = qp->stages[t].rows[r].gap;
        gap[0] = wq_difference(value, wq_datum(qp, WQ_UPPER, t, r));
        gap[1] = wq_difference(wq_datum(qp, WQ_LOWER, t, r), value);
    }
}

/* Moves the hard bounds out. */
WQ_RARE void wq_loosen(const wq_stagewise *qp)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < WQ_STAGES; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            const wq_real extra = (wq_is_hard(r) != 0) ? (qp->loosened / qp->norms[(t * WQ_ROWS) + r]) : WQ_ZERO;
            qp->stages[t].rows[r].gap[0] -= extra;
            qp->stages[t].rows[r].gap[1] -= extra;
        }
    }
}

/* Computes each state from the stage before, lets the inputs answer the change, and measures the gaps afresh. */
WQ_SHARED void wq_ext_rollout(wq_stagewise *qp)
{
    int32_t t;
    int32_t i;
    wq_ext z[WQ_SIZE] = { { WQ_ZERO, WQ_ZERO } };
    for (t = 0; t < WQ_STAGES; t++) {
        wq_stage *stage = &qp->stages[t];
        wq_ext next[WQ_SIZE];
        wq_real change[WQ_SIZE] = { WQ_ZERO };
        WQ_EACH
        for (i = 0; i < WQ_SIZE; i++) {
            const wq_ext old = { stage->z[0][i], stage->z[1][i] };
            if (i < WQ_STATES) {
                next[i] = wq_settled(wq_ext_row_times(wq_datum(qp, WQ_DRIFT, t, i), qp, WQ_DYNAMICS, t, wq_dynamics_shapes[i], i, z));
                change[i] = wq_difference(next[i], old);
            } else {
                change[i] = -wq_leading_dot(i, stage->gains[i - WQ_STATES], change);
                next[i].high = old.high;
                next[i].low = old.low + change[i];
                next[i] = wq_settled(next[i]);
            }
        }
        WQ_EACH
        for (i = 0; i < WQ_SIZE; i++) {
            z[i] = next[i];
            stage->z[0][i] = z[i].high;
            stage->z[1][i] = z[i].low;
        }
        wq_measure_gaps(qp, t, z);
    }
    if (qp->loosened > WQ_ZERO) {
        wq_loosen(qp);
    }
}

/* Leaves in each stage's `step` the gradient less the dynamics' forces, which vanishes at an optimum. */
WQ_SHARED void wq_ext_gradient(const wq_stagewise *qp)
{
    wq_ext costate[WQ_STATES] = { { WQ_ZERO, WQ_ZERO } };
    int32_t t;
    int32_t i;
    int32_t k;
    for (t = WQ_STAGES - 1; t >= 0; t--) {
        const int32_t after = t + (((t + 1) < WQ_STAGES) ? 1 : 0);
        wq_stage *stage = &qp->stages[t];
        wq_ext z[WQ_SIZE];
        wq_ext g[WQ_SIZE];
        wq_real passed[WQ_SIZE];
        WQ_EACH
        for (i = 0; i < WQ_SIZE; i++) {
            z[i].high = stage->z[0][i];
            z[i].low = stage->z[1][i];
            passed[i] = WQ_EMPTY;
        }
        WQ_EACH
        for (i = 0; i < WQ_SIZE; i++) {
            g[i] = wq_ext_row_times(wq_datum(qp, WQ_GRADIENT, t, i), qp, WQ_HESSIAN, t, wq_cost_shapes[i], i, z);
            WQ_EACH
            for (k = 0; k < WQ_ROWS; k++) {
                g[i] = wq_add_term(g[i], qp, WQ_COEFFICIENTS, t, wq_row_shapes[k], k, i, stage->rows[k].y);
            }
            WQ_EACH
            for (k = 0; k < WQ_STATES; k++) {
                g[i] = wq_add_term(g[i], qp, WQ_DYNAMICS, after, wq_dynamics_shapes[k], k, i, costate[k]);
            }
        }
        WQ_EACH
        for (i = WQ_SIZE - 1; i >= 0; i--) {
            if (i >= WQ_STATES) {
                stage->step[i] = g[i].high + g[i].low;
                wq_add_leading(i, stage->step[i] - passed[i], stage->gains[i - WQ_STATES], passed);
            } else {
                stage->step[i] = passed[i];
                g[i].low -= passed[i];
                costate[i] = wq_settled(g[i]);
            }
        }
    }
}

#endif
