use std::sync::Arc;

use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::{
    SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::lu::{SymbolicLu, factorize_symbolic_lu};
use faer::sparse::linalg::qr::factorize_symbolic_qr;

use super::dominant::PivotOrder;
use super::too_large;
use crate::incomplete::FillPattern;
use crate::{Double, Error, Scalar, SparseMatrix};

/// With a sixth of its entries present, as on a coarsest level, a matrix has nearly full factors in any order.
/// Up to this size, finding an order then takes longer than factorising.
const LARGEST_UNORDERED: usize = 512;

/// What takes one is not generic, so faer's orderings are compiled once.
type Pattern<'a> = SymbolicSparseColMatRef<'a, usize>;

/// The orderings and symbolic factors of one pattern, for matrices with other values to reuse.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    pattern: Option<u64>,
    cholesky: Option<Arc<SymbolicCholesky<usize>>>,
    lu: Option<Arc<SymbolicLu<usize>>>,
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

    pub(super) fn cholesky(
        &mut self,
        upper: Pattern<'_>,
    ) -> Result<Arc<SymbolicCholesky<usize>>, Error> {
        if let Some(known) = &self.cholesky {
            return Ok(known.clone());
        }
        self.count += 1;
        let size = upper.nrows();
        let is_dense = size <= LARGEST_UNORDERED && size * size <= 12 * upper.compute_nnz();
        let found = factorize_symbolic_cholesky(
            upper,
            faer::Side::Upper,
            if is_dense { SymmetricOrdering::Identity } else { SymmetricOrdering::Amd },
            Default::default(),
        );
        Ok(self.cholesky.insert(Arc::new(found.map_err(|_| too_large(upper.nrows()))?)).clone())
    }

    pub(super) fn lu(&mut self, pattern: Pattern<'_>) -> Result<Arc<SymbolicLu<usize>>, Error> {
        if let Some(known) = &self.lu {
            return Ok(known.clone());
        }
        self.count += 1;
        let found = factorize_symbolic_lu(pattern, Default::default());
        Ok(self.lu.insert(Arc::new(found.map_err(|_| too_large(pattern.nrows()))?)).clone())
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

pub(super) fn entries_of_qr(pattern: Pattern<'_>) -> Result<usize, Error> {
    let found = factorize_symbolic_qr(pattern, Default::default());
    Ok(found.map_err(|_| too_large(pattern.nrows()))?.len_val())
}
