/* SPDX-License-Identifier: 0BSD */
/* The point of a small polytope that is nearest to a given one, by Goldfarb and Idnani's dual method.
 *
 * A vector here is (normal, bound, weights): a sum of the held rows, and how much of each is in it. The point has the
 * same layout, with minus the multipliers as its weights, so a move along a vector changes both. Rows are judged at
 * the point itself, so what rounding leaves of a long move is seen, and mended by a short one. */
#ifndef WQ_NEAREST_H
#define WQ_NEAREST_H

#include "wq_vector.h"

/* A row holds if it is broken by no more than this share of its terms. Moves aim at half of that, so that rows which
 * leave no room between them, as an equality's two sides do, have some. */
#define WQ_ROW_SLACK ((wq_real)32 * WQ_ROUNDOFF)
/* A normal depends on the held ones if less than this share of its square is left beside them. */
#define WQ_ROW_DEPENDENT ((wq_real)16 * WQ_ROUNDOFF * WQ_ROUNDOFF)

/* With n for `size`, a vector has 2n + 2 entries. */
typedef struct {
    const wq_real *normals; /* rows x n */
    const wq_real *scales;  /* n: the unit in which each entry's distance is counted */
    wq_real *bounds;        /* a pair (lower, upper) for each row */
    wq_real *point;         /* one vector */
    wq_real *basis;         /* n + 1 vectors: each held row, less its parts along those before it */
    wq_real *squares;       /* n + 1: of their normals */
    wq_real *aims;          /* n + 1: the held rows' bounds, with their slack */
    int32_t *held;          /* n + 1: where each is in `bounds`. The one after the last is being added. */
    wq_real least;          /* an entry's term counts as this much more, so that a corner at zero has slack too */
    int32_t size;
    int32_t rows;
    int32_t scan_price; /* in instructions: of one search of the rows, */
    int32_t pair_price; /* of taking one vector's part out of another, */
    int32_t move_price; /* and of a move or a new vector */
    int32_t left;       /* what may still be spent. Each step is paid for before it starts. */
} wq_polytope;

WQ_RARE wq_real wq_inner(int32_t count, const wq_real *x, const wq_real *y)
{
    wq_real sum = WQ_ZERO;
    int32_t i;
    for (i = 0; i < count; i++) {
        sum += x[i] * y[i];
    }
    return sum;
}

/* Puts the row that is broken most in place k. Returns how far it is from its aim, which is `share` of its terms
 * beyond its bound, or 0 if every row holds. */
static inline wq_real wq_most_broken(const wq_polytope *set, int32_t k, wq_real share)
{
    wq_real most = WQ_ZERO;
    int32_t row;
    int32_t i;
    for (row = 0; row < set->rows; row++) {
        const wq_real *normal = &set->normals[row * set->size];
        wq_real value = WQ_ZERO;
        wq_real slack = WQ_ZERO;
        wq_real bound = set->bounds[(2 * row) + 1];
        int32_t place = (2 * row) + 1;
        for (i = 0; i < set->size; i++) {
            value += normal[i] * set->point[i];
            slack += wq_abs(normal[i]) * (wq_abs(set->point[i]) + set->least);
        }
        slack *= share;
        if ((set->bounds[2 * row] - value) > (value - bound)) {
            place--;
            value = -value;
            bound = -set->bounds[place];
        }
        value = (value - bound) - slack;
        if ((value > slack) && (value > most)) {
            most = value;
            set->held[k] = place;
            set->aims[k] = bound + slack;
        }
    }
    return most;
}

/* Computes vector k of the basis. It takes two rounds to keep the digits of rows that are nearly parallel. */
static inline void wq_extend_basis(const wq_polytope *set, int32_t k)
{
    const int32_t n = set->size;
    const int32_t width = (2 * n) + 2;
    const wq_real *normal = &set->normals[(set->held[k] / 2) * n];
    wq_real *vector = &set->basis[k * width];
    wq_real whole;
    wq_real square;
    int32_t i;
    for (i = 0; i < width; i++) {
        vector[i] = (i >= n) ? WQ_ZERO : (set->scales[i] * (((set->held[k] % 2) != 0) ? normal[i] : -normal[i]));
    }
    whole = wq_inner(n, vector, vector);
    vector[n] = set->aims[k];
    vector[n + 1 + k] = WQ_ONE;
    for (i = 0; i < (2 * k); i++) {
        const int32_t j = (i < k) ? i : (i - k);
        const wq_real *earlier = &set->basis[j * width];
        wq_add(n + 2 + j, vector, -wq_inner(n, vector, earlier) / set->squares[j], earlier, vector);
    }
    square = wq_inner(n, vector, vector);
    set->squares[k] = ((k < n) && (square > (WQ_ROW_DEPENDENT * whole))) ? square : WQ_ZERO;
}

/* Moves along vector k until its row is met, and returns k. If a multiplier reaches zero first, it stops there, drops
 * that row and returns its place. Returns -1 if neither ever happens. */
static inline int32_t wq_approach(const wq_polytope *set, int32_t k, wq_real *excess)
{
    const int32_t n = set->size;
    const wq_real square = set->squares[k];
    const wq_real *vector = &set->basis[k * ((2 * n) + 2)];
    wq_real *weights = &set->point[n + 1];
    wq_real length = (square > WQ_ZERO) ? (excess[0] / square) : WQ_ZERO;
    int32_t stop = (square > WQ_ZERO) ? k : -1;
    int32_t i;
    for (i = 0; i < k; i++) {
        const wq_real rate = vector[n + 1 + i];
        if ((rate < -WQ_ROW_SLACK) && ((stop < 0) || (weights[i] > (length * rate)))) {
            length = wq_max(weights[i] / rate, WQ_ZERO);
            stop = i;
        }
    }
    for (i = 0; (i < n) && (square > WQ_ZERO); i++) {
        set->point[i] -= length * set->scales[i] * vector[i];
    }
    wq_add(k + 1, weights, -length, &vector[n + 1], weights);
    *excess -= length * square;
    for (i = stop; (i >= 0) && (i < k); i++) {
        weights[i] = weights[i + 1];
        set->aims[i] = set->aims[i + 1];
        set->held[i] = set->held[i + 1];
    }
    return stop;
}

/* Moves the first n entries of the point into the polytope. Returns WQ_INACCURATE if what is `left` runs out. */
WQ_RARE wq_status wq_find_nearest(wq_polytope *set)
{
    const int32_t n = set->size;
    wq_status status = WQ_INACCURATE;
    wq_real share = WQ_HALF * WQ_ROW_SLACK;
    wq_real excess = WQ_ZERO;
    int32_t count = 0;
    int32_t built = 0; /* vectors of the basis */
    int32_t adding = 0;
    while (status == WQ_INACCURATE) {
        const int32_t price = (adding == 0) ? set->scan_price : (set->move_price + ((built <= count) ? (built * set->pair_price) : 0));
        if (price > set->left) {
            break;
        }
        set->left -= price;
        if (adding == 0) {
            excess = wq_most_broken(set, count, share);
            set->point[n + 1 + count] = WQ_ZERO;
            adding = 1;
            status = (wq_bits_of(excess) == 0U) ? WQ_SOLVED : status;
        } else if (built <= count) {
            wq_extend_basis(set, built);
            built++;
        } else {
            const int32_t stop = wq_approach(set, count, &excess);
            if (stop < 0) {
                /* The rows sum to "0 <= bound". If that is true, rounding has moved the point off those that are held.
                 * If not, it is tried once more with twice the slack, and that of the terms as they are now. */
                if (set->basis[(count * ((2 * n) + 2)) + n] < WQ_ZERO) {
                    status = (share < WQ_ROW_SLACK) ? status : WQ_INFEASIBLE;
                    share = WQ_ROW_SLACK;
                }
                count = 0;
                built = 0;
                adding = 0;
            } else if (stop == count) {
                count++;
                adding = 0;
            } else {
                count--;
                built = stop;
            }
        }
    }
    return status;
}

#endif
