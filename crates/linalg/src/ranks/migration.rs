//! Moves the unknowns of a square matrix to other ranks.

use bytemuck::Pod;

use super::products::Lists;
use crate::{
    Buffer, Direction, DistributedMatrix, Error, Exchange, Layout, Operator, Preconditioner,
    Scalar, check_sizes, vector,
};

/// Where each unknown of a rank goes. It needs several ranks.
#[derive(Debug)]
pub struct Migration {
    /// Its ghosts are the unknowns that arrive.
    exchange: Exchange,
    /// The arrival that each new unknown is, and the inverse of that.
    order: Vec<u32>,
    places: Vec<u32>,
    before: Layout,
    after: Layout,
}

impl Migration {
    /// Sends each own unknown of a `layout` to its `target` rank. They arrive in their global order.
    pub fn new(layout: &Layout, target: impl Fn(usize) -> usize) -> Result<Self, Error> {
        let ranks = layout.communicator();
        let mut lists = vec![Vec::new(); ranks.size()];
        (0..layout.own().len()).for_each(|unknown| lists[target(unknown)].push(unknown as u32));
        let exchange = Exchange::serving(ranks, lists)?;
        let after = Layout::of_unknowns(ranks, exchange.ghost_count())?;
        let order = Vec::from_iter(0..exchange.ghost_count() as u32);
        Ok(Self { exchange, places: order.clone(), order, before: layout.clone(), after })
    }

    /// To the first of each `group` of busy ranks.
    pub fn merging(layout: &Layout, group: usize) -> Result<Self, Error> {
        let merged = layout.merged(group)?;
        Self::new(layout, |_| merged.owner(layout.own().start))
    }

    /// The same, with the arrivals in this `order`.
    pub(crate) fn in_order(self, order: Vec<u32>) -> Self {
        Self { places: vector::inverse(&order), order, ..self }
    }

    /// Who has which unknowns at first.
    pub fn before(&self) -> &Layout {
        &self.before
    }

    /// Who has which afterwards.
    pub fn after(&self) -> &Layout {
        &self.after
    }

    /// The values of the unknowns that this rank has afterwards, from those that it had.
    pub fn forward<V: Pod + Send + Sync>(&self, own: &[V]) -> Result<Vec<V>, Error> {
        check_sizes("a vector", self.before.own().len(), &[own.len()])?;
        Ok(vector::picked(&self.exchange.ghost_values(|at| own[at])?, &self.order))
    }

    /// The inverse.
    pub fn backward<V: Pod + Send + Sync>(&self, moved: &[V], own: &mut [V]) -> Result<(), Error> {
        self.exchange.give_back(&vector::picked(moved, &self.places), own, |_, value| value, |_| ())
    }

    /// Where an unknown came from. Both are counted from 0, over all ranks.
    pub fn origin_of(&self, moved: usize) -> Result<usize, Error> {
        let (origins, own) = (
            self.forward(&Vec::from_iter(self.before.own_from_zero()))?,
            self.after.own_from_zero(),
        );
        self.after.communicator().count(if own.contains(&moved) {
            origins[moved - own.start]
        } else {
            0
        })
    }

    /// The matrix with its rows and its columns moved.
    pub fn matrix<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
    ) -> Result<DistributedMatrix<T>, Error> {
        check_sizes("the matrix", self.before.own().len(), &[matrix.size()])?;
        let mut indices = vec![0; matrix.size()];
        self.backward(&Vec::from_iter(self.after.own()), &mut indices)?;
        let indices = matrix.ghosted_columns()?.extended(&indices)?;
        let Lists { starts, columns, values } =
            matrix.fetch_lists(&self.exchange, &|local| indices[local])?;
        let moved = DistributedMatrix::from_fn(self.order.len(), &self.after, &|row, entries| {
            let arrival = self.order[row] as usize;
            entries
                .extend((starts[arrival]..starts[arrival + 1]).map(|at| (columns[at], values[at])));
        })?;
        Ok(if matrix.is_symmetric() { moved.declared_symmetric() } else { moved })
    }

    /// Lets `apply` work on the moved vectors, in some `scratch` of their length.
    pub fn around<T: Scalar>(
        &self,
        r: &[T],
        z: &mut [T],
        [first, second]: &mut [Buffer<T>; 2],
        apply: impl FnOnce(&[T], &mut [T]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        check_sizes("a vector", self.before.own().len(), &[r.len(), z.len()])?;
        self.exchange.fetch(r, second, || ())?;
        vector::pick(second, &self.order, first);
        apply(first, second)?;
        vector::pick(second, &self.places, first);
        self.exchange.give_back(first, z, |_, value| value, |_| ())
    }
}

/// A preconditioner that works on other ranks than its vectors lie on.
#[derive(Debug)]
pub struct Migrated<T, M> {
    migration: Migration,
    inner: M,
    scratch: [Buffer<T>; 2],
    is_symmetric: bool,
    is_linear: bool,
}

impl<T: Scalar, M: Preconditioner<T>> Migrated<T, M> {
    /// Wraps one that has the unknowns after the `migration`.
    pub fn new(migration: Migration, inner: M) -> Result<Self, Error> {
        let ranks = migration.after.communicator();
        let (is_symmetric, is_linear) =
            (ranks.all(inner.is_symmetric())?, ranks.all(inner.is_linear())?);
        Ok(Self {
            scratch: [inner.size(); 2].map(Buffer::zeros),
            migration,
            inner,
            is_symmetric,
            is_linear,
        })
    }

    fn run(&mut self, direction: Direction, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.migration.around(r, z, &mut self.scratch, |r, z| match direction {
            Direction::Forward => self.inner.apply(r, z),
            Direction::Adjoint => self.inner.apply_adjoint(r, z),
        })
    }
}

impl<T: Scalar, M: Preconditioner<T>> Preconditioner<T> for Migrated<T, M> {
    fn size(&self) -> usize {
        self.migration.before.own().len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Direction::Forward, r, z)
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Direction::Adjoint, r, z)
    }

    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    fn is_linear(&self) -> bool {
        self.is_linear
    }
}
