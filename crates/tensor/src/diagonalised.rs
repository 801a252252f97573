//! The inverse of a separable operator on a box, by fast diagonalisation (Lynch, Rice and Thomas, 1964).

use fearless_simd::{Simd as Token, SimdFloat};
use schwarz_mg_parallel::prefetch_all;

use crate::lane::{Lane, Register};
use crate::line::fold;
use crate::simd::{Kernel, RowPart, nodes, run_with_size};
use crate::{Dimension, Row, Simd};

/// The solutions `K s = λ M s` with `sᵀ M s = 1` along one axis, for each lane.
#[derive(Clone, Copy, Debug)]
pub struct AxisModes<'a, T> {
    /// The values of each mode at the nodes, and after all modes their eigenvalues.
    pub rows: &'a [Row<T>],
    /// Whether in every lane the first half of the modes, rounded up, is even about the centre
    /// and the rest is odd. That halves the work.
    pub is_mirrored: bool,
}

/// `L (S ⊗ S ⊗ S) (c + Σₐ gₐ Λₐ)⁻¹ (S ⊗ S ⊗ S)ᵀ D` for one batch of patches.
#[derive(Clone, Copy, Debug)]
pub struct BoxInverse<'a, T> {
    /// The number of axes.
    pub dimension: Dimension,
    /// The nodes along each axis, from 2 to 19.
    pub size: usize,
    /// `S` and `Λ` for each axis.
    pub modes: [AxisModes<'a, T>; 3],
    /// `gₐ` for each of three axes, and `c`.
    pub factors: &'a [Row<T>],
    /// The weights `D`, node by node.
    pub before: Option<&'a [Row<T>]>,
    /// The weights `L`, node by node.
    pub after: Option<&'a [Row<T>]>,
    /// The weights that are needed next, or none. They are fetched line by line, behind the arithmetic.
    pub upcoming: &'a [Row<T>],
}

pub(crate) fn apply<T: Lane>(simd: Simd, inverse: &BoxInverse<'_, T>, values: &mut [Row<T>]) {
    run_with_size!(
        simd,
        inverse.size,
        [2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19],
        N => Solve::<T, N> { inverse, values }
    );
}

struct Solve<'a, T, const N: usize> {
    inverse: &'a BoxInverse<'a, T>,
    values: &'a mut [Row<T>],
}

impl<T: Lane, const N: usize> Kernel for Solve<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { inverse, values } = self;
        let ([x, y, z], n) = (inverse.modes, nodes::<N>(inverse.size));
        let is_solid = inverse.dimension == Dimension::Three;
        let planes = if is_solid { n } else { 1 };
        let factors = &inverse.factors[..4];
        let mut upcoming = inverse.upcoming.chunks_exact(n);
        for plane in 0..planes {
            for part in RowPart::all(token, n) {
                for first in (0..n).map(|j| (plane * n + j) * n) {
                    let line = part.load_line(&values[first..], 1);
                    let line = weighted::<S, T, N>(part, inverse.before, first, line);
                    part.store_line(&mut values[first..], 1, x.analyse::<S, N>(part, line));
                }
                for i in 0..n {
                    if !is_solid {
                        prefetch_all(upcoming.next().unwrap_or_default());
                    }
                    let rows = &mut values[plane * n * n + i..];
                    let mut line = y.analyse::<S, N>(part, part.load_line(rows, n));
                    if !is_solid {
                        let shift =
                            x.add_eigenvalue::<S, N>(part, i, &factors[0], part.load(&factors[3]));
                        line = y.divided::<S, N>(part, line, &factors[1], shift);
                    }
                    part.store_line(rows, n, line);
                }
            }
        }
        for first in 0..if is_solid { n * n } else { 0 } {
            prefetch_all(upcoming.next().unwrap_or_default());
            for part in RowPart::all(token, n) {
                let shift =
                    x.add_eigenvalue::<S, N>(part, first % n, &factors[0], part.load(&factors[3]));
                let shift = y.add_eigenvalue::<S, N>(part, first / n, &factors[1], shift);
                let line = z.analyse::<S, N>(part, part.load_line(&values[first..], n * n));
                let line = z.divided::<S, N>(part, line, &factors[2], shift);
                part.store_line(&mut values[first..], n * n, z.synthesise::<S, N>(part, line));
            }
        }
        for plane in 0..planes {
            for part in RowPart::all(token, n) {
                for i in 0..n {
                    let rows = &mut values[plane * n * n + i..];
                    let line = y.synthesise::<S, N>(part, part.load_line(rows, n));
                    part.store_line(rows, n, line);
                }
                for first in (0..n).map(|j| (plane * n + j) * n) {
                    let line = x.synthesise::<S, N>(part, part.load_line(&values[first..], 1));
                    let line = weighted::<S, T, N>(part, inverse.after, first, line);
                    part.store_line(&mut values[first..], 1, line);
                }
            }
        }
    }
}

#[inline(always)]
fn weighted<S: Token, T: Lane, const N: usize>(
    part: RowPart<S, T>,
    weights: Option<&[Row<T>]>,
    first: usize,
    mut line: [Register<S, T>; N],
) -> [Register<S, T>; N] {
    if let Some(weights) = weights {
        let n = part.nodes::<N>();
        let weights = &weights[first..][..n];
        for i in 0..n {
            line[i] *= part.load(&weights[i]);
        }
    }
    line
}

impl<T: Lane> AxisModes<'_, T> {
    /// Returns `sum + factor λ` for one mode.
    #[inline(always)]
    fn add_eigenvalue<S: Token, const N: usize>(
        self,
        part: RowPart<S, T>,
        mode: usize,
        factor: &Row<T>,
        sum: Register<S, T>,
    ) -> Register<S, T> {
        let n = part.nodes::<N>();
        part.load(&self.rows[n * n..][..n][mode]).mul_add(part.load(factor), sum)
    }

    /// Divides each mode by `shift + factor λ`.
    #[inline(always)]
    fn divided<S: Token, const N: usize>(
        self,
        part: RowPart<S, T>,
        mut line: [Register<S, T>; N],
        factor: &Row<T>,
        shift: Register<S, T>,
    ) -> [Register<S, T>; N] {
        for mode in 0..part.nodes::<N>() {
            line[mode] /= self.add_eigenvalue::<S, N>(part, mode, factor, shift);
        }
        line
    }

    /// Returns `Sᵀ line`.
    #[inline(always)]
    fn analyse<S: Token, const N: usize>(
        self,
        part: RowPart<S, T>,
        line: [Register<S, T>; N],
    ) -> [Register<S, T>; N] {
        if self.is_mirrored {
            // Sums come first and meet the even modes. Differences come last, in reverse, where an
            // odd mode has changed its sign; synthesis changes it back.
            self.product::<S, N, true, false>(part, fold::<S, T, N>(part.nodes::<N>(), line))
        } else {
            self.product::<S, N, false, false>(part, line)
        }
    }

    /// Returns `S line`, for a line that [`analyse`](Self::analyse) made.
    #[inline(always)]
    fn synthesise<S: Token, const N: usize>(
        self,
        part: RowPart<S, T>,
        line: [Register<S, T>; N],
    ) -> [Register<S, T>; N] {
        if self.is_mirrored {
            fold::<S, T, N>(part.nodes::<N>(), self.product::<S, N, true, true>(part, line))
        } else {
            self.product::<S, N, false, true>(part, line)
        }
    }

    /// Multiplies by the table of modes or its transpose, or only by its two diagonal blocks.
    #[inline(always)]
    fn product<S: Token, const N: usize, const HALVED: bool, const TRANSPOSED: bool>(
        self,
        part: RowPart<S, T>,
        line: [Register<S, T>; N],
    ) -> [Register<S, T>; N] {
        let n = part.nodes::<N>();
        let table = &self.rows[..n * n];
        let split = if HALVED { n.div_ceil(2) } else { n };
        let mut sums = [part.zero(); N];
        for j in 0..split {
            for i in 0..split {
                sums[i] = line[j].mul_add(
                    part.load(&table[if TRANSPOSED { j * n + i } else { i * n + j }]),
                    sums[i],
                );
            }
        }
        for j in split..n {
            for i in split..n {
                sums[i] = line[j].mul_add(
                    part.load(&table[if TRANSPOSED { j * n + i } else { i * n + j }]),
                    sums[i],
                );
            }
        }
        sums
    }
}
