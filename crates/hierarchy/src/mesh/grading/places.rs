//! The vertices and the chains of edges that a mesh may be graded toward.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::wedges::{FEATURE_ANGLE, Ridge, Wedge, ridges};
use super::{Grading, LAYER_RATIO};
use crate::mesh::{Entity, connected_pieces, tensor_cells};
use crate::point::{Vector, dot, length, plus, times};
use crate::{CORNERS, Error, Face, Mesh, Point, ProblemData, grid};

/// What is assumed of a place that the user names: that of a slit's tip.
const NAMED_EXPONENT: f64 = 0.5;
/// A named point may miss its vertex by this share of the elements there.
const NEAR: f64 = 1e-3;
/// Cells keep this many roundings of a coordinate across, or more where they are curved.
const ROUNDINGS_ACROSS: [f64; 2] = [4096.0, 131_072.0];

/// How surely a place needs layers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    /// A polygon that stands for a curve bends there.
    Kink,
    /// The gradient is bounded, and with some data the solution is smooth.
    Mild,
    /// The gradient is unbounded, or the user has named it.
    Strong,
}

#[derive(Clone, Debug)]
pub(super) enum Locus {
    /// By its [class](SingularVertex::class). In three dimensions, with the chain of each edge that ends there.
    Vertex {
        vertex: u32,
        chains: Vec<usize>,
    },
    Chain(Vec<[u32; 2]>),
}

/// A singular vertex, or a smooth chain of singular edges.
#[derive(Clone, Debug)]
pub struct Place {
    /// The energy within a distance `r` of it goes as `r` to twice this power.
    pub exponent: f64,
    /// How surely it needs layers.
    pub strength: Strength,
    /// A vertex of it.
    pub position: Point,
    /// More would make cells that the coordinates cannot resolve.
    pub most_layers: usize,
    pub(super) locus: Locus,
}

/// The places of a mesh and an equation.
#[derive(Debug)]
pub struct Singularities {
    pub(super) mesh: Mesh,
    /// The vertices of each element.
    pub(super) corners: Vec<[u32; 8]>,
    pub(super) vertices: Vec<SingularVertex>,
    pub(super) places: Vec<Place>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct SingularVertex {
    position: Vector,
    /// The least length of an element there.
    spacing: f64,
    /// The first of the vertices that periodic sides make one with it.
    pub class: u32,
}

/// A singular edge, with the unit tangent that leaves each of its ends.
struct SingularEdge {
    /// Their classes.
    ends: [u32; 2],
    /// Its vertices on each periodic side that it lies on.
    copies: Vec<[u32; 2]>,
    tangents: [Vector; 2],
    exponent: f64,
}

fn strength_of(exponent: f64) -> Strength {
    if exponent <= 1.0 { Strength::Strong } else { Strength::Mild }
}

impl Singularities {
    /// Those that the mesh and the equation have, and those that the `grading` names.
    pub fn find(mesh: &Mesh, problem_data: &ProblemData, grading: &Grading) -> Result<Self, Error> {
        mesh.require_whole("grading, and so a requested accuracy,")?;
        let found = Self::on(mesh, problem_data, grading)?;
        if mesh.is_periodic() && !found.meeting_themselves().is_empty() {
            return Self::on(&mesh.refined(1)?, problem_data, grading);
        }
        Ok(found)
    }

    /// The classes on places that one element has twice, other than at the ends of an edge of a chain.
    pub(super) fn meeting_themselves(&self) -> HashSet<u32> {
        let (mut classes, mut edges) = (HashSet::new(), HashSet::new());
        for place in &self.places {
            match &place.locus {
                Locus::Vertex { vertex, .. } => _ = classes.insert(*vertex),
                Locus::Chain(chain) => {
                    edges.extend(chain.iter().flat_map(|&[a, b]| [[a, b], [b, a]]))
                }
            }
        }
        let on_chains = HashSet::<u32>::from_iter(edges.iter().map(|edge| self.class(edge[0])));
        let is_tangled = |&[a, b]: &[u32; 2]| {
            self.class(a) == self.class(b)
                && (classes.contains(&self.class(a))
                    || on_chains.contains(&self.class(a)) && !edges.contains(&[a, b]))
        };
        let count = self.mesh.axes().power(2);
        let pairs = self
            .corners
            .iter()
            .flat_map(|it| (0..count).flat_map(move |b| (0..b).map(move |a| [it[a], it[b]])));
        pairs.filter(is_tangled).map(|[vertex, _]| self.class(vertex)).collect()
    }

    pub(super) fn class(&self, vertex: u32) -> u32 {
        self.vertices[vertex as usize].class
    }

    fn on(mesh: &Mesh, problem_data: &ProblemData, grading: &Grading) -> Result<Self, Error> {
        tensor_cells::require_memory(mesh.axes(), mesh.element_count())?;
        let mut found = Self::without_places(mesh);
        let named = grading.points.iter().map(|&point| found.vertex_at(point));
        let named = named.collect::<Result<Vec<u32>, Error>>()?;
        let mut ridges = ridges(mesh, problem_data)?;
        for &segment in &grading.segments {
            ridges.extend(found.ridges_along(segment)?);
        }
        if mesh.dimension() == 2 {
            for Ridge { wedge, exponent, is_kink } in ridges {
                let strength = if is_kink { Strength::Kink } else { strength_of(exponent) };
                let locus =
                    Locus::Vertex { vertex: found.class(found.ends(wedge)[0]), chains: Vec::new() };
                found.add(locus, exponent, strength);
            }
        } else {
            // Kinks would be every edge of a faceted surface.
            found.add_chains(&Vec::from_iter(ridges.into_iter().filter(|ridge| !ridge.is_kink)));
        }
        named.into_iter().for_each(|vertex| found.add_named(found.class(vertex)));
        Ok(found)
    }

    fn without_places(mesh: &Mesh) -> Self {
        let (mut corners, mut vertices) = (Vec::<[u32; 8]>::new(), Vec::<SingularVertex>::new());
        let (cut, mut classes) = (mesh.cut(), HashMap::new());
        for element in 0..mesh.element_count() {
            let (map, mut own) = (mesh.element_map(element), [0; 8]);
            let lengths =
                (0..mesh.dimension()).map(|axis| map.jacobian([0.0; 3]).half_length(axis));
            let spacing = 2.0 * lengths.fold(f64::INFINITY, f64::min);
            for (at, bits) in grid(crate::cube(mesh.axes(), 2)).enumerate() {
                let (element, entity) = (mesh.element(element), Entity(bits.map(|bit| 2 * bit)));
                let owner = cut.owner(element, entity);
                own[at] = corners
                    .get(owner.element)
                    .map_or(vertices.len() as u32, |it| it[owner.entity.origin()]);
                match vertices.get_mut(own[at] as usize) {
                    Some(vertex) => vertex.spacing = vertex.spacing.min(spacing),
                    None => {
                        let first = mesh.is_periodic().then(|| mesh.owner(element, entity));
                        let class = first.map_or(own[at], |it| {
                            *classes.entry([it.element, it.entity.index()]).or_insert(own[at])
                        });
                        vertices.push(SingularVertex {
                            position: map.position(CORNERS[at]),
                            spacing,
                            class,
                        });
                    }
                }
            }
            corners.push(own);
        }
        Self { mesh: mesh.clone(), corners, vertices, places: Vec::new() }
    }

    /// In two dimensions they are the same.
    fn ends(&self, wedge: Wedge) -> [u32; 2] {
        let corners = Vec::from_iter(wedge.entity(&self.mesh).corners());
        [corners[0], corners[corners.len() - 1]].map(|at| self.corners[wedge.element][at])
    }

    fn vertex_at(&self, point: Point) -> Result<u32, Error> {
        let target = self.mesh.probed(point).unwrap_or(point.into());
        let distance = |at: &usize| length(plus(self.vertices[*at].position, -1.0, target));
        let nearest = (0..self.vertices.len())
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(0);
        let SingularVertex { position, spacing, .. } = self.vertices[nearest];
        let refusal = Error::NoVertex { point, nearest: position.into() };
        (distance(&nearest) <= NEAR * spacing).then_some(nearest as u32).ok_or(refusal)
    }

    fn ridges_along(&self, [from, to]: [Point; 2]) -> Result<Vec<Ridge>, Error> {
        let (mesh, span) = (&self.mesh, plus(to.into(), -1.0, from.into()));
        let is_on = |vertex: u32| {
            let SingularVertex { position, spacing, .. } = self.vertices[vertex as usize];
            let offset = plus(position, -1.0, from.into());
            let along = (dot(offset, span) / dot(span, span)).clamp(0.0, 1.0);
            length(plus(offset, -along, span)) <= NEAR * spacing
        };
        let near = (0..mesh.element_count()).filter(|&it| self.corners[it].into_iter().any(is_on));
        let wedges = near
            .flat_map(|it| Face::all(mesh.axes()).flat_map(move |face| Wedge::on(mesh, it, face)));
        let wedges =
            wedges.filter(|&it| mesh.dimension() == 3 && self.ends(it).into_iter().all(is_on));
        let ridges = Vec::from_iter(wedges.map(|wedge| Ridge {
            wedge,
            exponent: NAMED_EXPONENT,
            is_kink: false,
        }));
        if ridges.is_empty() { Err(Error::NoEdges { from, to }) } else { Ok(ridges) }
    }

    fn add(&mut self, locus: Locus, exponent: f64, strength: Strength) {
        // The layers of an edge lie within those of its ends.
        let (vertices, share) = match &locus {
            Locus::Vertex { vertex, chains } => {
                (vec![*vertex], if chains.is_empty() { 1.0 } else { 1.0 / 3.0 })
            }
            Locus::Chain(edges) => (edges.concat(), 2.0 / 3.0),
        };
        let rounding = f64::EPSILON * ROUNDINGS_ACROSS[usize::from(self.mesh.is_curved())];
        let room = |&vertex: &u32| {
            let SingularVertex { position, spacing, .. } = self.vertices[vertex as usize];
            (rounding * (length(position) + spacing) / spacing).log(LAYER_RATIO)
        };
        let most_layers =
            (share * vertices.iter().map(room).fold(f64::INFINITY, f64::min)) as usize;
        let position = self.vertices[vertices[0] as usize].position.into();
        self.places.push(Place { exponent, strength, position, most_layers, locus });
    }

    fn add_named(&mut self, named: u32) {
        let is_there =
            |it: &&mut Place| matches!(it.locus, Locus::Vertex { vertex, .. } if vertex == named);
        match self.places.iter_mut().find(is_there) {
            Some(place) => {
                (place.exponent, place.strength) =
                    (place.exponent.min(NAMED_EXPONENT), Strength::Strong)
            }
            None => self.add(
                Locus::Vertex { vertex: named, chains: Vec::new() },
                NAMED_EXPONENT,
                Strength::Strong,
            ),
        }
    }

    fn edges(&self, ridges: &[Ridge]) -> Vec<SingularEdge> {
        let (mut edges, mut known) = (Vec::<SingularEdge>::new(), HashMap::new());
        for &Ridge { wedge, exponent, .. } in ridges {
            let (entity, ends, count) = (wedge.entity(&self.mesh), self.ends(wedge), edges.len());
            let axis = (0..3).find(|&axis| entity.extends_along(axis)).unwrap_or(0);
            let tangents = [-1.0, 1.0].map(|end| {
                let mut reference = entity.centre();
                reference[axis] = end;
                let along = self.mesh.element_map(wedge.element).jacobian(reference).0[axis];
                times(-end / length(along), along)
            });
            let owner = self.mesh.owner(self.mesh.element(wedge.element), entity);
            match edges
                .get_mut(*known.entry([owner.element, owner.entity.index()]).or_insert(count))
            {
                Some(edge) => edge.exponent = edge.exponent.min(exponent),
                None => {
                    let mut copies = vec![ends];
                    for [a, b] in wedge.fan(&self.mesh).into_iter().map(|it| self.ends(it)) {
                        copies.extend(
                            (!copies.contains(&[a, b]) && !copies.contains(&[b, a]))
                                .then_some([a, b]),
                        );
                    }
                    edges.push(SingularEdge {
                        ends: ends.map(|it| self.class(it)),
                        copies,
                        tangents,
                        exponent,
                    });
                }
            }
        }
        edges
    }

    /// Joins edges that continue each other. Where they end, turn or branch is a corner.
    fn add_chains(&mut self, ridges: &[Ridge]) {
        let (edges, mut around) = (self.edges(ridges), BTreeMap::<u32, Vec<[usize; 2]>>::new());
        for (at, edge) in edges.iter().enumerate() {
            (0..2).for_each(|end| around.entry(edge.ends[end]).or_default().push([at, end]));
        }
        let tangent = |[edge, end]: [usize; 2]| edges[edge].tangents[end];
        let joined = |leaving: &Vec<[usize; 2]>| match leaving[..] {
            [a, b] if -dot(tangent(a), tangent(b)) > FEATURE_ANGLE.cos() => Some([a[0], b[0]]),
            _ => None,
        };
        let firsts = connected_pieces(edges.len(), around.values().filter_map(joined));
        let mut chains = BTreeMap::<u32, Vec<&SingularEdge>>::new();
        firsts
            .iter()
            .zip(&edges)
            .for_each(|(&first, edge)| chains.entry(first).or_default().push(edge));
        for chain in chains.values() {
            let exponent = chain.iter().map(|edge| edge.exponent).fold(f64::INFINITY, f64::min);
            self.add(
                Locus::Chain(chain.iter().flat_map(|edge| edge.copies.iter().copied()).collect()),
                exponent,
                strength_of(exponent),
            );
        }
        let names = Vec::from_iter(chains.into_keys());
        for (&vertex, leaving) in around.iter().filter(|(_, leaving)| joined(leaving).is_none()) {
            let chain =
                |&[edge, _]: &[usize; 2]| names.partition_point(|&name| name < firsts[edge]);
            let chains = Vec::from_iter(leaving.iter().map(chain));
            let least =
                chains.iter().map(|&it| self.places[it].exponent).fold(f64::INFINITY, f64::min);
            // A ball holds one more power of its radius than a slice of an edge does.
            self.add(Locus::Vertex { vertex, chains }, least + 0.5, Strength::Mild);
        }
    }

    /// The places.
    pub fn places(&self) -> &[Place] {
        &self.places
    }
}
