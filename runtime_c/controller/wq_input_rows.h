/* SPDX-License-Identifier: 0BSD */
/* Bringing the first input within the hard rows that hold nothing else. Its bounds come first, then its rates, then the
 * fixed rows, and then those that are set at run time. */
#ifndef WQ_INPUT_ROWS_H
#define WQ_INPUT_ROWS_H

#include "wq_nearest.h"
#include "wq_signals.h"

/* The polytope's first n rows are a box, with one for each input. */
typedef struct {
    wq_polytope set;
    wq_input_limits limits;
    const wq_real *anchor; /* the last input if there are rates, and otherwise one that keeps the fixed rows */
    int32_t fixed;         /* so many of the polytope's rows come before those that are set at run time */
    int32_t spare;         /* instructions that are kept back from the first search */
    int32_t is_sure;       /* whether the anchor is known to keep every limit */
} wq_input_rows;

/* Whether u keeps `rows` rows, which have a pair of `bounds` each. It is a little stricter than the search. */
WQ_INLINE int32_t wq_keeps_rows(int32_t rows, int32_t n, const wq_real *normals, const wq_real *bounds, const wq_real *u)
{
    int32_t kept = 1;
    int32_t row;
    int32_t i;
    for (row = 0; row < rows; row++) {
        wq_real value = WQ_ZERO;
        wq_real slack;
        for (i = 0; i < n; i++) {
            value += normals[(row * n) + i] * u[i];
        }
        slack = WQ_ROW_SLACK * wq_abs(value);
        kept = (((value - slack) <= bounds[(2 * row) + 1]) && ((value + slack) >= bounds[2 * row])) ? kept : 0;
    }
    return kept;
}

/* The box is the bounds, and the rates too if they are `counted`. */
WQ_RARE void wq_set_box(const wq_input_rows *rows, int32_t counted)
{
    int32_t k;
    for (k = 0; k < (2 * rows->set.size); k++) {
        const wq_real far = ((k % 2) != 0) ? WQ_UNBOUNDED : -WQ_UNBOUNDED;
        rows->set.bounds[k] = wq_limited(&rows->limits, k / 2, (counted != 0) ? rows->anchor[k / 2] : far, far);
    }
}

/* An entry that is not usable counts as the anchor's. Returns whether all were usable. */
WQ_RARE int32_t wq_into_box(const wq_input_rows *rows, const wq_real *x, wq_real *out)
{
    int32_t usable = 1;
    int32_t i;
    for (i = 0; i < rows->set.size; i++) {
        wq_real value = x[i];
        if (wq_is_reading(value) == 0) {
            value = rows->anchor[i];
            usable = 0;
        }
        out[i] = wq_clip(value, rows->set.bounds[2 * i], rows->set.bounds[(2 * i) + 1]);
    }
    return usable;
}

/* Leaves the nearest point to `from` as the polytope's, or else the anchor. */
WQ_RARE wq_status wq_search_from(wq_input_rows *rows, const wq_real *from)
{
    wq_real *point = rows->set.point;
    wq_status status;
    wq_copy(rows->set.size, from, point);
    status = wq_find_nearest(&rows->set);
    if (wq_into_box(rows, (status == WQ_SOLVED) ? point : rows->anchor, point) == 0) {
        status = WQ_INACCURATE;
    }
    return ((status == WQ_INFEASIBLE) && (rows->is_sure != 0)) ? WQ_INACCURATE : status;
}

/* Goes straight from `from` towards `to`, for as long as none of the first `count` rows breaks, or breaks further. */
WQ_RARE void wq_go_towards(const wq_polytope *set, int32_t count, const wq_real *from, const wq_real *to, wq_real *out)
{
    wq_real *way = set->basis;
    wq_real share = WQ_ONE;
    int32_t row;
    int32_t i;
    wq_add(set->size, to, -WQ_ONE, from, way);
    for (row = 0; row < count; row++) {
        const wq_real *normal = &set->normals[row * set->size];
        wq_real rate = WQ_ZERO;
        wq_real value = WQ_ZERO;
        wq_real room;
        for (i = 0; i < set->size; i++) {
            rate += normal[i] * way[i];
            value += normal[i] * from[i];
        }
        room = (rate > WQ_ZERO) ? (set->bounds[(2 * row) + 1] - value) : (value - set->bounds[2 * row]);
        room = wq_max(room, WQ_ZERO);
        if (room < (share * wq_abs(rate))) {
            share = room / wq_abs(rate);
        }
    }
    wq_add(set->size, from, share, way, out);
}

/* Moves u to the nearest input that keeps every limit, and returns WQ_SOLVED. If the work runs out, it is the furthest
 * on the way to u from the anchor's nearest, and WQ_INACCURATE is returned. If the limits conflict it is WQ_INFEASIBLE,
 * and unless u `is_optimal`, it heads for the rows as fast as the rates allow, or gives up the last in precedence. */
WQ_RARE wq_status wq_keep_rows(wq_input_rows *rows, int32_t is_optimal, wq_real *u)
{
    wq_polytope *set = &rows->set;
    wq_status first = WQ_SOLVED;
    int32_t again = 1;
    wq_set_box(rows, 1);
    (void)wq_into_box(rows, u, u);
    while (again != 0) {
        wq_status status = wq_search_from(rows, u);
        first = (first == WQ_SOLVED) ? status : first;
        set->left += rows->spare;
        rows->spare = 0;
        again = 0;
        if (status == WQ_SOLVED) {
            wq_copy(set->size, set->point, u);
        } else if ((status == WQ_INACCURATE) && ((rows->is_sure != 0) || (wq_search_from(rows, set->point) != WQ_INFEASIBLE))) {
            wq_go_towards(set, set->rows, set->point, u, u);
        } else if (is_optimal == 0) {
            wq_set_box(rows, 0);
            status = wq_search_from(rows, set->point);
            wq_set_box(rows, 1);
            if (status != WQ_INFEASIBLE) {
                (void)wq_into_box(rows, rows->anchor, u);
                wq_go_towards(set, set->size, u, set->point, u);
            } else {
                again = (set->rows > rows->fixed) ? 1 : 0;
                set->rows = rows->fixed;
            }
        } else {
            /* The solver has found that they can be met within its tolerance. */
        }
    }
    (void)wq_into_box(rows, u, u);
    return first;
}

#endif
