use schwarz_mg_linalg::{Error, Operator, Scalar, SparseMatrix, Transfer, check_sizes};

/// The transfer by a sparse prolongation matrix `P`, with a column for each coarse unknown.
#[derive(Clone, Debug)]
pub struct SparseTransfer<T> {
    prolongation: SparseMatrix<T>,
    /// Kept by rows too, so that restriction is as parallel as prolongation.
    restriction: SparseMatrix<T>,
}

impl<T: Scalar> SparseTransfer<T> {
    /// The transfer with this prolongation.
    pub fn new(prolongation: SparseMatrix<T>) -> Self {
        Self { restriction: prolongation.adjoint(), prolongation }
    }

    /// The Galerkin product `Pᴴ A P`.
    pub fn coarse_matrix(&self, matrix: &SparseMatrix<T>) -> Result<SparseMatrix<T>, Error> {
        matrix.check_square()?;
        check_sizes("a column of the prolongation", matrix.size(), &[self.fine_size()])?;
        let coarse = self.restriction.times(&matrix.times(&self.prolongation));
        let coarse = coarse.checked().map_err(|_| Error::NotFinite("the coarse matrix"))?;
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
        self.prolongation.row_count()
    }

    fn coarse_size(&self) -> usize {
        self.prolongation.column_count()
    }

    fn restrict(&mut self, fine: &[T], coarse: &mut [T]) -> Result<(), Error> {
        self.restriction.apply(fine, coarse)
    }

    fn prolong_and_add(&mut self, coarse: &[T], fine: &mut [T]) -> Result<(), Error> {
        self.prolongation.multiply(coarse, fine, |_, product, before| before + product)
    }
}
