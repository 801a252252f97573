//! The ways to choose subdomains, and the checks on those that the user gives.

use std::fmt;

use rayon::prelude::*;
use schwarz_mg_hierarchy::Point;
use schwarz_mg_linalg::{Graph, Scalar, SparseMatrix, check_sizes};

use super::{level_sets, overlap, partition};
use crate::bisection::bisect;
use crate::region::Region;
use crate::{Error, Weights};

/// How the unknowns of a matrix are divided. A number converts to [`Metis`](Self::Metis).
///
/// A count is met exactly, unless it is above the number of nodes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Subdomains {
    /// This many parts with few couplings between them, from METIS. Graphs too small or too sparse
    /// for it are divided by level sets.
    Metis(usize),
    /// This many parts of equal size, after Cai and Saad: centres from an independent set, grown
    /// by level sets and then balanced.
    LevelSets(usize),
    /// This many ranges of rows. It costs nothing, and is as good as the matrix's numbering.
    Consecutive(usize),
    /// Recursive coordinate bisection.
    Bisection {
        /// The number of parts.
        count: usize,
        /// The position of each node.
        points: Vec<Point>,
    },
    /// The part, counted from 0, of each unknown or of each node. Unused numbers are passed over.
    Partition(Vec<usize>),
    /// The unknowns of each subdomain, overlap included.
    Sets(Vec<Vec<usize>>),
    /// Column `i` lists subdomain `i`, overlap included. The values are weights before they are
    /// normalised, and the largest owns the unknown.
    WeightedSets(SparseMatrix<f64>),
}

impl From<usize> for Subdomains {
    fn from(count: usize) -> Self {
        Self::Metis(count)
    }
}

#[doc(hidden)]
impl Subdomains {
    pub fn include_overlap(&self) -> bool {
        matches!(self, Self::Sets(_) | Self::WeightedSets(_))
    }

    /// The number that was asked for, if the subdomains are to be found.
    pub fn count(&self) -> Option<usize> {
        match *self {
            Self::Metis(count)
            | Self::LevelSets(count)
            | Self::Consecutive(count)
            | Self::Bisection { count, .. } => Some(count),
            Self::Partition(_) | Self::Sets(_) | Self::WeightedSets(_) => None,
        }
    }
}

impl Subdomains {
    /// The subdomains with their overlap. Their shares are the given `weights`, or else smooth.
    pub(super) fn regions<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        block_size: usize,
        layers: usize,
        weights: Weights,
    ) -> Result<Vec<Region>, Error> {
        let (size, nodes) = (matrix.row_count(), matrix.row_count() / block_size);
        Error::unless(self.count() != Some(0), "the number of subdomains", "at least 1", 0.0)?;
        let count = self.count().unwrap_or(1).min(nodes);
        let mut graph = None;
        let new_graph = || Graph::of_matrix(matrix, block_size);
        let parts: Vec<Vec<u32>> = match self {
            Self::Metis(_) if count > 1 => partition::by_metis(graph.insert(new_graph()), count),
            Self::LevelSets(_) if count > 1 => level_sets::divide(graph.insert(new_graph()), count),
            Self::Metis(_) | Self::LevelSets(_) | Self::Consecutive(_) => {
                let first = |part: usize| (part as u64 * nodes as u64 / count as u64) as u32;
                (0..count).map(|part| (first(part)..first(part + 1)).collect()).collect()
            }
            Self::Bisection { points, .. } => {
                check_sizes("the list of points", nodes, &[points.len()])?;
                bisect(&points.iter().map(|&point| point.into()).collect::<Vec<_>>(), count)
            }
            Self::Partition(numbers) => partition::as_given(numbers, nodes, block_size)?,
            Self::Sets(sets) => {
                return checked(matrix, block_size, from_lists(sets, size)?, Weights::Smooth);
            }
            Self::WeightedSets(columns) => {
                return checked(matrix, block_size, from_columns(columns, size)?, weights);
            }
        };
        let regions = if layers == 0 || parts.len() <= 1 {
            parts.into_iter().map(|unknowns| Region { unknowns, shares: Vec::new() }).collect()
        } else {
            overlap::grow(&graph.unwrap_or_else(new_graph), &parts, layers)?
        };
        Ok(if block_size == 1 {
            regions
        } else {
            regions.into_par_iter().map(|region| of_unknowns(region, block_size)).collect()
        })
    }
}

fn of_unknowns(Region { unknowns: nodes, shares }: Region, block_size: usize) -> Region {
    let size = block_size as u32;
    Region {
        unknowns: nodes.into_iter().flat_map(|node| node * size..(node + 1) * size).collect(),
        shares: shares
            .into_iter()
            .flat_map(|share| std::iter::repeat_n(share, block_size))
            .collect(),
    }
}

fn from_lists(sets: &[Vec<usize>], size: usize) -> Result<Vec<Region>, Error> {
    if let Some(&index) = sets.iter().flatten().find(|&&index| index >= size) {
        return Err(schwarz_mg_linalg::Error::IndexOutOfRange { index, size }.into());
    }
    let region = |set: &Vec<usize>| {
        let mut unknowns: Vec<u32> = set.iter().map(|&unknown| unknown as u32).collect();
        unknowns.sort_unstable();
        unknowns.dedup();
        Region { shares: vec![1.0; unknowns.len()], unknowns }
    };
    Ok(sets.iter().map(region).collect())
}

fn from_columns(columns: &SparseMatrix<f64>, size: usize) -> Result<Vec<Region>, Error> {
    check_sizes("a column of the subdomains", size, &[columns.row_count()])?;
    let sets = columns.transpose();
    let region = |index: usize| {
        let set = sets.row(index);
        let least = set.values.iter().copied().fold(0.0, f64::min);
        Error::unless(least >= 0.0, "a subdomain's weight", "at least 0", least)?;
        // Relative to the unknown's largest, so that squares stay in range.
        let shares = set.entries().map(|(unknown, weight)| {
            if weight > 0.0 { weight / columns.row(unknown).largest() } else { 0.0 }
        });
        Ok(Region { unknowns: set.columns.to_vec(), shares: shares.collect() })
    };
    (0..sets.row_count()).map(region).collect()
}

fn checked<T: Scalar>(
    matrix: &SparseMatrix<T>,
    block_size: usize,
    mut regions: Vec<Region>,
    weights: Weights,
) -> Result<Vec<Region>, Error> {
    let mut is_covered = vec![false; matrix.row_count()];
    for (index, Region { unknowns, shares }) in regions.iter().enumerate() {
        if unknowns.is_empty() {
            return Err(Error::EmptySubdomain(index));
        }
        let node = |unknown: u32| unknown as usize / block_size;
        if let Some(part) =
            unknowns.chunk_by(|&a, &b| node(a) == node(b)).find(|part| part.len() != block_size)
        {
            return Err(Error::DividedNode(node(part[0])));
        }
        unknowns.iter().zip(shares).for_each(|(&unknown, &share)| {
            is_covered[unknown as usize] |= share > 0.0 || weights != Weights::Given
        });
    }
    if let Some(unknown) = is_covered.iter().position(|&is_covered| !is_covered) {
        return Err(Error::Uncovered(unknown));
    }
    if weights == Weights::Smooth {
        overlap::share_by_depth(&Graph::of_matrix(matrix, 1), &mut regions);
    }
    Ok(regions)
}

impl fmt::Display for Subdomains {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Metis(_) => "parts from METIS",
            Self::LevelSets(_) => "parts from level sets",
            Self::Consecutive(_) => "ranges of rows",
            Self::Bisection { .. } => "parts from bisection",
            Self::Partition(_) => "the given parts",
            Self::Sets(_) | Self::WeightedSets(_) => "the given sets",
        })
    }
}
