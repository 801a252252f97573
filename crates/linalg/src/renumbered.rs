//! Shows the preconditioner of a renumbered matrix in the user's order.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use crate::{
    Buffer, Direction, Double, Error, Migration, Preconditioner, Reordering, check_sizes, vector,
};

/// What holds a preconditioner.
pub trait Holder<T>: Send {
    /// The preconditioner.
    fn held(&mut self) -> &mut dyn Preconditioner<T>;
}

impl<T: Double> Holder<T> for Box<dyn Preconditioner<T>> {
    fn held(&mut self) -> &mut dyn Preconditioner<T> {
        &mut **self
    }
}

/// How the user's vectors become the solver's.
enum Order {
    /// The user's index of each unknown, and the inverse.
    Local {
        unknowns: Vec<u32>,
        places: Vec<u32>,
    },
    Moved(Arc<Migration>),
}

/// Once it is given an order, this is the held preconditioner in that order.
pub struct Renumbered<T, H> {
    holder: H,
    order: Option<Order>,
    vectors: [Buffer<T>; 2],
    is_symmetric: bool,
    is_linear: bool,
}

impl<T: Double, H: Holder<T>> Renumbered<T, H> {
    /// Without an order yet.
    pub fn new(holder: H) -> Self {
        Self {
            holder,
            order: None,
            vectors: [0; 2].map(Buffer::reserved),
            is_symmetric: false,
            is_linear: false,
        }
    }

    /// For the vectors that `reordering` would renumber.
    pub fn set_order(&mut self, reordering: &Reordering) -> &mut Self {
        self.set(|| Order::Local {
            unknowns: reordering.unknowns.clone(),
            places: reordering.places.clone(),
        })
    }

    /// For the vectors that `migration` would move.
    pub fn set_migration(&mut self, migration: &Arc<Migration>) -> &mut Self {
        self.set(|| Order::Moved(migration.clone()))
    }

    fn set(&mut self, order: impl FnOnce() -> Order) -> &mut Self {
        if self.order.is_none() {
            let inner = self.holder.held();
            (self.is_symmetric, self.is_linear) = (inner.is_symmetric(), inner.is_linear());
            (self.vectors, self.order) = ([inner.size(); 2].map(Buffer::zeros), Some(order()));
        }
        self
    }

    fn run(&mut self, direction: Direction, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        let mut apply = |r: &[T], z: &mut [T]| match direction {
            Direction::Forward => self.holder.held().apply(r, z),
            Direction::Adjoint => self.holder.held().apply_adjoint(r, z),
        };
        match (&self.order, &mut self.vectors) {
            (Some(Order::Local { unknowns, places }), [residual, correction]) => {
                vector::pick(r, unknowns, residual);
                apply(residual, correction).map(|()| vector::pick(correction, places, z))
            }
            (Some(Order::Moved(migration)), scratch) => migration.around(r, z, scratch, apply),
            (None, _) => Ok(()),
        }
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
        match &self.order {
            Some(Order::Moved(migration)) => migration.before().own().len(),
            _ => self.vectors[0].len(),
        }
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
