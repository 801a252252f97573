//! Chooses the coarse unknowns by HMIS (De Sterck, Yang and Heys, 2006): Ruge and Stüben's first pass
//! within blocks of rows, and then independent sets along their borders.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use schwarz_mg_linalg::{Error, Graph, parallel, random, vector};

use super::dependence::Dependence;

/// Smaller blocks would be mostly border, where the coarse unknowns lie less regularly.
const FEWEST_ROWS_IN_A_BLOCK: usize = 1 << 14;
const BLOCKS_WANTED: usize = 8;
/// Higher measures count as this one.
const HIGHEST_MEASURE: usize = 255;
/// A fine unknown passes its interpolation on to all that depend on it. With more strong couplings than
/// this that could cost their square, so it is coarse.
const MOST_DEPENDENCIES: usize = 64;

/// What an unknown is to the next level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Open,
    Coarse,
    Fine,
}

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

/// Splits a block as if it were all there is, and reopens what that leaves in doubt. Counts the
/// `dependants` within it, and returns the unknowns outside that it depends on, with repeats.
fn first_pass(
    dependence: &Dependence,
    block: Range<usize>,
    roles: &mut [Role],
    dependants: &mut [f32],
) -> Vec<u32> {
    let (first, size) = (block.start as u32, block.len());
    let columns = |row: usize| dependence.row(block.start + row).columns;
    let is_inside = |column: u32| (column.wrapping_sub(first) as usize) < size;
    let inside = |row: usize| {
        columns(row).iter().filter(move |&&it| is_inside(it)).map(move |&it| (it - first) as usize)
    };
    let pairs = (0..size).flat_map(|row| inside(row).map(move |other| [other as u32, row as u32]));
    let influenced = Graph::grouping(size, pairs);
    let (lists, served) = (vec![Vec::new(); HIGHEST_MEASURE + 1], vec![0; HIGHEST_MEASURE + 1]);
    let mut queue = Queue { measures: vec![0; size], lists, served, highest: 0 };
    let is_hub = |row: usize| columns(row).len() > MOST_DEPENDENCIES;
    let make_fine = |row: usize, roles: &mut [Role], queue: &mut Queue| {
        roles[row] = Role::Fine;
        inside(row).filter(|&it| roles[it] == Role::Open).for_each(|it| queue.change(it, 1));
    };
    for row in 0..size {
        let count = influenced.list(row).len();
        dependants[row] = count as f32;
        queue.change(row, (count + usize::from(is_hub(row)) * HIGHEST_MEASURE) as i32);
    }
    for row in 0..size {
        if columns(row).is_empty() || queue.measures[row] == 0 {
            make_fine(row, roles, &mut queue);
        }
    }
    while let Some(chosen) = queue.pop(roles) {
        roles[chosen] = Role::Coarse;
        for dependant in influenced.neighbours(chosen) {
            if roles[dependant] == Role::Open && !is_hub(dependant) {
                make_fine(dependant, roles, &mut queue);
            }
        }
        for other in inside(chosen) {
            if roles[other] == Role::Open {
                queue.change(other, -1);
                if queue.measures[other] == 0 {
                    make_fine(other, roles, &mut queue);
                }
            }
        }
    }
    let mut outside = Vec::new();
    for row in 0..size {
        let known = outside.len();
        outside.extend(columns(row).iter().filter(|&&column| !is_inside(column)));
        if outside.len() > known && roles[row] == Role::Coarse && !is_hub(row) {
            roles[row] = Role::Open;
        }
    }
    for row in 0..size {
        let has_coarse = |row: usize| inside(row).any(|other| roles[other] == Role::Coarse);
        // At a border, the neighbours that would pass their coarse unknowns on may not be seen.
        let is_served = || {
            has_coarse(row)
                || columns(row).iter().all(|&it| is_inside(it)) && inside(row).any(has_coarse)
        };
        if roles[row] == Role::Fine && !columns(row).is_empty() && !is_served() {
            roles[row] = Role::Open;
        }
    }
    outside
}

/// The role of each own unknown. Every fine one that depends on any has a coarse one within two steps,
/// unless those between depend on none.
pub(super) fn split(dependence: &Dependence) -> Result<Vec<Role>, Error> {
    let (size, unknowns) = (dependence.size(), &dependence.unknowns);
    let length = size.div_ceil((size / FEWEST_ROWS_IN_A_BLOCK).clamp(1, BLOCKS_WANTED)).max(1);
    let (mut roles, mut dependants) = (vec![Role::Open; size], vec![0f32; unknowns.size()]);
    let blocks = roles.chunks_mut(length).zip(dependants.chunks_mut(length)).enumerate();
    let outside = parallel::map(blocks, |(index, (roles, dependants))| {
        first_pass(dependence, index * length..index * length + roles.len(), roles, dependants)
    });
    outside.iter().flatten().for_each(|&unknown| dependants[unknown as usize] += 1.0);
    unknowns.exchange().reconcile(&mut dependants, |a, b| a + b)?;
    let mut open = Vec::from_iter((0..size).filter(|&row| roles[row] == Role::Open));
    open.iter().filter(|&&row| dependants[row] == 0.0).for_each(|&row| roles[row] = Role::Fine);
    let rank = |unknown: usize| {
        let global = unknowns.global(unknown);
        (dependants[unknown] as u32, random::bits(0, global), global)
    };
    loop {
        let known = with_ghosts(dependence, &roles)?;
        let is_served = vector::from_fn(open.len(), |at| {
            dependence.row(open[at]).entries().any(|(other, _)| known[other] == Role::Coarse)
        });
        open.iter().zip(is_served).filter(|it| it.1).for_each(|(&row, _)| roles[row] = Role::Fine);
        open.retain(|&row| roles[row] == Role::Open);
        if unknowns.exchange().communicator().all(open.is_empty())? {
            return Ok(roles);
        }
        let known = with_ghosts(dependence, &roles)?;
        let has_lost = Vec::from_iter(known.iter().map(|_| AtomicBool::new(false)));
        vector::update(&mut open, |_, rows| {
            for &row in &*rows {
                for (other, _) in
                    dependence.row(row).entries().filter(|it| known[it.0] == Role::Open)
                {
                    let loser = if rank(other) < rank(row) { other } else { row };
                    has_lost[loser].store(true, Ordering::Relaxed);
                }
            }
        });
        let mut losses = Vec::from_iter(has_lost.into_iter().map(|it| f32::from(it.into_inner())));
        unknowns.exchange().reconcile(&mut losses, f32::max)?;
        open.iter().filter(|&&row| losses[row] == 0.0).for_each(|&row| roles[row] = Role::Coarse);
        open.retain(|&row| roles[row] == Role::Open);
    }
}

/// The roles of the own unknowns and of the ghosts.
pub(super) fn with_ghosts(dependence: &Dependence, roles: &[Role]) -> Result<Vec<Role>, Error> {
    const ROLES: [Role; 3] = [Role::Open, Role::Coarse, Role::Fine];
    let ghosts = dependence.unknowns.ghost_values(|own| f32::from(roles[own] as u8))?;
    Ok([roles, &Vec::from_iter(ghosts.into_iter().map(|code| ROLES[code as usize]))].concat())
}
