use std::fmt;
use std::marker::PhantomData;

use fearless_simd::{Level, Simd as Token, SimdBase, SimdMask};

use crate::lane::{Lane, Mask, Register};
use crate::{LANES, Row};

/// An instruction set that this CPU has, for the kernels to run on.
///
/// The default is the widest one. It prints as `avx512`, `avx2`, `sse2`, `neon` or `scalar`.
#[derive(Clone, Copy, Debug)]
pub struct Simd(Instructions);

#[derive(Clone, Copy, Debug)]
enum Instructions {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Sse2(fearless_simd::Sse2),
    /// The one level of a target that needs no choice at run time.
    #[cfg(not(target_arch = "x86_64"))]
    Native(Level),
}

impl Simd {
    /// Every instruction set that this CPU has, the widest first.
    pub fn available() -> Vec<Self> {
        let level = Level::new();
        #[cfg(target_arch = "x86_64")]
        let found = [
            level.as_avx512().map(Instructions::Avx512),
            level.as_avx2().map(Instructions::Avx2),
            level.as_sse2().map(Instructions::Sse2),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let found = [Some(Instructions::Native(level))];
        found.into_iter().flatten().map(Self).collect()
    }

    /// Whether each size has a kernel of its own. Hardly any CPU in use lacks AVX2, so SSE2 has one
    /// kernel for all sizes, which saves a third of the build.
    pub(crate) fn has_fixed_sizes(self) -> bool {
        #[cfg(target_arch = "x86_64")]
        return !matches!(self.0, Instructions::Sse2(_));
        #[cfg(not(target_arch = "x86_64"))]
        true
    }

    /// Runs a kernel for lines of `N` nodes, or of [`ANY`] number.
    #[inline(always)]
    pub(crate) fn run_sized<const N: usize>(self, kernel: impl Kernel) {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(token) => run_with(token, kernel),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(token) => run_with(token, kernel),
            #[cfg(target_arch = "x86_64")]
            Instructions::Sse2(token) => {
                if const { N == ANY } {
                    run_with(token, kernel)
                } else {
                    unreachable!("see `has_fixed_sizes`")
                }
            }
            #[cfg(not(target_arch = "x86_64"))]
            Instructions::Native(level) => {
                fearless_simd::dispatch!(level, token => run_with(token, kernel))
            }
        }
    }

    /// Runs `kernel`, compiled for this instruction set.
    #[inline(always)]
    pub(crate) fn run(self, kernel: impl Kernel) {
        self.run_sized::<ANY>(kernel);
    }
}

#[doc(hidden)]
impl Simd {
    /// Runs plain loops over rows, compiled for this instruction set as far as they are inlined.
    #[inline(always)]
    pub fn vectorise(self, work: impl FnOnce()) {
        struct Plain<F>(F);
        impl<F: FnOnce()> Kernel for Plain<F> {
            #[inline(always)]
            fn run<S: Token>(self, _: S) {
                self.0();
            }
        }
        self.run(Plain(work));
    }
}

impl Default for Simd {
    fn default() -> Self {
        Self::available()[0]
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Instructions::Sse2(_) => "sse2",
            #[cfg(not(target_arch = "x86_64"))]
            Instructions::Native(_) if cfg!(target_arch = "aarch64") => "neon",
            #[cfg(not(target_arch = "x86_64"))]
            Instructions::Native(_) => "scalar",
        })
    }
}

/// Stands for a number of nodes along a line that is not compiled in. It is also room for any line.
pub(crate) const ANY: usize = 20;

/// The number of nodes along a line: `N` if that is compiled in, and else the `given` one.
#[inline(always)]
pub(crate) fn nodes<const N: usize>(given: usize) -> usize {
    if N == ANY { given } else { N }
}

/// Work that is compiled once for each instruction set.
pub(crate) trait Kernel {
    fn run<S: Token>(self, token: S);
}

/// Runs `kernel` as a function of its own, which keeps large kernels from being copied.
#[inline(never)]
pub(crate) fn run_with<S: Token>(token: S, kernel: impl Kernel) {
    token.vectorize(
        #[inline(always)]
        || kernel.run(token),
    );
}

/// The lanes of a row that fit one register.
#[derive(Clone, Copy)]
pub(crate) struct RowPart<S, T> {
    pub token: S,
    index: usize,
    /// The nodes along a line, where those are not compiled in.
    side: usize,
    number: PhantomData<T>,
}

impl<S: Token, T: Lane> RowPart<S, T> {
    const WIDTH: usize = Register::<S, T>::LEN;
    pub const COUNT: usize = LANES / Self::WIDTH;

    #[inline(always)]
    pub fn new(token: S, index: usize) -> Self {
        Self { token, index, side: ANY, number: PhantomData }
    }

    /// Every part of a row. They share its cache line, so loops over them go inside those over planes.
    #[inline(always)]
    pub fn all(token: S, side: usize) -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(move |index| Self { side, ..Self::new(token, index) })
    }

    #[inline(always)]
    pub fn nodes<const N: usize>(self) -> usize {
        nodes::<N>(self.side)
    }

    #[inline(always)]
    fn first_lane(self) -> usize {
        // The remainder shows the compiler that no bounds check is needed.
        self.index % Self::COUNT * Self::WIDTH
    }

    #[inline(always)]
    pub fn splat(self, value: T) -> Register<S, T> {
        SimdBase::splat(self.token, value)
    }

    #[inline(always)]
    pub fn zero(self) -> Register<S, T> {
        self.splat(T::default())
    }

    #[inline(always)]
    pub fn load(self, row: &[T; LANES]) -> Register<S, T> {
        SimdBase::from_slice(self.token, &row[self.first_lane()..][..Self::WIDTH])
    }

    #[inline(always)]
    pub fn store(self, row: &mut [T; LANES], value: Register<S, T>) {
        value.store_slice(&mut row[self.first_lane()..][..Self::WIDTH]);
    }

    /// The lanes of this part whose bit is set.
    #[inline(always)]
    pub fn mask(self, lanes: u16) -> Mask<S, T> {
        Mask::<S, T>::from_bitmask(self.token, u64::from(lanes) >> self.first_lane())
    }

    /// Loads `N` rows that are `stride` apart.
    #[inline(always)]
    pub fn load_line<const N: usize>(self, rows: &[Row<T>], stride: usize) -> [Register<S, T>; N] {
        let rows = &rows[..(self.nodes::<N>() - 1) * stride + 1];
        let mut line = [self.zero(); N];
        for i in 0..self.nodes::<N>() {
            line[i] = self.load(&rows[i * stride]);
        }
        line
    }

    /// Stores `N` rows that are `stride` apart.
    #[inline(always)]
    pub fn store_line<const N: usize>(
        self,
        rows: &mut [Row<T>],
        stride: usize,
        line: [Register<S, T>; N],
    ) {
        let rows = &mut rows[..(self.nodes::<N>() - 1) * stride + 1];
        for i in 0..self.nodes::<N>() {
            self.store(&mut rows[i * stride], line[i]);
        }
    }
}

/// Runs `$kernel` with the constant `$name` equal to `$size` if that is listed, and else to [`ANY`].
macro_rules! run_with_size {
    ($simd:expr, $size:expr, [$($value:literal)*], $name:ident => $kernel:expr) => {
        match $size {
            $($value if $simd.has_fixed_sizes() => {
                const $name: usize = $value;
                $simd.run_sized::<$name>($kernel)
            })*
            _ => {
                const $name: usize = $crate::simd::ANY;
                $simd.run($kernel)
            }
        }
    };
}

pub(crate) use run_with_size;
