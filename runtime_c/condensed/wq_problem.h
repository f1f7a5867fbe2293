/* SPDX-License-Identifier: 0BSD */
/* The condensed problem, for a step d from a centre x:
 *
 *     min d'Hd/2 + gradient'd   subject to   lower <= C d <= upper
 *
 * Its variables are those that no equality defines. The first WQ_TWO_SIDED rows have both bounds, and the others have
 * only the upper. H and C are rounded, so they only ever find a step. The gradient and the bounds say where the optimum
 * is, and are computed from the problem as it was given.
 *
 * The arrays are members of wq_work. Those with an entry for each variable:
 *     x, step, gradient, best   as above, and the least violated step
 *     v, normal                 the step and a row, whitened: v = L'd, for H = LL'
 * For each row:
 *     lower, upper, values      as above, and C d
 *     sides                     1 or -1 if it is held at its upper or lower bound, WQ_IMPLIED, or 0
 *     forces, terms             its multiplier, and the magnitudes of the terms in its bounds
 * For each output:
 *     outputs, moves            its value at the centre, and what the step adds */
#ifndef WQ_PROBLEM_H
#define WQ_PROBLEM_H

#include "wq_binding.h"
#include "wq_meter.h"
#include "wq_rows.h"
#include "wq_thresholds.h"
#include "wq_vector.h"
#include "wq_warm_start.h"

#define WQ_IMPLIED 2 /* the held rows keep it at its bound */
#define WQ_GIVES (WQ_SOFT_ROWS + WQ_SOFTENS)

#if WQ_UNROLLS_ROWS
#define WQ_EACH_ROW WQ_UNROLL
#else
#define WQ_EACH_ROW
#endif

/* Between two stretches of written-out sums. A compiler would keep the first's loads on the stack for the second. */
#if defined(__GNUC__)
#define WQ_SEPARATE __asm__ volatile("" : : : "memory");
#else
#define WQ_SEPARATE
#endif

typedef struct {
    const wq_real *H;            /* its lower triangle, by rows, if it is fixed and there are iterations */
    const wq_real *L;            /* as wq_cholesky.h has it */
    const wq_real *conditioning; /* the same */
    const wq_index *spans;       /* for each row of C: its first column, its length, and where its entries start */
    const wq_real *entries;      /* of the fixed rows. From WQ_FIXED_ENTRIES on, they are in work->entries. */
    const wq_real *scales;       /* for each row, about one over its whitened length */
    const wq_real *priorities;   /* what its whitened violation counts for; NULL if all count alike */
    const wq_real *give;         /* how far each row gives way for a unit of its multiplier; NULL if all are hard */
    const wq_real *softness;     /* the same, once the problem has proved infeasible */
    const wq_real *per_tol;      /* one over the error that is allowed in each variable, and then in each output */
    const wq_real *tolerances;   /* the error that is allowed in each variable */
    const wq_real *per_floor;    /* with WQ_FLOORED, one over each entry of a diagonal that H is no less than, then WQ_REACH_OF_V */
    const wq_real *quick;        /* with WQ_CHECKS_QUICKLY, the weights of the gradient's squares */
    const wq_real *horizons;     /* how far a proof of infeasibility reaches in each variable */
    const wq_index *holders;     /* for each variable, a row that bounds it alone on both sides, or WQ_ROWS */
    const wq_index *iterated;    /* the WQ_ITERATED rows that the iterations have */
    const wq_real *rho;
    const wq_real *alpha;
    const wq_real *gain;
    const wq_index *later; /* for each row, the same a step later */
    wq_warm_start warm;
} wq_tables;

WQ_BINDING(void wq_bind_tables(wq_work *work, wq_tables *tables);)

/* These are written out for one family, with no term for a known zero, and with all that is fixed worked out. */

/* Sets H in work->L if WQ_COST_VARIES, and work->entries. Returns 0 if a weight of the cost is negative. */
WQ_BINDING(int32_t wq_form_matrices(wq_work *work);)
/* Sets gradient, lower, upper and outputs, for a centre of zero. */
WQ_BINDING(void wq_form_vectors(wq_work *work);)
/* The same about x, with C' forces added to the gradient. Each is rounded once, from extended precision. */
WQ_BINDING(void wq_form_exactly(wq_work *work);)
/* Sets the gradient at the step, and in work->spare the share of the quick check that its rounding takes. */
WQ_BINDING(void wq_form_quickly(wq_work *work);)
WQ_BINDING(void wq_form_values(wq_work *work);)
WQ_BINDING(void wq_form_moves(wq_work *work);)
WQ_BINDING(void wq_form_terms(wq_work *work);)

/* One solve. The held rows are described in wq_held_rows.h. */
typedef struct {
    int32_t count; /* of the held rows */
    int32_t soft;  /* how many of those give way */
    int32_t steps;
    int32_t implied;     /* some row is WQ_IMPLIED */
    int32_t centred;     /* the gradient and the bounds are exact */
    const wq_real *give; /* one of the two in wq_tables */
    int32_t meet;        /* the two bounds of some row meet */
    int32_t grazes;      /* the last scan found a row out of bounds that is not held */
    int32_t is_within;   /* the outputs are known to be finite, and within their bounds */
    wq_real size;        /* the squared length of all that was added to v since the centre last moved */
    wq_real least;       /* the violation at work->best */
    wq_real spread;      /* as wq_reading has it */
} wq_condensed;

/* A row of C, from its first column that is not zero to its last. */
typedef struct {
    const wq_real *entries;
    int32_t first;
    int32_t length;
} wq_span;

WQ_INLINE wq_span wq_span_of(wq_work *work, int32_t row)
{
    wq_tables tables;
    wq_span span;
    int32_t start;
    wq_bind_tables(work, &tables);
    start = (int32_t)tables.spans[(3 * row) + 2];
    span.first = (int32_t)tables.spans[3 * row];
    span.length = (int32_t)tables.spans[(3 * row) + 1];
    span.entries = ((WQ_ROWS_VARY != 0) && (start >= WQ_FIXED_ENTRIES)) ? &work->entries[start - WQ_FIXED_ENTRIES] : &tables.entries[start];
    return span;
}

/* out += weight * the row */
WQ_INLINE void wq_add_row(wq_work *work, int32_t row, wq_real weight, wq_real *out)
{
    const wq_span span = wq_span_of(work, row);
    wq_add(span.length, &out[span.first], weight, span.entries, &out[span.first]);
}

/* The sum of the magnitudes of the terms in the row times x. */
WQ_SHARED wq_real wq_row_size(wq_work *work, int32_t row, const wq_real *x)
{
    const wq_span span = wq_span_of(work, row);
    wq_real sum = WQ_ZERO;
    int32_t i;
    for (i = 0; i < span.length; i++) {
        sum += wq_abs(span.entries[i] * x[span.first + i]);
    }
    return sum;
}

WQ_INLINE int32_t wq_has_lower(int32_t row)
{
    return ((WQ_TWO_SIDED > 0) && (row < WQ_TWO_SIDED)) ? 1 : 0;
}

/* The bound on this side, with its sign turned so that it is an upper one. */
WQ_INLINE wq_real wq_bound_of(const wq_work *work, int32_t row, int32_t side)
{
    return (side > 0) ? work->upper[row] : -work->lower[row];
}

/* Whether the multiplier of a held row may have either sign. */
WQ_INLINE int32_t wq_bounds_meet(const wq_work *work, int32_t row)
{
    return ((wq_has_lower(row) != 0) && (work->lower[row] >= work->upper[row])) ? 1 : 0;
}

WQ_INLINE wq_real wq_give_of(const wq_condensed *qp, int32_t row)
{
    return ((WQ_GIVES != 0) && (qp->give != NULL)) ? qp->give[row] : WQ_ZERO;
}

#endif
