//! From a position back to an element and a reference point.

use crate::Shape;

use super::refinement::Element;
use super::{ElementMap, Face, Mesh};
use crate::box_tree::{Bounds, BoxTree};
use crate::point::{Vector, cross, dot, length, plus};
use crate::{Jacobian, Point, cube, grid};

const NEWTON_STEPS: usize = 30;
/// A point this far outside a cell, relative to its size, still counts as inside.
const ON_THE_EDGE: f64 = 1e-9;

impl ElementMap<'_> {
    /// A box around the element, or around one of its faces.
    pub(super) fn bounds(&self, face: Option<Face>) -> Bounds {
        let (steps, margin) =
            if self.shape() == Shape::Pointwise { (4, 0.1) } else { (1, ON_THE_EDGE) };
        let places = grid(cube(self.dimension(), steps + 1))
            .filter(|place| face.is_none_or(|face| place[face.axis] == face.side * steps));
        let bounds = Bounds::around(
            places.map(|place| self.position(place.map(|i| 2.0 * i as f64 / steps as f64 - 1.0))),
        );
        bounds.widened(margin * bounds.longest_side())
    }

    /// The reference point whose image is `target`, by Newton's method. Where there is none in the
    /// element, or on the given face, it is one on the rim.
    pub(crate) fn nearest(&self, target: Vector, face: Option<Face>) -> Vector {
        let mut reference = [0.0; 3];
        face.into_iter().for_each(|face| reference[face.axis] = 2.0 * face.side as f64 - 1.0);
        let rounding = 4.0 * f64::EPSILON * length(target);
        for _ in 0..NEWTON_STEPS {
            let miss = plus(target, -1.0, self.position(reference));
            if dot(miss, miss) <= rounding * rounding {
                break;
            }
            let Jacobian(mut columns) = self.jacobian(reference);
            // With the normal in place of the third direction, the step is a projection onto the face.
            face.into_iter().for_each(|Face { axis, .. }| {
                columns[axis] = cross(columns[(axis + 1) % 3], columns[(axis + 2) % 3])
            });
            let (jacobian, before) = (Jacobian(columns), reference);
            for axis in (0..self.dimension().axes())
                .filter(|&axis| face.is_none_or(|face| face.axis != axis))
            {
                reference[axis] = (reference[axis]
                    + dot(jacobian.cofactors()[axis], miss) / jacobian.determinant())
                .clamp(-1.0, 1.0);
            }
            if length(plus(reference, -1.0, before)) < 1e-14 {
                break;
            }
        }
        reference
    }

    /// The reference point whose image is `target`, if the element has one.
    pub(crate) fn holding(&self, target: Vector) -> Option<Vector> {
        let reference = self.nearest(target, None);
        let miss = length(plus(self.position(reference), -1.0, target));
        let rounding = 8.0 * f64::EPSILON * length(target);
        (miss <= rounding || miss <= rounding + ON_THE_EDGE * self.bounds(None).longest_side())
            .then_some(reference)
    }
}

impl Mesh {
    /// The point in the mesh's plane, if it has one and the point lies there.
    pub(crate) fn probed(&self, point: Point) -> Option<Vector> {
        if self.dimension() == 2 {
            self.plane().holding_probe(point.into())
        } else {
            Some(point.into())
        }
    }

    fn tree(&self) -> &BoxTree {
        let boxes = || self.tensor().maps.iter().map(|map| map.whole().bounds(None));
        self.tensor().tree.get_or_init(|| BoxTree::new(boxes()))
    }

    /// Builds the tree of cells, so that the tasks of a parallel loop need not wait for it.
    pub(crate) fn prepare_to_locate(&self) {
        self.tree();
    }

    /// The first element that holds a point, and the point's place in `[-1, 1]^d`.
    pub(crate) fn locate(&self, point: Point) -> Option<(usize, Vector)> {
        let target = self.probed(point)?;
        let inside = |cell: usize| Some((cell, self.tensor().maps[cell].whole().holding(target)?));
        let (cell, reference) =
            self.tree().meeting(Bounds::around([target])).into_iter().find_map(inside)?;
        let side = 1usize << self.refinements;
        let along = reference.map(|x| (x + 1.0) / 2.0 * side as f64);
        let place = std::array::from_fn(|axis| {
            if axis < self.dimension() { (along[axis] as usize).min(side - 1) } else { 0 }
        });
        Some((
            self.index_of(Element { cell, place }),
            std::array::from_fn(|axis| 2.0 * (along[axis] - place[axis] as f64) - 1.0),
        ))
    }
}
