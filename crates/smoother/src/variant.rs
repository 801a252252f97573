//! The variants of Schwarz's method, as data.

use std::fmt;

use schwarz_mg_linalg::Direction;

/// Where the diagonal weights stand in `Σ Rᵢᵀ Lᵢ Aᵢ⁻¹ Dᵢ Rᵢ`, and whether the terms are added or
/// applied in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variant {
    /// Additive Schwarz: no weights. Symmetric, so it suits CG, but as a smoother it needs damping.
    /// See Dryja and Widlund (1987).
    #[doc(alias("ASM", "additive"))]
    As,
    /// Restricted: each unknown takes the result of the one patch that owns it.
    /// See Cai and Sarkis (1999), also for ASH and RASH.
    #[doc(alias("restricted"))]
    Ras,
    /// With harmonic extension: each residual entry goes to the one patch that owns it.
    Ash,
    /// Restricted on both sides. Symmetric, but rarely good.
    Rash,
    /// Results are averaged with weights that sum to one. With count weights this is the weighted
    /// additive Schwarz `W Σ Rᵢᵀ Aᵢ⁻¹ Rᵢ`. Usually the best smoother.
    /// See Lottes and Fischer (2005).
    #[doc(alias("weighted"))]
    Wras,
    /// The adjoint of WRAS: the residual is shared out by the weights.
    /// See Cai and Sarkis (1999).
    Wash,
    /// Weights on both sides, whose squares sum to one: `√W (Σ Rᵢᵀ Aᵢ⁻¹ Rᵢ) √W` with count
    /// weights. Symmetric, so it suits CG, but as a smoother it may need damping.
    /// See Loisel, Nabben and Szyld (2008).
    Wrash,
    /// Multiplicative Schwarz: each patch sees the corrections before it. Patches are coloured, and
    /// those of one colour run in parallel. It takes about half the iterations of AS.
    /// See Cai and Saad (1996).
    #[doc(alias("MSM"))]
    Multiplicative,
    /// A multiplicative sweep forward and one back. Symmetric, so it suits CG.
    SymmetricMultiplicative,
    /// A multiplicative sweep in which each patch corrects only the unknowns that it owns.
    /// See Nabben and Szyld (2003).
    #[doc(alias("RMS"))]
    RestrictedMultiplicative,
}

/// How the patches that share an unknown divide it, before their shares are normalised.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// Equally.
    /// These are the weights of Lottes and Fischer (2005).
    #[doc(alias("multiplicity"))]
    Count,
    /// By a share that fades smoothly across the overlap.
    /// See Stiller (2017).
    Smooth,
    /// By the values of [`Subdomains::WeightedSets`](crate::Subdomains::WeightedSets).
    Given,
}

/// On which sides of the local solve the weights act.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sides {
    pub before: bool,
    pub after: bool,
}

/// What the shares of one unknown are made to satisfy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Normalisation {
    /// One patch has 1 and the others 0.
    Ownership,
    Sum,
    SumOfSquares,
}

impl Variant {
    /// Whether the preconditioner is symmetric when the matrix is.
    pub fn is_symmetric(self) -> bool {
        matches!(self, Self::As | Self::Rash | Self::Wrash | Self::SymmetricMultiplicative)
    }

    /// Whether the patches are solved one colour after another.
    pub fn is_multiplicative(self) -> bool {
        matches!(
            self,
            Self::Multiplicative | Self::SymmetricMultiplicative | Self::RestrictedMultiplicative
        )
    }

    /// Whether the variant uses [`Weights`].
    pub fn is_weighted(self) -> bool {
        matches!(self, Self::Wras | Self::Wash | Self::Wrash)
    }

    pub(crate) fn sides(self, direction: Direction) -> Sides {
        let before = matches!(self, Self::Ash | Self::Rash | Self::Wash | Self::Wrash);
        let after = matches!(
            self,
            Self::Ras | Self::Rash | Self::Wras | Self::Wrash | Self::RestrictedMultiplicative
        );
        match direction {
            Direction::Forward => Sides { before, after },
            Direction::Adjoint => Sides { before: after, after: before },
        }
    }

    pub(crate) fn normalisation(self) -> Option<Normalisation> {
        match self {
            Self::As | Self::Multiplicative | Self::SymmetricMultiplicative => None,
            Self::Ras | Self::Ash | Self::Rash | Self::RestrictedMultiplicative => {
                Some(Normalisation::Ownership)
            }
            Self::Wras | Self::Wash => Some(Normalisation::Sum),
            Self::Wrash => Some(Normalisation::SumOfSquares),
        }
    }
}

impl Normalisation {
    /// What a share adds to its unknown's total.
    #[inline]
    pub fn term(self, share: f64) -> f64 {
        if self == Self::SumOfSquares { share * share } else { share }
    }

    /// The weight of a share, given its unknown's total.
    #[inline]
    pub fn weight(self, share: f64, total: f64) -> f64 {
        let whole = if self == Self::SumOfSquares { total.sqrt() } else { total };
        share / if whole > 0.0 { whole } else { f64::INFINITY }
    }
}

/// The smooth share at `depth` inside a patch's core, in units of the distance from the core's
/// boundary to the patch's: 0 at -1, a half at 0, and 1 from 1 on, with two continuous derivatives.
pub(crate) fn fade(depth: f64) -> f64 {
    let t = depth.clamp(-1.0, 1.0);
    (1.0 + t * (15.0 - t * t * (10.0 - 3.0 * t * t)) / 8.0) / 2.0
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Multiplicative => f.write_str("multiplicative Schwarz"),
            Self::SymmetricMultiplicative => f.write_str("symmetric multiplicative Schwarz"),
            Self::RestrictedMultiplicative => f.write_str("restricted multiplicative Schwarz"),
            _ => f.write_str(&format!("{self:?}").to_uppercase()),
        }
    }
}

impl fmt::Display for Weights {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}
