/* SPDX-License-Identifier: 0BSD */
/* The nearest point to the origin in the plane, under bounds on a0 + (v0, v1, (v0 + v1) / sqrt 2). The outputs are v. */
#define STATE_TYPE int32_t
#define ITERATIONS 2
#define WQ_SHAPE_H
#define WQ_THETA 2
#define WQ_VARIABLES 4
#define WQ_FREE_VARIABLES 2
#define WQ_STATE 4
#define WQ_ACTIVE 4
#define WQ_ITERATED 8
#define WQ_CHECKED 8
#define WQ_ROWS 8
#define WQ_SLOTS 8
#define WQ_OUTPUT_COUNT 2
#define WQ_OUTPUT_ROWS 8
#define WQ_OUTPUT_END 0
#define WQ_FACTORED 1
#define WQ_GATHERS 0
#define WQ_FINISHES 1
#define WQ_SINGULAR 0
#define WQ_RECENTRES 1

#include "driver_test.h"

typedef struct {
    float a0[8], state[8], t[8], v[4], a[8], outputs[8], normal[4], move[4], slack[2][8];
    float L[48], inverse[8], z[8], side[8], bound[8], y[8], target[8], x[16];
    int32_t list[8], row[8], violated[8], budget;
} wq_work;

#include "dense/wq_driver.h"

#define DIAGONAL 0.70710678f

static const float zeros[16], ones[8] = { 1, 1, 1, 1, 1, 1, 1, 1 }, basis[16] = { 1, [9] = 1 };
static const float M[16] = { 1, 0, DIAGONAL, [9] = 1, DIAGONAL };
static const float V[16] = { 0.4375f, -0.0625f, 0, 0, -0.0625f, 0.4375f, 0, 0, 0.265165f, 0.265165f };
static const float gram[32] = { 1, 0, DIAGONAL, [9] = 1, DIAGONAL, [16] = DIAGONAL, DIAGONAL, 1 };
static const int32_t starts[2] = { 0, 16 };
static float softness[8], offset[8], sizes[8], lower[8], lower_low[8], upper[8], tol;
static int32_t predictions, recentrings;
static wq_work work;

void wq_predict(wq_work *w)
{
    predictions++;
    wq_fill(8, 0, w->state);
}

void wq_bind(wq_work *w, wq_dense *qp)
{
    *qp = (wq_dense){ .a0_map = zeros, .a0_offset = offset, .lower = lower, .upper = upper, .M = { M, starts }, .V = V,
                      .alpha = ones, .softness = softness, .origin = zeros, .origin_offset = zeros, .basis = { basis, starts }, .theta = zeros,
                      .a0 = w->a0, .state = w->state, .t = w->t, .v = w->v, .a = w->a, .outputs = w->outputs,
                      .list = w->list, .row = w->row, .violated = w->violated, .budget = &w->budget };
}

void wq_bind_finish(const wq_reading *reading, wq_work *w, wq_finish *finish)
{
    *finish = (wq_finish){
        .set = { .M = { M, starts }, .gram = gram, .lower = lower, .upper = upper, .a0 = w->a0, .variables = 4, .known = 4,
                 .stride = 8, .factor = { w->L, w->inverse, w->z, 0 }, .row = w->row, .side = w->side, .bound = w->bound,
                 .y = w->y, .target = w->target, .x = w->x, .capacity = 8, .max_steps = 20, .budget = &w->budget },
        .best = { w->list, w->t, finish->best.count, finish->best.violation }, .sizes = sizes, .rows = 8,
        .scale = reading->scale, .largest = sizes[0], .radius = 100, .noise_limit = 1, .error_limit = tol,
        .v = w->v, .normal = w->normal, .a = w->a, .violated = w->violated
    };
}

void wq_bind_recentring(wq_work *w, wq_recentring *data)
{
    recentrings++;
    *data = (wq_recentring){ .rows = { .M = { { M, zeros }, starts }, .a0 = { { zeros, zeros }, { offset, zeros }, 8, 2 } },
                             .bounds = { { .offset = { lower, lower_low } }, { .offset = { upper, zeros } } },
                             .theta = zeros, .slack = { w->slack[0], w->slack[1] }, .move = w->move };
}

static wq_status solve(wq_start *start, int32_t budget)
{
    wq_dense qp;
    memset(&work, 0xFF, sizeof work);
    memset(&result, 0, sizeof result);
    work.budget = budget;
    predictions = recentrings = 0;
    EXPECT(wq_prepare_form(&work, &qp) == WQ_INACCURATE);
    wq_compute_a0(&qp, &in_box);
    return wq_solve_form(&qp, &in_box, start, &work, &result);
}

static void bound_below(float first, float second, float sum)
{
    tol = 1e-4f;
    wq_fill(8, 1, sizes);
    wq_fill(8, -WQ_UNBOUNDED, lower);
    wq_fill(8, WQ_UNBOUNDED, upper);
    wq_copy(3, (const float[]){ first, second, sum * DIAGONAL }, lower);
}

static void it_predicts_only_when_a_row_binds_and_there_is_no_last_solution(void)
{
    wq_start start = { { 0 }, 0 };
    bound_below(-1, -1, -1);
    EXPECT(solve(NULL, 1000) == WQ_SOLVED && predictions == 0 && result.iterations == 0 && work.outputs[0] == 0);
    bound_below(1, 3, 5);
    for (; start.valid < 2; start.valid++) {
        EXPECT(solve(&start, 1000) == WQ_SOLVED && predictions == 1 - start.valid && result.iterations == 2 * predictions);
        EXPECT_NEAR(work.outputs[0], 2);
        EXPECT_NEAR(work.outputs[1], 3);
    }
    EXPECT(result.finish_steps == 0 && recentrings == 0);
}

#if !WQ_SOFTENS
/* No point meets these, and (1, 1) or a neighbour is far nearer to doing so than the origin, which misses by 1. */
static void wherever_it_is_cut_it_keeps_its_best_point(void)
{
    float least = 1;
    int32_t budget = 0;
    bound_below(1, 1, -9);
    upper[2] = 1.8f * DIAGONAL;
    for (; solve(NULL, budget) == WQ_INACCURATE; budget++) {
        const float *const v = work.outputs;
        const float violation = fmaxf(1 - fminf(v[0], v[1]), (v[0] + v[1] - 1.8f) * DIAGONAL);
        EXPECT(work.budget < 0 && budget < 1000 && violation <= least + 1e-6f);
        least = violation;
    }
    EXPECT(solve(NULL, budget) == WQ_INFEASIBLE && least < 0.21f);
}
#endif

/* Floats near 1,000 are 6e-5 apart, so only the bound's second part can place v within 1e-5. */
static void recentring_finds_what_rounding_hid(void)
{
    int32_t budget = 0;
    bound_below(1000.5f, -1, -9);
    offset[0] = sizes[0] = 1000;
    lower_low[0] = 2.5e-5f;
    tol = 1e-5f;
    for (; solve(NULL, budget) != WQ_SOLVED; budget++) {
        EXPECT(work.budget < 0 && budget < 1000 && fabsf(work.outputs[0]) < 0.51f);
    }
    EXPECT(recentrings == 1 && fabsf(work.outputs[0] - 0.500025f) <= tol);
    tol = 1e-9f;
    EXPECT(solve(NULL, 1000) == WQ_INACCURATE && work.budget >= 0); /* v itself has no such digits. */
}

#if WQ_SOFTENS
/* v0, v1 >= 1 give way to v0 + v1 <= 1.8, which is firm. Soft enough, they stop short of it, where v = (1 - v) / softness. */
static void an_infeasible_problem_gets_its_softened_answer(void)
{
    bound_below(1, 1, -9);
    upper[2] = 1.8f * DIAGONAL;
    for (int32_t k = 0; k < 2; k++) {
        wq_fill(2, k ? 1.0f : 0.05f, softness);
        EXPECT(solve(NULL, 1000) == WQ_INFEASIBLE);
        EXPECT(fabsf(work.outputs[0] - (k ? 0.5f : 0.9f)) < 1e-3f && fabsf(work.outputs[1] - work.outputs[0]) < 1e-3f);
    }
}
#endif

int main(void)
{
#if WQ_SOFTENS
    an_infeasible_problem_gets_its_softened_answer();
#else
    wherever_it_is_cut_it_keeps_its_best_point();
#endif
    it_predicts_only_when_a_row_binds_and_there_is_no_last_solution();
    recentring_finds_what_rounding_hid();
    return 0;
}
