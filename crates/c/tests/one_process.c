#include "expect.h"

/* [4 -1 0; -2 4 -1; 0 -2 4], with one row out of order and one entry in two parts. */
static const int32_t starts[] = {0, 2, 6, 8}, columns[] = {0, 1, 2, 1, 0, 1, 1, 2};
static const double values[] = {4, -1, -1, 3, -2, 1, -2, 4}, b[] = {2, 3, 8};

static int is_multiple(const double *x, double factor) {
    return fabs(x[0] - factor) + fabs(x[1] - 2 * factor) + fabs(x[2] - 3 * factor) < 1e-12;
}

static SmgSolver *small(void) {
    SmgSolver *solver;
    ACCEPTS(smg_create_i32(3, starts, columns, values, 0, &solver));
    return solver;
}

static void every_index_type_and_base_gives_the_solution(void) {
    for (int form = 0; form < 4; form++) {
        int32_t base = form % 2, starts32[4], columns32[8];
        int64_t starts64[4], columns64[8];
        double x[3] = {0};
        SmgSolver *solver;
        for (int at = 0; at < 4; at++) starts64[at] = starts32[at] = starts[at] + base;
        for (int at = 0; at < 8; at++) columns64[at] = columns32[at] = columns[at] + base;
        ACCEPTS(form < 2 ? smg_create_i32(3, starts32, columns32, values, base, &solver)
                         : smg_create_i64(3, starts64, columns64, values, base, &solver));
        ACCEPTS(smg_solve(solver, b, x));
        EXPECT(is_multiple(x, 1) && !*smg_message());
        ACCEPTS(smg_destroy(solver));
    }
}

static void bad_rows_are_refused(void) {
    const int32_t falling[] = {0, 6, 2, 8}, beyond[] = {0, 1, 2, 1, 0, 3, 1, 2}, negative[] = {0, -1, 2, 1, 0, 1, 1, 2};
    const int64_t huge[] = {0, INT64_MAX}, least[] = {INT64_MIN, 1};
    SmgSolver *solver = (SmgSolver *)&solver;
    REFUSES(smg_create_i32(3, falling, columns, values, 0, &solver), "row starts");
    EXPECT(solver == NULL);
    REFUSES(smg_create_i32(3, starts, beyond, values, 0, &solver), "columns[5] is 3, outside 0 to 2");
    REFUSES(smg_create_i32(3, starts, negative, values, 0, &solver), "columns[1] is -1");
    REFUSES(smg_create_i32(3, starts, columns, values, 1, &solver), "row starts");
    REFUSES(smg_create_i32(3, starts, columns, values, 2, &solver), "0 or 1");
    REFUSES(smg_create_i32(-1, starts, columns, values, 0, &solver), "number of rows");
    REFUSES(smg_create_i64(INT64_MAX, huge, huge, values, 0, &solver), "number of rows");
    REFUSES(smg_create_i64(1, huge, huge, values, 0, &solver), "longer");
    REFUSES(smg_create_i64(1, least, huge, values, 1, &solver), "row starts");
}

static void null_pointers_are_refused(void) {
    SmgSolver *solver = small(), *other;
    SmgReport report;
    double x[3] = {0};
    REFUSES(smg_create_i32(3, NULL, columns, values, 0, &other), "`row_starts`");
    REFUSES(smg_create_i32(3, starts, NULL, values, 0, &other), "`columns`");
    REFUSES(smg_create_i32(3, starts, columns, NULL, 0, &other), "`values`");
    REFUSES(smg_create_i32(3, starts, columns, values, 0, NULL), "`solver`");
    REFUSES(smg_set_option(NULL, "rtol", "1e-3"), "`solver`");
    REFUSES(smg_set_option(solver, NULL, "1e-3"), "`name`");
    REFUSES(smg_set_option(solver, "rtol", NULL), "`value`");
    REFUSES(smg_set_points(solver, 1, 3, NULL), "`coordinates`");
    REFUSES(smg_set_vectors(solver, "near-null", 1, NULL), "`vectors`");
    REFUSES(smg_set_up(NULL), "`solver`");
    REFUSES(smg_solve(solver, NULL, x), "`b`");
    REFUSES(smg_solve(solver, b, NULL), "`x`");
    REFUSES(smg_apply(solver, b, NULL), "`z`");
    REFUSES(smg_update_values(solver, NULL), "`values`");
    REFUSES(smg_get_report(solver, &report), "no solve");
    ACCEPTS(smg_solve(solver, b, x));
    REFUSES(smg_get_report(solver, NULL), "`report`");
    ACCEPTS(smg_destroy(solver));
    ACCEPTS(smg_destroy(NULL));
}

static void options_take_effect_or_are_refused(void) {
    SmgSolver *solver = small();
    SmgReport report;
    double x[3] = {0};
    REFUSES(smg_set_option(solver, "overlp", "1"), "overlp");
    REFUSES(smg_set_option(solver, "schwarz", "other"), "ras");
    REFUSES(smg_set_option(solver, "rtol", "nan"), "rtol");
    REFUSES(smg_set_option(solver, "threads", "0"), "threads");
    REFUSES(smg_set_vectors(solver, "other", 1, b), "near-null");
    ACCEPTS(smg_set_up(solver));
    const char *jacobi[][2] = {{"partitioner", "rows"}, {"--subdomains", "4"}, {"overlap", "0"}, {"coarse", "none"},
                               {"max-iterations", "1"}, {"threads", "2"}};
    for (int at = 0; at < 6; at++) ACCEPTS(smg_set_option(solver, jacobi[at][0], jacobi[at][1]));
    ACCEPTS(smg_set_up(solver));
    EXPECT(strstr(smg_message(), "using 3"));
    ACCEPTS(smg_apply(solver, b, x));
    EXPECT(x[0] == 0.5 && x[1] == 0.75 && x[2] == 2);
    EXPECT(smg_solve(solver, b, x) == SMG_NOT_CONVERGED && strstr(smg_message(), "limit"));
    ACCEPTS(smg_get_report(solver, &report));
    EXPECT(!report.converged && report.iterations == 1 && report.relative_residual > 1e-3);
    ACCEPTS(smg_set_option(solver, "max_iterations", "9"));
    ACCEPTS(smg_solve(solver, b, x));
    EXPECT(is_multiple(x, 1));
    ACCEPTS(smg_destroy(solver));
}

static void values_change_whole_or_not_at_all(void) {
    SmgSolver *solver = small();
    double halved[8], x[3] = {2, 3, 8}, broken[3] = {1, NAN, 1};
    for (int at = 0; at < 8; at++) halved[at] = values[at] / 2;
    ACCEPTS(smg_apply(solver, x, x));
    EXPECT(is_multiple(x, 1));
    ACCEPTS(smg_update_values(solver, halved));
    halved[7] = INFINITY;
    REFUSES(smg_update_values(solver, halved), "not finite");
    REFUSES(smg_solve(solver, broken, x), "not finite");
    REFUSES(smg_apply(solver, broken, x), "not finite");
    ACCEPTS(smg_set_option(solver, "krylov", "gmres"));
    ACCEPTS(smg_solve(solver, b, x));
    EXPECT(is_multiple(x, 2));
    ACCEPTS(smg_destroy(solver));
}

static void solutions_are_orthogonal_to_a_given_null_space(void) {
    const int32_t pair_starts[] = {0, 2, 4}, pair_columns[] = {0, 1, 0, 1};
    const double ones[] = {1, 1, 1, 1}, null_vector[] = {1, -1}, points[] = {0, 0, 1, 0};
    double x[2] = {0};
    SmgSolver *solver;
    ACCEPTS(smg_create_i32(2, pair_starts, pair_columns, ones, 0, &solver));
    ACCEPTS(smg_set_vectors(solver, "null-space", 1, null_vector));
    ACCEPTS(smg_solve(solver, ones, x));
    EXPECT(fabs(x[0] - 0.5) + fabs(x[1] - 0.5) < 1e-7);
    ACCEPTS(smg_set_points(solver, 2, 2, points));
    REFUSES(smg_set_up(solver), "rigid motions");
    ACCEPTS(smg_destroy(solver));
}

int main(void) {
    every_index_type_and_base_gives_the_solution();
    bad_rows_are_refused();
    null_pointers_are_refused();
    options_take_effect_or_are_refused();
    values_change_whole_or_not_at_all();
    solutions_are_orthogonal_to_a_given_null_space();
    return 0;
}
