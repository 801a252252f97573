//! The plane that a two-dimensional mesh lies in.

use std::ops::Range;

use schwarz_mg_linalg::vector;

use crate::point::{Vector, cross, dot, length, plus, times};

/// A point this far from the plane, relative to the mesh's size, lies in it. Files may have few digits.
const FLATNESS: f64 = 1e-6;
const UNIT: [Vector; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// A plane with a right-handed frame. Positions keep the coordinates that they came with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plane {
    origin: Vector,
    /// Two directions in the plane, and the normal.
    frame: [Vector; 3],
    tolerance: f64,
}

impl Plane {
    /// What a three-dimensional mesh has: its frame is that of the coordinates.
    pub(super) const SPACE: Self = Self { origin: [0.0; 3], frame: UNIT, tolerance: f64::INFINITY };

    /// The plane that these points span, if they lie in one. A plane of the coordinates is preferred.
    pub(super) fn through(points: &[Vector]) -> Self {
        let origin = points.first().copied().unwrap_or_default();
        let farthest = |distance: &(dyn Fn(Vector) -> f64 + Sync)| {
            let by_distance = |a: &(f64, Vector), b: &(f64, Vector)| a.0.total_cmp(&b.0);
            let among = |some: Range<usize>| {
                let offsets = points[some].iter().map(|&point| plus(point, -1.0, origin));
                offsets
                    .map(|offset| (distance(offset), offset))
                    .max_by(by_distance)
                    .unwrap_or_default()
            };
            vector::reduce(0..points.len(), &among, &|a, b| std::cmp::max_by(a, b, by_distance))
        };
        let (size, longest) = farthest(&length);
        let rounding = 16.0 * f64::EPSILON;
        let normal = unit(cross(unit(longest), farthest(&|it| length(cross(unit(longest), it))).1));
        let tolerance = FLATNESS * size + rounding * length(origin);
        let is_level = |axis: usize| {
            normal[axis].abs() > 0.5 && farthest(&|offset| offset[axis].abs()).0 <= tolerance
        };
        let [x, y, z] = UNIT;
        let frame = if is_level(2) || !length(normal).is_normal() {
            UNIT
        } else if is_level(1) {
            [x, z, times(-1.0, y)]
        } else if is_level(0) {
            [y, z, x]
        } else {
            let across = unit(cross(normal, if normal[0].abs() < 0.9 { x } else { y }));
            [cross(across, normal), across, normal]
        };
        Self { origin, frame, tolerance }
    }

    /// The unit normal.
    #[inline]
    pub(crate) fn normal(&self) -> Vector {
        self.frame[2]
    }

    pub(crate) fn frame(&self) -> [Vector; 3] {
        self.frame
    }

    /// Whether `z` is constant.
    pub(crate) fn is_horizontal(&self) -> bool {
        self.frame == UNIT
    }

    /// The components of a vector in the frame.
    #[inline]
    pub fn components(&self, vector: Vector) -> Vector {
        self.frame.map(|axis| dot(axis, vector))
    }

    /// The part of a vector that lies in the plane.
    #[inline]
    pub(crate) fn tangential(&self, vector: Vector) -> Vector {
        plus(vector, -dot(vector, self.normal()), self.normal())
    }

    /// The nearest point of the plane, if this one lies in it.
    pub(crate) fn holding(&self, point: Vector) -> Option<Vector> {
        let (normal, height) = (self.normal(), dot(plus(point, -1.0, self.origin), self.normal()));
        let moved = plus(point, -height, normal);
        let exact = |axis: usize| if normal[axis].abs() == 1.0 { self.origin } else { moved }[axis];
        (height.abs() <= self.tolerance).then(|| [0, 1, 2].map(exact))
    }

    /// The same for a point that a user asks about. On a horizontal plane its `z` may be left out.
    pub(crate) fn holding_probe(&self, [x, y, z]: Vector) -> Option<Vector> {
        self.holding([x, y, if self.is_horizontal() { self.origin[2] } else { z }])
    }
}

fn unit(vector: Vector) -> Vector {
    times(length(vector).recip(), vector)
}
