//! The unknowns that each one depends on strongly (Ruge and Stüben, 1987).

use std::sync::atomic::{AtomicU64, Ordering};

use schwarz_mg_linalg::{
    Bands, DistributedMatrix, Error, Extension, Operator, Rows, Scalar, SparseMatrix, SparseRow,
    parallel,
};

/// A coupling against the diagonal's sign is strong from this fraction of the row's strongest.
const STRONG: f64 = 0.25;
/// A row whose couplings make up less of its diagonal than this is left to the smoother.
const NEARLY_ISOLATED: f64 = 0.1;

/// A smooth error is about the weighted sum of its values at the strong neighbours.
pub(super) struct Dependence {
    /// The columns: the own unknowns, and then the ghosts.
    pub unknowns: Extension,
    weights: Bands<f32>,
    /// For a symmetric matrix, what each row was divided by.
    divisors: Option<Vec<f64>>,
}

impl Dependence {
    /// Unknowns of different `components` do not depend on each other. An empty list has one.
    pub fn of<T: Scalar>(matrix: &DistributedMatrix<T>, components: &[f32]) -> Result<Self, Error> {
        let unknowns = matrix.ghosted_columns()?;
        let is_scalar = matrix.communicator().all(components.is_empty())?;
        let components = if is_scalar { Vec::new() } else { unknowns.extended(components)? };
        let divisors = parallel::from_fn(matrix.size(), |_| AtomicU64::new(0));
        let append = |couplings: &mut Vec<(u32, f64)>, row: usize, weights: &mut Rows<f32>| {
            let own = matrix.own_block().row(row);
            let diagonal = own.at(row);
            let against = -diagonal.conjugate().times(diagonal.modulus().recip());
            let coupling =
                |(column, value): (usize, T)| (column as u32, (value * against).real_part());
            couplings.clear();
            couplings.extend(own.entries().map(coupling));
            couplings.extend(matrix.in_ghosts(row).map(coupling));
            if !is_scalar {
                couplings.retain(|it| components[it.0 as usize] == components[row]);
            }
            let divisor = keep_strong(diagonal.modulus(), couplings);
            divisors[row].store(divisor.to_bits(), Ordering::Relaxed);
            let inverse = divisor.recip();
            weights.push_unsorted(couplings.iter().map(|it| (it.0, (it.1 * inverse) as f32)));
        };
        let weights = Bands::by_row(matrix.size(), Vec::new, append);
        let mut divisors =
            Vec::from_iter(divisors.into_iter().map(|it| f64::from_bits(it.into_inner())));
        divisors.extend(unknowns.ghost_values(|own| divisors[own])?);
        Ok(Self { unknowns, weights, divisors: matrix.is_symmetric().then_some(divisors) })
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

    /// The equations of the `coarse` own unknowns, with every other replaced by its interpolant. They
    /// stand in for the Galerkin product on a level that is skipped.
    pub fn among(
        &self,
        coarse: &[u32],
        interpolation: &DistributedMatrix<f64>,
    ) -> Result<DistributedMatrix<f64>, Error> {
        let reached = self.unknowns.rows_of(interpolation)?;
        let rows = SparseMatrix::from_sums(coarse.len(), reached.width(), &|row, sum, entries| {
            sum.add(row, 1.0);
            for (neighbour, weight) in self.row(coarse[row] as usize).entries() {
                sum.add_row(-f64::from(weight), reached.row(neighbour));
            }
            sum.move_to(entries);
        });
        reached.distribute(rows)
    }
}

/// Leaves the strong ones, and returns the diagonal with the others moved onto it. The row's own entry
/// is among the `couplings`, as minus its modulus.
#[inline]
fn keep_strong(diagonal: f64, couplings: &mut Vec<(u32, f64)>) -> f64 {
    let (mut most, mut total, mut strong, mut count) = (0.0, 0.0, 0.0, 0);
    for &(_, size) in &*couplings {
        most = if size > most { size } else { most };
        total += size;
    }
    let is_coupled = most > 0.0 && total + diagonal > NEARLY_ISOLATED * diagonal;
    let threshold = if is_coupled { STRONG * most } else { f64::INFINITY };
    // Without a branch, which could not be predicted.
    for at in 0..couplings.len() {
        let (coupling, is_strong) = (couplings[at], couplings[at].1 >= threshold);
        couplings[count] = coupling;
        count += usize::from(is_strong);
        strong += if is_strong { coupling.1 } else { 0.0 };
    }
    couplings.truncate(count);
    if is_coupled { strong + (-total).max(0.0) } else { f64::INFINITY }
}
