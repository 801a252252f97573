use crate::{Buffer, Error, Preconditioner, Scalar, check_sizes, vector};

/// A vector that keeps less than this of its length under Gram-Schmidt depends on the others.
const DEPENDENT: f64 = 1e-10;

/// Makes `vectors` orthonormal and drops those that depend on earlier ones. Returns, for each
/// original vector, its coordinates in the result.
pub fn orthonormalise<T: Scalar>(vectors: &mut Vec<Vec<T>>) -> Vec<Vec<T>> {
    let mut coordinates = Vec::with_capacity(vectors.len());
    for mut next in std::mem::take(vectors) {
        let original = vector::norm(&next);
        let mut amounts = vec![T::zero(); vectors.len()];
        for _ in 0..2 {
            for (amount, known) in amounts.iter_mut().zip(&*vectors) {
                let along = vector::dot(known, &next);
                vector::add_scaled(-along, known, &mut next);
                *amount += along;
            }
        }
        let rest = vector::norm(&next);
        if rest > DEPENDENT * original && rest.recip().is_finite() {
            vector::scale(1.0 / rest, &mut next);
            vectors.push(next);
            amounts.push(T::from_real(rest));
        }
        coordinates.push(amounts);
    }
    coordinates
}

/// An orthonormal basis of an operator's null space.
#[derive(Clone, Debug)]
pub struct NullSpace<T> {
    basis: Vec<Vec<T>>,
    amounts: Vec<T>,
}

impl<T: Scalar> NullSpace<T> {
    /// The span of `vectors`.
    pub fn new(mut vectors: Vec<Vec<T>>) -> Self {
        orthonormalise(&mut vectors);
        Self { amounts: vec![T::zero(); vectors.len()], basis: vectors }
    }

    /// The basis.
    pub fn basis(&self) -> &[Vec<T>] {
        &self.basis
    }

    /// The length of the part of `x` that lies in the null space.
    pub fn part_of(&mut self, x: &[T]) -> f64 {
        vector::dots(&self.basis, x, &mut self.amounts);
        vector::norm(&self.amounts)
    }

    /// Removes that part.
    pub fn remove_from(&mut self, x: &mut [T]) {
        self.part_of(x);
        self.amounts.iter_mut().for_each(|amount| *amount = -*amount);
        vector::add_combination(&self.amounts, &self.basis, x);
    }

    /// The preconditioner `Π M⁻¹ Π`, with `Π` the projection that removes the null space. For an
    /// unsymmetric operator, whose residuals need not be orthogonal to it, `Π M⁻¹`.
    pub fn deflate<M: Preconditioner<T>>(self, inner: M) -> Deflated<T, M> {
        let projected = inner.is_symmetric().then(|| Buffer::zeros(inner.size()));
        Deflated { null_space: self, inner, projected }
    }
}

/// A preconditioner whose results have no part in a null space.
#[derive(Debug)]
pub struct Deflated<T, M> {
    null_space: NullSpace<T>,
    inner: M,
    projected: Option<Buffer<T>>,
}

impl<T: Scalar, M: Preconditioner<T>> Preconditioner<T> for Deflated<T, M> {
    fn size(&self) -> usize {
        self.inner.size()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        if let Some(projected) = &mut self.projected {
            vector::copy(r, projected);
            self.null_space.remove_from(projected);
        }
        self.inner.apply(self.projected.as_deref().unwrap_or(r), z)?;
        self.null_space.remove_from(z);
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.projected.is_some()
    }

    fn is_linear(&self) -> bool {
        self.inner.is_linear()
    }
}
