//! The loop around every method: recompute the residual, decide whether to stop, run a pass.

use std::ops::ControlFlow;
use std::time::Instant;

use schwarz_mg_linalg::{
    Buffer, Communicator, Guard, Operator, Preconditioner, RowSizes, Scalar, check_sizes, parallel,
    random, vector,
};

use super::row_scales::{Blend, RowScales};
use super::{KrylovMethod, KrylovSystem, Monitor, Outcome, Patience, Residual};
use crate::{Error, Krylov, Method, Norm, Progress, Reason, Report};

/// A stall at rounding level is a success under the default tolerance if it is below this.
const ACCEPTABLE_STALL: f64 = 1e-5;
/// Above this, a stall at rounding level only shows that `x` has grown out of all proportion.
const MEANINGFUL_STALL: f64 = 1e-2;
/// Where some rows count this much less than they would if scaled, the iteration is weighted from its
/// start. Below it, most solves need no weights at all.
const HIDDEN_ROWS: f64 = 1e4;
/// A residual within this multiple of the rounding level has stalled once it no longer halves.
const NEAR_ROUNDING: f64 = 16.0;
/// After this many passes in a row without a better residual, more are of no use.
const FRUITLESS_PASSES: usize = 3;

/// A Krylov method that is ready to solve, made by [`Krylov::build`](crate::Krylov::build).
///
/// It allocates nothing while it iterates, runs in the caller's rayon pool, and gives the same
/// bits on any number of threads.
pub struct KrylovSolver<'a, T: Scalar> {
    system: KrylovSystem<'a, T>,
    method: Method,
    iteration: Box<dyn KrylovMethod<T>>,
    /// The settings for GMRES, if it may take over from CG.
    fallback: Option<Krylov>,
    norm: Norm,
    monitor: Monitor<'a>,
    residual: Residual<T>,
    /// Takes memory only if a solve comes near the rounding level.
    probe: [Buffer<T>; 2],
    are_rows_unknown: bool,
    guard: Guard,
}

/// How an iteration ended.
struct Ending {
    reason: Reason,
    relative_residual: f64,
    scaled_residual: Option<f64>,
}

impl Ending {
    fn at_once(reason: Reason, relative_residual: f64) -> Self {
        Self { reason, relative_residual, scaled_residual: None }
    }
}

impl<'a, T: Scalar> KrylovSolver<'a, T> {
    pub(super) fn new(
        mut system: KrylovSystem<'a, T>,
        method: Method,
        iteration: Box<dyn KrylovMethod<T>>,
        norm: Norm,
        monitor: Monitor<'a>,
        guard: Guard,
    ) -> Outcome<Self> {
        let size = system.a.size();
        let residual = Residual {
            values: Buffer::zeros(size),
            norm: 0.0,
            plain: 0.0,
            scaled: None,
            is_noise: false,
        };
        // The other norms are the user's way to weigh the rows.
        let sizes = if norm == Norm::Residual { system.a.row_sizes()? } else { RowSizes::Alike };
        if let RowSizes::Known(sizes) = &sizes {
            system.scales = RowScales::new(&system.ranks, sizes)?;
        }
        Ok(Self {
            system,
            method,
            iteration,
            fallback: None,
            norm,
            monitor,
            residual,
            probe: [size; 2].map(Buffer::reserved),
            are_rows_unknown: matches!(sizes, RowSizes::Unknown),
            guard,
        })
    }

    pub(super) fn with_fallback(self, settings: Krylov) -> Self {
        Self { fallback: Some(settings), ..self }
    }

    /// The method that was chosen.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The operator.
    pub fn operator(&self) -> &dyn Operator<T> {
        &*self.system.a
    }

    /// The preconditioner, for use in another iteration.
    pub fn preconditioner(&mut self) -> &mut (dyn Preconditioner<T> + 'a) {
        &mut *self.system.m
    }

    /// Changes the tolerance that applies when none is set.
    #[doc(hidden)]
    pub fn set_default_tolerance(&mut self, tolerance: f64) {
        self.monitor.default_tolerance = tolerance;
    }

    /// Changes the one that is set.
    #[doc(hidden)]
    pub fn set_tolerance(&mut self, tolerance: Option<f64>) {
        self.monitor.given_tolerance = tolerance;
    }

    /// Calls `observer` after every iteration. It can stop a solve by returning `Break`, which it
    /// must then do on all ranks.
    pub fn observe(&mut self, observer: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a) {
        self.monitor.observer = Some(Box::new(observer));
    }

    /// Takes over the observer of a solver that this one replaces.
    #[doc(hidden)]
    pub fn succeed(&mut self, other: &mut Self) {
        self.monitor.observer = other.monitor.observer.take();
    }

    /// Limits the iterations of the solves that follow. With limited `patience`, they also stop once
    /// their rate of convergence shows that it will run out.
    #[doc(hidden)]
    pub fn limit_iterations(&mut self, count: usize, patience: Option<Patience>) {
        (self.monitor.limit, self.monitor.patience) = (count, patience);
    }

    /// Solves `A x = b`, starting from the given `x`.
    ///
    /// # Errors
    ///
    /// [`Error::NotConverged`] holds the report; `x` then keeps the last iterate. [`Error::NotFinite`] or
    /// [`Error::Linalg`] for a bad vector, or if the operator or the preconditioner fails.
    pub fn solve(&mut self, b: &[T], x: &mut [T]) -> Result<Report, Error> {
        let (ranks, started) = (self.system.ranks.clone(), Instant::now());
        let sent_before = ranks.traffic();
        self.monitor.reset();
        let Ending { reason, relative_residual, scaled_residual } =
            parallel::in_pool(|| ranks.together(|| self.iterate(b, x)))?;
        let is_acceptable = self.monitor.given_tolerance.is_none()
            && relative_residual < ACCEPTABLE_STALL
            && scaled_residual.is_none_or(|scaled| scaled < ACCEPTABLE_STALL);
        let report = Report {
            method: self.method,
            converged: reason == Reason::Converged
                || reason == Reason::RoundingLevel && is_acceptable,
            reason,
            iterations: self.monitor.iterations(),
            relative_residual,
            scaled_residual,
            norm: self.norm,
            tolerance: self.monitor.tolerance(),
            history: std::mem::take(&mut self.monitor.history),
            time: started.elapsed(),
            traffic: ranks.traffic() - sent_before,
        };
        if report.converged { Ok(report) } else { Err(Error::NotConverged(Box::new(report))) }
    }

    fn iterate(&mut self, b: &[T], x: &mut [T]) -> Result<Ending, Error> {
        check_sizes("the right-hand side", self.system.a.size(), &[b.len()])?;
        check_sizes("the solution", self.system.a.size(), &[x.len()])?;
        let ranks = self.system.ranks.clone();
        let b_norm = finite_norm(&ranks, "the right-hand side", b)?;
        let is_from_zero =
            ranks.all(vector::is_zero(x))? || finite_norm(&ranks, "the initial guess", x)? == 0.0;
        if b_norm == 0.0 {
            vector::clear(x);
            self.monitor.correct(0.0, 0.0);
            return Ok(Ending::at_once(Reason::Converged, 0.0));
        }
        if self.are_rows_unknown {
            self.system.scales = RowScales::probed(&*self.system.a, &mut self.probe)?;
            self.are_rows_unknown = false;
        }
        (self.system.blend, self.residual.is_noise) = (None, false);
        vector::copy(b, &mut self.residual.values);
        let scaled_b = self.system.scaled_norm(b)?.filter(|&norm| (b_norm / norm).is_normal());
        (self.residual.norm, self.residual.plain, self.residual.scaled) =
            (b_norm, b_norm, scaled_b);
        self.monitor.reference = self.iteration.start(&mut self.system, &mut self.residual)?;
        if !(self.monitor.reference > 0.0 && self.monitor.reference.is_finite()) {
            return Ok(Ending::at_once(Reason::Indefinite, 1.0));
        }
        if let Some((scales, scaled_b)) = self.system.scales.as_ref().zip(scaled_b) {
            let blend = Blend { plain: 1.0, scaled: b_norm / scaled_b };
            self.system.blend = (blend.scaled * scales.largest() > HIDDEN_ROWS).then_some(blend);
        }
        if !is_from_zero || self.system.blend.is_some() {
            self.restart(b, x)?;
        }
        Ok(ranks.iterating(self.guard, || self.meet_both_norms(b, x, b_norm, scaled_b))??)
    }

    /// Iterates until the residual is small both as it is and with the rows scaled to like size.
    fn meet_both_norms(
        &mut self,
        b: &[T],
        x: &mut [T],
        b_norm: f64,
        scaled_b: Option<f64>,
    ) -> Outcome<Ending> {
        let tolerance = self.monitor.tolerance();
        let mut ending = self.run_to_ending(b, x, b_norm, scaled_b)?;
        let is_short = |scaled: f64| scaled > RowSizes::MODEST_RATIO * tolerance;
        if let Some(scaled_b) = scaled_b
            && matches!(ending.reason, Reason::Converged | Reason::RoundingLevel)
            && ending.scaled_residual.is_some_and(is_short)
        {
            // Where rounding holds up the large rows, it must not hold up the others too.
            let plain = match ending.reason {
                Reason::RoundingLevel => tolerance / (NEAR_ROUNDING * ending.relative_residual),
                _ => 1.0,
            };
            self.system.blend = Some(Blend { plain: plain.min(1.0), scaled: b_norm / scaled_b });
            self.monitor.change_norm();
            self.restart(b, x)?;
            ending = self.run_to_ending(b, x, b_norm, Some(scaled_b))?;
        }
        let (plain, scaled) = (ending.relative_residual, ending.scaled_residual.unwrap_or(0.0));
        let is_weighted = self.system.blend.is_some();
        ending.reason = match ending.reason {
            Reason::Converged if is_weighted && plain > tolerance => Reason::RoundingLevel,
            Reason::RoundingLevel
                if is_weighted && plain <= tolerance && scaled < ACCEPTABLE_STALL =>
            {
                Reason::Converged
            }
            reason => reason,
        };
        if ending.reason == Reason::RoundingLevel && plain.max(scaled) > MEANINGFUL_STALL {
            ending.reason = Reason::Stagnated;
        }
        Ok(ending)
    }

    fn run_to_ending(
        &mut self,
        b: &[T],
        x: &mut [T],
        b_norm: f64,
        scaled_b: Option<f64>,
    ) -> Outcome<Ending> {
        let reason = self.run_passes(b, x)?;
        let relative = |norm: f64, of: f64| if norm.is_nan() { f64::INFINITY } else { norm / of };
        Ok(Ending {
            reason,
            relative_residual: relative(self.residual.plain, b_norm),
            scaled_residual: self.residual.scaled.zip(scaled_b).map(|(r, b)| relative(r, b)),
        })
    }

    fn run_passes(&mut self, b: &[T], x: &mut [T]) -> Outcome<Reason> {
        let tolerance = self.monitor.tolerance();
        let mut rounding = RoundingLevel { norm: 0.0, due: 0 };
        let (mut best, mut fruitless, mut verdict) = (self.monitor.latest(), 0, None);
        loop {
            let before = self.monitor.latest();
            if before <= tolerance {
                return Ok(Reason::Converged);
            }
            if let Some(reason) = verdict.or(self.monitor.halt()) {
                return Ok(reason);
            }
            if self.residual.is_noise {
                return Ok(Reason::RoundingLevel);
            }
            // A method's own estimate means nothing below the rounding of where it started.
            let attainable = (NEAR_ROUNDING * T::EPSILON)
                .max(rounding.norm / self.residual.norm / NEAR_ROUNDING);
            self.monitor.goal = tolerance.max(attainable * before);
            let counted = self.monitor.iterations();
            verdict = self.iteration.pass(
                &mut self.system,
                &mut self.monitor,
                &mut self.residual,
                b,
                x,
            )?;
            if let Some(settings) = self.fallback.take_if(|_| verdict == Some(Reason::Indefinite)) {
                (self.iteration, self.method, verdict) =
                    (settings.gmres(&self.system)?, Method::Gmres, None);
                self.restart(b, x)?;
                best = self.monitor.latest();
                continue;
            }
            let claimed = self.monitor.latest();
            if self.method != Method::Richardson {
                self.restart(b, x)?;
            }

            let after = self.monitor.latest();
            let is_slow = after > before / 2.0;
            if after > tolerance && (is_slow || after > 2.0 * claimed) {
                self.estimate(&mut rounding, x)?;
                if self.residual.norm <= rounding.norm * if is_slow { NEAR_ROUNDING } else { 0.25 }
                {
                    verdict = Some(Reason::RoundingLevel);
                }
            }
            fruitless = if after < best * (1.0 - 1e-6) { 0 } else { fruitless + 1 };
            best = best.min(after);
            // Richardson's residual may rise for a while before it falls.
            if self.method != Method::Richardson
                && (fruitless >= FRUITLESS_PASSES || self.monitor.iterations() == counted)
            {
                verdict = verdict.or(Some(Reason::Stagnated));
            }
        }
    }

    fn restart(&mut self, b: &[T], x: &[T]) -> Outcome<()> {
        self.residual.recompute(&self.system, b, x)?;
        let tested = self.iteration.start(&mut self.system, &mut self.residual)?;
        match self.system.blend {
            Some(_) => self.monitor.correct(self.residual.norm, self.residual.plain),
            None => self.monitor.correct(tested, tested),
        }
        Ok(())
    }

    /// Rounding acts like a relative change of `x` with random signs, so `A` times such a change
    /// gives the size of `ε |A| |x|` for any operator.
    fn estimate(&mut self, level: &mut RoundingLevel, x: &[T]) -> Outcome<()> {
        if self.monitor.iterations() >= level.due {
            let [change, effect] = &mut self.probe;
            vector::update(change, |range, change| {
                for (change, i) in change.iter_mut().zip(range) {
                    *change = if random::bits(0, i) & 1 == 0 { x[i] } else { -x[i] };
                }
            });
            self.system.apply(change, effect)?;
            *level = RoundingLevel {
                norm: T::EPSILON * self.system.ranks.norm(effect)?,
                due: self.monitor.iterations() * 5 / 4,
            };
        }
        Ok(())
    }
}

/// An inner iteration from zero. Falling short of its tolerance is no error: the outer one decides.
impl<T: Scalar> Preconditioner<T> for KrylovSolver<'_, T> {
    fn size(&self) -> usize {
        self.system.a.size()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Outcome<()> {
        vector::clear(z);
        self.monitor.reset();
        match self.iterate(r, z) {
            // The outer iteration has diverged, and will say so.
            Err(Error::NotFinite { .. }) => z.fill(T::from_real(f64::NAN)),
            outcome => _ = outcome?,
        }
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.method == Method::Cg
    }
}

struct RoundingLevel {
    norm: f64,
    /// The iteration from which it is worth estimating again.
    due: usize,
}

/// Names the first entry that is NaN or infinite.
pub fn check_finite<T: Scalar>(what: &'static str, values: &[T]) -> Result<(), Error> {
    vector::position(values.len(), |at| !values[at].to_complex().is_finite())
        .map_or(Ok(()), |index| Err(Error::NotFinite { what, index }))
}

fn finite_norm<T: Scalar>(
    ranks: &Communicator,
    what: &'static str,
    values: &[T],
) -> Result<f64, Error> {
    let own = vector::norm(values);
    if !own.is_finite() {
        check_finite(what, values)?;
    }
    Some(ranks.join_norms(own)?)
        .filter(|norm| norm.is_finite())
        .ok_or(schwarz_mg_linalg::Error::NotFinite("the norm of a vector").into())
}

impl<T: Scalar> std::fmt::Debug for KrylovSolver<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("KrylovSolver").field("method", &self.method).finish_non_exhaustive()
    }
}
