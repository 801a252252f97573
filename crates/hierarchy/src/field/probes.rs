//! A spectral-element function at any points.

use schwarz_mg_linalg::parallel;

use super::{Field, Reading, SpectralField};
use crate::point::Vector;
use crate::{Error, Point, cube, grid};

/// The points that one task locates or evaluates.
const PIECE: usize = 256;

/// A point in an own element.
struct Located {
    batch: usize,
    lane: usize,
    /// Its position among the points.
    index: usize,
}

impl SpectralField {
    /// The points are sorted by batch, so that each batch is gathered once.
    pub(super) fn readings(&self, points: &[Point]) -> Result<Vec<Option<Reading>>, Error> {
        let space = &self.space;
        let locate =
            |piece: &[Point]| Vec::from_iter(piece.iter().map(|&it| space.mesh().locate(it)));
        space.mesh().prepare_to_locate();
        let places = parallel::map(points.chunks(PIECE), locate).concat();
        let own = places.iter().enumerate().filter_map(|(index, place)| {
            let element = place.map(|it| it.0).filter(|it| space.own_elements().contains(it))?;
            let [batch, lane] = space.batch_lane(element);
            Some(Located { batch, lane, index })
        });
        let mut own = Vec::from_iter(own);
        own.sort_unstable_by_key(|it| (it.batch, it.lane, it.index));
        let pieces = own.chunk_by(|a, b| a.batch == b.batch).flat_map(|it| it.chunks(PIECE));
        let evaluated = parallel::map(pieces, |piece| {
            let (rows, mut numbers) = (self.on_batch(piece[0].batch, None), Vec::new());
            for in_element in piece.chunk_by(|a, b| a.lane == b.lane) {
                let values = Vec::from_iter(rows.iter().map(|row| row[in_element[0].lane]));
                let places = in_element.iter().filter_map(|it| places[it.index]);
                numbers.extend(places.map(|(element, at)| self.evaluate(element, at, &values)));
            }
            numbers
        });
        let found = own.iter().map(|located| located.index).zip(evaluated.concat());
        Reading::of_all_ranks(points.len(), found, self.communicator())
    }

    /// The largest modulus at the node that is nearest to a point, and at that node's neighbours.
    pub(crate) fn largest_around(&self, point: Point) -> Result<f64, Error> {
        let (space, nodes) = (&self.space, self.space.basis().points());
        let own = space.mesh().locate(point).filter(|it| space.own_elements().contains(&it.0));
        let largest = own.map_or(0.0, |(element, reference)| {
            let nearest =
                reference.map(|x| nodes.windows(2).filter(|it| it[0].midpoint(it[1]) < x).count());
            let is_near = |place: &[usize; 3]| {
                (0..space.mesh().dimension()).all(|axis| place[axis].abs_diff(nearest[axis]) <= 1)
            };
            let [batch, lane] = space.batch_lane(element);
            let near = grid(cube(space.mesh().axes(), nodes.len())).zip(self.on_batch(batch, None));
            near.filter(|it| is_near(&it.0)).fold(0.0, |most, (_, row)| row[lane].abs().max(most))
        });
        Ok(self.communicator().largest(largest)?)
    }

    fn evaluate(&self, element: usize, reference: Vector, values: &[f64]) -> Reading {
        let (basis, mesh) = (self.space.basis(), self.space.mesh());
        let (factors, mut slopes) = (reference.map(|x| basis.values_at(x)), [0.0; 3]);
        for axis in 0..mesh.dimension() {
            let (along, mut factors) = (basis.slopes_from(&factors[axis]), factors.each_ref());
            factors[axis] = &along;
            slopes[axis] = basis.combine(factors, values);
        }
        let gradient = mesh.element_map(element).jacobian(reference).gradient(slopes);
        Reading { value: basis.combine(factors.each_ref(), values), gradient }
    }
}
