/* Builds a float64 solver on a number type that counts its products and quotients. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
static long products, quotients;
struct Counted {
    double value;
    Counted() = default;
    constexpr Counted(double x) : value(x) {}
    explicit operator float() const { return (float)value; }
    explicit operator int32_t() const { return (int32_t)value; }
    Counted operator-() const { return -value; }
};
#define BINARY(type, op, effect) static type operator op(Counted a, Counted b) { effect; return a.value op b.value; }
BINARY(Counted, +, ) BINARY(Counted, -, ) BINARY(Counted, *, products++) BINARY(Counted, /, quotients++)
BINARY(bool, <, ) BINARY(bool, >, ) BINARY(bool, <=, ) BINARY(bool, >=, ) BINARY(bool, ==, ) BINARY(bool, !=, )
#define UPDATE(update, op) static void operator update(Counted &a, Counted b) { a = a op b; }
UPDATE(+=, +) UPDATE(-=, -) UPDATE(*=, *)
#undef __GNUC__
#define double Counted
#define volatile
#include "ctl.c"
#undef double

int main() {
    static ctl_work work;
    long most_products = 0, most_quotients = 0;
    for (int k = 0; k < 2000; k++) {
        ctl_params params;
        ctl_result result;
        for (int i = 0; i < CTL_PARAMETER_COUNT; i++) {
            ((Counted *)&params)[i] = pow(10, k % 4) * (rand() % 2001 - 1000) / 2000;
        }
        products = quotients = 0;
        ctl_solve(&params, &work, &result);
        most_products = products > most_products ? products : most_products;
        most_quotients = quotients > most_quotients ? quotients : most_quotients;
    }
    printf("%ld %d %ld %d\n", most_products, CTL_MAX_MULTIPLY_ADDS, most_quotients, CTL_MAX_DIVISIONS);
}
