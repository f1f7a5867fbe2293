/* SPDX-License-Identifier: 0BSD */
/* A steady-state Kalman filter, and the prediction over a delay.
 *
 * Both work on `known`, which is (x, load, u, d, 1). Its first part, (x, load), is the estimate. x and u are distances
 * from the operating point, so that a large one costs no digits. */
#ifndef WQ_OBSERVER_H
#define WQ_OBSERVER_H

#include "wq_signals.h"

/* The tables are row-major. */
typedef struct {
    const wq_real *motion;         /* states x width: the next x */
    const wq_real *sensing;        /* sensors x width: the readings to expect, less y_rest */
    const wq_real *gain;           /* estimates x sensors */
    const wq_real *inference;      /* sensors x sensors: each innovation from the others, so its diagonal is zero */
    const wq_real *first_estimate; /* estimates x width, with zeros for the estimate itself */
    const wq_real *first_gain;     /* with that, the estimate of a plant that is at rest where its sensors say */
    const wq_real *u_rest;
    const wq_real *y_rest;
    int32_t states;
    int32_t estimates;
    int32_t inputs;
    int32_t sensors;
    int32_t width; /* of `known` */
} wq_observer;

/* out += table * x. They may overlap where the table's columns are zero. */
WQ_SHARED void wq_add_rows(int32_t rows, int32_t columns, const wq_real *table, const wq_real *x, wq_real *out)
{
    int32_t i;
    int32_t j;
    for (i = 0; i < rows; i++) {
        const wq_real *row = &table[i * columns];
        wq_real sum = WQ_ZERO;
        for (j = 0; j < columns; j++) {
            sum += row[j] * x[j];
        }
        out[i] += sum;
    }
}

static inline void wq_know_input(const wq_observer *observer, const wq_real *u, wq_real *known)
{
    wq_add(observer->inputs, u, -WQ_ONE, observer->u_rest, &known[observer->estimates]);
    known[observer->width - 1] = WQ_ONE;
}

/* Takes x one step on, under the input u and the d that `known` has. `next` is room for one x. */
static inline void wq_move_on(const wq_observer *observer, const wq_real *u, wq_real *known, wq_real *next)
{
    wq_know_input(observer, u, known);
    wq_fill(observer->states, WQ_ZERO, next);
    wq_add_rows(observer->states, observer->width, observer->motion, known, next);
    wq_copy(observer->states, next, known);
}

/* The readings less those expected. One that is not usable is skipped: it is given the innovation that the others
 * lead one to expect, with which the gain draws from them what it would if that sensor were absent. Returns how many
 * were skipped. */
static inline int32_t wq_innovate(const wq_observer *observer, const wq_real *y, const wq_real *known, wq_real *innovation)
{
    const int32_t sensors = observer->sensors;
    int32_t skipped = 0;
    int32_t i;
    wq_fill(sensors, WQ_ZERO, innovation);
    wq_add_rows(sensors, observer->width, observer->sensing, known, innovation);
    for (i = 0; i < sensors; i++) {
        innovation[i] = (wq_is_reading(y[i]) != 0) ? ((y[i] - observer->y_rest[i]) - innovation[i]) : WQ_ZERO;
    }
    for (i = 0; i < sensors; i++) {
        if (wq_is_reading(y[i]) == 0) {
            wq_add_rows(1, sensors, &observer->inference[i * sensors], innovation, &innovation[i]);
            skipped++;
        }
    }
    return skipped;
}

/* Corrects the estimate, which must be zero if it is the `first`. If that leaves it unusable, as when an unstable plant
 * has gone unseen for long, it is cleared and 0 is returned. */
static inline int32_t wq_correct_estimate(const wq_observer *observer, int32_t first, const wq_real *innovation, wq_real *known)
{
    int32_t usable = 1;
    int32_t i;
    if (first != 0) {
        wq_add_rows(observer->estimates, observer->width, observer->first_estimate, known, known);
    }
    wq_add_rows(observer->estimates, observer->sensors, (first != 0) ? observer->first_gain : observer->gain, innovation, known);
    for (i = 0; i < observer->estimates; i++) {
        usable = (wq_is_reading(known[i]) != 0) ? usable : 0;
    }
    if (usable == 0) {
        wq_fill(observer->estimates, WQ_ZERO, known);
    }
    return usable;
}

#endif
