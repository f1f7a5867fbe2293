/* SPDX-License-Identifier: 0BSD */
/* A Kalman filter that works out its gain at each step, for any model and any set of missing readings.
 *
 * P is the covariance of the estimate, whole and row-major. `room` holds (sensors + estimates + 1) squared reals. */
#ifndef WQ_KALMAN_H
#define WQ_KALMAN_H

#include "wq_observer.h"

/* Each variance is raised by this share before a correction, which is more than rounding can then take from it. */
#define WQ_DOUBT ((wq_real)9.5367431640625e-7)

typedef struct {
    const wq_real *process;     /* estimates x estimates */
    const wq_real *measurement; /* sensors x sensors */
    const wq_real *first;       /* the first P */
    const wq_real *ceiling;     /* of each variance */
} wq_covariances;

/* For each of `rows` rows of the table, whose others are `stride` apart, P times its first `count` entries. */
static inline void wq_times_covariance(int32_t rows, int32_t stride, int32_t count, const wq_real *table, const wq_real *P, wq_real *out)
{
    int32_t i;
    for (i = 0; i < rows; i++) {
        wq_set_rows(count, count, P, &table[i * stride], &out[i * count]);
    }
}

/* A state that no sensor sees must not overflow P. Scaling its row and its column keeps P a covariance. */
static inline void wq_bound_covariance(int32_t count, const wq_covariances *given, wq_real *P)
{
    int32_t is_sound = 1;
    int32_t i;
    int32_t j;
    for (i = 0; i < count; i++) {
        const wq_real variance = P[(i * count) + i];
        is_sound *= wq_is_finite(variance);
        if (variance > given->ceiling[i]) {
            const wq_real share = given->ceiling[i] / variance;
            for (j = 0; j < count; j++) {
                P[(i * count) + j] *= share;
                P[(j * count) + i] *= share;
            }
        }
    }
    if (is_sound == 0) {
        wq_copy(count * count, given->first, P);
    }
}

/* Takes P one step on. The loads stay as they are. */
static inline void wq_spread(const wq_observer *observer, const wq_covariances *given, wq_real *P, wq_real *room)
{
    const int32_t count = observer->estimates;
    int32_t i;
    int32_t j;
    wq_times_covariance(observer->states, WQ_KNOWN, count, observer->motion, P, room);
    for (i = 0; i < observer->states; i++) {
        wq_copy(count - observer->states, &room[(i * count) + observer->states], &P[(i * count) + observer->states]);
        wq_set_rows(i + 1, count, room, &observer->motion[i * WQ_KNOWN], &P[i * count]);
        for (j = 0; j < count; j++) {
            if ((j < i) || (j >= observer->states)) {
                P[(j * count) + i] = P[(i * count) + j];
            }
        }
    }
    wq_add(count * count, P, WQ_ONE, given->process, P);
    wq_bound_covariance(count, given, P);
}

/* The lower triangle of the covariance of the readings and then the estimate, with rows `size` apart. */
static inline void wq_join(const wq_observer *observer, const wq_covariances *given, const wq_real *P, wq_real *joint)
{
    const int32_t sensors = observer->sensors;
    const int32_t count = observer->estimates;
    const int32_t size = sensors + count;
    int32_t i;
    int32_t j;
    for (i = 0; i < sensors; i++) {
        wq_real *row = &joint[i * size];
        wq_set_rows(count, count, P, &observer->sensing[i * WQ_KNOWN], &row[sensors]);
        for (j = 0; j <= i; j++) {
            row[j] = given->measurement[(i * sensors) + j];
            wq_add_rows(1, count, &observer->sensing[j * WQ_KNOWN], &row[sensors], &row[j]);
        }
        for (j = sensors; j < size; j++) {
            joint[(j * size) + i] = row[j];
        }
    }
    for (i = 0; i < count; i++) {
        wq_copy(i + 1, &P[i * count], &joint[((sensors + i) * size) + sensors]);
    }
    for (i = 0; i < size; i++) {
        joint[(i * size) + i] *= WQ_ONE + WQ_DOUBT;
    }
}

/* Corrects the estimate and P by one reading at a time. */
static inline void wq_weigh(const wq_observer *observer, const wq_covariances *given, const int32_t *missing,
                            const wq_real *innovation, wq_real *known, wq_real *P, wq_real *room)
{
    const int32_t sensors = observer->sensors;
    const int32_t count = observer->estimates;
    const int32_t size = sensors + count;
    wq_real *errors = &room[size * size];
    wq_real *column = &errors[size];
    int32_t i;
    int32_t k;
    wq_join(observer, given, P, room);
    wq_copy(sensors, innovation, errors);
    wq_fill(count, WQ_ZERO, &errors[sensors]);
    for (k = 0; k < sensors; k++) {
        const wq_real pivot = room[(k * size) + k];
        if ((missing[k] == 0) && (pivot > WQ_ZERO)) {
            const wq_real inverse = WQ_ONE / pivot;
            for (i = k + 1; i < size; i++) {
                wq_real *row = &room[(i * size) + k + 1];
                column[i] = room[(i * size) + k];
                errors[i] -= column[i] * inverse * errors[k];
                wq_add(i - k, row, -column[i] * inverse, &column[k + 1], row);
            }
        }
    }
    for (i = 0; i < count; i++) {
        known[i] -= errors[sensors + i];
        for (k = 0; k <= i; k++) {
            P[(i * count) + k] = room[((sensors + i) * size) + sensors + k];
            P[(k * count) + i] = P[(i * count) + k];
        }
    }
}

#endif
