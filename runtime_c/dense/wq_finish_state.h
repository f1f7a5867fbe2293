/* SPDX-License-Identifier: 0BSD */
/* A point of the finish: its rows' values, their rounding, and which of them are violated.
 *
 * The values come from M M' and the multipliers at first, which is quickest. Large multipliers cancel there, so a
 * solve that needs more digits computes them from v. */
#ifndef WQ_FINISH_STATE_H
#define WQ_FINISH_STATE_H

#include "wq_working_set.h"

/* The working set at which the rows were least violated, of those that fit. */
typedef struct {
    int32_t *row;
    wq_real *y;
    int32_t capacity;
    int32_t count;
    wq_real violation;
} wq_best;

typedef struct {
    wq_set set;
    const wq_real *sizes; /* for each row, how large the terms of a0 and its bounds get in the box */
    int32_t priority;     /* the rows that every round checks, a multiple of 8 */
    int32_t rows;         /* the rows that are checked once those hold, a multiple of 8 */
    int32_t from_v;       /* must start as 1 if `rows` is beyond the set's stride */
    wq_real scale;        /* the sizes grow by this factor outside the box */
    wq_real largest;      /* of the sizes, so scaled */
    wq_real radius;       /* no feasible v is longer; unbounded if that is not known */
    wq_real noise_limit;  /* beyond this rounding in the multipliers, the rows' values mean nothing */
    wq_real error_limit;  /* how far v may be from the optimum */

    const wq_index *output_rows;  /* the row that holds each output */
    const wq_real *output_shares; /* how many times the limit each of those rows may be off */
    int32_t outputs;              /* 0 unless the outputs are all rows, and the cost is not singular */

    wq_real *v;        /* kept up to date only while `from_v` */
    wq_real *normal;   /* scratch, as long as v */
    wq_real *a;        /* the rows' values at v */
    int32_t *violated; /* scratch, one for each row */
    wq_best best;

    int32_t touching;      /* rows that are not held, and yet within the window of a bound */
    wq_real size;          /* of the terms that were added to a0: about |v|, or of the multipliers */
    wq_real drift;         /* the same for what proximal steps have added to a0 itself */
    wq_real residuals[2];  /* the largest gap between a held row and its bound; the error in v + M'y = 0 */
    wq_real crossed;       /* how far refinement took multipliers across zero: an error in v + M'y = 0 */
    wq_real error;         /* the estimate that "solved" rests on */
    wq_real amplification; /* the most that v moves for a unit error in the held rows' values */
} wq_finish;

WQ_INLINE void wq_best_v(const wq_finish *finish, wq_real *v)
{
    int32_t slot;
    wq_fill(finish->set.variables, WQ_ZERO, v);
    for (slot = 0; slot < finish->best.count; slot++) {
        wq_stairs_subtract(&finish->set.M, finish->best.row[slot], finish->best.y[slot], v);
    }
}

/* Lists the rows from first to last - 1 where `a` is out of bounds by more than `allowed`. Returns how many. */
WQ_SHARED int32_t wq_scan(const wq_finish *finish, const wq_real *a, int32_t first, int32_t last,
                          wq_real allowed)
{
    const wq_real *const lower = finish->set.lower;
    const wq_real *const upper = finish->set.upper;
    const int32_t end = WQ_AFFORDS(finish->set.budget, WQ_PRICE_SCAN(last - first)) ? last : first;
    int32_t *next = finish->violated;
    int32_t row;
    int32_t lane;
    for (row = first; row < end; row += 4) {
#if WQ_HELIUM
        /* GCC 12 miscompiles the plain comparison of vectors below, on this unit. The mask has four bits a lane. */
        const wq_lanes values = WQ_LOAD(a[row]);
        const uint32_t out = vcmpgtq_n_f32(vmaxnmq_f32(values - WQ_LOAD(upper[row]), WQ_LOAD(lower[row]) - values), allowed);
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            if ((out != 0U) && (((out >> (4 * lane)) & 1U) != 0U)) {
                *next = row + lane;
                next = &next[1];
            }
        }
#elif WQ_LANES > 1
        /* A wrong guess of a branch costs more here than writing every row and counting the violated. */
        const wq_lanes values = WQ_LOAD(a[row]);
        const __typeof__(values > values) out =
            ((values - WQ_LOAD(upper[row])) > allowed) | ((WQ_LOAD(lower[row]) - values) > allowed);
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            *next = row + lane;
            next = &next[-out[lane]];
        }
#else
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            if (((a[row + lane] - upper[row + lane]) > allowed) || ((lower[row + lane] - a[row + lane]) > allowed)) {
                *next = row + lane;
                next = &next[1];
            }
        }
#endif
    }
    return (int32_t)(next - finish->violated);
}

WQ_SHARED void wq_values_at(const wq_finish *finish, const wq_real *v, int32_t first, int32_t last)
{
    wq_stairs_matvec(&finish->set.M, first, last, v, finish->set.a0, finish->a);
}

WQ_SHARED void wq_row_values(const wq_finish *finish, int32_t first, int32_t last)
{
    if (finish->from_v != 0) {
        if (WQ_AFFORDS(finish->set.budget, WQ_PRICE_ROWS(last - first) + WQ_PRICE_ENTRIES(finish->set.M.starts[last / WQ_STAIR_ROWS] - finish->set.M.starts[first / WQ_STAIR_ROWS]))) {
            wq_values_at(finish, finish->v, first, last);
        }
    } else {
        if (WQ_AFFORDS(finish->set.budget, WQ_PRICE_ROWS(last - first) + WQ_PRICE_GRAM((last - first) * finish->set.factor.count))) {
            wq_gram_values(&finish->set, first, last, finish->a);
        }
    }
}

/* Computes the priority rows' values, the held rows' gaps (into `target`), and the residuals. */
WQ_INLINE void wq_evaluate(wq_finish *finish)
{
    wq_set *const set = &finish->set;
    wq_real primal = WQ_ZERO;
    wq_real total = WQ_ZERO;
    wq_real squares = WQ_ZERO;
    wq_real held = WQ_ZERO;
    int32_t slot;
    wq_row_values(finish, 0, finish->priority);
    for (slot = 0; (set->uncached != 0) && (slot < set->factor.count); slot++) {
        if (set->row[slot] >= finish->priority) {
            const int32_t first = set->row[slot] - (set->row[slot] % WQ_STAIR_ROWS);
            wq_row_values(finish, first, first + WQ_STAIR_ROWS);
        }
    }
    for (slot = 0; slot < set->factor.count; slot++) {
        set->target[slot] = wq_abs(set->side[slot]) * (finish->a[set->row[slot]] - set->bound[slot]);
        primal = wq_max(primal, wq_abs(set->target[slot]));
        total += wq_abs(set->y[slot]);
        squares += set->y[slot] * set->y[slot];
        held += wq_abs(set->side[slot]);
    }
    finish->touching = -(int32_t)held; /* The scans will count the held rows too. */
    finish->size = (finish->from_v != 0) ? wq_root(wq_dot(set->variables, finish->v, finish->v))
                                         : wq_min(total, WQ_SUM_SPREAD * wq_root(squares));
    finish->residuals[0] = primal;
    finish->residuals[1] = (WQ_ROUNDOFF * total) + finish->crossed;
}

/* The violation that is put down to rounding. A row that repeats a held row has that row's gap. */
WQ_INLINE wq_real wq_allowed(const wq_finish *finish)
{
    return (WQ_FOUR * WQ_ROUNDOFF * finish->size) + (WQ_TWO * finish->residuals[0]);
}

/* What rounding may have done to a row's value, and to this bound of it. */
WQ_INLINE wq_real wq_noise(const wq_finish *finish, int32_t row, wq_real bound)
{
    return WQ_ROUNDOFF * ((finish->scale * finish->sizes[row]) + (WQ_TWO * wq_abs(bound)) + finish->size + finish->drift);
}

/* No less than the noise of any row that is near its bound. */
WQ_INLINE wq_real wq_most_noise(const wq_finish *finish)
{
    return WQ_FOUR * WQ_ROUNDOFF * (finish->largest + finish->size + finish->drift);
}

/* How near to a bound a row is counted as touching. Never zero, so that a held row exactly at its bound is. */
WQ_INLINE wq_real wq_window(const wq_finish *finish)
{
    const wq_real noise = wq_most_noise(finish);
    return wq_allowed(finish) + noise + wq_min(finish->error_limit, WQ_WINDOW_ROUNDINGS * noise) + WQ_TIE_BREAK;
}

/* A row's violation, which is negative if it has slack, and the side of its nearer bound. */
WQ_INLINE wq_real wq_overshoot(const wq_finish *finish, int32_t row, wq_real *side)
{
    const wq_real above = finish->a[row] - finish->set.upper[row];
    const wq_real below = finish->set.lower[row] - finish->a[row];
    *side = (above > below) ? WQ_ONE : -WQ_ONE;
    return (above > below) ? above : below;
}

/* Lists the violated rows from first to last - 1, and counts those that touch a bound. */
WQ_SHARED int32_t wq_list_violated(wq_finish *finish, int32_t first, int32_t last)
{
    const int32_t near = wq_scan(finish, finish->a, first, last, -wq_window(finish));
    const wq_real allowed = wq_allowed(finish);
    int32_t count = 0;
    int32_t k;
    finish->touching += near;
    /* Most often they are just the held rows. */
    for (k = ((finish->touching == 0) && (finish->set.uncached == 0)) ? near : 0; (k < near) && WQ_AFFORDS(finish->set.budget, WQ_PRICE_NEAR); k++) {
        wq_real side;
        if (wq_overshoot(finish, finish->violated[k], &side) > allowed) {
            finish->violated[count] = finish->violated[k];
            count++;
        }
    }
    return count;
}

/* Evaluates the point and lists violated rows: the priority ones if there are any, or else all the others. */
WQ_INLINE int32_t wq_find_violated(wq_finish *finish)
{
    int32_t count;
    wq_evaluate(finish);
    count = wq_list_violated(finish, 0, finish->priority);
    if ((finish->rows > finish->priority) && (count == 0)) {
        wq_row_values(finish, finish->priority, finish->rows);
        count = wq_list_violated(finish, finish->priority, finish->rows);
    }
    return count;
}

#endif
