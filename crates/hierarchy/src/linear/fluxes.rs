//! Fluxes of linear elements from the residual at the fixed vertices, divided between the facets around
//! each as those of spectral elements are.

use std::collections::HashMap;

use schwarz_mg_linalg::vector;

use super::LinearField;
use super::assembly::on_facet;
use super::element::Hats;
use super::field::between;
use super::refinement::{ConditionFacet, Segment, SimplexCorners};
use crate::field::{FaceFlux, Fluxes};
use crate::point::dot;
use crate::problem_data::Carrier;
use crate::{Boundary, Condition, Error, FIXED};

impl LinearField {
    pub(super) fn face_fluxes(&self) -> Result<&Fluxes, Error> {
        if let Some(known) = self.fluxes.get() {
            return Ok(known);
        }
        let (space, problem_data) = (&self.spaces.levels()[0], self.spaces.problem_data());
        let (grid, mut rest) = (&space.grid, self.residuals_of_cells()?);
        let (of_gradients, mut areas) = (self.fluxes_of_gradients()?, vec![0.0; rest.len()]);
        let share = |facet: &ConditionFacet| {
            let is_fixed = problem_data.is_dirichlet_on(facet.face);
            f64::from(is_fixed) * grid.simplex(grid.axes - 1, facet.corners).measure()
                / grid.axes as f64
        };
        let mut faces = Vec::new();
        for facet in &grid.marked.facets {
            let boundary =
                problem_data.boundary_index(facet.face).map(|it| &self.forcing.conditions[it]);
            let corners = facet.corners.map(|corner| corner as usize);
            let mut outward = facet.share
                * of_gradients.get(&sorted(&facet.corners[..grid.axes])).copied().unwrap_or(0.0);
            for &corner in &corners[..grid.axes] {
                rest[corner] -= outward / grid.axes as f64;
                areas[corner] += share(facet);
            }
            on_facet(space, facet, boundary.and_then(Boundary::flux), |_, given| outward += given)?;
            on_facet(
                space,
                facet,
                boundary.and_then(Boundary::transfer),
                |hats: Hats, transfer| {
                    let lost = transfer * between(corners.map(|it| self.at_vertices()[it]), hats);
                    corners.iter().zip(hats).for_each(|(&corner, hat)| rest[corner] += hat * lost);
                    outward -= lost;
                },
            )?;
            let is_prescribed =
                boundary.is_none_or(|it| matches!(it.condition, Condition::Neumann));
            faces.push(FaceFlux { carrier: Carrier::Face(facet.face), outward, is_prescribed });
        }
        for (facet, face) in
            grid.marked.facets.iter().zip(&mut faces).filter(|it| share(it.0) > 0.0)
        {
            let densities =
                facet.corners[..grid.axes].iter().map(|&it| rest[it as usize] / areas[it as usize]);
            face.outward += share(facet) * densities.sum::<f64>();
        }
        // A facet or a segment goes with its first vertex.
        let mut is_own = grid.marked.facets.iter().map(|facet| space.owns_vertex(facet.corners[0]));
        faces.retain(|_| is_own.next() == Some(true));
        let mut counts = vec![0.0; rest.len()];
        let ends = |segment: &Segment| {
            segment.ends.into_iter().map(|it| it as usize).filter(|&it| areas[it] == 0.0)
        };
        grid.marked.segments.iter().flat_map(ends).for_each(|end| counts[end] += 1.0);
        let own = grid.marked.segments.iter().filter(|segment| space.owns_vertex(segment.ends[0]));
        faces.extend(own.map(|segment| FaceFlux {
            carrier: Carrier::Pin(segment.pin.member),
            outward: ends(segment).map(|end| rest[end] / counts[end]).sum(),
            is_prescribed: false,
        }));
        let ranks = self.spaces.communicator();
        let unmet: f64 = ranks.sum(space.at_unknowns(&rest).iter().sum())?;
        let surplus = if self.forcing.is_anchored { -unmet } else { 0.0 };
        let fluxes = Fluxes::balanced(faces, surplus, ranks)?;
        Ok(self.fluxes.get_or_init(|| fluxes))
    }

    /// At each vertex, the cells' matrices times the function, less the load.
    fn residuals_of_cells(&self) -> Result<Vec<f64>, Error> {
        let space = &self.spaces.levels()[0];
        let of_cell = |cell: usize| {
            let matrix = self.spaces.cell_terms(space, &self.forcing.flow, cell)?.matrix;
            Ok(matrix.map(|row| between(self.at_corners(cell), row)))
        };
        let mut residuals = space.grid.sum_at_corners(&of_cell)?;
        vector::add_scaled(-1.0, &self.forcing.load, &mut residuals);
        Ok(residuals)
    }

    /// Through each Dirichlet facet from all sides, by its sorted corners.
    fn fluxes_of_gradients(&self) -> Result<HashMap<SimplexCorners, f64>, Error> {
        let (space, problem_data) = (&self.spaces.levels()[0], self.spaces.problem_data());
        let (grid, axes) = (&space.grid, space.grid.axes);
        let fixed =
            grid.marked.facets.iter().filter(|facet| problem_data.is_dirichlet_on(facet.face));
        let mut fluxes = HashMap::from_iter(fixed.map(|it| (sorted(&it.corners[..axes]), 0.0)));
        for (cell, corners) in grid.cells.iter().enumerate() {
            let is_fixed = |corner: &&u32| space.unknowns[**corner as usize] == FIXED;
            if corners[..=axes].iter().filter(is_fixed).count() < axes {
                continue;
            }
            for opposite in 0..=axes {
                let facet = [&corners[..opposite], &corners[opposite + 1..=axes]].concat();
                let Some(flux) = fluxes.get_mut(&sorted(&facet)) else { continue };
                let simplex = grid.cell(cell);
                let centre = simplex.position([1.0 / simplex.count as f64; 4]);
                let k =
                    problem_data.diffusion_at(&self.spaces.mesh, space.ancestor(cell), centre)?;
                // The opposite hat falls across the facet, by its area over `axes` times the volume.
                let across = -dot(k.times(self.gradient(cell)), simplex.gradients()[opposite]);
                *flux += across * axes as f64 * simplex.measure();
            }
        }
        Ok(fluxes)
    }
}

fn sorted(corners: &[u32]) -> SimplexCorners {
    let mut all = [u32::MAX; 4];
    all[..corners.len()].copy_from_slice(corners);
    all.sort_unstable();
    all
}
