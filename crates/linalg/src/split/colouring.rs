//! Cuts the rows into blocks, and colours those so that the blocks of one colour are hardly coupled.

use super::triangle::MOST_ROWS;

use crate::{Scalar, SparseMatrix, parallel, random};

/// The entries that pay for a task.
const FEWEST_ENTRIES: usize = 1 << 12;
/// The share of the couplings that may lag behind a sweep. Up to this, it cost no iteration on the matrices
/// that were tried, and each further colour costs a twentieth of the time.
const TOLERABLE_LAG: f64 = 0.1;
/// With these, ranges of level sets in three dimensions leave less lag than that.
const MOST_COLOURS: usize = 4;
/// The rows of a block that stand for all.
const SAMPLES: usize = 16;
/// A block is coupled to no more than about this many, except in a network.
const NEAR_BLOCKS: usize = 16;

/// Ranges of equally many rows, each with a colour.
#[derive(Clone, Debug)]
pub struct Colouring {
    block_length: usize,
    /// `2⁶⁴ / block_length`, rounded up: its product with a row has the block in its upper half.
    reciprocal: u128,
    colours: Vec<u8>,
    colour_count: usize,
    /// The share of the couplings that lie between blocks of one colour.
    lag: f64,
}

impl Colouring {
    /// The fewest colours that leave little lag, each with this many `tasks` if the matrix is large.
    pub fn of<T: Scalar>(matrix: &SparseMatrix<T>, tasks: usize) -> Self {
        let affordable = 1 << (matrix.entry_count() / FEWEST_ENTRIES).max(1).ilog2();
        let with = |colours: usize| Self::new(matrix, affordable.min(colours * tasks), colours);
        let most = (affordable / 2).clamp(1, MOST_COLOURS);
        let mut fewer = [1, 2].into_iter().filter(|&colours| colours < most).map(with);
        fewer.find(|it| it.lag <= TOLERABLE_LAG).unwrap_or_else(|| with(most))
    }

    /// At least this many `blocks`, unless the rows are fewer. Each in turn takes the colour that it is
    /// least coupled to, among those that are not full.
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>, blocks: usize, colour_count: usize) -> Self {
        let size = matrix.row_count();
        let blocks = blocks.max(size.div_ceil(MOST_ROWS).next_power_of_two());
        let block_length = size.div_ceil(blocks).max(1);
        let count = size.div_ceil(block_length);
        let reciprocal = (1u128 << 64).div_ceil(block_length as u128);
        // Each block's couplings to all, with those of a row summing to 1.
        let couplings = parallel::from_fn_in_pieces(count, 2, |block| {
            let mut sums: Vec<(usize, f64)> = Vec::new();
            let (first, length) =
                (block * block_length, block_length.min(size - block * block_length));
            for row in (0..SAMPLES)
                .map(|sample| first + random::bits(block as u64, sample) as usize % length)
            {
                let others = matrix.row(row).entries().filter(|it| it.0 != row);
                let total: f64 = others.clone().map(|it| it.1.modulus()).sum();
                for (column, value) in others {
                    let (other, share) = (
                        block_of(column as u32, reciprocal),
                        value.modulus() / total.max(f64::MIN_POSITIVE),
                    );
                    match sums.iter_mut().rev().take(NEAR_BLOCKS).find(|it| it.0 == other) {
                        Some(known) => known.1 += share,
                        None => sums.push((other, share)),
                    }
                }
            }
            sums
        });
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

        Self { block_length, reciprocal, colours, colour_count, lag }
    }

    /// The rows of a block. The last may have fewer.
    #[inline]
    pub(crate) fn block_length(&self) -> usize {
        self.block_length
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
        self.of_block(block_of(row, self.reciprocal))
    }

    #[inline]
    pub(super) fn of_block(&self, block: usize) -> usize {
        self.colours[block].into()
    }
}

#[inline]
fn block_of(row: u32, reciprocal: u128) -> usize {
    ((u128::from(row) * reciprocal) >> 64) as usize
}
