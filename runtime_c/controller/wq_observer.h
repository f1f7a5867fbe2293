/* SPDX-License-Identifier: 0BSD */
/* A steady-state Kalman filter, and the prediction over a delay.
 *
 * Both work on `known`, which is (x, load, u, d, 1). Its first part, (x, load), is the estimate. x and u are distances
 * from the operating point, so that a large one costs no digits. */
#ifndef WQ_OBSERVER_H
#define WQ_OBSERVER_H

#include "wq_signals.h"

#if WQ_KNOWN <= 24
#define WQ_EACH_KNOWN WQ_UNROLL
#else
#define WQ_EACH_KNOWN
#endif

/* The tables are row-major. */
typedef struct {
    const wq_real *motion;  /* states x WQ_KNOWN: the next x */
    const wq_real *sensing; /* sensors x WQ_KNOWN: the readings to expect, less y_rest */
    const wq_real *u_rest;
    const wq_real *y_rest;
    int32_t states;
    int32_t estimates;
    int32_t inputs;
    int32_t sensors;
} wq_observer;

/* out += table * x. */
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

/* out = table * x. They must not overlap. */
static inline void wq_set_rows(int32_t rows, int32_t columns, const wq_real *table, const wq_real *x, wq_real *out)
{
    wq_fill(rows, WQ_ZERO, out);
    wq_add_rows(rows, columns, table, x, out);
}

/* out = table * known. They may overlap. A short `known` stays in registers. */
WQ_SHARED void wq_times_known(int32_t rows, const wq_real *table, const wq_real *known, wq_real *out)
{
    wq_real held[WQ_KNOWN];
    int32_t i;
    int32_t j;
    WQ_EACH_KNOWN
    for (j = 0; j < WQ_KNOWN; j++) {
        held[j] = known[j];
    }
    for (i = 0; i < rows; i++) {
        const wq_real *row = &table[i * WQ_KNOWN];
        wq_real sum = WQ_ZERO;
        WQ_EACH_KNOWN
        for (j = 0; j < WQ_KNOWN; j++) {
            sum += row[j] * held[j];
        }
        out[i] = sum;
    }
}

/* Puts a run-time matrix, with a row for each state, into the columns of `motion` from `first` on. */
static inline void wq_take_matrix(const wq_observer *observer, int32_t first, int32_t columns, const wq_real *matrix, wq_real *motion)
{
    int32_t i;
    for (i = 0; i < observer->states; i++) {
        wq_copy(columns, &matrix[i * columns], &motion[(i * WQ_KNOWN) + first]);
    }
}

static inline void wq_know_input(const wq_observer *observer, const wq_real *u, wq_real *known)
{
    wq_add(observer->inputs, u, -WQ_ONE, observer->u_rest, &known[observer->estimates]);
    known[WQ_KNOWN - 1] = WQ_ONE;
}

/* Takes x one step on, under the input u and the d that `known` has. */
static inline void wq_move_on(const wq_observer *observer, const wq_real *u, wq_real *known)
{
    wq_know_input(observer, u, known);
    wq_times_known(observer->states, observer->motion, known, known);
}

/* Keeps the readings in `last`. Marks those that are not usable as `missing`, and as `lasting` if they were so the last
 * time too. Returns how many are missing. */
static inline int32_t wq_take_readings(int32_t sensors, const wq_real *y, wq_real *last, int32_t *missing, int32_t *lasting)
{
    int32_t count = 0;
    int32_t i;
    for (i = 0; i < sensors; i++) {
        missing[i] = 1 - wq_is_reading(y[i]);
        lasting[i] = missing[i] * (1 - wq_is_reading(last[i]));
        last[i] = y[i];
        count += missing[i];
    }
    return count;
}

/* `sets` lists `count` sets of sensors, each as its size and then its members. Returns the number of the last whose
 * members are all `marked`, counting from 1, or else 0. */
static inline int32_t wq_last_set(int32_t count, const wq_index *sets, const int32_t *marked)
{
    int32_t found = 0;
    int32_t at = 0;
    int32_t k;
    for (k = 1; k <= count; k++) {
        const int32_t end = at + 1 + (int32_t)sets[at];
        int32_t is_whole = 1;
        for (at = at + 1; at < end; at++) {
            is_whole *= marked[sets[at]];
        }
        found = (is_whole != 0) ? k : found;
    }
    return found;
}

/* The readings less those expected, or zero where they are missing. */
static inline void wq_innovate(const wq_observer *observer, const wq_real *y, const int32_t *missing, const wq_real *known, wq_real *innovation)
{
    int32_t i;
    wq_times_known(observer->sensors, observer->sensing, known, innovation);
    for (i = 0; i < observer->sensors; i++) {
        innovation[i] = (missing[i] == 0) ? ((y[i] - observer->y_rest[i]) - innovation[i]) : WQ_ZERO;
    }
}

/* `gain` is estimates x sensors. It is followed by sensors x sensors, whose diagonal is zero: the innovation to expect of
 * each, from the others. Given that in the place of a missing one, the gain draws from the others what it would if that
 * sensor were absent. */
static inline void wq_apply_gain(const wq_observer *observer, const wq_real *gain, const int32_t *missing, wq_real *innovation, wq_real *known)
{
    const int32_t sensors = observer->sensors;
    int32_t i;
    for (i = 0; i < sensors; i++) {
        if (missing[i] != 0) {
            wq_add_rows(1, sensors, &gain[(observer->estimates + i) * sensors], innovation, &innovation[i]);
        }
    }
    wq_add_rows(observer->estimates, sensors, gain, innovation, known);
}

/* Whether some sensor gives its first reading, or this is the `first` step. `unheard` marks those that have yet to. */
static inline int32_t wq_hears_anew(int32_t sensors, int32_t first, const int32_t *missing, wq_real *unheard)
{
    int32_t is_new = first;
    int32_t i;
    for (i = 0; i < sensors; i++) {
        if ((first != 0) || (wq_bits_of(unheard[i]) != 0U)) {
            unheard[i] = (wq_real)missing[i];
            is_new = (missing[i] == 0) ? 1 : is_new;
        }
    }
    return is_new;
}

/* Clears an estimate that is not usable, as when an unstable plant has gone unseen for long. Returns 0 if it did. */
static inline int32_t wq_keep_estimate(const wq_observer *observer, wq_real *known)
{
    int32_t usable = 1;
    int32_t i;
    for (i = 0; i < observer->estimates; i++) {
        usable = (wq_is_reading(known[i]) != 0) ? usable : 0;
    }
    if (usable == 0) {
        wq_fill(observer->estimates, WQ_ZERO, known);
    }
    return usable;
}

/* Brings the entries `which` of x within their box, which has each one's low and high in turn. */
static inline void wq_keep_in_box(int32_t count, const wq_index *which, const wq_real *box, wq_real *x)
{
    int32_t k;
    for (k = 0; k < count; k++) {
        const int32_t i = (int32_t)which[k];
        x[i] = wq_clip(x[i], box[2 * i], box[(2 * i) + 1]);
    }
}

#endif
