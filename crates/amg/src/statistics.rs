//! What a matrix is like, as far as that decides how its levels are made.

use schwarz_mg_linalg::{
    DistributedMatrix, Error, Operator, Scalar, SparseMatrix, is_dominant_row, parallel, random,
    vector,
};
use schwarz_mg_smoother::Subdomains;

/// The rows that a statistic looks at.
const SAMPLES: usize = 2048;

/// Some own rows at random.
pub(crate) fn samples(size: usize) -> impl Iterator<Item = usize> {
    (0..SAMPLES.min(size)).map(move |sample| random::bits(7, sample) as usize % size)
}

/// What `measure` gives for each of those. Their cache misses make that worth sharing.
fn on_samples<R: Send>(size: usize, measure: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let rows = Vec::from_iter(samples(size));
    parallel::from_fn(rows.len(), |at| measure(rows[at]))
}

/// The ratio of two sums over the couplings of some rows, on all ranks.
fn sampled_ratio<T: Scalar>(
    matrix: &DistributedMatrix<T>,
    terms: impl Fn(usize, usize, T) -> [f64; 2] + Sync,
) -> Result<f64, Error> {
    let own = matrix.own_block();
    let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
    let of_row = |row: usize| {
        let size = own.row(row).largest().max(f64::MIN_POSITIVE);
        let couplings = own.row(row).entries().filter(|&(column, _)| column != row);
        couplings
            .map(|(column, value)| terms(row, column, value))
            .fold([0.0; 2], add)
            .map(|sum| sum / size)
    };
    let mut sums = on_samples(own.size(), of_row).into_iter().fold([0.0; 2], add);
    matrix.communicator().sum_each(&mut sums)?;
    Ok(if sums[1] > 0.0 { sums[0] / sums[1] } else { 0.0 })
}

/// Whether the skew part is so large that smoothed coarse functions would give unstable levels.
pub(crate) fn is_convective<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<bool, Error> {
    let parts = |row: usize, column: usize, value: T| {
        let mirrored = matrix.own_block().entry(column, row);
        [(value - mirrored).modulus(), value.modulus() + mirrored.modulus()]
    };
    Ok(!matrix.is_symmetric() && sampled_ratio(matrix, parts)? > 0.15)
}

/// Blocks for a smoother without overlap: as many ranges of rows as cut few couplings or, where the
/// numbering is scattered, parts from level sets. They do not depend on the number of threads.
pub fn blocks<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<Subdomains, Error> {
    const FEWEST_ROWS: usize = 4096;
    const TOLERABLE_CUT: f64 = 0.03;
    const SCATTERED_CUT: f64 = 0.2;
    let (rows, ranks) = (matrix.rows().total(), matrix.communicator().size());
    let reach = sampled_ratio(matrix, |row, column, value| {
        [value.modulus() * row.abs_diff(column) as f64, value.modulus()]
    })?;
    let most = (rows / FEWEST_ROWS).max(1);
    let count =
        1 << ((TOLERABLE_CUT * rows as f64 / reach) as usize).clamp(4, 256).min(most).ilog2();
    // No cut of a network is small.
    Ok(if reach * (count - 1) as f64 > SCATTERED_CUT * rows as f64 && !is_network(matrix)? {
        Subdomains::LevelSets(count.max(ranks))
    } else {
        Subdomains::Consecutive(count.max(ranks))
    })
}

/// Whether no row's other entries outweigh its diagonal.
pub(crate) fn is_dominant<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<bool, Error> {
    let holds = |row: usize| {
        let foreign: f64 = matrix.in_ghosts(row).map(|entry| entry.1.modulus()).sum();
        let own = matrix.own_block();
        is_dominant_row(own.row(row).total() + foreign, own.entry(row, row).modulus())
    };
    matrix.communicator().all(vector::position(matrix.size(), |row| !holds(row)).is_none())
}

/// Whether the matrix's graph is like no mesh: some rows are far longer, or all rows are near each other.
pub(crate) fn is_network<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<bool, Error> {
    const TIMES_THE_MEAN: f64 = 20.0;
    const VOTERS: usize = 9;
    let (own, longest) = (matrix.own_block(), matrix.longest_row()? as f64);
    if longest * matrix.rows().total() as f64 > TIMES_THE_MEAN * matrix.entry_count()? as f64 {
        return Ok(true);
    }
    let vote = |row: usize| if outgrows_space(own, row) { 1.0 } else { -1.0 };
    let votes = parallel::map(samples(own.size()).take(VOTERS), vote);
    Ok(matrix.communicator().sum(vector::sum(&votes))? > 0.0)
}

/// Whether the balls around a row grow faster than the fourth power of their radius. On a mesh the power is at most 3.
fn outgrows_space<T: Scalar>(matrix: &SparseMatrix<T>, row: usize) -> bool {
    /// A random graph with four couplings in a row, or more, shows its growth by this size.
    const ROWS: usize = 256;
    /// A ball that is still small at this radius does not grow exponentially.
    const WIDEST_RADIUS: u32 = 8;
    /// So many entries can show the greatest growth that is asked for, 16-fold.
    const MOST_ENTRIES: usize = 16 * ROWS;
    let mut is_inside = vec![0u64; matrix.column_count().div_ceil(64)];
    let mut enters = |row: &u32| {
        let (word, bit) = (&mut is_inside[*row as usize / 64], 1 << (row % 64));
        std::mem::replace(word, *word | bit) & bit == 0
    };
    let mut shell = Vec::from_iter(matrix.row(row).columns.iter().copied().filter(&mut enters));
    let mut ball = shell.len();
    for radius in (2..=WIDEST_RADIUS).map(f64::from) {
        let reached = shell.iter().flat_map(|&row| matrix.row(row as usize).columns);
        shell = reached.take(MOST_ENTRIES).copied().filter(&mut enters).collect();
        let wider = ball + shell.len();
        if wider > ROWS {
            return wider as f64 > (radius / (radius - 1.0)).powi(4) * ball as f64;
        }
        ball = wider;
    }
    false
}

/// Whether two thirds of the rows of the first field's block sum to a good part of their diagonal, as those of a
/// mass matrix do. Of quadratic triangles, only three quarters do. Of a Laplacian, those next to walls do, and
/// on a coarse mesh in 3D they are more than half.
pub fn has_great_row_sums<T: Scalar>(
    matrix: &DistributedMatrix<T>,
    is_second: &[bool],
) -> Result<bool, Error> {
    const GOOD_PART: f64 = 0.01;
    let is_whole = |&row: &usize| !is_second[row] && matrix.in_ghosts(row).next().is_none();
    let vote = |row: usize| {
        let inside = matrix.own_block().row(row).entries().filter(|it| !is_second[it.0]);
        let sum: T = inside.map(|entry| entry.1).sum();
        if sum.modulus() > GOOD_PART * matrix.own_block().entry(row, row).modulus() {
            1.0
        } else {
            -2.0
        }
    };
    Ok(matrix.communicator().sum(samples(matrix.size()).filter(is_whole).map(vote).sum::<f64>())?
        > 0.0)
}

/// What a scalar problem's couplings are like, as far as that decides the coarsening.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Couplings {
    /// As in a Laplacian on a fair mesh. Aggregation is as good as any, and the fastest to set up.
    Even,
    /// Many have the diagonal's sign, as under slanted anisotropy. Aggregation would take them for strong.
    Signed,
    /// They vary wildly, or form a network. Coarsening has to follow them step by step.
    Uneven,
    /// They point along a flow, and vary smoothly.
    Convective,
}

impl Couplings {
    /// Judges by some rows.
    pub fn of<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<Self, Error> {
        /// The share is 0.1 for linear elements on Gmsh's tetrahedra, and from 0.17 on for quadratic or
        /// discontinuous elements and for slanted anisotropy.
        const WITH_THE_DIAGONAL: f64 = 0.13;
        /// In the plane it is below 0.06 on distorted meshes and for differences of fourth order, and from 0.08 on
        /// for strong anisotropy near the mesh's diagonals.
        const WITH_THE_DIAGONAL_IN_THE_PLANE: f64 = 0.07;
        /// The mean row of bilinear elements has 9 entries, and that of tetrahedra has about 14.
        const PLANAR_ROW: usize = 10;
        /// A row is odd if a neighbour's diagonal is this many times its own, or it has few couplings.
        const JUMP: f64 = 10.0;
        const FEW: usize = 3;
        /// Smooth coefficients with some interfaces, and the corners of a mesh, stay below this share.
        const ODD_ROWS: f64 = 0.1;
        let (own, ranks) = (matrix.own_block(), matrix.communicator());
        let signs = |row: usize, _: usize, value: T| {
            let is_with = (value / own.entry(row, row)).real_part() > 0.0;
            [f64::from(is_with) * value.modulus(), value.modulus()]
        };
        let size = |row: usize| own.entry(row, row).modulus();
        let is_odd = |row: usize| {
            (2..=1 + FEW).contains(&matrix.entries(row).count())
                || own.row(row).entries().any(|(other, _)| size(other) > JUMP * size(row))
        };
        let odd = ranks
            .count(on_samples(own.size(), is_odd).into_iter().filter(|&is| is).count())?
            as f64;
        let has_odd_rows = odd > ODD_ROWS * ranks.count(samples(own.size()).count())? as f64;
        let is_planar = matrix.entry_count()? <= PLANAR_ROW * matrix.rows().total();
        let signed = if is_planar { WITH_THE_DIAGONAL_IN_THE_PLANE } else { WITH_THE_DIAGONAL };
        Ok(if has_odd_rows || is_network(matrix)? {
            Self::Uneven
        } else if is_convective(matrix)? {
            Self::Convective
        } else if sampled_ratio(matrix, signs)? > signed {
            Self::Signed
        } else {
            Self::Even
        })
    }
}
