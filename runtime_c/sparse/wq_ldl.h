/* SPDX-License-Identifier: 0BSD */
/* A sparse LDL' factor on a pattern that is fixed in advance. L is unit lower triangular, stored by column. */
#ifndef WQ_LDL_H
#define WQ_LDL_H

#include "wq_scalar.h"

typedef struct {
    int32_t size;
    const wq_index *starts; /* size + 1: where each column begins in `rows` and L */
    const wq_index *rows;   /* ascending within a column */
    const wq_real *L;
    const wq_real *inverse; /* 1 / D */
} wq_ldl;

/* x = (L D L')^-1 x */
static inline void wq_ldl_solve(const wq_ldl *ldl, wq_real *x)
{
    const wq_index *row = ldl->rows;
    const wq_real *entry = ldl->L;
    int32_t column;
    for (column = 0; column < ldl->size; column++) {
        const wq_index *const end = &ldl->rows[ldl->starts[column + 1]];
        const wq_real known = x[column];
        while ((end - row) >= 4) {
            /* The rows differ, so all four can be read before any is written. */
            const wq_real x0 = x[row[0]] - (entry[0] * known);
            const wq_real x1 = x[row[1]] - (entry[1] * known);
            const wq_real x2 = x[row[2]] - (entry[2] * known);
            const wq_real x3 = x[row[3]] - (entry[3] * known);
            x[row[0]] = x0;
            x[row[1]] = x1;
            x[row[2]] = x2;
            x[row[3]] = x3;
            row = &row[4];
            entry = &entry[4];
        }
        while (row != end) {
            x[row[0]] -= entry[0] * known;
            row = &row[1];
            entry = &entry[1];
        }
    }
    for (column = ldl->size - 1; column >= 0; column--) {
        const wq_index *const begin = &ldl->rows[ldl->starts[column]];
        wq_real sum = x[column] * ldl->inverse[column];
        while ((row - begin) >= 4) {
            row = &row[-4];
            entry = &entry[-4];
            sum -= ((entry[3] * x[row[3]]) + (entry[2] * x[row[2]])) +
                   ((entry[1] * x[row[1]]) + (entry[0] * x[row[0]]));
        }
        while (row != begin) {
            row = &row[-1];
            entry = &entry[-1];
            sum -= entry[0] * x[row[0]];
        }
        x[column] = sum;
    }
}

/* What refactoring needs besides the pattern by column. The matrix is `diagonal` plus the entries listed here. */
typedef struct {
    const wq_index *row_starts;   /* size + 1: where each row of L begins in `columns` */
    const wq_index *columns;      /* ascending within a row */
    const wq_index *entry_starts; /* size + 1: where each row of the lower triangle begins in `entries` */
    const wq_index *entries;      /* pairs (column, index into the values) */
    wq_real *L;
    wq_real *inverse;
    wq_real *x;     /* scratch, `size` long */
    wq_index *next; /* scratch, `size` long */
} wq_refactor;

/* Factors the matrix, row by row, leaving out the values from index `used` on. Returns whether every pivot is
 * finite and has the sign of its entry in `diagonal`, as in a quasi-definite matrix; stops if one does not. */
static inline int32_t wq_ldl_factor(const wq_ldl *ldl, const wq_refactor *with, const wq_real *diagonal,
                                    const wq_real *values, int32_t used)
{
    wq_real *const x = with->x;
    int32_t good = 1;
    int32_t row;
    for (row = 0; (row < ldl->size) && (good != 0); row++) {
        wq_real pivot;
        int32_t k;
        x[row] = diagonal[row];
        with->next[row] = ldl->starts[row];
        for (k = (int32_t)with->entry_starts[row]; k < (int32_t)with->entry_starts[row + 1]; k++) {
            if ((int32_t)with->entries[(2 * k) + 1] < used) {
                x[with->entries[2 * k]] += values[with->entries[(2 * k) + 1]];
            }
        }
        pivot = x[row];
        x[row] = WQ_ZERO;
        for (k = (int32_t)with->row_starts[row]; k < (int32_t)with->row_starts[row + 1]; k++) {
            const wq_index column = with->columns[k];
            const wq_index end = with->next[column];
            const wq_real known = x[column];
            wq_index at;
            for (at = ldl->starts[column]; at < end; at++) {
                x[ldl->rows[at]] -= with->L[at] * known;
            }
            x[column] = WQ_ZERO;
            with->L[end] = known * with->inverse[column];
            pivot -= with->L[end] * known;
            with->next[column]++;
        }
        if (((pivot * diagonal[row]) > WQ_ZERO) && (wq_is_moderate(pivot) != 0)) {
            with->inverse[row] = WQ_ONE / pivot;
        } else {
            good = 0;
        }
    }
    return good;
}

#endif
