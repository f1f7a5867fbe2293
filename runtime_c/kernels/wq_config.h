/* SPDX-License-Identifier: 0BSD */
/* The types and constants that the kernels are built with. A generated solver has its own version of this
 * file; this one lets the kernels be compiled and tested alone. */
#ifndef WQ_CONFIG_H
#define WQ_CONFIG_H

#include <stdint.h>

typedef float wq_real;
typedef struct {
    wq_real high;
    wq_real low;
} wq_ext;
typedef uint16_t wq_index;
typedef enum { WQ_SOLVED = 0, WQ_INACCURATE = 1, WQ_INFEASIBLE = 2, WQ_BAD_INPUT = 3 } wq_status;

#define WQ_DOUBLE 0
#define WQ_KNOWN 6 /* the length of the vector that an observer's tables multiply */
#define WQ_COMPACT 0
#ifndef WQ_SOFTENS
#define WQ_SOFTENS 0
#endif
#ifndef WQ_SHORT_LOWS
#define WQ_SHORT_LOWS 0
#endif
#define WQ_ROUNDOFF 5.9604645e-08f
#define WQ_SMALL_PIVOT 1e-4f
#define WQ_LARGEST_PARAMETER 1e18f
#define WQ_UNBOUNDED 1e30f
#define WQ_DATA_NOISE 4194304.0f
#define WQ_MARGIN 0.0f
#define WQ_REFINEMENTS 3

#endif
