//! Cuts the rows into blocks, and colours those so that the blocks of one colour are hardly coupled.

use super::triangle::MOST_ROWS;

use crate::{Scalar, SparseMatrix, SparseRow, parallel, random};

/// The entries that pay for a task.
const FEWEST_ENTRIES: usize = 1 << 12;
/// The share of the couplings that may lag behind a sweep. Up to this, it cost no iteration on the matrices
/// that were tried, and each further colour costs a twentieth of the time.
const TOLERABLE_LAG: f64 = 0.1;
/// With these, ranges of level sets in three dimensions leave less lag than that.
const MOST_COLOURS: usize = 4;
/// The rows of a block that stand for all.
const SAMPLES: usize = 16;
/// The entries of a usual row.
const PREFETCHED: usize = 32;
/// A block is coupled to no more than about this many, except in a network.
const NEAR_BLOCKS: usize = 16;

/// Ranges of equally many rows. The last may have fewer.
#[derive(Clone, Copy, Debug)]
struct Blocks {
    length: usize,
    /// `2⁶⁴ / length`, rounded up: its product with a row has the block in its upper half.
    reciprocal: u128,
}

impl Blocks {
    #[inline]
    fn of(self, row: u32) -> usize {
        ((u128::from(row) * self.reciprocal) >> 64) as usize
    }

    /// Cuts some entries where the block of their columns changes.
    #[inline(always)]
    fn cut<T>(self, mut rest: SparseRow<'_, T>) -> impl Iterator<Item = (usize, SparseRow<'_, T>)> {
        std::iter::from_fn(move || {
            let block = self.of(*rest.columns.first()?);
            let end = (block + 1) * self.length;
            let count = rest.columns.iter().take_while(|&&it| (it as usize) < end).count();
            let (columns, values) =
                (rest.columns.split_off(..count)?, rest.values.split_off(..count)?);
            Some((block, SparseRow { columns, values }))
        })
    }
}

/// Each block's couplings to all, by some of its rows. Those of a row sum to 1.
struct BlockCouplings {
    blocks: Blocks,
    couplings: Vec<Vec<(usize, f64)>>,
}

impl BlockCouplings {
    fn new<T: Scalar>(matrix: &SparseMatrix<T>, least: usize) -> Self {
        let size = matrix.row_count();
        let least = least.max(size.div_ceil(MOST_ROWS).next_power_of_two());
        let length = size.div_ceil(least).max(1);
        let blocks = Blocks { length, reciprocal: (1u128 << 64).div_ceil(length as u128) };
        let couplings = parallel::from_fn_in_pieces(size.div_ceil(length), 2, |block| {
            let (first, length) = (block * length, length.min(size - block * length));
            // All are asked for first, so that their cache misses overlap.
            let samples: [_; SAMPLES] = std::array::from_fn(|sample| {
                let row = first + random::bits(block as u64, sample) as usize % length;
                let entries = matrix.row(row);
                parallel::prefetch_first(entries.columns, 1);
                parallel::prefetch_first(entries.values, PREFETCHED);
                (row, entries)
            });
            let mut sums: Vec<(usize, f64)> = Vec::new();
            for (row, entries) in samples {
                let total: f64 =
                    entries.entries().filter(|it| it.0 != row).map(|it| it.1.modulus()).sum();
                for (other, part) in blocks.cut(entries).filter(|it| it.0 != block) {
                    let share = part.total() / total.max(f64::MIN_POSITIVE);
                    match sums.iter_mut().rev().take(NEAR_BLOCKS).find(|it| it.0 == other) {
                        Some(known) => known.1 += share,
                        None => sums.push((other, share)),
                    }
                }
            }
            sums
        });
        Self { blocks, couplings }
    }
}

/// Ranges of equally many rows, each with a colour.
#[derive(Clone, Debug)]
pub struct Colouring {
    blocks: Blocks,
    colours: Vec<u8>,
    colour_count: usize,
    /// The share of the couplings that lie between blocks of one colour.
    lag: f64,
}

impl Colouring {
    /// The fewest colours that leave little lag, each with this many `tasks` if the matrix is large.
    pub fn of<T: Scalar>(matrix: &SparseMatrix<T>, tasks: usize) -> Self {
        let affordable = 1 << (matrix.entry_count() / FEWEST_ENTRIES).max(1).ilog2();
        let most = (affordable / 2).clamp(1, MOST_COLOURS);
        let mut blocks = BlockCouplings::new(matrix, affordable.min(tasks));
        let mut colours = 1;
        loop {
            let colouring = Self::on(&blocks, colours);
            if colouring.lag <= TOLERABLE_LAG || colours == most {
                return colouring;
            }
            if colours * tasks < affordable {
                blocks = BlockCouplings::new(matrix, affordable.min(2 * colours * tasks));
            }
            colours *= 2;
        }
    }

    /// At least this many `blocks`, unless the rows are fewer.
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>, blocks: usize, colour_count: usize) -> Self {
        Self::on(&BlockCouplings::new(matrix, blocks), colour_count)
    }

    /// Each block in turn takes the colour that it is least coupled to, among those that are not full.
    fn on(&BlockCouplings { blocks, ref couplings }: &BlockCouplings, colour_count: usize) -> Self {
        let count = couplings.len();
        let (mut colours, mut room) =
            (Vec::with_capacity(count), vec![count.div_ceil(colour_count); colour_count]);
        // For each block and colour, the couplings of the blocks so far to it.
        let (mut costs, mut lag) = (vec![0.0; count * colour_count], 0.0);
        for block in 0..count {
            let own = &mut costs[block * colour_count..][..colour_count];
            let (earlier, later) =
                (|it: &(usize, f64)| it.0 < block, |it: &(usize, f64)| it.0 > block);
            couplings[block]
                .iter()
                .copied()
                .filter(earlier)
                .for_each(|(other, size)| own[usize::from(colours[other])] += size);
            let open = (block..block + colour_count)
                .map(|it| it % colour_count)
                .filter(|&it| room[it] > 0);
            let colour = open.min_by(|&a, &b| own[a].total_cmp(&own[b])).unwrap_or(0);
            (lag, room[colour]) = (lag + own[colour], room[colour] - 1);
            colours.push(colour as u8);
            couplings[block]
                .iter()
                .copied()
                .filter(later)
                .for_each(|(other, size)| costs[other * colour_count + colour] += size);
        }
        let lag = lag / (SAMPLES * count.max(1)) as f64;

        Self { blocks, colours, colour_count, lag }
    }

    /// The rows of a block. The last may have fewer.
    #[inline]
    pub(crate) fn block_length(&self) -> usize {
        self.blocks.length
    }

    /// The number of blocks.
    pub fn block_count(&self) -> usize {
        self.colours.len()
    }

    /// The number of colours.
    pub fn colour_count(&self) -> usize {
        self.colour_count
    }

    /// The most blocks that have one colour.
    pub fn tasks(&self) -> usize {
        self.block_count().div_ceil(self.colour_count)
    }

    /// The colour of a row's block.
    #[inline]
    pub fn of_row(&self, row: u32) -> usize {
        self.of_block(self.blocks.of(row))
    }

    #[inline]
    pub(super) fn of_block(&self, block: usize) -> usize {
        self.colours[block].into()
    }
}
