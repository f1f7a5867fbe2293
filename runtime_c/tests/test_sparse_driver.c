/* SPDX-License-Identifier: 0BSD */
/* min p x^2 / 2 - 3 x, with x between two bounds. p is passed at run time, so each solve is prepared. */
#define STATE_TYPE float
#define ITERATIONS 200
#define WQ_SHAPE_H
#define WQ_VARIABLES 1
#define WQ_ROWS 1
#define WQ_STATE 2
#define WQ_COST_ENTRIES 1
#define WQ_ENTRIES 2
#define WQ_OUTPUT_COUNT 1
#define WQ_CHECK_EVERY 4
#define WQ_PREDICTS_POINT 0
#define WQ_COST_VARIES 1
#define WQ_REFACTORS 1
#define WQ_RETUNES 0
#define WQ_STOPS_EARLY 1

#include "driver_test.h"

typedef struct {
    float state[2], point[2], scratch[2], products[2], L[1], inverse[2], x;
    wq_index next[2];
    int32_t budget;
} wq_work;

#include "sparse/wq_driver.h"

static const wq_index places[4] = { 0, 0, 1, 0 }, position[2] = { 0, 1 }, starts[3] = { 0, 1, 1 }, one = 1, zero = 0;
static const wq_index row_starts[3] = { 0, 0, 1 }, entry_starts[3] = { 0, 1, 2 }, entries[4] = { 0, 0, 0, 1 };
static const float ones[2] = { 1, 1 }, diagonal[2] = { 1, -1 }, shift[2] = { 1e-6f, -1 }, q = -3, lower = -1, upper = 1;
static float values[2] = { 0, 1 };
static wq_work work;

void wq_predict(wq_work *w)
{
    wq_fill(2, 0, w->state);
}

wq_real wq_limit(const wq_reading *reading)
{
    return 1e-5f * reading->scale;
}

void wq_bind(wq_work *w, wq_sparse *qp)
{
    *qp = (wq_sparse){ 1, 1, 1, 2, places, values, &q, &lower, &upper, ones, ones, ones, ones, position,
                       { 2, starts, &one, w->L, w->inverse }, w->state, w->point, w->scratch, w->products };
}

void wq_bind_tables(wq_work *w, wq_tables *tables)
{
    *tables = (wq_tables){ .output_rows = &zero, .output_scales = ones, .can_conflict = &one, .radius = 10, .outputs = &w->x,
                           .budget = &w->budget, .values = values, .diagonal = diagonal, .shift = shift,
                           .pattern = { 2, starts, &one, NULL, NULL },
                           .by_rows = { row_starts, &zero, entry_starts, entries, w->L, w->inverse, w->products, w->next } };
}

static wq_status solve(float p, wq_start *start, int32_t budget)
{
    wq_sparse qp;
    memset(&work, 0xFF, sizeof work);
    work.budget = budget;
    values[0] = p;
    const wq_status status = wq_prepare_form(&work, &qp);
    return (status == WQ_INACCURATE) ? wq_solve_form(&qp, &in_box, start, &work, &result) : status;
}

int main(void)
{
    wq_start start = { { 0 }, 0 };
    float least = INFINITY;
    EXPECT(solve(-0.5f, NULL, 100) == WQ_BAD_INPUT); /* With its row, the matrix would have a factor. */
    EXPECT(solve(4, NULL, 100) == WQ_SOLVED);
    EXPECT_NEAR(work.x, 0.75);
    for (int32_t budget = 0; solve(0.5f, &start, budget) != WQ_SOLVED; budget++) {
        EXPECT(work.budget < 0 && result.iterations == 4 * (budget + 1) && fmaxf(result.residuals[0], result.residuals[1]) <= least);
        least = fmaxf(result.residuals[0], result.residuals[1]);
    }
    EXPECT(least < 1e-3f && result.iterations > 8);
    EXPECT_NEAR(work.x, 1);
    start.valid = 1;
    EXPECT(solve(0.5f, &start, 0) == WQ_SOLVED && result.iterations == 4);
    return 0;
}
