/* SPDX-License-Identifier: 0BSD */
/* What a QP and the last pass on it may be found to be. */
#ifndef WQ_FLAGS_H
#define WQ_FLAGS_H

#define WQ_CHANGED 1U    /* an input or a row is not on the side that the pass assumed */
#define WQ_UNSETTLED 2U  /* a multiplier moved its row's anchor by more than rounding */
#define WQ_SINGULAR 4U   /* a pivot was raised to its floor */
#define WQ_PATCHED 8U    /* a stage was not finite, or a soft row's bounds cross, so this is not the true QP */
#define WQ_UNDEFINED 16U /* the plant is not finite at x0 */
#define WQ_CROSSED 32U   /* hard bounds cross */

#endif
