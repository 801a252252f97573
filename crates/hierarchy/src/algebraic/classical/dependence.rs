//! The unknowns that each one depends on strongly (Ruge and Stüben, 1987).

use schwarz_mg_linalg::{
    DistributedMatrix, Error, Extension, Operator, Rows, Scalar, SparseMatrix, SparseRow, parallel,
};

/// A coupling against the diagonal's sign is strong from this fraction of the row's strongest.
const STRONG: f64 = 0.25;
/// A row whose couplings make up less of its diagonal than this is left to the smoother.
const NEARLY_ISOLATED: f64 = 0.1;
const ROWS_IN_A_PIECE: usize = 1 << 13;

/// A smooth error is about the weighted sum of its values at the strong neighbours.
pub(super) struct Dependence {
    /// The columns: the own unknowns, and then the ghosts.
    pub unknowns: Extension,
    pieces: Vec<Rows<f32>>,
    /// For a symmetric matrix, what each row was divided by.
    divisors: Option<Vec<f64>>,
}

impl Dependence {
    /// Unknowns of different `components` do not depend on each other. An empty list has one.
    pub fn of<T: Scalar>(matrix: &DistributedMatrix<T>, components: &[f32]) -> Result<Self, Error> {
        let unknowns = matrix.ghosted_columns()?;
        let is_scalar = matrix.communicator().all(components.is_empty())?;
        let components = if is_scalar { Vec::new() } else { unknowns.extended(components)? };
        let mut divisors = vec![0.0; matrix.size()];
        let piece = |(index, divisors): (usize, &mut [f64])| {
            let (rows, mut couplings) = (index * ROWS_IN_A_PIECE.., Vec::new());
            let entries = matrix.own_block().entry_count() / matrix.size() * divisors.len();
            let mut weights = Rows::with_capacity(divisors.len(), entries + divisors.len());
            for (row, divisor) in rows.zip(divisors) {
                let own = matrix.own_block().row(row);
                let diagonal = matrix.own_block().entry(row, row);
                let against = -diagonal.conjugate().times(diagonal.modulus().recip());
                let coupling =
                    |(column, value): (usize, T)| (column as u32, (value * against).real_part());
                couplings.clear();
                couplings.extend(own.entries().map(coupling));
                couplings.extend(matrix.in_ghosts(row).map(coupling));
                if !is_scalar {
                    couplings.retain(|it| components[it.0 as usize] == components[row]);
                }
                *divisor = keep_strong(diagonal.modulus(), &mut couplings);
                let inverse = divisor.recip();
                weights.push_unsorted(couplings.iter().map(|it| (it.0, (it.1 * inverse) as f32)));
            }
            weights.shrunk()
        };
        let pieces = parallel::map(divisors.chunks_mut(ROWS_IN_A_PIECE).enumerate(), piece);
        let divisors = matrix.is_symmetric().then(|| unknowns.extended(&divisors)).transpose()?;
        Ok(Self { unknowns, pieces, divisors })
    }

    /// The number of own unknowns.
    pub fn size(&self) -> usize {
        self.unknowns.own_count()
    }

    /// The weights are positive, and sum to 1 at most.
    #[inline]
    pub fn row(&self, row: usize) -> SparseRow<'_, f32> {
        self.pieces[row / ROWS_IN_A_PIECE].get(row % ROWS_IN_A_PIECE)
    }

    /// The weight of `row` for a neighbour that has this `weight` for it.
    #[inline]
    pub fn weight_back(&self, row: usize, neighbour: usize, weight: f32) -> f32 {
        match &self.divisors {
            Some(divisors) => weight * (divisors[row] / divisors[neighbour]) as f32,
            None if neighbour >= self.size() => 0.0,
            None => {
                let SparseRow { columns, values } = self.row(neighbour);
                columns.binary_search(&(row as u32)).map_or(0.0, |at| values[at])
            }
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
