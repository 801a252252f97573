//! A rank's unknowns with ghosts after them, and the rows of matrices on those.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use crate::{
    DistributedMatrix, Error, Exchange, Layout, Operator, Scalar, SparseMatrix, SparseRow,
};

impl<T: Scalar> DistributedMatrix<T> {
    /// The product with a matrix whose rows are divided as the columns of this one.
    pub fn times(&self, other: &Self) -> Result<Self, Error> {
        if self.border.is_none() {
            return Ok(Self::whole(self.own.times(&other.own)));
        }
        let near = self.ghosted_columns()?;
        let far = near.rows_of(other)?;
        far.distribute(near.numbering.stacked(self, None).times(&far.rows))
    }

    /// The own columns, and the others that the own rows reach.
    pub fn ghosted_columns(&self) -> Result<Extension, Error> {
        let Some(border) = &self.border else { return Extension::none(&self.columns) };
        let numbering = Numbering::new(&self.columns, border.ghosts.iter().copied());
        Ok(Extension { numbering, exchange: border.exchange.clone() })
    }
}

/// Local indices: a rank's own, and then its ghosts.
#[derive(Debug)]
struct Numbering {
    layout: Layout,
    own: Range<usize>,
    ghosts: Vec<u32>,
}

impl Numbering {
    fn new(layout: &Layout, reached: impl Iterator<Item = u32>) -> Self {
        let mut ghosts: Vec<u32> =
            reached.filter(|&index| !layout.own().contains(&(index as usize))).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        Self { layout: layout.clone(), own: layout.own(), ghosts }
    }

    fn local(&self, global: usize) -> Option<u32> {
        let own = &self.own;
        let ghost = || Some(own.len() + self.ghosts.binary_search(&(global as u32)).ok()?);
        own.contains(&global).then(|| global - own.start).or_else(ghost).map(|local| local as u32)
    }

    #[inline]
    fn global(&self, local: usize) -> u32 {
        let own = &self.own;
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

    /// The number of own unknowns.
    #[inline]
    pub fn own_count(&self) -> usize {
        self.numbering.own.len()
    }

    /// The values of the ghosts, where each rank gives those of its own unknowns.
    pub fn ghost_values<T: Pod>(&self, own: impl Fn(usize) -> T) -> Result<Vec<T>, Error> {
        let mut ghosts = vec![T::zeroed(); self.numbering.ghosts.len()];
        if !self.layout().communicator().is_single() {
            self.exchange.fetch(
                &Vec::from_iter((0..self.own_count()).map(own)),
                &mut ghosts,
                || (),
            )?;
        }
        Ok(ghosts)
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
            let columns = Numbering::new(&matrix.columns, [].into_iter());
            return Ok(ReachedRows { rows: matrix.own.clone(), columns });
        }
        let fetched = matrix.fetch_rows(&self.numbering.ghosts)?;
        let outside = matrix.ghosts().iter().copied().chain(fetched.triplets().map(|it| it.column));
        let columns = Numbering::new(&matrix.columns, outside);
        Ok(ReachedRows { rows: Arc::new(columns.stacked(matrix, Some(&fetched))), columns })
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

/// The rows of a matrix for a rank's unknowns and ghosts, with local columns: the own, and then others.
#[derive(Debug)]
pub struct ReachedRows<T> {
    rows: Arc<SparseMatrix<T>>,
    columns: Numbering,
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

    /// The matrix with these own rows, which have the same local columns.
    pub fn distribute<U: Scalar>(
        &self,
        rows: SparseMatrix<U>,
    ) -> Result<DistributedMatrix<U>, Error> {
        let ranks = self.columns.layout.communicator();
        let rows = if ranks.is_single() { rows } else { self.columns.with_global_columns(&rows) };
        DistributedMatrix::new(ranks, rows, self.columns.own.len())
    }
}
