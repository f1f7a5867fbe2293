/* SPDX-License-Identifier: 0BSD */
/* The rows' slacks at a point, in extended precision where they are small. As bounds, they move the origin to that point. */
#ifndef WQ_SLACKS_H
#define WQ_SLACKS_H

#include "wq_ext_sums.h"

typedef struct {
    wq_ext_rows rows;
    wq_ext_affine bounds[2]; /* lower and upper */
    const wq_real *theta;
    wq_real *slack[2]; /* the bounds less the rows' values at the centre */
    wq_real *move;     /* from the centre, as long as v */
    int32_t answer;    /* the rows before this one, a multiple of 8, have all that the outputs need */
} wq_recentring;

WQ_SHARED void wq_gather_entry(wq_ext *sum, const wq_split *table, int32_t index, wq_real weight)
{
    wq_slice slice;
    slice.table = *table;
    slice.first = index;
    slice.stride = 0;
    slice.length = 1;
    wq_gather_dot(sum, &slice, &weight);
}

WQ_INLINE wq_ext wq_exact_value(const wq_recentring *data, int32_t row, const wq_real *v)
{
    const int32_t beyond = row - data->rows.a0.rows;
    const wq_ext_map *const map = (beyond < 0) ? &data->rows.a0 : &data->rows.a0_outside;
    wq_ext value = wq_exact_map(map, (beyond < 0) ? row : beyond, data->theta);
    wq_slice slice;
    wq_stairs_slice(&data->rows.M, row, &slice);
    wq_gather_dot(&value, &slice, v);
    return value;
}

/* A row's bound less its value. *next is the first of the bound's slopes that is not of an earlier call's row. */
WQ_INLINE wq_real wq_exact_slack(const wq_ext_affine *bound, int32_t row, const wq_real *theta, wq_ext value, int32_t *next)
{
    wq_ext slack = wq_negate(value);
    wq_gather_entry(&slack, &bound->offset, row, WQ_ONE);
    while ((*next < bound->count) && ((int32_t)bound->places[2 * *next] <= row)) {
        if ((int32_t)bound->places[2 * *next] == row) {
            wq_gather_entry(&slack, &bound->slopes, *next, theta[bound->places[(2 * *next) + 1]]);
        }
        (*next)++;
    }
    return slack.high + slack.low;
}

/* Computes the slacks at v, from a. Those within `reach` of zero are exact, and less the margin. Returns that, or zero if some
 * row has no room for it. */
WQ_INLINE wq_real wq_measure_slacks(const wq_recentring *data, const wq_finish *finish, wq_real reach, wq_real margin)
{
    const wq_set *const set = &finish->set;
    wq_real kept = margin;
    int32_t next[2] = { 0, 0 };
    int32_t row;
    int32_t side;
    for (row = 0; row < finish->rows; row++) {
        data->slack[0][row] = set->lower[row] - finish->a[row];
        data->slack[1][row] = set->upper[row] - finish->a[row];
        if (((data->slack[0][row] > -reach) || (data->slack[1][row] < reach)) && WQ_AFFORDS(set->budget, WQ_PRICE_EXACT(wq_stair_length(set->M.starts, row / WQ_STAIR_ROWS)))) {
            const wq_ext value = wq_exact_value(data, row, finish->v);
            WQ_ROLLED
            for (side = 0; side < 2; side++) {
                if (wq_abs(data->slack[side][row]) < reach) {
                    data->slack[side][row] = wq_exact_slack(&data->bounds[side], row, data->theta, value, &next[side]) +
                                             ((side == 0) ? margin : -margin);
                }
            }
            if (data->slack[0][row] > data->slack[1][row]) {
                data->slack[0][row] = data->slack[1][row];
                kept = WQ_ZERO;
            }
        }
    }
    return kept;
}

WQ_SHARED void wq_use_bounds(wq_set *set, const wq_real *lower, const wq_real *upper)
{
    int32_t slot;
    set->lower = lower;
    set->upper = upper;
    for (slot = 0; slot < set->factor.count; slot++) {
        set->bound[slot] = (set->side[slot] > WQ_ZERO) ? upper[set->row[slot]] : lower[set->row[slot]];
    }
}

/* With the true bounds in use again, computes the rows that the outputs need. In a solution the held ones are exact. */
WQ_INLINE void wq_leave_answer(const wq_recentring *data, wq_finish *finish, wq_status status)
{
    const wq_set *const set = &finish->set;
    int32_t slot;
    finish->length = set->variables;
    wq_values_at(finish, finish->v, data->answer);
    for (slot = 0; (status == WQ_SOLVED) && (slot < set->factor.count); slot++) {
        if (set->side[slot] != WQ_ZERO) {
            finish->a[set->row[slot]] = set->bound[slot];
        }
    }
}

#endif
