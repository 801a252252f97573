use schwarz_mg_linalg::{
    DistributedMatrix, Error, Operator, Scalar, SparseMatrix, Transfer, check_sizes,
};

/// The transfer by a sparse prolongation matrix `P`, with a column for each coarse unknown.
#[derive(Debug)]
pub struct SparseTransfer<T> {
    prolongation: DistributedMatrix<T>,
    /// Kept by rows too, so that restriction is as parallel as prolongation.
    restriction: DistributedMatrix<T>,
}

impl<T: Scalar> SparseTransfer<T> {
    /// The transfer with this prolongation.
    pub fn new(prolongation: SparseMatrix<T>) -> Self {
        Self {
            restriction: DistributedMatrix::whole(prolongation.adjoint()),
            prolongation: DistributedMatrix::whole(prolongation),
        }
    }

    /// The Galerkin product `Pᴴ A P`.
    pub fn coarse_matrix(&self, matrix: &SparseMatrix<T>) -> Result<SparseMatrix<T>, Error> {
        matrix.check_square()?;
        Ok(self.galerkin(&DistributedMatrix::whole(matrix.clone()))?.own_rows().into_owned())
    }
}

#[doc(hidden)]
impl<T: Scalar> SparseTransfer<T> {
    pub fn distributed(prolongation: DistributedMatrix<T>) -> Result<Self, Error> {
        Ok(Self { restriction: prolongation.adjoint()?, prolongation })
    }

    pub fn galerkin(&self, matrix: &DistributedMatrix<T>) -> Result<DistributedMatrix<T>, Error> {
        check_sizes("a column of the prolongation", matrix.size(), &[self.fine_size()])?;
        let coarse = self.restriction.times(&matrix.times(&self.prolongation)?)?;
        coarse.own_block().check_finite().map_err(|_| Error::NotFinite("the coarse matrix"))?;
        Ok(if matrix.is_symmetric() { coarse.declared_symmetric() } else { coarse })
    }

    /// The same transfer in another precision.
    pub fn rounded<U: Scalar>(&self) -> SparseTransfer<U> {
        SparseTransfer {
            prolongation: self.prolongation.rounded(1.0),
            restriction: self.restriction.rounded(1.0),
        }
    }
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
        self.prolongation.multiply(T::one(), coarse, fine, |_, before| before)
    }
}
