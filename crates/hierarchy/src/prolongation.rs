//! Transfers between spectral-element spaces.

use schwarz_mg_linalg::{Transfer, check_sizes};
use schwarz_mg_tensor::{Interpolation, Simd, Start};

use crate::{BatchLoop, Error, Output, Real, Space};

/// Interpolation from a coarse space into a fine one that contains it, and its transpose.
///
/// The coarse space has a lower order, lies on the next coarser mesh, or both.
///
/// ```
/// use schwarz_mg_hierarchy::{Mesh, Point, Prolongation, Space};
/// use schwarz_mg_linalg::Transfer;
///
/// let fine = Space::new(&Mesh::square(2)?, 5)?;
/// let coarse = fine.with_order(2)?;
/// let bubble = |p: Point| p.x * (1.0 - p.x) * p.y * (1.0 - p.y);
/// let mut values = vec![0.0; fine.unknowns()];
/// Prolongation::<f64>::new(&fine, &coarse)?.prolong_and_add(&coarse.interpolate(bubble), &mut values)?;
/// assert!(values.iter().zip(fine.points()).all(|(value, p)| (value - bubble(p)).abs() < 1e-14));
/// # Ok::<(), schwarz_mg_hierarchy::Error>(())
/// ```
#[doc(alias = "interpolation")]
#[derive(Debug)]
pub struct Prolongation<T: Real> {
    simd: Simd,
    fine: TransferEnd<T>,
    coarse: TransferEnd<T>,
}

/// One of the two spaces, as the batches of the coarse one see it.
#[derive(Debug)]
struct TransferEnd<T> {
    size: usize,
    /// The matrix and the loop that lead here from the other space.
    matrix: Interpolation<T>,
    batches: BatchLoop<T>,
}

impl<T: Real> Prolongation<T> {
    /// The transfer between two spaces. It is fastest when `coarse` was made from `fine` by
    /// [`Space::with_order`] or [`Space::on_coarser_mesh`].
    ///
    /// # Errors
    ///
    /// [`Error::NotNested`] unless the fine space contains the coarse one.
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
        let functions: Vec<Vec<f64>> =
            (0..=coarse.order()).map(|index| embedded(fine, coarse, splits, index)).collect();
        let (entry, fine_side) = (|i: usize, j: usize| functions[j][i], functions[0].len());
        let (dimension, simd, coarse_side) =
            (fine.mesh().dimension(), fine.simd(), coarse.order() + 1);
        let (up, down) = (
            Interpolation::new(dimension, fine_side, coarse_side, entry),
            Interpolation::new(dimension, coarse_side, fine_side, |j, i| entry(i, j)),
        );
        let (on_fine, rows) = (fine.restriction_on(coarse)?, [up.rows(); 2]);
        Ok(Self {
            simd,
            fine: TransferEnd {
                size: fine.unknowns(),
                matrix: up,
                batches: BatchLoop::new(simd, coarse.elements(), &on_fine, rows),
            },
            coarse: TransferEnd {
                size: coarse.unknowns(),
                matrix: down,
                batches: BatchLoop::new(simd, &on_fine, coarse.elements(), rows),
            },
        })
    }

    /// Sets `fine` to the interpolant.
    #[doc(hidden)]
    pub fn prolong(
        &mut self,
        coarse: &[T],
        fine: &mut [T],
    ) -> Result<(), schwarz_mg_linalg::Error> {
        self.fine.receive(self.simd, &self.coarse, coarse, Start::Zero, fine)
    }
}

/// The coefficients of one function of a coarse line, on the fine elements that it `splits` into.
fn embedded(fine: &Space, coarse: &Space, splits: usize, index: usize) -> Vec<f64> {
    let mut values: Vec<f64> = (0..=coarse.order()).map(|j| f64::from(j == index)).collect();
    coarse.ramps().into_iter().for_each(|ramps| ramps.to_values(&mut values));
    let mut coefficients = Vec::new();
    for child in 0..splits {
        let at = |x: &f64| {
            let x = (x + 1.0 + 2.0 * child as f64) / splits as f64 - 1.0;
            values.iter().enumerate().map(|(j, value)| value * coarse.basis().value(j, x)).sum()
        };
        let mut line: Vec<f64> = fine.basis().points().iter().map(at).collect();
        fine.ramps().into_iter().for_each(|ramps| ramps.to_coefficients(&mut line));
        coefficients.extend(&line[usize::from(child > 0)..]);
    }
    coefficients
}

impl<T: Real> TransferEnd<T> {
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
