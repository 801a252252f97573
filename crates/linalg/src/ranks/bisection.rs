//! Divides a matrix among its ranks without gathering it, by recursive graph bisection (Simon, 1991).
//!
//! All parts are halved at once. Each is searched level by level from a node on its rim, and cut at the
//! median level.

use std::ops::Range;

use crate::{DistributedMatrix, Error, Migration, Operator, Scalar};

/// Rows are scattered if they reach more ghosts than this share of their number. Compact parts of 10,000
/// rows with 27-point stencils reach 0.3, and rows at random more than 1.
const SCATTERED: f64 = 0.6;
/// Smaller parts are mostly surface however they are cut.
const FEWEST_ROWS: usize = 1 << 11;
/// Cuts along level sets leave islands and spurs, of which each pass takes one layer.
const SMOOTHING_PASSES: usize = 3;
/// A level and a node must fit into the 53 bits that a reduction keeps.
const NODE_BITS: u32 = 38;
const UNREACHED: u32 = (1 << (f64::MANTISSA_DIGITS - NODE_BITS)) - 1;

/// The own nodes of a matrix, each `size` consecutive rows.
struct OwnNodes<'a, T> {
    matrix: &'a DistributedMatrix<T>,
    size: usize,
    /// The first of the ranks that each is bound for.
    parts: Vec<usize>,
    levels: Vec<u32>,
}

impl<T: Scalar> DistributedMatrix<T> {
    /// The move to compact parts, each in the order of its level sets, if the rows are scattered over the
    /// ranks. Nodes of `block_size` rows stay whole.
    pub fn compaction(&self, block_size: usize) -> Result<Option<Migration>, Error> {
        let (ranks, total) = (self.communicator(), self.rows.total());
        let is_scattered = ranks.count(self.ghosts().len())? as f64 > SCATTERED * total as f64;
        if !is_scattered || total < FEWEST_ROWS * ranks.size() || total >> NODE_BITS > 0 {
            return Ok(None);
        }
        let count = self.size() / block_size;
        let mut nodes = OwnNodes {
            matrix: self,
            size: block_size,
            parts: vec![0; count],
            levels: vec![0; count],
        };
        let mut groups = Vec::from_iter(std::iter::once(0..ranks.size()));
        nodes.search()?;
        while groups.len() < ranks.size() {
            nodes.search()?;
            nodes.halve(&groups)?;
            let halves = groups.iter().flat_map(|it| [it.start..middle(it), middle(it)..it.end]);
            groups = halves.filter(|half| !half.is_empty()).collect();
        }
        (0..SMOOTHING_PASSES).try_for_each(|_| nodes.smooth())?;
        let migration = Migration::new(&self.rows, |row| nodes.parts[row / block_size])?;
        let moved = migration.matrix(self)?;
        // In a network everything is near everything, and moving gains nothing.
        if 3 * ranks.count(moved.ghosts().len())? > 2 * ranks.count(self.ghosts().len())? {
            return Ok(None);
        }
        Ok(Some(match moved.own.local_order(block_size) {
            Some(order) => migration.in_order(order),
            None => migration,
        }))
    }
}

fn middle(ranks: &Range<usize>) -> usize {
    ranks.start + ranks.len().div_ceil(2)
}

impl<T: Scalar> OwnNodes<'_, T> {
    /// Orders the nodes by level, and then as they are numbered.
    fn key(&self, node: usize) -> u64 {
        u64::from(self.levels[node]) << NODE_BITS
            | (self.matrix.rows.own_from_zero().start / self.size + node) as u64
    }

    /// Finds the distance of each node within its part, from the one that was farthest before.
    fn search(&mut self) -> Result<(), Error> {
        let (layout, ranks) = (self.matrix.rows(), self.matrix.communicator());
        let mut farthest = vec![-1.0; ranks.size()];
        // Of a part in several pieces, the same piece is searched again.
        let rank_of = |node: usize| (self.key(node) % (u64::from(UNREACHED) << NODE_BITS)) as f64;
        for (node, &part) in self.parts.iter().enumerate() {
            farthest[part] = rank_of(node).max(farthest[part]);
        }
        ranks.largest_each(&mut farthest)?;
        let mut front = Vec::from_iter(
            (0..self.parts.len()).filter(|&it| rank_of(it) == farthest[self.parts[it]]),
        );
        self.levels.fill(UNREACHED);
        front.iter().for_each(|&node| self.levels[node] = 0);
        let (own, mut told) = (self.matrix.size(), vec![u32::MAX; self.matrix.ghosts().len()]);
        for level in 1..UNREACHED {
            let (mut calls, first) = (Vec::new(), layout.own().start);
            for node in front.drain(..) {
                let (row, part) = (node * self.size, self.parts[node]);
                calls.extend(
                    self.matrix
                        .own
                        .row(row)
                        .entries()
                        .map(|it| it.0)
                        .filter(|it| self.levels[it / self.size] == UNREACHED)
                        .map(|it| [first + it, part]),
                );
                let ghosts = self.matrix.in_ghosts(row).map(|it| it.0 - own);
                let new = ghosts.filter(|&ghost| {
                    std::mem::replace(&mut told[ghost], part as u32) != part as u32
                });
                calls.extend(new.map(|ghost| [self.matrix.ghosts()[ghost], part]));
            }
            for [row, part] in ranks
                .deliver(layout.by_owner(calls.into_iter().map(|it| (it[0], it))))?
                .into_iter()
                .flatten()
            {
                let node = (row - first) / self.size;
                if self.parts[node] == part && self.levels[node] == UNREACHED {
                    self.levels[node] = level;
                    front.push(node);
                }
            }
            if ranks.all(front.is_empty())? {
                break;
            }
        }
        Ok(())
    }

    /// Moves each node to the part that has over twice as many of its neighbours as its own does.
    fn smooth(&mut self) -> Result<(), Error> {
        let own = Vec::from_iter((0..self.matrix.size()).map(|row| self.parts[row / self.size]));
        let (parts, mut around) = (self.matrix.ghosted_columns()?.extended(&own)?, Vec::new());
        for (part, row) in self.parts.iter_mut().zip((0..).step_by(self.size)) {
            let others = self.matrix.own.row(row).entries().chain(self.matrix.in_ghosts(row));
            around.clear();
            around.extend(
                others.filter(|it| it.0 / self.size != row / self.size).map(|it| parts[it.0]),
            );
            around.sort_unstable();
            let at_home = around.iter().filter(|&other| other == part).count();
            let most = around.chunk_by(|a, b| a == b).max_by_key(|same| same.len());
            *part = most.filter(|same| same.len() > 2 * at_home).map_or(*part, |same| same[0]);
        }
        Ok(())
    }

    /// Gives the later nodes of each part to the second half of its group of ranks.
    fn halve(&mut self, groups: &[Range<usize>]) -> Result<(), Error> {
        let ranks = self.matrix.communicator();
        let count_below = |cuts: &[u64]| {
            let mut counts = vec![0.0; ranks.size()];
            self.parts
                .iter()
                .enumerate()
                .for_each(|(node, &part)| counts[part] += f64::from(self.key(node) < cuts[part]));
            ranks.sum_each(&mut counts).map(|()| counts)
        };
        let (sizes, mut cuts) =
            (count_below(&vec![u64::MAX; ranks.size()])?, vec![0; ranks.size()]);
        for bit in (0..=f64::MANTISSA_DIGITS).rev() {
            let counts = count_below(&Vec::from_iter(cuts.iter().map(|cut| cut | 1 << bit)))?;
            for group in groups {
                let (part, share) =
                    (group.start, (middle(group) - group.start) as f64 / group.len() as f64);
                cuts[part] |= u64::from(counts[part] <= share * sizes[part]) << bit;
            }
        }
        for node in 0..self.parts.len() {
            let part = self.parts[node];
            if self.key(node) >= cuts[part] {
                self.parts[node] = middle(&groups[groups.partition_point(|it| it.start < part)]);
            }
        }
        Ok(())
    }
}
