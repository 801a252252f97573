use crate::gram_schmidt::orthonormalise;
use crate::{
    Buffer, Communicator, Direction, Error, FloatingPieces, Preconditioner, Scalar, check_sizes,
    vector,
};

/// An operator's null space: the span of an orthonormal basis, or the constants on some pieces.
#[derive(Clone, Debug)]
pub struct NullSpace<T> {
    ranks: Communicator,
    basis: Vec<Vec<T>>,
    amounts: Vec<T>,
    pieces: Option<FloatingPieces<T>>,
}

/// The part of a vector that lies in a null space.
#[derive(Clone, Copy, Debug)]
pub struct NullPart {
    /// Its length.
    pub length: f64,
    /// A global row of the piece that has most of it, if the space is of pieces.
    pub row: Option<usize>,
}

impl<T: Scalar> NullSpace<T> {
    /// The span of `vectors`, of which each rank has its own entries.
    pub fn new(ranks: &Communicator, mut vectors: Vec<Vec<T>>) -> Result<Self, Error> {
        orthonormalise(ranks, &mut vectors)?;
        Ok(Self {
            ranks: ranks.clone(),
            amounts: vec![T::zero(); vectors.len()],
            basis: vectors,
            pieces: None,
        })
    }

    /// The constants on each of the `pieces`.
    pub fn of_pieces(ranks: &Communicator, pieces: FloatingPieces<T>) -> Self {
        Self { ranks: ranks.clone(), basis: Vec::new(), amounts: Vec::new(), pieces: Some(pieces) }
    }

    /// The basis.
    pub fn basis(&self) -> &[Vec<T>] {
        &self.basis
    }

    /// The part of `x` that lies in the null space.
    pub fn part_of(&mut self, x: &[T]) -> Result<NullPart, Error> {
        if let Some(pieces) = &mut self.pieces {
            return pieces.part_of(x).map(|(length, row)| NullPart { length, row: Some(row) });
        }
        vector::dots(&self.basis, x, &mut self.amounts);
        self.ranks.sum_each(&mut self.amounts)?;
        Ok(NullPart { length: vector::norm(&self.amounts), row: None })
    }

    /// Removes that part.
    pub fn remove_from(&mut self, x: &mut [T]) -> Result<(), Error> {
        if let Some(pieces) = &mut self.pieces {
            return pieces.remove_from(x);
        }
        self.part_of(x)?;
        self.amounts.iter_mut().for_each(|amount| *amount = -*amount);
        vector::add_combination(&self.amounts, &self.basis, x);
        Ok(())
    }

    /// The preconditioner `Π M⁻¹ Π`, with `Π` the projection that removes the null space. For an
    /// unsymmetric operator, whose residuals need not be orthogonal to it, `Π M⁻¹`.
    pub fn deflate<M: Preconditioner<T>>(
        self,
        inner: M,
        is_operator_symmetric: bool,
    ) -> Deflated<T, M> {
        Deflated {
            null_space: self,
            projected: Buffer::reserved(inner.size()),
            inner,
            is_two_sided: is_operator_symmetric,
        }
    }
}

/// A preconditioner whose results have no part in a null space.
#[derive(Debug)]
pub struct Deflated<T, M> {
    null_space: NullSpace<T>,
    inner: M,
    is_two_sided: bool,
    projected: Buffer<T>,
}

impl<T: Scalar, M: Preconditioner<T>> Deflated<T, M> {
    fn run<'a>(
        &'a mut self,
        direction: Direction,
        mut r: &'a [T],
        z: &mut [T],
    ) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        let Self { null_space, inner, is_two_sided, projected } = self;
        if *is_two_sided || direction == Direction::Adjoint {
            vector::copy(r, projected);
            null_space.remove_from(projected)?;
            r = projected;
        }
        match direction {
            Direction::Forward => inner.apply(r, z)?,
            Direction::Adjoint => inner.apply_adjoint(r, z)?,
        }
        if *is_two_sided || direction == Direction::Forward {
            null_space.remove_from(z)
        } else {
            Ok(())
        }
    }
}

impl<T: Scalar, M: Preconditioner<T>> Preconditioner<T> for Deflated<T, M> {
    fn size(&self) -> usize {
        self.inner.size()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Direction::Forward, r, z)
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Direction::Adjoint, r, z)
    }

    fn is_symmetric(&self) -> bool {
        self.is_two_sided && self.inner.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.inner.is_linear()
    }
}
