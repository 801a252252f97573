//! A range of rows that one task sweeps.

use std::ops::Range;

use super::Triangles;
use super::colouring::Colouring;
use super::interior::Interior;
use crate::sparse::{PackedRows, PlacedRow};
use crate::{Direction, DistributedMatrix, Rows, Scalar, SparseRow};

/// Sweeps on a definite matrix converge if each pivot exceeds half the sum of its diagonal entry and its
/// couplings to blocks that are swept at the same time (Baker, Falgout, Kolev and Yang, 2011). This is the
/// share that it gets.
const SAFE_SHARE: f64 = 0.6;

#[derive(Debug)]
pub(super) struct SweepBlock<T> {
    pub interior: Interior<T>,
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
    /// Ends the row at this `place`, unless it is empty.
    #[inline(always)]
    fn end_row(&mut self, place: usize) {
        if !self.rows.open_values().is_empty() {
            self.rows.end_row();
            self.places.push(place as u16);
        }
    }

    fn packed<T: Scalar>(self, scale: f64) -> PackedRows<T> {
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
        // To the earlier colours, to this one, and to the later ones.
        let mut outside = [(); 3].map(|()| OffBlock { places: Vec::new(), rows: Rows::default() });
        own.within(rows.clone()).enumerate().for_each(|(place, entries)| {
            let (row, SparseRow { columns, values }) = (rows.start + place, entries);
            let (start, middle) = (entries.place_of(rows.start), entries.place_of(row));
            let stop = columns.len() - columns.iter().rev().take_while(|&&it| it >= end).count();
            let has_diagonal = columns.get(middle) == Some(&(row as u32));
            let mut pivot = if has_diagonal { values[middle] } else { U::zero() };
            let mut lagging: f64 = matrix.in_ghosts(row).map(|entry| entry.1.modulus()).sum();
            if start > 0 || stop < columns.len() || lagging > 0.0 {
                for part in [0..start, stop..columns.len()].into_iter().filter(|it| !it.is_empty())
                {
                    let (columns, values) = (&columns[part.clone()], &values[part]);
                    for (&column, &value) in columns.iter().zip(values) {
                        let other = colouring.of_row(column);
                        let side = usize::from(other >= colour) + usize::from(other > colour);
                        outside[side].rows.push(column, value);
                    }
                }
                let beside = &mut outside[1].rows;
                lagging += beside.open_values().iter().map(|it| it.modulus()).sum::<f64>();
                let growth = SAFE_SHARE * (1.0 + lagging / pivot.modulus());
                if growth > 1.0 && growth.is_finite() {
                    beside.push(row as u32, pivot - pivot.times(growth));
                    pivot = pivot.times(growth);
                }
                outside.iter_mut().for_each(|couplings| couplings.end_row(place));
            }
            pivots.push(pivot.times(scale).convert::<T>());
            lower.push(start as u32..middle as u32);
            if !is_symmetric {
                upper.push(middle as u32 + u32::from(has_diagonal)..stop as u32);
            }
        });
        let parts = Triangles { lower, upper: (!is_symmetric).then_some(upper) };
        let interior = Interior::new(own, rows.start, &parts, &pivots, scale);
        let [earlier, beside, later] = outside.map(|it| it.packed(scale));
        Self { interior, pivots, earlier, beside, later }
    }

    /// Subtracts the block's product with `x`, or its adjoint's, from `r`.
    pub fn subtract_product(&self, direction: Direction, x: &[T], r: &mut [T]) {
        let (r, is_forward) = (&mut r[..x.len()], direction == Direction::Forward);
        for ((r, &x), &pivot) in r.iter_mut().zip(x).zip(&self.pivots) {
            *r -= x * if is_forward { pivot } else { pivot.conjugate() };
        }
        self.interior.subtract_product(direction, x, r);
    }
}
