//! The part of the load that all solves of a solver share.

use std::sync::Arc;

use schwarz_mg_linalg::{Buffer, vector};

use crate::{Boundary, Error, Laplacian, Lifting, Table};

/// What the boundary data and the sources of regions and of updates contribute.
pub struct CommonLoad {
    /// With their latest data.
    pub conditions: Vec<Boundary>,
    /// What an update has added to the source.
    pub source: Option<Arc<Table>>,
    /// The Dirichlet data.
    pub lifting: Option<Arc<Lifting>>,
    /// The sum of all terms, if there are any.
    pub load: Option<Buffer<f64>>,
    /// That of the lifting.
    pub integral: f64,
}

impl CommonLoad {
    /// Integrates the data, and moves the lifting to the right-hand side.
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
