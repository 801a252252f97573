/// Why a Schwarz operator or a smoother could not be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its range.
    #[error("{setting} must be {range}, not {found}")]
    #[non_exhaustive]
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
        "fast diagonalisation needs an additive variant on patches of one spectral element with an \
         overlap of 0 or 1; use exact local solves"
    )]
    NotDiagonalisable,
    /// The weakly overlapping method has no such form.
    #[error(
        "the weakly overlapping method has no {0} form; use AS, which sums, or RAS or WRAS, which restrict and average"
    )]
    NotWeaklyOverlapping(crate::Variant),
    /// Weights were chosen for a variant that has none.
    #[error("{0} takes no weights; they apply to WRAS, WASH and WRASH")]
    Unweighted(crate::Variant),
    /// Given weights were asked for, and none were given.
    #[error("given weights need subdomains that come with weights, as in a subdomain file")]
    NoGivenWeights,
    /// An overlap was set for subdomains that have theirs.
    #[error(
        "an overlap cannot apply: the given sets include theirs; give a partition to have it grown"
    )]
    OverlapOfSets,
    /// A given subdomain has no unknowns.
    #[error("subdomain {0} (counted from 0) is empty")]
    EmptySubdomain(usize),
    /// No subdomain has this unknown, or none gives it a weight.
    #[error("unknown {0} (counted from 0) is in no subdomain, or has weight 0 in all")]
    Uncovered(usize),
    /// A subdomain has only some unknowns of a node.
    #[error(
        "the subdomains divide the unknowns of node {0} (counted from 0); check the block size"
    )]
    DividedNode(usize),
    /// Jacobi's method would divide by zero.
    #[error("the diagonal entry of row {0} (counted from 0) is zero or not finite")]
    ZeroDiagonal(usize),
    /// A local problem has no solution.
    #[error("subdomain {index} (counted from 0): {cause}")]
    #[non_exhaustive]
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
