//! Moves between the lanes of a row and a window of adjacent unknowns that holds them in any order.

use std::marker::PhantomData;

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

/// [`Moves`] by permutations where a row is one register, or two of AVX2, and otherwise lane by lane.
#[derive(Clone, Copy)]
pub(crate) struct Mover<S: Token, T: Lane> {
    token: S,
    moves: Moves,
    /// `from` as the instruction takes it: in bytes for one register, and in words for two.
    control: [u32; LANES],
    number: PhantomData<T>,
}

impl<S: Token, T: Lane> Mover<S, T> {
    const REGISTERS: usize = Part::<S, T>::COUNT;
    const PERMUTES: bool = Self::REGISTERS == 1
        || cfg!(target_arch = "x86_64") && Self::REGISTERS == 2 && size_of::<T>() == 4;

    #[inline(always)]
    pub fn new(token: S, moves: Moves) -> Self {
        let mut control = [0; LANES];
        for lane in 0..if Self::PERMUTES { LANES } else { 0 } {
            let from = u32::from(moves.from[lane]);
            control[lane] = if Self::REGISTERS == 1 {
                (from * 0x0404_0404 + 0x0302_0100).to_le()
            } else {
                from
            };
        }
        Self { token, moves, control, number: PhantomData }
    }

    /// Register `index` of the permuted `source`.
    #[inline(always)]
    fn moved(self, source: &[T; LANES], index: usize) -> Register<S, T> {
        #[cfg(target_arch = "x86_64")]
        if let (2, Some(avx2)) = (Self::REGISTERS, self.token.level().as_avx2()) {
            let halves = bytemuck::cast_slice::<T, u32>(source).as_chunks().0;
            let picked = pick(avx2, halves[0], halves[1], self.control.as_chunks().0[index]);
            return SimdBase::from_slice(self.token, bytemuck::cast_slice(&picked));
        }
        let bytes = &bytemuck::cast_slice(&self.control)[..size_of::<Register<S, T>>()];
        let bytes: <Register<S, T> as Bytes>::Bytes = SimdBase::from_slice(self.token, bytes);
        Part::<S, T>::new(self.token, index).load(source).swizzle_dyn(bytes)
    }

    /// Whether a move ends in register `index`.
    #[inline(always)]
    fn reaches(self, index: usize) -> bool {
        Self::REGISTERS == 1 || self.moves.mask.to_le_bytes()[index] != 0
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

    /// Fills the chosen entries of `target`, and clears the others.
    #[inline(always)]
    pub fn set(self, source: &[T; LANES], target: &mut [T; LANES]) {
        if !Self::PERMUTES {
            *target = [T::default(); LANES];
            return self.each(source, target, |value, entry| *entry = value);
        }
        for index in 0..Self::REGISTERS {
            let part = Part::new(self.token, index);
            part.store(target, part.only(self.moves.mask, self.moved(source, index)));
        }
    }

    #[inline(always)]
    pub fn add(self, scale: T, source: &[T; LANES], target: &mut [T; LANES]) {
        if !Self::PERMUTES {
            return self.each(source, target, |value, entry| *entry += scale * value);
        }
        for index in 0..Self::REGISTERS {
            if self.reaches(index) {
                let part = Part::new(self.token, index);
                let moved = part.only(self.moves.mask, self.moved(source, index));
                part.store(target, moved * scale + part.load(target));
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// Eight of the sixteen words in `low` and `high`.
    #[inline(always)]
    fn pick(_avx2: Avx2, low: [u32; 8], high: [u32; 8], places: [u32; 8]) -> [u32; 8] {
        use std::arch::x86_64::{_mm256_blendv_ps, _mm256_permutevar8x32_ps, _mm256_slli_epi32};

        use bytemuck::cast;
        let from_low = _mm256_permutevar8x32_ps(cast(low), cast(places));
        let from_high = _mm256_permutevar8x32_ps(cast(high), cast(places));
        // The blend looks at the sign bit.
        cast(_mm256_blendv_ps(from_low, from_high, cast(_mm256_slli_epi32::<28>(cast(places)))))
    }
);
