/* The KKT system of a working set: a banded LU factor with row pivoting, and refinement in a wider type.
 * Every vector has an entry for each variable and then for each row. Those of free rows are zero. */

#ifndef SOAK_QUADRUPLE
typedef double narrow;
typedef long double wide;
#elif defined(__SIZEOF_FLOAT128__)
__extension__ typedef __float128 narrow;
typedef narrow wide;
#else
typedef long double narrow;
typedef long double wide;
#endif

/* Each equation must hold to this share of its own terms, which is below the rounding of float64 data. */
#define BACKWARD_ERROR 1e-17
/* An equation whose terms all vanish is held to this share of the largest terms of any equation. */
#define BACKWARD_FLOOR 1e-28
/* The last correction of each variable, relative to 1 + |x|: far inside any tolerance that is tested. */
#define FORWARD_ERROR 1e-8
/* Refinement that needs more passes than this gains under two digits with each. */
#define MAX_PASSES 8

typedef struct {
    soak_shape shape;
    soak_data data;
    signed char *sides;
    int size;     /* of the system: the variables and the working set */
    int band;     /* the furthest that an entry lies from the diagonal */
    int *place;   /* each unknown's position in the system, or -1 */
    int *pivots;  /* the row that each step of elimination swapped in */
    int *ends;    /* the last column in which each row has an entry */
    int *depths;  /* the last row in which each column has an entry */
    narrow *lu;
    narrow *step;
    wide *residual;
    double *terms; /* the sum of the magnitudes of the terms of each residual */
} kkt;

static double size_of(wide value)
{
    return fabs((double)value);
}

static int larger(int a, int b)
{
    return a > b ? a : b;
}

/* Row i, indexed by column. Pivoting can double the band above the diagonal. */
static narrow *row_of(const kkt *k, int i)
{
    return k->lu + (size_t)i * (size_t)(3 * k->band) + k->band;
}

static void measure_band(kkt *k, soak_pattern pattern, const int *places, int rows)
{
    for (int i = 0; i < rows; i++) {
        for (int e = pattern.starts[i]; places[i] >= 0 && e < pattern.starts[i + 1]; e++) {
            k->band = larger(k->band, abs(places[i] - k->place[pattern.columns[e]]));
        }
    }
}

static void place_entries(kkt *k, soak_pattern pattern, const double *values, const int *places, int rows)
{
    for (int i = 0; i < rows; i++) {
        for (int e = pattern.starts[i]; places[i] >= 0 && e < pattern.starts[i + 1]; e++) {
            const int a = places[i];
            const int b = k->place[pattern.columns[e]];
            row_of(k, a)[b] = row_of(k, b)[a] = values[e];
            k->ends[a] = k->depths[a] = larger(k->ends[a], b);
            k->ends[b] = k->depths[b] = larger(k->ends[b], a);
        }
    }
}

static void assemble(kkt *k)
{
    const int n = k->shape.n;
    const int m = k->shape.m;
    k->size = k->band = 0;
    for (int i = 0; i < n + m; i++) {
        const int unknown = k->shape.order[i];
        k->ends[i] = k->depths[i] = i;
        k->place[unknown] = (unknown < n || k->sides[unknown - n] != SOAK_FREE) ? k->size++ : -1;
    }
    measure_band(k, k->shape.P, k->place, n);
    measure_band(k, k->shape.A, k->place + n, m);
    memset(k->lu, 0, sizeof(narrow) * (size_t)k->size * (size_t)(3 * k->band + 1));
    place_entries(k, k->shape.P, k->data.P, k->place, n);
    place_entries(k, k->shape.A, k->data.A, k->place + n, m);
    for (int j = 0; j < n; j++) {
        row_of(k, k->place[j])[k->place[j]] += k->shape.proximal;
    }
}

/* Returns 0 if the matrix is singular. */
static int factor(kkt *k)
{
    int depth = 0;
    assemble(k);
    for (int c = 0; c < k->size; c++) {
        narrow *top = row_of(k, c);
        int pivot = c;
        double best = 0;
        depth = k->depths[c] = larger(depth, k->depths[c]);
        for (int i = c; i <= depth; i++) {
            const double candidate = fabs((double)row_of(k, i)[c]);
            pivot = candidate > best ? i : pivot;
            best = candidate > best ? candidate : best;
        }
        if (best == 0) {
            return 0;
        }
        k->pivots[c] = pivot;
        const int end = k->ends[pivot];
        for (int j = larger(end, k->ends[c]); pivot != c && j >= c; j--) {
            const narrow kept = top[j];
            top[j] = row_of(k, pivot)[j];
            row_of(k, pivot)[j] = kept;
        }
        k->ends[pivot] = k->ends[c];
        k->ends[c] = end;
        top[c] = 1 / top[c];
        for (int i = c + 1; i <= depth; i++) {
            narrow *row = row_of(k, i);
            if (row[c] != 0) {
                const narrow multiple = row[c] *= top[c];
                for (int j = c + 1; j <= end; j++) {
                    row[j] -= multiple * top[j];
                }
                k->ends[i] = larger(k->ends[i], end);
            }
        }
    }
    return 1;
}

/* Adds the factor's solution for `right` to z. Returns whether the variables moved within FORWARD_ERROR. */
static int correct(kkt *k, const wide *right, wide *z)
{
    const int total = k->shape.n + k->shape.m;
    narrow *step = k->step;
    int settled = 1;
    for (int i = 0; i < total; i++) {
        if (k->place[i] >= 0) {
            step[k->place[i]] = (narrow)right[i];
        }
    }
    for (int c = 0; c < k->size; c++) {
        const narrow value = step[k->pivots[c]];
        step[k->pivots[c]] = step[c];
        step[c] = value;
        for (int i = c + 1; value != 0 && i <= k->depths[c]; i++) {
            step[i] -= row_of(k, i)[c] * value;
        }
    }
    for (int c = k->size - 1; c >= 0; c--) {
        const narrow *row = row_of(k, c);
        narrow sum = step[c];
        for (int j = k->ends[c]; j > c; j--) {
            sum -= row[j] * step[j];
        }
        step[c] = sum * row[c];
    }
    for (int i = 0; i < total; i++) {
        if (k->place[i] >= 0) {
            const narrow change = step[k->place[i]];
            z[i] += change;
            settled &= i >= k->shape.n || fabs((double)change) <= FORWARD_ERROR * (1 + size_of(z[i]));
        }
    }
    return settled;
}

/* One row of a matrix times x. Adds the magnitudes of its terms to `terms`. */
static wide row_times(soak_pattern pattern, const double *values, int i, const wide *x, double *terms)
{
    wide sum = 0;
    double sizes = 0;
    for (int e = pattern.starts[i]; e < pattern.starts[i + 1]; e++) {
        const wide term = values[e] * x[pattern.columns[e]];
        sum += term;
        sizes += size_of(term);
    }
    *terms += sizes;
    return sum;
}

/* Takes A'y from the variables' residuals. */
static void subtract_forces(kkt *k, const wide *y)
{
    const soak_pattern A = k->shape.A;
    for (int i = 0; i < k->shape.m; i++) {
        for (int e = A.starts[i]; y[i] != 0 && e < A.starts[i + 1]; e++) {
            const wide term = k->data.A[e] * y[i];
            k->residual[A.columns[e]] -= term;
            k->terms[A.columns[e]] += size_of(term);
        }
    }
}

/* Computes the residual from the problem's own data. Returns whether it is within BACKWARD_ERROR. */
static int holds(kkt *k, const wide *right, const wide *z)
{
    const int n = k->shape.n;
    const int total = n + k->shape.m;
    double largest = 0;
    int within = 1;
    for (int i = 0; i < total; i++) {
        k->terms[i] = size_of(right[i]);
        if (i < n) {
            const wide pull = k->shape.proximal * z[i];
            k->residual[i] = right[i] - pull - row_times(k->shape.P, k->data.P, i, z, &k->terms[i]);
            k->terms[i] += size_of(pull);
        } else if (k->place[i] >= 0) {
            k->residual[i] = right[i] - row_times(k->shape.A, k->data.A, i - n, z, &k->terms[i]);
        } else {
            k->residual[i] = 0;
        }
    }
    subtract_forces(k, z + n);
    for (int i = 0; i < total; i++) {
        largest = k->terms[i] > largest ? k->terms[i] : largest;
    }
    for (int i = 0; i < total; i++) {
        within &= size_of(k->residual[i]) <= BACKWARD_ERROR * k->terms[i] + BACKWARD_FLOOR * largest;
    }
    return within && isfinite(largest);
}

static void solve_roughly(kkt *k, const wide *right, wide *z)
{
    memset(z, 0, sizeof(wide) * (size_t)(k->shape.n + k->shape.m));
    correct(k, right, z);
}

/* Returns whether z ends within both BACKWARD_ERROR and FORWARD_ERROR. */
static int refine(kkt *k, const wide *right, wide *z)
{
    holds(k, right, z);
    for (int pass = 0; pass < MAX_PASSES; pass++) {
        const int settled = correct(k, k->residual, z);
        if (holds(k, right, z) && settled) {
            return 1;
        }
    }
    return 0;
}
