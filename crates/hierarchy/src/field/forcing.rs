//! The data that a spectral-element function is the solution for.

use std::sync::Arc;

use schwarz_mg_linalg::parallel;

use crate::datum::{Datum, Term};
use crate::one_sided::Inside;
use crate::{Boundary, Lifting, Point, Space, Table};

/// A source at the fixed and the periodic nodes of each batch's elements, which the load does not keep.
#[derive(Debug)]
pub enum FixedSource {
    /// The same at all.
    Constant(f64),
    /// The values of each batch.
    ByBatch(Vec<Vec<f64>>),
}

impl FixedSource {
    pub(super) fn of_batch(&self, batch: usize) -> impl Iterator<Item = &f64> {
        let (listed, constant) = match self {
            Self::Constant(value) => (&[][..], Some(value)),
            Self::ByBatch(values) => (&values[batch][..], None),
        };
        listed.iter().chain(constant.into_iter().cycle())
    }
}

/// The data that a function is the solution for.
#[derive(Clone, Debug, Default)]
pub struct Forcing {
    /// The conditions, with the data of this solve.
    pub conditions: Vec<Boundary>,
    /// Their Dirichlet data.
    pub lifting: Option<Arc<Lifting>>,
    /// Without it, fixed nodes have no known residual.
    pub source: Option<Arc<FixedSource>>,
    /// What an update has added to that.
    pub added_source: Option<Arc<Table>>,
    /// The sum of this rank's load, unless some of it was shifted to make the problem solvable.
    pub own_load: Option<f64>,
}

impl Space {
    /// A node where the source has a pole counts as zero: no solve has ever needed it.
    #[doc(hidden)]
    pub fn source_at_fixed_nodes(&self, source: &(dyn Fn(Point) -> f64 + Sync)) -> FixedSource {
        let datum = Datum::borrowed(Term::Source, source);
        FixedSource::ByBatch(parallel::map(0..self.batch_count(), |batch| {
            self.lanes(batch).flat_map(|(_, element)| self.at_fixed_nodes(element, datum)).collect()
        }))
    }

    pub(super) fn at_fixed_nodes(
        &self,
        element: usize,
        datum: Datum<'_>,
    ) -> impl Iterator<Item = f64> {
        let mut inside = None;
        self.flux_nodes(element).map(move |place| {
            let inside =
                inside.get_or_insert_with(|| Inside::new(self.mesh().element_map(element)));
            inside.limit(datum, place.map(|i| self.basis().points()[i])).unwrap_or(0.0)
        })
    }
}
