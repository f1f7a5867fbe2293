/* SPDX-License-Identifier: 0BSD */
/* The thresholds of the stagewise finish, each with its reason. A row's curvature is its norm squared, and the radius
 * is the distance, in the cost's own norm, that keeps the outputs within their tolerances. */
#ifndef WQ_THRESHOLDS_H
#define WQ_THRESHOLDS_H

#include "wq_config.h"

/* A pivot within this many roundings of its variable's curvature has no digits left. */
#define WQ_PIVOT_FLOOR ((wq_real)4)

/* The weight of a held limit on an input, over the input's curvature. It moves by a millionth of a rounding. */
#define WQ_RIGID ((wq_real)1e12)

/* The first weight of any other held row, over its curvature. A step then closes its gap to five digits, and the
 * factor keeps two. */
#define WQ_STIFF ((wq_real)2e5)

/* A step that leaves more than the first share of the gaps is slow. The rows with the widest get that much stiffer.
 * If a pivot is lost, they all get that much softer. */
#define WQ_SLOW ((wq_real)0.03)
#define WQ_STIFFENING ((wq_real)100)

/* Rows that meet at a smaller angle count as dependent. So gaps must close to this share of the radius. */
#define WQ_DEPENDENT ((wq_real)1e-6)

/* Until the residual is extended, a row may be wrong by this share of the radius, which rounding could explain. */
#define WQ_LENIENT ((wq_real)0.02)

/* A held row's multiplier is its force plus its weight times its move, which cancel. Its sign is sure if it is this
 * many roundings of those forces. */
#define WQ_SIGN_MARGIN ((wq_real)8)

/* One step can close gaps that are this many times too wide, so the extended residual is computed for it. */
#define WQ_NEAR ((wq_real)1e5)

/* A row that is set at run time counts as at most this many times shorter than usual, so no weight overflows. */
#define WQ_MOST_SHRINKING ((wq_real)1e8)

/* A guess with more wrong rows, or that is still wrong after more changes, is mended sooner by interior-point steps.
 * Each later try allows one more of each. Once the residual is extended, only the changes count. */
#define WQ_FIRST_WRONG 12
#define WQ_FIRST_CHANGES 16

/* Enough steps on one set of rows to make them stiffer four times. */
#define WQ_MOST_ROUNDS 12

/* Rounding moves a start that is this many radii from zero by about one, in float32. */
#define WQ_FARTHEST_START ((wq_real)1e7)

/* Bounds that conflict only by rounding are moved out, if this share of the radius is enough. */
#define WQ_MOST_LOOSENING ((wq_real)0.015625)

/* The rest steer the interior-point steps, and cannot change a status. The cost on eight unlike plants
 * changed by a few percent when any one was halved or doubled. */

/* A row that is just at its bound starts with this weight, over its curvature. */
#define WQ_START_WEIGHT ((wq_real)4)

/* The most that a row's weight can be, over its curvature. A merged row needs no cap. */
#define WQ_HEAVIEST ((wq_real)1e6)

/* No multiplier or slack falls below this share of itself in one step. */
#define WQ_LEAST_SHARE ((wq_real)0.1)

/* A multiplier that passes zero comes back by this share of the excess, which also holds the target up. */
#define WQ_REFLECTION ((wq_real)0.35)

/* The next target for each product of a multiplier and a slack, over their mean. */
#define WQ_CENTRING ((wq_real)0.03)

/* Violated hard rows may be in conflict if a step changes that by less than this share, or multiplies the mean
 * product by this much. */
#define WQ_STAGNANT ((wq_real)0.05)
#define WQ_RUNAWAY ((wq_real)30)

/* A guess is tried once a step changes at most this many rows, and again once the products fall this far. */
#define WQ_STEADY_ROWS 3
#define WQ_COOLING ((wq_real)0.01)

/* The steps on a softened problem end once the squares of the inputs' moves, over their tolerances, sum to this little.
 * The next sample will be solved anew, so the answer need not be exact. */
#define WQ_SOFTENED_MOVE ((wq_real)100)

#endif
