//! Solvers of which each rank gives its own rows.

use schwarz_mg::Communicator;
use schwarz_mg::mpi::collective::SystemOperation;
use schwarz_mg::mpi::topology::SimpleCommunicator;
use schwarz_mg::mpi::traits::{CommunicatorCollectives, FromRaw};
use schwarz_mg::mpi::{environment, ffi};

use crate::rows::RawRows;
use crate::status::Failure;
use crate::{Solver, Status, create};

/// # Safety
///
/// The `handle` is that of an intra-communicator, or of the null one.
unsafe fn duplicate(handle: i32) -> Result<SimpleCommunicator, Failure> {
    if !environment::is_initialized() || environment::is_finalized() {
        return Err(Failure::Argument("MPI is not running"));
    }
    // SAFETY: MPI is running, and its constant never changes.
    let (given, null) = unsafe { (ffi::RSMPI_Comm_f2c(handle), ffi::RSMPI_COMM_NULL) };
    let mut copy = null;
    // SAFETY: the caller vouches for a handle that is not the null one.
    if given == null || unsafe { ffi::MPI_Comm_dup(given, &raw mut copy) } != 0 {
        return Err(Failure::Argument("the communicator is null, or could not be duplicated"));
    }
    // SAFETY: the copy is a new intra-communicator, which nothing else frees.
    Ok(unsafe { SimpleCommunicator::from_raw(copy) })
}

/// # Safety
///
/// Those of [`duplicate`] and of [`RawRows::copied`].
unsafe fn divided<I: Copy + Into<i64>>(
    handle: i32,
    rows: RawRows<I>,
    place: Result<(), Failure>,
) -> Result<Solver, Failure> {
    // SAFETY: the caller vouches for the handle.
    let world = unsafe { duplicate(handle)? };
    let (ranks, mut width) = (Communicator::from_mpi(&world)?, 0);
    let own = ranks.together(|| place.and(rows.count()))?;
    world.all_reduce_into(&own, &mut width, SystemOperation::sum());
    // SAFETY: the caller vouches for the arrays.
    ranks.together(|| Solver::new(unsafe { rows.copied(width)? }, ranks.clone()))
}

/// Creates a solver of which each rank gives its own rows, with global columns. Rank 0 has the first rows, and so
/// on. Vectors then have the own rows too.
///
/// The `communicator` is a Fortran handle, as `MPI_Comm_c2f` gives. MPI must run with `MPI_THREAD_SERIALIZED` or
/// more. All ranks must make the same calls, with the same options, and destroy the solver before `MPI_Finalize`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_create_on_ranks_i32(
    communicator: i32,
    rows: i32,
    row_starts: *const i32,
    columns: *const i32,
    values: *const f64,
    base: i32,
    solver: *mut *mut Solver,
) -> Status {
    let rows = RawRows { count: rows, starts: row_starts, columns, values, base };
    // SAFETY: the contract covers the handle, the arrays and the place.
    unsafe { create(solver, |place| divided(communicator, rows, place)) }
}

/// The same with 64-bit indices. There may then be more than 2^31 rows in all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_create_on_ranks_i64(
    communicator: i32,
    rows: i64,
    row_starts: *const i64,
    columns: *const i64,
    values: *const f64,
    base: i32,
    solver: *mut *mut Solver,
) -> Status {
    let rows = RawRows { count: rows, starts: row_starts, columns, values, base };
    // SAFETY: the contract covers the handle, the arrays and the place.
    unsafe { create(solver, |place| divided(communicator, rows, place)) }
}
