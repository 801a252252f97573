//! A range of rows that one task sweeps.

use std::ops::Range;

use super::Half;
use super::colouring::Colouring;
use super::triangle::SweepTriangle;
use crate::sparse::{PackedRows, PlacedRow};
use crate::{Direction, DistributedMatrix, Rows, Scalar, SparseRow};

/// Sweeps on a definite matrix converge if each pivot exceeds half the sum of its diagonal entry and its
/// couplings to blocks that are swept at the same time (Baker, Falgout, Kolev and Yang, 2011). This is the
/// share that it gets.
const SAFE_SHARE: f64 = 0.6;

#[derive(Debug)]
pub(super) struct SweepBlock<T> {
    pub colour: usize,
    lower: SweepTriangle<T>,
    /// `None` if it is the adjoint of `lower`.
    upper: Option<SweepTriangle<T>>,
    pivots: Vec<T>,
    /// The couplings to the blocks of earlier colours.
    pub earlier: PackedRows<T>,
    /// Those to the others of this colour, and what the diagonal lacks of the pivots.
    pub beside: PackedRows<T>,
    pub later: PackedRows<T>,
}

/// The few rows of a block that have couplings of one kind to other blocks.
struct OffBlock<U> {
    places: Vec<u16>,
    rows: Rows<U>,
}

impl<U: Scalar> OffBlock<U> {
    fn push(&mut self, place: usize, column: u32, value: U) {
        if self.places.last() != Some(&(place as u16)) {
            self.end_row();
            self.places.push(place as u16);
        }
        self.rows.push(column, value);
    }

    fn end_row(&mut self) {
        if !self.places.is_empty() {
            self.rows.end_row();
        }
    }

    fn packed<T: Scalar>(mut self, scale: f64) -> PackedRows<T> {
        self.end_row();
        let rows = self.rows.within(0..self.places.len()).zip(self.places);
        PackedRows::new(
            &Vec::from_iter(rows.map(|(entries, place)| PlacedRow { place, entries })),
            scale,
        )
    }
}

impl<T: Scalar> SweepBlock<T> {
    /// `scale` times these `rows`, in another type.
    pub fn new<U: Scalar>(
        matrix: &DistributedMatrix<U>,
        rows: Range<usize>,
        colouring: &Colouring,
        is_symmetric: bool,
        scale: f64,
    ) -> Self {
        let (first, end, size) = (rows.start as u32, rows.end as u32, rows.len());
        let (own, colour) = (matrix.own_block(), colouring.of_row(first));
        let (mut pivots, mut lower, mut upper) =
            (Vec::with_capacity(size), Vec::with_capacity(size), Vec::new());
        let mut outside = [(); 3].map(|()| OffBlock { places: Vec::new(), rows: Rows::default() });
        for (place, row) in rows.clone().enumerate() {
            let entries @ SparseRow { columns, values } = own.row(row);
            let (start, middle) = (entries.place_of(rows.start), entries.place_of(row));
            let stop = columns.len() - columns.iter().rev().take_while(|&&it| it >= end).count();
            let has_diagonal = columns.get(middle) == Some(&(row as u32));
            let mut pivot = if has_diagonal { values[middle] } else { U::zero() };
            let mut lagging: f64 = matrix.in_ghosts(row).map(|entry| entry.1.modulus()).sum();
            for at in (0..start).chain(stop..columns.len()) {
                let side = (colouring.of_row(columns[at]).cmp(&colour) as isize + 1) as usize;
                outside[side].push(place, columns[at], values[at]);
                lagging += if side == 1 { values[at].modulus() } else { 0.0 };
            }
            if lagging > 0.0
                && let growth = SAFE_SHARE * (1.0 + lagging / pivot.modulus())
                && growth > 1.0
                && growth.is_finite()
            {
                outside[1].push(place, row as u32, pivot - pivot.times(growth));
                pivot = pivot.times(growth);
            }
            pivots.push(pivot.times(scale).convert::<T>());
            lower.push(start as u32..middle as u32);
            upper.extend(
                (!is_symmetric).then(|| middle as u32 + u32::from(has_diagonal)..stop as u32),
            );
        }
        let triangle = |half: Half, parts: &[Range<u32>]| {
            SweepTriangle::new(own, rows.start, half, parts, &pivots, scale)
        };
        let (lower, upper) =
            (triangle(Half::Lower, &lower), (!is_symmetric).then(|| triangle(Half::Upper, &upper)));
        let [earlier, beside, later] = outside.map(|it| it.packed(scale));
        Self { colour, lower, upper, pivots, earlier, beside, later }
    }

    /// Solves with the adjoint of one `half`, in place.
    pub fn solve_adjoint(&self, half: Half, r: &mut [T]) {
        match (half, &self.upper) {
            (Half::Upper, None) => self.lower.forward(|step| {
                r[step.row] = step.rest(r[step.row], r) * step.inverse_pivot;
            }),
            (_, upper) => {
                let triangle =
                    upper.as_ref().filter(|_| half == Half::Upper).unwrap_or(&self.lower);
                triangle.backward(|step| {
                    r[step.row] *= step.inverse_pivot.conjugate();
                    step.subtract_adjoint(r[step.row], r);
                })
            }
        }
    }

    /// Sets `x = (D + L)⁻¹ r` and `r = -U x`.
    pub fn forward(&self, x: &mut [T], r: &mut [T]) {
        let r = &mut r[..x.len()];
        let Some(upper) = &self.upper else {
            return self.lower.forward(|step| {
                let value = step.rest(std::mem::take(&mut r[step.row]), x) * step.inverse_pivot;
                x[step.row] = value;
                step.subtract_adjoint(value, r);
            });
        };
        self.lower.forward(|step| x[step.row] = step.rest(r[step.row], x) * step.inverse_pivot);
        upper.forward(|step| r[step.row] = step.rest(T::zero(), x));
    }

    /// Sets `x = (D + U)⁻¹ (r - L x)`, and spoils `r`.
    pub fn backward(&self, x: &mut [T], r: &mut [T]) {
        let r = &mut r[..x.len()];
        let Some(upper) = &self.upper else {
            return self.lower.backward(|step| {
                let value = step.rest(r[step.row], x) * step.inverse_pivot;
                x[step.row] = value;
                step.subtract_adjoint(value, r);
            });
        };
        self.lower.forward(|step| r[step.row] = step.rest(r[step.row], x));
        upper.forward(|step| x[step.row] = step.rest(r[step.row], x) * step.inverse_pivot);
    }

    /// Subtracts the block's product with `x`, or its adjoint's, from `r`.
    pub fn subtract_product(&self, direction: Direction, x: &[T], r: &mut [T]) {
        let (r, is_forward) = (&mut r[..x.len()], direction == Direction::Forward);
        for ((r, &x), &pivot) in r.iter_mut().zip(x).zip(&self.pivots) {
            *r -= x * if is_forward { pivot } else { pivot.conjugate() };
        }
        let Some(upper) = &self.upper else {
            return self.lower.forward(|step| {
                r[step.row] = step.rest(r[step.row], x);
                step.subtract_adjoint(x[step.row], r);
            });
        };
        for triangle in [&self.lower, upper] {
            match direction {
                Direction::Forward => triangle.forward(|it| r[it.row] = it.rest(r[it.row], x)),
                Direction::Adjoint => triangle.forward(|it| it.subtract_adjoint(x[it.row], r)),
            }
        }
    }
}
