//! A rank's own indices and its ghosts, mixed in an order of its own.

use std::sync::Arc;

use bytemuck::Pod;

use crate::{DistributedMatrix, Error, Extension, Layout, Operator, Scalar, SparseMatrix, vector};

/// The global index of each local one. The own ones rise.
#[derive(Debug)]
pub struct LocalToGlobal {
    extension: Extension,
    /// The place in the extension of each local index, and the other way round. Empty if there are no ghosts.
    places: Vec<u32>,
    locals: Vec<u32>,
}

impl LocalToGlobal {
    /// The own indices alone.
    pub fn without_ghosts(layout: &Layout) -> Result<Self, Error> {
        Ok(Self { extension: Extension::none(layout)?, places: Vec::new(), locals: Vec::new() })
    }

    /// The `globals` are distinct, and have all own indices in their order.
    pub fn new(layout: &Layout, globals: &[usize]) -> Result<Self, Error> {
        let extension = Extension::reaching(layout, globals.iter().copied())?;
        let places = Vec::from_iter(globals.iter().filter_map(|&global| extension.local(global)));
        Ok(Self { locals: vector::inverse(&places), places, extension })
    }

    /// Who owns which.
    pub fn layout(&self) -> &Layout {
        self.extension.layout()
    }

    #[inline]
    fn place(&self, local: usize) -> usize {
        self.places.get(local).map_or(local, |&place| place as usize)
    }

    /// That of a local index.
    #[inline]
    pub fn global(&self, local: usize) -> usize {
        self.extension.global(self.place(local))
    }

    /// Whether a local index is no ghost.
    #[inline]
    pub fn is_own(&self, local: usize) -> bool {
        self.place(local) < self.own_count()
    }

    /// The number of own indices.
    pub fn own_count(&self) -> usize {
        self.extension.own_count()
    }

    /// The local index of an own one, which is counted from 0.
    #[inline]
    pub fn local(&self, own: usize) -> usize {
        self.locals.get(own).map_or(own, |&local| local as usize)
    }

    /// The `value` of each own index, by its local one.
    pub fn own_values<V: Send>(&self, value: impl Fn(usize) -> V + Sync) -> Vec<V> {
        vector::from_fn(self.own_count(), |own| value(self.local(own)))
    }

    /// Overwrites the ghosts among some local values with those of their owners.
    pub fn fetch<V: Pod>(&self, values: &mut [V]) -> Result<(), Error> {
        let ghosts = self.extension.ghost_values(|own| values[self.local(own)])?;
        (self.own_count()..)
            .zip(ghosts)
            .for_each(|(place, value)| values[self.local(place)] = value);
        Ok(())
    }

    /// The matrix that has the own rows of a `local` one.
    pub fn distribute<T: Scalar>(
        &self,
        local: SparseMatrix<T>,
        columns: &Self,
    ) -> Result<DistributedMatrix<T>, Error> {
        if self.layout().communicator().is_single() {
            return Ok(DistributedMatrix::whole(local));
        }
        DistributedMatrix::from_fn(self.own_count(), columns.layout(), &|own, entries| {
            entries.extend(
                local.row(self.local(own)).entries().map(|(at, value)| (columns.global(at), value)),
            );
        })
    }

    /// The principal submatrix on the local indices.
    pub fn submatrix<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
    ) -> Result<Arc<SparseMatrix<T>>, Error> {
        let (extended, size) = (self.extension.submatrix(matrix)?, self.extension.size());
        if size == self.own_count() {
            return Ok(extended);
        }
        let local = SparseMatrix::from_rows(size, size, |row, entries| {
            entries.extend(
                extended.row(self.place(row)).entries().map(|(at, value)| (self.locals[at], value)),
            );
        });
        Ok(Arc::new(if matrix.is_symmetric() { local.declared_symmetric() } else { local }))
    }
}
