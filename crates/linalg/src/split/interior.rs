//! The couplings within a block, and the sweeps over them.

use std::ops::Range;

use super::diagonals::Diagonals;
use super::grid::GridBlock;
use super::triangle::{SweepTriangle, inverse_or_zero};
use super::{Half, Triangles};
use crate::{Direction, Scalar, SparseMatrix};

#[derive(Debug)]
pub(super) enum Interior<T> {
    ByRows(Triangles<SweepTriangle<T>>),
    ByDiagonals(GridBlock<T>),
}

impl<T: Scalar> Interior<T> {
    /// The block that begins at row `first`. Each row has a range of its entries in each triangle.
    pub fn new<U: Scalar>(
        matrix: &SparseMatrix<U>,
        first: usize,
        Triangles { lower, upper }: &Triangles<Vec<Range<u32>>>,
        pivots: &[T],
        scale: f64,
    ) -> Self {
        let by_diagonals = || {
            let diagonals = |parts: &[Range<u32>]| Diagonals::new(matrix, first, parts, scale);
            let lower = diagonals(lower)?;
            let upper = match upper {
                Some(upper) => Some(diagonals(upper)?),
                None => None,
            };
            let inverse_pivots = pivots.iter().copied().map(inverse_or_zero).collect();
            Some(Self::ByDiagonals(GridBlock {
                triangles: Triangles { lower, upper },
                inverse_pivots,
            }))
        };
        let rows = |half: Half, parts: &[Range<u32>]| {
            SweepTriangle::new(matrix, first, half, parts, pivots, scale)
        };
        if !T::IS_COMPLEX
            && let Some(interior) = by_diagonals()
        {
            return interior;
        }
        Self::ByRows(Triangles {
            lower: rows(Half::Lower, lower),
            upper: upper.as_ref().map(|upper| rows(Half::Upper, upper)),
        })
    }

    /// Solves with the adjoint of one `half`, in place.
    pub fn solve_adjoint(&self, half: Half, r: &mut [T]) {
        match self {
            Self::ByDiagonals(block) => block.solve_adjoint(half, r),
            Self::ByRows(Triangles { lower, upper: None }) if half == Half::Upper => {
                lower.forward(|step| r[step.row] = step.rest(r[step.row], r) * step.inverse_pivot)
            }
            Self::ByRows(triangles) => triangles.of(half).backward(|step| {
                r[step.row] *= step.inverse_pivot.conjugate();
                step.subtract_adjoint(r[step.row], r);
            }),
        }
    }

    /// Sets `x = (D + L)⁻¹ r` and `r = -U x`.
    pub fn forward(&self, x: &mut [T], r: &mut [T]) {
        let r = &mut r[..x.len()];
        match self {
            Self::ByDiagonals(block) => block.forward(x, r),
            Self::ByRows(Triangles { lower, upper: None }) => lower.forward(|step| {
                let value = step.rest(std::mem::take(&mut r[step.row]), x) * step.inverse_pivot;
                x[step.row] = value;
                step.subtract_adjoint(value, r);
            }),
            Self::ByRows(Triangles { lower, upper: Some(upper) }) => {
                lower.forward(|step| x[step.row] = step.rest(r[step.row], x) * step.inverse_pivot);
                upper.forward(|step| r[step.row] = step.rest(T::zero(), x));
            }
        }
    }

    /// Sets `x = (D + U)⁻¹ (r - L x)`, and spoils `r`.
    pub fn backward(&self, x: &mut [T], r: &mut [T]) {
        let r = &mut r[..x.len()];
        match self {
            Self::ByDiagonals(block) => block.backward(x, r),
            Self::ByRows(Triangles { lower, upper: None }) => lower.backward(|step| {
                let value = step.rest(r[step.row], x) * step.inverse_pivot;
                x[step.row] = value;
                step.subtract_adjoint(value, r);
            }),
            Self::ByRows(Triangles { lower, upper: Some(upper) }) => {
                lower.forward(|step| r[step.row] = step.rest(r[step.row], x));
                upper.forward(|step| x[step.row] = step.rest(r[step.row], x) * step.inverse_pivot);
            }
        }
    }

    /// Subtracts the product of `L + U` with `x`, or its adjoint's, from `r`.
    pub fn subtract_product(&self, direction: Direction, x: &[T], r: &mut [T]) {
        match self {
            Self::ByDiagonals(block) => block.subtract_product(direction, x, r),
            Self::ByRows(Triangles { lower, upper: None }) => lower.forward(|step| {
                r[step.row] = step.rest(r[step.row], x);
                step.subtract_adjoint(x[step.row], r);
            }),
            Self::ByRows(Triangles { lower, upper: Some(upper) }) => {
                for triangle in [lower, upper] {
                    match direction {
                        Direction::Forward => {
                            triangle.forward(|it| r[it.row] = it.rest(r[it.row], x))
                        }
                        Direction::Adjoint => {
                            triangle.forward(|it| it.subtract_adjoint(x[it.row], r))
                        }
                    }
                }
            }
        }
    }
}
