/* What Python passes to the reference. cffi reads this file as it is, so it has no directives. */

/* A sparsity pattern by rows: `starts` has one entry more than there are rows. */
typedef struct {
    const int *starts;
    const int *columns;
} soak_pattern;

/* Minimise x'Px/2 + q'x with l <= Ax <= u. P holds both triangles. */
typedef struct {
    int n;
    int m;
    soak_pattern P;
    soak_pattern A;
    const int *order; /* n + m: the variables and the rows, in an order that makes the KKT matrix banded */
    double proximal;  /* the weight of a proximal term, or 0 if the cost is definite on the equalities */
} soak_shape;

/* One instance's numbers. For a batch, each array has a row for each instance. */
typedef struct {
    const double *P;
    const double *q;
    const double *A;
    const double *l;
    const double *u;
} soak_data;

typedef struct {
    signed char *verdict;
    double *x;           /* n for each instance: the optimum, where there is one */
    signed char *sides;  /* m for each instance: the working set, as a guess going in and as found coming out */
    long long *touching; /* a hash of the rows that are at a bound, which no choice of working set changes */
} soak_answers;

enum { SOAK_UNDECIDED, SOAK_OPTIMAL, SOAK_INFEASIBLE };
enum { SOAK_LOWER = -1, SOAK_FREE = 0, SOAK_UPPER = 1, SOAK_EQUALITY = 2 };

/* Solves the instances whose verdict is SOAK_UNDECIDED. With `chained`, each starts from the working set of
 * the one before. The rows marked SOAK_EQUALITY must be independent. Returns 0 if memory ran out. */
int soak_solve(const soak_shape *shape, soak_data data, soak_answers answers, int count, int chained);
