//! What the elements of a level look like to its operator, in a few numbers.

use std::ops::Range;

use schwarz_mg_linalg::{Communicator, vector};

use crate::point::{Vector, times};
use crate::{CORNERS, Error, IsotropicMap, Laplacian, Shape};

/// Measures of the elements, as [stretched](IsotropicMap) by their tensors. Without any, they are taken on the cells.
#[derive(Clone, Copy, Debug)]
pub struct Shapes {
    /// Whether all are boxes.
    pub are_boxes: bool,
    /// Half the least length of an element.
    pub shortest: f64,
    /// Half the greatest.
    pub longest: f64,
    /// The greatest ratio of an element's lengths.
    pub aspect: f64,
    /// The greatest skew at a centre.
    pub greatest_skew: f64,
    /// The typical skew of an element's worst corner. It is the eighth-power mean, so that a thousandth
    /// of the cells counts at two fifths of its value, and one cell hardly at all.
    pub skew: f64,
    /// Whether some cells are left out of that.
    pub has_exempt_cells: bool,
}

/// Until the end, the skew of a tally is a sum over this many cells.
#[derive(Clone, Copy)]
struct Tally(Shapes, usize);

impl Tally {
    const EMPTY: Self = Self(
        Shapes {
            are_boxes: true,
            shortest: f64::INFINITY,
            longest: 0.0,
            aspect: 1.0,
            greatest_skew: 1.0,
            skew: 0.0,
            has_exempt_cells: false,
        },
        0,
    );

    fn and(self, other: Self) -> Self {
        let (Self(a, count), Self(b, more)) = (self, other);
        let shapes = Shapes {
            are_boxes: a.are_boxes && b.are_boxes,
            shortest: a.shortest.min(b.shortest),
            longest: a.longest.max(b.longest),
            aspect: a.aspect.max(b.aspect),
            greatest_skew: a.greatest_skew.max(b.greatest_skew),
            skew: a.skew + b.skew,
            has_exempt_cells: a.has_exempt_cells || b.has_exempt_cells,
        };
        Self(shapes, count + more)
    }

    fn on_all(self, ranks: &Communicator) -> Result<Self, Error> {
        let Self(own, count) = self;
        let shapes = Shapes {
            are_boxes: ranks.all(own.are_boxes)?,
            shortest: -ranks.largest(-own.shortest)?,
            longest: ranks.largest(own.longest)?,
            aspect: ranks.largest(own.aspect)?,
            greatest_skew: ranks.largest(own.greatest_skew)?,
            skew: ranks.sum(own.skew)?,
            has_exempt_cells: !ranks.all(!own.has_exempt_cells)?,
        };
        Ok(Self(shapes, ranks.count(count)?))
    }
}

impl Laplacian<f64> {
    /// The typical skew leaves out each that `is_exempt`.
    #[doc(hidden)]
    pub fn shapes(
        &self,
        is_exempt: &(dyn Fn(&IsotropicMap<'_>) -> bool + Sync),
    ) -> Result<Shapes, Error> {
        let (space, mesh, axes) =
            (self.space(), self.space().mesh(), self.space().mesh().dimension());
        let has_tensors = space.problem_data().has_tensors();
        let (measured, size) = match has_tensors {
            true => (space.own_elements(), 1.0),
            false => (mesh.own_cells(), 0.5f64.powi(mesh.refinements() as i32)),
        };
        let of_one = |at: usize| {
            let map = match has_tensors {
                true => self.materials().isotropic_map(at),
                false => IsotropicMap { map: mesh.cell_map(at), stretch: None },
            };
            let centre = map.jacobian([0.0; 3]);
            let lengths = || (0..axes).map(|axis| size * centre.half_length(axis));
            let (shortest, longest) =
                (lengths().fold(f64::MAX, f64::min), lengths().fold(0.0, f64::max));
            let (greatest_skew, counts) = (centre.skew(axes), !is_exempt(&map));
            // Not quite at the corners, where a valid cell may be nearly singular.
            let near = |&corner: &Vector| map.jacobian(times(0.8, corner)).skew(axes);
            let worst = CORNERS[..if map.is_affine() { 1 } else { 1 << axes }]
                .iter()
                .map(near)
                .fold(1.0, f64::max);
            let skew = if counts { worst.powi(8) } else { 0.0 };
            let shapes = Shapes {
                are_boxes: map.shape() == Shape::Box,
                shortest,
                longest,
                aspect: longest / shortest,
                greatest_skew,
                skew,
                has_exempt_cells: !counts,
            };
            Tally(shapes, usize::from(counts))
        };
        let leaf = |some: Range<usize>| {
            some.map(|at| of_one(measured.start + at)).fold(Tally::EMPTY, Tally::and)
        };
        let own = vector::reduce_rows(measured.len(), &leaf, &Tally::and);
        let Tally(shapes, count) =
            if has_tensors || mesh.is_divided() { own.on_all(space.communicator())? } else { own };
        Ok(Shapes { skew: (shapes.skew / count as f64).powf(0.125).max(1.0), ..shapes })
    }
}
