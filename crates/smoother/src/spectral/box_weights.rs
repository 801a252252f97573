//! The diagonal factors on both sides of a box's inverse.

use std::sync::Arc;

use schwarz_mg_hierarchy::{
    BatchLoop, Error, GhostedRestriction, Halo, Laplacian, Output, Real, cube, flat, grid,
};
use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_linalg::{Buffer, vector};
use schwarz_mg_tensor::{LANES, Row, RowStore, Start};

use super::box_fits::Boxes;
use super::line_problem::Diagonals;
use crate::Weights;
use crate::variant::Normalisation;

/// A box may be this much softer than the operator at a node before it is scaled.
const TOLERABLE_SOFTNESS: f64 = 2.0;
/// Adding this in `f32`, and taking it away, rounds a share to a multiple of 2⁻²². Sums of those are exact, so
/// their order cannot make the weights of like batches differ, and those are stored once.
const ROUNDING_SHIFT: f32 = 2.0;

type FillShares<'a> = dyn Fn(usize, &mut [Row<f64>]) + Sync + 'a;

/// A vector and its ghosts.
struct Totals<S> {
    values: Buffer<S>,
    ghosts: Vec<S>,
    spare_rows: Pool<Vec<Row<S>>>,
}

pub(super) struct Weighing<'a> {
    boxes: &'a Boxes<'a>,
    restriction: &'a Arc<GhostedRestriction>,
    halo: Halo,
    nodes: usize,
    /// The diagonal of the boxes' own problems, and of the sum of their elements.
    softness: Option<(Diagonals, Totals<f64>)>,
    spare_rows: Pool<Vec<Row<f64>>>,
}

impl<'a> Weighing<'a> {
    /// A box knows only its face neighbours. Where a stiffer material touches its edge or corner, or a
    /// great `c` or `α` holds a node, it would overshoot by the contrast, so it is scaled there by the
    /// root of the diagonals' ratio.
    pub fn new<T: Real>(
        operator: &Laplacian<T>,
        boxes: &'a Boxes<'a>,
        restriction: &'a Arc<GhostedRestriction>,
        halo: Halo,
    ) -> Result<Self, Error> {
        let (space, basis) = (boxes.space, boxes.space.basis());
        let nodes = space.mesh().axes().power(space.order() + 1 + 2 * halo.layers());
        let weighing =
            Self { boxes, restriction, halo, nodes, softness: None, spare_rows: Pool::default() };
        let has_contrast = boxes.lines.iter().any(|line| line.has_contrast());
        let is_absorbing = operator.absorption_ratio()? > TOLERABLE_SOFTNESS;
        if !is_absorbing && space.communicator().all(!has_contrast)? {
            return Ok(weighing);
        }
        let alone = Diagonals::of(boxes.lines.iter().map(|line| line.alone()), basis, halo);
        let mut totals = weighing
            .totals(&|batch, rows| rows.copy_from_slice(&weighing.diagonal(&alone, batch)))?;
        if let Some(absorption) = operator.absorption() {
            let unscaled = |entry: T| entry.real_part() / operator.scale();
            vector::map(absorption, &mut totals.values, |entry, total| total.max(unscaled(entry)));
            totals.ghosts = restriction.fetch(&totals.values)?;
        }
        Ok(Self {
            softness: Some((Diagonals::of(boxes.lines.iter().copied(), basis, halo), totals)),
            ..weighing
        })
    }

    fn totals<S: Real>(
        &self,
        fill: &(dyn Fn(usize, &mut [Row<S>]) + Sync),
    ) -> Result<Totals<S>, Error> {
        let mut values = Buffer::zeros(self.boxes.space.unknowns());
        let mut batches = BatchLoop::new(
            self.boxes.space.simd(),
            self.restriction,
            self.restriction,
            [self.nodes, 0],
        );
        batches.run(
            None,
            Output { start: Start::Zero, scale: S::one(), values: &mut values },
            &|batch, rows, _| fill(batch, rows),
        )?;
        Ok(Totals { ghosts: self.restriction.fetch(&values)?, values, spare_rows: Pool::default() })
    }

    /// Replaces each entry of `rows` by what `merge` makes of it and its unknown's total.
    fn combine_with<S: Real>(
        &self,
        totals: &Totals<S>,
        batch: usize,
        rows: &mut [Row<f64>],
        merge: impl Fn(f64, f64) -> f64,
    ) {
        totals.spare_rows.with(
            || vec![Row::default(); self.nodes],
            |gathered| {
                let simd = self.boxes.space.simd();
                self.restriction.gather(simd, batch, &totals.values, &totals.ghosts, gathered);
                combine(rows, gathered, |_, entry, total| merge(entry, total));
            },
        );
    }

    /// Lends a row for each node. Fresh ones would cost page faults in every batch.
    fn with_rows(&self, work: impl FnOnce(&mut [Row<f64>])) {
        self.spare_rows.with(|| vec![Row::default(); self.nodes], |rows| work(rows));
    }

    fn diagonal(&self, Diagonals { stiffness, mass }: &Diagonals, batch: usize) -> Vec<Row<f64>> {
        let (mut sum, mut term) =
            (vec![Row::default(); self.nodes], vec![Row::default(); self.nodes]);
        for (index, factor) in self.boxes.factors(batch).into_iter().enumerate() {
            self.boxes.product(
                [0, 1, 2].map(|axis| &(if axis == index { stiffness } else { mass })[..]),
                batch,
                &mut term,
            );
            combine(&mut sum, &term, |lane, sum, term| sum + factor[lane] * term);
        }
        sum
    }

    fn scaling(&self, batch: usize) -> Option<Vec<Row<f64>>> {
        let (diagonals, totals) = self.softness.as_ref()?;
        let mut rows = self.diagonal(diagonals, batch);
        self.combine_with(totals, batch, &mut rows, |own, whole| {
            if TOLERABLE_SOFTNESS * own < whole {
                (TOLERABLE_SOFTNESS * own / whole).sqrt()
            } else {
                1.0
            }
        });
        Some(rows)
    }

    fn store<T: Real>(
        &self,
        fill: impl Fn(usize, &mut [Row<f64>]) + Sync,
    ) -> Result<RowStore<T>, Error> {
        self.boxes.space.store(|batch, rows| {
            self.with_rows(|weights| {
                fill(batch, weights);
                self.scaling(batch).into_iter().for_each(|scaling| {
                    combine(weights, &scaling, |_, weight, scale| weight * scale)
                });
                rows.extend(weights.iter().map(|row| Row(row.map(T::narrow))));
            });
            Ok(())
        })
    }

    /// The factors on a side without weights, if there are any.
    pub fn unweighted<T: Real>(&self) -> Result<Option<RowStore<T>>, Error> {
        self.softness
            .as_ref()
            .map(|_| self.store(|_, rows| rows.fill(Row([1.0; LANES]))))
            .transpose()
    }

    /// The factors on a side with weights.
    pub fn weighted<T: Real>(
        &self,
        weights: Weights,
        normalisation: Normalisation,
    ) -> Result<RowStore<T>, Error> {
        if normalisation == Normalisation::Ownership {
            return self.store(|batch, rows| self.ownership(batch, rows));
        }
        let tables: Vec<Vec<f64>> = self
            .boxes
            .lines
            .iter()
            .map(|line| line.shares(self.boxes.space.basis(), self.halo, weights))
            .collect();
        let shares = |batch: usize, rows: &mut [Row<f64>]| {
            self.boxes.product([&tables; 3], batch, rows);
            self.scaling(batch).into_iter().for_each(|scaling| {
                combine(rows, &scaling, |_, share, scale| share * scale * scale)
            });
        };
        // Single precision halves the memory of the sums, but a scaled share may be too small for it.
        if T::EPSILON > f64::EPSILON && self.softness.is_none() {
            let rounded = |term: f64| term as f32 + ROUNDING_SHIFT - ROUNDING_SHIFT;
            self.normalised(&shares, normalisation, rounded)
        } else {
            self.normalised(&shares, normalisation, |term| term)
        }
    }

    /// The `shares` over their totals, whose terms are `rounded`.
    fn normalised<T: Real, S: Real>(
        &self,
        shares: &FillShares<'_>,
        normalisation: Normalisation,
        rounded: impl Fn(f64) -> S + Sync,
    ) -> Result<RowStore<T>, Error> {
        let totals = self.totals(&|batch, terms| {
            self.with_rows(|rows| {
                shares(batch, rows);
                for (terms, row) in terms.iter_mut().zip(rows) {
                    terms.0 = row.map(|share| rounded(normalisation.term(share)));
                }
            })
        })?;
        self.store(|batch, rows| {
            shares(batch, rows);
            // With the normalisation a constant, the loop is vectorised and takes no needless root.
            match normalisation {
                Normalisation::Sum => self.combine_with(&totals, batch, rows, |share, total| {
                    Normalisation::Sum.weight(share, total)
                }),
                other => self
                    .combine_with(&totals, batch, rows, |share, total| other.weight(share, total)),
            }
        })
    }

    /// Weight 1 on the nodes that each element is the first to have.
    fn ownership(&self, batch: usize, rows: &mut [Row<f64>]) {
        let (space, layers) = (self.boxes.space, self.halo.layers());
        let (dimension, side) = (space.mesh().axes(), space.order() + 1 + 2 * layers);
        let first = flat(cube(dimension, layers + 1).map(|extent| extent - 1), side);
        let elements = space.batch(batch);
        rows.fill(Row::default());
        for node in grid(cube(dimension, space.order() + 1)) {
            rows[first + flat(node, side)] =
                Row(elements.map(|element| f64::from(space.owns(element, node))));
        }
    }
}

#[inline]
fn combine<S: Real>(
    rows: &mut [Row<f64>],
    others: &[Row<S>],
    merge: impl Fn(usize, f64, f64) -> f64,
) {
    rows.iter_mut().zip(others).for_each(|(row, other)| {
        *row = Row(std::array::from_fn(|lane| merge(lane, row[lane], other[lane].into())))
    });
}
