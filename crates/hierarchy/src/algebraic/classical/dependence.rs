//! The unknowns that each one depends on strongly (Ruge and Stüben, 1987).

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use schwarz_mg_linalg::{
    Bands, DistributedMatrix, Error, Extension, Operator, RowSum, Rows, Scalar, SparseRow, parallel,
};

use super::Pace;

/// A coupling against the diagonal's sign is strong from this fraction of the row's strongest.
const STRONG: f64 = 0.25;
/// The same for an aggressive level's first step. From 0.35 to 0.45, slanted anisotropy in 2D and 3D took
/// between a third of the iterations at 0.25 and as many, and discontinuous elements a tenth fewer.
const STRONG_IF_AGGRESSIVE: f64 = 0.4;
/// And for its second, which coarsens less from 0.4 on, and takes more iterations below 0.3.
const STRONG_IN_SECOND_STEP: f64 = 0.35;
/// A row whose couplings make up less of its diagonal than this is left to the smoother.
const NEARLY_ISOLATED: f64 = 0.1;

/// A smooth error is about the weighted sum of its values at the strong neighbours.
pub(super) struct Dependence {
    /// The columns: the own unknowns, and then the ghosts.
    pub unknowns: Extension,
    weights: Bands<f32>,
    /// For a symmetric matrix, what each row was divided by.
    divisors: Option<Vec<f64>>,
    /// How far back the nearest earlier neighbour of each own unknown lies, strong or weak. Zero without one.
    pub gaps: Vec<u32>,
}

impl Dependence {
    /// Unknowns of different `components` do not depend on each other. An empty list has one.
    pub fn of<T: Scalar>(
        matrix: &DistributedMatrix<T>,
        components: &[f32],
        pace: Pace,
    ) -> Result<Self, Error> {
        let strong = if pace == Pace::Aggressive { STRONG_IF_AGGRESSIVE } else { STRONG };
        let unknowns = matrix.ghosted_columns()?;
        let is_scalar = matrix.communicator().all(components.is_empty())?;
        let components = if is_scalar { Vec::new() } else { unknowns.extended(components)? };
        let divisors = parallel::from_fn(matrix.size(), |_| AtomicU64::new(0));
        let gaps = parallel::from_fn(matrix.size(), |_| AtomicU32::new(0));
        let is_plain = is_scalar && matrix.ghosts().is_empty();
        let append = |(columns, values): &mut (Vec<u32>, Vec<T>),
                      row: usize,
                      weights: &mut Rows<f32>| {
            let mut entries = matrix.own_block().row(row);
            let diagonal = diagonal_noting_gap(entries, row, &gaps[row]);
            if !is_plain {
                let is_alike = |it: &(usize, T)| is_scalar || components[it.0] == components[row];
                columns.clear();
                values.clear();
                for (column, value) in
                    entries.entries().chain(matrix.in_ghosts(row)).filter(is_alike)
                {
                    columns.push(column as u32);
                    values.push(value);
                }
                entries = SparseRow { columns, values };
            }
            let divisor = append_strong(diagonal, entries, strong, weights);
            divisors[row].store(divisor.to_bits(), Ordering::Relaxed);
        };
        let weights = Bands::by_row(matrix.size(), Default::default, append);
        let mut divisors =
            Vec::from_iter(divisors.into_iter().map(|it| f64::from_bits(it.into_inner())));
        divisors.extend(unknowns.ghost_values(|own| divisors[own])?);
        let gaps = Vec::from_iter(gaps.into_iter().map(AtomicU32::into_inner));
        Ok(Self { unknowns, weights, divisors: matrix.is_symmetric().then_some(divisors), gaps })
    }

    /// Whether the matrix is.
    pub fn is_symmetric(&self) -> bool {
        self.divisors.is_some()
    }

    /// The number of own unknowns.
    pub fn size(&self) -> usize {
        self.unknowns.own_count()
    }

    /// The weights are positive, and sum to 1 at most.
    #[inline(always)]
    pub fn row(&self, row: usize) -> SparseRow<'_, f32> {
        self.weights.get(row)
    }

    /// The weight of `row` for a neighbour that has this `weight` for it.
    #[inline]
    pub fn weight_back(&self, row: usize, neighbour: usize, weight: f32) -> f32 {
        match &self.divisors {
            Some(divisors) => weight * (divisors[row] / divisors[neighbour]) as f32,
            None if neighbour >= self.size() => 0.0,
            None => self.row(neighbour).at(row),
        }
    }

    /// That in the equations of the `coarse` own unknowns, with every other replaced by its interpolant. They
    /// stand in for the Galerkin product on a level that is skipped.
    pub fn among(
        &self,
        coarse: &[u32],
        interpolation: &DistributedMatrix<f64>,
    ) -> Result<Self, Error> {
        let reached = self.unknowns.rows_of(interpolation)?;
        let gaps = parallel::from_fn(coarse.len(), |_| AtomicU32::new(0));
        let state = || (RowSum::new(reached.width()), Rows::default());
        let weights = Bands::by_row(coarse.len(), state, |(sum, equation), row, weights| {
            sum.add(row, 1.0);
            for (neighbour, weight) in self.row(coarse[row] as usize).entries() {
                sum.add_row(-f64::from(weight), reached.row(neighbour));
            }
            equation.clear();
            sum.append_to(equation);
            let entries = equation.get(0);
            let diagonal = diagonal_noting_gap(entries, row, &gaps[row]);
            append_strong(diagonal, entries, STRONG_IN_SECOND_STEP, weights);
        });
        let gaps = Vec::from_iter(gaps.into_iter().map(AtomicU32::into_inner));
        Ok(Self { unknowns: reached.into_columns()?, weights, divisors: None, gaps })
    }
}

/// One search finds a row's diagonal entry and the `gap` before it.
#[inline(always)]
fn diagonal_noting_gap<T: Scalar>(entries: SparseRow<'_, T>, row: usize, gap: &AtomicU32) -> T {
    let place = entries.place_of(row);
    let nearest = entries.columns[..place].last();
    gap.store(nearest.map_or(0, |nearest| row as u32 - nearest), Ordering::Relaxed);
    if entries.columns.get(place) == Some(&(row as u32)) {
        entries.values[place]
    } else {
        T::zero()
    }
}

/// Appends the weights of a row's strong couplings, and returns what they were divided by: the diagonal with
/// the other couplings moved onto it.
#[inline(always)]
fn append_strong<T: Scalar>(
    diagonal: T,
    entries: SparseRow<'_, T>,
    fraction: f64,
    weights: &mut Rows<f32>,
) -> f64 {
    // All that follows would wait for a division.
    let against = if T::IS_COMPLEX || diagonal.is_zero() {
        -diagonal.conjugate().times(diagonal.modulus().recip())
    } else {
        T::from_real(1f64.copysign(-diagonal.real_part()))
    };
    // The row's own entry counts as minus its modulus.
    let couplings =
        entries.entries().map(|(column, value)| (column as u32, (value * against).real_part()));
    let (mut most, mut total) = (0.0, 0.0);
    for (_, size) in couplings.clone() {
        most = if size > most { size } else { most };
        total += size;
    }
    if !(most > 0.0 && total + diagonal.modulus() > NEARLY_ISOLATED * diagonal.modulus()) {
        weights.end_row();
        return f64::INFINITY;
    }
    let is_strong = |size: f64| size >= fraction * most;
    let strong: f64 = couplings.clone().map(|it| f64::from(is_strong(it.1)) * it.1).sum();
    let divisor = strong + (-total).max(0.0);
    let unit = divisor.recip();
    weights.push_chosen(
        couplings.map(|(column, size)| (column, (size * unit) as f32, is_strong(size))),
    );
    weights.end_row();
    divisor
}
