//! Matches or renumbers the rows of a whole matrix, divides it among the ranks, and restates the
//! settings to suit.

use super::{CoarseSpace, SparseSolverBuilder, Survey};
use crate::linalg::{
    DistributedMatrix, Double, Migration, Reordering, check_sizes, matching, vector,
};
use crate::smoother::{MatrixSchwarz, RankDivision};
use crate::{Error, Operator, SparseMatrix, Subdomains, amg};

impl<T: Double> SparseSolverBuilder<T> {
    /// The reordering, if any is needed, and the settings in its terms.
    pub(super) fn reordering(
        &self,
        matrix: &SparseMatrix<T>,
    ) -> Result<(Option<Reordering>, Self), Error> {
        let (ranks, size) = (&self.communicator, matrix.row_count());
        // An empty row has no match, and may stand in a Laplacian.
        let lacks_diagonal =
            |row: usize| matrix.entry(row, row).is_zero() && matrix.row(row).largest() > 0.0;
        let has_zeros =
            !matrix.has_full_diagonal() && vector::position(size, lacks_diagonal).is_some();
        let needs_matching = has_zeros && self.allows_matching();
        let matched = needs_matching.then(|| matching::largest_diagonal(matrix)).flatten();
        let may_renumber = !has_zeros && self.allows_renumbering(size);
        let order = may_renumber.then(|| matrix.local_order(self.node_size())).flatten();
        if matched.is_none() && order.is_none() && ranks.is_single() {
            return Ok((None, self.clone()));
        }
        let (mut own, mut owners) = (self.clone(), Vec::new());
        if !ranks.is_single() {
            let permuted = matched.as_ref().map(|rows| matrix.with_rows(rows));
            (owners, own.subdomains) = self.divide(permuted.as_ref().unwrap_or(matrix))?;
        }
        let order = order.unwrap_or_else(|| vector::from_fn(size, |it| it as u32));
        let reordering = Reordering::new(ranks, &owners, order, matched.as_deref())?;
        let own = own.translated(&reordering)?;
        Ok((Some(reordering), own))
    }

    fn translated(mut self, reordering: &Reordering) -> Result<Self, Error> {
        for vector in self.near_null.iter_mut().chain(&mut self.null_space) {
            *vector = reordering.own_unknowns("a null or near-null vector", vector)?;
        }
        if let Some(fields) = &mut self.second_field {
            *fields = reordering.own_unknowns("the list of fields", fields)?;
        }
        for matrix in self.local_matrix.iter_mut().chain(&mut self.energy) {
            *matrix = reordering.own_rows(matrix)?;
        }
        if let Some(CoarseSpace::Given(prolongation)) = &mut self.coarse {
            check_sizes(
                "a column of the prolongation",
                reordering.places.len(),
                &[prolongation.row_count()],
            )?;
            *prolongation = prolongation.with_rows(&reordering.equations);
        }
        match &mut self.subdomains {
            Some(Subdomains::Partition(numbers)) => {
                *numbers = reordering.own_unknowns("the partition", numbers)?
            }
            Some(Subdomains::Sets(sets)) => sets
                .iter_mut()
                .flatten()
                .for_each(|unknown| *unknown = reordering.places[*unknown] as usize),
            Some(Subdomains::WeightedSets(columns)) => {
                *columns = columns.with_rows(&reordering.unknowns)
            }
            _ => {}
        }
        Ok(self)
    }

    /// Moves rows that are scattered over the ranks to compact parts, and restates the settings to suit.
    pub(super) fn compacted(
        &mut self,
        matrix: &mut DistributedMatrix<T>,
    ) -> Result<Option<Migration>, Error> {
        let is_free = self.allows_renumbering(matrix.size()) && self.energy.is_none();
        if self.communicator.is_single() || !self.communicator.all(is_free)? {
            return Ok(None);
        }
        let Some(migration) = matrix.compaction(self.node_size())? else { return Ok(None) };
        for vector in self.near_null.iter_mut().chain(&mut self.null_space) {
            check_sizes("a null or near-null vector", matrix.size(), &[vector.len()])?;
            *vector = migration.forward(vector)?;
        }
        if let Some(fields) = &mut self.second_field {
            check_sizes("the list of fields", matrix.size(), &[fields.len()])?;
            let marks = migration.forward(&Vec::from_iter(fields.iter().copied().map(u8::from)))?;
            *fields = marks.into_iter().map(|mark| mark > 0).collect();
        }
        *matrix = migration.matrix(matrix)?;
        Ok(Some(migration))
    }

    /// The rank of each unknown, and this rank's subdomains if any are asked for.
    fn divide(&self, matrix: &SparseMatrix<T>) -> Result<(Vec<usize>, Option<Subdomains>), Error> {
        let (ranks, node_size) = (&self.communicator, self.node_size());
        MatrixSchwarz::new(1).block_size(node_size).check(matrix.row_count())?;
        if let Some(subdomains) = &self.subdomains {
            let RankDivision { owners, own } = subdomains.among_ranks(matrix, node_size, ranks)?;
            return Ok((owners, Some(own)));
        }
        let whole = DistributedMatrix::whole(matrix.clone());
        let is_in_order = Survey::of(&whole)?.is_elliptic
            && matches!(amg::blocks(&whole)?, Subdomains::Consecutive(_));
        let parts = if is_in_order { Subdomains::Consecutive } else { Subdomains::Metis };
        Ok((parts(ranks.size()).part_numbers(matrix, node_size)?, None))
    }
}
