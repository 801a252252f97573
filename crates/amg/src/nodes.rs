//! Systems with several unknowns at each node: how many, and their rigid motions.

use schwarz_mg_hierarchy::Point;
use schwarz_mg_linalg::{Communicator, DistributedMatrix, Error, Scalar, parallel};

use crate::statistics::samples;

/// Larger sizes first: the rows of a node of six also pass for two nodes of three.
const BLOCK_SIZES: [usize; 5] = [6, 5, 4, 3, 2];

/// The number of consecutive unknowns that are the coupled components of one node, or 1.
///
/// A shift of one component alone costs no energy, so a row's entries for each other component sum to
/// zero. Those of a scalar problem, in any such sets, do not.
pub fn block_size_of<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<usize, Error> {
    const CANCELLED: f64 = 1e-3;
    let (ranks, own) = (matrix.rows().communicator(), matrix.rows().own_from_zero());
    let vote = |size: usize, row: usize| {
        let (mut sums, mut total) = ([T::zero(); BLOCK_SIZES[0]], 0.0);
        let others = matrix
            .entries(row)
            .map(|it| (it.0 - matrix.rows().origin(), it.1))
            .filter(|it| it.0 % size != (own.start + row) % size);
        for (column, value) in others {
            sums[column % size] += value;
            total += value.modulus();
        }
        let rest: f64 = sums.iter().map(|sum| sum.modulus()).sum();
        if rest < CANCELLED * total { 1.0 } else { -1.0 }
    };
    let rows = Vec::from_iter(samples(own.len()).step_by(8));
    let ballots = parallel::from_fn(rows.len(), |at| BLOCK_SIZES.map(|size| vote(size, rows[at])));
    for (at, size) in BLOCK_SIZES.into_iter().enumerate() {
        let votes: f64 = ballots.iter().map(|ballot| ballot[at]).sum();
        if ranks.all(own.len().is_multiple_of(size))? && ranks.sum(votes)? > 0.0 {
            return Ok(size);
        }
    }
    Ok(1)
}

/// The shifts and turns of a body with these own nodes, in 2 or 3 `axes`.
pub fn rigid_motions<T: Scalar>(
    ranks: &Communicator,
    points: &[Point],
    axes: usize,
) -> Result<Vec<Vec<T>>, Error> {
    let positions = Vec::from_iter(points.iter().map(|&point| <[f64; 3]>::from(point)));
    // About the centre, so that a turn of a distant body is not mostly a shift.
    let count = ranks.count(points.len())? as f64;
    let mut centre = [0, 1, 2].map(|axis| positions.iter().map(|it| it[axis] / count).sum::<f64>());
    ranks.sum_each(&mut centre)?;
    let motion = |velocity: &dyn Fn([f64; 3], usize) -> f64| {
        let unknowns = positions.iter().flat_map(|&at| (0..axes).map(move |axis| (at, axis)));
        unknowns.map(|(at, axis)| T::from_real(velocity(at, axis))).collect()
    };
    let shifts = (0..axes).map(|along| motion(&|_, axis| f64::from(axis == along)));
    let turns = (0..axes).flat_map(|b| (0..b).map(move |a| [a, b])).map(|[a, b]| {
        motion(&|at, axis| {
            f64::from(axis == b) * (at[a] - centre[a]) - f64::from(axis == a) * (at[b] - centre[b])
        })
    });
    Ok(shifts.chain(turns).collect())
}
