//! A failure on one rank ends all of them.

use std::sync::atomic::{AtomicUsize, Ordering};

use schwarz_mg::cycle::Multigrid;
use schwarz_mg::linalg::{self};
use schwarz_mg::{
    Communicator, Error, Krylov, Mesh, Operator, Poisson, Smoother, SparseMatrix, SparseSolver,
    Subdomains, Warning,
};

use crate::systems::{from_own_rows, share, windy};

pub fn a_zero_pivot_on_one_rank_is_mended_or_ends_all(ranks: &Communicator) {
    // The last row is zero, so the last rank's block is singular and the system has no solution.
    let size = 10 * ranks.size();
    let matrix = SparseMatrix::from_rows(size, size, |row, entries| {
        entries.push((row as u32, f64::from(row + 1 < size)));
    });
    let settings = SparseSolver::builder().subdomains(Subdomains::Consecutive(ranks.size()));
    let (mut solver, b) = from_own_rows(settings, &matrix, ranks);
    assert!(solver.warnings().contains(&Warning::Mended(vec![ranks.size() - 1])));
    let refusal = solver.solve(&b, &mut vec![0.0; b.len()]).unwrap_err();
    assert!(
        matches!(refusal, Error::Incompatible { row, .. } if row == Some(size - 1)),
        "{refusal}"
    );

    // A factorisation that is not mended fails on that rank alone.
    let settings = Poisson::on(&Mesh::square(8).unwrap()).communicator(ranks.clone());
    let own_block = matrix.principal_submatrix(&share(size, ranks.rank(), ranks.size()), 1.0);
    let refusal = settings
        .coarse_solver(move |operator| {
            linalg::Direct::<f64>::new(&own_block)?;
            Ok(Multigrid::builder().build(linalg::Identity::new(operator.space().unknowns()))?)
        })
        .build()
        .unwrap_err();
    assert!(refusal.to_string().contains("singular"), "{refusal}");
}

pub fn bad_input_on_one_rank_ends_all(ranks: &Communicator) {
    let (mut solver, mut b) = from_own_rows(SparseSolver::builder(), &windy(), ranks);
    let good = b.clone();
    if ranks.rank() == 1 {
        b[3] = f64::NAN;
    }
    let refusal = solver.solve(&b, &mut good.clone()).unwrap_err();
    assert!(refusal.to_string().contains("right-hand side"), "{refusal}");
    assert!(solver.solve(&good, &mut b.iter().map(|_| 0.0).collect::<Vec<_>>()).is_ok());

    let settings = Poisson::on(&Mesh::square(8).unwrap()).communicator(ranks.clone());
    let refusal = settings.diffusion(|p| 1.9 - p.x - p.y).build().unwrap_err();
    assert!(refusal.to_string().contains("coefficient"), "{refusal}");
}

/// Counts calls down, and fails at zero on rank 1.
struct Fuse(AtomicUsize, usize);

impl Fuse {
    fn burn(&self) -> Result<(), linalg::Error> {
        let has_blown = self.0.fetch_sub(1, Ordering::Relaxed) == 0 && self.1 == 1;
        if has_blown { Err(linalg::Error::Custom("the fuse blew".into())) } else { Ok(()) }
    }
}

struct Smoothing(Fuse, Vec<f64>);

impl Smoother<f64> for Smoothing {
    fn smooth(
        &mut self,
        a: &dyn Operator<f64>,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
    ) -> Result<(), linalg::Error> {
        self.0.burn()?;
        a.residual(b, x, r)?;
        (0..x.len()).for_each(|i| x[i] += 0.6 * r[i] / self.1[i]);
        Ok(())
    }
}

struct Wrapped<A>(Fuse, A);

impl<A: Operator<f64>> Operator<f64> for Wrapped<A> {
    fn size(&self) -> usize {
        self.1.size()
    }
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<(), linalg::Error> {
        self.0.burn().and_then(|()| self.1.apply(x, y))
    }
    fn communicator(&self) -> Communicator {
        self.1.communicator()
    }
}

pub fn an_error_in_a_users_part_on_one_rank_ends_all(ranks: &Communicator) {
    let (settings, rank) =
        (Poisson::on(&Mesh::square(16).unwrap()).communicator(ranks.clone()), ranks.rank());
    for calls in [0, 1, 4] {
        let fuse = move || Fuse(AtomicUsize::new(calls), rank);
        let with_smoother =
            settings.clone().smoother(move |a| Ok(Smoothing(fuse(), a.diagonal()?)));
        let mut solver = with_smoother.build().unwrap();
        let refusal = solver.solve(|_| 1.0).unwrap_err();
        assert!(refusal.to_string().contains("the fuse blew"), "{refusal}");

        let (b, mut solver) = (solver.load(|_| 1.0).unwrap(), with_smoother.build().unwrap());
        let outcomes = [(); 5].map(|()| solver.preconditioner().apply(&b, &mut b.clone()));
        assert!(outcomes.iter().any(Result::is_err));

        let mut solver = settings.build().unwrap();
        let wrapped = Wrapped(fuse(), solver.operator());
        let mut krylov = Krylov::new().build(wrapped, solver.preconditioner()).unwrap();
        let refusal = krylov.solve(&b, &mut vec![0.0; b.len()]).unwrap_err();
        assert!(refusal.to_string().contains("the fuse blew"), "{refusal}");
    }
}
