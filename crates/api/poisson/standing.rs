//! The part of the load that all solves of a solver share.

use std::sync::Arc;

use crate::Error;
use crate::hierarchy::{Boundary, Laplacian, Lifting, Table};
use crate::linalg::{Buffer, vector};

/// What the boundary data and the sources of regions and of updates contribute.
pub(super) struct StandingTerms {
    pub conditions: Vec<Boundary>,
    pub source: Option<Arc<Table>>,
    pub lifting: Option<Arc<Lifting>>,
    pub load: Option<Buffer<f64>>,
    pub integral: f64,
}

impl StandingTerms {
    pub fn new(
        operator: &Laplacian<f64>,
        conditions: Vec<Boundary>,
        source: Option<Arc<Table>>,
    ) -> Result<Self, Error> {
        let space = operator.space();
        let (lifting, mut load, mut integral) =
            (space.lifting(&conditions)?, space.boundary_load(&conditions)?, 0.0);
        let of_table = source.as_ref().map(|it| space.load_of_table(it)).transpose()?;
        for term in space.load_of_regions()?.into_iter().chain(of_table) {
            match &mut load {
                Some(sum) => vector::add_scaled(1.0, &term, sum),
                None => load = Some(term),
            }
        }
        if let Some(lifting) = &lifting {
            operator.subtract_lifting(
                lifting,
                load.get_or_insert_with(|| Buffer::zeros(space.unknowns())),
            )?;
            integral = space.integral_of(lifting)?;
        }
        Ok(Self { conditions, source, lifting: lifting.map(Arc::new), load, integral })
    }
}
