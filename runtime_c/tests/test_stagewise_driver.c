/* SPDX-License-Identifier: 0BSD */
/* The shape of wq_shape.h: a double integrator with the cost |x|^2 / 2 + u^2 / 20, and limits on the input, its rate
 * and the speed. The last two stages and the speed's rows are left out until the check. */
#define STATE_TYPE float
#define ITERATIONS 2
#define WQ_OUTPUT_COUNT 5
#define WQ_MAX_STEPS 60
#define WQ_WEIGHTS 0
#define WQ_TESTS_CONVEXITY 1
#define WQ_ROWS_VARY 0
#define WQ_BOUNDS_CAN_CROSS 1
#define WQ_PRICED_CAN_CROSS 0

#include "driver_test.h"
#include "wq_stage.h"

typedef struct {
    wq_stage stages[WQ_STAGES];
    float state[WQ_HEAD * WQ_ITERATED];
    int32_t budget;
} wq_work;

#include "stagewise/wq_driver.h"

#define NONE WQ_UNBOUNDED
#define INNER 0, 3, 0, 0, 0, 3, 3

static const float F[12] = { 1, 0.5f, 0, 0.125f, 0, 1, 0, 0.5f, 0, 0, 0, 1 };
static float H[16] = { 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.1f };
static const float G[12] = { 0, 0, 0, 1, 0, 0, -1, 1, 0, 1, 0, 0 };
static const float q[4] = { 0 };
static const float upper[9] = { 1, 0.75f, NONE, 1, 0.75f, 1, NONE, NONE, 1 };
static const float lower[9] = { -1, -0.75f, -NONE, -1, -0.75f, -1, -NONE, -NONE, -1 };
static const wq_index starts[WQ_STAGES * WQ_PARTS] = { 0, 0, 0, 0, 0, 0, 0, INNER, INNER, INNER, INNER, 0, 3, 0, 0, 0, 6, 6 };
static const wq_index places[10] = { 0, 3, 1, 3, 2, 3, 3, 3, 4, 3 };
static float softness[WQ_ROWS] = { 0, 0, 0.01f };
static float c[6], ones[WQ_STAGES * WQ_ROWS], u[5];
static int32_t budget = 1000, predictions;
static wq_start start;

void wq_predict(wq_work *work)
{
    predictions++;
    wq_fill(WQ_STATE, 0, work->state);
}

void wq_bind(wq_work *work, wq_stagewise *qp)
{
    *qp = (wq_stagewise){ .parts = { { F, NULL }, { c, NULL }, { H, NULL }, { q, NULL }, { G, NULL }, { upper, NULL }, { lower, NULL } },
                          .starts = starts, .norms = ones, .stages = work->stages, .budget = &work->budget };
}

void wq_bind_tables(wq_work *work, wq_tables *tables)
{
    *tables = (wq_tables){ .rho = ones, .alpha = ones, .softness = softness, .output_places = places, .state = work->state, .outputs = u };
}

static wq_status solve(float position, float speed, float last)
{
    static wq_work work;
    wq_stagewise qp;
    wq_fill(WQ_STAGES * WQ_ROWS, 1, ones);
    wq_copy(3, (const float[]){ position, speed, last }, c);
    work.budget = budget;
    const wq_status status = wq_prepare_form(&work, &qp);
    return (status == WQ_INACCURATE) ? wq_solve_form(&qp, &in_box, &start, &work, &result) : status;
}

int main(void)
{
    EXPECT(solve(0, 0, 0) == WQ_SOLVED && u[0] == 0 && u[4] == 0);

    /* From far away it speeds up as fast as the rate and then the input allow, and holds the speed at its limit. */
    EXPECT(solve(100, 0, 0) == WQ_SOLVED);
    EXPECT_NEAR(u[0], -0.75);
    EXPECT_NEAR(u[1], -1);
    EXPECT_NEAR(u[2], -0.25);
    EXPECT_NEAR(u[3], 0);
    EXPECT_NEAR(u[4], 0);

    EXPECT(solve(0, 1.375f, 0) == WQ_SOLVED); /* It can just brake in time. */
    EXPECT_NEAR(u[0], -0.75);
    EXPECT(solve(0, 1.38f, 0) == WQ_INFEASIBLE);
#if WQ_SOFTENS
    /* Far from its goal and too fast, it brakes if the speed's bound is firm, and otherwise speeds up. */
    EXPECT(solve(-30, 2, 0) == WQ_INFEASIBLE && fabsf(u[0] + 0.75f) < 0.01f);
    softness[2] = 1e4f;
    EXPECT(solve(-30, 2, 0) == WQ_INFEASIBLE && fabsf(u[0] - 0.75f) < 0.01f);
#endif
    EXPECT(solve(0, 0, 1.8f) == WQ_INFEASIBLE);
    EXPECT(solve(NAN, 0, 0) == WQ_INACCURATE);

    /* Cut short of its check, it keeps the answer that its steps had reached. */
    for (budget = 0; solve(100, 0, 0) != WQ_SOLVED; budget++) {
        EXPECT(budget < 1000 && isfinite(u[0]));
    }
    budget--;
    EXPECT(solve(100, 0, 0) == WQ_INACCURATE && fabsf(u[2] + 0.25f) < 1e-3f);

    budget = 1000;
    EXPECT(solve(2, 0, 0) == WQ_SOLVED);
    start.valid = predictions = 1;
    EXPECT(solve(2, 0, 0) == WQ_SOLVED && predictions == 1);
    start.state[0] = NAN;
    EXPECT(solve(2, 0, 0) == WQ_SOLVED && predictions == 2);
    H[15] = -0.1f;
    EXPECT(solve(0, 0, 0) == WQ_BAD_INPUT);
    return 0;
}
