/* SPDX-License-Identifier: 0BSD */
/* What a generated header gives a driver. The test first defines STATE_TYPE. CMakeLists.txt makes every price 1. */
#ifndef DRIVER_TEST_H
#define DRIVER_TEST_H

#define WQ_MAX_INSTRUCTIONS 100000
#define WQ_MAX_ITERATIONS ITERATIONS
#define WQ_CHOOSES_START 0
#define WQ_MOVING 0
#define WQ_NUDGES 0
#define WQ_POLISHES 0

#include <string.h>

#include "expect.h"
#include "unit_prices.h"
#include "wq_interface.h"

typedef struct {
    int32_t iterations, finish_steps;
    wq_real residuals[2];
} wq_result;

typedef struct {
    STATE_TYPE state[8];
    int32_t valid;
} wq_start;

static const wq_reading in_box = { 1, 1, 0, 0 };
static wq_result result;

#endif
