//! The unknowns that each one depends on strongly (Ruge and Stüben, 1987).

use std::sync::atomic::{AtomicU64, Ordering};

use schwarz_mg_linalg::{
    Bands, DistributedMatrix, Error, Extension, Operator, RowSum, Rows, Scalar, SparseRow, parallel,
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
        let is_plain = is_scalar && matrix.ghosts().is_empty();
        let append = |(columns, values): &mut (Vec<u32>, Vec<T>),
                      row: usize,
                      weights: &mut Rows<f32>| {
            let mut entries = matrix.own_block().row(row);
            let diagonal = entries.at(row);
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
            let divisor = append_strong(diagonal, entries, weights);
            divisors[row].store(divisor.to_bits(), Ordering::Relaxed);
        };
        let weights = Bands::by_row(matrix.size(), Default::default, append);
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
        let rows = Bands::by_row(
            coarse.len(),
            || RowSum::new(reached.width()),
            |sum, row, rows| {
                sum.add(row, 1.0);
                for (neighbour, weight) in self.row(coarse[row] as usize).entries() {
                    sum.add_row(-f64::from(weight), reached.row(neighbour));
                }
                sum.append_to(rows);
            },
        );
        reached.distribute(rows.into_matrix(reached.width()))
    }
}

/// Appends the weights of a row's strong couplings, and returns what they were divided by: the diagonal with
/// the other couplings moved onto it.
#[inline(always)]
fn append_strong<T: Scalar>(
    diagonal: T,
    entries: SparseRow<'_, T>,
    weights: &mut Rows<f32>,
) -> f64 {
    let against = -diagonal.conjugate().times(diagonal.modulus().recip());
    // The row's own entry counts as minus its modulus.
    let couplings =
        entries.entries().map(|(column, value)| (column as u32, (value * against).real_part()));
    let (mut most, mut total, mut strong) = (0.0, 0.0, 0.0);
    for (_, size) in couplings.clone() {
        most = if size > most { size } else { most };
        total += size;
    }
    if !(most > 0.0 && total + diagonal.modulus() > NEARLY_ISOLATED * diagonal.modulus()) {
        weights.end_row();
        return f64::INFINITY;
    }
    let unit = most.recip();
    weights.push_chosen(
        couplings.map(|(column, size)| (column, (size * unit) as f32, size >= STRONG * most)),
    );
    weights.open_values().iter().for_each(|&it| strong += f64::from(it));
    let divisor = strong + (-total * unit).max(0.0);
    weights.open_values().iter_mut().for_each(|it| *it *= divisor.recip() as f32);
    weights.end_row();
    divisor * most
}
