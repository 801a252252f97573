//! Cuts the layers, by pillowing (Mitchell and Tautges, 1995).
//!
//! A cell that touches a place shrinks toward it, and one new cell fills the gap to each face that it
//! has left. That conforms as long as a cell touches the place in one vertex or one edge, and all cells
//! take the places in the same order. Corners come first: cutting toward a vertex of a cell that is
//! already flat would skew it without bound.

use std::collections::{HashMap, HashSet};

use super::allotment::is_junction;
use super::places::Locus;
use super::{LAYER_RATIO, Singularities};
use crate::CORNERS;
use crate::point::{Vector, plus};

/// A cell within an element. Its axes run as those of the element do.
#[derive(Clone, Copy, Debug)]
pub(super) struct LayerCell {
    pub element: usize,
    pub vertices: [u32; 8],
    /// Its corners in the element's reference cube.
    pub corners: [Vector; 8],
}

/// The elements at the places, and those places' layers in them.
pub(super) struct Layered {
    pub parts: Vec<LayerCell>,
    /// The place that each vertex lies on, if any.
    pub places: HashMap<u32, usize>,
}

/// One layer at one place. All cells take the steps in rising order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct LayerCut {
    layer: usize,
    place: usize,
}

struct Cutter<'a> {
    axes: usize,
    layers: &'a [usize],
    /// For each vertex, a name that it has in common with its periodic partners.
    classes: Vec<u32>,
    /// The vertex that was put between one of a place and another.
    between: HashMap<[u32; 2], u32>,
    /// The same by their classes.
    classes_between: HashMap<[u32; 2], u32>,
}

type Marks = HashMap<u32, usize>;

impl Cutter<'_> {
    /// The corners of a part that lie on a place.
    fn touching(&self, part: &LayerCell, marks: &Marks, place: usize) -> Vec<usize> {
        (0..1 << self.axes).filter(|&at| marks.get(&part.vertices[at]) == Some(&place)).collect()
    }

    fn places_of(&self, part: &LayerCell, marks: &Marks) -> impl Iterator<Item = usize> {
        part.vertices[..1 << self.axes].iter().filter_map(|vertex| marks.get(vertex).copied())
    }

    fn vertex_between(&mut self, pair: [u32; 2]) -> u32 {
        *self.between.entry(pair).or_insert_with(|| {
            let vertex = self.classes.len() as u32;
            let ends = pair.map(|end| self.classes[end as usize]);
            self.classes.push(*self.classes_between.entry(ends).or_insert(vertex));
            vertex
        })
    }

    /// Takes all the steps toward the marked vertices that come after those that are `done`.
    fn cut(
        &mut self,
        part: LayerCell,
        done: Option<LayerCut>,
        marks: &Marks,
        parts: &mut Vec<LayerCell>,
    ) {
        let next = |place: usize| {
            let layer = done.map_or(0, |done| done.layer + usize::from(place <= done.place));
            (layer < self.layers[place]).then_some(LayerCut { layer, place })
        };
        let Some(step) = self.places_of(&part, marks).filter_map(next).min() else {
            return parts.push(part);
        };
        let touching = self.touching(&part, marks, step.place);
        let (first, along) = (touching[0], touching[0] ^ touching[touching.len() - 1]);
        let mut shrunk = part;
        for corner in (0..1 << self.axes).filter(|corner| !touching.contains(corner)) {
            let foot = first | corner & along;
            shrunk.vertices[corner] =
                self.vertex_between([foot, corner].map(|at| part.vertices[at]));
            let offset = plus(part.corners[corner], -1.0, part.corners[foot]);
            shrunk.corners[corner] = plus(part.corners[foot], LAYER_RATIO, offset);
        }
        for bit in (0..self.axes).map(|axis| 1 << axis).filter(|&bit| bit != along) {
            let mut filler = part;
            for corner in (0..1 << self.axes).filter(|corner| corner & bit == first & bit) {
                filler.vertices[corner] = shrunk.vertices[corner ^ bit];
                filler.corners[corner] = shrunk.corners[corner ^ bit];
            }
            self.cut(filler, Some(step), marks, parts);
        }
        self.cut(shrunk, Some(step), marks, parts);
    }

    fn cut_all(&mut self, parts: Vec<LayerCell>, marks: &Marks) -> Vec<LayerCell> {
        let mut cut = Vec::new();
        parts.into_iter().for_each(|part| self.cut(part, None, marks, &mut cut));
        cut
    }

    /// The edges that one has been cut into so far.
    fn pieces(&self, [from, to]: [u32; 2]) -> Vec<[u32; 2]> {
        match self.between.get(&[from, to]).or_else(|| self.between.get(&[to, from])) {
            Some(&middle) => [self.pieces([from, middle]), self.pieces([middle, to])].concat(),
            None => vec![[from, to]],
        }
    }

    /// Unmarks the vertices of a chain in each part that has more of it than one vertex or one edge.
    fn spare_tangles(&self, parts: &[LayerCell], edges: &HashSet<[u32; 2]>, marks: &mut Marks) {
        let mut spared = HashSet::new();
        for part in parts {
            for place in self.places_of(part, marks) {
                let touching = self.touching(part, marks, place);
                let vertices = Vec::from_iter(touching.iter().map(|&at| part.vertices[at]));
                match vertices[..] {
                    [_] => {}
                    [a, b] if edges.contains(&[a, b]) || edges.contains(&[b, a]) => {}
                    _ => spared.extend(vertices.iter().map(|&it| self.classes[it as usize])),
                }
            }
        }
        marks.retain(|&vertex, _| !spared.contains(&self.classes[vertex as usize]));
    }
}

impl Singularities {
    /// Marks the periodic partners of the mesh's own vertices too.
    fn with_partners(&self, mut marks: Marks) -> Marks {
        if self.mesh.is_periodic() {
            let own = 0..self.vertices.len() as u32;
            let by_class = Marks::from_iter(
                own.clone().filter_map(|it| Some((self.class(it), *marks.get(&it)?))),
            );
            marks.extend(
                own.filter_map(|vertex| Some((vertex, *by_class.get(&self.class(vertex))?))),
            );
        }
        marks
    }

    pub(super) fn layered(&self, layers: &[usize]) -> Layered {
        let (axes, classes) =
            (self.mesh.dimension(), self.vertices.iter().map(|it| it.class).collect());
        let mut cutter = Cutter {
            axes,
            layers,
            classes,
            between: HashMap::new(),
            classes_between: HashMap::new(),
        };
        let (mut corners, mut junctions, mut chains) = (Marks::new(), Marks::new(), Vec::new());
        for (at, place) in self.places.iter().enumerate() {
            match &place.locus {
                Locus::Chain(edges) => chains.extend(edges.iter().map(|&edge| (edge, at))),
                Locus::Vertex { vertex, chains } => {
                    corners.insert(*vertex, at);
                    junctions.extend(is_junction(chains, layers).then_some((*vertex, at)));
                }
            }
        }
        if self.mesh.is_periodic() {
            self.meeting_themselves().iter().for_each(|class| _ = corners.remove(class));
        }
        let (corners, junctions) = (self.with_partners(corners), self.with_partners(junctions));
        let is_near = |&element: &usize, on: &HashSet<u32>| {
            self.corners[element][..1 << axes].iter().any(|vertex| on.contains(vertex))
        };
        let on_chains = self
            .with_partners(chains.iter().flat_map(|&(ends, at)| ends.map(|it| (it, at))).collect());
        let on_places = on_chains.into_keys().chain(corners.keys().copied()).collect();
        let whole = |element: usize| LayerCell {
            element,
            vertices: self.corners[element],
            corners: CORNERS,
        };
        let near = (0..self.corners.len()).filter(|element| is_near(element, &on_places));
        let parts = cutter.cut_all(near.map(whole).collect(), &corners);

        let edges = Vec::from_iter(chains.iter().flat_map(|&(edge, chain)| {
            cutter.pieces(edge).into_iter().map(move |piece| (piece, chain))
        }));
        let graded = || edges.iter().filter(|&&(_, chain)| layers[chain] > 0);
        let ends = graded().flat_map(|&(ends, chain)| ends.map(|vertex| (vertex, chain)));
        let mut marks = self
            .with_partners(ends.filter(|(vertex, _)| !junctions.contains_key(vertex)).collect());
        cutter.spare_tangles(&parts, &graded().map(|it| it.0).collect(), &mut marks);
        let parts = cutter.cut_all(parts, &marks);

        // The stretch by which a chain stops short counts as its corner's.
        let mut places = Marks::new();
        for (edge, chain) in edges {
            let owner = edge.iter().find_map(|end| junctions.get(end)).unwrap_or(&chain);
            places.extend(cutter.pieces(edge).concat().into_iter().map(|vertex| (vertex, *owner)));
        }
        places.extend(marks.into_iter().chain(corners));
        Layered { parts, places }
    }
}
