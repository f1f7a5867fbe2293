/* SPDX-License-Identifier: 0BSD */
/* The thresholds of the condensed form, each with its reason. */
#ifndef WQ_THRESHOLDS_H
#define WQ_THRESHOLDS_H

#include "wq_config.h"

/* Forming and factoring H changes its inverse by about this many roundings for each unit of its growth. */
#define WQ_FACTOR_ROUNDINGS ((wq_real)4)

/* Beyond this growth, a step may be wrong by half. In float64 the gradient has no more digits than the factor. */
#if WQ_DOUBLE
#define WQ_MOST_GROWTH ((wq_real)1e13)
#define WQ_EXACT_ROUNDOFF WQ_ROUNDOFF
#else
#define WQ_EXACT_ROUNDOFF (WQ_ROUNDOFF * WQ_ROUNDOFF)
#define WQ_MOST_GROWTH ((wq_real)2e6)
#endif

/* A pivot this far below zero, for each unit of its diagonal and of the growth, is no rounding. */
#define WQ_INDEFINITE ((wq_real)64 * WQ_ROUNDOFF)

/* What is left of a dependent row, squared, is within this many squared roundings of its terms, and the second number
 * more for each unit of the growth. */
#define WQ_SPLIT_ROUNDINGS ((wq_real)1024)
#define WQ_WHITENING_ROUNDINGS ((wq_real)4)

/* A row is split again if less than this share of its squared length is left. Taking the held rows out together loses
 * orthogonality sooner than taking them in turn. */
#define WQ_SPLITS_AGAIN ((wq_real)1e-4)
#define WQ_SPLITS_AGAIN_TOGETHER ((wq_real)1e-2)

/* A guessed row of which less is left would give multipliers that drown the others. */
#define WQ_GUESSED_PIVOT ((wq_real)1e-7)

/* A sum that has been through the factors is taken to be off by this many roundings of its terms. */
#define WQ_NOISE_ROUNDINGS ((wq_real)32)

/* No step is taken for a violation of this many roundings of v's terms. */
#define WQ_IGNORED_ROUNDINGS ((wq_real)4)

/* A dependent row pushes out no row with less than this share of its terms, since that weight may be zero. */
#define WQ_FAINT_WEIGHT ((wq_real)512 * WQ_ROUNDOFF)

/* Rows that cancel to this share of their entries are dependent. */
#define WQ_DEPENDENT_ROWS ((wq_real)1e-8)

/* 2^70, so that multiplying by it is exact. */
#define WQ_OVERWHELMING ((wq_real)1180591620717411303424.0)

/* The square of the share of the tolerance that the last step may have, and that its own error may. */
#define WQ_ERROR_SHARE ((wq_real)0.25)

/* Each centre gains the digits that the factors have. If this many have not done it, they have too few. */
#define WQ_MAX_CENTRES 6

#endif
