/* SPDX-License-Identifier: 0BSD */
/* The thresholds of the finish that do not depend on the floating-point type, each with its reason. */
#ifndef WQ_CONSTANTS_H
#define WQ_CONSTANTS_H

#include "wq_config.h"

/* Each entry of L carries the rounding of a whole row's elimination. A pivot is doubted by this many roundings
 * of the squares of its row's entries. */
#define WQ_PIVOT_ROUNDINGS ((wq_real)64)

/* Two bounds that should meet can cross by this many roundings of their terms: four in each. */
#define WQ_CROSSING_ROUNDINGS ((wq_real)8)

/* Independent roundings add in squares. This many times the length of a sum's terms is over three standard
 * deviations of its error, in roundings. */
#define WQ_SUM_SPREAD ((wq_real)1.5)

/* The factor is of M M', so it squares the condition number. It has no digits left once rounding times the square
 * of what it magnifies is above this. */
#define WQ_FACTOR_TRUST ((wq_real)0.25)

/* The scan for violated rows also counts those within this many roundings of a bound. Most errors are smaller,
 * so most solves need no second scan. */
#define WQ_WINDOW_ROUNDINGS ((wq_real)64)

/* The share of the allowed error by which a multiplier may pass zero, when a row is exchanged in the estimate. */
#define WQ_LEEWAY ((wq_real)0.0625)

/* A weight in a combination of rows is known to about the factor's condition number in roundings. This is a margin
 * on that, for its sign to be trusted. */
#define WQ_RAY_ROUNDINGS ((wq_real)4)

/* A row that is violated by this share of the allowed error is left to the verdict, unless that has failed. Where many
 * rows nearly meet in one point, their violations can take dozens of steps to die away. */
#define WQ_IGNORED ((wq_real)0.00390625)

/* A second part of 16 bits counts this share of the first, 2^-39. */
#define WQ_LOW_UNIT ((wq_real)1.818989403545856475830078125e-12)

/* Once recentred, a row's value is known to this share of its own rounding: 32 times the extended roundoff.
 * Tables of 40 bits can take up half of that. */
#define WQ_RECENTRED_ROUNDING ((wq_real)0.00000762939453125)

/* The verdict then takes each row as no better known than this share of the allowed error. It compares a move with the
 * least of the errors that cause it, so those must be alike. No bound is tightened by more. */
#define WQ_RECENTRED_FLOOR ((wq_real)0.0000152587890625)

/* A violation within this many times the held rows' gaps may vanish with them, so those are closed first. */
#define WQ_GAP_GROWTH ((wq_real)16)

/* Each round that only closes gaps gains the factor's digits. If this many in a row have not done it, it has too few. */
#define WQ_RECENTRED_REFINEMENTS 6

/* A factor that leaves gaps of this share of the move is worn. It would take a dependent row for an independent one, and
 * the steps could then cycle. It is made anew if it has had the second number of steps; after fewer, the rows are to blame. */
#define WQ_WORN ((wq_real)0.000244140625)
#define WQ_WEARING_STEPS 8

/* How many times the allowed error a recentred point may move. */
#define WQ_REACH ((wq_real)16)

/* Rows that are violated by less than the allowed error tend to pass through one point. A pivot must then be this many
 * times larger to be believed, since long chains of such rows magnify its rounding. */
#define WQ_SUSPICION ((wq_real)32)

/* The longest move is estimated only once the rows' values are from v, unless their errors could be magnified this much. */
#define WQ_HOPEFUL ((wq_real)8)

/* With no estimate of the factor's condition, a weight in a combination of rows is taken as zero below this share. */
#define WQ_FAINT ((wq_real)0.0009765625)

/* Rows whose combination is shorter than this share of its weights are dependent. That is a tenth of what the polish
 * allows. The weights are refined at most so many times, each of which gains the factor's digits. */
#define WQ_CANCELLED ((wq_real)2e-11)
#define WQ_RAY_REFINEMENTS 3

/* A simplex step takes no row that meets its edge at a smaller angle, since rounding could have made that. */
#define WQ_LEAST_RATE ((wq_real)1e-5)

/* A row is violated at a vertex only beyond this many times its extended rounding, as in the polish. */
#define WQ_VERTEX_VIOLATION ((wq_real)16)

/* Along an edge, a slope under this share of the prices is a tie. Float32 cannot state such a change in them. */
#define WQ_FLAT_PRICE ((wq_real)1e-11)

/* The first pass of simplex steps ends near the optimum, the second at it, and the third shows that. The rest are spare. */
#define WQ_SIMPLEX_PASSES 8

/* Added to both sides of a ratio, so that among zero multipliers the one that is most wrong leaves first. */
#define WQ_TIE_BREAK ((wq_real)1e-20)

/* Extended precision rounds at 2^-48, and the tables were computed in float64. This is 2^-44: a residual within it,
 * relative to its terms, is rounding. */
#define WQ_POLISH_ROUNDOFF ((wq_real)5.684341886080802e-14)

/* A row is violated only beyond 16 times that. A row that repeats others then does not enter on their rounding. */
#define WQ_POLISH_VIOLATION ((wq_real)9.094947017729282e-13)

/* Every sum is taken to have terms of at least this many times the effect of the allowed error. One whose terms
 * are all zero at the optimum would otherwise never be small beside them. */
#define WQ_POLISH_FLOOR ((wq_real)100)

/* A row this near to a bound, relative to its terms, is evaluated in extended precision: 64 roundings of float32. */
#define WQ_POLISH_NEAR ((wq_real)3.814697265625e-06)

/* Rows that cancel to this share of their weights are dependent. A stored table may have had entries up to 1e-11
 * cleared, which adds up over a row. */
#define WQ_POLISH_DEPENDENT ((wq_real)2e-10)

/* A proof of infeasibility must clear this many times the extended noise, for the same reason. */
#define WQ_POLISH_TABLE_NOISE ((wq_real)1024)

/* Noise above this share of the cost's terms could hide a slope that float32 parameters can express. */
#define WQ_POLISH_DROWNED ((wq_real)1e-9)

/* The effect of rounding is sampled and not bounded, so it must fit this many times. */
#define WQ_POLISH_SAFETY ((wq_real)4)

/* The most thin wedges between held rows that the verdict looks for. */
#define WQ_POLISH_WEDGES 12

/* The share of a step that the shift and the factor may have got wrong. A smaller violation does not stop it. */
#define WQ_POLISH_STEP_ERROR ((wq_real)1e-6)

/* A round that leaves more than this share of the residual is slow, and conjugate gradients take over. */
#define WQ_POLISH_SLOW ((wq_real)0.01)

/* A move of this many steps magnifies their noise as much, so plain steps follow it. */
#define WQ_POLISH_RESTART ((wq_real)1e4)

/* The most steps in one move. It takes a step at the level of the noise across the whole problem. */
#define WQ_POLISH_LONGEST ((wq_real)1e13)

/* A solve can pass the rounding of large entries on to small ones, where the residual then stalls. After this many
 * rounds on one set of rows, it may be this many times its noise. After the third number of them, the finish stops. */
#define WQ_POLISH_STRICT_ROUNDS 8
#define WQ_POLISH_LENIENCY ((wq_real)32)
#define WQ_POLISH_PATIENCE 100

/* The most interior-point steps that the stagewise form takes on a softened problem. */
#define WQ_SOFTENED_STEPS 16

#endif
