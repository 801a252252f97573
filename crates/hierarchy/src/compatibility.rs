//! Problems whose solution is fixed only up to a constant, or nearly so, on some pieces of the mesh.

use std::borrow::Cow;

use schwarz_mg_linalg::{Communicator, Error, NullSpace, Preconditioner, vector};

use crate::LoosePieces;

/// Makes such a problem solvable, and its solution unique.
#[derive(Debug)]
pub struct Floating {
    /// Those that the vectors are divided among.
    pub ranks: Communicator,
    /// The pieces.
    pub pieces: LoosePieces,
}

/// A load that sums to zero on every loose piece.
pub struct Balanced<'a> {
    /// The load.
    pub load: Cow<'a, [f64]>,
    /// The largest share of a piece's load that had to be shifted.
    pub imbalance: f64,
    /// The constant that was taken from each weakly anchored piece.
    pub levels: Vec<f64>,
}

impl Floating {
    /// Keeps the constants out of the corrections of a preconditioner.
    pub fn deflate(
        &self,
        inner: Box<dyn Preconditioner<f64>>,
        is_symmetric: bool,
    ) -> Result<Box<dyn Preconditioner<f64>>, Error> {
        let weak = self.pieces.weak.iter().cloned();
        let inner = weak.fold(inner, |inner, anchor| anchor.deflate(&self.ranks, inner));
        Ok(if self.pieces.floating.is_empty() {
            inner
        } else {
            Box::new(
                NullSpace::new(&self.ranks, self.pieces.floating.clone())?
                    .deflate(inner, is_symmetric),
            )
        })
    }

    /// Shifts the source by a constant on each floating piece, so that it balances the flux. From a
    /// weakly anchored one it takes the constant of the solution, and of the `guess`.
    pub fn balance<'a>(
        &self,
        mass: &[f64],
        load: &'a [f64],
        guess: &mut [f64],
    ) -> Result<Balanced<'a>, Error> {
        let (mut balanced, mut levels, mut worst) = (Cow::Borrowed(load), Vec::new(), 0.0);
        for anchor in &self.pieces.weak {
            levels.push(anchor.take_level(&self.ranks, balanced.to_mut())?);
            anchor.set_level(&self.ranks, 0.0, guess)?;
        }
        for indicator in &self.pieces.floating {
            let total = self.sum(load.len(), &|at| indicator[at] * balanced[at].abs())?;
            let surplus = self.ranks.dot(indicator, &balanced)?;
            worst = (surplus.abs() / total).max(worst);
            // A shift would leave as much.
            if surplus.abs() <= f64::EPSILON * total {
                continue;
            }
            let shift = surplus / self.ranks.dot(indicator, mass)?;
            balanced =
                vector::from_fn(load.len(), |at| balanced[at] - shift * indicator[at] * mass[at])
                    .into();
        }
        Ok(Balanced { load: balanced, imbalance: worst, levels })
    }

    fn sum(&self, count: usize, term: &(impl Fn(usize) -> f64 + Sync)) -> Result<f64, Error> {
        self.ranks.sum(vector::reduce(0..count, &|some| some.map(term).sum(), &|a: f64, b| a + b))
    }

    /// Makes the mean zero on each floating piece, and gives the others their `levels` back.
    pub fn centre(&self, mass: &[f64], levels: &[f64], values: &mut [f64]) -> Result<(), Error> {
        for (anchor, &level) in self.pieces.weak.iter().zip(levels) {
            anchor.set_level(&self.ranks, level, values)?;
        }
        for indicator in &self.pieces.floating {
            let integral = self.sum(values.len(), &|at| indicator[at] * mass[at] * values[at])?;
            vector::add_scaled(-integral / self.ranks.dot(indicator, mass)?, indicator, values);
        }
        Ok(())
    }
}
