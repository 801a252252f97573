/// Why an operator, a preconditioner or a factorisation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A vector or an operator has another size than its partner.
    #[error("{what} has size {found}, where {expected} is needed")]
    SizeMismatch {
        /// The argument at fault.
        what: &'static str,
        /// The size that fits.
        expected: usize,
        /// The size that was given.
        found: usize,
    },
    /// A square matrix is needed.
    #[error("the matrix has {rows} rows and {columns} columns, and must be square")]
    NotSquare {
        /// The number of rows.
        rows: usize,
        /// The number of columns.
        columns: usize,
    },
    /// An entry of a matrix is NaN or infinite.
    #[error("the matrix entry in row {row}, column {column} (counted from 0) is not finite")]
    EntryNotFinite {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// A computation overflowed or met a NaN.
    #[error("{0} is not finite")]
    NotFinite(&'static str),
    /// The starts of compressed rows do not fit the entries.
    #[error("the row starts must rise from 0 to the number of entries")]
    RowStarts,
    /// An index names an unknown that does not exist.
    #[error("index {index} (counted from 0) is out of range for {size} unknowns")]
    IndexOutOfRange {
        /// The index at fault.
        index: usize,
        /// The number of unknowns.
        size: usize,
    },
    /// A factorisation met a pivot that is zero to working precision.
    #[error("the matrix is singular to working precision: its factorisation meets a zero pivot")]
    Singular,
    /// The factors of a matrix with this many rows could not be allocated.
    #[error("the factors of {0} unknowns do not fit in memory; use more subdomains, or ILU")]
    FactorsTooLarge(usize),
    /// An adjoint was asked of an operator that has none.
    #[error("the operator offers no adjoint; implement `apply_adjoint` or declare it symmetric")]
    NoAdjoint,
    /// There are more rows than 32-bit indices can count.
    #[error("{0} unknowns are more than the limit of {limit}", limit = crate::MAX_UNKNOWNS)]
    TooManyUnknowns(u128),
    /// The work would not fit in the memory that this process may use.
    #[error(
        "{what} needs about {:.1} GiB of memory, and {:.1} GiB is available",
        gibibytes(*.needed), gibibytes(*.available)
    )]
    OutOfMemory {
        /// The work that was refused.
        what: String,
        /// Its estimated size in bytes.
        needed: u64,
        /// The bytes that are free.
        available: u64,
    },
    /// Another rank failed, and so all stop.
    #[error("on rank {rank}: {cause}")]
    OnRank {
        /// The first rank that failed. It returns the error itself.
        rank: usize,
        /// That error's message.
        cause: String,
    },
    /// MPI was started for calls from one thread only.
    #[error(
        "MPI must be started with `initialize_with_threading(Threading::Serialized)` or a higher level"
    )]
    ThreadLevel,
    /// A failure inside the user's own operator, preconditioner or smoother.
    #[error(transparent)]
    Custom(Box<dyn std::error::Error + Send + Sync>),
}

fn gibibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 30)
}

/// Fails unless each of the `found` sizes is `expected`.
pub fn check_sizes(what: &'static str, expected: usize, found: &[usize]) -> Result<(), Error> {
    match found.iter().find(|&&size| size != expected) {
        Some(&found) => Err(Error::SizeMismatch { what, expected, found }),
        None => Ok(()),
    }
}
