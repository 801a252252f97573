//! Shows the preconditioner of a renumbered matrix in the user's order.

use std::ops::{Deref, DerefMut};

use crate::Preconditioner;
use crate::arrangement::Arrangement;
use crate::linalg::{Buffer, Direction, Double, Error, check_sizes, vector};

/// What holds a preconditioner.
pub(super) trait Holder<T>: Send {
    fn held(&mut self) -> &mut dyn Preconditioner<T>;
}

impl<T: Double> Holder<T> for Box<dyn Preconditioner<T>> {
    fn held(&mut self) -> &mut dyn Preconditioner<T> {
        &mut **self
    }
}

/// Once it is given an order, this is the held preconditioner in that order.
pub(super) struct Renumbered<T, H> {
    holder: H,
    unknowns: Vec<u32>,
    places: Vec<u32>,
    vectors: Vec<Buffer<T>>,
    is_symmetric: bool,
    is_linear: bool,
}

impl<T: Double, H: Holder<T>> Renumbered<T, H> {
    pub fn new(holder: H) -> Self {
        let (unknowns, places, vectors, is_symmetric, is_linear) = Default::default();
        Self { holder, unknowns, places, vectors, is_symmetric, is_linear }
    }

    /// For the vectors that `arrangement` would renumber.
    pub fn set_order(&mut self, arrangement: &Arrangement) -> &mut Self {
        if self.vectors.is_empty() {
            let inner = self.holder.held();
            (self.is_symmetric, self.is_linear) = (inner.is_symmetric(), inner.is_linear());
            (self.unknowns, self.places) =
                (arrangement.unknowns.clone(), arrangement.places.clone());
            self.vectors = [self.places.len(); 2].map(Buffer::zeros).into();
        }
        self
    }

    fn run(&mut self, direction: Direction, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        let [residual, correction] = &mut self.vectors[..] else { return Ok(()) };
        vector::pick(r, &self.unknowns, residual);
        match direction {
            Direction::Forward => self.holder.held().apply(residual, correction)?,
            Direction::Adjoint => self.holder.held().apply_adjoint(residual, correction)?,
        }
        vector::pick(correction, &self.places, z);
        Ok(())
    }
}

impl<T, H> Deref for Renumbered<T, H> {
    type Target = H;

    fn deref(&self) -> &H {
        &self.holder
    }
}

impl<T, H> DerefMut for Renumbered<T, H> {
    fn deref_mut(&mut self) -> &mut H {
        &mut self.holder
    }
}

impl<T: Double, H: Holder<T>> Preconditioner<T> for Renumbered<T, H> {
    fn size(&self) -> usize {
        self.places.len()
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
