//! The sparse solver for C and Fortran. cbindgen makes the header from the comments and signatures here.
//!
//! This crate imports `options`, and what is public in `schwarz-mg`.
//!
//! # Safety
//!
//! All functions have one contract, which the header states: a pointer is null, or has as many values as is said,
//! and a solver is one that was created, is not destroyed, and is used by no other thread.

#![expect(unsafe_code, reason = "C passes raw pointers")]
#![expect(clippy::missing_safety_doc, reason = "the contract stands once, above")]

mod pointers;
#[cfg(feature = "mpi")]
mod ranks;
mod rows;
mod setting;
mod solver;
mod status;

use std::ffi::c_char;

#[cfg(feature = "mpi")]
pub use ranks::{smg_create_on_ranks_i32, smg_create_on_ranks_i64};
use schwarz_mg::{Communicator, Point};
pub use solver::{Report, Solver};
pub use status::{Status, smg_message};

use pointers::{Vectors, array, checked, object, text};
use rows::RawRows;
use setting::Setting;
use solver::Hints;
use status::{Failure, guarded};

/// Leaves a new solver at `place`, or null after a failure. `make` is told if there is no place, and must then fail.
///
/// # Safety
///
/// Unless it is null, `place` has room for a pointer.
unsafe fn create(
    place: *mut *mut Solver,
    make: impl FnOnce(Result<(), Failure>) -> Result<Solver, Failure>,
) -> Status {
    let leave = |solver: *mut Solver| {
        // SAFETY: it is aligned and not null, and the caller vouches for the room.
        checked("solver", place).map(|place| unsafe { place.write(solver) })
    };
    guarded(|| leave(Box::into_raw(Box::new(make(leave(std::ptr::null_mut()))?))))
}

/// # Safety
///
/// That of [`RawRows::copied`].
unsafe fn whole<I: Copy + Into<i64>>(
    rows: RawRows<I>,
    place: Result<(), Failure>,
) -> Result<Solver, Failure> {
    place?;
    // SAFETY: the caller vouches for the arrays.
    Solver::new(unsafe { rows.copied(rows.count()?)? }, Communicator::single())
}

/// Creates a solver for a square matrix in compressed rows, whose indices count from `base`: 0 or 1.
///
/// There are `rows + 1` row starts, and `row_starts[rows] - base` columns and values. Within a row they may come in
/// any order, and those of one column are summed. The set-up checks the values. After a failure, `*solver` is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_create_i32(
    rows: i32,
    row_starts: *const i32,
    columns: *const i32,
    values: *const f64,
    base: i32,
    solver: *mut *mut Solver,
) -> Status {
    // SAFETY: the contract covers the arrays and the place.
    unsafe {
        create(solver, |place| {
            whole(RawRows { count: rows, starts: row_starts, columns, values, base }, place)
        })
    }
}

/// The same with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_create_i64(
    rows: i64,
    row_starts: *const i64,
    columns: *const i64,
    values: *const f64,
    base: i32,
    solver: *mut *mut Solver,
) -> Status {
    // SAFETY: the contract covers the arrays and the place.
    unsafe {
        create(solver, |place| {
            whole(RawRows { count: rows, starts: row_starts, columns, values, base }, place)
        })
    }
}

/// Sets an option by the name and the value that `schwarz-mg solve` has for it, such as "rtol" and "1e-10".
///
/// Any but "rtol", "max-iterations" and "threads" discards the set-up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_set_option(
    solver: *mut Solver,
    name: *const c_char,
    value: *const c_char,
) -> Status {
    guarded(|| {
        // SAFETY: the contract covers the solver and both strings.
        let (solver, name, value) =
            unsafe { (object("solver", solver)?, text("name", name), text("value", value)) };
        solver.ranks.together(|| Setting::new(&name?, &value?)).map(|it| solver.set_option(it))
    })
}

/// Gives the positions of `count` nodes, each as 2 or 3 consecutive `coordinates`, as `dimension` says.
///
/// They give the rigid motions of a solid or, with the option "subdomains", are bisected. It discards the set-up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_set_points(
    solver: *mut Solver,
    count: i64,
    dimension: i32,
    coordinates: *const f64,
) -> Status {
    guarded(|| {
        // SAFETY: the contract covers the solver.
        let solver = unsafe { object("solver", solver)? };
        let points = solver.ranks.together(|| {
            let (Ok(count), Ok(axes @ 2..=3)) =
                (usize::try_from(count), usize::try_from(dimension))
            else {
                return Err(Failure::Argument(
                    "the count must be at least 0, and the dimension 2 or 3",
                ));
            };
            // SAFETY: it also covers that many coordinates.
            let given = unsafe { array("coordinates", coordinates, count.saturating_mul(axes))? };
            let point =
                |at: &[f64]| Point { x: at[0], y: at[1], z: at.get(2).copied().unwrap_or(0.0) };
            Ok(given.chunks(axes).map(point).collect())
        })?;
        solver.hints_mut().points = Some(points);
        Ok(())
    })
}

/// Gives `count` vectors, one after another, as the "near-null" space for the coarse levels or as the "null-space" of
/// a singular matrix. It discards the set-up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_set_vectors(
    solver: *mut Solver,
    name: *const c_char,
    count: i32,
    vectors: *const f64,
) -> Status {
    guarded(|| {
        // SAFETY: the contract covers the solver and the string.
        let (solver, name) = unsafe { (object("solver", solver)?, text("name", name)) };
        let rows = solver.rows.count();
        let (space, copies) = solver.ranks.together(|| {
            let space: fn(&mut Hints) -> &mut Vec<Vec<f64>> = match name?.replace('_', "-").as_str()
            {
                "near-null" => |hints| &mut hints.near_null,
                "null-space" => |hints| &mut hints.null_space,
                _ => return Err(Failure::Argument("the name must be near-null or null-space")),
            };
            let count = usize::try_from(count)
                .or(Err(Failure::Argument("the count must be at least 0")))?;
            // SAFETY: it also covers that many vectors, each with an entry for each row.
            let given = unsafe { array("vectors", vectors, count.saturating_mul(rows))? };
            Ok((space, (0..count).map(|at| given[at * rows..][..rows].to_vec()).collect()))
        })?;
        *space(solver.hints_mut()) = copies;
        Ok(())
    })
}

/// Builds the preconditioner, unless that is done. The first solve or application would do so too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_set_up(solver: *mut Solver) -> Status {
    // SAFETY: the contract covers the solver.
    guarded(|| unsafe { object("solver", solver)? }.collectively(Solver::set_up))
}

/// Solves `A x = b`, starting from the given `x`. Both have an entry for each row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_solve(solver: *mut Solver, b: *const f64, x: *mut f64) -> Status {
    guarded(|| {
        // SAFETY: the contract covers the solver.
        let solver = unsafe { object("solver", solver)? };
        // SAFETY: it also covers an entry of both vectors for each row.
        let vectors = unsafe { Vectors::new(["b", "x"], b, x, solver.rows.count()) };
        solver.report = None;
        solver.collectively(|solver| vectors.and_then(|it| solver.solve(&it.input, it.output)))?
    })
}

/// Sets `z` to the preconditioner times `r`, for use in another iteration.
///
/// With the option "precision" at "f64" it is a fixed linear map. Otherwise that iteration should be a flexible one.
/// It changes when `smg_solve` goes on to a stronger method, which it warns of.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_apply(solver: *mut Solver, r: *const f64, z: *mut f64) -> Status {
    guarded(|| {
        // SAFETY: the contract covers the solver.
        let solver = unsafe { object("solver", solver)? };
        // SAFETY: it also covers an entry of both vectors for each row.
        let vectors = unsafe { Vectors::new(["r", "z"], r, z, solver.rows.count()) };
        solver.collectively(|solver| vectors.and_then(|it| solver.apply(&it.input, it.output)))
    })
}

/// Replaces the matrix's values by as many others, in the same order, and keeps what set-up found of its structure.
///
/// After a failure the solver still has the old ones. If other couplings are strong now, a new solver iterates less.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_update_values(solver: *mut Solver, values: *const f64) -> Status {
    guarded(|| {
        // SAFETY: the contract covers the solver.
        let solver = unsafe { object("solver", solver)? };
        // SAFETY: it also covers as many values as the solver was created with.
        let values = unsafe { array("values", values, solver.rows.values.len()) };
        solver.collectively(|solver| solver.update_values(values?))
    })
}

/// Copies the report of the latest solve, whether or not that converged.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_get_report(solver: *const Solver, report: *mut Report) -> Status {
    guarded(|| {
        // SAFETY: it is aligned and not null, and the contract covers the solver.
        let latest = unsafe { checked("solver", solver)?.as_ref() }.report;
        let latest =
            latest.ok_or(Failure::Argument("there is no report, since no solve has run"))?;
        // SAFETY: it is aligned and not null, and the contract covers the room for a report.
        unsafe { checked("report", report)?.write(latest) };
        Ok(())
    })
}

/// Frees a solver. As with `free`, null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smg_destroy(solver: *mut Solver) -> Status {
    guarded(|| {
        if !solver.is_null() {
            // SAFETY: by the contract it came from `create`, which boxed it, and is not used again.
            drop(unsafe { Box::from_raw(checked("solver", solver)?.as_ptr()) });
        }
        Ok(())
    })
}
