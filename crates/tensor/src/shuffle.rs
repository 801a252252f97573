//! Moves between the lanes of a row and a window of adjacent unknowns that holds them in any order.

use fearless_simd::{Bytes, Simd as Token, SimdBase};

use crate::LANES;
use crate::simd::{Lane, Part, Register};

/// For each place of a target that is set in the mask, its place in the source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Moves {
    mask: u16,
    from: [u8; LANES],
}

/// A one-to-one map between some lanes and some places of a window, in both directions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Shuffle {
    pub to_lanes: Moves,
    pub to_window: Moves,
}

impl Shuffle {
    /// Pairs a lane with a place, unless the place is taken.
    pub fn pair(&mut self, lane: usize, place: usize) {
        if self.to_window.mask >> place & 1 == 0 {
            for (moves, to, from) in
                [(&mut self.to_lanes, lane, place), (&mut self.to_window, place, lane)]
            {
                moves.mask |= 1 << to;
                moves.from[to] = from as u8;
            }
        }
    }

    pub fn lanes(&self) -> u16 {
        self.to_lanes.mask
    }

    pub fn hash(&self) -> u64 {
        let bits = u128::from_le_bytes(self.to_lanes.from) ^ u128::from(self.to_lanes.mask) << 4;
        (bits as u64 ^ ((bits >> 64) as u64).rotate_left(5)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

/// [`Moves`] in one instruction where a row is one register, and otherwise lane by lane.
#[derive(Clone, Copy)]
pub(crate) struct Mover<'a, S: Token, T: Lane> {
    part: Part<S, T>,
    moves: &'a Moves,
    bytes: <Register<S, T> as Bytes>::Bytes,
}

impl<'a, S: Token, T: Lane> Mover<'a, S, T> {
    const IS_ONE_REGISTER: bool = Part::<S, T>::COUNT == 1;

    #[inline(always)]
    pub fn new(token: S, moves: &'a Moves) -> Self {
        let mut words = [0u32; LANES];
        for lane in 0..if Self::IS_ONE_REGISTER { LANES } else { 0 } {
            words[lane] = (u32::from(moves.from[lane]) * 0x0404_0404 + 0x0302_0100).to_le();
        }
        let bytes = &bytemuck::cast_slice(&words)[..size_of::<Register<S, T>>()];
        Self { part: Part::new(token, 0), moves, bytes: SimdBase::from_slice(token, bytes) }
    }

    /// Replaces each chosen entry of `target` by what `merge` makes of the source's and its own.
    #[inline(always)]
    fn each(self, source: &[T; LANES], target: &mut [T; LANES], merge: impl Fn(T, &mut T)) {
        let mut left = self.moves.mask;
        while left != 0 {
            let to = left.trailing_zeros() as usize % LANES;
            merge(source[usize::from(self.moves.from[to]) % LANES], &mut target[to]);
            left &= left - 1;
        }
    }

    #[inline(always)]
    pub fn copy(self, source: &[T; LANES], target: &mut [T; LANES]) {
        if !Self::IS_ONE_REGISTER {
            return self.each(source, target, |value, entry| *entry = value);
        }
        let moved = self.part.load(source).swizzle_dyn(self.bytes);
        self.part.store(target, self.part.blend(self.moves.mask, moved, self.part.load(target)));
    }

    #[inline(always)]
    pub fn add(self, scale: T, source: &[T; LANES], target: &mut [T; LANES]) {
        if !Self::IS_ONE_REGISTER {
            return self.each(source, target, |value, entry| *entry += scale * value);
        }
        let before = self.part.load(target);
        let sum = self.part.load(source).swizzle_dyn(self.bytes) * scale + before;
        self.part.store(target, self.part.blend(self.moves.mask, sum, before));
    }
}
