//! faer's numeric kernels behind plain functions, so that they are compiled once, here.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::cholesky::SymbolicCholesky;
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use crate::{Complex64, Direction, Error};

type Pattern<'a> = SymbolicSparseColMatRef<'a, usize>;

/// Each factorisation returns `None` if it broke down. `lu` returns the scratch space for solving.
pub trait Factorise: Sized {
    fn cholesky(
        symbolic: &SymbolicCholesky<usize>,
        upper: Pattern<'_>,
        values: &[Self],
        factor: &mut [Self],
    ) -> Option<()>;

    fn lu(
        symbolic: &SymbolicLu<usize>,
        pattern: Pattern<'_>,
        values: &[Self],
        factors: &mut NumericLu<usize, Self>,
    ) -> Result<Option<MemBuffer>, Error>;

    /// Solves with the transpose of what was factorised, or with the adjoint of that transpose.
    fn solve_lu(
        symbolic: &SymbolicLu<usize>,
        factors: &NumericLu<usize, Self>,
        direction: Direction,
        x: &mut [Self],
        scratch: &mut MemBuffer,
    );
}

fn column<T>(x: &mut [T]) -> MatMut<'_, T> {
    let size = x.len();
    MatMut::from_column_major_slice_mut(x, size, 1)
}

macro_rules! factorise_with_faer {
    ($($scalar:ty),*) => {$(
        impl Factorise for $scalar {
            fn cholesky(
                symbolic: &SymbolicCholesky<usize>,
                upper: Pattern<'_>,
                values: &[Self],
                factor: &mut [Self],
            ) -> Option<()> {
                let need = symbolic.factorize_numeric_llt_scratch::<Self>(Par::Seq, Default::default());
                let outcome = symbolic.factorize_numeric_llt(
                    factor,
                    SparseColMatRef::new(upper, values),
                    Side::Upper,
                    Default::default(),
                    Par::Seq,
                    MemStack::new(&mut MemBuffer::new(need)),
                    Default::default(),
                );
                outcome.ok().map(drop)
            }

            fn lu(
                symbolic: &SymbolicLu<usize>,
                pattern: Pattern<'_>,
                values: &[Self],
                factors: &mut NumericLu<usize, Self>,
            ) -> Result<Option<MemBuffer>, Error> {
                let too_large = || super::too_large(pattern.nrows());
                let need = symbolic.factorize_numeric_lu_scratch::<Self>(Par::Seq, Default::default());
                let mut scratch = MemBuffer::try_new(need).map_err(|_| too_large())?;
                let (matrix, stack) = (SparseColMatRef::new(pattern, values), MemStack::new(&mut scratch));
                match symbolic.factorize_numeric_lu(factors, matrix, Par::Seq, stack, Default::default()) {
                    Ok(_) => Ok(Some(MemBuffer::new(symbolic.solve_in_place_scratch::<Self>(1, Par::Seq)))),
                    Err(LuError::SymbolicSingular { .. }) => Ok(None),
                    Err(LuError::Generic(_)) => Err(too_large()),
                }
            }

            fn solve_lu(
                symbolic: &SymbolicLu<usize>,
                factors: &NumericLu<usize, Self>,
                direction: Direction,
                x: &mut [Self],
                scratch: &mut MemBuffer,
            ) {
                let (lu, stack) = (LuRef::new_unchecked(symbolic, factors), MemStack::new(scratch));
                match direction {
                    Direction::Forward => lu.solve_transpose_in_place_with_conj(Conj::No, column(x), Par::Seq, stack),
                    Direction::Adjoint => lu.solve_in_place_with_conj(Conj::Yes, column(x), Par::Seq, stack),
                }
            }
        }
    )*};
}

factorise_with_faer!(f64, Complex64);
