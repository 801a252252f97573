//! The coefficients of one element, in a few numbers.

use crate::datum::{Datum, Term};
use crate::one_sided::Inside;
use crate::point::{Vector, times};
use crate::problem_data::DiffusionTable;
use crate::stretch::Stretch;
use crate::{Diffusion, Error, Jacobian, Mesh, Space, SymmetricTensor, cube, grid};

/// The mean coefficients of an element. With a tensor, `k` is that of the element's [`IsotropicMap`](crate::IsotropicMap).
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
    pub(crate) const UNIT: Self = Self::from_array([1.0, 0.0, 1.0, 1.0, 0.0]);

    pub(crate) const fn from_array(values: [f64; 5]) -> Self {
        let [diffusion, reaction, least_diffusion, greatest_diffusion, least_reaction] = values;
        Self { diffusion, reaction, least_diffusion, greatest_diffusion, least_reaction }
    }

    pub(crate) fn to_array(self) -> [f64; 5] {
        let Self { diffusion, reaction, least_diffusion, greatest_diffusion, least_reaction } =
            self;
        [diffusion, reaction, least_diffusion, greatest_diffusion, least_reaction]
    }

    /// The greatest `k` over the least.
    pub fn contrast(&self) -> f64 {
        self.greatest_diffusion / self.least_diffusion
    }

    fn set_diffusion(&mut self, mean: f64, values: impl Iterator<Item = f64>) {
        let [least, most] = values
            .fold([f64::INFINITY, 0.0], |[least, most], value| [value.min(least), value.max(most)]);
        (self.diffusion, self.least_diffusion, self.greatest_diffusion) =
            (mean.clamp(least, most), least, most);
    }

    pub(crate) fn of_parts(parts: &[Self]) -> Self {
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

/// A material with the mean of its tensor.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measured {
    pub material: Material,
    pub tensor: SymmetricTensor,
}

impl Measured {
    pub fn scalar(material: Material) -> Self {
        Self { material, tensor: SymmetricTensor::isotropic(material.diffusion) }
    }

    pub fn of_parts(parts: &[Self], mesh: &Mesh) -> Self {
        let mut material = Material::of_parts(&Vec::from_iter(parts.iter().map(|it| it.material)));
        if parts.iter().all(|it| it.tensor.is_isotropic()) {
            return Self::scalar(material);
        }
        let tensors = Vec::from_iter(parts.iter().map(|it| it.tensor));
        let tensor = SymmetricTensor::mean(&tensors, std::iter::repeat(1.0 / parts.len() as f64));
        if let Some(stretch) =
            Stretch::of(tensor, mesh).filter(|_| tensors.iter().any(|&it| it != tensor))
        {
            let bounds = |&Self { material: part, tensor }: &Self| {
                let [least, most] = stretch.bounds_of(tensor).map(|bound| bound / part.diffusion);
                [least * part.least_diffusion, most * part.greatest_diffusion]
            };
            material.set_diffusion(stretch.diffusion, parts.iter().flat_map(bounds));
        }
        Self { material, tensor }
    }

    /// Reads the coefficients at the nodes of an element.
    pub fn of(space: &Space, element: usize) -> Result<Self, Error> {
        let (weights, volume) = (space.node_weights(), space.mesh().axes().power(2) as f64);
        let mean = |values: &[f64]| {
            values[0]
                + values
                    .iter()
                    .zip(weights)
                    .map(|(value, weight)| (value - values[0]) * weight)
                    .sum::<f64>()
                    / volume
        };
        let (mut material, diffusion) = (Material::UNIT, NodalDiffusion::of(space, element)?);
        if let Some(values) = nodal_reaction(space, element)? {
            material.reaction = mean(&values).max(0.0);
            material.least_reaction = values.into_iter().fold(f64::INFINITY, f64::min);
        }
        match diffusion {
            None => {}
            Some(NodalDiffusion::Scalars(values)) => {
                material.set_diffusion(mean(&values), values.into_iter())
            }
            Some(NodalDiffusion::Tensors(values)) => {
                let tensor =
                    SymmetricTensor::mean(&values, weights.iter().map(|weight| weight / volume));
                let centre = || space.mesh().element_map(element).position([0.0; 3]).into();
                let stretch = Stretch::of(tensor, space.mesh())
                    .ok_or_else(|| Error::NotPositiveDefinite { tensor, point: centre() })?;
                let bounds =
                    values.iter().filter(|&&it| it != tensor).flat_map(|&it| stretch.bounds_of(it));
                material.set_diffusion(stretch.diffusion, bounds.chain([stretch.diffusion]));
                return Ok(Self { material, tensor });
            }
        }
        Ok(Self::scalar(material))
    }
}

/// `k` at each node of an element.
pub(crate) enum NodalDiffusion {
    Scalars(Vec<f64>),
    Tensors(Vec<SymmetricTensor>),
}

impl NodalDiffusion {
    /// `None` where it is not given, or is in another rank's table.
    pub fn of(space: &Space, element: usize) -> Result<Option<Self>, Error> {
        match space.problem_data().tables.diffusion.as_deref() {
            Some(DiffusionTable::Scalars(table)) => {
                return Ok(table.at_nodes(space, element).map(Self::Scalars));
            }
            Some(DiffusionTable::Tensors(table)) => {
                return Ok(table.at_nodes(space, element).map(Self::Tensors));
            }
            None => {}
        }
        let read = |diffusion: &Diffusion| match diffusion {
            Diffusion::Scalar(function) => {
                sample(space, element, Datum::new(Term::Diffusion, function)).map(Self::Scalars)
            }
            Diffusion::Tensor(_) => Self::tensors(space, element, diffusion).map(Self::Tensors),
        };
        space.problem_data().diffusion(space.mesh().cell_of(element)).map(read).transpose()
    }

    pub fn tensors(
        space: &Space,
        element: usize,
        diffusion: &Diffusion,
    ) -> Result<Vec<SymmetricTensor>, Error> {
        let mut latest = None;
        at_nodes(space, element, |inside, at| {
            inside.tensor_limit(space.mesh(), diffusion, at, &mut latest)
        })
    }

    pub fn at(&self, node: usize) -> SymmetricTensor {
        match self {
            Self::Scalars(values) => SymmetricTensor::isotropic(values[node]),
            Self::Tensors(values) => values[node],
        }
    }

    /// The metric with `k`, at a node that has this derivative.
    #[inline(always)]
    pub fn metric(&self, node: usize, jacobian: &Jacobian) -> [Vector; 3] {
        match self {
            Self::Scalars(values) => jacobian.metric().map(|row| times(values[node], row)),
            Self::Tensors(values) => values[node].metric(jacobian),
        }
    }
}

/// `c` at each node of an element, if it is given.
pub(crate) fn nodal_reaction(space: &Space, element: usize) -> Result<Option<Vec<f64>>, Error> {
    if let Some(table) = &space.problem_data().tables.reaction {
        return Ok(table.at_nodes(space, element));
    }
    let datum = space.problem_data().reaction(space.mesh().cell_of(element));
    datum.map(|datum| sample(space, element, datum)).transpose()
}

pub(crate) fn sample(space: &Space, element: usize, datum: Datum<'_>) -> Result<Vec<f64>, Error> {
    at_nodes(space, element, |inside, reference| inside.limit(datum, reference))
}

/// The values at an element's nodes as limits from inside it, so that a jump along its faces is
/// seen from the right side.
fn at_nodes<V>(
    space: &Space,
    element: usize,
    mut limit: impl FnMut(&Inside<'_>, Vector) -> Result<V, Error>,
) -> Result<Vec<V>, Error> {
    let (inside, points) = (Inside::new(space.mesh().element_map(element)), space.basis().points());
    grid(cube(space.mesh().axes(), points.len()))
        .map(|place| limit(&inside, place.map(|i| points[i])))
        .collect()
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
