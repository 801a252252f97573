//! From the [tails](Tail) of a solution to the error that another resolution would leave.
//!
//! Where the solution is smooth, its coefficients go on falling as they did. In the elements at a
//! singular place of exponent `α`, the error goes as their size over the square of the order, to the power
//! `2α` (Babuška and Suri, 1987). Errors here are shares of the energy.

use crate::{
    Error, GradedMesh, LAYER_RATIO, MAX_ORDER, Place, Point, Singularities, Space, Strength, Tail,
};

/// A place counts as smooth if its coefficients fall this many times as fast as its exponent would have
/// them. On the L, convex corners are at 5.5 at order 5, and at 1.6 at order 8.
/// One that has layers must be that much faster again to lose them.
const TOWARD_SMOOTH: f64 = 8.0;
/// It gets its first layer only if they also fall this many times as slowly as those elsewhere, since what
/// is not yet resolved is slow everywhere.
const MARGIN: f64 = 4.0;
/// The factor on the error of a layer with each order. The singularity lies on the Bernstein ellipse 3.
const RATE_IN_LAYERS: f64 = 1.0 / 9.0;

/// How finely a mesh with singular places is discretised.
#[derive(Clone, Debug)]
pub struct Resolution {
    /// The polynomial order.
    pub order: usize,
    /// At each place.
    pub layers: Vec<usize>,
    /// Of the graded mesh.
    pub refinements: usize,
}

/// The errors of one solution.
#[derive(Clone, Debug)]
pub struct Forecast {
    /// That of the solution.
    pub resolution: Resolution,
    /// Of the smooth parts, at each order.
    smooth: [f64; MAX_ORDER + 1],
    /// At each place that counts as singular.
    singular: Vec<Option<f64>>,
    /// The centre of the element with the largest tail.
    pub worst: Point,
}

/// Adds what is left at each order from the `known` one on, if the coefficients keep their decay.
fn add_geometric(tail: Tail, known: usize, errors: &mut [f64]) {
    // Order 1 has no decay.
    let (mut error, step) = (tail.last * tail.decay() * f64::from(known > 1), tail.decay().sqrt());
    for sum in &mut errors[known..] {
        *sum += error;
        error *= step;
    }
}

impl Forecast {
    /// For the `tails` of the own elements of `space`, which lies on the `graded` mesh or a refinement.
    pub fn new(
        space: &Space,
        tails: &[Tail],
        singularities: &Singularities,
        graded: &GradedMesh,
        resolution: Resolution,
    ) -> Result<Self, Error> {
        let (order, places, ranks) = (space.order(), singularities.places(), space.communicator());
        let (mut smooth, mut sums) = ([0.0; MAX_ORDER + 1], vec![[0.0; 2]; places.len() + 1]);
        for (element, &tail) in space.own_elements().zip(tails) {
            let place = graded.place_of(element, resolution.refinements);
            let [last, before] = &mut sums[place.unwrap_or(places.len())];
            (*last, *before) = (*last + tail.last, *before + tail.before);
            if place.is_none() {
                add_geometric(tail, order, &mut smooth);
            }
        }
        ranks.sum_each(&mut smooth)?;
        ranks.sum_each(sums.as_flattened_mut())?;
        let sums = Vec::from_iter(sums.into_iter().map(|[last, before]| Tail { last, before }));
        let (elsewhere, has_layers) =
            (sums[places.len()], resolution.layers.iter().any(|&it| it > 0));
        let is_resolved = order < 4
            || elsewhere.last == 0.0
            || has_layers && elsewhere.decay() < MARGIN * RATE_IN_LAYERS.powi(2);
        let mut singular = vec![None; places.len()];
        for (at, (place, &tail)) in places.iter().zip(&sums).enumerate() {
            let (power, middle) = (4.0 * place.exponent, order as f64 - 0.5);
            let leeway = TOWARD_SMOOTH.powi(if resolution.layers[at] > 0 { 2 } else { 1 });
            let is_algebraic =
                tail.decay() * leeway > ((middle - 2.0).max(0.5) / middle).powf(power + 1.0);
            let stands_out = resolution.layers[at] > 0
                || is_resolved
                || tail.decay() > MARGIN * elsewhere.decay();
            if place.strength == Strength::Strong || is_algebraic && stands_out {
                // The sum of a series whose terms fall by one power more, unless they fall much faster.
                let geometric = MARGIN * tail.decay() / (1.0 - tail.decay());
                singular[at] = Some(tail.last * geometric.min(order as f64 / (2.0 * power)));
            } else {
                add_geometric(tail, order, &mut smooth);
            }
        }
        for next in (order + 1..=MAX_ORDER).filter(|_| has_layers) {
            smooth[next] = smooth[next].max(RATE_IN_LAYERS * smooth[next - 1]);
        }
        Ok(Self { resolution, smooth, singular, worst: worst_element(space, tails)? })
    }

    /// The error of the solution itself.
    pub fn error(&self) -> f64 {
        self.smooth[self.resolution.order] + self.singular.iter().flatten().sum::<f64>()
    }

    /// The same without the places that have no room for more layers.
    pub fn reducible_error(&self, singularities: &Singularities) -> f64 {
        let has_room =
            |at: &usize| self.resolution.layers[*at] < singularities.places()[*at].most_layers;
        let errors = (0..self.singular.len()).filter(has_room).filter_map(|at| self.singular[at]);
        self.smooth[self.resolution.order] + errors.sum::<f64>()
    }

    /// The place that has most of the error, if the places together have more than half.
    pub fn leading_place(&self) -> Option<usize> {
        let error = |at: &usize| self.singular[*at].unwrap_or(0.0);
        let largest = (0..self.singular.len()).max_by(|a, b| error(a).total_cmp(&error(b)));
        largest.filter(|_| self.smooth[self.resolution.order] < self.error() / 2.0)
    }

    /// The error of the smooth parts at no lower order, and after no fewer refinements.
    pub fn smooth_error(&self, order: usize, refinements: usize) -> f64 {
        let halvings = refinements.saturating_sub(self.resolution.refinements);
        self.smooth[order] / 4f64.powi((order * halvings) as i32)
    }

    fn error_at(&self, at: usize, place: &Place, other: &Resolution) -> f64 {
        let size = |it: &Resolution| {
            LAYER_RATIO.powi(it.layers[at] as i32)
                / (it.order * it.order) as f64
                / 2f64.powi(it.refinements as i32)
        };
        self.singular[at].map_or(0.0, |it| {
            it * (size(other) / size(&self.resolution)).powf(2.0 * place.exponent)
        })
    }

    /// The error of all singular places at another resolution.
    pub(crate) fn singular_error(&self, singularities: &Singularities, other: &Resolution) -> f64 {
        singularities
            .places()
            .iter()
            .enumerate()
            .map(|(at, place)| self.error_at(at, place, other))
            .sum()
    }

    /// Takes the layers from the places that have turned out smooth, and adds some at those with the most
    /// error, until all together have only what is `allowed`.
    pub fn adapt_layers(&self, singularities: &Singularities, next: &mut Resolution, allowed: f64) {
        let places = singularities.places();
        next.layers
            .iter_mut()
            .zip(&self.singular)
            .filter(|it| it.1.is_none())
            .for_each(|it| *it.0 = 0);
        loop {
            let open = (0..places.len()).filter(|&at| next.layers[at] < places[at].most_layers);
            let errors = Vec::from_iter(open.map(|at| (at, self.error_at(at, &places[at], next))));
            let total: f64 = errors.iter().map(|it| it.1).sum();
            if total <= allowed || !total.is_finite() || errors.is_empty() {
                return singularities.make_feasible(&mut next.layers);
            }
            // Places that are alike get alike layers.
            let large = errors.iter().map(|it| it.1).fold(0.0, f64::max) / 2.0;
            errors.iter().filter(|it| it.1 >= large).for_each(|it| next.layers[it.0] += 1);
        }
    }
}

fn worst_element(space: &Space, tails: &[Tail]) -> Result<Point, Error> {
    let own = space.own_elements().zip(tails).max_by(|a, b| a.1.last.total_cmp(&b.1.last));
    let own = own.map(|(element, tail)| {
        let [x, y, z] = space.mesh().element_map(element).position([0.0; 3]);
        [tail.last, x, y, z]
    });
    let all = space.communicator().gather(own.as_slice())?;
    let [_, centre @ ..] = all.into_iter().max_by(|a, b| a[0].total_cmp(&b[0])).unwrap_or_default();
    Ok(centre.into())
}
