/* SPDX-License-Identifier: 0BSD */
/* An extended Kalman filter of the state and the loads. `P` is their covariance, whole and row-major. */
#ifndef WQ_FILTER_H
#define WQ_FILTER_H

#include "wq_motion.h"
#include "wq_signals.h"

/* Moves a state on by a sample, unless the plant gives no finite answer there. Returns whether it did. */
WQ_APART int32_t wq_add_change(const wq_real *change, wq_real sum, wq_real *x)
{
    wq_real total = sum;
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        total += change[i];
    }
    if (wq_is_reading(total) != 0) {
        WQ_WHOLE
        for (i = 0; i < WQ_STATES; i++) {
            x[i] += change[i];
        }
    }
    return wq_is_reading(total);
}

WQ_APART int32_t wq_check_estimate(const wq_real *known)
{
    int32_t is_usable = 1;
    int32_t i;
    for (i = 0; i < WQ_ESTIMATES; i++) {
        is_usable *= wq_is_reading(known[i]);
    }
    return is_usable;
}

/* Takes x through `count` inputs, under the previews from now on. */
WQ_APART void wq_roll(const wq_real *theta, int32_t count, const wq_real *inputs, wq_real *x)
{
    wq_real change[WQ_STATES];
    int32_t k;
    for (k = 0; k < count; k++) {
        wq_move(x, &inputs[k * WQ_INPUTS], theta, (k < WQ_HORIZON) ? k : (WQ_HORIZON - 1), change);
        (void)wq_add_change(change, WQ_ZERO, x);
    }
}

#if WQ_FILTERS
/* Each variance is raised by this share before a correction, which is more than rounding can then take from it. */
#define WQ_DOUBT ((wq_real)9.5367431640625e-7)
#define WQ_RETREAT ((wq_real)0.25)

WQ_APART void wq_first_covariance(wq_real *P)
{
    int32_t j;
    for (j = 0; j < WQ_ESTIMATES; j++) {
        wq_clear_whole(WQ_ESTIMATES, &P[j * WQ_ESTIMATES]);
        P[j * (WQ_ESTIMATES + 1)] = wq_table_first_variances[j];
    }
}

/* Column j of `room` is the Jacobian times row j of P, with any variance that is over its ceiling scaled down. */
WQ_APART void wq_spread_row(const wq_real *model, const wq_real *shares, const wq_real *P, int32_t j, wq_real *room)
{
    wq_real row[WQ_ESTIMATES];
    wq_real moved[WQ_ESTIMATES];
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_ESTIMATES; i++) {
        row[i] = shares[i] * P[(j * WQ_ESTIMATES) + i];
    }
    wq_carry(model, row, moved);
    WQ_WHOLE
    for (i = 0; i < WQ_ESTIMATES; i++) {
        room[(i * WQ_ESTIMATES) + j] = shares[j] * moved[i];
    }
}

/* Writing both a row and a column keeps P symmetric, which no correction would restore. */
WQ_APART void wq_spread_column(const wq_real *model, const wq_real *room, int32_t j, wq_real *P)
{
    wq_real moved[WQ_ESTIMATES];
    int32_t i;
    wq_carry(model, &room[j * WQ_ESTIMATES], moved);
    WQ_WHOLE
    for (i = 0; i < WQ_ESTIMATES; i++) {
        const wq_real entry = moved[i] + wq_table_process[(j * WQ_ESTIMATES) + i];
        P[(j * WQ_ESTIMATES) + i] = entry;
        P[(i * WQ_ESTIMATES) + j] = entry;
    }
}

/* Brings the state into the box, and some way towards rest, since the plant's domain may end at the box's edge. */
WQ_APART void wq_retreat(wq_real *known)
{
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_ESTIMATES; i++) {
        const wq_real rest = wq_table_first_estimate[i];
        const wq_real inside = (i < WQ_STATES) ? wq_clip(known[i], wq_table_box[4 * i], wq_table_box[(4 * i) + 1]) : rest;
        known[i] = inside + (WQ_RETREAT * (rest - inside));
    }
}

/* Where the plant is not finite at the estimate, that retreats, and is as unsure as at the start. */
WQ_APART void wq_go_on(wq_work *work, const wq_real *u, wq_real *known, wq_real *P)
{
    wq_real *model = work->stages[0].model;
    wq_real change[WQ_STATES];
    wq_real shares[WQ_ESTIMATES];
    const wq_real sum = wq_linearise(known, u, work->theta, 0, change, model);
    int32_t is_sound = wq_add_change(change, sum, known);
    int32_t j;
    for (j = 0; j < WQ_ESTIMATES; j++) {
        const wq_real variance = P[j * (WQ_ESTIMATES + 1)];
        is_sound *= wq_is_size(wq_abs(variance));
        shares[j] = (variance > wq_table_ceiling[j]) ? (wq_table_ceiling[j] / variance) : WQ_ONE;
    }
    if (is_sound != 0) {
        for (j = 0; j < WQ_ESTIMATES; j++) {
            wq_spread_row(model, shares, P, j, work->room);
        }
        for (j = 0; j < WQ_ESTIMATES; j++) {
            wq_spread_column(model, work->room, j, P);
        }
    } else {
        wq_retreat(known);
        wq_first_covariance(P);
    }
}

WQ_APART void wq_correct_row(const wq_real *shared, wq_real inverse, int32_t j, wq_real *P)
{
    wq_real *row = &P[j * WQ_ESTIMATES];
    const wq_real own = shared[j];
    const wq_real variance = row[j];
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_ESTIMATES; i++) {
        row[i] -= (own * shared[i]) * inverse;
    }
    row[j] = wq_max(row[j], WQ_ZERO) + (WQ_DOUBT * variance);
}

WQ_APART wq_real wq_sensed(const wq_real *sensing, const wq_real *x)
{
    wq_real sum = WQ_ZERO;
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        sum += sensing[i] * x[i];
    }
    return sum;
}

/* The reading less the one that is expected, within half a period if it has one. A row of the table is C, D, the reading of a
 * state of zero, the variance, and the period. */
WQ_APART wq_real wq_innovation(const wq_real *sensing, wq_real y, const wq_real *x, const wq_real *u)
{
    const wq_real period = sensing[WQ_WIDTH + 2];
    wq_real innovation = (y - sensing[WQ_WIDTH]) - wq_sensed(sensing, x);
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        innovation -= sensing[WQ_STATES + i] * u[i];
    }
    if (wq_bits_are_below(wq_bits_of(innovation), (wq_real)3e4 * period) != 0) {
        innovation -= period * (wq_real)wq_nearest_whole(innovation / period);
    }
    return innovation;
}

WQ_APART void wq_correct(int32_t sensor, wq_real y, const wq_real *u, wq_real *known, wq_real *P)
{
    const wq_real *sensing = &wq_table_sensing[sensor * (WQ_WIDTH + 3)];
    const wq_real innovation = wq_innovation(sensing, y, known, u);
    wq_real shared[WQ_ESTIMATES];
    wq_real variance;
    int32_t j;
    for (j = 0; j < WQ_ESTIMATES; j++) {
        shared[j] = wq_sensed(sensing, &P[j * WQ_ESTIMATES]);
    }
    variance = wq_sensed(sensing, shared) + sensing[WQ_WIDTH + 1];
    if (variance > WQ_TIE_BREAK) {
        const wq_real inverse = WQ_ONE / variance;
        for (j = 0; j < WQ_ESTIMATES; j++) {
            known[j] += (shared[j] * inverse) * innovation;
            wq_correct_row(shared, inverse, j, P);
        }
    }
}
#endif

/* Takes each usable reading. With no filter the readings are the state, and have no covariance. Returns how many were not. */
WQ_APART int32_t wq_take_readings(const wq_real *y, const wq_real *u, wq_real *known, wq_real *P, int32_t *missing)
{
    int32_t skipped = 0;
    int32_t sensor;
    for (sensor = 0; sensor < WQ_SENSOR_COUNT; sensor++) {
        missing[sensor] = 1 - wq_is_reading(y[sensor]);
        skipped += missing[sensor];
        if (missing[sensor] == 0) {
#if WQ_FILTERS
            wq_correct(sensor, y[sensor], u, known, P);
#else
            known[sensor] = y[sensor];
#endif
        }
    }
    (void)u;
    (void)P;
    return skipped;
}

#endif
