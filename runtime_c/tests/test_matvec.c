/* SPDX-License-Identifier: 0BSD */
#include "expect.h"
#include "wq_matvec.h"

static float entry(int row, int column)
{
    return (float)((row * 7 + column * 3) % 11 - 5);
}

static void every_panel_width(void)
{
    enum { ROWS = 28, COLUMNS = 6 };
    const int widths[3] = { 16, 8, 4 };
    const float x[COLUMNS] = { 1, -2, 3, 0.5f, -1, 2 };
    float table[ROWS * COLUMNS], out[ROWS];
    int at = 0, first = 0;
    for (int panel = 0; panel < 3; first += widths[panel++]) {
        for (int column = 0; column < COLUMNS; column++) {
            for (int row = first; row < first + widths[panel]; row++) {
                table[at++] = entry(row, column);
                out[row] = (float)row;
            }
        }
    }
    wq_matvec(ROWS, COLUMNS, table, x, out, out);
    for (int row = 0; row < ROWS; row++) {
        float wanted = (float)row;
        for (int column = 0; column < COLUMNS; column++) {
            wanted += entry(row, column) * x[column];
        }
        EXPECT(out[row] == wanted);
    }
}

static void stairs_skip_their_zeros(void)
{
    const int32_t starts[3] = { 0, 16, 48 };
    const float x[4] = { 1, 2, 3, 4 }, zeros[16] = { 0 };
    float table[48], out[16], v[4] = { 0 };
    const wq_stairs matrix = { table, starts };
    for (int k = 0; k < 48; k++) {
        table[k] = (k < 16) ? entry(k % 8, k / 8) : entry(8 + k % 8, k / 8 - 2);
    }
    wq_stairs_matvec(&matrix, 0, 16, x, 4, zeros, out);
    EXPECT(out[3] == entry(3, 0) + 2 * entry(3, 1));
    EXPECT(out[9] == entry(9, 0) + 2 * entry(9, 1) + 3 * entry(9, 2) + 4 * entry(9, 3));
    EXPECT(wq_stairs_dot(&matrix, 9, 3) == entry(9, 0) * entry(3, 0) + entry(9, 1) * entry(3, 1));
    wq_stairs_subtract(&matrix, 3, 2, v);
    EXPECT(v[1] == -2 * entry(3, 1) && v[2] == 0);
}

static void the_root_is_a_close_upper_bound(void)
{
    for (float x = 1e-30f; x < 1e29f; x *= 1.37f) {
        EXPECT(wq_root(x) >= sqrtf(x) && wq_root(x) <= 1.061f * sqrtf(x));
    }
    EXPECT(wq_root(0) < 1e-18f && wq_root(-NAN) == WQ_UNBOUNDED && wq_root(INFINITY) == WQ_UNBOUNDED);
}

int main(void)
{
    every_panel_width();
    stairs_skip_their_zeros();
    the_root_is_a_close_upper_bound();
    return 0;
}
