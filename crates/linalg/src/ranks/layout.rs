use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use crate::memory::MAX_UNKNOWNS;
use crate::{Communicator, Error, Preconditioner, Scalar, check_sizes};

/// Consecutive global indices for each rank.
#[derive(Clone, Debug)]
pub struct Layout {
    communicator: Communicator,
    starts: Arc<[usize]>,
}

impl Layout {
    /// Gives this rank `count` indices.
    pub fn new(communicator: &Communicator, count: usize) -> Result<Self, Error> {
        let mut starts = vec![0];
        for count in communicator.gather_counts(count)? {
            starts.push(starts[starts.len() - 1] + count);
        }
        let layout = Self { communicator: communicator.clone(), starts: starts.into() };
        match layout.total() {
            total if total > MAX_UNKNOWNS => Err(Error::TooManyUnknowns(total as u128)),
            _ => Ok(layout),
        }
    }

    /// All indices on this process.
    pub fn whole(count: usize) -> Self {
        Self { communicator: Communicator::single(), starts: [0, count].into() }
    }

    /// The ranks.
    pub fn communicator(&self) -> &Communicator {
        &self.communicator
    }

    /// The indices of a rank.
    pub fn of_rank(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 1]
    }

    /// The indices of this rank.
    pub fn own(&self) -> Range<usize> {
        self.of_rank(self.communicator.rank())
    }

    /// The number of indices.
    pub fn total(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    /// Sorts items to the ranks that own their indices.
    pub fn by_owner<V: Clone>(&self, items: impl Iterator<Item = (u32, V)>) -> Vec<Vec<V>> {
        let mut lists = vec![Vec::new(); self.communicator.size()];
        items.for_each(|(index, item)| {
            lists[self.starts.partition_point(|&start| start <= index as usize) - 1].push(item)
        });
        lists
    }

    /// Joins each rank's own entries into `all`.
    pub fn gather_into<V: Pod>(&self, own: &[V], all: &mut [V]) -> Result<(), Error> {
        self.communicator.gather_into(&self.starts, own, all)
    }
}

#[doc(hidden)]
impl Communicator {
    /// The items of all ranks on rank 0, and none on the others.
    pub fn gather_on_first<V: Pod>(&self, own: Vec<V>) -> Result<Vec<V>, Error> {
        if self.is_single() {
            return Ok(own);
        }
        let mut lists = vec![Vec::new(); self.size()];
        lists[0] = own;
        Ok(self.all_to_all(lists)?.concat())
    }

    /// The items of all ranks, in the order of the ranks.
    pub fn gather<V: Pod>(&self, own: &[V]) -> Result<Vec<V>, Error> {
        let layout = Layout::new(self, own.len())?;
        let mut all = vec![V::zeroed(); layout.total()];
        layout.gather_into(own, &mut all).map(|()| all)
    }
}

/// A solver of a small problem that every rank runs whole, on vectors that are divided.
#[derive(Debug)]
pub struct Replicated<T, M> {
    layout: Layout,
    whole: M,
    /// The index that the solver has for each global one.
    places: Vec<u32>,
    rhs: Vec<T>,
    solution: Vec<T>,
}

impl<T: Scalar, M: Preconditioner<T>> Replicated<T, M> {
    /// Wraps a solver that has all unknowns of `layout`.
    pub fn new(layout: &Layout, whole: M) -> Self {
        let zeros = || vec![T::zero(); layout.total()];
        Self {
            layout: layout.clone(),
            whole,
            places: (0..layout.total() as u32).collect(),
            rhs: zeros(),
            solution: zeros(),
        }
    }

    /// For a solver that has each unknown at another place.
    pub fn with_places(self, places: Vec<u32>) -> Self {
        Self { places, ..self }
    }

    fn run(
        &mut self,
        solve: impl Fn(&mut M, &[T], &mut [T]) -> Result<(), Error>,
        r: &[T],
        z: &mut [T],
    ) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        self.layout.gather_into(r, &mut self.solution)?;
        self.places
            .iter()
            .zip(&self.solution)
            .for_each(|(&place, &value)| self.rhs[place as usize] = value);
        solve(&mut self.whole, &self.rhs, &mut self.solution)?;
        z.iter_mut()
            .zip(&self.places[self.layout.own()])
            .for_each(|(z, &place)| *z = self.solution[place as usize]);
        Ok(())
    }
}

impl<T: Scalar, M: Preconditioner<T>> Preconditioner<T> for Replicated<T, M> {
    fn size(&self) -> usize {
        self.layout.own().len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(M::apply, r, z)
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(M::apply_adjoint, r, z)
    }

    fn is_symmetric(&self) -> bool {
        self.whole.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.whole.is_linear()
    }
}
