//! Ways to make a distributed matrix.

use std::sync::{Arc, Mutex, PoisonError};

use super::border::{Border, FarEntry};
use crate::sparse::is_mirror_image;
use crate::{
    Bands, Communicator, DistributedMatrix, Error, Layout, Operator, Scalar, SparseMatrix,
    WideRows, check_sizes,
};

type ListWideRow<'a, T> = dyn Fn(usize, &mut Vec<(usize, T)>) + Sync + 'a;

/// An entry on its way to the rank that has its row.
#[derive(Clone, Copy, Debug)]
pub struct GlobalEntry<T> {
    /// Its global row.
    pub row: usize,
    /// Its global column.
    pub column: usize,
    /// Its value.
    pub value: T,
}

impl Layout {
    /// The entries of all ranks that lie in this one's rows, in the order of the ranks and as they were given.
    pub fn collect<T: Scalar>(
        &self,
        mut entries: impl Iterator<Item = GlobalEntry<T>>,
    ) -> Result<WideRows<T>, Error> {
        self.collect_from(&mut || entries.next())
    }

    #[inline(never)]
    fn collect_from<T: Scalar>(
        &self,
        next: &mut dyn FnMut() -> Option<GlobalEntry<T>>,
    ) -> Result<WideRows<T>, Error> {
        let ranks = self.communicator();
        let (mut positions, mut values) =
            (vec![Vec::new(); ranks.size()], vec![Vec::new(); ranks.size()]);
        while let Some(GlobalEntry { row, column, value }) = next() {
            let owner = self.owner(row);
            positions[owner].push([row - self.of_rank(owner).start, column]);
            values[owner].push(value);
        }
        let (positions, values) = (ranks.deliver(positions)?, ranks.deliver(values)?);
        // Counted one place late, so that filling moves each start to where it belongs.
        let mut starts = vec![0; self.own().len() + 2];
        positions.iter().flatten().for_each(|&[row, _]| starts[row + 2] += 1);
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let count = starts.pop().unwrap_or(0);
        let (mut columns, mut sorted) = (vec![0; count], vec![T::zero(); count]);
        for ([row, column], value) in
            positions.into_iter().flatten().zip(values.into_iter().flatten())
        {
            (columns[starts[row + 1]], sorted[starts[row + 1]]) = (column, value);
            starts[row + 1] += 1;
        }
        Ok(WideRows::new(usize::MAX, &starts, &columns, &sorted))
    }
}

impl<T: Scalar> DistributedMatrix<T> {
    /// The matrix of which this rank has `count` rows, whose entries `list` gives with their global
    /// `columns`. Those of one position are summed.
    pub fn from_fn(
        count: usize,
        columns: &Layout,
        list: &ListWideRow<'_, T>,
    ) -> Result<Self, Error> {
        let (own, far) = (columns.own(), Mutex::new(Vec::new()));
        let block = Bands::by_row(
            count,
            || (Vec::new(), Vec::new()),
            |(listed, near), row, rows| {
                list(row, listed);
                near.extend(
                    listed
                        .iter()
                        .filter(|it| own.contains(&it.0))
                        .map(|it| ((it.0 - own.start) as u32, it.1)),
                );
                if near.len() < listed.len() {
                    let others = listed.iter().filter(|it| !own.contains(&it.0));
                    let mut far = far.lock().unwrap_or_else(PoisonError::into_inner);
                    far.extend(others.map(|&(column, value)| FarEntry {
                        row: row as u32,
                        column,
                        value,
                    }));
                }
                listed.clear();
                rows.push_row(near);
            },
        );
        let mut far = far.into_inner().unwrap_or_else(PoisonError::into_inner);
        far.sort_by_key(|entry| entry.row);
        Self::from_parts(block.into_matrix(own.len()), columns, &far)
    }

    pub(super) fn from_parts(
        own: SparseMatrix<T>,
        columns: &Layout,
        far: &[FarEntry<T>],
    ) -> Result<Self, Error> {
        let (ranks, count) = (columns.communicator(), own.row_count());
        let border = (!ranks.is_single()).then(|| Border::new(count, columns, far)).transpose()?;
        Ok(Self {
            rows: Layout::of_unknowns(ranks, count)?,
            columns: columns.clone(),
            own: Arc::new(own),
            border,
        })
    }

    /// From this rank's rows, whose columns are its own and then some ghosts with these global indices.
    pub fn from_local(
        rows: SparseMatrix<T>,
        columns: &Layout,
        ghosts: &[usize],
    ) -> Result<Self, Error> {
        let own = columns.own();
        if columns.communicator().is_single() {
            return Ok(Self::whole(rows));
        }
        Self::from_fn(rows.row_count(), columns, &|row, entries| {
            let global = |local: usize| {
                local.checked_sub(own.len()).map_or(own.start + local, |at| ghosts[at])
            };
            entries.extend(rows.row(row).entries().map(|(column, value)| (global(column), value)));
        })
    }

    /// The sum of a square matrix from each rank, on its own unknowns and then some ghosts.
    pub fn summed(
        local: SparseMatrix<T>,
        layout: &Layout,
        ghosts: &[usize],
    ) -> Result<Self, Error> {
        let own = layout.own();
        if layout.communicator().is_single() {
            return Ok(Self::whole(local));
        }
        let global =
            |index: usize| index.checked_sub(own.len()).map_or(own.start + index, |at| ghosts[at]);
        let entries =
            |row: usize| local.row(row).entries().map(|(column, value)| (global(column), value));
        let of_ghost = |row: usize| {
            entries(row).map(move |(column, value)| GlobalEntry { row: global(row), column, value })
        };
        let received = layout.collect((own.len()..local.row_count()).flat_map(of_ghost))?;
        Self::from_fn(own.len(), layout, &|row, listed| {
            listed.extend(entries(row).chain(received.entries(row)))
        })
    }

    /// From this rank's rows, with the columns of all ranks counted from 0. It owns `own_columns` of them.
    pub fn new(
        communicator: &Communicator,
        own_rows: impl Into<WideRows<T>>,
        own_columns: usize,
    ) -> Result<Self, Error> {
        let (rows, columns) = (own_rows.into(), Layout::of_unknowns(communicator, own_columns)?);
        check_sizes("a row of the matrix", columns.total(), &[rows.width()])?;
        if communicator.is_single() {
            return rows.narrowed().map(Self::whole);
        }
        Self::from_fn(rows.row_count(), &columns, &|row, entries| {
            entries.extend(
                rows.entries(row).map(|(column, value)| (columns.origin() + column, value)),
            );
        })
    }

    /// The matrix that has only each rank's own block.
    pub fn block_diagonal(
        communicator: &Communicator,
        own: SparseMatrix<T>,
    ) -> Result<Self, Error> {
        let columns = Layout::of_unknowns(communicator, own.column_count())?;
        Self::from_parts(own, &columns, &[])
    }

    /// As [`new`](Self::new) for a square matrix, and finds whether it is symmetric.
    pub fn square(
        communicator: &Communicator,
        own_rows: impl Into<WideRows<T>>,
    ) -> Result<Self, Error> {
        let own_rows = own_rows.into();
        let (count, columns) = (own_rows.row_count(), own_rows.width());
        match communicator.count(count)? {
            rows if rows != columns => Err(Error::NotSquare { rows, columns }),
            _ => Self::new(communicator, own_rows, count)?.with_symmetry_found(),
        }
    }

    /// The same square matrix, which knows whether it is symmetric.
    pub fn with_symmetry_found(self) -> Result<Self, Error> {
        let Some(border) = &self.border else { return Ok(self) };
        let mirrored = self.mirrored_border()?;
        let roots = Vec::from_iter(self.own.diagonal().iter().map(|entry| entry.modulus().sqrt()));
        let roots = self.ghosted_columns()?.extended(&roots)?;
        let is_mirrored = |row: usize| {
            let images = Vec::from_iter(mirrored.entries(row));
            let image = |column: usize| {
                images.binary_search_by_key(&column, |it| it.0).map_or(T::zero(), |at| images[at].1)
            };
            self.foreign(row).zip(self.in_ghosts(row)).all(|((column, value), (ghost, _))| {
                is_mirror_image(value, image(column), || roots[row] * roots[ghost])
            })
        };
        let holds =
            self.own.is_symmetric() && border.rows.iter().all(|&row| is_mirrored(row as usize));
        Ok(if self.communicator().all(holds)? { self.declared_symmetric() } else { self })
    }

    /// The own rows of the adjoint, in other ranks' columns.
    pub(super) fn mirrored_border(&self) -> Result<WideRows<T>, Error> {
        let first = self.rows.own().start;
        let of_row = |&row: &u32| {
            let row = row as usize;
            self.foreign(row).map(move |(column, value)| GlobalEntry {
                row: column,
                column: first + row,
                value: value.conjugate(),
            })
        };
        self.columns
            .collect(self.border.iter().flat_map(|border| border.rows.iter()).flat_map(of_row))
    }
}
