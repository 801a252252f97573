use std::any::Any;
use std::borrow::Cow;
use std::sync::Arc;

use crate::pool::Pool;
use crate::{
    Communicator, Error, Exchange, FixedRows, Layout, Operator, Scalar, SparseMatrix, SparseRow,
    check_sizes,
};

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

/// The entries in other ranks' columns.
#[derive(Debug)]
pub(crate) struct Border<T> {
    /// The rows that have any, rising.
    pub rows: Vec<u32>,
    /// The global index of each column, rising.
    pub ghosts: Vec<u32>,
    pub entries: SparseMatrix<T>,
    pub exchange: Arc<Exchange>,
    is_symmetric: bool,
    values: Pool<Vec<T>>,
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

    /// From this rank's rows, with global column indices. It owns `own_columns` of the columns.
    pub fn new(
        communicator: &Communicator,
        own_rows: SparseMatrix<T>,
        own_columns: usize,
    ) -> Result<Self, Error> {
        let (rows, columns) = (
            Layout::new(communicator, own_rows.row_count())?,
            Layout::new(communicator, own_columns)?,
        );
        check_sizes("a row of the matrix", columns.total(), &[own_rows.column_count()])?;
        if communicator.is_single() {
            return Ok(Self::whole(own_rows));
        }
        let (own, first) = (columns.own(), columns.own().start);
        let foreign =
            |row: usize| own_rows.row(row).entries().filter(|(column, _)| !own.contains(column));
        let border_rows: Vec<u32> = (0..own_rows.row_count() as u32)
            .filter(|&row| foreign(row as usize).next().is_some())
            .collect();
        let mut ghosts: Vec<u32> = border_rows
            .iter()
            .flat_map(|&row| foreign(row as usize))
            .map(|(column, _)| column as u32)
            .collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        let position =
            |column: usize| ghosts.partition_point(|&ghost| (ghost as usize) < column) as u32;
        let entries = SparseMatrix::from_rows(border_rows.len(), ghosts.len(), |at, entries| {
            entries.extend(
                foreign(border_rows[at] as usize).map(|(column, value)| (position(column), value)),
            );
        });
        let block = SparseMatrix::from_rows(own_rows.row_count(), own_columns, |row, entries| {
            let inside = own_rows.row(row).entries().filter(|(column, _)| own.contains(column));
            entries.extend(inside.map(|(column, value)| ((column - first) as u32, value)));
        });
        let exchange = Arc::new(Exchange::new(&columns, &ghosts)?);
        let border = Border {
            rows: border_rows,
            ghosts,
            entries,
            exchange,
            is_symmetric: false,
            values: Pool::default(),
        };
        Ok(Self { rows, columns, own: Arc::new(block), border: Some(border) })
    }

    /// The matrix that has only each rank's own block.
    pub fn block_diagonal(
        communicator: &Communicator,
        own: SparseMatrix<T>,
    ) -> Result<Self, Error> {
        if communicator.is_single() {
            return Ok(Self::whole(own));
        }
        let columns = Layout::new(communicator, own.column_count())?;
        let rows = SparseMatrix::from_rows(own.row_count(), columns.total(), |row, entries| {
            entries.extend(
                own.row(row)
                    .entries()
                    .map(|(column, value)| ((columns.own().start + column) as u32, value)),
            );
        });
        Self::new(communicator, rows, own.column_count())
    }

    /// As [`new`](Self::new) for a square matrix, and finds whether it is symmetric.
    pub fn square(communicator: &Communicator, own_rows: SparseMatrix<T>) -> Result<Self, Error> {
        let (count, columns) = (own_rows.row_count(), own_rows.column_count());
        match communicator.count(count)? {
            rows if rows != columns => return Err(Error::NotSquare { rows, columns }),
            _ if communicator.is_single() => return Ok(Self::whole(own_rows)),
            _ => {}
        }
        let matrix = Self::new(communicator, own_rows, count)?;
        let (rows, mirrored) = (matrix.own_rows(), matrix.adjoint()?.own_rows().into_owned());
        let is_mirrored = |row: usize| {
            let tolerance = 256.0 * T::EPSILON * rows.row(row).largest();
            rows.row(row)
                .entries()
                .all(|(column, value)| (value - mirrored.entry(row, column)).modulus() <= tolerance)
        };
        let is_symmetric =
            communicator.all(matrix.own.is_symmetric() && (0..count).all(is_mirrored))?;
        Ok(if is_symmetric { matrix.declared_symmetric() } else { matrix })
    }

    /// For a matrix that is symmetric by construction, whatever rounding has done to it.
    pub fn declared_symmetric(self) -> Self {
        let own = Arc::new(Arc::unwrap_or_clone(self.own).declared_symmetric());
        Self {
            own,
            border: self.border.map(|border| Border { is_symmetric: true, ..border }),
            ..self
        }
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
        self.in_ghosts(row).map(move |(local, value)| (ghosts[local - own] as usize, value))
    }

    pub(super) fn ghosts(&self) -> &[u32] {
        self.border.as_ref().map_or(&[], |border| &border.ghosts)
    }

    /// The same with the indices of [`ghosted_columns`](Self::ghosted_columns).
    #[inline]
    pub fn in_ghosts(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let found = self
            .border
            .as_ref()
            .and_then(|border| Some((border, border.rows.binary_search(&(row as u32)).ok()?)));
        let none = SparseRow { columns: &[], values: &[] };
        let (row, own) =
            (found.map_or(none, |(it, at)| it.entries.row(at)), self.own.column_count());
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

    /// The own rows, with global column indices.
    pub fn own_rows(&self) -> Cow<'_, SparseMatrix<T>> {
        if self.border.is_none() {
            return Cow::Borrowed(&self.own);
        }
        Cow::Owned(SparseMatrix::from_rows(
            self.own.row_count(),
            self.columns.total(),
            |row, entries| {
                entries.extend(self.entries(row).map(|(column, value)| (column as u32, value)));
            },
        ))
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

    /// The square matrix without the couplings to and from the `fixed` rows, which get a diagonal like the others'.
    pub fn without(&self, fixed: &FixedRows<T>) -> Result<Self, Error> {
        let (first, mut marks) = (self.columns.own().start, vec![0f32; self.size()]);
        fixed.rows().iter().for_each(|row| marks[row.index] = 1.0);
        let diagonal = self.typical_diagonal(&|row| marks[row] == 0.0)?;
        let columns = self.ghosted_columns()?;
        marks = columns.extended(&marks)?;
        let rows = SparseMatrix::from_rows(self.size(), self.columns.total(), |row, entries| {
            if marks[row] != 0.0 {
                return entries.push(((first + row) as u32, diagonal));
            }
            let kept = self.own.row(row).entries().chain(self.in_ghosts(row));
            kept.filter(|it| marks[it.0] == 0.0)
                .for_each(|it| entries.push((columns.global(it.0) as u32, it.1)));
        });
        if self.is_symmetric() {
            Ok(Self::new(self.rows.communicator(), rows, self.size())?.declared_symmetric())
        } else {
            Self::square(self.rows.communicator(), rows)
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
    pub fn with_like_block(&self, own: SparseMatrix<T>) -> Self {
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

    /// Whether this rank's entries stand where `other` has them.
    pub fn has_pattern_of(&self, other: &Self) -> bool {
        self.own_rows().has_pattern_of(&other.own_rows())
    }
}

impl<T: Scalar> Border<T> {
    /// The same pattern, with what `change` makes of each row and value.
    pub fn map<U: Scalar>(&self, change: &(dyn Fn(usize, T) -> U + Sync)) -> Border<U> {
        let entries = SparseMatrix::from_rows(self.rows.len(), self.ghosts.len(), |at, entries| {
            let row = self.rows[at] as usize;
            entries.extend(
                self.entries
                    .row(at)
                    .entries()
                    .map(|(ghost, value)| (ghost as u32, change(row, value))),
            );
        });
        Border {
            entries,
            rows: self.rows.clone(),
            ghosts: self.ghosts.clone(),
            exchange: self.exchange.clone(),
            is_symmetric: false,
            values: Pool::default(),
        }
    }

    /// Lets `own_part` write `y` while the ghosts of `x` travel, and then adds `sign` times their terms.
    pub fn around(
        border: Option<&Self>,
        sign: T,
        x: &[T],
        y: &mut [T],
        own_part: &mut OwnPart<'_, T>,
    ) -> Result<(), Error> {
        let Some(border) = border else { return own_part(y) };
        border.values.with(
            || vec![T::zero(); border.ghosts.len()],
            |ghosts| {
                let mut outcome = Ok(());
                border.exchange.fetch(x, ghosts, || outcome = own_part(y))?;
                outcome?;
                border.rows.iter().enumerate().for_each(|(at, &row)| {
                    y[row as usize] += sign * border.entries.row(at).dot(ghosts)
                });
                Ok(())
            },
        )
    }

    pub fn add_adjoint_product(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        let mut ghosts = vec![T::zero(); self.ghosts.len()];
        self.entries.apply_adjoint(
            &self.rows.iter().map(|&row| x[row as usize]).collect::<Vec<T>>(),
            &mut ghosts,
        )?;
        self.exchange.give_back(&ghosts, y, |a, b| a + b, |_| ())
    }
}

type OwnPart<'a, T> = dyn FnMut(&mut [T]) -> Result<(), Error> + 'a;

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
