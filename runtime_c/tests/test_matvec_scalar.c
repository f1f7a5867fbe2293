/* SPDX-License-Identifier: 0BSD */
/* The same tests, on the code that a microcontroller gets. */
#define WQ_NO_SIMD
#include "test_matvec.c"
