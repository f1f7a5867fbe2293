/* SPDX-License-Identifier: 0BSD */
/* The first plan of a call: the last one a step on or, after a reset or a jump, the network's. */
#ifndef WQ_GUESS_H
#define WQ_GUESS_H

#include "wq_model.h"

#define WQ_PANEL 4

/* Runs the network into records 1 to N of the plan. Returns whether there is one. */
WQ_BINDING(int32_t wq_predict(wq_work *work, wq_start *start);)

/* Four rows of a layer. `weights` has their biases, and then their entries column by column. */
WQ_INLINE void wq_panel(int32_t columns, const wq_real *weights, const wq_real *x, int32_t rectifies, wq_real *out)
{
    wq_real sums[WQ_PANEL];
    int32_t i;
    int32_t j;
    wq_copy_whole(WQ_PANEL, weights, sums);
    WQ_WHOLE
    for (j = 0; j < columns; j++) {
        WQ_WHOLE
        for (i = 0; i < WQ_PANEL; i++) {
            sums[i] += weights[(WQ_PANEL * (j + 1)) + i] * x[j];
        }
    }
    WQ_WHOLE
    for (i = 0; i < WQ_PANEL; i++) {
        out[i] = (rectifies != 0) ? (WQ_HALF * (sums[i] + wq_abs(sums[i]))) : sums[i];
    }
}

WQ_INLINE void wq_layer(int32_t panels, int32_t columns, const wq_real *weights, const wq_real *x, int32_t rectifies, wq_real *out)
{
    int32_t p;
    for (p = 0; p < panels; p++) {
        wq_panel(columns, &weights[p * WQ_PANEL * (columns + 1)], x, rectifies, &out[p * WQ_PANEL]);
    }
}

/* The network's first input: some of the parameters, within their box. */
WQ_APART void wq_gather_features(const wq_real *theta, wq_real *features)
{
    int32_t i;
    for (i = 0; i < WQ_FEATURES; i++) {
        const int32_t place = (int32_t)wq_table_features[i];
        features[i] = wq_clip(theta[place], wq_table_box[4 * place], wq_table_box[(4 * place) + 1]);
    }
}

/* Record k + 1 holds the network's outputs, of which the states count from x0. With no network, it is the last input held. */
WQ_APART void wq_guess_stage(const wq_real *theta, int32_t uses_network, int32_t k, wq_start *start)
{
    wq_real *record = &start->plan[(k + 1) * WQ_WIDTH];
    wq_real limits[4 * WQ_INPUTS];
    int32_t i;
    if (uses_network == 0) {
        wq_clear_whole(WQ_STATES, record);
        wq_copy_whole(WQ_INPUTS, &start->plan[WQ_STATES], &record[WQ_STATES]);
    }
    wq_limits_at(theta, k, limits);
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        record[i] += theta[i];
    }
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        wq_real u = record[WQ_STATES + i];
        if (wq_table_rate_rows[i] < WQ_ROWS) {
            const wq_real before = start->plan[(k * WQ_WIDTH) + WQ_STATES + i];
            u = wq_clip(u, before + limits[(2 * WQ_INPUTS) + i], before + limits[(3 * WQ_INPUTS) + i]);
        }
        record[WQ_STATES + i] = wq_clip(u, limits[i], limits[WQ_INPUTS + i]);
    }
    wq_clear_whole(WQ_ROWS, &start->forces[k * WQ_ROWS]);
}

WQ_APART void wq_guess(const wq_real *theta, int32_t uses_network, wq_start *start)
{
    int32_t k;
    for (k = 0; k < WQ_HORIZON; k++) {
        wq_guess_stage(theta, uses_network, k, start);
    }
}

WQ_APART void wq_take_record(const wq_real *theta, wq_start *start, int32_t from, int32_t to)
{
    const wq_real share = start->share;
    wq_real limits[4 * WQ_INPUTS];
    int32_t i;
    wq_limits_at(theta, to, limits);
    WQ_WHOLE
    for (i = 0; i < WQ_WIDTH; i++) {
        const wq_real next = start->plan[((from + 1) * WQ_WIDTH) + i] + (share * start->step[((from + 1) * WQ_WIDTH) + i]);
        start->plan[((to + 1) * WQ_WIDTH) + i] = (i < WQ_STATES) ? next : wq_clip(next, limits[i - WQ_STATES], limits[(i + WQ_INPUTS) - WQ_STATES]);
    }
    wq_copy_whole(WQ_ROWS, &start->forces[from * WQ_ROWS], &start->forces[to * WQ_ROWS]);
}

/* After a shift the last two records are the same. The last state goes on at its rate. */
WQ_APART void wq_extend(wq_start *start)
{
    wq_real *last = &start->plan[WQ_HORIZON * WQ_WIDTH];
#if WQ_HORIZON > 1
    const int32_t before = WQ_HORIZON - 2;
#else
    const int32_t before = 1;
#endif
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        last[i] += last[i] - start->plan[(before * WQ_WIDTH) + i];
    }
}

/* Adds the share of the step that can be trusted to the plan, and moves that `ahead` by 0 or 1 steps. The last record stays. */
WQ_APART void wq_take_step(const wq_real *theta, wq_start *start, int32_t ahead)
{
    int32_t k;
    for (k = 0; k < WQ_HORIZON; k++) {
        const int32_t later = k + ahead;
        wq_take_record(theta, start, (later < WQ_HORIZON) ? later : k, k);
    }
}

/* Whether the state, or another parameter, is far from where the last call expected it. */
WQ_APART int32_t wq_has_jumped(const wq_real *theta, const wq_start *start)
{
    uint32_t most = 0U;
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        most = wq_larger_bits(most, wq_table_nearness[i] * wq_abs(theta[i] - (start->plan[WQ_WIDTH + i] + start->step[WQ_WIDTH + i])));
    }
    WQ_WHOLE
    for (i = 0; i < WQ_WATCHED; i++) {
        const wq_real change = theta[wq_table_watched[2 * i]] - start->expected[i];
        most = wq_larger_bits(most, WQ_ALERTNESS * wq_table_nearness[WQ_STATES + i] * wq_abs(change));
    }
    return 1 - wq_bits_are_below(most, WQ_ONE);
}

WQ_APART void wq_expect(const wq_real *theta, wq_start *start)
{
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_WATCHED; i++) {
        start->expected[i] = theta[wq_table_watched[(2 * i) + 1]];
    }
    (void)theta;
    (void)start;
}

#endif
