/* The sparse solver of schwarz-mg. Made by cbindgen: edit the Rust sources, and run `.ci/bindings header`.
 *
 * Every function but smg_message returns a status. Null pointers are refused, except for empty arrays.
 * Arrays must be as long as is said, and are copied where they are needed later.
 * A solver may be used by one thread at a time. */

#ifndef SCHWARZ_MG_H
#define SCHWARZ_MG_H

#include <stdint.h>

/**
 * How a call ended. The first three are the command's exit codes. Later releases may add others.
 */
typedef enum SmgStatus {
  /**
   * It did what was asked.
   */
  SMG_OK = 0,
  /**
   * The iteration fell short. The solution holds the last iterate, and there is a report.
   */
  SMG_NOT_CONVERGED = 1,
  /**
   * An argument, an option or the matrix was refused, on this rank or on another.
   */
  SMG_BAD_INPUT = 2,
  /**
   * The memory or the threads that it needs are not to be had.
   */
  SMG_NO_RESOURCES = 3,
  /**
   * The library is at fault. The solver can only be destroyed.
   */
  SMG_INTERNAL_ERROR = 4,
} SmgStatus;

/**
 * A solver of `A x = b` for a real sparse matrix.
 */
typedef struct SmgSolver SmgSolver;

/**
 * How the latest solve went.
 */
typedef struct SmgReport {
  /**
   * 1 if the solution is accepted, and otherwise 0.
   */
  int32_t converged;
  /**
   * The number of levels of the preconditioner.
   */
  int32_t levels;
  /**
   * The number of iterations.
   */
  int64_t iterations;
  /**
   * `|b - A x| / |b|`, recomputed from the final `x`.
   */
  double relative_residual;
  /**
   * The time of the latest set-up or update.
   */
  double setup_seconds;
  /**
   * The time of the solve.
   */
  double solve_seconds;
} SmgReport;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Creates a solver for a square matrix in compressed rows, whose indices count from `base`: 0 or 1.
 *
 * There are `rows + 1` row starts, and `row_starts[rows] - base` columns and values. Within a row they may come in
 * any order, and those of one column are summed. The set-up checks the values. After a failure, `*solver` is null.
 */
enum SmgStatus smg_create_i32(int32_t rows,
                              const int32_t *row_starts,
                              const int32_t *columns,
                              const double *values,
                              int32_t base,
                              struct SmgSolver **solver);

/**
 * The same with 64-bit indices.
 */
enum SmgStatus smg_create_i64(int64_t rows,
                              const int64_t *row_starts,
                              const int64_t *columns,
                              const double *values,
                              int32_t base,
                              struct SmgSolver **solver);

/**
 * Sets an option by the name and the value that `schwarz-mg solve` has for it, such as "rtol" and "1e-10".
 *
 * Any but "rtol", "max-iterations" and "threads" discards the set-up.
 */
enum SmgStatus smg_set_option(struct SmgSolver *solver,
                              const char *name,
                              const char *value);

/**
 * Gives the positions of `count` nodes, each as 2 or 3 consecutive `coordinates`, as `dimension` says.
 *
 * They give the rigid motions of a solid or, with the option "subdomains", are bisected. It discards the set-up.
 */
enum SmgStatus smg_set_points(struct SmgSolver *solver,
                              int64_t count,
                              int32_t dimension,
                              const double *coordinates);

/**
 * Gives `count` vectors, one after another, as the "near-null" space for the coarse levels or as the "null-space" of
 * a singular matrix. It discards the set-up.
 */
enum SmgStatus smg_set_vectors(struct SmgSolver *solver,
                               const char *name,
                               int32_t count,
                               const double *vectors);

/**
 * Builds the preconditioner, unless that is done. The first solve or application would do so too.
 */
enum SmgStatus smg_set_up(struct SmgSolver *solver);

/**
 * Solves `A x = b`, starting from the given `x`. Both have an entry for each row.
 */
enum SmgStatus smg_solve(struct SmgSolver *solver, const double *b, double *x);

/**
 * Sets `z` to the preconditioner times `r`, for use in another iteration.
 *
 * With the option "precision" at "f64" it is a fixed linear map. Otherwise that iteration should be a flexible one.
 * It changes when `smg_solve` goes on to a stronger method, which it warns of.
 */
enum SmgStatus smg_apply(struct SmgSolver *solver,
                         const double *r,
                         double *z);

/**
 * Replaces the matrix's values by as many others, in the same order, and keeps what set-up found of its structure.
 *
 * After a failure the solver still has the old ones. If other couplings are strong now, a new solver iterates less.
 */
enum SmgStatus smg_update_values(struct SmgSolver *solver,
                                 const double *values);

/**
 * Copies the report of the latest solve, whether or not that converged.
 */
enum SmgStatus smg_get_report(const struct SmgSolver *solver, struct SmgReport *report);

/**
 * Frees a solver. As with `free`, null is allowed.
 */
enum SmgStatus smg_destroy(struct SmgSolver *solver);

#if defined(SMG_MPI)
/**
 * Creates a solver of which each rank gives its own rows, with global columns. Rank 0 has the first rows, and so
 * on. Vectors then have the own rows too.
 *
 * The `communicator` is a Fortran handle, as `MPI_Comm_c2f` gives. MPI must run with `MPI_THREAD_SERIALIZED` or
 * more. All ranks must make the same calls, with the same options, and destroy the solver before `MPI_Finalize`.
 */
enum SmgStatus smg_create_on_ranks_i32(int32_t communicator,
                                       int32_t rows,
                                       const int32_t *row_starts,
                                       const int32_t *columns,
                                       const double *values,
                                       int32_t base,
                                       struct SmgSolver **solver);
#endif

#if defined(SMG_MPI)
/**
 * The same with 64-bit indices. There may then be more than 2^31 rows in all.
 */
enum SmgStatus smg_create_on_ranks_i64(int32_t communicator,
                                       int64_t rows,
                                       const int64_t *row_starts,
                                       const int64_t *columns,
                                       const double *values,
                                       int32_t base,
                                       struct SmgSolver **solver);
#endif

/**
 * The message of this thread's latest call: the cause of its failure, or any warnings of a set-up or a solve.
 * It is never null, and lasts until the thread's next call.
 */
const char *smg_message(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SCHWARZ_MG_H */
