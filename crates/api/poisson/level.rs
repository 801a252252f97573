use std::fmt;

use crate::smoother::{ElementSchwarz, Polynomial, PostSmoothing};

/// One level of a solver's cycle, as set-up built it. Level 0 is the finest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// The polynomial order.
    pub order: usize,
    /// The number of elements.
    pub elements: usize,
    /// The number of unknowns.
    pub unknowns: usize,
    /// What the cycle does here.
    pub method: LevelMethod,
}

/// What a cycle does on one level.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum LevelMethod {
    /// Sweeps of Schwarz's or Jacobi's method.
    #[non_exhaustive]
    Relaxation {
        /// The Schwarz operator, or `None` for Jacobi.
        schwarz: Option<ElementSchwarz>,
        /// How the sweeps are weighted.
        polynomial: Polynomial,
        /// The weight of each sweep.
        weights: Vec<f64>,
        /// What follows the coarse correction.
        post_smoothing: PostSmoothing,
    },
    /// A sparse Cholesky solve.
    Direct,
    /// The user's own smoother or coarse solver.
    Custom,
}

impl fmt::Display for LevelMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Relaxation { schwarz, polynomial, weights, post_smoothing } = self else {
            return f.write_str(if *self == Self::Direct {
                "sparse Cholesky"
            } else {
                "the user's own"
            });
        };
        match schwarz {
            Some(schwarz) => write!(f, "{schwarz}; ")?,
            None => write!(f, "Jacobi; ")?,
        }
        write!(
            f,
            "{} sweep{}, {polynomial}",
            weights.len(),
            if weights.len() == 1 { "" } else { "s" }
        )?;
        if let (Polynomial::Damped | Polynomial::Fixed(_), [weight, ..]) =
            (polynomial, &weights[..])
        {
            write!(f, " by {weight:.2}")?;
        }
        if *post_smoothing == PostSmoothing::Adjoint {
            write!(f, ", then the adjoint")?;
        }
        Ok(())
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "order {}, {} elements, {} unknowns: {}",
            self.order, self.elements, self.unknowns, self.method
        )
    }
}
