//! The nodes that the batches of each kind of loop touch.

use std::cell::OnceCell;

use schwarz_mg_tensor::{Brick, Footprint, LANES, Placement, Run, Source};

use super::ghosts::Ghosts;
use super::numbering::Numbering;
use crate::mesh::Slot;
use crate::mesh::{Element, Neighbour};
use crate::{Face, cube, flat, grid};

/// How far a patch reaches beyond its element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halo {
    /// The element's own nodes.
    None,
    /// One more layer of nodes across each face, but none across edges and corners.
    AcrossFaces,
}

impl Halo {
    /// The layers of nodes on each side.
    pub fn layers(self) -> usize {
        usize::from(self == Self::AcrossFaces)
    }
}

/// What a brick of a patch is.
#[derive(Clone, Copy)]
enum Piece {
    /// A slot of the element, by its first node.
    Own([usize; 3]),
    /// The layer beyond a slot on a face, by the slot's first node.
    Across(Face, [usize; 3]),
    /// Beyond an edge or a corner: always zero.
    Absent,
}

impl Numbering {
    /// The threads' runs over the batches of `looped`, each with the unknowns that this numbering
    /// has on the same ground.
    fn runs_over(&self, looped: &Self) -> Vec<Run> {
        let batches_for_one = self.mesh.element_count() / looped.mesh.element_count();
        let first = |batch: usize| self.first_from(batch * batches_for_one);
        let runs = looped.batches.runs(looped.order);
        runs.map(|batches| Run { unknowns: first(batches.start)..first(batches.end), batches })
            .collect()
    }

    /// Every node of each element, and its halo.
    pub fn patch_footprint(&self, ghosts: &Ghosts, halo: Halo) -> Footprint {
        let (dimension, order, layers) = (self.mesh.axes(), self.order, halo.layers());
        let side = order + 1 + 2 * layers;
        let starts: &[isize] = match halo {
            Halo::None => &[0, 1, order as isize],
            Halo::AcrossFaces => &[-1, 0, 1, order as isize, order as isize + 1],
        };
        let (mut bricks, mut pieces) = (Vec::new(), Vec::new());
        for digits in grid(cube(dimension, starts.len())) {
            let in_use =
                |axis: usize, value: usize| if axis < dimension.axes() { value } else { 0 };
            let node: [isize; 3] =
                std::array::from_fn(|a| if a < dimension.axes() { starts[digits[a]] } else { 0 });
            bricks.push(Brick {
                first_row: flat(
                    std::array::from_fn(|a| in_use(a, (node[a] + layers as isize) as usize)),
                    side,
                ),
                extents: std::array::from_fn(|a| {
                    if in_use(a, digits[a]) == 1 + layers { order - 1 } else { 1 }
                }),
                strides: [1, side, side * side],
            });
            let nearest = node.map(|i| i.clamp(0, order as isize) as usize);
            let mut crossed = (0..3).filter(|&axis| node[axis] != nearest[axis] as isize);
            let piece = match [crossed.next(), crossed.next()] {
                [None, _] => Piece::Own(nearest),
                [Some(axis), None] => {
                    Piece::Across(Face { axis, side: usize::from(node[axis] > 0) }, nearest)
                }
                _ => Piece::Absent,
            };
            pieces.push((node, piece));
        }
        Footprint::new(&bricks, &self.runs_over(self), |batch| {
            let (indices, inside, pieces) =
                (self.batches.elements(batch), self.inside_family(batch), &pieces);
            let elements = indices.map(|index| Some(self.mesh.element(index?)));
            // Each serves all nine bricks of its face.
            let neighbours: [[OnceCell<_>; LANES]; 6] = Default::default();
            move |brick: usize| match pieces[brick] {
                (at, Piece::Own(node)) => for_all_lanes(inside.holds(at), |lane| {
                    Some(self.locate(Some(ghosts), elements[lane]?, node, None)?.source)
                }),
                (at, Piece::Across(face, node)) => for_all_lanes(inside.holds(at), |lane| {
                    let find = || {
                        self.mesh
                            .neighbour(indices[lane]?, face)
                            .map(|neighbour| (neighbour, self.mesh.element(neighbour.element)))
                    };
                    let (neighbour, element) =
                        neighbours[2 * face.axis + face.side][lane].get_or_init(find).as_ref()?;
                    self.across(ghosts, neighbour, *element, face, node)
                }),
                (_, Piece::Absent) => Placement::Absent,
            }
        })
    }

    /// The node one layer beyond `node`, which lies on `face`, in the `element` that is the neighbour there.
    fn across(
        &self,
        ghosts: &Ghosts,
        neighbour: &Neighbour,
        element: Element,
        face: Face,
        node: [usize; 3],
    ) -> Option<Source> {
        let along_face = || (0..self.mesh.dimension()).filter(|&axis| axis != face.axis);
        let turn = neighbour.turn;
        let mut beyond = [0; 3];
        beyond[neighbour.face.axis] = if neighbour.face.side == 0 { 1 } else { self.order - 1 };
        for axis in along_face() {
            beyond[turn.axes[axis]] =
                if turn.reversed[axis] { self.order - node[axis] } else { node[axis] };
        }
        let found = self.locate(Some(ghosts), element, beyond, Some(neighbour.face.axis))?.source;
        let mut steps = [0; 3];
        for axis in along_face() {
            steps[axis] = found.steps[turn.axes[axis]] * if turn.reversed[axis] { -1 } else { 1 };
        }
        Some(Source { first: found.first, steps })
    }

    /// This numbering's nodes on each element of `coarse`, whose mesh is the same or one
    /// refinement coarser. A node that several elements have appears in one of them only.
    pub fn footprint_on(&self, coarse: &Self) -> Footprint {
        let dimension = self.mesh.axes();
        let splits = 1 << (self.mesh.refinements() - coarse.mesh.refinements());
        let (side, children) = (splits * self.order + 1, dimension.power(splits));
        let (mut bricks, mut pieces) = (Vec::new(), Vec::new());
        for digits in grid(cube(dimension, 2 * splits + 1)) {
            let child = digits.map(|digit| digit.saturating_sub(1) / 2);
            let slot = Slot(std::array::from_fn(|axis| digits[axis] - 2 * child[axis]));
            let node = self.first_node(slot);
            let first_row =
                flat(std::array::from_fn(|axis| child[axis] * self.order + node[axis]), side);
            bricks.push(Brick {
                first_row,
                extents: self.extents(slot),
                strides: [1, side, side * side],
            });
            pieces.push((flat(child, 2), node));
        }
        Footprint::new(&bricks, &self.runs_over(coarse), |batch| {
            let (elements, pieces) = (coarse.batches.elements(batch), &pieces);
            let batch_of =
                |child: usize| self.batches.seat(elements[0].unwrap_or(0) * children + child).batch;
            let has_same_families = self.batches.depth_of(batch_of(0))
                == coarse.batches.depth_of(batch) + splits.ilog2();
            let insides: Vec<_> = (0..children)
                .filter(|_| has_same_families)
                .map(|child| self.inside_family(batch_of(child)))
                .collect();
            move |brick: usize| {
                let (child, node) = pieces[brick];
                let is_inside =
                    insides.get(child).is_some_and(|inside| inside.holds(node.map(|i| i as isize)));
                for_all_lanes(is_inside, |lane| {
                    let element = elements[lane]?;
                    let location = self.locate(
                        None,
                        self.mesh.element(element * children + child),
                        node,
                        None,
                    )?;
                    Some(location.source).filter(|_| location.owner / children == element)
                })
            }
        })
    }
}

/// Locates a brick in each lane; inside the families, in the first lane for all.
#[inline]
fn for_all_lanes(is_inside_family: bool, locate: impl Fn(usize) -> Option<Source>) -> Placement {
    if is_inside_family {
        locate(0).map_or(Placement::Absent, Placement::Adjacent)
    } else {
        Placement::Scattered(std::array::from_fn(locate))
    }
}
