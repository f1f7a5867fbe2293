/* SPDX-License-Identifier: 0BSD */
/* The rows that are held at a bound, each whitened and turned so that its bound is an upper one. They are kept as R'Q,
 * where Q has orthonormal rows. Unlike a factor of their products, that does not square their condition number.
 *
 * A row that gives way has one more coordinate, its slack, which no other row shares. Q leaves those out, since they
 * follow from R.
 *
 * These members of wq_work have an entry for each of WQ_SLOTS:
 *     row, y, lengths   the row, its multiplier, and its squared length
 *     Q, R              a row of Q, and a column of R, as wq_cholesky.h keeps a row
 *     shares, weights   how much of work->normal's row lies along each row of Q, and along each held row
 *     spare */
#ifndef WQ_HELD_ROWS_H
#define WQ_HELD_ROWS_H

#include "wq_cholesky.h"

/* A row on its way into the set. What the held rows leave of it is in work->normal. */
typedef struct {
    int32_t row;
    int32_t side;
    wq_real give;
    wq_real length; /* squared, as are the next three */
    wq_real left;   /* the length of work->normal */
    wq_real pivot;  /* the same, with the slacks */
    wq_real terms;  /* of the row and the held rows that were taken from it */
} wq_entrant;

/* Takes each row of Q out of the normal in turn, and sets `out` to how much that was. Returns the squared length. */
WQ_SHARED wq_real wq_take_out(wq_work *work, int32_t count, wq_real *out)
{
    wq_real normal[WQ_VARIABLES];
    int32_t slot;
    (void)wq_scale(WQ_ONE, work->normal, normal);
    for (slot = 0; slot < count; slot++) {
        const wq_real *const q = &work->Q[slot * WQ_VARIABLES];
        const wq_real share = wq_add_dot(WQ_ZERO, WQ_ONE, WQ_VARIABLES, q, normal);
        wq_subtract(WQ_VARIABLES, share, q, normal);
        out[slot] = share;
    }
    return wq_scale(WQ_ONE, normal, work->normal);
}

/* out = Q normal - out, and then normal -= Q' out. Returns its squared length. */
WQ_SHARED wq_real wq_take_out_together(wq_work *work, int32_t count, wq_real *out)
{
    wq_real normal[WQ_VARIABLES];
    int32_t slot;
    (void)wq_scale(WQ_ONE, work->normal, normal);
    for (slot = 0; slot < count; slot++) {
        out[slot] = wq_add_dot(-out[slot], WQ_ONE, WQ_VARIABLES, &work->Q[slot * WQ_VARIABLES], normal);
    }
    for (slot = 0; slot < count; slot++) {
        wq_subtract(WQ_VARIABLES, out[slot], &work->Q[slot * WQ_VARIABLES], normal);
    }
    return wq_scale(WQ_ONE, normal, work->normal);
}

/* weights = inverse(R) shares. Returns the sum of their squares, each times its row's. */
WQ_INLINE wq_real wq_find_weights(wq_work *work, int32_t count)
{
    wq_real terms = WQ_ZERO;
    int32_t slot;
    if (count > 0) {
        wq_backward(work->R, count, work->shares, work->weights);
    }
    for (slot = 0; slot < count; slot++) {
        terms += (work->weights[slot] * work->weights[slot]) * work->lengths[slot];
    }
    return terms;
}

/* Completes the entrant from its shares and work->normal. */
WQ_INLINE void wq_complete_entrant(const wq_condensed *qp, wq_work *work, wq_entrant *entrant)
{
    int32_t slot;
    entrant->terms = entrant->length + wq_find_weights(work, qp->count);
    entrant->pivot = entrant->left + entrant->give;
    for (slot = 0; (WQ_GIVES != 0) && (qp->soft > 0) && (slot < qp->count); slot++) {
        entrant->pivot += qp->give[work->row[slot]] * work->weights[slot] * work->weights[slot];
    }
}

/* What is left of a nearly dependent row is mostly rounding, which a second pass takes out. */
WQ_SHARED void wq_split_again(const wq_condensed *qp, wq_work *work, wq_entrant *entrant)
{
    if ((WQ_GIVES != 0) && (qp->soft > 0)) {
        int32_t slot;
        for (slot = 0; slot < qp->count; slot++) {
            work->spare[slot] = qp->give[work->row[slot]] * work->weights[slot];
        }
        (void)wq_forward(work->R, qp->count, work->spare);
        entrant->left = wq_take_out_together(work, qp->count, work->spare);
    } else {
        entrant->left = wq_take_out(work, qp->count, work->spare);
    }
    wq_add(qp->count, work->shares, WQ_ONE, work->spare, work->shares);
    wq_complete_entrant(qp, work, entrant);
}

/* Whitens work->normal, and splits it into what the held rows span and the rest. */
WQ_INLINE void wq_split_normal(const wq_condensed *qp, wq_work *work, wq_entrant *entrant)
{
    wq_tables tables;
    wq_bind_tables(work, &tables);
    entrant->length = wq_forward_whole(tables.L, work->normal);
    if (qp->count == 0) {
        entrant->left = entrant->length;
    } else if ((WQ_GIVES != 0) && (qp->soft > 0)) {
        wq_fill(qp->count, WQ_ZERO, work->shares);
        entrant->left = wq_take_out_together(work, qp->count, work->shares);
    } else {
        entrant->left = wq_take_out(work, qp->count, work->shares);
    }
    entrant->length += entrant->give;
    wq_complete_entrant(qp, work, entrant);
}

/* Returns 0 if there is no time for it. */
WQ_INLINE int32_t wq_propose(const wq_condensed *qp, wq_work *work, int32_t row, int32_t side, wq_entrant *entrant)
{
    const wq_span span = wq_span_of(work, row);
    const wq_real nearly = ((WQ_GIVES != 0) && (qp->soft > 0)) ? WQ_SPLITS_AGAIN_TOGETHER : WQ_SPLITS_AGAIN;
    int32_t i;
    entrant->row = row;
    entrant->side = side;
    entrant->give = wq_give_of(qp, row);
    wq_clear(work->normal);
    for (i = 0; i < span.length; i++) {
        work->normal[span.first + i] = (wq_real)side * span.entries[i];
    }
    wq_split_normal(qp, work, entrant);
    if ((entrant->pivot < (nearly * entrant->length)) && WQ_AFFORDS(work->budget, WQ_PRICE_AGAIN(qp->count))) {
        wq_split_again(qp, work, entrant);
    }
    return WQ_IS_SPENT(work->budget) ? 0 : 1;
}

/* Whether more is left of it than rounding could leave, in whitening the rows and in taking them out. */
WQ_INLINE int32_t wq_is_independent(const wq_condensed *qp, wq_work *work, const wq_entrant *entrant)
{
    wq_tables tables;
    wq_real noise;
    wq_bind_tables(work, &tables);
    noise = (WQ_ROUNDOFF * WQ_ROUNDOFF) * (WQ_SPLIT_ROUNDINGS + (WQ_WHITENING_ROUNDINGS * tables.conditioning[WQ_GROWTH]));
    return ((entrant->pivot > (noise * entrant->terms)) && (((qp->count - qp->soft) < WQ_VARIABLES) || (entrant->give > WQ_ZERO))) ? 1 : 0;
}

/* There must be a free slot. */
WQ_INLINE void wq_append(wq_condensed *qp, wq_work *work, const wq_entrant *entrant, wq_real y)
{
    const int32_t slot = qp->count;
    const wq_real inverse = wq_inverse_root(entrant->pivot);
    (void)wq_scale(inverse, work->normal, &work->Q[slot * WQ_VARIABLES]);
    wq_copy(slot, work->shares, &work->R[WQ_TRIANGLE(slot)]);
    work->R[WQ_TRIANGLE(slot) + slot] = inverse;
    work->lengths[slot] = entrant->length;
    work->y[slot] = y;
    work->row[slot] = entrant->row;
    work->sides[entrant->row] = entrant->side;
    qp->count++;
    qp->soft += ((WQ_GIVES != 0) && (entrant->give > WQ_ZERO)) ? 1 : 0;
}

/* Closes up the set over a slot, by rotations. The entrant's shares turn with them, and it gets back the last.
 * The cosines and sines are kept in work->spare and work->weights. */
WQ_SHARED void wq_drop(wq_condensed *qp, wq_work *work, int32_t slot, wq_entrant *entrant)
{
    const int32_t last = qp->count - 1;
    wq_real carried[WQ_VARIABLES];
    wq_real share = work->shares[slot];
    int32_t i;
    int32_t j;
    qp->soft -= (wq_give_of(qp, work->row[slot]) > WQ_ZERO) ? 1 : 0;
    work->sides[work->row[slot]] = 0;
    (void)wq_scale(WQ_ONE, &work->Q[slot * WQ_VARIABLES], carried);
    for (i = slot; i < last; i++) {
        wq_real *const column = &work->R[WQ_TRIANGLE(i)];
        const wq_real *const next = &column[i + 1];
        wq_real *const q = &work->Q[i * WQ_VARIABLES];
        const wq_real diagonal = WQ_ONE / next[i + 1];
        wq_real entry = next[slot];
        wq_real cosine;
        wq_real sine;
        wq_copy(slot, next, column);
        for (j = slot; j < i; j++) {
            const wq_real below = next[j + 1];
            cosine = work->spare[j];
            sine = work->weights[j];
            column[j] = (cosine * entry) + (sine * below);
            entry = (cosine * below) - (sine * entry);
        }
        column[i] = wq_inverse_root((entry * entry) + (diagonal * diagonal));
        cosine = entry * column[i];
        sine = diagonal * column[i];
        WQ_EACH
        for (j = 0; j < WQ_VARIABLES; j++) {
            const wq_real below = q[WQ_VARIABLES + j];
            q[j] = (cosine * carried[j]) + (sine * below);
            carried[j] = (cosine * below) - (sine * carried[j]);
        }
        work->spare[i] = cosine;
        work->weights[i] = sine;
        work->shares[i] = (cosine * share) + (sine * work->shares[i + 1]);
        share = (cosine * work->shares[i + 1]) - (sine * share);
        work->lengths[i] = work->lengths[i + 1];
        work->y[i] = work->y[i + 1];
        work->row[i] = work->row[i + 1];
    }
    qp->count = last;
    qp->steps++;
    entrant->left = wq_move_along(work->normal, share, carried, work->normal);
    wq_complete_entrant(qp, work, entrant);
}

#endif
