//! The nodes that the batches of each kind of loop touch.

use std::cell::OnceCell;

use schwarz_mg_tensor::{Brick, ElementRestriction, LANES, Placement, Run, StridedIndex};

use super::ghosts::Ghosts;
use super::lookup::Sought;
use super::numbering::DofNumbering;
use crate::mesh::{Element, Entity, Neighbour};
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
enum BrickRole {
    /// An entity of the element, by its first node.
    Own(Sought),
    /// The layer beyond an entity on a face, by its first node in a neighbour that is not turned.
    Across(Face, Sought),
    /// Beyond an edge or a corner: always zero.
    Absent,
}

/// The element across a face.
struct Adjoining {
    element: Element,
    /// How it lies, unless its axes continue those of the element on this side.
    turned: Option<Neighbour>,
}

impl DofNumbering {
    /// The threads' runs over the batches of `looped`, each with the unknowns that this numbering
    /// has on the same ground.
    fn runs_over(&self, looped: &Self) -> Vec<Run> {
        let batches_for_one = self.mesh.element_count() / looped.mesh.element_count();
        let first = |batch: usize| self.first_from(batch * batches_for_one);
        let runs = looped
            .batches
            .runs(self.order << (self.mesh.refinements() - looped.mesh.refinements()));
        runs.map(|batches| Run { unknowns: first(batches.start)..first(batches.end), batches })
            .collect()
    }

    /// Every node of each element, and its halo.
    pub fn patch_restriction(&self, ghosts: &Ghosts, halo: Halo) -> ElementRestriction {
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
                [None, _] => BrickRole::Own(self.sought(nearest, None)),
                [Some(axis), None] => {
                    let (face, mut beyond) =
                        (Face { axis, side: usize::from(node[axis] > 0) }, nearest);
                    beyond[axis] = if face.side == 1 { 1 } else { order - 1 };
                    BrickRole::Across(face, self.sought(beyond, Some(axis)))
                }
                _ => BrickRole::Absent,
            };
            pieces.push((node, piece));
        }
        ElementRestriction::new(&bricks, &self.runs_over(self), |batch| {
            let (indices, inside, pieces) =
                (self.batches.elements(batch), self.inside_family(batch), &pieces);
            let elements = indices.map(|index| Some(self.mesh.element(index?)));
            // Each serves all nine bricks of its face.
            let neighbours: [OnceCell<[Option<Adjoining>; LANES]>; 6] = Default::default();
            move |brick: usize, placement: &mut Placement| match &pieces[brick] {
                (at, BrickRole::Own(sought)) => {
                    for_all_lanes(placement, inside.holds(*at), |lane| {
                        self.locate(Some(ghosts), elements[lane]?, sought)
                    })
                }
                &(at, BrickRole::Across(face, ref sought)) if inside.holds(at) => {
                    let adjoining = indices[0].and_then(|index| self.adjoining(index, face));
                    if let Some(source) =
                        adjoining.and_then(|it| self.across(ghosts, &it, face, sought))
                    {
                        placement.set_adjacent(source);
                    }
                }
                &(_, BrickRole::Across(face, ref sought)) => {
                    let neighbours = neighbours[face.index()]
                        .get_or_init(|| indices.map(|index| self.adjoining(index?, face)));
                    for_all_lanes(placement, false, |lane| {
                        self.across(ghosts, neighbours[lane].as_ref()?, face, sought)
                    })
                }
                (_, BrickRole::Absent) => {}
            }
        })
    }

    fn adjoining(&self, element: usize, face: Face) -> Option<Adjoining> {
        let neighbour = self.mesh.neighbour(element, face)?;
        Some(Adjoining {
            element: self.mesh.element(neighbour.element),
            turned: (!neighbour.continues(face)).then_some(neighbour),
        })
    }

    /// The node one layer beyond `face`.
    #[inline(always)]
    fn across(
        &self,
        ghosts: &Ghosts,
        adjoining: &Adjoining,
        face: Face,
        sought: &Sought,
    ) -> Option<StridedIndex> {
        match &adjoining.turned {
            None => self.locate(Some(ghosts), adjoining.element, sought),
            Some(neighbour) => {
                self.in_turned(ghosts, neighbour, adjoining.element, face, sought.node)
            }
        }
    }

    /// The same in the `element` that is a turned neighbour. `node` gives the place along the face.
    fn in_turned(
        &self,
        ghosts: &Ghosts,
        neighbour: &Neighbour,
        element: Element,
        face: Face,
        node: [usize; 3],
    ) -> Option<StridedIndex> {
        let along_face = || (0..self.mesh.dimension()).filter(|&axis| axis != face.axis);
        let turn = neighbour.turn;
        let mut beyond = [0; 3];
        beyond[neighbour.face.axis] = if neighbour.face.side == 0 { 1 } else { self.order - 1 };
        for axis in along_face() {
            beyond[turn.axes[axis]] =
                if turn.reversed[axis] { self.order - node[axis] } else { node[axis] };
        }
        let sought = self.sought(beyond, Some(neighbour.face.axis));
        let found = self.locate(Some(ghosts), element, &sought)?;
        let mut steps = [0; 3];
        for axis in along_face() {
            steps[axis] = found.steps[turn.axes[axis]] * if turn.reversed[axis] { -1 } else { 1 };
        }
        Some(StridedIndex { first: found.first, steps })
    }

    /// This numbering's nodes on each element of `coarse`, whose mesh is the same or one
    /// refinement coarser. A node that several elements have appears in one of them only.
    pub fn restriction_on(&self, coarse: &Self) -> ElementRestriction {
        let dimension = self.mesh.axes();
        let splits = 1 << (self.mesh.refinements() - coarse.mesh.refinements());
        let (side, children) = (splits * self.order + 1, dimension.power(splits));
        let (mut bricks, mut pieces) = (Vec::new(), Vec::new());
        for digits in grid(cube(dimension, 2 * splits + 1)) {
            let child = digits.map(|digit| digit.saturating_sub(1) / 2);
            let entity = Entity(std::array::from_fn(|axis| digits[axis] - 2 * child[axis]));
            let node = self.first_node(entity);
            let first_row =
                flat(std::array::from_fn(|axis| child[axis] * self.order + node[axis]), side);
            bricks.push(Brick {
                first_row,
                extents: self.extents(entity),
                strides: [1, side, side * side],
            });
            pieces.push((flat(child, 2), self.sought(node, None), entity));
        }
        if self.batches == coarse.batches {
            let pieces = &pieces;
            return ElementRestriction::new(&bricks, &self.runs_over(coarse), |batch| {
                move |brick: usize, placement: &mut Placement| {
                    self.owned(batch, &pieces[brick].1, placement)
                }
            });
        }
        ElementRestriction::new(&bricks, &self.runs_over(coarse), |batch| {
            let (elements, pieces) = (coarse.batches.elements(batch), &pieces);
            let batch_of = |child: usize| {
                self.batches.batch_lane(elements[0].unwrap_or(0) * children + child).batch
            };
            let has_same_families = self.batches.depth_of(batch_of(0))
                == coarse.batches.depth_of(batch) + splits.ilog2();
            let insides: Vec<_> = (0..children)
                .filter(|_| has_same_families)
                .map(|child| self.inside_family(batch_of(child)))
                .collect();
            let fine: Vec<_> = (0..children)
                .map(|child| {
                    elements.map(|index| Some(self.mesh.element(index? * children + child)))
                })
                .collect();
            move |brick: usize, placement: &mut Placement| {
                let &(child, ref sought, entity) = &pieces[brick];
                let at = sought.node.map(|i| i as isize);
                let is_inside = insides.get(child).is_some_and(|inside| inside.holds(at));
                for_all_lanes(placement, is_inside, |lane| {
                    let element = fine[child][lane].filter(|&it| self.mesh.owns(it, entity))?;
                    self.locate(None, element, sought)
                })
            }
        })
    }
}

/// Locates a brick in each lane; inside the families, in the first lane for all.
#[inline(always)]
fn for_all_lanes(
    placement: &mut Placement,
    is_inside_family: bool,
    locate: impl Fn(usize) -> Option<StridedIndex>,
) {
    // One call for both cases, so that it is inlined.
    for lane in 0..if is_inside_family { 1 } else { LANES } {
        match locate(lane) {
            Some(source) if is_inside_family => placement.set_adjacent(source),
            Some(source) => placement.set(lane, source),
            None => {}
        }
    }
}
