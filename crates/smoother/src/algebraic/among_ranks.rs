//! Gives the subdomains of a whole matrix to ranks.

use schwarz_mg_linalg::{Communicator, Scalar, SparseMatrix};

use crate::{Error, Subdomains};

/// Where the unknowns and the subdomains go.
#[derive(Debug)]
pub struct RankDivision {
    /// The rank of each unknown.
    pub owners: Vec<usize>,
    /// The subdomains of this rank.
    pub own: Subdomains,
}

impl Subdomains {
    /// They are found as one process would find them, and go to the ranks whole, so that the method stays
    /// the same.
    #[doc(hidden)]
    pub fn among_ranks<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        block_size: usize,
        communicator: &Communicator,
    ) -> Result<RankDivision, Error> {
        let (rank, ranks) = (communicator.rank(), communicator.size());
        let numbers = self.part_numbers(matrix, block_size)?;
        let count = match self {
            Self::Sets(sets) => sets.len(),
            Self::WeightedSets(columns) => columns.column_count(),
            _ => numbers.iter().max().map_or(0, |last| last + 1),
        };
        let rank_of = |part: usize| part * ranks / count.max(1);
        let own = (0..count).filter(|&part| rank_of(part) == rank);
        let owners = numbers.iter().map(|&part| rank_of(part)).collect();
        let own = match self {
            Self::Sets(sets) => Self::Sets(own.map(|part| sets[part].clone()).collect()),
            Self::WeightedSets(columns) => Self::WeightedSets(
                columns
                    .transpose()
                    .with_rows(&own.map(|part| part as u32).collect::<Vec<_>>())
                    .transpose(),
            ),
            _ => Self::Partition(numbers),
        };
        Ok(RankDivision { owners, own })
    }
}
