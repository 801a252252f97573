/* Solves the five-point Laplacian, and again with new values.
 *
 *     cc poisson.c $(pkg-config --cflags --libs schwarz-mg)
 */
#include <schwarz_mg.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 70, ROWS = SIDE * SIDE };

static int32_t starts[ROWS + 1], columns[5 * ROWS];
static double values[5 * ROWS], b[ROWS], x[ROWS];

static void check(SmgStatus status) {
    if (status != SMG_OK) {
        fprintf(stderr, "%s\n", smg_message());
        exit(status);
    }
}

static void assemble(double reaction) {
    int32_t count = 0;
    for (int32_t row = 0; row < ROWS; row++) {
        int32_t i = row % SIDE, j = row / SIDE;
        int32_t neighbours[] = {i > 0 ? row - 1 : -1, i < SIDE - 1 ? row + 1 : -1,
                                j > 0 ? row - SIDE : -1, j < SIDE - 1 ? row + SIDE : -1};
        columns[count] = row;
        values[count++] = 4.0 + reaction;
        for (int k = 0; k < 4; k++) {
            if (neighbours[k] >= 0) {
                columns[count] = neighbours[k];
                values[count++] = -1.0;
            }
        }
        starts[row + 1] = count;
        b[row] = 1.0;
    }
}

static void solve(SmgSolver *solver) {
    SmgReport report;
    check(smg_solve(solver, b, x));
    check(smg_get_report(solver, &report));
    printf("%d iterations on %d levels, residual %.1e, x = %.6f in the middle\n", (int)report.iterations,
           report.levels, report.relative_residual, x[ROWS / 2 + SIDE / 2]);
}

int main(void) {
    SmgSolver *solver;
    assemble(0.0);
    check(smg_create_i32(ROWS, starts, columns, values, 0, &solver));
    check(smg_set_option(solver, "rtol", "1e-10"));
    solve(solver);

    assemble(0.01);
    check(smg_update_values(solver, values));
    solve(solver);
    return smg_destroy(solver);
}
