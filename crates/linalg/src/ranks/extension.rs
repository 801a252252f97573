//! A rank's unknowns with ghosts after them, and the rows of matrices on those.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use crate::{
    DistributedMatrix, Error, Exchange, Layout, Operator, Scalar, SparseMatrix, SparseRow, WideRows,
};

impl<T: Scalar> DistributedMatrix<T> {
    /// The own columns, and the others that the own rows reach.
    pub fn ghosted_columns(&self) -> Result<Extension, Error> {
        let Some(border) = &self.border else { return Extension::none(&self.columns) };
        let numbering = LocalNumbering::new(&self.columns, border.ghosts.iter().copied());
        Ok(Extension { numbering, exchange: border.exchange.clone() })
    }
}

/// Local indices: a rank's own, and then its ghosts.
#[derive(Debug)]
struct LocalNumbering {
    layout: Layout,
    own: Range<usize>,
    ghosts: Vec<usize>,
}

impl LocalNumbering {
    fn new(layout: &Layout, reached: impl Iterator<Item = usize>) -> Self {
        let mut ghosts: Vec<usize> =
            reached.filter(|index| !layout.own().contains(index)).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        Self { layout: layout.clone(), own: layout.own(), ghosts }
    }

    fn local(&self, global: usize) -> Option<u32> {
        let own = &self.own;
        let ghost = || Some(own.len() + self.ghosts.binary_search(&global).ok()?);
        own.contains(&global).then(|| global - own.start).or_else(ghost).map(|local| local as u32)
    }

    #[inline]
    fn global(&self, local: usize) -> usize {
        let own = &self.own;
        local.checked_sub(own.len()).map_or(own.start + local, |ghost| self.ghosts[ghost])
    }

    /// The own rows of `matrix` above some fetched ones, in local columns. Others are dropped.
    fn stacked<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
        below: &WideRows<T>,
    ) -> SparseMatrix<T> {
        let rows = matrix.size() + below.row_count();
        SparseMatrix::from_rows(
            rows,
            self.layout.own().len() + self.ghosts.len(),
            |row, entries| {
                let local = |(column, value): (usize, T)| Some((self.local(column)?, value));
                match row.checked_sub(matrix.size()) {
                    Some(row) => entries.extend(below.entries(row).filter_map(local)),
                    None => {
                        entries.extend(
                            matrix
                                .own
                                .row(row)
                                .entries()
                                .map(|(column, value)| (column as u32, value)),
                        );
                        entries.extend(matrix.foreign(row).filter_map(local));
                    }
                }
            },
        )
    }
}

/// A rank's unknowns and, after them, some layers of other ranks' around them.
#[derive(Debug)]
pub struct Extension {
    numbering: LocalNumbering,
    exchange: Arc<Exchange>,
}

impl Extension {
    /// No ghosts.
    pub fn none(layout: &Layout) -> Result<Self, Error> {
        Self::reaching(layout, [].into_iter())
    }

    /// The ghosts are those of these global indices that are not own.
    pub fn reaching(layout: &Layout, reached: impl Iterator<Item = usize>) -> Result<Self, Error> {
        let numbering = LocalNumbering::new(layout, reached);
        Ok(Self { exchange: Arc::new(Exchange::new(layout, &numbering.ghosts)?), numbering })
    }

    /// The own unknowns and the global `seeds`, grown by `layers` of a symmetric pattern. Nodes of
    /// `block_size` unknowns stay whole.
    pub fn grow(
        pattern: &DistributedMatrix<f32>,
        seeds: &[usize],
        layers: usize,
        block_size: usize,
    ) -> Result<Self, Error> {
        let (layout, size) = (pattern.rows(), block_size);
        let first_of = |index: usize| index - (index - layout.origin()) % size;
        let whole_node = |index: usize| first_of(index)..first_of(index) + size;
        let mut numbering = LocalNumbering::new(layout, seeds.iter().copied().flat_map(whole_node));
        let mut front = numbering.ghosts.clone();
        for layer in 0..layers {
            let beside = pattern.border.iter().flat_map(|border| border.ghosts.iter().copied());
            let fetched = pattern.fetch_rows(&Exchange::new(layout, &front)?)?;
            let reached = fetched.reached().chain(beside.filter(|_| layer == 0));
            front = LocalNumbering::new(
                layout,
                reached.flat_map(whole_node).filter(|&index| numbering.local(index).is_none()),
            )
            .ghosts;
            numbering = LocalNumbering::new(layout, numbering.ghosts.iter().chain(&front).copied());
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

    /// The number of own unknowns.
    #[inline]
    pub fn own_count(&self) -> usize {
        self.numbering.own.len()
    }

    /// The values of the ghosts, where each rank gives those of its own unknowns.
    pub fn ghost_values<T: Pod>(&self, own: impl Fn(usize) -> T) -> Result<Vec<T>, Error> {
        self.exchange.ghost_values(own)
    }

    /// `own` with its ghosts at the end.
    pub fn extended<T: Pod + Send + Sync>(&self, own: &[T]) -> Result<Vec<T>, Error> {
        self.exchange.extended(own)
    }

    /// The rows of `matrix` for these unknowns.
    pub fn rows_of<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
    ) -> Result<ReachedRows<T>, Error> {
        if matrix.border.is_none() {
            let columns = LocalNumbering::new(&matrix.columns, [].into_iter());
            return Ok(ReachedRows { rows: matrix.own.clone(), columns });
        }
        let fetched = matrix.fetch_rows(&self.exchange)?;
        let outside = matrix.ghosts().iter().copied().chain(fetched.reached());
        let columns = LocalNumbering::new(&matrix.columns, outside);
        Ok(ReachedRows { rows: Arc::new(columns.stacked(matrix, &fetched)), columns })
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
    #[inline]
    pub fn global(&self, local: usize) -> usize {
        self.numbering.global(local)
    }

    /// The principal submatrix on these unknowns.
    pub fn submatrix<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
    ) -> Result<Arc<SparseMatrix<T>>, Error> {
        if self.layout().communicator().all(self.numbering.ghosts.is_empty())? {
            return Ok(matrix.own.clone());
        }
        let local = self.numbering.stacked(matrix, &matrix.fetch_rows(&self.exchange)?);
        Ok(Arc::new(if matrix.is_symmetric() { local.declared_symmetric() } else { local }))
    }

    /// The matrix with these own rows, whose columns are local indices.
    pub fn distribute<T: Scalar>(
        &self,
        own_rows: SparseMatrix<T>,
    ) -> Result<DistributedMatrix<T>, Error> {
        DistributedMatrix::from_local(own_rows, self.layout(), &self.numbering.ghosts)
    }
}

/// The rows of a matrix for a rank's unknowns and ghosts, with local columns: the own, and then others.
#[derive(Debug)]
pub struct ReachedRows<T> {
    rows: Arc<SparseMatrix<T>>,
    columns: LocalNumbering,
}

impl<T: Scalar> ReachedRows<T> {
    /// One of the rows.
    #[inline(always)]
    pub fn row(&self, row: usize) -> SparseRow<'_, T> {
        self.rows.row(row)
    }

    /// The number of local columns.
    pub fn width(&self) -> usize {
        self.rows.column_count()
    }

    /// The unknowns that the local columns stand for.
    pub fn into_columns(self) -> Result<Extension, Error> {
        Extension::reaching(&self.columns.layout, self.columns.ghosts.into_iter())
    }

    /// The matrix with these own rows, which have the same local columns.
    pub fn distribute<U: Scalar>(
        &self,
        rows: SparseMatrix<U>,
    ) -> Result<DistributedMatrix<U>, Error> {
        DistributedMatrix::from_local(rows, &self.columns.layout, &self.columns.ghosts)
    }
}
