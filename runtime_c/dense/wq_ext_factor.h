/* SPDX-License-Identifier: 0BSD */
/* An LDL' factor in extended precision that grows and shrinks by rows. Row k of L starts at k(k + 1)/2, and ends with
 * 1 / D in the place of its unit diagonal. */
#ifndef WQ_EXT_FACTOR_H
#define WQ_EXT_FACTOR_H

#include "wq_extended.h"

WQ_INLINE wq_ext *wq_ext_row(wq_ext *L, int32_t row)
{
    return &L[(row * (row + 1)) / 2];
}

/* x = L^-1 x */
WQ_SHARED void wq_ext_forward(const wq_ext *L, int32_t count, wq_ext *x)
{
    const wq_ext *entry = L;
    int32_t row;
    int32_t column;
    for (row = 0; row < count; row++) {
        wq_ext sum = x[row];
        for (column = 0; column < row; column++) {
            sum = wq_ext_fma(sum, wq_negate(entry[column]), x[column]);
        }
        x[row] = sum;
        entry = &entry[row + 1];
    }
}

/* x = (L D L')^-1 x */
static inline void wq_ext_factor_solve(wq_ext *L, int32_t count, wq_ext *x)
{
    int32_t row;
    int32_t column;
    wq_ext_forward(L, count, x);
    for (row = 0; row < count; row++) {
        wq_multiply(&x[row], &wq_ext_row(L, row)[row]);
    }
    for (row = count - 1; row > 0; row--) {
        const wq_ext *const entry = wq_ext_row(L, row);
        const wq_ext known = wq_negate(x[row]);
        for (column = 0; column < row; column++) {
            x[column] = wq_ext_fma(x[column], entry[column], known);
        }
    }
}

/* Factors the next row, whose place must hold its entries of the matrix. Its pivot is at least `least`. */
static inline void wq_ext_factor_append(wq_ext *L, int32_t count, wq_real least)
{
    wq_ext *const entry = wq_ext_row(L, count);
    int32_t column;
    wq_ext_forward(L, count, entry);
    for (column = 0; column < count; column++) {
        const wq_ext unscaled = wq_negate(entry[column]);
        wq_multiply(&entry[column], &wq_ext_row(L, column)[column]);
        wq_accumulate(&entry[count], &entry[column], &unscaled);
    }
    if (entry[count].high < least) {
        entry[count] = wq_extend(least);
    }
    wq_invert(&entry[count]);
}

/* Removes a row by the update of wq_remove, and closes the gap. p and beta are scratch, `count` long. */
static inline void wq_ext_factor_remove(wq_ext *L, int32_t count, int32_t removed, wq_ext *p, wq_ext *beta)
{
    wq_ext weight = wq_ext_row(L, removed)[removed];
    int32_t row;
    int32_t column;
    for (row = removed + 1; row < count; row++) {
        const wq_ext *const from = wq_ext_row(L, row);
        wq_ext *const to = wq_ext_row(L, row - 1);
        wq_ext rest = from[removed];
        wq_ext scaled;
        wq_ext shrink;
        for (column = 0; column < removed; column++) {
            to[column] = from[column];
        }
        for (column = removed + 1; column < row; column++) {
            to[column - 1] = from[column];
            wq_accumulate(&rest, &p[column], &from[column]);
            wq_accumulate(&to[column - 1], &beta[column], &rest);
        }
        p[row] = wq_negate(rest);
        scaled = rest;
        wq_multiply(&scaled, &from[row]);
        to[row - 1] = weight;
        wq_accumulate(&weight, &rest, &scaled);
        shrink = weight;
        wq_invert(&shrink);
        beta[row] = scaled;
        wq_multiply(&beta[row], &shrink);
        wq_multiply(&shrink, &from[row]);
        wq_multiply(&to[row - 1], &shrink);
    }
}

#endif
