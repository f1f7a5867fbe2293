/* SPDX-License-Identifier: 0BSD */
/* A problem of stages, and the memory of each. Stage t has the variables z = (x, u), with `x = F z' + c` from the
 * stage before, the cost `z'Hz/2 + q'z`, and the rows `lower <= G z <= upper`.
 *
 * Sizes and patterns are constants. Where a loop is unrolled, its tests of them cost nothing, and nor do zeros. */
#ifndef WQ_STAGE_H
#define WQ_STAGE_H

#include "wq_meter.h"
#include "wq_shape.h"
#include "wq_thresholds.h"
#include "wq_extended.h"

#define WQ_SIZE (WQ_STATES + WQ_INPUTS)

#if WQ_UNROLL_STAGE
#define WQ_EACH WQ_UNROLL
#else
#define WQ_EACH
#endif
#if WQ_UNROLL_ROWS
#define WQ_EACH_ROW WQ_UNROLL
#else
#define WQ_EACH_ROW
#endif

/* An empty sum. Unlike the positive zero, a compiler may drop it from the first addition. */
#define WQ_EMPTY (-WQ_ZERO)

/* The parts of a stage's data. */
#define WQ_DYNAMICS 0
#define WQ_DRIFT 1
#define WQ_HESSIAN 2
#define WQ_GRADIENT 3
#define WQ_COEFFICIENTS 4
#define WQ_UPPER 5
#define WQ_LOWER 6
#define WQ_PARTS 7

/* A row is within its bounds, at one, or soft and beyond one. Its region is negative on the lower side. */
#define WQ_FREE 0
#define WQ_HELD 1
#define WQ_PRICED 2

/* One row of a matrix, with a bit for each column: those that are not zero, and those that are always 1. */
typedef struct {
    uint32_t used;
    uint32_t ones;
} wq_shape;

typedef struct {
    int32_t pivot;      /* the variable with whose pivot it is merged, or -1 */
    int32_t rest;       /* its place among a stage's rests, or -1 */
    int32_t slot;       /* its place among the rows that are iterated on, or -1 */
    wq_real quadratic;  /* breaking it by s costs quadratic s^2 / 2 + linear s */
    wq_real linear;     /* WQ_UNBOUNDED if it is hard */
    wq_real linear_low; /* what rounding left out of that */
} wq_row_kind;

typedef struct {
    int32_t bound;   /* the row that bounds it alone and is merged first, or -1 */
    int32_t holder;  /* a hard row that has it and no other input, or -1 */
    wq_real per_tol; /* one over how far it may be from the optimum */
    wq_real reach;   /* with no holder, a proof of infeasibility covers values up to this */
} wq_input_kind;

static const wq_shape wq_dynamics_shapes[WQ_STATES] = WQ_DYNAMICS_SHAPES;
static const wq_shape wq_cost_shapes[WQ_SIZE] = WQ_COST_SHAPES;
static const wq_shape wq_row_shapes[WQ_ROWS] = WQ_ROW_SHAPES;
static const wq_row_kind wq_row_kinds[WQ_ROWS] = WQ_ROW_KINDS;
static const wq_input_kind wq_input_kinds[WQ_INPUTS] = WQ_INPUT_KINDS;
/* How far a unit force moves each variable, with no bounds. */
static const wq_real wq_variances[WQ_SIZE] = WQ_VARIANCES;

/* One over how far a stage's variable may be from the optimum. For a state that is no output, it is zero. */
WQ_INLINE wq_real wq_per_tol(int32_t i)
{
#if WQ_SHOWS_STATES
    static const wq_real of_states[WQ_STATES] = WQ_STATES_PER_TOL;
    return (i < WQ_STATES) ? of_states[i] : wq_input_kinds[i - WQ_STATES].per_tol;
#else
    return wq_input_kinds[i - WQ_STATES].per_tol;
#endif
}

/* One side of a row, in the interior-point steps. */
typedef struct {
    wq_real y;
    wq_real slack;
#if WQ_LINEAR_PRICES
    wq_real excess; /* how far the bound has given */
    wq_real room;   /* how far y is below the price */
#endif
} wq_side;

typedef struct {
    wq_real gap[2];    /* above the upper bound, and below the lower. Kept apart from z, they keep their digits. */
    wq_ext y;         /* the multiplier */
    wq_real weight;    /* in the factor */
    wq_real force;     /* before a step, its push. After it, that plus the weight times the move. */
    wq_real stiffness; /* while it is held, its weight over its curvature */
    wq_real kept;      /* if it is merged, the old pivot's share of the new, */
    wq_real taken;     /* and its weight times its coefficient over the new */
    wq_side side[2];
    int8_t region;
    int8_t guess; /* the region after the last interior-point step */
    int8_t tried; /* the region that was last tried */
} wq_row;

typedef struct {
    wq_real z[2][WQ_SIZE];             /* the second part is in use once the residual is extended */
    wq_real step[WQ_SIZE];             /* a gradient, and then the inputs' feeds */
    wq_real gains[WQ_INPUTS][WQ_SIZE]; /* what an input subtracts for each unit of the variables before it */
    wq_real inverses[WQ_INPUTS];       /* of the pivots */
    wq_real to_go[(WQ_STATES * (WQ_STATES + 1)) / 2]; /* the Hessian of the cost from here on, as a lower triangle */
    wq_real stiffest; /* the curvatures from here on times their variances, summed; WQ_UNBOUNDED if a pivot was lost */
#if WQ_RESTS > 0
    wq_real firsts[WQ_INPUTS][WQ_SIZE]; /* the gains before any row with a rest was merged */
    wq_real rests[WQ_RESTS][WQ_SIZE];   /* what is left of such a row on the variables before its input */
#endif
    wq_row rows[WQ_ROWS];
} wq_stage;

/* Only its lower triangle is used. */
typedef struct {
    wq_real at[WQ_SIZE][WQ_SIZE];
} wq_hessian;

typedef struct {
    wq_split parts[WQ_PARTS];
    const wq_index *starts; /* for each stage, where its block is in each part */
    const wq_real *norms;   /* for each stage and row */
    wq_stage *stages;
    wq_real tail[WQ_STATES]; /* while the stages after the head are left out, their gradient in their first state */
    wq_real gives[WQ_ROWS];  /* with WQ_SOFTENS, how far the interior-point steps let a hard bound give for a unit of force */
    wq_real loosened;   /* how far the hard bounds have been moved out, over their rows' norms */
    int32_t span;       /* the stages that a step goes over */
    int32_t whole;      /* whether all the rows are looked at, and not just those that were iterated on */
    int32_t extended;   /* whether z has two parts. Steps are then added to the second. */
    int32_t steps;
    int32_t *budget;
} wq_stagewise;

WQ_INLINE int32_t wq_bit(uint32_t bits, int32_t index)
{
    return (((bits >> (uint32_t)index) & 1U) != 0U) ? 1 : 0;
}

/* In a loop that is not unrolled, looking a pattern up would cost more than the zeros do. */
WQ_INLINE wq_shape wq_shape_of(const wq_shape *shapes, int32_t row, int32_t unrolled)
{
    const wq_shape full = { 0xFFFFFFFFU, 0U };
    return (unrolled != 0) ? shapes[row] : full;
}

WQ_INLINE wq_shape wq_dynamics_shape(int32_t row)
{
    return wq_shape_of(wq_dynamics_shapes, row, WQ_UNROLL_STAGE);
}

WQ_INLINE wq_shape wq_row_shape(int32_t row)
{
    return wq_shape_of(wq_row_shapes, row, WQ_UNROLL_ROWS);
}

WQ_INLINE wq_real wq_entry(wq_shape shape, const wq_real *matrix, int32_t row, int32_t column)
{
    return (wq_bit(shape.ones, column) != 0) ? WQ_ONE : matrix[(row * WQ_SIZE) + column];
}

/* sum + the product of one row of a matrix and z */
WQ_INLINE wq_real wq_row_times(wq_real sum, wq_shape shape, const wq_real *matrix, int32_t row, const wq_real *z)
{
    wq_real total = sum;
    int32_t i;
    WQ_UNROLL
    for (i = 0; i < WQ_SIZE; i++) {
        if (wq_bit(shape.used, i) != 0) {
            total += wq_entry(shape, matrix, row, i) * z[i];
        }
    }
    return total;
}

/* out += weight times one row of a matrix */
WQ_INLINE void wq_add_row(wq_real weight, wq_shape shape, const wq_real *matrix, int32_t row, wq_real *out)
{
    int32_t i;
    WQ_UNROLL
    for (i = 0; i < WQ_SIZE; i++) {
        if (wq_bit(shape.used, i) != 0) {
            out[i] += weight * wq_entry(shape, matrix, row, i);
        }
    }
}

/* The product of the first `count` entries. */
WQ_INLINE wq_real wq_leading_dot(int32_t count, const wq_real *x, const wq_real *y)
{
    wq_real sum = WQ_EMPTY;
    int32_t i;
    WQ_UNROLL
    for (i = 0; i < WQ_SIZE; i++) {
        if (i < count) {
            sum += x[i] * y[i];
        }
    }
    return sum;
}

/* out += weight x, on the first `count` entries. */
WQ_INLINE void wq_add_leading(int32_t count, wq_real weight, const wq_real *x, wq_real *out)
{
    int32_t i;
    WQ_UNROLL
    for (i = 0; i < WQ_SIZE; i++) {
        if (i < count) {
            out[i] += weight * x[i];
        }
    }
}

WQ_INLINE const wq_real *wq_block(const wq_stagewise *qp, int32_t part, int32_t t)
{
    return &qp->parts[part].high[qp->starts[(t * WQ_PARTS) + part]];
}

WQ_INLINE wq_real wq_to_go(const wq_stage *stage, int32_t i, int32_t k)
{
    return (i > k) ? stage->to_go[((i * (i + 1)) / 2) + k] : stage->to_go[((k * (k + 1)) / 2) + i];
}

WQ_INLINE wq_real *wq_firsts(wq_stage *stage, int32_t input)
{
#if WQ_RESTS > 0
    return stage->firsts[input];
#else
    return stage->gains[input];
#endif
}

WQ_INLINE int32_t wq_is_looked_at(const wq_stagewise *qp, int32_t row)
{
    return ((wq_row_kinds[row].slot >= 0) || (qp->whole != 0)) ? 1 : 0;
}

/* The sum with its second part made small again. */
WQ_INLINE wq_ext wq_settled(wq_ext sum)
{
#if WQ_DOUBLE
    return wq_extend(sum.high + sum.low);
#else
    return wq_two_sum(sum.high, sum.low);
#endif
}

WQ_INLINE int32_t wq_is_hard(int32_t row)
{
    return (wq_row_kinds[row].linear >= WQ_UNBOUNDED) ? 1 : 0;
}

/* Whether its price has no linear part, so that it is never held. */
WQ_INLINE int32_t wq_is_square(int32_t row)
{
    return (wq_row_kinds[row].linear > WQ_ZERO) ? 0 : 1;
}

WQ_INLINE int32_t wq_has_linear_price(int32_t row)
{
    return ((WQ_LINEAR_PRICES != 0) && (wq_is_hard(row) == 0) && (wq_is_square(row) == 0)) ? 1 : 0;
}

#endif
