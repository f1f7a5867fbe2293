/* SPDX-License-Identifier: 0BSD */
/* The same driver, for a controller that softens its state bounds once they conflict. */
#define WQ_SOFTENS 1
#include "test_stagewise_driver.c"
