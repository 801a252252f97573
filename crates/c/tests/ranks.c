#include <mpi.h>

#include "expect.h"

enum { OWN = 3000 };

static int64_t starts[OWN + 1], columns[3 * OWN];
static double values[3 * OWN], b[OWN], x[OWN];

/* A tridiagonal matrix counted from 1, and the right-hand side for x = cos(row). */
static void assemble(int64_t first, int64_t total) {
    int64_t count = 0;
    starts[0] = 1;
    for (int64_t at = 0; at < OWN; at++) {
        for (int64_t row = first + at, column = row - 1; column <= row + 1; column++) {
            if (column < 0 || column >= total) continue;
            columns[count] = column + 1;
            values[count] = column == row ? 2.1 : -1;
            b[at] += values[count++] * cos(column);
        }
        starts[at + 1] = count + 1;
    }
}

int main(int argc, char **argv) {
    int level, rank, size;
    SmgSolver *solver;
    REFUSES(smg_create_on_ranks_i64(0, OWN, starts, columns, values, 1, &solver), "MPI");
    MPI_Init_thread(&argc, &argv, MPI_THREAD_SERIALIZED, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Fint world = MPI_Comm_c2f(MPI_COMM_WORLD);
    assemble(rank * OWN, size * OWN);

    /* A fault on one rank ends the call on all. */
    REFUSES(smg_create_on_ranks_i64(MPI_Comm_c2f(MPI_COMM_NULL), OWN, starts, columns, values, 1, &solver), "null");
    REFUSES(smg_create_on_ranks_i64(world, rank == 1 ? -1 : OWN, starts, columns, values, 1, &solver), "rows");
    REFUSES(smg_create_on_ranks_i64(world, OWN, starts, rank == 1 ? NULL : columns, values, 1, &solver), "`columns`");
    REFUSES(smg_create_on_ranks_i64(world, OWN, starts, columns, values, 1, rank == 1 ? NULL : &solver), "`solver`");
    ACCEPTS(smg_create_on_ranks_i64(world, OWN, starts, columns, values, 1, &solver));
    REFUSES(smg_solve(solver, rank == 1 ? NULL : b, x), "`b`");
    ACCEPTS(smg_set_option(solver, "max-iterations", "0"));
    EXPECT(smg_solve(solver, b, x) == SMG_NOT_CONVERGED);
    REFUSES(smg_apply(solver, b, rank == 1 ? NULL : x), "`z`");
    REFUSES(smg_set_vectors(solver, "near-null", 1, rank == 1 ? NULL : b), "`vectors`");
    REFUSES(smg_set_points(solver, 1, rank == 1 ? 4 : 2, b), "dimension");
    REFUSES(smg_set_option(solver, "cycle", rank == 1 ? "x" : "w"), "cycle");
    REFUSES(smg_update_values(solver, rank == 1 ? NULL : values), "`values`");

    ACCEPTS(smg_set_option(solver, "max-iterations", "100"));
    for (int at = 0; at < 3 * OWN; at++) values[at] *= 2;
    ACCEPTS(smg_update_values(solver, values));
    ACCEPTS(smg_apply(solver, b, x));
    ACCEPTS(smg_solve(solver, b, x));
    for (int at = 0; at < OWN; at++) EXPECT(fabs(2 * x[at] - cos(rank * OWN + at)) < 1e-6);
    ACCEPTS(smg_destroy(solver));
    return MPI_Finalize();
}
