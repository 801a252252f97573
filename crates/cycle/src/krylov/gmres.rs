use schwarz_mg_linalg::{Buffer, Double, Scalar, gram_schmidt, vector};

use super::least_squares::LeastSquares;
use super::{KrylovMethod, KrylovSystem, Monitor, Outcome, Residual, Side, bring_into_range};
use crate::Reason;

/// Gram-Schmidt runs twice once the basis may have lost this much of its orthogonality.
const TOLERABLE_LOSS: f64 = 1e-4;

/// With a rounded basis, the loss grows as the square of the residual's fall. From the first of these
/// falls on, Gram-Schmidt runs twice; at the second, the pass ends.
const FALL_FOR_TWO_PROJECTIONS: f64 = 300.0;
const GREATEST_FALL: f64 = 1e6;
/// The last of that fall comes slowly. A pass that has fallen this far in so few steps has nothing to lose
/// by a restart.
const FALL_OF_A_FAST_PASS: f64 = 3e4;
const STEPS_OF_A_FAST_PASS: usize = 20;

/// How the basis is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BasisPrecision {
    /// In the precision of the system.
    #[default]
    Full,
    /// In single precision, if GMRES is flexible. That halves the cost of Gram-Schmidt in a long,
    /// slow iteration, and costs a fast one a restart.
    Rounded,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Left,
    Right,
    /// On the right, keeping every preconditioned vector, since it cannot be formed again.
    Flexible,
}

/// Restarted GMRES (Saad and Schultz, 1986), with classical Gram-Schmidt.
///
/// Vectors take memory only once an iteration reaches them.
pub(super) struct Gmres<T: Scalar> {
    form: Form,
    /// Orthogonal, but not normalised: that would cost a pass over the memory.
    basis: Vec<Buffer<T>>,
    /// Empty, or the whole basis in single precision; `basis` then has the two latest vectors in turn.
    rounded: Vec<Buffer<Single<T>>>,
    lengths: Vec<f64>,
    /// The basis times the inner product's weight, if it has one.
    weighted: Vec<Buffer<T>>,
    intermediate: Vec<Buffer<T>>,
    /// In place of those, what a preconditioner in single precision has given in this pass, and the factor on each.
    singles: Vec<Buffer<Single<T>>>,
    factors: Vec<f64>,
    column: Vec<T>,
    products: Vec<T>,
    rounded_products: Vec<Single<T>>,
    problem: LeastSquares<T>,
    /// An estimate of the largest cosine between two basis vectors.
    loss: f64,
    /// The residual at the start of the pass over the latest one.
    fall: f64,
}

type Single<T> = <<T as Scalar>::Double as Double>::Single;

fn round<T: Scalar>(vector: &[T], rounded: &mut [Single<T>]) {
    vector::map(vector, rounded, |entry, _| entry.convert());
}

/// A basis that is not normalised, in its own precision.
struct KnownBasis<'a, U: Scalar> {
    /// The `known` vectors times the inner product's weight.
    tests: &'a [Buffer<U>],
    known: &'a [Buffer<U>],
    lengths: &'a [f64],
}

impl<U: Scalar> KnownBasis<'_, U> {
    fn remove<T: Scalar>(
        self,
        system: &KrylovSystem<'_, T>,
        next: &mut [U],
        products: &mut [U],
        column: &mut [T],
    ) -> Outcome<f64> {
        let latest = self.lengths[self.lengths.len() - 1];
        gram_schmidt::project(
            &system.ranks,
            [self.known, self.tests],
            next,
            products,
            &mut |at, product| {
                let along = product.convert::<T>().times(1.0 / self.lengths[at]);
                column[at] += along.times(1.0 / latest);
                along.times(1.0 / self.lengths[at]).convert()
            },
        )
    }
}

impl<T: Scalar> Gmres<T> {
    pub fn new(
        system: &KrylovSystem<'_, T>,
        side: Side,
        restart: usize,
        storage: BasisPrecision,
    ) -> Self {
        let form = match side {
            Side::Left => Form::Left,
            Side::Right if system.m.is_linear() => Form::Right,
            Side::Right => Form::Flexible,
        };
        let vectors =
            |count: usize| (0..count).map(|_| Buffer::reserved(system.a.size())).collect();
        let is_rounded = storage == BasisPrecision::Rounded
            && form == Form::Flexible
            && system.inner_product.weight().is_none();
        Self {
            form,
            basis: vectors(if is_rounded { 2 } else { restart + 1 }),
            rounded: (0..=restart)
                .filter(|_| is_rounded)
                .map(|_| Buffer::reserved(system.a.size()))
                .collect(),
            fall: 1.0,
            lengths: vec![0.0; restart + 1],
            weighted: vectors(system.inner_product.weight().map_or(0, |_| restart + 1)),
            intermediate: vectors(if form == Form::Flexible { restart } else { 1 }),
            singles: (0..restart)
                .filter(|_| form == Form::Flexible)
                .map(|_| Buffer::reserved(system.a.size()))
                .collect(),
            factors: Vec::with_capacity(restart),
            column: vec![T::zero(); restart],
            products: vec![T::zero(); restart],
            rounded_products: vec![Default::default(); restart],
            problem: LeastSquares::with_capacity(restart),
            loss: 0.0,
        }
    }

    fn slot(&self, j: usize) -> usize {
        j % self.basis.len()
    }

    /// Applies the preconditioned operator to basis vector `j`, into the next one.
    fn extend(&mut self, system: &mut KrylovSystem<'_, T>, j: usize) -> Outcome<()> {
        let (known, next) = (self.slot(j), self.slot(j + 1));
        let is_kept = self.form == Form::Flexible && self.factors.is_empty();
        let between = &mut self.intermediate[if is_kept { j } else { 0 }];
        if self.form == Form::Left {
            system.apply(&self.basis[known], between)?;
            system.precondition(between, &mut self.basis[next])
        } else {
            match self.singles.get_mut(j) {
                Some(single) => self.factors.extend(system.precondition_in_single(
                    &self.basis[known],
                    between,
                    single,
                )?),
                None => system.precondition(&self.basis[known], between)?,
            }
            system.apply(between, &mut self.basis[next])
        }
    }

    /// Removes the earlier directions from basis vector `j + 1`, and adds what it removed to the
    /// Hessenberg column. Returns the Euclidean norm of the rest.
    fn project(&mut self, system: &KrylovSystem<'_, T>, j: usize) -> Outcome<f64> {
        let (column, lengths) = (&mut self.column[..=j], &self.lengths[..=j]);
        if self.rounded.is_empty() {
            let (known, next) = self.basis.split_at_mut(j + 1);
            let tests = self.weighted.get(..=j).unwrap_or(known);
            KnownBasis { tests, known, lengths }.remove(
                system,
                &mut next[0],
                &mut self.products[..=j],
                column,
            )
        } else {
            let (known, next) = self.rounded.split_at_mut(j + 1);
            KnownBasis { tests: known, known, lengths }.remove(
                system,
                &mut next[0],
                &mut self.rounded_products[..=j],
                column,
            )
        }
    }

    /// Records the length of basis vector `j`, and returns the length that it had on entry.
    fn measure(&mut self, system: &KrylovSystem<'_, T>, j: usize, euclidean: f64) -> Outcome<f64> {
        let slot = self.slot(j);
        let scale = match self.rounded.get_mut(j) {
            Some(rounded) if j > 0 => {
                let scale = bring_into_range(rounded, euclidean);
                vector::map(rounded, &mut self.basis[slot], |entry, _| entry.convert());
                scale
            }
            Some(rounded) => {
                let scale = vector::unit_scale(euclidean);
                vector::scale(scale, &mut self.basis[slot]);
                round(&self.basis[slot], rounded);
                scale
            }
            None => bring_into_range(&mut self.basis[slot], euclidean),
        };
        self.lengths[j] = euclidean * scale;
        if let Some(weight) = system.inner_product.weight() {
            weight.apply(&self.basis[j], &mut self.weighted[j])?;
            self.lengths[j] =
                system.ranks.dot(&self.weighted[j], &self.basis[j])?.real_part().sqrt();
        }
        Ok(self.lengths[j] / scale)
    }

    /// Fills column `j` of the Hessenberg matrix, and returns the entry below its diagonal.
    fn orthogonalise(&mut self, system: &KrylovSystem<'_, T>, j: usize) -> Outcome<f64> {
        self.column[..=j].fill(T::zero());
        let slot = self.slot(j + 1);
        self.rounded.get_mut(j + 1).into_iter().for_each(|next| round(&self.basis[slot], next));
        let mut rest = self.project(system, j)?;
        let cancellation = vector::norm(&self.column[..=j]) * self.lengths[j] / rest;
        let loss = (self.loss + T::EPSILON) * cancellation.max(1.0);
        let is_lost = if self.rounded.is_empty() {
            loss > TOLERABLE_LOSS
        } else {
            self.fall.max(cancellation) > FALL_FOR_TWO_PROJECTIONS
        };
        // With a weight, the cancellation would cost another product to measure.
        if is_lost || !self.weighted.is_empty() {
            rest = self.project(system, j)?;
        } else {
            self.loss = loss;
        }
        Ok(self.measure(system, j + 1, rest)? / self.lengths[j])
    }

    fn update(
        &mut self,
        system: &mut KrylovSystem<'_, T>,
        scratch: &mut [T],
        x: &mut [T],
    ) -> Outcome<()> {
        let y = self.problem.solve();
        y.iter_mut().zip(&self.lengths).for_each(|(y, length)| *y = y.times(1.0 / length));
        match self.form {
            Form::Left => _ = vector::add_combination(y, &self.basis, x),
            Form::Flexible if self.factors.is_empty() => {
                _ = vector::add_combination(y, &self.intermediate, x)
            }
            Form::Flexible => {
                y.iter_mut()
                    .zip(self.factors.drain(..))
                    .for_each(|(y, factor)| *y = y.times(factor));
                vector::add_combination(y, &self.singles, x);
            }
            Form::Right => {
                vector::clear(scratch);
                vector::add_combination(y, &self.basis, scratch);
                system.precondition(scratch, &mut self.intermediate[0])?;
                vector::add_scaled(T::one(), &self.intermediate[0], x);
            }
        }
        Ok(())
    }
}

impl<T: Scalar> KrylovMethod<T> for Gmres<T> {
    fn start(
        &mut self,
        system: &mut KrylovSystem<'_, T>,
        residual: &mut Residual<T>,
    ) -> Outcome<f64> {
        let euclidean = if self.form == Form::Left {
            system.precondition(&residual.values, &mut self.basis[0])?;
            system.ranks.norm(&self.basis[0])?
        } else {
            std::mem::swap(&mut self.basis[0], &mut residual.values);
            system.weigh(&mut self.basis[0]);
            if system.blend.is_some() { system.ranks.norm(&self.basis[0])? } else { residual.norm }
        };
        let beta = self.measure(system, 0, euclidean)?;
        self.problem.reset(beta);
        (self.loss, self.fall) = (0.0, 1.0);
        self.factors.clear();
        Ok(beta)
    }

    fn pass(
        &mut self,
        system: &mut KrylovSystem<'_, T>,
        monitor: &mut Monitor<'_>,
        residual: &mut Residual<T>,
        _b: &[T],
        x: &mut [T],
    ) -> Outcome<Option<Reason>> {
        let mut verdict = None;
        for j in 0..self.column.len() {
            self.extend(system, j)?;
            let below = self.orthogonalise(system, j)?;
            if !below.is_finite() {
                let is_weight_at_fault =
                    !self.weighted.is_empty() && system.ranks.norm(&self.basis[j + 1])?.is_finite();
                verdict =
                    Some(if is_weight_at_fault { Reason::Indefinite } else { Reason::Diverged });
                break;
            }
            match self.problem.push(&mut self.column[..=j], below) {
                Some(norm) if monitor.record(norm).is_continue() => {
                    self.fall = residual.norm / norm
                }
                _ => break,
            }
            let enough = if j < STEPS_OF_A_FAST_PASS { FALL_OF_A_FAST_PASS } else { GREATEST_FALL };
            if !self.rounded.is_empty() && self.fall > enough {
                break;
            }
        }
        self.update(system, &mut residual.values, x)?;
        Ok(verdict)
    }
}
