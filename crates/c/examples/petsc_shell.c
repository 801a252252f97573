/* schwarz-mg as a PCSHELL under PETSc's CG, in one process.
 *
 *     mpicc petsc_shell.c $(pkg-config --cflags --libs schwarz-mg PETSc)
 *     ./a.out -ksp_monitor
 */
#include <petscksp.h>
#include <schwarz_mg.h>

#define SMG_CALL(call) PetscCheck((call) == SMG_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", smg_message())

#if defined(PETSC_USE_64BIT_INDICES)
#define smg_create smg_create_i64
#else
#define smg_create smg_create_i32
#endif

static PetscErrorCode destroy(PC pc) {
    SmgSolver *solver;
    PetscCall(PCShellGetContext(pc, &solver));
    SMG_CALL(smg_destroy(solver));
    return PCShellSetContext(pc, NULL);
}

/* PETSc calls this again whenever the matrix has changed. */
static PetscErrorCode set_up(PC pc) {
    Mat matrix;
    PetscInt rows;
    const PetscInt *starts, *columns;
    const PetscScalar *values;
    PetscBool has_rows;
    SmgSolver *solver;
    PetscCall(destroy(pc));
    PetscCall(PCGetOperators(pc, NULL, &matrix));
    PetscCall(MatGetRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &rows, &starts, &columns, &has_rows));
    PetscCheck(has_rows, PETSC_COMM_SELF, PETSC_ERR_SUP, "the matrix has no compressed rows");
    PetscCall(MatSeqAIJGetArrayRead(matrix, &values));
    SMG_CALL(smg_create(rows, starts, columns, values, 0, &solver));
    PetscCall(MatSeqAIJRestoreArrayRead(matrix, &values));
    PetscCall(MatRestoreRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &rows, &starts, &columns, &has_rows));
    PetscCall(PCShellSetContext(pc, solver));
    /* Plain CG needs a fixed linear map. Under -ksp_type fcg or fgmres, leave this out. */
    SMG_CALL(smg_set_option(solver, "precision", "f64"));
    SMG_CALL(smg_set_up(solver));
    return 0;
}

static PetscErrorCode apply(PC pc, Vec r, Vec z) {
    SmgSolver *solver;
    const PetscScalar *input;
    PetscScalar *output;
    PetscCall(PCShellGetContext(pc, &solver));
    PetscCall(VecGetArrayRead(r, &input));
    PetscCall(VecGetArray(z, &output));
    SMG_CALL(smg_apply(solver, input, output));
    PetscCall(VecRestoreArray(z, &output));
    return VecRestoreArrayRead(r, &input);
}

static PetscErrorCode five_point(PetscInt side, Mat *matrix) {
    PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, side * side, side * side, 5, NULL, matrix));
    for (PetscInt row = 0; row < side * side; row++) {
        PetscInt i = row % side, j = row / side;
        /* PETSc passes over negative columns. */
        PetscInt columns[] = {row, i > 0 ? row - 1 : -1, i < side - 1 ? row + 1 : -1, row - side,
                              j < side - 1 ? row + side : -1};
        PetscScalar values[] = {4, -1, -1, -1, -1};
        PetscCall(MatSetValues(*matrix, 1, &row, 5, columns, values, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY);
}

int main(int argc, char **argv) {
    Mat matrix;
    Vec x, b;
    KSP ksp;
    PC pc;
    PetscInt iterations;
    PetscReal error;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(five_point(500, &matrix));
    PetscCall(MatCreateVecs(matrix, &x, &b));
    PetscCall(VecSet(x, 1));
    PetscCall(MatMult(matrix, x, b));

    PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
    PetscCall(KSPSetOperators(ksp, matrix, matrix));
    PetscCall(KSPSetType(ksp, KSPCG));
    PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetSetUp(pc, set_up));
    PetscCall(PCShellSetApply(pc, apply));
    PetscCall(PCShellSetDestroy(pc, destroy));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSolve(ksp, b, x));

    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(VecShift(x, -1));
    PetscCall(VecNorm(x, NORM_INFINITY, &error));
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "%d iterations, error %.1e\n", (int)iterations, (double)error));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&matrix));
    return PetscFinalize();
}
