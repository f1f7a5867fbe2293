/* SPDX-License-Identifier: 0BSD */
/* The working set that the finish starts from: the iterations' guess, or the last solution's.
 *
 * A set is kept as a list of codes, each a row's number plus one, times its side. It ends at a zero, or when it is full. */
#ifndef WQ_GUESS_H
#define WQ_GUESS_H

#include <stddef.h>

#include "wq_finish_state.h"

/* Whether the first `count` rows hold at the unconstrained optimum, so that there is nothing to guess. */
WQ_INLINE int32_t wq_is_slack(int32_t count, const wq_real *a0, const wq_real *lower, const wq_real *upper)
{
    int32_t row = 0;
    while ((row < count) && (a0[row] <= upper[row]) && (a0[row] >= lower[row])) {
        row++;
    }
    return (row == count) ? 1 : 0;
}

WQ_INLINE int32_t wq_row_of(int32_t code)
{
    return ((code < 0) ? -code : code) - 1;
}

/* Whether it is one of so many rows. A list in the caller's hands could hold anything. */
WQ_INLINE int32_t wq_is_code(int32_t code, int32_t rows)
{
    return ((code != 0) && (code >= -rows) && (code <= rows)) ? 1 : 0;
}

/* No less than the rows in a list. */
WQ_INLINE int32_t wq_list_length(int32_t capacity, const int32_t *list)
{
    int32_t length = 0;
    while ((length < capacity) && (list[length] != 0)) {
        length++;
    }
    return length;
}

/* Starts from the rows where the iterations' reflection t, of `count` rows, is out of bounds, or from those in `list`.
 * One of the two must be empty. The best set is kept, for a second attempt. */
WQ_INLINE void wq_finish_start(wq_finish *finish, int32_t count, const wq_real *t, const int32_t *list)
{
    wq_set *const set = &finish->set;
    const int32_t guessed = (count > 0) ? wq_scan(finish, t, 0, count, WQ_ZERO) : 0;
    int32_t k;
    set->factor.count = 0;
    set->uncached = 0;
    set->steps = 0;
    set->base = set->a0;
    set->least_pivot = WQ_SMALL_PIVOT;
#if WQ_SOFTENS
    set->softness = WQ_ZERO;
#endif
    finish->from_v = 0;
    finish->evaluated = 0;
    finish->ignored = WQ_IGNORED * finish->error_limit;
    finish->rounding = WQ_ZERO;
    finish->drift = WQ_ZERO;
    finish->error = WQ_ZERO;
    for (k = 0; (k < guessed) && (set->factor.count < set->capacity) && WQ_AFFORDS_ROW(set, finish->violated[k]); k++) {
        const int32_t row = finish->violated[k];
        (void)wq_add_row(set, row, (t[row] > set->upper[row]) ? WQ_ONE : -WQ_ONE, 0);
    }
    for (k = 0; (k < set->capacity) && (list[k] != 0) && !WQ_IS_SPENT(set->budget); k++) {
        const int32_t row = wq_row_of(list[k]);
        if ((row < finish->rows) && (((list[k] > 0) ? set->upper[row] : -set->lower[row]) < (WQ_HALF * WQ_LARGEST_PARAMETER)) && WQ_AFFORDS_ROW(set, row)) {
            (void)wq_add_row(set, row, (list[k] > 0) ? WQ_ONE : -WQ_ONE, 0);
        }
    }
}

/* Lists the held ones of `count` rows with these sides, in room for `capacity`. With NULL for `rows`, they are in order. */
WQ_SHARED void wq_list_rows(int32_t count, const int32_t *rows, const wq_real *sides, int32_t capacity, int32_t *list)
{
    int32_t listed = 0;
    int32_t k;
    for (k = 0; (k < count) && (listed < capacity); k++) {
        if (sides[k] != WQ_ZERO) {
            list[listed] = (int32_t)sides[k] * (((rows != NULL) ? rows[k] : k) + 1);
            listed++;
        }
    }
    if (listed < capacity) {
        list[listed] = 0;
    }
}

/* Copies a list of some of `rows` rows. If there is an `earlier`, each moves a step towards the present. That has for
 * each row twice the number, from 1, of the same a step earlier, or 0; plus 1 if it has none later, and so also stays. */
WQ_SHARED void wq_copy_list(int32_t capacity, int32_t rows, const wq_index *earlier, const int32_t *from, int32_t *to)
{
    int32_t listed = 0;
    int32_t k;
    for (k = 0; (k < capacity) && (listed < capacity) && (wq_is_code(from[k], rows) != 0); k++) {
        const int32_t entry = (earlier != NULL) ? (int32_t)earlier[wq_row_of(from[k])] : 1;
        if (entry > 1) {
            to[listed] = (from[k] < 0) ? -(entry / 2) : (entry / 2);
            listed++;
        }
        if (((entry % 2) != 0) && (listed < capacity)) {
            to[listed] = from[k];
            listed++;
        }
    }
    if (listed < capacity) {
        to[listed] = 0;
    }
}

/* The rows in which a guess differs from the truth, less the truth's length. `marks` is scratch, one for each row. */
WQ_SHARED int32_t wq_misses(int32_t capacity, const int32_t *guess, const int32_t *truth, int32_t *marks)
{
    int32_t misses = 0;
    int32_t k;
    for (k = 0; (k < capacity) && (guess[k] != 0); k++) {
        marks[wq_row_of(guess[k])] = 0;
    }
    for (k = 0; (k < capacity) && (truth[k] != 0); k++) {
        marks[wq_row_of(truth[k])] = truth[k];
    }
    for (k = 0; (k < capacity) && (guess[k] != 0); k++) {
        misses += (marks[wq_row_of(guess[k])] == guess[k]) ? -1 : 1;
    }
    return misses;
}

#endif
