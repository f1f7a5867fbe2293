/* Prepares one instance's matrices, and solves with another's vectors. MATRICES copies the members that hold matrices. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "ctl.h"

#define CHECK(condition) if (!(condition)) { printf("line %d\n", __LINE__); return 1; }
#define COPY(member) memcpy(mixed.member, given[0].member, sizeof(mixed.member));

static ctl_work work, other;

int main(void)
{
    ctl_params given[20], mixed, broken;
    ctl_result got, wanted;
    int solved = 0;
    CHECK(fread(given, sizeof(given), 1, stdin) == 1);
    CHECK(ctl_solve_prepared(&given[0], NULL, &work, &got) == CTL_BAD_INPUT);
    CHECK(ctl_prepare(&given[0], &work) == CTL_SOLVED);
    memset(&broken, 0xFF, sizeof(broken));
    for (int k = 0; k < 20; k++) {
        const ctl_status status = ctl_solve_prepared(&given[k], NULL, &work, &got);
        mixed = given[k];
        MATRICES
        CHECK(status == ctl_solve(&mixed, &other, &wanted) && memcmp(&got, &wanted, sizeof(got)) == 0);
        solved += status == CTL_SOLVED;
        CHECK(ctl_solve_prepared(&broken, NULL, &work, &got) == CTL_BAD_INPUT);
    }
    CHECK(solved > 10);
    CHECK(ctl_solve_prepared(&given[0], NULL, &other, &got) == CTL_BAD_INPUT);
    CHECK(ctl_prepare(&broken, &work) == CTL_BAD_INPUT);
    CHECK(ctl_solve_prepared(&given[0], NULL, &work, &got) == CTL_BAD_INPUT && isfinite(*(ctl_real *)&got));
    return 0;
}
