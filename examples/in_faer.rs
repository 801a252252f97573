//! Runs the operator and the cycle inside faer's conjugate gradients.
//!
//!     cargo run --release --example in_faer

use std::sync::Mutex;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::matrix_free::conjugate_gradient::{
    CgParams, conjugate_gradient, conjugate_gradient_scratch,
};
use faer::matrix_free::{LinOp, Precond};
use faer::{Mat, MatMut, MatRef, Par};
use schwarz_mg::{Mesh, Operator, Poisson, Precision, linalg};

type Map<'a> = dyn FnMut(&[f64], &mut [f64]) -> Result<(), linalg::Error> + Send + 'a;

/// faer applies its operators through a shared reference, and a cycle has work vectors.
struct Adapter<'a> {
    size: usize,
    map: Mutex<Box<Map<'a>>>,
}

impl std::fmt::Debug for Adapter<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "a map on {} unknowns", self.size)
    }
}

impl LinOp<f64> for Adapter<'_> {
    fn apply_scratch(&self, _: usize, _: Par) -> StackReq {
        StackReq::EMPTY
    }

    fn nrows(&self) -> usize {
        self.size
    }

    fn ncols(&self) -> usize {
        self.size
    }

    fn apply(&self, out: MatMut<'_, f64>, rhs: MatRef<'_, f64>, _: Par, _: &mut MemStack) {
        let mut map = self.map.lock().expect("no earlier call has panicked");
        for (y, x) in out.col_iter_mut().zip(rhs.col_iter()) {
            let (x, y) =
                x.try_as_col_major().zip(y.try_as_col_major_mut()).expect("columns are contiguous");
            map(x.as_slice(), y.as_slice_mut()).expect("the sizes agree");
        }
    }

    fn conj_apply(
        &self,
        out: MatMut<'_, f64>,
        rhs: MatRef<'_, f64>,
        par: Par,
        stack: &mut MemStack,
    ) {
        self.apply(out, rhs, par, stack);
    }
}

impl Precond<f64> for Adapter<'_> {}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // faer's method is not flexible, so the cycle must be a fixed linear map.
    let mut solver =
        Poisson::on(&Mesh::l_shape(16)?).order(5).precision(Precision::Double).build()?;
    let (load, operator) = (solver.load(|_point| 1.0)?, solver.operator());
    let size = load.len();
    let a = Adapter { size, map: Mutex::new(Box::new(|x, y| operator.apply(x, y))) };
    let m = Adapter { size, map: Mutex::new(Box::new(|r, z| solver.preconditioner().apply(r, z))) };

    let (mut x, b) = (Mat::zeros(size, 1), MatRef::from_column_major_slice(&load, size, 1));
    let mut scratch = MemBuffer::new(conjugate_gradient_scratch(&m, &a, 1, Par::Seq));
    let settings = CgParams { rel_tolerance: 1e-8, ..Default::default() };
    let outcome = conjugate_gradient(
        x.as_mut(),
        &m,
        &a,
        b,
        settings,
        |_| (),
        Par::Seq,
        MemStack::new(&mut scratch),
    );
    let iterations = outcome.map_err(|error| format!("{error:?}"))?.iter_count;
    let integral: f64 = x.col(0).iter().zip(&load).map(|(x, load)| x * load).sum();
    println!("{iterations} iterations; the integral is {integral:.10}");
    Ok(())
}
