use crate::{Method, Report};

/// Why a solver could not be built, or did not converge.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The iteration stopped short of the tolerance. The solution holds the last iterate.
    #[error("{0}")]
    NotConverged(Box<Report>),
    /// The tolerance is not between 0 and 1.
    #[error("the relative tolerance must be above 0 and below 1, not {0}")]
    Tolerance(f64),
    /// GMRES was given no room for a basis.
    #[error("the restart length must be at least 1")]
    ZeroRestart,
    /// A setting of GMRES was given with another method.
    #[error("{setting} applies only to GMRES, and the method is {method}")]
    OnlyForGmres {
        /// The setting that cannot apply.
        setting: &'static str,
        /// The method that was asked for.
        method: Method,
    },
    /// CG was asked for, and the operator does not declare itself symmetric.
    #[error("CG needs a symmetric operator and this is not one; use GMRES or BiCGSTAB")]
    UnsymmetricOperator,
    /// CG was asked for, and the preconditioner does not declare itself symmetric.
    #[error(
        "CG needs a symmetric preconditioner and this is not one; use GMRES, or a symmetric \
         Schwarz variant such as AS or WRASH, in a V or W cycle with as many sweeps after as before"
    )]
    UnsymmetricPreconditioner,
    /// Left preconditioning was asked for with a preconditioner that varies.
    #[error(
        "preconditioning on the left needs a fixed linear preconditioner, which one in lower \
         precision or with inner iterations is not; precondition on the right"
    )]
    VaryingPreconditioner,
    /// An entry of the right-hand side or of the initial guess is NaN or infinite.
    #[error("entry {index} (counted from 0) of {what} is not finite")]
    NotFinite {
        /// The vector at fault.
        what: &'static str,
        /// Its first such entry.
        index: usize,
    },
    /// The spectrum is not defined, or is out of reach.
    #[error("the spectrum cannot be computed: {0}")]
    NoSpectrum(&'static str),
    /// The iteration for the ends of a spectrum ran out of steps. Holds its last relative change.
    #[error(
        "the ends of the spectrum did not converge: they still change by {0:.1e} of their size"
    )]
    UnsettledSpectrum(f64),
    /// An operator or a preconditioner failed.
    #[error(transparent)]
    Linalg(#[from] schwarz_mg_linalg::Error),
}

/// For a Krylov method that is part of a preconditioner.
impl From<Error> for schwarz_mg_linalg::Error {
    fn from(error: Error) -> Self {
        if let Error::Linalg(error) = error { error } else { Self::Custom(Box::new(error)) }
    }
}
