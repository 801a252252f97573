//! The coefficients on each element, for the finest level and those below it.

use rayon::prelude::*;
use schwarz_mg_linalg::vector;

use crate::equation::Datum;
use crate::one_sided::Inside;
use crate::{Error, Face, Mesh, Space, cube, grid};

/// The mean coefficients of an element.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Material {
    /// The mean of `k`.
    pub diffusion: f64,
    /// The mean of `c`.
    pub reaction: f64,
    /// The least `k`.
    pub least_diffusion: f64,
    /// The greatest `k`.
    pub greatest_diffusion: f64,
    /// The least `c`.
    pub least_reaction: f64,
}

impl Material {
    const UNIT: Self = Self::from_array([1.0, 0.0, 1.0, 1.0, 0.0]);

    const fn from_array(values: [f64; 5]) -> Self {
        let [diffusion, reaction, least_diffusion, greatest_diffusion, least_reaction] = values;
        Self { diffusion, reaction, least_diffusion, greatest_diffusion, least_reaction }
    }

    fn to_array(self) -> [f64; 5] {
        let Self { diffusion, reaction, least_diffusion, greatest_diffusion, least_reaction } =
            self;
        [diffusion, reaction, least_diffusion, greatest_diffusion, least_reaction]
    }

    /// The greatest `k` over the least.
    pub fn contrast(&self) -> f64 {
        self.greatest_diffusion / self.least_diffusion
    }

    fn of_parts(parts: &[Self]) -> Self {
        let mean =
            |value: fn(&Self) -> f64| parts.iter().map(value).sum::<f64>() / parts.len() as f64;
        let least = |value: fn(&Self) -> f64| parts.iter().map(value).fold(f64::INFINITY, f64::min);
        Self {
            diffusion: mean(|part| part.diffusion),
            reaction: mean(|part| part.reaction),
            least_diffusion: least(|part| part.least_diffusion),
            greatest_diffusion: -least(|part| -part.greatest_diffusion),
            least_reaction: least(|part| part.least_reaction),
        }
    }
}

/// The materials of a rank's elements. Coarse levels take the means of the finest, and so never
/// miss a feature that lies between their nodes.
#[derive(Debug)]
pub struct Materials {
    finest: Space,
    mesh: Mesh,
    first: usize,
    /// Empty without coefficients.
    own: Vec<Material>,
}

impl Materials {
    pub(crate) fn new(space: &Space) -> Result<Self, Error> {
        let elements = if space.medium().has_coefficients() { space.own_elements() } else { 0..0 };
        let own: Vec<_> = elements.into_par_iter().map(|element| measure(space, element)).collect();
        Ok(Self {
            finest: space.clone(),
            mesh: space.mesh().clone(),
            first: space.own_elements().start,
            own: own.into_iter().collect::<Result<_, _>>()?,
        })
    }

    /// The materials of a space on the same mesh or the next coarser one, or on every rank whole.
    pub(crate) fn on(
        &self,
        space: &Space,
        ranks: &schwarz_mg_linalg::Communicator,
    ) -> Result<Self, Error> {
        let children = self.mesh.element_count() / space.mesh().element_count();
        let mut own: Vec<Material> =
            self.own.par_chunks(children).map(Material::of_parts).collect();
        if space.communicator().size() < ranks.size() {
            let values: Vec<[f64; 5]> = own.into_iter().map(Material::to_array).collect();
            own = ranks.gather(&values)?.into_iter().map(Material::from_array).collect();
        }
        Ok(Self {
            finest: self.finest.clone(),
            mesh: space.mesh().clone(),
            first: space.own_elements().start,
            own,
        })
    }

    /// Those of the own elements, or none if there are no coefficients.
    pub fn own(&self) -> &[Material] {
        &self.own
    }

    /// The greatest contrast within an element of the next coarser mesh.
    pub fn contrast_after_coarsening(&self) -> f64 {
        self.own
            .chunks(self.mesh.axes().power(2))
            .map(|parts| Material::of_parts(parts).contrast())
            .fold(1.0, f64::max)
    }

    /// The greatest ratio of `k + c h²` within an own element, or between it and a neighbour.
    pub fn greatest_jump(&self) -> f64 {
        let around = |at: usize| {
            let (own, element) = (self.own[at], self.first + at);
            let jacobian = self.mesh.element_map(element).jacobian([0.0; 3]);
            let lengths = (0..self.mesh.dimension()).map(|axis| 2.0 * jacobian.half_length(axis));
            let area = lengths.fold(f64::INFINITY, f64::min).powi(2);
            let stiffness = |it: Material| it.diffusion + it.reaction * area;
            let within = (own.greatest_diffusion + own.reaction * area)
                / (own.least_diffusion + own.least_reaction * area);
            Face::all(self.mesh.axes())
                .filter_map(|face| self.mesh.neighbour(element, face))
                .map(|other| stiffness(self.of(other.element)) / stiffness(own))
                .fold(within, f64::max)
        };
        vector::reduce(0..self.own.len(), &|range| range.map(around).fold(1.0, f64::max), &f64::max)
    }

    /// The material of any element. A fault in another rank's is left for that rank to report.
    #[inline]
    pub fn of(&self, element: usize) -> Material {
        match self.own.get(element.wrapping_sub(self.first)) {
            Some(&material) => material,
            None if !self.finest.medium().has_coefficients() => Material::UNIT,
            None => {
                let children = self.finest.mesh().element_count() / self.mesh.element_count();
                let parts = (element * children..(element + 1) * children)
                    .map(|child| measure(&self.finest, child).unwrap_or(Material::UNIT));
                Material::of_parts(&parts.collect::<Vec<_>>())
            }
        }
    }

    /// Whether `space` reads the coefficients at its nodes, and not as means.
    pub(crate) fn are_nodal_on(&self, space: &Space) -> bool {
        space.order() == self.finest.order()
            && space.mesh().refinements() == self.finest.mesh().refinements()
    }

    /// `k` at each node of an element, if it varies there.
    pub(crate) fn nodal_diffusion(
        &self,
        space: &Space,
        element: usize,
    ) -> Result<Option<Vec<f64>>, Error> {
        let datum = space.medium().diffusion(space.mesh().cell_of(element));
        datum
            .filter(|_| self.varies(space, element))
            .map(|datum| sample(space, element, datum))
            .transpose()
    }

    /// Whether `space` sees `k` vary within an element.
    pub fn varies(&self, space: &Space, element: usize) -> bool {
        self.of(element).contrast() > 1.0 + 1e-14 && self.are_nodal_on(space)
    }

    /// `c` at each node of an element, if it has any.
    pub(crate) fn nodal_reaction(
        &self,
        space: &Space,
        element: usize,
    ) -> Result<Option<Vec<f64>>, Error> {
        let values = |datum: Datum<'_>| {
            if self.are_nodal_on(space) {
                sample(space, element, datum)
            } else {
                Ok(vec![self.of(element).reaction; space.nodes_in_an_element()])
            }
        };
        space.medium().reaction(space.mesh().cell_of(element)).map(values).transpose()
    }
}

/// The values at an element's nodes as limits from inside it, so that a jump along its faces is
/// seen from the right side.
fn sample(space: &Space, element: usize, datum: Datum<'_>) -> Result<Vec<f64>, Error> {
    let (inside, points) = (Inside::new(space.mesh().element_map(element)), space.basis().points());
    let value = |place: [usize; 3]| inside.limit(datum, place.map(|i| points[i]));
    grid(cube(space.mesh().axes(), points.len())).map(value).collect()
}

fn measure(space: &Space, element: usize) -> Result<Material, Error> {
    let (cell, weights) = (space.mesh().cell_of(element), space.node_weights());
    let mean = |values: &[f64]| {
        values[0]
            + values
                .iter()
                .zip(weights)
                .map(|(value, weight)| (value - values[0]) * weight)
                .sum::<f64>()
                / space.mesh().axes().power(2) as f64
    };
    let mut material = Material::UNIT;
    if let Some(values) =
        space.medium().diffusion(cell).map(|datum| sample(space, element, datum)).transpose()?
    {
        let [least, most] = values
            .iter()
            .fold([f64::INFINITY, 0.0], |[least, most], value| [value.min(least), value.max(most)]);
        material.diffusion = mean(&values).clamp(least, most);
        (material.least_diffusion, material.greatest_diffusion) = (least, most);
    }
    if let Some(values) =
        space.medium().reaction(cell).map(|datum| sample(space, element, datum)).transpose()?
    {
        material.reaction = mean(&values).max(0.0);
        material.least_reaction = values.into_iter().fold(f64::INFINITY, f64::min);
    }
    Ok(material)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_range_of_two_materials_is_theirs() {
        let [soft, stiff] = [1.0, 1e6].map(|k| Material::from_array([k, 0.0, k, k, 0.0]));
        let both = Material::of_parts(&[Material::of_parts(&[soft, stiff]), soft]);
        assert_eq!([both.least_diffusion, both.greatest_diffusion], [1.0, 1e6]);
    }
}
