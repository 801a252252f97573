//! The least eigenvalues of `A x = λ M x` with a diagonal `M`, by LOBPCG (Knyazev, 2001).
//!
//! On a graded mesh the entries of `M` span twenty orders of magnitude. Bases are therefore made
//! orthonormal in `A + σ M`, and residuals are measured through the preconditioner.

use std::ops::ControlFlow;

use schwarz_mg_linalg::eigenvalues::symmetric;
use schwarz_mg_linalg::{
    Communicator, Error, Operator, Preconditioner, gram_schmidt, random, vector,
};

use crate::Progress;

/// A direction is dropped if the others make up all but this of its squared length.
const DEPENDENT: f64 = 1e-11;
/// Eigenvalues below this share of the block's largest are within its rounding, and measured against that.
const NEARLY_ZERO: f64 = 1e-12;
/// Without a new least residual or a lower eigenvalue in this many iterations, rounding has stopped it.
const PATIENCE: usize = 30;
/// The distance to the eigenvalues beyond the block is unknown, and taken as this share of its spread.
const GAP_IN_SPREADS: f64 = 0.1;

type VectorBlock = Vec<Vec<f64>>;

/// When a pair has converged.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    /// Its relative residual, in the norm of the preconditioner, is this at most.
    Residual(f64),
    /// The relative error of its eigenvalue is estimated at this at most.
    Eigenvalue(f64),
}

/// The problem, and when to stop.
pub struct Lobpcg<'a> {
    /// Symmetric, and definite apart from the `null_vectors`.
    pub operator: &'a dyn Operator<f64>,
    /// The diagonal of `M`.
    pub mass: &'a [f64],
    /// About the inverse of the operator, in size too.
    pub preconditioner: &'a mut dyn Preconditioner<f64>,
    /// Orthonormal in `M`. The search stays orthogonal to them.
    pub null_vectors: &'a [Vec<f64>],
    /// For each wanted pair.
    pub goal: Goal,
    /// The most iterations.
    pub limit: usize,
    /// It is told of each, and can stop them.
    pub observer: Option<&'a (dyn Fn(Progress) -> ControlFlow<()> + Send + Sync)>,
}

/// The outcome, whether or not it converged.
#[derive(Clone, Debug, Default)]
pub struct Eigenpairs {
    /// Rising. Those beyond the wanted ones are rough.
    pub values: Vec<f64>,
    /// Orthonormal in `M`.
    pub vectors: VectorBlock,
    /// The number of iterations.
    pub iterations: usize,
    /// The largest relative residual of a wanted pair.
    pub residual: f64,
    /// Whether the wanted pairs have met the goal.
    pub has_converged: bool,
}

impl Eigenpairs {
    /// The relative error of an eigenvalue that has this `residual`: its square over the gap (Temple and
    /// Kato), and no more than the residual itself.
    pub fn eigenvalue_error(&self, residual: f64) -> f64 {
        let spread = self
            .values
            .first()
            .zip(self.values.last())
            .map_or(1.0, |(least, most)| 1.0 - least / most);
        residual.min(residual * residual / (GAP_IN_SPREADS * spread.max(0.0)))
    }

    fn meets(&self, goal: Goal, residual: f64) -> bool {
        match goal {
            Goal::Residual(tolerance) => residual <= tolerance,
            Goal::Eigenvalue(tolerance) => self.eigenvalue_error(residual) <= tolerance,
        }
    }
}

/// Further vectors that are iterated along. They keep a cluster that the last wanted one lies in from
/// slowing it, and catch eigenvalues that the start has missed.
pub fn guard_vectors(wanted: usize) -> usize {
    2 + wanted / 4
}

/// The products of each of `left` with each of `right`, on all ranks. Both pass through the cache once.
fn products(
    ranks: &Communicator,
    left: &[Vec<f64>],
    right: &[Vec<f64>],
) -> Result<VectorBlock, Error> {
    let leaf = |range: std::ops::Range<usize>| {
        let pieces = Vec::from_iter(right.iter().map(|it| &it[range.clone()]));
        let mut sums = vec![0.0; left.len() * right.len()];
        for (x, row) in left.iter().zip(sums.chunks_mut(right.len())) {
            vector::dots(&pieces, &x[range.clone()], row);
        }
        sums
    };
    let add = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
    let mut sums = vector::reduce(0..left[0].len(), &leaf, &add);
    ranks.sum_each(&mut sums)?;
    Ok(sums.chunks(right.len()).map(<[f64]>::to_vec).collect())
}

fn combination(weights: &[f64], block: &[Vec<f64>]) -> Vec<f64> {
    let mut sum = vec![0.0; block[0].len()];
    vector::add_combination(weights, block, &mut sum);
    sum
}

/// The coefficients of the Ritz vectors of a basis with these Gram matrices, by rising value.
fn ritz_vectors(
    stiffness: &VectorBlock,
    mass: &VectorBlock,
    shift: f64,
) -> Result<VectorBlock, Error> {
    let size = stiffness.len();
    let shifted = |i: usize, j: usize| stiffness[i][j] + shift * mass[i][j];
    let scale = |i: usize| if shifted(i, i) > 0.0 { shifted(i, i).sqrt().recip() } else { 0.0 };
    let scales = Vec::from_iter((0..size).map(scale));
    let gram = symmetric(size, &|i, j| scales[i] * shifted(i, j) * scales[j])?;
    let independent = gram.values.iter().zip(&gram.vectors).filter(|it| *it.0 > DEPENDENT);
    let normalised = |(value, vector): (&f64, &Vec<f64>)| {
        Vec::from_iter(vector.iter().zip(&scales).map(|(it, scale)| it * scale / value.sqrt()))
    };
    let basis = VectorBlock::from_iter(independent.map(normalised));
    let weighted = VectorBlock::from_iter(basis.iter().map(|it| combination(it, mass)));
    // The inverses of the shifted values, of which the largest are the accurate ones.
    let inverses = symmetric(basis.len(), &|i, j| vector::dot(&basis[i], &weighted[j]))?;
    Ok(inverses.vectors.iter().rev().map(|it| combination(it, &basis)).collect())
}

impl Lobpcg<'_> {
    fn times(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        let mut product = vec![0.0; x.len()];
        self.operator.apply(x, &mut product).map(|()| product)
    }

    fn weighted(&self, x: &[f64]) -> Vec<f64> {
        vector::from_fn(x.len(), |at| self.mass[at] * x[at])
    }

    fn preconditioned(&mut self, residual: &[f64]) -> Result<Vec<f64>, Error> {
        let mut correction = vec![0.0; residual.len()];
        self.preconditioner.apply(residual, &mut correction).map(|()| correction)
    }

    /// Takes from each of `block` its parts along vectors that are orthonormal in `M`.
    fn orthogonalise(&self, block: &mut [Vec<f64>], against: &[Vec<f64>]) -> Result<(), Error> {
        if block.is_empty() || against.is_empty() {
            return Ok(());
        }
        let (ranks, mut scratch) = (self.operator.communicator(), vec![0.0; against.len()]);
        let tests = VectorBlock::from_iter(against.iter().map(|it| self.weighted(it)));
        block.iter_mut().try_for_each(|x| {
            gram_schmidt::project(&ranks, [against, &tests], x, &mut scratch, &mut |_, product| {
                product
            })
            .map(drop)
        })
    }

    /// Replaces the vectors of `pairs` by the best `count` in their span with the `directions`, and returns
    /// the part of each that lies in those.
    fn improve(
        &self,
        pairs: &mut Eigenpairs,
        mut directions: VectorBlock,
        count: usize,
    ) -> Result<VectorBlock, Error> {
        let (ranks, known) = (self.operator.communicator(), pairs.vectors.len());
        self.orthogonalise(&mut directions, self.null_vectors)?;
        self.orthogonalise(&mut directions, &pairs.vectors)?;
        let mut basis = std::mem::take(&mut pairs.vectors);
        basis.extend(directions);
        let images = basis.iter().map(|it| self.times(it)).collect::<Result<VectorBlock, _>>()?;
        let stiffness = products(&ranks, &basis, &images)?;
        drop(images);
        let mass = products(
            &ranks,
            &basis,
            &VectorBlock::from_iter(basis.iter().map(|it| self.weighted(it))),
        )?;
        let quadratic = |gram: &VectorBlock, it: &[f64]| vector::dot(it, &combination(it, gram));
        let first = || stiffness[0][0] / mass[0][0];
        let shift = pairs.values.last().copied().unwrap_or_else(first).abs();
        let (mut steps, mut values) = (VectorBlock::new(), Vec::new());
        for mut weights in ritz_vectors(&stiffness, &mass, shift)?.into_iter().take(count) {
            vector::scale(quadratic(&mass, &weights).sqrt().recip(), &mut weights);
            values.push(quadratic(&stiffness, &weights));
            steps.push(combination(&weights[known..], &basis[known..]));
            let mut next = steps[steps.len() - 1].clone();
            vector::add_combination(&weights[..known], &basis[..known], &mut next);
            pairs.vectors.push(next);
        }
        pairs.values = values;
        Ok(steps)
    }

    /// Finds the `wanted` least pairs from the vectors of `start`, and from random ones for the rest. There
    /// must be as many unknowns as wanted pairs and null vectors, and at least one of those pairs.
    pub fn solve(&mut self, wanted: usize, mut start: VectorBlock) -> Result<Eigenpairs, Error> {
        let (ranks, size) = (self.operator.communicator(), self.mass.len());
        let count =
            (wanted + guard_vectors(wanted)).min(ranks.count(size)? - self.null_vectors.len());
        while start.len() < count {
            start.push(random::vector(size, (1 + ranks.rank() * count + start.len()) as u64));
        }
        let mut pairs = Eigenpairs::default();
        self.improve(&mut pairs, start, count)?;
        let (mut steps, mut least, mut last_gain) = (VectorBlock::new(), [f64::INFINITY; 2], 0);
        loop {
            if pairs.vectors.len() < wanted {
                return Err(Error::NotFinite("an eigenvalue"));
            }
            let (mut directions, mut worst) = (VectorBlock::new(), 0f64);
            for (at, (x, &value)) in pairs.vectors.iter().zip(&pairs.values).enumerate() {
                let mut residual = self.times(x)?;
                vector::add_scaled(-value, &self.weighted(x), &mut residual);
                let correction = self.preconditioned(&residual)?;
                let scale = value.max(NEARLY_ZERO * pairs.values[pairs.values.len() - 1]);
                let norm = (ranks.dot(&residual, &correction)?.abs() / scale).sqrt();
                if !norm.is_finite() {
                    return Err(Error::NotFinite("the residual of an eigenvalue"));
                }
                worst = if at < wanted { worst.max(norm) } else { worst };
                if !pairs.meets(self.goal, norm) {
                    directions.push(correction);
                    directions.extend(steps.get_mut(at).map(std::mem::take));
                }
            }
            let done = pairs.iterations;
            pairs.residual = worst;
            pairs.has_converged = pairs.meets(self.goal, worst);
            let sum: f64 = pairs.values[..wanted].iter().sum();
            if worst < least[0] || sum < least[1] * (1.0 - NEARLY_ZERO) {
                (least, last_gain) = ([worst.min(least[0]), sum.min(least[1])], done);
            }
            let (Goal::Residual(tolerance) | Goal::Eigenvalue(tolerance)) = self.goal;
            let progress = Progress { iterations: done, relative_residual: worst, tolerance };
            let is_stopped = self.observer.is_some_and(|observer| observer(progress).is_break());
            if pairs.has_converged
                || is_stopped
                || done >= self.limit
                || done >= last_gain + PATIENCE
            {
                return Ok(pairs);
            }
            steps = self.improve(&mut pairs, directions, count)?;
            pairs.iterations += 1;
        }
    }
}
