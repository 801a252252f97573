//! Set-up work on distributed matrices: whole rows travel between ranks.

use std::sync::Arc;

use crate::{DistributedMatrix, Error, Layout, Operator, Scalar, SparseMatrix, Triplet};

/// Sends each entry to the rank that it is listed for.
fn send<T: Scalar>(layout: &Layout, lists: Vec<Vec<Triplet<T>>>) -> Result<Vec<Triplet<T>>, Error> {
    let positions =
        lists.iter().map(|list| list.iter().map(|entry| [entry.row, entry.column]).collect());
    let positions: Vec<Vec<[u32; 2]>> = layout.communicator().all_to_all(positions.collect())?;
    let values = layout.communicator().all_to_all(
        lists.iter().map(|list| list.iter().map(|entry| entry.value).collect()).collect(),
    )?;
    Ok(positions
        .concat()
        .into_iter()
        .zip(values.concat())
        .map(|([row, column], value)| Triplet { row, column, value })
        .collect())
}

impl Layout {
    /// This rank's rows of the square matrix that is the sum of all ranks' entries.
    pub fn assemble<T: Scalar>(
        &self,
        mut entries: Vec<Triplet<T>>,
    ) -> Result<SparseMatrix<T>, Error> {
        let own = self.own();
        let foreign: Vec<Triplet<T>> =
            entries.extract_if(.., |entry| !own.contains(&(entry.row as usize))).collect();
        entries.extend(send(
            self,
            self.by_owner(foreign.into_iter().map(|entry| (entry.row, entry))),
        )?);
        Ok(SparseMatrix::from_triplets(
            own.len(),
            self.total(),
            entries.iter().map(|entry| Triplet { row: entry.row - own.start as u32, ..*entry }),
        ))
    }
}

impl<T: Scalar> DistributedMatrix<T> {
    fn triplets(&self, row: usize) -> impl Iterator<Item = Triplet<T>> {
        let global = (self.rows.own().start + row) as u32;
        self.entries(row).map(move |(column, value)| Triplet {
            row: global,
            column: column as u32,
            value,
        })
    }

    /// The rows with these rising global indices, with global columns.
    pub(super) fn fetch_rows(&self, wanted: &[u32]) -> Result<SparseMatrix<T>, Error> {
        let (layout, first) = (&self.rows, self.rows.own().start);
        let asked = layout
            .communicator()
            .all_to_all(layout.by_owner(wanted.iter().map(|&row| (row, row))))?;
        let answers = asked
            .iter()
            .map(|rows| rows.iter().flat_map(|&row| self.triplets(row as usize - first)).collect());
        let entries = send(layout, answers.collect())?;
        let placed = entries.iter().map(|entry| Triplet {
            row: wanted.partition_point(|&row| row < entry.row) as u32,
            ..*entry
        });
        Ok(SparseMatrix::from_triplets(wanted.len(), self.columns.total(), placed))
    }

    /// The whole matrix, on every rank.
    pub fn gathered(&self) -> Result<Arc<SparseMatrix<T>>, Error> {
        if self.border.is_none() {
            return Ok(self.own.clone());
        }
        let whole = self.fetch_rows(&(0..self.rows.total() as u32).collect::<Vec<_>>())?;
        Ok(Arc::new(if self.is_symmetric() { whole.declared_symmetric() } else { whole }))
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Result<Self, Error> {
        if self.border.is_none() {
            return Ok(Self::whole(self.own.adjoint()));
        }
        let entries = (0..self.size()).flat_map(|row| self.triplets(row));
        let entries =
            send(&self.rows, self.columns.by_owner(entries.map(|entry| (entry.column, entry))))?;
        let own = self.columns.own();
        let mirrored = entries.iter().map(|entry| Triplet {
            row: entry.column - own.start as u32,
            column: entry.row,
            value: entry.value.conjugate(),
        });
        Self::new(
            self.rows.communicator(),
            SparseMatrix::from_triplets(own.len(), self.rows.total(), mirrored),
            self.size(),
        )
    }

    /// `Pᴴ` and `Pᴴ A P`.
    pub fn galerkin(&self, prolongation: &Self) -> Result<[Self; 2], Error> {
        if self.border.is_none() {
            return Ok(self.own.galerkin(&prolongation.own).map(Self::whole));
        }
        let restriction = prolongation.adjoint()?;
        let coarse = restriction.times(&self.times(prolongation)?)?;
        Ok([restriction, coarse])
    }

    /// A matrix of ones with the pattern of `A + Aᴴ + I`.
    pub fn symmetric_pattern(&self) -> Result<DistributedMatrix<f32>, Error> {
        let (adjoint, first) = (self.adjoint()?, self.rows.own().start);
        let rows = SparseMatrix::from_rows(self.size(), self.columns.total(), |row, entries| {
            let columns = self.entries(row).chain(adjoint.entries(row)).map(|(column, _)| column);
            entries.extend(columns.chain([first + row]).map(|column| (column as u32, 1.0)));
        });
        DistributedMatrix::new(self.rows.communicator(), rows, self.size())
    }
}
