/* SPDX-License-Identifier: 0BSD */
/* The state of rest that holds the reference against the estimated loads, by one damped Newton step in each sample.
 *
 * Its WQ_BALANCES equations say that the state stays, and that the outputs are on their reference. Each is a row of
 * `room`: its slopes in the scaled (u, x), and then its error. Gram-Schmidt gives the least step that meets them all. */
#ifndef WQ_REST_H
#define WQ_REST_H

#include "wq_motion.h"

#define WQ_BALANCE (WQ_WIDTH + 1)
#define WQ_DEPENDENT ((wq_real)1e-6) /* a row whose squared distance from those before it is this share gives way */

WQ_APART wq_real wq_overlap(const wq_real *a, const wq_real *b)
{
    wq_real sum = WQ_ZERO;
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_WIDTH; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

WQ_APART void wq_subtract(wq_real times, const wq_real *a, wq_real *b)
{
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_BALANCE; i++) {
        b[i] -= times * a[i];
    }
}

/* Meets equation j by a move along it, and takes that direction out of the equations after it. */
WQ_APART void wq_meet(wq_real *room, int32_t j, wq_real length, wq_real *step)
{
    const wq_real *row = &room[j * WQ_BALANCE];
    const wq_real left = wq_overlap(row, row);
    if (left > ((WQ_DEPENDENT * length) + WQ_TIE_BREAK)) {
        int32_t later;
        wq_subtract(row[WQ_WIDTH] / left, row, step);
        for (later = j + 1; later < WQ_BALANCES; later++) {
            wq_subtract(wq_overlap(row, &room[later * WQ_BALANCE]) / left, row, &room[later * WQ_BALANCE]);
        }
    }
}

/* A step that is not finite starts the search again, and a long one is cut to half of the spans. */
WQ_APART void wq_move_target(const wq_real *theta, const wq_real *step, wq_real *target)
{
    const wq_real length = wq_sqrt(wq_overlap(step, step));
    const wq_real share = (length > WQ_HALF) ? (WQ_HALF / length) : WQ_ONE;
    wq_real limits[4 * WQ_INPUTS];
    int32_t i;
    wq_limits_at(theta, WQ_HORIZON - 1, limits);
    WQ_WHOLE
    for (i = 0; i < WQ_WIDTH; i++) {
        target[i] = (wq_is_moderate(length) != 0) ? (target[i] + (share * wq_table_target_spans[i] * step[i])) : wq_table_first_target[i];
        if (i < WQ_INPUTS) {
            target[i] = wq_clip(target[i], limits[i], limits[WQ_INPUTS + i]);
        }
    }
}

/* `target` is the input, and then the state. */
WQ_APART void wq_aim(wq_work *work, wq_real *target)
{
    wq_real *model = work->stages[0].model;
    wq_real change[WQ_STATES];
    wq_real lengths[WQ_BALANCES];
    wq_real step[WQ_BALANCE];
    int32_t j;
    const wq_real sum = wq_linearise(&target[WQ_INPUTS], target, work->theta, WQ_HORIZON - 1, change, model);
    wq_balance(target, work->theta, WQ_HORIZON - 1, change, model, work->room);
    wq_clear_whole(WQ_BALANCE, step);
    step[0] = (wq_is_moderate(sum) != 0) ? WQ_ZERO : sum;
    for (j = 0; j < WQ_BALANCES; j++) {
        lengths[j] = wq_overlap(&work->room[j * WQ_BALANCE], &work->room[j * WQ_BALANCE]);
    }
    for (j = 0; j < WQ_BALANCES; j++) {
        wq_meet(work->room, j, lengths[j], step);
    }
    wq_move_target(work->theta, step, target);
}

#endif
