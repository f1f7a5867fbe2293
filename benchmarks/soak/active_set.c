/* The reference: a dual active-set method (Goldfarb and Idnani) that factors the whole KKT system at each step.
 * No state is eliminated, so an unstable plant loses no digits. A verdict is given only with a certificate. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "interface.h"
#include "kkt.h"

/* A row counts as kept to within this share of 1 + its terms: some tens of roundings of float64 data. */
#define KEPT 1e-14
/* The same before refinement, when the point has fewer digits. It also says which rows touch a bound. */
#define ROUGHLY_KEPT 1e-11
/* A row depends on the working set if that cancels it to this share, and is worth refining below SUSPECT. */
#define DEPENDENT 1e-14
#define SUSPECT 1e-6
/* In a dependence, a multiplier below this share of the largest is rounding. */
#define NEGLIGIBLE 1e-16
/* A Farkas certificate must exclude every point up to this multiple of the bounds that it uses. */
#define EXCLUDED 1e8
/* Each row may enter and leave a few times. More than that is a cycle. */
#define STEPS_PER_ROW 8
#define SPARE_STEPS 40
/* Any large odd number mixes the hash. */
#define HASH_MULTIPLIER 0x9E3779B97F4A7C15ULL

enum { ENTERED = SOAK_INFEASIBLE + 1 };

typedef struct {
    kkt k;
    wide *z;      /* x, then y */
    wide *change; /* of z, for each unit of the entering row's multiplier */
    wide *right;
    wide *centre; /* of the proximal term */
    int refining;
    unsigned long long touching;
} search;

typedef struct {
    int row;
    signed char side;
    wide excess;
} violation;

static double bound_of(const kkt *k, int row, int side)
{
    return side == SOAK_LOWER ? k->data.l[row] : k->data.u[row];
}

static int is_held_inequality(const kkt *k, int row)
{
    return k->sides[row] == SOAK_LOWER || k->sides[row] == SOAK_UPPER;
}

/* The optimum with the working set as equalities. Returns 0 if it cannot be refined. */
static int find_point(search *s)
{
    kkt *k = &s->k;
    for (int j = 0; j < k->shape.n; j++) {
        s->right[j] = k->shape.proximal * s->centre[j] - k->data.q[j];
    }
    for (int i = 0; i < k->shape.m; i++) {
        s->right[k->shape.n + i] = k->sides[i] == SOAK_FREE ? 0 : bound_of(k, i, k->sides[i]);
    }
    solve_roughly(k, s->right, s->z);
    return !s->refining || refine(k, s->right, s->z);
}

/* Frees the rows that pull. Returns how many there were. */
static int release(search *s)
{
    kkt *k = &s->k;
    int count = 0;
    for (int i = 0; i < k->shape.m; i++) {
        if (is_held_inequality(k, i) && k->sides[i] * s->z[k->shape.n + i] < 0) {
            k->sides[i] = SOAK_FREE;
            count++;
        }
    }
    return count;
}

/* Its row is -1 if every row is kept. */
static violation worst_violation(search *s)
{
    const kkt *k = &s->k;
    violation worst = { -1, SOAK_FREE, 0 };
    s->touching = 0;
    for (int i = 0; i < k->shape.m; i++) {
        if (k->sides[i] != SOAK_EQUALITY) {
            double terms = 1;
            const wide value = row_times(k->shape.A, k->data.A, i, s->z, &terms);
            const signed char side = value - k->data.u[i] > k->data.l[i] - value ? SOAK_UPPER : SOAK_LOWER;
            const wide excess = side * (value - bound_of(k, i, side));
            const int touches = excess > -ROUGHLY_KEPT * terms;
            const int broken = excess > (s->refining ? KEPT : ROUGHLY_KEPT) * terms;
            s->touching = (s->touching + (unsigned long long)(2 + touches * side)) * HASH_MULTIPLIER;
            if (broken && k->sides[i] == SOAK_FREE && excess > worst.excess) {
                worst = (violation){ i, side, excess };
            }
        }
    }
    return worst;
}

static double largest_multiplier(const search *s)
{
    double largest = 1;
    for (int i = 0; i < s->k.shape.m; i++) {
        const double size = size_of(s->change[s->k.shape.n + i]);
        largest = size > largest ? size : largest;
    }
    return largest;
}

/* The share of the entering row that the working set does not cancel. Also gives the cost's curvature. */
static double independence(const search *s, wide *curvature)
{
    const kkt *k = &s->k;
    double left = 0;
    *curvature = 0;
    for (int j = 0; j < k->shape.n; j++) {
        double terms = 0;
        const wide force = k->shape.proximal * s->change[j] + row_times(k->shape.P, k->data.P, j, s->change, &terms);
        *curvature += force * s->change[j];
        left = size_of(force) > left ? size_of(force) : left;
    }
    return left / largest_multiplier(s);
}

/* How the point moves as the row is pushed. Returns the rate at which its excess falls: 0 if it is dependent. */
static wide find_change(search *s, violation entering)
{
    kkt *k = &s->k;
    wide curvature;
    memset(s->right, 0, sizeof(wide) * (size_t)(k->shape.n + k->shape.m));
    for (int e = k->shape.A.starts[entering.row]; e < k->shape.A.starts[entering.row + 1]; e++) {
        s->right[k->shape.A.columns[e]] = -entering.side * k->data.A[e];
    }
    solve_roughly(k, s->right, s->change);
    if (!s->refining && independence(s, &curvature) > SUSPECT) {
        return curvature;
    }
    /* A poor direction can only waste steps, as no certificate rests on it. */
    refine(k, s->right, s->change);
    if (independence(s, &curvature) > DEPENDENT) {
        return curvature;
    }
    const double rounding = NEGLIGIBLE * largest_multiplier(s);
    for (int i = 0; i < k->shape.m; i++) {
        wide *y = &s->change[k->shape.n + i];
        *y = is_held_inequality(k, i) && size_of(*y) < rounding ? 0 : *y;
    }
    return 0;
}

/* Checks y as a Farkas certificate against the data: y'Ax <= support for every feasible x, yet A'y vanishes. */
static int proves_infeasible(kkt *k, const wide *y)
{
    wide support = 0;
    double terms = 0;
    double extent = 1;
    double left = 0;
    for (int i = 0; i < k->shape.m; i++) {
        if (y[i] != 0) {
            const double bound = bound_of(k, i, y[i] > 0 ? SOAK_UPPER : SOAK_LOWER);
            support += y[i] * bound;
            terms += size_of(y[i] * bound);
            extent = fmax(extent, fabs(bound));
        }
    }
    memset(k->residual, 0, sizeof(wide) * (size_t)k->shape.n);
    subtract_forces(k, y);
    for (int j = 0; j < k->shape.n; j++) {
        left += size_of(k->residual[j]);
    }
    return -support > EXCLUDED * extent * left + BACKWARD_ERROR * terms;
}

/* Pushes a violated row until it holds, freeing each row whose multiplier reaches zero on the way. */
static int enter(search *s, violation entering)
{
    kkt *k = &s->k;
    wide *y = s->z + k->shape.n;
    wide *dy = s->change + k->shape.n;
    do {
        const wide curvature = find_change(s, entering);
        wide length = curvature > 0 ? entering.excess / curvature : INFINITY;
        int leaving = -1;
        for (int i = 0; i < k->shape.m; i++) {
            if (is_held_inequality(k, i) && k->sides[i] * dy[i] < 0 && -y[i] / dy[i] < length) {
                length = -y[i] / dy[i];
                leaving = i;
            }
        }
        if (leaving < 0 && curvature > 0) {
            k->sides[entering.row] = entering.side;
            return ENTERED;
        }
        if (leaving < 0) {
            dy[entering.row] = entering.side;
            return proves_infeasible(k, dy) ? SOAK_INFEASIBLE : SOAK_UNDECIDED;
        }
        for (int i = 0; i < k->shape.m; i++) {
            y[i] += length * dy[i];
        }
        entering.excess -= length * curvature;
        k->sides[leaving] = SOAK_FREE;
    } while (factor(k));
    return SOAK_UNDECIDED;
}

/* Moves the proximal centre to the point. Returns whether it was there already, so that the term has no effect. */
static int recentre(search *s)
{
    int still = 1;
    for (int j = 0; s->k.shape.proximal > 0 && j < s->k.shape.n; j++) {
        still &= size_of(s->z[j] - s->centre[j]) <= FORWARD_ERROR * (1 + size_of(s->z[j]));
        s->centre[j] = s->z[j];
    }
    return still;
}

/* "Optimal" is reached only by a refined point that no row pulls on and that keeps every row. */
static int iterate(search *s, int refining)
{
    kkt *k = &s->k;
    int factored = 0;
    s->refining = refining;
    memset(s->centre, 0, sizeof(wide) * (size_t)k->shape.n);
    for (int step = 0; step < STEPS_PER_ROW * k->shape.m + SPARE_STEPS; step++) {
        if (!(factored || factor(k)) || !find_point(s)) {
            break;
        }
        factored = 0;
        if (release(s) > 0) {
            continue;
        }
        const violation worst = worst_violation(s);
        if (worst.row >= 0) {
            const int outcome = enter(s, worst);
            if (outcome != ENTERED) {
                return outcome;
            }
        } else if (recentre(s) && s->refining) {
            return SOAK_OPTIMAL;
        } else {
            s->refining = factored = 1;
        }
    }
    return SOAK_UNDECIDED;
}

static void free_inequalities(kkt *k)
{
    for (int i = 0; i < k->shape.m; i++) {
        k->sides[i] = is_held_inequality(k, i) ? SOAK_FREE : k->sides[i];
    }
}

static int solve_one(search *s)
{
    kkt *k = &s->k;
    for (int i = 0; i < k->shape.m; i++) {
        if (k->data.l[i] > k->data.u[i]) {
            return SOAK_INFEASIBLE;
        }
    }
    int verdict = iterate(s, 0);
    if (verdict == SOAK_UNDECIDED) {
        free_inequalities(k);
        verdict = iterate(s, 1);
    }
    if (verdict == SOAK_UNDECIDED) {
        free_inequalities(k);
    }
    return verdict;
}

static void solve_all(search *s, soak_data data, soak_answers answers, size_t count, int chained)
{
    const size_t n = (size_t)s->k.shape.n;
    const size_t m = (size_t)s->k.shape.m;
    const size_t in_P = (size_t)s->k.shape.P.starts[n];
    const size_t in_A = (size_t)s->k.shape.A.starts[m];
    for (size_t i = 0; i < count; i++) {
        if (answers.verdict[i] != SOAK_UNDECIDED) {
            continue;
        }
        s->k.data = (soak_data){ data.P + i * in_P, data.q + i * n, data.A + i * in_A, data.l + i * m, data.u + i * m };
        s->k.sides = answers.sides + i * m;
        if (chained && i > 0) {
            memcpy(s->k.sides, s->k.sides - m, m);
        }
        answers.verdict[i] = (signed char)solve_one(s);
        if (answers.verdict[i] == SOAK_OPTIMAL) {
            answers.touching[i] = (long long)(s->touching >> 1);
            for (size_t j = 0; j < n; j++) {
                answers.x[i * n + j] = (double)s->z[j];
            }
        }
    }
}

int soak_solve(const soak_shape *shape, soak_data data, soak_answers answers, int count, int chained)
{
    const size_t total = (size_t)(shape->n + shape->m);
    int *indices = calloc(4 * total, sizeof(int));
    wide *vectors = calloc(5 * total, sizeof(wide));
    double *terms = calloc(total, sizeof(double));
    narrow *numbers = malloc(total * (3 * total + 2) * sizeof(narrow));
    const int allocated = indices && vectors && terms && numbers;
    if (allocated) {
        search s = {
            .k = { .shape = *shape, .place = indices, .pivots = indices + total, .ends = indices + 2 * total,
                   .depths = indices + 3 * total, .step = numbers, .lu = numbers + total, .residual = vectors,
                   .terms = terms },
            .z = vectors + total, .change = vectors + 2 * total, .right = vectors + 3 * total,
            .centre = vectors + 4 * total,
        };
        solve_all(&s, data, answers, (size_t)count, chained);
    }
    free(indices);
    free(vectors);
    free(terms);
    free(numbers);
    return allocated;
}
