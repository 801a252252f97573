use schwarz_mg_linalg::{
    ColumnNodes, DistributedMatrix, Error, Fill, Operator, PackedMatrix, Scalar, SparseMatrix,
    Transfer, check_sizes,
};

use super::Elimination;

/// The transfer by a sparse prolongation matrix `P`, with a column for each coarse unknown.
#[derive(Debug)]
pub struct SparseTransfer<T> {
    prolongation: PackedMatrix<T>,
    /// Kept by rows too, so that restriction is as parallel as prolongation.
    restriction: PackedMatrix<T>,
}

impl<T: Scalar> SparseTransfer<T> {
    /// The transfer with this prolongation.
    pub fn new(prolongation: &SparseMatrix<T>) -> Self {
        let [restriction, prolongation] =
            [prolongation.adjoint(), prolongation.clone()].map(DistributedMatrix::whole);
        CoarseFunctions { prolongation, restriction }.transfer()
    }

    /// The Galerkin product `Pᴴ A P`, which is the matrix of the coarse level.
    ///
    /// # Errors
    ///
    /// The matrix must be square, with as many rows as the prolongation.
    pub fn coarse_matrix(
        prolongation: &SparseMatrix<T>,
        matrix: &SparseMatrix<T>,
    ) -> Result<SparseMatrix<T>, Error> {
        matrix.check_square()?;
        let [prolongation, matrix] =
            [prolongation.clone(), matrix.clone()].map(DistributedMatrix::whole);
        CoarseFunctions::with_galerkin(prolongation, &matrix)?.1.into_own_rows()
    }
}

/// A prolongation and its adjoint, in the form that set-up computes with.
#[derive(Debug)]
pub struct CoarseFunctions<T> {
    prolongation: DistributedMatrix<T>,
    restriction: DistributedMatrix<T>,
}

impl<T: Scalar> CoarseFunctions<T> {
    /// The columns of `prolongation`.
    pub fn new(prolongation: DistributedMatrix<T>) -> Result<Self, Error> {
        Ok(Self { restriction: prolongation.adjoint()?, prolongation })
    }

    /// The functions, and `Pᴴ A P`.
    pub fn with_galerkin(
        prolongation: DistributedMatrix<T>,
        matrix: &DistributedMatrix<T>,
    ) -> Result<(Self, DistributedMatrix<T>), Error> {
        Self::with_product(prolongation, matrix, &[], Fill::Exact)
    }

    /// The same with a `fill`. It is faster with the `nodes` of the functions, if they have any.
    pub fn with_product(
        prolongation: DistributedMatrix<T>,
        matrix: &DistributedMatrix<T>,
        nodes: &[u32],
        fill: Fill,
    ) -> Result<(Self, DistributedMatrix<T>), Error> {
        check_sizes("a column of the prolongation", matrix.size(), &[prolongation.size()])?;
        let fill = if matrix.is_symmetric() { Fill::Exact } else { fill };
        let [restriction, coarse] =
            match ColumnNodes::new(nodes).filter(|_| matrix.communicator().is_single()) {
                Some(nodes) => nodes
                    .galerkin(matrix.own_block(), prolongation.own_block())
                    .map(DistributedMatrix::whole),
                None => matrix.galerkin(&prolongation, fill)?,
            };
        Ok((Self { prolongation, restriction }, checked(coarse, matrix)?))
    }

    /// The functions of an `elimination`, and the Schur complement.
    pub fn with_complement(
        elimination: &Elimination,
        matrix: &DistributedMatrix<T>,
    ) -> Result<(Self, DistributedMatrix<T>), Error> {
        let [prolongation, restriction, coarse] = elimination.products(matrix)?;
        Ok((Self { prolongation, restriction }, checked(coarse, matrix)?))
    }

    /// The transfer, in any precision.
    pub fn transfer<U: Scalar>(self) -> SparseTransfer<U> {
        let [prolongation, restriction] =
            [self.prolongation, self.restriction].map(|matrix| PackedMatrix::new(&matrix, 1.0));
        SparseTransfer { prolongation, restriction }
    }
}

/// A `coarse` matrix, if it is finite, and as symmetric as the `fine` one.
fn checked<T: Scalar>(
    coarse: DistributedMatrix<T>,
    fine: &DistributedMatrix<T>,
) -> Result<DistributedMatrix<T>, Error> {
    coarse.own_block().check_finite().map_err(|_| Error::NotFinite("the coarse matrix"))?;
    Ok(if fine.is_symmetric() { coarse.declared_symmetric() } else { coarse })
}

impl<T: Scalar> Transfer<T> for SparseTransfer<T> {
    fn fine_size(&self) -> usize {
        self.prolongation.size()
    }

    fn coarse_size(&self) -> usize {
        self.restriction.size()
    }

    fn restrict(&mut self, fine: &[T], coarse: &mut [T]) -> Result<(), Error> {
        self.restriction.apply(fine, coarse)
    }

    fn prolong_and_add(&mut self, coarse: &[T], fine: &mut [T]) -> Result<(), Error> {
        self.prolongation.add_product(coarse, fine)
    }
}
