/* SPDX-License-Identifier: 0BSD */
/* The state of rest (x, u) of a model that is set at run time, as a least-squares problem with weights far apart.
 * It is factored by modified Gram-Schmidt, which takes such weights well, and needs no roots in this form. */
#ifndef WQ_FIT_H
#define WQ_FIT_H

#include "wq_observer.h"

typedef struct {
    wq_real *columns;  /* size + 1 of them, each of `rows`; the last is the right-hand side */
    wq_real *triangle; /* size x (size + 1), of which the part above the diagonal is used */
    wq_real *inverses; /* 1 over each column's square */
    int32_t rows;
    int32_t size;      /* of (x, u) */
} wq_fit;

/* `room` holds (size + 1) * (rows + size + 1) reals. */
WQ_INLINE void wq_place_fit(int32_t rows, int32_t size, wq_real *room, wq_fit *fit)
{
    fit->columns = room;
    fit->triangle = &room[(size + 1) * rows];
    fit->inverses = &fit->triangle[size * (size + 1)];
    fit->rows = rows;
    fit->size = size;
}

/* Fills in the columns from the table `fixed`, and their first rows with `weights` times (A - I, B). */
static inline void wq_pose_fit(const wq_fit *fit, const wq_observer *observer, const wq_real *fixed, const wq_real *weights)
{
    int32_t i;
    int32_t j;
    wq_copy(fit->size * fit->rows, fixed, fit->columns);
    for (j = 0; j < fit->size; j++) {
        const int32_t source = (j < observer->states) ? j : ((j - observer->states) + observer->estimates);
        for (i = 0; i < observer->states; i++) {
            const wq_real entry = observer->motion[(i * WQ_KNOWN) + source];
            fit->columns[(j * fit->rows) + i] = (entry - ((i == j) ? WQ_ONE : WQ_ZERO)) * weights[i];
        }
    }
}

static inline void wq_factor_fit(const wq_fit *fit)
{
    int32_t j;
    int32_t k;
    for (k = 0; k < fit->size; k++) {
        const wq_real *column = &fit->columns[k * fit->rows];
        wq_real *row = &fit->triangle[k * (fit->size + 1)];
        wq_set_rows((fit->size + 1) - k, fit->rows, column, column, &row[k]);
        fit->inverses[k] = WQ_ONE / row[k];
        for (j = k + 1; j <= fit->size; j++) {
            wq_real *other = &fit->columns[j * fit->rows];
            row[j] *= fit->inverses[k];
            wq_add(fit->rows, other, -row[j], column, other);
        }
    }
}

/* Solves for the entries of `point` from `first` until `end`, which hold their right-hand side. Later ones are given. */
WQ_SHARED void wq_substitute(const wq_fit *fit, int32_t first, int32_t end, wq_real *point)
{
    int32_t j;
    int32_t k;
    for (k = end - 1; k >= first; k--) {
        for (j = k + 1; j < fit->size; j++) {
            point[k] -= fit->triangle[(k * (fit->size + 1)) + j] * point[j];
        }
    }
}

/* The point, and the inverse of the curvature that is left for its last `inputs` entries. */
static inline void wq_solve_fit(const wq_fit *fit, int32_t inputs, wq_real *point, wq_real *spread)
{
    const int32_t states = fit->size - inputs;
    int32_t i;
    int32_t k;
    wq_fill(inputs * inputs, WQ_ZERO, spread);
    for (k = states; k < fit->size; k++) {
        wq_fill(inputs, WQ_ZERO, &point[states]);
        point[k] = WQ_ONE;
        wq_substitute(fit, states, k, point);
        for (i = 0; i < inputs; i++) {
            wq_add(inputs, &spread[i * inputs], point[states + i] * fit->inverses[k], &point[states], &spread[i * inputs]);
        }
    }
    for (k = 0; k < fit->size; k++) {
        point[k] = fit->triangle[(k * (fit->size + 1)) + fit->size];
    }
    wq_substitute(fit, 0, fit->size, point);
}

#endif
