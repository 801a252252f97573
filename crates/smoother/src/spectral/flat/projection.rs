//! Between the nodes of a batch and the modes at the corners of its members.

use schwarz_mg_hierarchy::{Ramps, Real, Simd, Space};
use schwarz_mg_tensor::{Interpolation, LANES, Row};

use super::candidates::Roles;
use super::clusters::Frame;
use super::network::WIDTH;

/// What all batches share.
pub(super) struct MomentProjection<T> {
    simd: Simd,
    side: usize,
    /// The coefficients of the two linear functions of a line.
    linear: Vec<[T; 2]>,
    /// For one weak axis and for two: to the modes, and back.
    transforms: [[Interpolation<T>; 2]; 2],
}

/// The lanes of a batch whose axes have the same roles. All weights are zero in the others.
pub(super) struct ProjectedLanes<T> {
    pub roles: Roles,
    /// The sign, in the cluster's frame, of a mode that is odd along the first weak axis or the second.
    signs: [Row<T>; 2],
    is_swapped: [bool; LANES],
    /// For each entity along the strong axes, one over the number of members that have it.
    pub shares: [Row<T>; 9],
    /// For each entity along the weak axes.
    pub weights: [Row<T>; 9],
}

#[inline(always)]
fn add_scaled<T: Real>(sum: &mut Row<T>, factor: T, row: &Row<T>) {
    for lane in 0..LANES {
        sum[lane] += factor * row[lane];
    }
}

#[inline(always)]
fn product<T: Real>(a: &Row<T>, b: &Row<T>) -> Row<T> {
    let mut row = *a;
    for lane in 0..LANES {
        row[lane] *= b[lane];
    }
    row
}

impl<T: Real> MomentProjection<T> {
    /// The first half of the `modes`, rounded up, is even.
    pub fn new(space: &Space, ramps: &Ramps, modes: &[f64]) -> Self {
        let side = space.order() + 1;
        let mut falling: Vec<f64> =
            space.basis().points().iter().map(|x| (1.0 - x) / 2.0).collect();
        ramps.to_coefficients(&mut falling);
        let transform = |axes: usize| {
            [
                Interpolation::new(axes, side, side, |mode, node| modes[mode * side + node]),
                Interpolation::new(axes, side, side, |node, mode| modes[mode * side + node]),
            ]
        };
        Self {
            simd: space.simd(),
            side,
            linear: (0..side).map(|i| [falling[i], falling[side - 1 - i]].map(T::narrow)).collect(),
            transforms: [1, 2].map(transform),
        }
    }

    /// The modes of a corner, with as many spare ones as fill a register.
    pub fn modes(&self, roles: Roles) -> usize {
        self.side.pow(roles.weak().len() as u32).next_multiple_of(WIDTH)
    }

    /// Enough for any roles.
    pub fn scratch_rows(&self) -> usize {
        5 * (self.side * self.side).next_multiple_of(WIDTH)
    }

    /// 0 and 2 at the ends of a line, and 1 between them.
    #[inline(always)]
    fn entity(&self, node: usize) -> usize {
        usize::from(node > 0) + usize::from(node == self.side - 1)
    }

    /// For each node along the weak axes, its row at the first corner, and its entity.
    #[inline(always)]
    fn weak_nodes(&self, roles: Roles) -> impl Iterator<Item = [usize; 2]> {
        let ([along, across], mut next) = (self.strides(roles.weak()), [0, 0]);
        (0..self.side.pow(roles.weak().len() as u32)).map(
            #[inline(always)]
            move |_| {
                let [i, j] = next;
                next = if i + 1 == self.side { [0, j + 1] } else { [i + 1, j] };
                [i * along + j * across, self.entity(i) + 3 * self.entity(j)]
            },
        )
    }

    /// 0 for a second axis that is not there.
    #[inline(always)]
    fn strides(&self, axes: &[usize]) -> [usize; 2] {
        [0, 1].map(|at| axes.get(at).map_or(0, |&axis| self.side.pow(axis as u32)))
    }

    /// The first node of each line along the first strong axis, its shares, and the linear functions of
    /// the second strong axis there.
    #[inline(always)]
    fn lines<'a>(
        &self,
        lanes: &'a ProjectedLanes<T>,
    ) -> impl Iterator<Item = (usize, &'a [Row<T>], &[T])> {
        let [_, across] = self.strides(lanes.roles.strong());
        let (count, corners) = if across == 0 { (1, 1) } else { (self.side, 2) };
        (0..count).map(move |j| {
            (j * across, &lanes.shares[3 * self.entity(j)..][..3], &self.linear[j][..corners])
        })
    }

    /// Sets `moments`, corner by corner and lane by lane, to the products of the modes with `rows`.
    pub fn restrict(
        &self,
        lanes: &ProjectedLanes<T>,
        rows: &[Row<T>],
        scratch: &mut [Row<T>],
        moments: &mut [T],
    ) {
        self.simd.vectorise(
            #[inline(always)]
            || self.to_moments(lanes, rows, scratch, moments),
        );
    }

    /// The transpose: adds to `rows` the function whose modes `amplitudes(corner)` gives for each lane.
    pub fn prolong<'a>(
        &self,
        lanes: &ProjectedLanes<T>,
        amplitudes: &dyn Fn(usize) -> [&'a [T]; LANES],
        scratch: &mut [Row<T>],
        rows: &mut [Row<T>],
    ) {
        self.simd.vectorise(
            #[inline(always)]
            || self.add_function(lanes, amplitudes, scratch, rows),
        );
    }

    /// Gives the odd modes their signs in the other frame.
    #[inline(always)]
    fn reverse(&self, lanes: &ProjectedLanes<T>, modes: &mut [Row<T>]) {
        let (side, evens) = (self.side, self.side.div_ceil(2));
        let lines = if lanes.roles.weak().len() == 2 { side } else { 1 };
        for (j, line) in modes.chunks_exact_mut(side).take(lines).enumerate() {
            for row in &mut line[evens..] {
                *row = product(row, &lanes.signs[0]);
            }
            for row in if j >= evens { line } else { &mut [] } {
                *row = product(row, &lanes.signs[1]);
            }
        }
    }

    #[inline(always)]
    fn swap_axes(&self, lanes: &ProjectedLanes<T>, modes: &mut [Row<T>]) {
        let either = |kept: Row<T>, other: Row<T>| {
            Row(std::array::from_fn(|at| if lanes.is_swapped[at] { other[at] } else { kept[at] }))
        };
        for j in 0..if lanes.is_swapped.contains(&true) { self.side } else { 0 } {
            for i in 0..j {
                let [below, above] = [i + self.side * j, j + self.side * i];
                (modes[below], modes[above]) =
                    (either(modes[below], modes[above]), either(modes[above], modes[below]));
            }
        }
    }

    #[inline(always)]
    fn to_moments(
        &self,
        lanes: &ProjectedLanes<T>,
        rows: &[Row<T>],
        scratch: &mut [Row<T>],
        moments: &mut [T],
    ) {
        let (roles, last) = (lanes.roles, self.side - 1);
        let (modes, [along, _]) = (self.modes(roles), self.strides(roles.strong()));
        let (corners, scratch) = scratch.split_at_mut(roles.corners() * modes);
        for (node, [first, entity]) in self.weak_nodes(roles).enumerate() {
            let mut sums = [Row::default(); 4];
            for (offset, shares, across) in self.lines(lanes) {
                let (line, mut inner) = (&rows[first + offset..], [Row::default(); 2]);
                for (i, linear) in self.linear[..last].iter().enumerate().skip(1) {
                    add_scaled(&mut inner[0], linear[0], &line[i * along]);
                    add_scaled(&mut inner[1], linear[1], &line[i * along]);
                }
                for end in 0..2 {
                    let mut moment = product(&shares[2 * end], &line[end * last * along]);
                    add_scaled(&mut moment, T::one(), &product(&shares[1], &inner[end]));
                    for (beside, &factor) in across.iter().enumerate() {
                        add_scaled(&mut sums[end + 2 * beside], factor, &moment);
                    }
                }
            }
            for corner in 0..roles.corners() {
                corners[corner * modes + node] = product(&sums[corner], &lanes.weights[entity]);
            }
        }
        for (rows, moments) in corners.chunks_mut(modes).zip(moments.chunks_mut(LANES * modes)) {
            T::interpolate(self.simd, &self.transforms[roles.weak().len() - 1][0], rows, scratch);
            self.reverse(lanes, rows);
            self.swap_axes(lanes, rows);
            rows[self.side.pow(roles.weak().len() as u32)..].fill(Row::default());
            T::to_lanes(self.simd, rows, moments);
        }
    }

    #[inline(always)]
    fn add_function<'a>(
        &self,
        lanes: &ProjectedLanes<T>,
        amplitudes: &dyn Fn(usize) -> [&'a [T]; LANES],
        scratch: &mut [Row<T>],
        rows: &mut [Row<T>],
    ) {
        let (roles, last) = (lanes.roles, self.side - 1);
        let (modes, [along, _]) = (self.modes(roles), self.strides(roles.strong()));
        let (corners, scratch) = scratch.split_at_mut(roles.corners() * modes);
        for (corner, rows) in corners.chunks_mut(modes).enumerate() {
            T::from_lanes(self.simd, &amplitudes(corner), rows);
            self.swap_axes(lanes, rows);
            self.reverse(lanes, rows);
            T::interpolate(self.simd, &self.transforms[roles.weak().len() - 1][1], rows, scratch);
        }
        for (node, [first, entity]) in self.weak_nodes(roles).enumerate() {
            let mut values = [Row::default(); 4];
            for corner in 0..roles.corners() {
                values[corner] = product(&corners[corner * modes + node], &lanes.weights[entity]);
            }
            for (offset, shares, across) in self.lines(lanes) {
                let (line, mut inner) = (&mut rows[first + offset..], [Row::default(); 2]);
                for end in 0..2 {
                    let mut value = Row::default();
                    for (beside, &factor) in across.iter().enumerate() {
                        add_scaled(&mut value, factor, &values[end + 2 * beside]);
                    }
                    let at_end = product(&shares[2 * end], &value);
                    add_scaled(&mut line[end * last * along], T::one(), &at_end);
                    inner[end] = product(&shares[1], &value);
                }
                for (i, linear) in self.linear[..last].iter().enumerate().skip(1) {
                    let mut sum = line[i * along];
                    add_scaled(&mut sum, linear[0], &inner[0]);
                    add_scaled(&mut sum, linear[1], &inner[1]);
                    line[i * along] = sum;
                }
            }
        }
    }
}

impl<T: Real> ProjectedLanes<T> {
    /// Without members.
    pub fn new(roles: Roles) -> Self {
        let (signs, is_swapped, shares, weights) = Default::default();
        Self { roles, signs, is_swapped, shares, weights }
    }

    pub fn set_frame(&mut self, lane: usize, frame: Frame) {
        self.is_swapped[lane] = frame.is_swapped;
        for (signs, is_reversed) in self.signs.iter_mut().zip(frame.is_reversed) {
            signs[lane] = if is_reversed { -T::one() } else { T::one() };
        }
    }
}
