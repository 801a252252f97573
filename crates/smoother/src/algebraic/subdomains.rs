//! The ways to choose subdomains, and the checks on those that the user gives.

use std::fmt;

use schwarz_mg_hierarchy::Point;
use schwarz_mg_linalg::{
    DistributedMatrix, Extension, Graph, Layout, Scalar, SparseMatrix, check_sizes, parallel,
};

use super::{level_sets, overlap, partition, sets};
use crate::bisection::bisect;
use crate::region::Region;
use crate::{Error, Weights};

/// How the unknowns of a matrix are divided. A number converts to [`Metis`](Self::Metis).
///
/// A count is met exactly, unless it is above the number of nodes. Where each rank brings its own
/// rows, a count is the total, of which every rank with rows gets at least one; points and part
/// numbers are those of the own rows; and sets are this rank's, in global indices.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Subdomains {
    /// This many parts with few couplings between them, by the multilevel method of METIS (Karypis
    /// and Kumar, 1998). Graphs too small or too sparse for it are divided by level sets.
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

/// How parts become subdomains.
#[derive(Clone, Copy)]
pub(super) struct Growth {
    pub block_size: usize,
    pub layers: usize,
    /// The layers beyond the subdomains that a rank must also see.
    pub margin: usize,
    pub weights: Weights,
}

impl Subdomains {
    /// The nodes of each of `count` parts of `matrix`, unless the subdomains are sets.
    fn parts<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        block_size: usize,
        count: usize,
        graph: &mut Option<Graph>,
    ) -> Result<Vec<Vec<u32>>, Error> {
        let nodes = matrix.row_count() / block_size;
        let new_graph = || Graph::of_matrix(matrix, block_size);
        Error::unless(self.count() != Some(0), "the number of subdomains", "at least 1", 0.0)?;
        Ok(match self {
            Self::Metis(_) if count > 1 => {
                partition::with_short_cuts(graph.insert(new_graph()), count)
            }
            Self::LevelSets(_) if count > 1 => level_sets::divide(graph.insert(new_graph()), count),
            Self::Bisection { points, .. } => {
                check_sizes("the list of points", nodes, &[points.len()])?;
                bisect(&points.iter().map(|&point| point.into()).collect::<Vec<_>>(), count)
            }
            Self::Partition(numbers) => partition::as_given(numbers, nodes, block_size)?,
            _ => {
                let first = |part: usize| (part as u64 * nodes as u64 / count as u64) as u32;
                (0..count).map(|part| (first(part)..first(part + 1)).collect()).collect()
            }
        })
    }

    /// The subdomains with their overlap. Their shares are the given weights, or else smooth.
    pub(super) fn regions<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
        growth: Growth,
    ) -> Result<(Extension, Vec<Region>), Error> {
        let Growth { block_size, layers, margin, .. } = growth;
        let (layout, ranks) = (matrix.rows(), matrix.rows().communicator());
        match self {
            Self::Sets(lists) => {
                return sets::place(
                    matrix,
                    sets::from_lists(lists, layout.narrow_total()?)?,
                    Growth { weights: Weights::Smooth, ..growth },
                );
            }
            Self::WeightedSets(columns) => {
                return sets::place(matrix, sets::from_columns(columns, layout.total())?, growth);
            }
            _ => {}
        }
        let mut graph = None;
        let count = share_of(self.count().unwrap_or(1), layout, block_size);
        let parts = self.parts(matrix.own_block(), block_size, count, &mut graph)?;
        let extension = if ranks.is_single() || layers + margin == 0 {
            Extension::none(layout)?
        } else {
            let pattern = matrix.symmetric_pattern()?;
            let extension =
                Extension::grow(&pattern, &[], layers.saturating_add(margin), block_size)?;
            graph = Some(Graph::of_matrix(&*extension.submatrix(&pattern)?, block_size));
            extension
        };
        let regions = if layers == 0 || ranks.count(parts.len())? <= 1 || parts.is_empty() {
            parts.into_iter().map(|unknowns| Region { unknowns, shares: Vec::new() }).collect()
        } else {
            overlap::grow(
                &graph.unwrap_or_else(|| Graph::of_matrix(matrix.own_block(), block_size)),
                &parts,
                layers,
            )?
        };
        Ok((
            extension,
            if block_size == 1 {
                regions
            } else {
                parallel::map(regions, |region| of_unknowns(region, block_size))
            },
        ))
    }

    /// The part of each unknown of a whole matrix, counted from 0 without gaps. For sets, it is the
    /// first that has the unknown.
    #[doc(hidden)]
    pub fn part_numbers<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        block_size: usize,
    ) -> Result<Vec<usize>, Error> {
        let size = matrix.row_count();
        let (regions, width) = match self {
            Self::Sets(lists) => (
                sets::from_lists(lists, size)?.into_iter().map(|region| region.unknowns).collect(),
                1,
            ),
            Self::WeightedSets(columns) => (
                sets::from_columns(columns, size)?
                    .into_iter()
                    .map(|region| region.unknowns)
                    .collect(),
                1,
            ),
            _ => (
                self.parts(
                    matrix,
                    block_size,
                    self.count().unwrap_or(1).min(size / block_size),
                    &mut None,
                )?,
                block_size,
            ),
        };
        let mut numbers = vec![0; size];
        for (number, members) in regions.iter().enumerate().rev() {
            members
                .iter()
                .for_each(|&member| numbers[member as usize * width..][..width].fill(number));
        }
        Ok(numbers)
    }
}

/// This rank's share of `count` subdomains: one for each rank that has nodes, and the rest in
/// proportion to the nodes.
fn share_of(count: usize, layout: &Layout, block_size: usize) -> usize {
    let ranks = layout.communicator();
    let busy = |end: usize| (0..end).filter(|&rank| !layout.of_rank(rank).is_empty()).count();
    let spare_nodes =
        |end: usize, unknowns: usize| (unknowns / block_size).saturating_sub(busy(end)) as u64;
    let all = spare_nodes(ranks.size(), layout.total());
    let spare = (count.saturating_sub(busy(ranks.size())) as u64).min(all);
    let before = |end: usize, unknowns: usize| {
        busy(end)
            + (u128::from(spare) * u128::from(spare_nodes(end, unknowns)) / u128::from(all.max(1)))
                as usize
    };
    before(ranks.rank() + 1, layout.own_from_zero().end)
        - before(ranks.rank(), layout.own_from_zero().start)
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

impl fmt::Display for Subdomains {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Metis(_) => "parts with short cuts",
            Self::LevelSets(_) => "parts from level sets",
            Self::Consecutive(_) => "ranges of rows",
            Self::Bisection { .. } => "parts from bisection",
            Self::Partition(_) => "the given parts",
            Self::Sets(_) | Self::WeightedSets(_) => "the given sets",
        })
    }
}
