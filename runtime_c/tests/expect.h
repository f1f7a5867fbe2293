/* SPDX-License-Identifier: 0BSD */
/* Assertions for the kernels' tests. They stay on in a release build, unlike assert. */
#ifndef EXPECT_H
#define EXPECT_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define EXPECT(condition) expect((condition), #condition, __LINE__)
#define EXPECT_NEAR(value, wanted) expect(fabs((double)(value) - (double)(wanted)) < 2e-5, #value, __LINE__)

static inline void expect(int holds, const char *text, int line)
{
    if (!holds) {
        fprintf(stderr, "line %d: failed: %s\n", line, text);
        exit(1);
    }
}

#endif
