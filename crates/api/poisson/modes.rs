//! The least eigenvalues of a solver's operator, and their functions.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ndarray::{Array1, ArrayView1};

use crate::cycle::{Eigenpairs, Goal, Lobpcg, guard_vectors};
use crate::hierarchy::{Field, SpectralField};
use crate::io::PointData;
use crate::linalg::{memory, parallel};
use crate::picture::{Titled, draw};
use crate::solution::readings;
use crate::{Adaptation, ElementEdges, Error, Point, PoissonSolver, Warning};

/// An eigenvalue with its function, whose square has the integral 1.
#[derive(Clone, Debug)]
pub struct Mode {
    eigenvalue: f64,
    pub(super) field: Arc<SpectralField>,
}

impl Mode {
    /// The eigenvalue.
    pub fn eigenvalue(&self) -> f64 {
        self.eigenvalue
    }

    /// The function at each of the solver's unknowns.
    pub fn values(&self) -> ArrayView1<'_, f64> {
        self.field.values().into()
    }

    /// The function at any points of the mesh. On several ranks, all must ask.
    ///
    /// # Errors
    ///
    /// [`Error::Outside`] names the first point that is not in the mesh.
    pub fn values_at(
        &self,
        points: impl IntoIterator<Item = impl Into<Point>>,
    ) -> Result<Array1<f64>, Error> {
        Ok(readings(&*self.field, points)?.iter().map(|reading| reading.value).collect())
    }
}

/// The least [modes](PoissonSolver::modes), as a slice by rising eigenvalue, and how they were found.
#[derive(Clone, Debug)]
pub struct Modes {
    /// The null vectors, the wanted ones that follow, and the rough ones that were iterated along.
    pub(super) all: Vec<Mode>,
    pub(super) null: usize,
    pub(super) wanted: usize,
    pub(super) iterations: usize,
    pub(super) residual: f64,
    /// What the iteration may have left of an eigenvalue's.
    pub(super) error: f64,
    pub(super) time: Duration,
    pub(super) warnings: Vec<Warning>,
    pub(super) adaptation: Option<Arc<Adaptation>>,
}

impl std::ops::Deref for Modes {
    type Target = [Mode];

    fn deref(&self) -> &[Mode] {
        &self.all[..self.wanted]
    }
}

impl Modes {
    /// The eigenvalues, rising. A repeated one is listed once for each of its functions.
    pub fn eigenvalues(&self) -> Array1<f64> {
        self.iter().map(Mode::eigenvalue).collect()
    }

    /// The number of iterations.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The largest relative residual of a mode, in the norm of the cycle. The functions are about that
    /// near those of the discrete problem, and the eigenvalues its square.
    pub fn residual(&self) -> f64 {
        self.residual
    }

    /// The time spent iterating.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// What set-up has worked around.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What a [requested accuracy](crate::Poisson::modes_to) has led to, with the estimate of the error.
    pub fn adaptation(&self) -> Option<&Adaptation> {
        self.adaptation.as_deref()
    }

    /// Writes the functions for ParaView, as the point fields `mode_1`, `mode_2` and so on. On several
    /// ranks, all must call it. A name in `.pvtu` gives [a piece for each](crate::Solution::write_vtu).
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if a file cannot be written, which then stays as it was. [`Error::Linalg`] if the
    /// memory would not hold the output.
    pub fn write_vtu(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let (ranks, sampling) =
            (self[0].field.communicator(), crate::io::sampling_for(path.as_ref()));
        let samples = |mode: &Mode| ranks.together(|| mode.field.samples(sampling));
        let (cells, names) =
            (samples(&self[0])?, Vec::from_iter((1..=self.len()).map(|it| format!("mode_{it}"))));
        let later = self[1..].iter().map(|mode| Ok(samples(mode)?.values));
        let later = later.collect::<Result<Vec<_>, Error>>()?;
        let values = std::iter::once(&cells.values).chain(&later);
        let fields = names.iter().zip(values).map(|(name, values)| PointData {
            name,
            components: 1,
            values,
        });
        crate::io::write_vtu(ranks, path.as_ref(), &cells, &Vec::from_iter(fields))
    }

    /// Draws the functions of a two-dimensional mesh side by side, under their eigenvalues.
    ///
    /// # Errors
    ///
    /// Those of [`Solution::write_svg`](crate::Solution::write_svg).
    pub fn write_svg(&self, path: impl AsRef<Path>, edges: ElementEdges) -> Result<(), Error> {
        let titled = self.iter().map(|mode| Titled {
            title: Some(format!("λ = {:.6e}", mode.eigenvalue)),
            field: &*mode.field,
        });
        draw(path.as_ref(), &Vec::from_iter(titled), edges)
    }

    /// The functions that the iteration worked on.
    pub(super) fn block(&self) -> impl Iterator<Item = &SpectralField> {
        self.all[self.null..].iter().map(|mode| &*mode.field)
    }

    /// Three blocks, their images, and the next two.
    pub(super) fn bytes_for_an_unknown(count: usize) -> f64 {
        (count as f64 + guard_vectors(count) as f64) * 8.0 * 8.0
    }
}

impl PoissonSolver {
    /// The `count` least eigenvalues of `-div(k grad u) + c u = λ u` and their functions, by LOBPCG with the
    /// cycle. Where nothing fixes the constant, the first is zero. The [`Krylov`](crate::Krylov) settings
    /// give the tolerance for the [residual](Modes::residual), and the most iterations.
    ///
    /// ```
    /// use schwarz_mg::{Mesh, Poisson};
    ///
    /// let modes = Poisson::on(&Mesh::square(2)?).order(8).build()?.modes(3)?;
    /// assert!((modes[2].eigenvalue() / std::f64::consts::PI.powi(2) - 5.0).abs() < 1e-8);
    /// # Ok::<(), schwarz_mg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The boundary data must be zero, there must be no source in a region, and the count must be from 1 to
    /// the number of unknowns. [`Error::ModesNotConverged`] if the iteration falls short.
    #[doc(alias("eigenvalues", "eigs"))]
    pub fn modes(&mut self, count: usize) -> Result<Modes, Error> {
        let (ranks, tolerance) =
            (self.space().communicator().clone(), self.stopping().tolerance_in_use());
        parallel::in_pool(|| {
            ranks.together(|| self.modes_from(count, Vec::new(), Goal::Residual(tolerance)))
        })
    }

    pub(super) fn modes_from(
        &mut self,
        count: usize,
        mut start: Vec<Vec<f64>>,
        goal: Goal,
    ) -> Result<Modes, Error> {
        self.check_modes(count)?;
        let (started, operator, mass) = (Instant::now(), self.operator(), self.mass().to_vec());
        let ranks = operator.space().communicator();
        let normalised = |indicator: &Vec<f64>| {
            let height = ranks.dot(indicator, &mass)?.sqrt().recip();
            Ok(indicator.iter().map(|on| on * height).collect())
        };
        let null_vectors = &self
            .floating_pieces()
            .iter()
            .map(normalised)
            .collect::<Result<Vec<Vec<f64>>, Error>>()?;
        let (null, limit) = (null_vectors.len(), self.stopping().iteration_limit());
        // The cycle leaves out the constant of a weakly held piece, so the search would never find it.
        start.extend(self.weak_indicators().map(<[f64]>::to_vec));
        let observer = self.settings.observer.clone();
        let (observer, preconditioner) = (observer.as_deref(), self.preconditioner());
        let mut lobpcg = Lobpcg {
            operator: &*operator,
            mass: &mass,
            preconditioner,
            null_vectors,
            goal,
            limit,
            observer,
        };
        let pairs =
            if count > null { lobpcg.solve(count - null, start)? } else { Eigenpairs::default() };
        let Eigenpairs { iterations, residual, .. } = pairs;
        if count > null && !pairs.has_converged {
            return Err(Error::ModesNotConverged { iterations, residual });
        }
        let (error, functions) =
            (pairs.eigenvalue_error(residual), null_vectors.iter().cloned().chain(pairs.vectors));
        let mode = |values: Vec<f64>| {
            let field = Arc::new(SpectralField::eigenfunction(&operator, &mass, values)?);
            Ok(Mode { eigenvalue: field.rayleigh_quotient(&operator)?, field })
        };
        let mut all = functions.map(mode).collect::<Result<Vec<Mode>, Error>>()?;
        // Rounding may have swapped those that are repeated.
        all.sort_by(|a, b| a.eigenvalue.total_cmp(&b.eigenvalue));
        let (time, warnings) = (started.elapsed(), self.warnings().to_vec());
        Ok(Modes {
            all,
            null,
            wanted: count,
            iterations,
            residual,
            error,
            time,
            warnings,
            adaptation: None,
        })
    }

    fn check_modes(&self, count: usize) -> Result<(), Error> {
        let refuse = |setting: &'static str, reason: &'static str| {
            Err(Error::Inapplicable { setting, reason })
        };
        if !(1..=self.levels()[0].unknowns).contains(&count) {
            return refuse("the count of modes", "it must be from 1 to the number of unknowns");
        }
        if !self.is_homogeneous()? {
            return refuse("a source or boundary data", "modes have none, so they must be zero");
        }
        if self.stopping().chosen_method().is_some() {
            return refuse("a Krylov method", "modes are found by LOBPCG");
        }
        let bytes = Modes::bytes_for_an_unknown(count) * (self.mass().len() + 6 * count) as f64;
        Ok(memory::require(bytes, || format!("{count} modes"))?)
    }
}
