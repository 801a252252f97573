//! Between the nodes of a batch and the modes at the corners of its members.

use schwarz_mg_hierarchy::{Ramps, Real, Simd, Space};
use schwarz_mg_tensor::{Interpolation, LANES, Row};

use super::clusters::{Frame, Roles};

/// What all batches share.
pub(super) struct Projection<T> {
    simd: Simd,
    side: usize,
    /// The coefficients of the two linear functions of a line.
    linear: Vec<[T; 2]>,
    /// For one weak axis and for two: to the modes, and back.
    transforms: [[Interpolation<T>; 2]; 2],
    /// For each frame, each mode's index in the cluster and its sign.
    in_cluster: Vec<Vec<(usize, T)>>,
}

/// The lanes of a batch whose axes have the same roles. All weights are zero in the others.
pub(super) struct Lanes<T> {
    pub roles: Roles,
    pub frames: [Option<Frame>; LANES],
    /// For each slot along the strong axes, one over the number of members that have it.
    pub shares: [Row<T>; 9],
    /// For each slot along the weak axes.
    pub weights: [Row<T>; 9],
}

fn code(frame: Frame) -> usize {
    let [first, second] = frame.is_reversed.map(usize::from);
    4 * usize::from(frame.is_swapped) + 2 * second + first
}

#[inline(always)]
fn add_scaled<T: Real>(sum: &mut Row<T>, factor: T, row: &Row<T>) {
    (0..LANES).for_each(|lane| sum[lane] += factor * row[lane]);
}

#[inline(always)]
fn product<T: Real>(a: &Row<T>, b: &Row<T>) -> Row<T> {
    Row(std::array::from_fn(|lane| a[lane] * b[lane]))
}

impl<T: Real> Projection<T> {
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
        let of_frame = |code: usize| {
            let of_mode = |mode: usize| {
                let [i, j] = [mode % side, mode / side];
                let flips =
                    |index: usize, bit: usize| index >= side.div_ceil(2) && code >> bit & 1 == 1;
                let sign = if flips(i, 0) == flips(j, 1) { T::one() } else { -T::one() };
                (if code < 4 { mode } else { j + side * i }, sign)
            };
            (0..side * side).map(of_mode).collect()
        };
        Self {
            simd: space.simd(),
            side,
            linear: (0..side).map(|i| [falling[i], falling[side - 1 - i]].map(T::narrow)).collect(),
            transforms: [1, 2].map(transform),
            in_cluster: (0..8).map(of_frame).collect(),
        }
    }

    pub fn modes(&self, roles: Roles) -> usize {
        self.side.pow(roles.weak().len() as u32)
    }

    /// Enough for any roles.
    pub fn scratch_rows(&self) -> usize {
        5 * self.side * self.side
    }

    /// 0 and 2 at the ends of a line, and 1 between them.
    #[inline(always)]
    fn slot(&self, node: usize) -> usize {
        usize::from(node > 0) + usize::from(node == self.side - 1)
    }

    /// For each node along the weak axes, its row at the first corner, and its slot.
    #[inline(always)]
    fn weak_nodes(&self, roles: Roles) -> impl Iterator<Item = [usize; 2]> {
        let [along, across] = self.strides(roles.weak());
        let lines = 0..if across == 0 { 1 } else { self.side };
        lines.flat_map(move |j| {
            (0..self.side).map(move |i| [i * along + j * across, self.slot(i) + 3 * self.slot(j)])
        })
    }

    /// 0 for a second axis that is not there.
    #[inline(always)]
    fn strides(&self, axes: &[usize]) -> [usize; 2] {
        [0, 1].map(|at| axes.get(at).map_or(0, |&axis| self.side.pow(axis as u32)))
    }

    /// The first node of each line along the first strong axis, its shares, and the linear functions of
    /// the second strong axis there.
    #[inline(always)]
    fn lines<'a>(&self, lanes: &'a Lanes<T>) -> impl Iterator<Item = (usize, &'a [Row<T>], &[T])> {
        let [_, across] = self.strides(lanes.roles.strong());
        let (count, corners) = if across == 0 { (1, 1) } else { (self.side, 2) };
        (0..count).map(move |j| {
            (j * across, &lanes.shares[3 * self.slot(j)..][..3], &self.linear[j][..corners])
        })
    }

    /// Sets `moments`, lane by lane and corner by corner, to the products of the modes with `rows`.
    pub fn restrict(
        &self,
        lanes: &Lanes<T>,
        rows: &[Row<T>],
        scratch: &mut [Row<T>],
        moments: &mut [T],
    ) {
        let (roles, last) = (lanes.roles, self.side - 1);
        let (modes, [along, _]) = (self.modes(roles), self.strides(roles.strong()));
        let (corners, scratch) = scratch.split_at_mut(roles.corners() * modes);
        for (node, [first, slot]) in self.weak_nodes(roles).enumerate() {
            let mut sums = [Row::default(); 4];
            for (offset, shares, across) in self.lines(lanes) {
                let (line, mut inner) = (&rows[first + offset..], [Row::default(); 2]);
                for (i, linear) in self.linear[..last].iter().enumerate().skip(1) {
                    (0..2)
                        .for_each(|end| add_scaled(&mut inner[end], linear[end], &line[i * along]));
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
                corners[corner * modes + node] = product(&sums[corner], &lanes.weights[slot]);
            }
        }
        for (corner, rows) in corners.chunks_mut(modes).enumerate() {
            T::interpolate(self.simd, &self.transforms[roles.weak().len() - 1][0], rows, scratch);
            for (lane, frame) in lanes.members() {
                let moments = &mut moments[(lane * roles.corners() + corner) * modes..][..modes];
                let pairs = rows.iter().zip(&self.in_cluster[code(frame)]);
                pairs.for_each(|(row, &(mode, sign))| moments[mode] = sign * row[lane % LANES]);
            }
        }
    }

    /// The transpose: adds to `rows` the function whose modes `amplitudes(lane, corner)` gives.
    pub fn prolong<'a>(
        &self,
        lanes: &Lanes<T>,
        amplitudes: impl Fn(usize, usize) -> &'a [T],
        scratch: &mut [Row<T>],
        rows: &mut [Row<T>],
    ) {
        let (roles, last) = (lanes.roles, self.side - 1);
        let (modes, [along, _]) = (self.modes(roles), self.strides(roles.strong()));
        let (corners, scratch) = scratch.split_at_mut(roles.corners() * modes);
        corners.fill(Row::default());
        for (corner, rows) in corners.chunks_mut(modes).enumerate() {
            for (lane, frame) in lanes.members() {
                let (given, pairs) =
                    (amplitudes(lane, corner), rows.iter_mut().zip(&self.in_cluster[code(frame)]));
                pairs.for_each(|(row, &(mode, sign))| row[lane % LANES] = sign * given[mode]);
            }
            T::interpolate(self.simd, &self.transforms[roles.weak().len() - 1][1], rows, scratch);
        }
        for (node, [first, slot]) in self.weak_nodes(roles).enumerate() {
            let mut values = [Row::default(); 4];
            for corner in 0..roles.corners() {
                values[corner] = product(&corners[corner * modes + node], &lanes.weights[slot]);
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
                    (0..2).for_each(|end| add_scaled(&mut sum, linear[end], &inner[end]));
                    line[i * along] = sum;
                }
            }
        }
    }
}

impl<T> Lanes<T> {
    #[inline(always)]
    fn members(&self) -> impl Iterator<Item = (usize, Frame)> {
        self.frames.iter().enumerate().filter_map(|(lane, frame)| Some((lane, (*frame)?)))
    }
}
