//! The examples of Loisel, Nabben and Szyld's paper on weighted Schwarz methods.

use super::Problem;
use crate::hierarchy::{Laplacian, Space};
use crate::{Error, Mesh, SparseMatrix, Subdomains};

const STIFF: [[f64; 5]; 5] = [
    [2.0, 13.0, 18.0, 1.0, -1.0],
    [13.0, 102.0, 139.0, 11.0, -6.0],
    [18.0, 139.0, 191.0, 15.0, -9.0],
    [1.0, 11.0, 15.0, 2.0, 0.0],
    [-1.0, -6.0, -9.0, 0.0, 2.0],
];

/// An example from section 4 of Loisel, Nabben and Szyld.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WeightedExample {
    /// 4.3: the second difference on five nodes, in two sets.
    Chain,
    /// 4.4: spectral elements of order 5 on the L, in twelve blocks with given weights.
    LShape,
    /// 4.5: a positive definite matrix that is not an M-matrix, in three sets.
    StiffInThree,
    /// 4.6: the same matrix in two sets.
    StiffInTwo,
}

/// The matrix and the subdomains of an example. Those of five unknowns have equal weights.
///
/// # Errors
///
/// [`Error::Linalg`] if the memory is short.
pub fn weighted_example(example: WeightedExample) -> Result<Problem<f64>, Error> {
    let chain =
        std::array::from_fn(|i| std::array::from_fn(|j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]));
    let (rows, sets): ([[f64; 5]; 5], &[std::ops::Range<usize>]) = match example {
        WeightedExample::Chain => (chain, &[0..3, 2..5]),
        WeightedExample::StiffInThree => (STIFF, &[0..2, 1..4, 3..5]),
        WeightedExample::StiffInTwo => (STIFF, &[0..4, 1..5]),
        WeightedExample::LShape => return l_shape(),
    };
    let matrix = SparseMatrix::from_rows(5, 5, |row, entries| {
        entries.extend((0..).zip(rows[row]).filter(|&(_, value)| value != 0.0))
    });
    let members = SparseMatrix::from_rows(5, sets.len(), |row, entries| {
        entries.extend(
            (0..).zip(sets).filter(|(_, set)| set.contains(&row)).map(|(index, _)| (index, 1.0)),
        );
    });
    Ok(Problem {
        subdomains: Some(Subdomains::WeightedSets(members)),
        ..Problem::new(matrix, Vec::new())?
    })
}

/// Each block of 4 × 4 elements grows by one element, over which its weight falls to zero.
fn l_shape() -> Result<Problem<f64>, Error> {
    let space = Space::new(&Mesh::l_shape(16)?, 5)?;
    let points = space.points();
    let centres: Vec<[f64; 2]> = (0..16)
        .map(|block| [block % 4, block / 4].map(|i| f64::from(i) + 0.5))
        .filter(|&[x, y]| x.min(y) < 2.0)
        .collect();
    let weights = SparseMatrix::from_rows(points.len(), centres.len(), |node, entries| {
        let weight = |&[x, y]: &[f64; 2]| {
            1.0 - (4.0 * points[node].x - x).abs().max((4.0 * points[node].y - y).abs()) * 4.0 / 3.0
        };
        entries.extend((0..).zip(centres.iter().map(weight)).filter(|&(_, weight)| weight > 1e-9));
    });
    let problem = Problem::new(Laplacian::<f64>::new(&space)?.assemble()?, points)?;
    Ok(Problem {
        rhs: space.mass()?,
        subdomains: Some(Subdomains::WeightedSets(weights)),
        ..problem
    })
}
