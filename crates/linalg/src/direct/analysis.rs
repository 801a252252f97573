use std::sync::Arc;

use faer::sparse::linalg::cholesky::SymbolicCholesky;
use faer::sparse::linalg::lu::SymbolicLu;

use super::dominant::PivotOrder;
use crate::incomplete::FillPattern;
use crate::{Double, Error, Scalar, SparseMatrix};

/// The orderings and symbolic factors of one pattern, for matrices with other values to reuse.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    pattern: Option<u64>,
    pub(super) cholesky: Option<Arc<SymbolicCholesky<usize>>>,
    pub(super) lu: Option<Arc<SymbolicLu<usize>>>,
    /// That of a dominant matrix, if LU without pivoting pays.
    elimination: Option<Option<Arc<PivotOrder>>>,
    fill: Option<Arc<FillPattern>>,
    /// How many symbolic factorisations have been computed.
    pub count: usize,
}

impl Analysis {
    /// Forgets what belongs to another pattern.
    pub(super) fn adopt<T: Scalar>(&mut self, matrix: &SparseMatrix<T>) {
        let pattern = Some(matrix.pattern_fingerprint());
        if self.pattern != pattern {
            *self = Self { pattern, count: self.count, ..Self::default() };
        }
    }

    pub(super) fn elimination<D: Double>(
        &mut self,
        matrix: &SparseMatrix<D>,
    ) -> Result<Option<&PivotOrder>, Error> {
        if self.elimination.is_none() {
            self.count += 1;
            self.elimination = Some(PivotOrder::of(matrix)?.map(Arc::new));
        }
        Ok(self.elimination.as_ref().and_then(Option::as_deref))
    }

    pub(crate) fn fill<T: Scalar>(
        &mut self,
        matrix: &SparseMatrix<T>,
        block_size: usize,
        level: usize,
    ) -> Result<Arc<FillPattern>, Error> {
        self.adopt(matrix);
        if let Some(known) =
            self.fill.clone().filter(|fill| (fill.block_size, fill.level) == (block_size, level))
        {
            return Ok(known);
        }
        self.count += 1;
        Ok(self.fill.insert(Arc::new(FillPattern::new(matrix, block_size, level)?)).clone())
    }
}
