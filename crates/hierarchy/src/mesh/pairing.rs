//! Joins the sides of a mesh whose nodes a file has paired.
//!
//! The pairs alone do not say which faces meet: a node has one master, however many sides it is on. They give
//! the faces that may be joined, and the motions then decide.

use super::Mesh;
use super::periodic::{Motion, PeriodicSide};
use crate::Error;
use crate::box_tree::{Bounds, BoxTree};
use crate::point::{Vector, cross, dot, length, plus, times};

/// Pairs whose shifts differ by less than this share of their extent differ by a translation.
const SAME_SHIFT: f64 = 1e-6;

/// The nodes of two entities of a mesh generator that are copies of each other.
#[derive(Clone, Debug)]
pub struct PairedNodes {
    /// That of the entities.
    pub dimension: usize,
    /// The first three rows of the matrix that takes an original to its copy, if the file has it.
    pub affine: Option<[[f64; 4]; 3]>,
    /// The point of each original, and of its copy.
    pub pairs: Vec<[usize; 2]>,
}

/// `x ↦ end + matrix (x - start)`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Affine {
    start: Vector,
    end: Vector,
    matrix: [Vector; 3],
}

impl Affine {
    fn apply(&self, point: Vector) -> Vector {
        plus(self.end, 1.0, self.matrix.map(|row| dot(row, plus(point, -1.0, self.start))))
    }

    /// The given motion, or else the translation or the rotation that the pairs show.
    fn of(paired: &PairedNodes, points: &[Vector], normal: Option<Vector>) -> Option<Self> {
        if let Some(rows) = paired.affine {
            return Some(Self {
                start: [0.0; 3],
                end: rows.map(|row| row[3]),
                matrix: rows.map(|[a, b, c, _]| [a, b, c]),
            });
        }
        let [start, end] = paired.pairs.first()?.map(|point| points[point]);
        let offsets = || {
            paired
                .pairs
                .iter()
                .map(|&[a, b]| [plus(points[a], -1.0, start), plus(points[b], -1.0, end)])
        };
        let largest = |size: &dyn Fn(Vector) -> f64| {
            offsets().max_by(|a, b| size(a[0]).total_cmp(&size(b[0])))
        };
        let along = largest(&length)?;
        if offsets().all(|[a, b]| length(plus(a, -1.0, b)) <= SAME_SHIFT * length(along[0])) {
            return Some(Self {
                start,
                end,
                matrix: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            });
        }
        let aside =
            normal.map(|it| [it; 2]).or_else(|| largest(&|it| length(cross(along[0], it))))?;
        let unit = |vector: Vector| times(length(vector).recip(), vector);
        let [from, to] = [0, 1].map(|side| {
            let (first, second) = (unit(along[side]), unit(cross(along[side], aside[side])));
            [first, second, cross(first, second)]
        });
        let matrix =
            [0, 1, 2].map(|row| (0..3).fold([0.0; 3], |sum, at| plus(sum, to[at][row], from[at])));
        matrix.as_flattened().iter().all(|it| it.is_finite()).then_some(Self { start, end, matrix })
    }
}

impl Mesh {
    /// Joins those of the boundary `faces` that the motions of the `paired` entities lay onto each other.
    pub(super) fn paired(
        &self,
        paired: &[PairedNodes],
        points: &[Vector],
        faces: &[usize],
    ) -> Result<Self, Error> {
        let normal = (self.dimension() == 2).then(|| self.plane().normal());
        let of_sides = paired.iter().filter(|it| it.dimension + 1 == self.dimension());
        let of_sides: Option<Vec<Affine>> =
            of_sides.map(|it| Affine::of(it, points, normal)).collect();
        let mut motions = Vec::new();
        // Old files list only the nodes inside a side, which may be too few.
        let of_all = || paired.iter().filter_map(|it| Affine::of(it, points, normal)).collect();
        for motion in
            of_sides.filter(|_| paired.iter().all(|it| it.affine.is_some())).unwrap_or_else(of_all)
        {
            motions.extend((!motions.contains(&motion)).then_some(motion));
        }
        let (side, mut seams) = (PeriodicSide::new(self, faces), Vec::new());
        let mut is_joined = vec![false; 6 * self.tensor().maps.len()];
        for motion in &motions {
            let open = Vec::from_iter(faces.iter().copied().filter(|&face| !is_joined[face]));
            for seam in side.partners(&open, &|it| motion.apply(it)) {
                if !(is_joined[seam.face] || is_joined[self.beyond(seam)]) {
                    (is_joined[seam.face], is_joined[self.beyond(seam)]) = (true, true);
                    seams.push(seam);
                }
            }
        }
        let (joined, open): (Vec<usize>, Vec<usize>) =
            faces.iter().partition(|&&face| is_joined[face]);
        match self.lone_point(&joined, &open, &motions) {
            Some(point) => Err(Error::NoPartner(point.into())),
            None if seams.is_empty() => Err(Error::NoPeriodicSides),
            None => self.sewn(&seams),
        }
    }

    /// A face stays `open` rightly if it spans between sides that are `joined`, and no motion keeps it in the mesh.
    fn lone_point(&self, joined: &[usize], open: &[usize], motions: &[Affine]) -> Option<Vector> {
        let unmoved: &Motion<'_> = &|point| point;
        let tree = BoxTree::new(
            joined.iter().flat_map(|&face| self.corners_of(face)).map(|it| Bounds::around([it])),
        );
        let lone_corner = |&face: &usize| {
            let around = |corner: Vector| Bounds::around([corner]).widened(self.gap(face, unmoved));
            self.listed_corners_of(face).find(|&corner| tree.meeting(around(corner)).is_empty())
        };
        let stays_inside = |centre: &Vector| {
            motions.iter().any(|it| self.locate(it.apply(*centre).into()).is_some())
        };
        open.iter()
            .find_map(lone_corner)
            .or_else(|| open.iter().map(|&face| self.centre_of(face)).find(stays_inside))
    }
}
