//! Fluxes from the residual at the fixed nodes (Carey, Chow and Seager, 1985).
//!
//! Each Dirichlet face first takes the flux of the gradient. What the residual of a node has beyond that
//! is divided between its faces by area, so that a corner does not smear one side's flux into the other.
//! A periodic side is treated alike, with the residual of the elements on its own side.

use schwarz_mg_linalg::{Buffer, parallel, vector};
use schwarz_mg_tensor::Row;

use super::flux_terms::{CarrierShare, Densities, Tier};
use super::{FaceFlux, Field, Fluxes, SpectralField};
use crate::problem_data::Carrier;
use crate::{Error, GroupId, Space, flat};

impl SpectralField {
    /// For each node of `all`, its weight in the carriers of a `tier` that are `chosen`.
    fn weights(
        &self,
        all: &Space,
        tier: Tier,
        chosen: &(dyn Fn(Carrier) -> bool + Sync),
    ) -> Result<Buffer<f64>, Error> {
        all.sum_batches(&|batch, rows| {
            rows.fill(Row::default());
            let shares = self.shares(batch, &[])?;
            for CarrierShare { lane, terms, .. } in
                shares.iter().filter(|it| it.tier == tier && chosen(it.carrier))
            {
                terms.iter().for_each(|term| rows[term.node][*lane] += term.weight);
            }
            Ok(())
        })
    }

    /// What the `earlier` tiers leave of each node's residual to this one.
    fn densities(&self, tier: Tier, earlier: &[Densities]) -> Result<Densities, Error> {
        let all = match tier {
            Tier::Faces | Tier::Pins => self.space.unconstrained(self.space.order())?,
            Tier::Seams => self.space.cut_open()?,
        };
        let mut values = all.sum_batches(&|batch, rows| {
            self.fixed_residuals(batch, rows)?;
            for CarrierShare { lane, terms, .. } in
                self.shares(batch, earlier)?.iter().filter(|it| it.tier <= tier)
            {
                terms.iter().for_each(|term| rows[term.node][*lane] -= term.outward);
            }
            Ok(())
        })?;
        let weights = self.weights(&all, tier, &|_| true)?;
        vector::map(
            &weights,
            &mut values,
            |weight, rest| if weight > 0.0 { rest / weight } else { 0.0 },
        );
        Ok(Densities { tier, ghosts: all.elements().fetch(&values)?, values, all })
    }

    /// How much flux is divided between a group and the rest by area alone. That is about the error of
    /// dividing it.
    pub(crate) fn divided_flux(&self, group: &GroupId) -> Result<f64, Error> {
        let carriers = self.space.problem_data().carriers(self.space.mesh(), group)?;
        let is_in = |carrier: Carrier| carriers.binary_search(&carrier).is_ok();
        let Densities { all, values, tier, .. } = self.densities(Tier::Faces, &[])?;
        let mut shared = self.weights(&all, tier, &|carrier| !is_in(carrier))?;
        vector::map(&self.weights(&all, tier, &is_in)?, &mut shared, f64::min);
        vector::map(&values, &mut shared, |density, area| density.abs() * area);
        Ok(self.communicator().sum(vector::sum(&shared))?)
    }

    /// The flux that points and curves take, whatever its sign. Unless it vanishes, the solution has no
    /// limit on finer meshes.
    pub fn pinned_flux(&self) -> Result<f64, Error> {
        if !self.space.problem_data().has_pins() {
            return Ok(0.0);
        }
        Ok(self.communicator().sum(self.face_fluxes()?.through_pins())?)
    }

    pub(super) fn face_fluxes(&self) -> Result<&Fluxes, Error> {
        if let Some(known) = self.fluxes.get() {
            return Ok(known);
        }
        let mut densities = vec![self.densities(Tier::Faces, &[])?];
        if self.space.problem_data().has_pins() {
            densities.push(self.densities(Tier::Pins, &densities)?);
        }
        if self.space.mesh().is_periodic() {
            densities.push(self.densities(Tier::Seams, &densities)?);
        }
        let flux = |CarrierShare { carrier, is_prescribed, terms, .. }: CarrierShare| FaceFlux {
            carrier,
            is_prescribed,
            outward: terms.iter().map(|term| term.outward).sum(),
        };
        let faces = parallel::map(0..self.space.batch_count(), |batch| {
            Ok(self.shares(batch, &densities)?.into_iter().map(flux).collect())
        });
        let faces = faces.into_iter().collect::<Result<Vec<Vec<_>>, Error>>()?.concat();
        let fluxes = Fluxes::balanced(faces, self.residual_sum()?, self.communicator())?;
        Ok(self.fluxes.get_or_init(|| fluxes))
    }

    /// The columns of the stiffness matrix sum to zero, so only its rows at the fixed nodes are needed.
    fn residual_sum(&self) -> Result<f64, Error> {
        let (space, Some(load)) = (&self.space, self.forcing.own_load) else { return Ok(0.0) };
        let at_fixed_nodes = self.total(&|batch| {
            let nodes = |(lane, element): (usize, usize)| {
                space.fixed_nodes(element).map(move |place| (flat(place, space.order() + 1), lane))
            };
            let (fixed, mut values) =
                (Vec::from_iter(space.lanes(batch).flat_map(nodes)), self.on_batch(batch, None));
            fixed.iter().for_each(|&(node, lane)| values[node][lane] = 0.0);
            let product = self.stiffness_times(batch, &mut values);
            Ok(fixed.iter().map(|&(node, lane)| product[node][lane]).sum())
        })?;
        let absorbed =
            self.operator.absorption().map_or(0.0, |terms| vector::dot(terms, &self.values));
        Ok(self.communicator().sum(load - absorbed)? + at_fixed_nodes)
    }

    /// Each element's part of the equation without its boundary terms. It is right at the fixed nodes.
    fn fixed_residuals(&self, batch: usize, rows: &mut [Row<f64>]) -> Result<(), Error> {
        let (space, values) = (&self.space, self.on_batch(batch, None));
        rows.copy_from_slice(&self.stiffness_times(batch, &mut values.clone()));
        let mut given = self.forcing.source.iter().flat_map(|source| source.of_batch(batch));
        for (lane, element) in space.lanes(batch) {
            let (map, cell) = (space.mesh().element_map(element), space.mesh().cell_of(element));
            if space.flux_nodes(element).next().is_none() {
                continue;
            }
            self.for_each_reaction(element, |node, term| {
                rows[node][lane] += term * values[node][lane]
            })?;
            let regional = space.problem_data().source(cell).into_iter();
            let mut regional = regional.flat_map(|datum| space.at_fixed_nodes(element, datum));
            for place in space.flux_nodes(element) {
                let source = given.next().ok_or(Error::SourceUnknownOnBoundary)?
                    + regional.next().unwrap_or(0.0);
                let volume = map.jacobian(place.map(|i| space.basis().points()[i])).determinant();
                let node = flat(place, space.order() + 1);
                let added = self.forcing.added_source.as_ref().and_then(|it| it.at(element, node));
                rows[node][lane] -=
                    (source + added.unwrap_or(0.0)) * volume.abs() * space.node_weights()[node];
            }
        }
        Ok(())
    }
}
