//! Discrete functions with their boundary values: what a solution is asked.

mod by_element;
mod eigenfunction;
mod flux_terms;
mod fluxes;
mod forcing;
mod probes;
mod samples;
mod spectral;
mod spectral_fluxes;
mod tails;
mod transfer;

use std::hash::{DefaultHasher, Hasher};

use schwarz_mg_linalg::{Communicator, Layout};

pub(crate) use fluxes::{FaceFlux, Fluxes};
pub use forcing::{FixedSource, Forcing};
pub use spectral::SpectralField;
pub use tails::Tail;

use crate::{CellKind, Error, GroupId, Plane, Point};

/// How far a function is from another.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ErrorNorms {
    /// The largest difference at a node.
    pub max: f64,
    /// The L² norm of the difference, by a finer quadrature than the method's own.
    pub l2: f64,
}

impl ErrorNorms {
    pub(crate) fn merge(self, other: Self) -> Self {
        Self { max: self.max.max(other.max), l2: self.l2.hypot(other.l2) }
    }

    pub(crate) fn on_all(self, ranks: &Communicator) -> Result<Self, Error> {
        Ok(Self { max: ranks.largest(self.max)?, l2: ranks.join_norms(self.l2)? })
    }
}

/// Where a function is sampled for output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sampling {
    /// At the method's own nodes.
    Nodes,
    /// At as many equally spaced ones, which VTK's cells assume.
    Even,
    /// The same on each rank's own cells, which stay with it.
    Piece,
}

/// A function at every node of a mesh, with the cells that join them.
#[derive(Clone, Debug)]
pub struct Samples {
    /// Where a two-dimensional mesh lies.
    pub plane: Plane,
    /// The shape of the cells.
    pub kind: CellKind,
    /// Their polynomial degree.
    pub order: usize,
    /// The position of each node.
    pub points: Vec<[f64; 3]>,
    /// The value at each node.
    pub values: Vec<f64>,
    /// The nodes of each cell in turn, right-handed: a grid with the first axis fastest, or the
    /// corners of a simplex.
    pub cells: Vec<u32>,
}

/// A function at one point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    /// Its value.
    pub value: f64,
    /// Its gradient, in one of the elements that hold the point.
    pub gradient: [f64; 3],
}

impl Reading {
    /// Those at `count` points, where each rank gives the ones that it has `found`, with their positions.
    pub(crate) fn of_all_ranks(
        count: usize,
        found: impl Iterator<Item = (usize, Self)>,
        ranks: &Communicator,
    ) -> Result<Vec<Option<Self>>, Error> {
        let mut sums = vec![[0.0; 5]; count];
        found
            .for_each(|(at, Self { value, gradient: [x, y, z] })| sums[at] = [1.0, value, x, y, z]);
        ranks.sum_each(sums.as_flattened_mut())?;
        // The two sides of a slit may both hold a point, and know nothing of each other.
        let mean = |[finders, value, gradient @ ..]: [f64; 5]| {
            (finders > 0.0)
                .then(|| Self { value: value / finders, gradient: gradient.map(|it| it / finders) })
        };
        Ok(sums.into_iter().map(mean).collect())
    }
}

/// What can be asked of a discrete function. On several ranks, all must ask.
pub trait Field: std::fmt::Debug + Send + Sync {
    /// The values at this rank's unknowns.
    fn values(&self) -> &[f64];

    /// The function itself, if it is one of spectral elements.
    fn as_spectral(&self) -> Option<&SpectralField> {
        None
    }

    /// The ranks.
    fn communicator(&self) -> &Communicator;

    /// The function at each point, or `None` outside the mesh. All ranks give the same points.
    fn probe(&self, points: &[Point]) -> Result<Vec<Option<Reading>>, Error>;

    /// The same where each rank may give others.
    fn probe_own(&self, points: &[Point]) -> Result<Vec<Option<Reading>>, Error> {
        let ranks = self.communicator();
        if ranks.is_single() {
            return self.probe(points);
        }
        let own = Vec::from_iter(points.iter().map(|&point| <[f64; 3]>::from(point)));
        let mut hasher = DefaultHasher::new();
        own.as_flattened().iter().for_each(|it| hasher.write_u64(it.to_bits()));
        let fingerprint = (hasher.finish() >> (u64::BITS - f64::MANTISSA_DIGITS)) as f64;
        if ranks.all(ranks.largest(fingerprint)? == fingerprint)? {
            return self.probe(points);
        }
        let all = Vec::from_iter(ranks.gather(&own)?.into_iter().map(Point::from));
        Ok(self.probe(&all)?[Layout::new(ranks, own.len())?.own()].to_vec())
    }

    /// The distance from `exact`.
    fn error(&self, exact: &(dyn Fn(Point) -> f64 + Sync)) -> Result<ErrorNorms, Error>;

    /// The integral of `k grad u · grad u + c u²`.
    fn energy(&self) -> Result<f64, Error>;

    /// The integral of `k ∂u/∂n` over a group, summed over both sides of what lies inside.
    fn flux(&self, group: &GroupId) -> Result<f64, Error>;

    /// The whole function on rank 0 and nothing on the others, or a piece on each.
    fn samples(&self, sampling: Sampling) -> Result<Samples, Error>;

    /// The gradient at the [evenly spaced](Sampling::Even) samples: the mean of the cells around each.
    fn sampled_gradients(&self, sampling: Sampling) -> Result<Vec<[f64; 3]>, Error>;
}
