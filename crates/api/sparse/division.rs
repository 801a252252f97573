//! Matches or renumbers the rows of a whole matrix, divides it among the ranks, and restates the
//! settings to suit.

use super::{CoarseSpace, SparseSolverBuilder, Survey};
use crate::amg;
use crate::arrangement::Arrangement;
use crate::linalg::{DistributedMatrix, Double, Migration, check_sizes, matching, vector};
use crate::{Error, Operator, SparseMatrix, Subdomains};

impl Arrangement {
    /// The arrangement, if any is needed, and the settings in its terms.
    pub(super) fn for_matrix<T: Double>(
        settings: &SparseSolverBuilder<T>,
        matrix: &SparseMatrix<T>,
    ) -> Result<(Option<Self>, SparseSolverBuilder<T>), Error> {
        let (ranks, size) = (&settings.communicator, matrix.row_count());
        // An empty row has no match, and may stand in a Laplacian.
        let lacks_diagonal =
            |row: usize| matrix.entry(row, row).is_zero() && matrix.row(row).largest() > 0.0;
        let has_zeros = vector::position(size, lacks_diagonal).is_some();
        let needs_matching = has_zeros && settings.allows_matching();
        let matched = needs_matching.then(|| matching::largest_diagonal(matrix)).flatten();
        let may_renumber = !has_zeros && settings.allows_renumbering(size);
        let order = may_renumber.then(|| matrix.local_order(settings.node_size())).flatten();
        if matched.is_none() && order.is_none() && ranks.is_single() {
            return Ok((None, settings.clone()));
        }
        let (mut own, mut owners) = (settings.clone(), vec![0; size]);
        if !ranks.is_single() {
            let permuted = matched.as_ref().map(|rows| matrix.with_rows(rows));
            (owners, own.subdomains) = divide(settings, permuted.as_ref().unwrap_or(matrix))?;
        }
        let arrangement = Self::new(ranks, &owners, order, matched.as_deref())?;
        let own = arrangement.translate(own)?;
        Ok((Some(arrangement), own))
    }

    fn translate<T: Double>(
        &self,
        mut settings: SparseSolverBuilder<T>,
    ) -> Result<SparseSolverBuilder<T>, Error> {
        for vector in settings.near_null.iter_mut().chain(&mut settings.null_space) {
            *vector = self.own_unknowns("a null or near-null vector", vector)?;
        }
        if let Some(fields) = &mut settings.second_field {
            *fields = self.own_unknowns("the list of fields", fields)?;
        }
        for matrix in settings.local_matrix.iter_mut().chain(&mut settings.energy) {
            *matrix = self.own_rows(matrix)?;
        }
        if let Some(CoarseSpace::Given(prolongation)) = &mut settings.coarse {
            check_sizes(
                "a column of the prolongation",
                self.places.len(),
                &[prolongation.row_count()],
            )?;
            *prolongation = prolongation.with_rows(&self.equations);
        }
        match &mut settings.subdomains {
            Some(Subdomains::Partition(numbers)) => {
                *numbers = self.own_unknowns("the partition", numbers)?
            }
            Some(Subdomains::Sets(sets)) => sets
                .iter_mut()
                .flatten()
                .for_each(|unknown| *unknown = self.places[*unknown] as usize),
            Some(Subdomains::WeightedSets(columns)) => *columns = columns.with_rows(&self.unknowns),
            _ => {}
        }
        Ok(settings)
    }
}

impl<T: Double> SparseSolverBuilder<T> {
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
}

/// The rank of each unknown, and this rank's subdomains. Those that are asked for are found as one
/// process would find them, and go to the ranks whole, so that the method stays the same.
fn divide<T: Double>(
    settings: &SparseSolverBuilder<T>,
    matrix: &SparseMatrix<T>,
) -> Result<(Vec<usize>, Option<Subdomains>), Error> {
    let (rank, ranks) = (settings.communicator.rank(), settings.communicator.size());
    crate::smoother::MatrixSchwarz::new(1)
        .block_size(settings.node_size())
        .check(matrix.row_count())?;
    let Some(subdomains) = &settings.subdomains else {
        let whole = DistributedMatrix::whole(matrix.clone());
        let is_in_order = Survey::of(&whole)?.is_elliptic
            && matches!(amg::blocks(&whole)?, Subdomains::Consecutive(_));
        let parts =
            if is_in_order { Subdomains::Consecutive(ranks) } else { Subdomains::Metis(ranks) };
        return Ok((parts.part_numbers(matrix, settings.node_size())?, None));
    };
    let numbers = subdomains.part_numbers(matrix, settings.node_size())?;
    let count = match subdomains {
        Subdomains::Sets(sets) => sets.len(),
        Subdomains::WeightedSets(columns) => columns.column_count(),
        _ => numbers.iter().max().map_or(0, |last| last + 1),
    };
    let rank_of = |part: usize| part * ranks / count.max(1);
    let own = (0..count).filter(|&part| rank_of(part) == rank);
    let owners = numbers.iter().map(|&part| rank_of(part)).collect();
    let own = match subdomains {
        Subdomains::Sets(sets) => Subdomains::Sets(own.map(|part| sets[part].clone()).collect()),
        Subdomains::WeightedSets(columns) => Subdomains::WeightedSets(
            columns
                .transpose()
                .with_rows(&own.map(|part| part as u32).collect::<Vec<_>>())
                .transpose(),
        ),
        _ => Subdomains::Partition(numbers),
    };
    Ok((owners, Some(own)))
}
