/* SPDX-License-Identifier: 0BSD */
/* The nearest point to a target in the plane, in the norm of H, with each variable within 1 and a row x0 + tilt x1 <= most. */
#define STATE_TYPE int32_t
#define ITERATIONS 1
#define WQ_SHAPE_H
#define WQ_VARIABLES 2
#define WQ_ROWS 3
#define WQ_TWO_SIDED 2
#define WQ_SOFT_ROWS 0
#define WQ_SLOTS 2
#define WQ_ITERATED 0
#define WQ_ITERATES 0
#define WQ_OUTPUT_COUNT 2
#define WQ_MAX_STEPS 20
#define WQ_FIXED_ENTRIES 2
#define WQ_ROWS_VARY 1
#define WQ_COST_VARIES 1
#define WQ_TESTS_CONVEXITY 1
#define WQ_CAN_CONFLICT 1
#define WQ_BOUNDS_CAN_CROSS 1
#define WQ_KEEPS_BEST 1
#define WQ_HAS_EQUALITIES 0
#define WQ_ROWS_CAN_OVERFLOW 1
#define WQ_OUTPUTS_ARE_VARIABLES 1
#define WQ_FLOORED 0
#define WQ_CHECKS_QUICKLY 0
#define WQ_BOUNDS_REPEAT 0
#define WQ_UNROLLS 0
#define WQ_UNROLLS_FACTOR 0
#define WQ_UNROLLS_ROWS 0
#define WQ_INLINES_SUMS 0

#include "driver_test.h"

typedef struct {
    float x[2], step[2], gradient[2], best[2], v[2], normal[2], outputs[2], moves[2], entries[2], conditioning[2];
    float lower[3], upper[3], values[3], forces[3], terms[3], L[3], Q[4], R[3];
    float y[2], lengths[2], shares[2], weights[2], spare[2];
    int32_t sides[3], row[2], budget[1];
} wq_work;

#include "condensed/wq_driver.h"

static const float ones[3] = { 1, 1, 1 }, per_tol[4] = { 1e4f, 1e4f, 1e4f, 1e4f }, horizons[2] = { 1e5f, 1e5f };
static const wq_index spans[9] = { 0, 1, 0, 1, 1, 1, 0, 2, 2 }, holders[2] = { 0, 1 };
static const float tolerances[2] = { 1e-4f, 1e-4f };
static float H[3] = { 1, 0, 1 }, target[2], tilt = 1, most = 1, width = 1;
static int32_t budget = 1000;
static wq_start start;
static wq_work space;

void wq_bind_tables(wq_work *work, wq_tables *tables)
{
    *tables = (wq_tables){ .L = work->L, .conditioning = work->conditioning, .spans = spans, .entries = ones, .scales = ones,
                           .per_tol = per_tol, .tolerances = tolerances, .horizons = horizons, .holders = holders };
}

int32_t wq_form_matrices(wq_work *work)
{
    wq_copy(3, H, work->L);
    work->entries[0] = 1;
    work->entries[1] = tilt;
    return 1;
}

void wq_form_exactly(wq_work *work)
{
    const double x[2] = { (double)work->x[0], (double)work->x[1] }, normal[2] = { 1, (double)tilt };
    for (int i = 0; i < 2; i++) {
        const double cost = ((double)H[i] * (x[0] - (double)target[0])) + ((double)H[i + 1] * (x[1] - (double)target[1]));
        work->gradient[i] = (float)(cost + ((double)work->forces[i] + (normal[i] * (double)work->forces[2])));
        work->lower[i] = -width - work->x[i];
        work->upper[i] = width - work->x[i];
        work->outputs[i] = work->x[i];
    }
    work->upper[2] = (float)((double)most - x[0] - (normal[1] * x[1]));
}

void wq_form_vectors(wq_work *work)
{
    wq_fill(3, 0, work->forces);
    wq_form_exactly(work);
}

void wq_form_values(wq_work *work)
{
    wq_copy(2, work->step, work->values);
    work->values[2] = work->step[0] + (tilt * work->step[1]);
}

void wq_form_moves(wq_work *work)
{
    wq_copy(2, work->step, work->moves);
}

void wq_form_terms(wq_work *work)
{
    wq_fill(2, 2 * fabsf(width), work->terms);
    work->terms[2] = fabsf(most);
}

void wq_form_quickly(wq_work *work)
{
    (void)work;
    EXPECT(0);
}

static wq_status solve(float first, float second)
{
    wq_condensed qp;
    wq_status status = wq_prepare_form(&space, &qp);
    target[0] = first;
    target[1] = second;
    space.budget[0] = budget;
    if (status == WQ_INACCURATE) {
        status = wq_solve_form(&qp, &in_box, &start, &space, &result);
    }
    return status;
}

static int is_at(float first, float second)
{
    return fabsf(space.outputs[0] - first) + fabsf(space.outputs[1] - second) < 1e-5f;
}

int main(void)
{
    EXPECT(solve(0.2f, 0.3f) == WQ_SOLVED && is_at(0.2f, 0.3f) && result.finish_steps == 0);
    EXPECT(solve(2, 2) == WQ_SOLVED && is_at(0.5f, 0.5f));
    /* Three rows pass through the optimum. */
    most = 0;
    EXPECT(solve(3, -3) == WQ_SOLVED && is_at(1, -1));
    /* The bounds enter first, and the third row depends on them and pushes one out. */
    most = 1.5f;
    H[0] = 4;
    EXPECT(solve(9, 9) == WQ_SOLVED && is_at(1, 0.5f));
    start.valid = 1;
    EXPECT(solve(9, 9) == WQ_SOLVED && is_at(1, 0.5f) && result.finish_steps == 0);
    EXPECT(solve(-3, 0) == WQ_SOLVED && is_at(-1, 0));
    start.valid = 0;
    for (budget = 0; solve(9, 9) != WQ_SOLVED; budget++) {
        EXPECT(space.budget[0] < 0 && wq_is_finite(space.outputs[0] + space.outputs[1]));
    }
    EXPECT(budget > 3 && is_at(1, 0.5f));
    budget = 1000;
    most = -2.001f;
    EXPECT(solve(0, 0) == WQ_INFEASIBLE);
    /* A conflict of one rounding gives way. */
    most = -2.0000002f;
    EXPECT(solve(0, 0) == WQ_SOLVED && is_at(-1, -1));
    most = width = 0;
    EXPECT(solve(5, -2) == WQ_SOLVED && is_at(0, 0));
    width = -1e-3f;
    EXPECT(solve(0, 0) == WQ_INFEASIBLE);
    width = 1;
    H[1] = 2;
    EXPECT(solve(0.1f, -0.5f) == WQ_INACCURATE);
    H[1] = 3;
    EXPECT(solve(0, 0) == WQ_BAD_INPUT);
    return 0;
}
