//! Chooses the coarse unknowns by HMIS (De Sterck, Yang and Heys, 2006): Ruge and Stüben's first pass
//! within blocks of rows, and then independent sets along their borders.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};

use schwarz_mg_linalg::{Error, Graph, parallel, vector};

use super::borders;
use super::dependence::Dependence;
use super::role::Role;

/// Higher measures count as this one.
const HIGHEST_MEASURE: usize = 255;
/// A fine unknown passes its interpolation on to all that depend on it. With more strong couplings than
/// this that could cost their square, so it is coarse.
const MOST_DEPENDENCIES: usize = 64;

/// The open unknowns of a block by their measure: how many open ones depend on them, and twice how many
/// fine ones. Equal ones come in the order of their arrival, which makes regular patterns on grids.
struct Queue {
    measures: Vec<u32>,
    /// One whose measure has changed stays behind in its old list too.
    lists: Vec<Vec<u32>>,
    served: Vec<usize>,
    highest: usize,
}

impl Queue {
    #[inline]
    fn change(&mut self, unknown: usize, by: i32) {
        self.measures[unknown] = self.measures[unknown].saturating_add_signed(by);
        let list = self.list_of(unknown);
        self.lists[list].push(unknown as u32);
        self.highest = self.highest.max(list);
    }

    #[inline]
    fn list_of(&self, unknown: usize) -> usize {
        (self.measures[unknown] as usize).min(HIGHEST_MEASURE)
    }

    #[inline]
    fn pop(&mut self, roles: &[Role]) -> Option<usize> {
        loop {
            let Some(&next) = self.lists[self.highest].get(self.served[self.highest]) else {
                self.lists[self.highest].clear();
                self.served[self.highest] = 0;
                self.highest = self.highest.checked_sub(1)?;
                continue;
            };
            self.served[self.highest] += 1;
            if roles[next as usize] == Role::Open && self.list_of(next as usize) == self.highest {
                return Some(next as usize);
            }
        }
    }
}

/// The dependence within a block.
struct BlockGraph<'a> {
    first: u32,
    rows: Vec<BlockRow<'a>>,
}

#[derive(Clone, Copy)]
struct BlockRow<'a> {
    /// The dependencies in this block.
    inner: &'a [u32],
    /// Their number in any block.
    count: usize,
}

impl<'a> BlockGraph<'a> {
    /// Adds the block's rows to the `dependants` of unknowns outside it.
    fn new(dependence: &'a Dependence, block: Range<usize>, dependants: &[AtomicU32]) -> Self {
        let (first, end) = (block.start as u32, block.end as u32);
        // Shared, since the blocks are fewer than the threads of a large machine.
        let rows = vector::from_fn(block.len(), |place| {
            let mut columns = dependence.row(block.start + place).columns;
            let count = columns.len();
            let leave = |column: &u32| dependants[*column as usize].fetch_add(1, Ordering::Relaxed);
            while let Some((column, rest)) = columns.split_first().filter(|it| *it.0 < first) {
                leave(column);
                columns = rest;
            }
            while let Some((column, rest)) = columns.split_last().filter(|it| *it.0 >= end) {
                leave(column);
                columns = rest;
            }
            BlockRow { inner: columns, count }
        });
        Self { first, rows }
    }

    /// In the block's own numbering.
    #[inline]
    fn neighbours(&self, row: usize) -> impl Iterator<Item = usize> {
        self.rows[row].inner.iter().map(|column| (column - self.first) as usize)
    }

    #[inline]
    fn is_inside(&self, row: usize) -> bool {
        self.rows[row].inner.len() == self.rows[row].count
    }

    #[inline]
    fn is_hub(&self, row: usize) -> bool {
        self.rows[row].count > MOST_DEPENDENCIES
    }

    #[inline(always)]
    fn make_fine(&self, row: usize, roles: &mut [Role], queue: &mut Queue) {
        roles[row] = Role::Fine;
        for other in self.neighbours(row) {
            if roles[other] == Role::Open {
                queue.change(other, 1);
            }
        }
    }

    /// Splits the block as if it were all there is, and reopens what that leaves in doubt. Adds its rows to
    /// its own unknowns' `dependants`.
    fn first_pass(&self, roles: &mut [Role], dependants: &[AtomicU32]) {
        let size = roles.len();
        let influenced = Graph::reversing(size, self.first, |row| self.rows[row].inner);
        let (lists, served) = (vec![Vec::new(); HIGHEST_MEASURE + 1], vec![0; HIGHEST_MEASURE + 1]);
        let mut queue = Queue { measures: vec![0; size], lists, served, highest: 0 };
        for row in 0..size {
            let count = influenced.list(row).len();
            dependants[row].fetch_add(count as u32, Ordering::Relaxed);
            queue.change(row, (count + usize::from(self.is_hub(row)) * HIGHEST_MEASURE) as i32);
        }
        // The fine ones that may end without a coarse neighbour, and the coarse ones that see another block.
        let (mut doubtful, mut bordering) = (Vec::new(), Vec::new());
        for row in 0..size {
            if self.rows[row].count == 0 || queue.measures[row] == 0 {
                self.make_fine(row, roles, &mut queue);
                doubtful.push(row);
            }
        }
        while let Some(chosen) = queue.pop(roles) {
            roles[chosen] = Role::Coarse;
            let is_final = self.is_inside(chosen) || self.is_hub(chosen);
            bordering.extend((!is_final).then_some(chosen));
            for dependant in influenced.neighbours(chosen) {
                if roles[dependant] == Role::Open && !self.is_hub(dependant) {
                    self.make_fine(dependant, roles, &mut queue);
                    doubtful.extend((!is_final).then_some(dependant));
                }
            }
            for other in self.neighbours(chosen) {
                if roles[other] == Role::Open {
                    queue.change(other, -1);
                    if queue.measures[other] == 0 {
                        self.make_fine(other, roles, &mut queue);
                        doubtful.push(other);
                    }
                }
            }
        }
        bordering.into_iter().for_each(|row| roles[row] = Role::Open);
        for row in doubtful {
            let has_coarse =
                |row: usize| self.neighbours(row).any(|other| roles[other] == Role::Coarse);
            // At a border, the neighbours that would pass their coarse unknowns on may not be seen.
            let is_served =
                has_coarse(row) || self.is_inside(row) && self.neighbours(row).any(has_coarse);
            if self.rows[row].count > 0 && !is_served {
                roles[row] = Role::Open;
            }
        }
    }
}

/// The role of each own unknown. Every fine one that depends on any has a coarse one within two steps,
/// unless those between depend on none.
pub(super) fn split(
    dependence: &Dependence,
    blocks: Vec<Range<usize>>,
) -> Result<Vec<Role>, Error> {
    let (size, unknowns) = (dependence.size(), &dependence.unknowns);
    let mut roles = vec![Role::Open; size];
    let dependants = vector::from_fn(unknowns.size(), |_| AtomicU32::new(0));
    let mut rest = &mut roles[..];
    let pieces =
        blocks.into_iter().filter_map(|block| Some((rest.split_off_mut(..block.len())?, block)));
    parallel::map(pieces, |(roles, block)| {
        BlockGraph::new(dependence, block.clone(), &dependants)
            .first_pass(roles, &dependants[block])
    });
    let mut dependants = Vec::from_iter(dependants.into_iter().map(AtomicU32::into_inner));
    unknowns.exchange().reconcile(&mut dependants, |a, b| a + b)?;
    borders::settle(dependence, &roles, &dependants)
}
