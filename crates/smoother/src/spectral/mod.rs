//! Schwarz operators on the patches of a spectral-element space.

mod box_fits;
mod box_weights;
mod boxes;
mod flat;
mod irregular;
mod joined;
mod line_modes;
mod line_problem;
mod ramped;
mod ramped_line;
mod regions;
mod stiffness_weights;

use std::fmt;

use schwarz_mg_hierarchy::{Halo, Laplacian, Real};

pub use irregular::{is_skewed, may_need_exact_patches};
pub use joined::JoinedPatches;
pub use ramped::on_ramps;

use crate::{Decomposition, Error, LocalSolver, Matrices, Schwarz, Variant, Weights};

const MAX_LAYERS: usize = 64;

/// The overlapping patches of a spectral-element mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Patches {
    /// One element each, plus layers of nodes.
    Elements {
        /// The layers of nodes beyond the element's own, at most 64.
        overlap: usize,
    },
    /// Blocks of elements, plus every node strictly inside some layers of elements around them.
    ///
    /// The blocks are the elements of a coarser mesh if there is one of that size, and otherwise
    /// come from coordinate bisection.
    Blocks {
        /// The elements along each side of a block.
        side: usize,
        /// The layers of elements around it, from 1 to 64.
        overlap: usize,
    },
}

/// The settings of a [`Schwarz`] operator for spectral elements.
///
/// The default is WRAS with smooth weights on patches of one element plus one layer of nodes,
/// solved by fast diagonalisation. Wider patches, and those of multiplicative variants, are solved
/// exactly on the assembled matrix.
///
/// As the smoother of a cycle, this is the hybrid method of Lottes and Fischer (2005).
///
/// ```
/// use schwarz_mg_hierarchy::{Laplacian, Mesh, Space};
/// use schwarz_mg_linalg::Preconditioner;
/// use schwarz_mg_smoother::{ElementSchwarz, Variant};
///
/// let operator = Laplacian::<f64>::new(&Space::new(&Mesh::l_shape(4)?, 5)?)?;
/// assert!(ElementSchwarz::new().variant(Variant::Wrash).build(&operator)?.is_symmetric());
/// # Ok::<(), schwarz_mg_smoother::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct ElementSchwarz {
    variant: Variant,
    weights: Option<Weights>,
    patches: Patches,
    solver: Option<LocalSolver>,
}

impl Default for ElementSchwarz {
    fn default() -> Self {
        Self {
            variant: Variant::Wras,
            weights: None,
            patches: Patches::Elements { overlap: 1 },
            solver: None,
        }
    }
}

impl ElementSchwarz {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the variant.
    pub fn variant(self, variant: Variant) -> Self {
        Self { variant, ..self }
    }

    /// Chooses the weights of a [weighted](Variant::is_weighted) variant.
    pub fn weights(self, weights: Weights) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Chooses the patches.
    pub fn patches(self, patches: Patches) -> Self {
        Self { patches, ..self }
    }

    /// Chooses the local solver.
    pub fn local_solver(self, solver: LocalSolver) -> Self {
        Self { solver: Some(solver), ..self }
    }

    /// Builds the approximate inverse of `operator`.
    ///
    /// # Errors
    ///
    /// The [`Error`] names a setting that does not fit the patches, or a factorisation that failed.
    pub fn build<T: Real>(&self, operator: &Laplacian<T>) -> Result<Schwarz<T>, Error> {
        self.check()?;
        let normalisation = self.variant.normalisation();
        if let Some(halo) = self.halo() {
            return Ok(Schwarz::new(
                self.variant,
                boxes::BoxPatches::new(operator, halo, self.chosen_weights(), normalisation)?,
            ));
        }
        let solver = self.chosen_solver();
        solver.check()?;
        let matrix = operator.distributed_matrix()?;
        let (extension, regions) =
            regions::grow(operator.space(), &matrix, self.patches, self.chosen_weights())?;
        Decomposition::new(&matrix, extension, regions, self.variant, self.weights)?
            .factorise(&Matrices::of(&matrix, 1.0), |local, analysis| {
                solver.factorise(local, 1, analysis)
            })
    }

    fn chosen_solver(&self) -> LocalSolver {
        self.solver.unwrap_or(if self.halo().is_some() {
            LocalSolver::Diagonalised
        } else {
            LocalSolver::Exact
        })
    }

    /// Smooth shares also decide ownership: they are largest in a patch's own elements.
    fn chosen_weights(&self) -> Weights {
        self.weights.unwrap_or(Weights::Smooth)
    }

    /// The halo, if the patches are to be diagonalised.
    fn halo(&self) -> Option<Halo> {
        match self.patches {
            _ if self.solver.is_some_and(|solver| solver != LocalSolver::Diagonalised) => None,
            _ if self.variant.is_multiplicative() => None,
            Patches::Elements { overlap: 0 } => Some(Halo::None),
            Patches::Elements { overlap: 1 } => Some(Halo::AcrossFaces),
            _ => None,
        }
    }

    fn check(&self) -> Result<(), Error> {
        match self.patches {
            Patches::Elements { overlap } => {
                Error::unless(overlap <= MAX_LAYERS, "the overlap", "at most 64", overlap as f64)?
            }
            Patches::Blocks { side, overlap: layers } => {
                Error::unless(side > 0, "the side of a block", "at least 1", side as f64)?;
                Error::unless(
                    (1..=MAX_LAYERS).contains(&layers),
                    "the layers around a block",
                    "from 1 to 64",
                    layers as f64,
                )?;
            }
        }
        if self.weights.is_some() && !self.variant.is_weighted() {
            return Err(Error::Unweighted(self.variant));
        }
        if self.weights == Some(Weights::Given) {
            return Err(Error::NoGivenWeights);
        }
        Ok(())
    }
}

impl fmt::Display for ElementSchwarz {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.variant)?;
        if self.variant.is_weighted() {
            write!(f, ", {} weights", self.chosen_weights())?;
        }
        match self.patches {
            Patches::Elements { overlap } => write!(f, ", overlap {overlap}")?,
            Patches::Blocks { side, overlap: layers } => {
                write!(f, ", blocks of side {side}, overlap {layers}")?
            }
        }
        write!(f, ", {}", self.chosen_solver())
    }
}
