/* SPDX-License-Identifier: 0BSD */
/* The sizes and patterns that the stagewise kernels are built for. A generated solver has its own version of this
 * file. This one lets them be compiled and tested alone: two states and the last input, one input with limits on
 * itself and on its rate, and a limit on the second state. */
#ifndef WQ_SHAPE_H
#define WQ_SHAPE_H

#include "wq_config.h"

#define WQ_STAGES 6
#define WQ_HEAD 4
#define WQ_STATES 3
#define WQ_INPUTS 1
#define WQ_ROWS 3
#define WQ_ITERATED 2
#define WQ_RESTS 1
#define WQ_LINEAR_PRICES 0
#define WQ_COST_VARIES 0
#define WQ_CAN_CONFLICT 1
#define WQ_UNROLL_STAGE 1
#define WQ_UNROLL_ROWS 1
#define WQ_INEXACT_PARTS 0U
#define WQ_RADIUS 1e-4f

#define WQ_DYNAMICS_SHAPES { { 0xBU, 0x1U }, { 0xAU, 0x2U }, { 0x8U, 0x8U } }
#define WQ_COST_SHAPES { { 0x1U, 0x0U }, { 0x2U, 0x0U }, { 0x0U, 0x0U }, { 0x8U, 0x0U } }
#define WQ_ROW_SHAPES { { 0x8U, 0x8U }, { 0xCU, 0x8U }, { 0x2U, 0x2U } }
#define WQ_ROW_KINDS { { 3, -1, 0, 0.0f, 1e30f, 0.0f }, { 3, 0, 1, 0.0f, 1e30f, 0.0f }, { -1, -1, -1, 0.0f, 1e30f, 0.0f } }
#define WQ_INPUT_KINDS { { 0, 0, 1e4f, 1e5f } }
#define WQ_SHOWS_STATES 0
#define WQ_VARIANCES { 0.01f, 0.1f, 1.0f, 1.0f }

#endif
