/* SPDX-License-Identifier: 0BSD */
/* A point of the finish: its rows' values, their rounding, and which of them are violated.
 *
 * The priority rows' values come from M M' and the multipliers at first, which is quickest. Large multipliers cancel
 * there, so a solve that needs more digits computes them from v, as it does the other rows'. */
#ifndef WQ_FINISH_STATE_H
#define WQ_FINISH_STATE_H

#include "wq_working_set.h"

/* The working set at which the rows were least violated. Its arrays are as long as the set's, and may be those of the guess. */
typedef struct {
    int32_t *row;
    wq_real *y;
    int32_t count;
    wq_real violation;
} wq_best;

typedef struct {
    wq_set set;
    const wq_real *M_low; /* with WQ_CANCELS or WQ_PIVOTS, what rounding left out of M */
    const int32_t *pins;  /* WQ_PINS codes: lists of rows that are known to pin each other, each ended by a zero */
    const wq_real *pin_weights; /* the sizes of the weights with which they cancel */
    const wq_real *sizes; /* for each row, how large the terms of a0 and its bounds get in the box */
    int32_t rows;         /* a multiple of 8. Those beyond the set's stride wait until the others hold, or one has entered. */
    int32_t refinements;  /* of v, after verdicts that fail */
    wq_real scale;        /* the sizes grow by this factor outside the box */
    wq_real largest;      /* of the sizes, so scaled */
    wq_real radius;       /* no feasible v is longer; unbounded if that is not known */
    wq_real noise_limit;  /* beyond this rounding in the multipliers, the rows' values mean nothing */
    wq_real error_limit;  /* how far v may be from the optimum */

    const wq_index *output_rows;  /* the row that holds each output */
    const wq_real *output_shares; /* how many times the limit each of those rows may be off */
    int32_t outputs;              /* 0 unless the outputs are all rows, and the cost is not singular */

    int32_t from_v;
    int32_t evaluated; /* the finish gave up with every row's value at v in `a` */
    int32_t length;    /* v is zero from here on; 0 if v is out of date */
    wq_real *v;
    wq_real *normal;   /* scratch, as long as v, or twice that where there is M_low */
    wq_real *a;        /* the rows' values at v */
    int32_t *violated; /* scratch, one for each row */
    wq_best best;
    int32_t entered; /* the worst row of the last round, if it was added; otherwise -1 */
    wq_real excess;  /* its violation then */

    int32_t touching;      /* rows that are not held, and yet within the window of a bound */
    int32_t has_pins;      /* the verdict has found one of those pinned */
    int32_t has_exchanges; /* before that, it let one take a held row's place */
    wq_real ignored;       /* a violation that is left to the verdict */
    wq_real rounding;      /* once recentred, what rounding the parameters can have done to a row; until then 0 */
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
        (void)wq_stairs_subtract(&finish->set.M, finish->best.row[slot], finish->best.y[slot], v);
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
    int32_t row = first;
    int32_t lane;
#if WQ_BURSTS
    const wq_real *from[3] = { &a[first], &lower[first], &upper[first] };
    for (; (row + 8) <= end; row += 8) {
        wq_real values[8];
        wq_real lows[8];
        wq_real highs[8];
        wq_next_eight(&from[0], values);
        wq_second_eight(&from[1], lows);
        wq_third_eight(&from[2], highs);
        WQ_UNROLL
        for (lane = 0; lane < 8; lane++) {
            if (((values[lane] - highs[lane]) > allowed) || ((lows[lane] - values[lane]) > allowed)) {
                *next = row + lane;
                next = &next[1];
            }
        }
    }
#endif
    for (; row < end; row += 4) {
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
#if !WQ_BURSTS
        WQ_UNROLL
#endif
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

WQ_SHARED void wq_values_at(const wq_finish *finish, const wq_real *v, int32_t last)
{
    wq_stairs_matvec(&finish->set.M, 0, last, v, finish->set.variables, finish->set.a0, finish->a);
}

/* Brings v up to date. */
WQ_INLINE void wq_finish_v(wq_finish *finish)
{
    if (finish->length == 0) {
        finish->length = wq_combine_rows(&finish->set, finish->set.y, finish->v);
    }
}

#define WQ_AFFORDS_VALUES(finish, first, last)                                                                        \
    WQ_AFFORDS((finish)->set.budget, WQ_PRICE_ROWS((last) - (first)) +                                                \
               WQ_PRICE_ENTRIES((finish)->set.M.starts[(last) / WQ_STAIR_ROWS] - (finish)->set.M.starts[(first) / WQ_STAIR_ROWS]))

WQ_SHARED void wq_values_from_v(wq_finish *finish, int32_t first, int32_t last)
{
    if (((finish->length != 0) || WQ_AFFORDS(finish->set.budget, WQ_PRICE_COMBINE(finish->set.factor.count))) &&
        WQ_AFFORDS_VALUES(finish, first, last)) {
        wq_finish_v(finish);
        wq_stairs_matvec(&finish->set.M, first, last, finish->v, finish->length, finish->set.a0, finish->a);
    }
}

/* From the held rows' values, computes their gaps (into `target`) and the residuals. */
WQ_SHARED void wq_evaluate(wq_finish *finish)
{
    const wq_set *const set = &finish->set;
    wq_real primal = WQ_ZERO;
    wq_real total = WQ_ZERO;
    wq_real squares = WQ_ZERO;
    wq_real held = WQ_ZERO;
    int32_t slot;
    for (slot = 0; slot < set->factor.count; slot++) {
        const wq_real y = set->y[slot];
        const wq_real weight = wq_abs(set->side[slot]);
        const wq_real gap = weight * (finish->a[set->row[slot]] - set->bound[slot]);
        set->target[slot] = gap;
        primal = wq_max(primal, wq_abs(gap));
        total += wq_abs(y);
        squares += y * y;
        held += weight;
    }
    finish->touching = -(int32_t)held; /* The scans will count the held rows too. */
    finish->size = (finish->from_v != 0) ? wq_root(wq_dot(set->variables, finish->v, finish->v))
                                         : wq_min(total, WQ_SUM_SPREAD * wq_root(squares));
    finish->residuals[0] = primal;
    finish->residuals[1] = (WQ_ROUNDOFF * total) + finish->crossed;
}

/* The violation that is put down to rounding. A row that repeats a held row has that row's gap. */
WQ_INLINE wq_real wq_rounded(const wq_finish *finish)
{
    return (WQ_FOUR * WQ_ROUNDOFF * finish->size) + (WQ_TWO * finish->residuals[0]);
}

/* The violation that no step is taken for. */
WQ_INLINE wq_real wq_allowed(const wq_finish *finish)
{
    return wq_rounded(finish) + finish->ignored;
}

/* The violation that does not make an instance infeasible. */
WQ_INLINE wq_real wq_explained(const wq_finish *finish)
{
    return wq_rounded(finish) + finish->rounding;
}

/* What rounding may have done to a row's value, and to this bound of it. */
WQ_INLINE wq_real wq_noise_with(const wq_finish *finish, int32_t row, wq_real bound, wq_real size)
{
    return WQ_ROUNDOFF * ((finish->scale * finish->sizes[row]) + (WQ_TWO * wq_abs(bound)) + size + finish->drift);
}

WQ_INLINE wq_real wq_noise(const wq_finish *finish, int32_t row, wq_real bound)
{
    return wq_noise_with(finish, row, bound, finish->size);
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

/* Lists the violated rows from first to last - 1. If there are none, it counts those that touch a bound. */
WQ_SHARED int32_t wq_list_violated(wq_finish *finish, int32_t first, int32_t last)
{
    /* Where a first guess is right, or rows have waited, those near a bound are just the held ones: one scan shows it. */
    const int32_t hopeful = ((finish->set.steps == 0) || (first > 0)) ? 1 : 0;
    int32_t count = (hopeful != 0) ? 0 : wq_scan(finish, finish->a, first, last, wq_allowed(finish));
    if (count == 0) {
        finish->touching += wq_scan(finish, finish->a, first, last, -wq_window(finish));
    }
    if ((hopeful != 0) && (finish->touching != 0)) {
        count = wq_scan(finish, finish->a, first, last, wq_allowed(finish));
    }
    return count;
}

/* Evaluates the point and lists violated rows: the priority ones if there are any, or else all the others. */
WQ_INLINE int32_t wq_find_violated(wq_finish *finish)
{
    const int32_t priority = (finish->set.uncached != 0) ? finish->rows : finish->set.stride;
    int32_t count;
    if (finish->from_v != 0) {
        wq_values_from_v(finish, 0, priority);
    } else if (WQ_AFFORDS(finish->set.budget, WQ_PRICE_ROWS(priority) + WQ_PRICE_GRAM(priority * finish->set.factor.count))) {
        wq_gram_values(&finish->set, 0, priority, finish->a);
    } else {
        /* The budget is spent. */
    }
    wq_evaluate(finish);
    count = wq_list_violated(finish, 0, priority);
    if ((finish->rows > priority) && (count == 0)) {
        wq_values_from_v(finish, priority, finish->rows);
        count = wq_list_violated(finish, priority, finish->rows);
    }
    return count;
}

#endif
