//! Transfers between spectral-element spaces.

use schwarz_mg_linalg::{Transfer, check_sizes};
use schwarz_mg_tensor::{Interpolation, Simd, Start};

use crate::{BatchLoop, Error, Output, Real, Space};

/// Interpolation from a coarse space into a fine one that contains it, and its transpose.
///
/// The coarse space has a lower order, lies on the next coarser mesh, or both.
#[derive(Debug)]
pub struct Prolongation<T: Real> {
    simd: Simd,
    fine: End<T>,
    coarse: End<T>,
}

/// One of the two spaces, as the batches of the coarse one see it.
#[derive(Debug)]
struct End<T> {
    size: usize,
    /// The matrix and the loop that lead here from the other space.
    matrix: Interpolation<T>,
    batches: BatchLoop<T>,
}

impl<T: Real> Prolongation<T> {
    /// The transfer between two spaces. It is fastest when `coarse` was made from `fine` by
    /// [`Space::with_order`] or [`Space::on_coarser_mesh`].
    pub fn new(fine: &Space, coarse: &Space) -> Result<Self, Error> {
        let refinements = fine.mesh().refinements_since(coarse.mesh());
        let splits = match refinements {
            Some(count @ (0 | 1))
                if coarse.order() <= fine.order()
                    && fine.own_elements().start
                        == coarse.own_elements().start
                            << (count as usize * fine.mesh().dimension()) =>
            {
                1 << count
            }
            _ => return Err(Error::NotNested),
        };
        let points = fine.basis().points();
        let in_child = |child: usize| {
            points[1..].iter().map(move |x| (x + 1.0 + 2.0 * child as f64) / splits as f64 - 1.0)
        };
        let points: Vec<f64> =
            std::iter::once(-1.0).chain((0..splits).flat_map(in_child)).collect();
        let entry = |i: usize, j: usize| coarse.basis().value(j, points[i]);
        let (dimension, simd, coarse_side) = (fine.mesh().axes(), fine.simd(), coarse.order() + 1);
        let (up, down) = (
            Interpolation::new(dimension, points.len(), coarse_side, entry),
            Interpolation::new(dimension, coarse_side, points.len(), |j, i| entry(i, j)),
        );
        let (on_fine, rows) = (fine.reach_on(coarse)?, [up.rows(); 2]);
        Ok(Self {
            simd,
            fine: End {
                size: fine.unknowns(),
                matrix: up,
                batches: BatchLoop::new(simd, coarse.elements(), &on_fine, rows),
            },
            coarse: End {
                size: coarse.unknowns(),
                matrix: down,
                batches: BatchLoop::new(simd, &on_fine, coarse.elements(), rows),
            },
        })
    }
}

impl<T: Real> End<T> {
    fn receive(
        &mut self,
        simd: Simd,
        other: &Self,
        input: &[T],
        start: Start<'_, T>,
        values: &mut [T],
    ) -> Result<(), schwarz_mg_linalg::Error> {
        check_sizes("a vector", other.size, &[input.len()])?;
        check_sizes("a vector", self.size, &[values.len()])?;
        self.batches.run(
            Some(input),
            Output { start, scale: T::one(), values },
            &|_, rows, scratch| T::interpolate(simd, &self.matrix, rows, scratch),
        )
    }
}

impl<T: Real> Transfer<T> for Prolongation<T> {
    fn fine_size(&self) -> usize {
        self.fine.size
    }

    fn coarse_size(&self) -> usize {
        self.coarse.size
    }

    fn restrict(&mut self, fine: &[T], coarse: &mut [T]) -> Result<(), schwarz_mg_linalg::Error> {
        self.coarse.receive(self.simd, &self.fine, fine, Start::Zero, coarse)
    }

    fn prolong_and_add(
        &mut self,
        coarse: &[T],
        fine: &mut [T],
    ) -> Result<(), schwarz_mg_linalg::Error> {
        self.fine.receive(self.simd, &self.coarse, coarse, Start::Unchanged, fine)
    }
}
