use std::any::Any;

use std::sync::Arc;

use super::border::Border;
use crate::{Communicator, Error, Layout, Operator, Scalar, SparseMatrix, SparseRow, check_sizes};

/// A sparse matrix whose rows are divided among ranks.
///
/// The block of a rank's own columns is an ordinary matrix, and on one rank it is all there is.
#[derive(Debug)]
pub struct DistributedMatrix<T> {
    pub(super) rows: Layout,
    pub(super) columns: Layout,
    pub(super) own: Arc<SparseMatrix<T>>,
    pub(super) border: Option<Border<T>>,
}

impl<T: Scalar> DistributedMatrix<T> {
    /// A matrix on this process alone.
    pub fn whole(matrix: impl Into<Arc<SparseMatrix<T>>>) -> Self {
        let own = matrix.into();
        Self {
            rows: Layout::whole(own.row_count()),
            columns: Layout::whole(own.column_count()),
            own,
            border: None,
        }
    }

    /// For a matrix that is symmetric by construction, whatever rounding has done to it.
    pub fn declared_symmetric(mut self) -> Self {
        self.border.iter_mut().for_each(|border| border.is_symmetric = true);
        let own = Arc::new(Arc::unwrap_or_clone(self.own).declared_symmetric());
        Self { own, ..self }
    }

    /// Who has which rows.
    pub fn rows(&self) -> &Layout {
        &self.rows
    }

    /// Who has which columns.
    pub fn columns(&self) -> &Layout {
        &self.columns
    }

    /// The own rows in the own columns.
    pub fn own_block(&self) -> &Arc<SparseMatrix<T>> {
        &self.own
    }

    /// The entries of an own row in other ranks' columns, with their global indices.
    #[inline]
    pub fn foreign(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let (ghosts, own) = (self.ghosts(), self.own.column_count());
        self.in_ghosts(row).map(move |(local, value)| (ghosts[local - own], value))
    }

    /// The global indices of the other ranks' columns that the own rows reach, rising.
    pub fn ghosts(&self) -> &[usize] {
        self.border.as_ref().map_or(&[], |border| &border.ghosts)
    }

    /// The same with the indices of [`ghosted_columns`](Self::ghosted_columns).
    #[inline]
    pub fn in_ghosts(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let none = SparseRow { columns: &[], values: &[] };
        let (row, own) =
            (self.border.as_ref().map_or(none, |it| it.row(row)), self.own.column_count());
        row.entries().map(move |(ghost, value)| (own + ghost, value))
    }

    /// All entries of an own row, with their global indices.
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let first = self.columns.own().start;
        self.own
            .row(row)
            .entries()
            .map(move |(column, value)| (first + column, value))
            .chain(self.foreign(row))
    }

    /// The own rows with the columns of all ranks, counted from 0, if 32 bits hold those.
    pub fn into_own_rows(self) -> Result<SparseMatrix<T>, Error> {
        if self.border.is_none() {
            return Ok(Arc::unwrap_or_clone(self.own));
        }
        let (width, origin) = (self.columns.narrow_total()?, self.columns.origin());
        Ok(SparseMatrix::from_rows(self.size(), width, |row, entries| {
            entries
                .extend(self.entries(row).map(|(column, value)| ((column - origin) as u32, value)));
        }))
    }

    /// The matrix with another own block, and each other entry changed by `change(row, value)`.
    pub fn with_block<U: Scalar>(
        &self,
        own: SparseMatrix<U>,
        change: impl Fn(usize, T) -> U + Sync,
    ) -> DistributedMatrix<U> {
        let border = self.border.as_ref().map(|border| border.map(&change));
        DistributedMatrix {
            rows: self.rows.clone(),
            columns: self.columns.clone(),
            own: Arc::new(own),
            border,
        }
    }

    /// The geometric mean of the moduli on the diagonal of some rows, with the sign that most have.
    pub(crate) fn typical_diagonal(
        &self,
        is_counted: &(dyn Fn(usize) -> bool + Sync),
    ) -> Result<T, Error> {
        let add = |a: [f64; 3], b: [f64; 3]| [0, 1, 2].map(|at| a[at] + b[at]);
        let leaf = |rows: std::ops::Range<usize>| {
            let entries = rows.filter(|&row| is_counted(row)).map(|row| self.own.entry(row, row));
            let terms = |entry: T| [1.0, entry.modulus().log2(), entry.real_part().signum()];
            entries.filter(|entry| !entry.is_zero()).map(terms).fold([0.0; 3], add)
        };
        let mut sums = crate::vector::reduce(0..self.size(), &leaf, &add);
        self.rows.communicator().sum_each(&mut sums)?;
        let [count, logarithms, signs] = sums;
        Ok(T::from_real((logarithms / count.max(1.0)).exp2().copysign(signs)))
    }

    /// The matrix in another type. In the same one, nothing is copied.
    pub fn converted<U: Scalar>(self) -> DistributedMatrix<U> {
        match (&self.own as &dyn Any).downcast_ref::<Arc<SparseMatrix<U>>>().cloned() {
            Some(own) => DistributedMatrix {
                border: self.border.map(|border| border.map(&|_, value| value.convert())),
                rows: self.rows,
                columns: self.columns,
                own,
            },
            None => self.with_block(self.own.map(T::convert), |_, value| value.convert()),
        }
    }

    /// The matrix with another own block, which is as symmetric as this one.
    pub(crate) fn with_like_block(&self, own: SparseMatrix<T>) -> Self {
        let changed = self.with_block(own, |_, value| value);
        if self.is_symmetric() { changed.declared_symmetric() } else { changed }
    }

    /// `scale` times the entries in other ranks' columns, in another type.
    pub(crate) fn rounded_border<U: Scalar>(&self, scale: f64) -> Option<Border<U>> {
        self.border.as_ref().map(|border| border.map(&|_, value| value.times(scale).convert()))
    }

    /// The entries on all ranks.
    pub fn entry_count(&self) -> Result<usize, Error> {
        let foreign = self.border.as_ref().map_or(0, |border| border.entries.entry_count());
        self.rows.communicator().count(self.own.entry_count() + foreign)
    }

    /// The most entries in a row, on all ranks.
    pub fn longest_row(&self) -> Result<usize, Error> {
        let length = |&row: &u32| self.entries(row as usize).count();
        let bordering = self.border.iter().flat_map(|border| border.rows.iter().map(length));
        let longest = bordering.fold(self.own.longest_row(), usize::max);
        Ok(self.rows.communicator().largest(longest as f64)? as usize)
    }

    /// Whether this rank's entries stand where `other` has them.
    pub fn has_pattern_of(&self, other: &Self) -> bool {
        let is_alike = |(own, others): (&Border<T>, &Border<T>)| {
            own.rows == others.rows
                && own.ghosts == others.ghosts
                && own.entries.has_pattern_of(&others.entries)
        };
        self.own.has_pattern_of(&other.own)
            && self.border.as_ref().zip(other.border.as_ref()).is_none_or(is_alike)
    }
}

impl<T: Scalar> Operator<T> for DistributedMatrix<T> {
    fn size(&self) -> usize {
        self.own.row_count()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.own.column_count(), &[x.len()])?;
        Border::around(self.border.as_ref(), T::one(), x, y, &mut |y| self.own.apply(x, y))
    }

    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.own.apply_adjoint(x, y)?;
        self.border.iter().try_for_each(|border| border.add_adjoint_product(x, y))
    }

    fn is_symmetric(&self) -> bool {
        self.border.as_ref().map_or_else(|| self.own.is_symmetric(), |border| border.is_symmetric)
    }

    fn communicator(&self) -> Communicator {
        self.rows.communicator().clone()
    }
}
