/* SPDX-License-Identifier: 0BSD */
/* The interface of a generated solver called wq, for testing and linting the code that calls one. */
#ifndef WQ_H
#define WQ_H

#include <stdint.h>

typedef float wq_real;

#define WQ_FINGERPRINT "0123456789abcdef"
#define WQ_OUTPUT_COUNT 2
#define WQ_INPUT_COUNT 1
#define WQ_STATE_COUNT 3

typedef enum { WQ_SOLVED = 0, WQ_INACCURATE = 1, WQ_INFEASIBLE = 2, WQ_BAD_INPUT = 3 } wq_status;

typedef struct {
    wq_real x0[3];
} wq_params;

typedef struct {
    wq_real u[2];
    int32_t iterations;
    int32_t finish_steps;
    wq_real residuals[2];
    int32_t outside_training;
#ifdef WQ_SENSOR_COUNT
    int32_t skipped;
    wq_real estimate[WQ_STATE_COUNT];
    int32_t restarted;
    int32_t missing[WQ_SENSOR_COUNT];
    int32_t blind;
#endif
} wq_result;

typedef struct {
    wq_real scratch[4];
} wq_work;

typedef struct {
    uint32_t solves;
} wq_start;

wq_status wq_solve(const wq_params *params, wq_work *work, wq_result *result);
wq_status wq_solve_from(const wq_params *params, wq_start *start, wq_work *work, wq_result *result);

/* Define this to give it a controller. */
#ifdef WQ_SENSOR_COUNT
#define WQ_CHECKS_STATE 1

typedef struct {
    wq_real y[WQ_SENSOR_COUNT];
} wq_signals;

typedef struct {
    wq_params params;
    wq_start start;
} wq_state;

wq_status wq_step(const wq_signals *signals, wq_state *state, wq_work *work, wq_result *result);
void wq_set_applied(wq_state *state, const wq_real *u);
#endif

#endif
