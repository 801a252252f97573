//! Set-up work on distributed matrices: whole rows travel between ranks.

use std::sync::Arc;

use crate::{DistributedMatrix, Error, Exchange, Layout, Operator, Scalar, SparseMatrix, Triplet};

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
    fn fetch_rows(&self, wanted: &[u32]) -> Result<SparseMatrix<T>, Error> {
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

    /// The product with a matrix whose rows are divided as the columns of this one.
    pub fn times(&self, other: &Self) -> Result<Self, Error> {
        let Some(border) = &self.border else { return Ok(Self::whole(self.own.times(&other.own))) };
        let fetched = other.fetch_rows(&border.ghosts)?;
        let outside = other.border.iter().flat_map(|border| border.ghosts.iter().copied());
        let far = Numbering::new(
            &other.columns,
            outside.chain(fetched.triplets().map(|entry| entry.column)),
        );
        let near = Numbering::new(&self.columns, border.ghosts.iter().copied());
        let product = near.stacked(self, None).times(&far.stacked(other, Some(&fetched)));
        Self::new(
            self.rows.communicator(),
            far.with_global_columns(&product),
            other.columns.own().len(),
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

/// Local indices: a rank's own, and then its ghosts.
#[derive(Debug)]
struct Numbering {
    layout: Layout,
    ghosts: Vec<u32>,
}

impl Numbering {
    fn new(layout: &Layout, reached: impl Iterator<Item = u32>) -> Self {
        let mut ghosts: Vec<u32> =
            reached.filter(|&index| !layout.own().contains(&(index as usize))).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        Self { layout: layout.clone(), ghosts }
    }

    fn local(&self, global: usize) -> Option<u32> {
        let own = self.layout.own();
        let ghost = || Some(own.len() + self.ghosts.binary_search(&(global as u32)).ok()?);
        own.contains(&global).then(|| global - own.start).or_else(ghost).map(|local| local as u32)
    }

    fn global(&self, local: usize) -> u32 {
        let own = self.layout.own();
        local.checked_sub(own.len()).map_or((own.start + local) as u32, |ghost| self.ghosts[ghost])
    }

    /// The own rows of `matrix` above some fetched ones, in local columns. Others are dropped.
    fn stacked<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
        below: Option<&SparseMatrix<T>>,
    ) -> SparseMatrix<T> {
        let rows = matrix.size() + below.map_or(0, SparseMatrix::row_count);
        SparseMatrix::from_rows(
            rows,
            self.layout.own().len() + self.ghosts.len(),
            |row, entries| {
                let local = |(column, value): (usize, T)| Some((self.local(column)?, value));
                match below.zip(row.checked_sub(matrix.size())) {
                    Some((below, row)) => {
                        entries.extend(below.row(row).entries().filter_map(local))
                    }
                    None => entries.extend(matrix.entries(row).filter_map(local)),
                }
            },
        )
    }

    fn with_global_columns<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> SparseMatrix<T> {
        SparseMatrix::from_rows(matrix.row_count(), self.layout.total(), |row, entries| {
            entries.extend(
                matrix.row(row).entries().map(|(column, value)| (self.global(column), value)),
            );
        })
    }
}

/// A rank's unknowns and, after them, some layers of other ranks' around them.
#[derive(Debug)]
pub struct Extension {
    numbering: Numbering,
    exchange: Arc<Exchange>,
}

impl Extension {
    /// No ghosts.
    pub fn none(layout: &Layout) -> Result<Self, Error> {
        Ok(Self {
            numbering: Numbering::new(layout, [].into_iter()),
            exchange: Arc::new(Exchange::new(layout, &[])?),
        })
    }

    /// The own unknowns and the global `seeds`, grown by `layers` of a symmetric pattern. Nodes of
    /// `block_size` unknowns stay whole.
    pub fn grow(
        pattern: &DistributedMatrix<f32>,
        seeds: &[u32],
        layers: usize,
        block_size: usize,
    ) -> Result<Self, Error> {
        let (layout, size) = (pattern.rows(), block_size as u32);
        let whole_node = |index: u32| index / size * size..(index / size + 1) * size;
        let mut numbering = Numbering::new(layout, seeds.iter().copied().flat_map(whole_node));
        let mut front = numbering.ghosts.clone();
        for layer in 0..layers {
            let beside = pattern.border.iter().flat_map(|border| border.ghosts.iter().copied());
            let fetched = pattern.fetch_rows(&front)?;
            let reached =
                fetched.triplets().map(|entry| entry.column).chain(beside.filter(|_| layer == 0));
            front = Numbering::new(
                layout,
                reached
                    .flat_map(whole_node)
                    .filter(|&index| numbering.local(index as usize).is_none()),
            )
            .ghosts;
            numbering = Numbering::new(layout, numbering.ghosts.iter().chain(&front).copied());
            if layout.communicator().all(front.is_empty())? {
                break;
            }
        }
        Ok(Self { exchange: Arc::new(Exchange::new(layout, &numbering.ghosts)?), numbering })
    }

    /// Who owns which unknowns.
    pub fn layout(&self) -> &Layout {
        &self.numbering.layout
    }

    /// The number of own unknowns and ghosts.
    pub fn size(&self) -> usize {
        self.layout().own().len() + self.numbering.ghosts.len()
    }

    /// The messages for the ghosts.
    pub fn exchange(&self) -> &Arc<Exchange> {
        &self.exchange
    }

    /// The local index of a global one, if it is here.
    pub fn local(&self, global: usize) -> Option<u32> {
        self.numbering.local(global)
    }

    /// The global index of a local one.
    pub fn global(&self, local: usize) -> usize {
        self.numbering.global(local) as usize
    }

    /// The principal submatrix on these unknowns.
    pub fn submatrix<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
    ) -> Result<Arc<SparseMatrix<T>>, Error> {
        if self.layout().communicator().all(self.numbering.ghosts.is_empty())? {
            return Ok(matrix.own.clone());
        }
        let local =
            self.numbering.stacked(matrix, Some(&matrix.fetch_rows(&self.numbering.ghosts)?));
        Ok(Arc::new(if matrix.is_symmetric() { local.declared_symmetric() } else { local }))
    }

    /// The matrix with these own rows, whose columns are local indices.
    pub fn distribute<T: Scalar>(
        &self,
        own_rows: &SparseMatrix<T>,
    ) -> Result<DistributedMatrix<T>, Error> {
        let layout = self.layout();
        DistributedMatrix::new(
            layout.communicator(),
            self.numbering.with_global_columns(own_rows),
            layout.own().len(),
        )
    }
}
