//! Products of small matrices with one line of an element's nodes, by the even-odd decomposition
//! (Solomonoff, 1992).

use fearless_simd::{Simd as Token, SimdFloat};

use crate::lane::{Lane, Register};
use crate::simd::nodes;

/// How a matrix changes when its rows and columns are both reversed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Parity {
    /// It stays, as a stiffness matrix on symmetric nodes does.
    Even,
    /// It changes sign, as a derivative does.
    Odd,
}

/// A matrix of either parity, acting on the sums and differences of mirrored nodes.
///
/// That takes half the multiplications. Only the upper rows are kept; the left half of each acts
/// on the sums, and the right half on the differences.
#[derive(Clone, Debug)]
pub(crate) struct Folded<T> {
    size: usize,
    entries: Vec<T>,
}

impl<T: Lane> Folded<T> {
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let folded = |i: usize, j: usize| {
            let mirror = size - 1 - j;
            if j <= mirror {
                entry(i, j) + entry(i, mirror)
            } else {
                entry(i, mirror) - entry(i, j)
            }
        };
        let rows = 0..size.div_ceil(2);
        let entries = rows.flat_map(|i| (0..size).map(move |j| T::narrow(folded(i, j) / 2.0)));
        Self { size, entries: entries.collect() }
    }
}

/// Replaces each pair of mirrored entries by their sum and their difference.
#[inline(always)]
pub(crate) fn fold<S: Token, T: Lane, const N: usize>(
    n: usize,
    mut line: [Register<S, T>; N],
) -> [Register<S, T>; N] {
    for j in 0..n / 2 {
        (line[j], line[n - 1 - j]) = (line[j] + line[n - 1 - j], line[j] - line[n - 1 - j]);
    }
    line
}

impl<T: Lane> Folded<T> {
    #[inline(always)]
    pub fn times<S: Token, const N: usize>(
        &self,
        parity: Parity,
        line: [Register<S, T>; N],
    ) -> [Register<S, T>; N] {
        let n = nodes::<N>(self.size);
        let half = n.div_ceil(2);
        let entries = &self.entries[..half * n];
        let line = fold::<S, T, N>(n, line);
        let mut product = line;
        for i in 0..half {
            let row = &entries[i * n..][..n];
            let mut of_sums = line[0] * row[0];
            for j in 1..half {
                of_sums = line[j].mul_add(row[j], of_sums);
            }
            let mut of_differences = line[half] * row[half];
            for j in half + 1..n {
                of_differences = line[j].mul_add(row[j], of_differences);
            }
            product[n - 1 - i] = match parity {
                Parity::Even => of_sums - of_differences,
                Parity::Odd => of_differences - of_sums,
            };
            product[i] = of_sums + of_differences;
        }
        product
    }
}
