/// Why a Schwarz operator or a smoother could not be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its range.
    #[error("{setting} must be {range}, not {found}")]
    OutOfRange {
        /// The setting.
        setting: &'static str,
        /// The values that it may have.
        range: &'static str,
        /// The value that it has.
        found: f64,
    },
    /// Fast diagonalisation was asked for on patches that are not boxes.
    #[error(
        "fast diagonalisation needs patches of one element with an overlap of 0 or 1; use exact \
         patch solves"
    )]
    NotDiagonalisable,
    /// Weights were chosen for a variant that has none.
    #[error("{0} takes no weights; they apply to WRAS, WASH and WRASH")]
    Unweighted(crate::Variant),
    /// Jacobi's method would divide by zero.
    #[error("the diagonal entry of row {0} (counted from 0) is zero or not finite")]
    ZeroDiagonal(usize),
    /// A local problem has no solution.
    #[error("subdomain {index} (counted from 0): {cause}")]
    Subdomain {
        /// The patch or subdomain.
        index: usize,
        /// What its solver found.
        cause: schwarz_mg_linalg::Error,
    },
    /// The space or its matrix could not be built.
    #[error(transparent)]
    Hierarchy(#[from] schwarz_mg_hierarchy::Error),
    /// An operator failed.
    #[error(transparent)]
    Linalg(#[from] schwarz_mg_linalg::Error),
}

impl Error {
    pub(crate) fn unless(
        holds: bool,
        setting: &'static str,
        range: &'static str,
        found: f64,
    ) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::OutOfRange { setting, range, found }) }
    }
}
