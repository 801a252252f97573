//! The coefficients on each element, for the finest level and those below it.

use std::sync::Arc;

use schwarz_mg_linalg::{parallel, vector};

use crate::material::{self, Measured, NodalDiffusion};
use crate::point::{Vector, times};
use crate::stretch::Stretch;
use crate::{Error, Face, IsotropicMap, Material, Mesh, Space, SymmetricTensor};

/// What is measured on some elements.
#[derive(Debug, Default)]
struct Measurements {
    /// Empty without coefficients.
    materials: Vec<Material>,
    /// Empty without tensors.
    tensors: Vec<SymmetricTensor>,
}

impl Measurements {
    fn get(&self, at: usize) -> Option<Measured> {
        let material = *self.materials.get(at)?;
        Some(
            self.tensors
                .get(at)
                .map_or(Measured::scalar(material), |&tensor| Measured { material, tensor }),
        )
    }

    /// Those of each run of this many `children`.
    fn merged(&self, children: usize, mesh: &Mesh) -> Self {
        if self.tensors.is_empty() {
            let materials = vector::from_fn(self.materials.len().div_ceil(children), |at| {
                Material::of_parts(
                    &self.materials[at * children..self.materials.len().min((at + 1) * children)],
                )
            });
            return Self { materials, tensors: Vec::new() };
        }
        let parent = |at: usize| {
            let parts =
                Vec::from_iter((at * children..(at + 1) * children).filter_map(|it| self.get(it)));
            let Measured { material, tensor } = Measured::of_parts(&parts, mesh);
            (material, tensor)
        };
        let (materials, tensors) =
            parallel::from_fn(self.tensors.len() / children, parent).into_iter().unzip();
        Self { materials, tensors }
    }

    /// Those of all elements that this rank holds.
    fn with_those_of_others(&self, space: &Space) -> Result<Self, Error> {
        let (mesh, elements) = (space.mesh(), space.element_layout());
        let materials = Vec::from_iter(self.materials.iter().map(|it| it.to_array()));
        let materials = mesh.of_held_elements(elements, &materials)?;
        let tensors: Vec<[f64; 6]> = match space.problem_data().has_tensors() {
            true => mesh.of_held_elements(
                elements,
                &Vec::from_iter(self.tensors.iter().map(|&it| it.into())),
            )?,
            false => Vec::new(),
        };
        Ok(Self {
            materials: materials.into_iter().map(Material::from_array).collect(),
            tensors: tensors.into_iter().map(SymmetricTensor::from).collect(),
        })
    }
}

/// The materials of a rank's elements. Coarse levels take the means of the finest, and so never
/// miss a feature that lies between their nodes.
#[derive(Debug)]
pub struct Materials {
    finest: Space,
    mesh: Mesh,
    first: usize,
    own: Measurements,
    /// Those of all elements of the finest level that are held here, where a rank cannot measure the elements of another.
    shared: Option<Arc<Measurements>>,
    has_tensors: bool,
}

impl Materials {
    pub(crate) fn new(space: &Space) -> Result<Self, Error> {
        let (problem_data, mut own) = (space.problem_data(), Measurements::default());
        let elements = if problem_data.has_coefficients() { space.own_elements() } else { 0..0 };
        let has_tensors = problem_data.has_tensors();
        let measured =
            parallel::from_fn(elements.len(), |at| Measured::of(space, elements.start + at));
        for measured in measured {
            let Measured { material, tensor } = measured?;
            own.materials.push(material);
            own.tensors.extend(has_tensors.then_some(tensor));
        }
        let is_shared = problem_data.has_tables() && !space.communicator().is_single();
        Ok(Self {
            shared: is_shared.then(|| own.with_those_of_others(space)).transpose()?.map(Arc::new),
            finest: space.clone(),
            mesh: space.mesh().clone(),
            first: space.own_elements().start,
            own,
            has_tensors,
        })
    }

    /// The materials of a space on the same mesh or the next coarser one.
    pub(crate) fn on(&self, space: &Space) -> Self {
        let children = self.mesh.element_count() / space.mesh().element_count();
        let own = self.own.merged(children, &self.mesh);
        Self {
            finest: self.finest.clone(),
            shared: self.shared.clone(),
            mesh: space.mesh().clone(),
            first: space.own_elements().start,
            own,
            ..*self
        }
    }

    /// Those of the own elements, or none if there are no coefficients.
    pub fn own(&self) -> &[Material] {
        &self.own.materials
    }

    /// The greatest contrast within an element of the next coarser mesh.
    pub fn contrast_after_coarsening(&self) -> f64 {
        let parents = self.own.merged(self.mesh.axes().power(2), &self.mesh).materials;
        parents.iter().map(Material::contrast).fold(1.0, f64::max)
    }

    /// The greatest ratio of `k + c h²` within an own element, or between it and a neighbour.
    pub fn greatest_jump(&self) -> f64 {
        let around = |at: usize| {
            let (own, element) = (self.own.materials[at], self.first + at);
            let jacobian = self.isotropic_map(element).jacobian([0.0; 3]);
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
        vector::reduce_rows(
            self.own.materials.len(),
            &|range| range.map(around).fold(1.0, f64::max),
            &f64::max,
        )
    }

    /// The material of any element.
    #[inline]
    pub fn of(&self, element: usize) -> Material {
        match self.own.materials.get(element.wrapping_sub(self.first)) {
            Some(&material) => material,
            None if !self.finest.problem_data().has_coefficients() => Material::UNIT,
            None => self.of_another_rank(element).material,
        }
    }

    /// A fault there is left for that rank to report.
    fn of_another_rank(&self, element: usize) -> Measured {
        let count = self.finest.mesh().element_count() / self.mesh.element_count();
        let children = element * count..(element + 1) * count;
        let measured = |child: usize| {
            let known = self.shared.as_ref().and_then(|all| all.get(child));
            known
                .or_else(|| Measured::of(&self.finest, child).ok())
                .unwrap_or(Measured::scalar(Material::UNIT))
        };
        Measured::of_parts(&Vec::from_iter(children.map(measured)), &self.mesh)
    }

    /// The mean of `k` in any element.
    pub(crate) fn tensor(&self, element: usize) -> SymmetricTensor {
        if !self.has_tensors {
            return SymmetricTensor::isotropic(self.of(element).diffusion);
        }
        self.own
            .get(element.wrapping_sub(self.first))
            .unwrap_or_else(|| self.of_another_rank(element))
            .tensor
    }

    /// Any element, in the coordinates in which the mean of its `k` is a scalar.
    #[inline]
    pub fn isotropic_map(&self, element: usize) -> IsotropicMap<'_> {
        let tensor = self.has_tensors.then(|| self.tensor(element)).filter(|it| !it.is_isotropic());
        IsotropicMap {
            map: self.mesh.element_map(element),
            stretch: tensor.and_then(|it| Stretch::of(it, &self.mesh)),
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
    ) -> Result<Option<NodalDiffusion>, Error> {
        if self.varies(space, element) { NodalDiffusion::of(space, element) } else { Ok(None) }
    }

    /// Calls `visit` with the number, the metric with `k`, and the quadrature weight of each node of an element.
    pub(crate) fn for_each_metric(
        &self,
        space: &Space,
        element: usize,
        mut visit: impl FnMut(usize, [Vector; 3], f64),
    ) -> Result<(), Error> {
        let (map, mean) = (self.isotropic_map(element), self.of(element).diffusion);
        match self.nodal_diffusion(space, element)? {
            Some(nodal) => map.map.for_each_node(space.basis(), |node, jacobian, weight| {
                visit(node, nodal.metric(node, &jacobian), weight)
            }),
            None => map.for_each_node(space.basis(), |node, jacobian, weight| {
                visit(node, jacobian.metric().map(|row| times(mean, row)), weight)
            }),
        }
        Ok(())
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
        if self.are_nodal_on(space)
            && let Some(values) = material::nodal_reaction(space, element)?
        {
            return Ok(Some(values));
        }
        let problem_data = space.problem_data();
        let is_given = problem_data.tables.reaction.is_some()
            || problem_data.reaction(space.mesh().cell_of(element)).is_some();
        Ok(is_given.then(|| vec![self.of(element).reaction; space.nodes_in_an_element()]))
    }
}
