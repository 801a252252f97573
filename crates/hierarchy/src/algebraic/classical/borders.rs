//! Settles the unknowns that the blocks of a splitting leave open, by independent sets (Luby, 1986).

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use schwarz_mg_linalg::{Error, parallel, random, vector};

use super::dependence::Dependence;
use super::role::Role;

/// The open unknowns that pay for a task.
const FEWEST_ROWS: usize = 1 << 5;

/// Each pass looks only for roles that it does not give, so its result does not depend on the order of its tasks.
struct Borders<'a> {
    dependence: &'a Dependence,
    /// Those of the own unknowns, and then of the ghosts.
    roles: Vec<AtomicU8>,
    /// The own unknowns that are open.
    open: Vec<u32>,
}

impl Borders<'_> {
    #[inline]
    fn has(&self, unknown: usize, role: Role) -> bool {
        self.roles[unknown].load(Relaxed) == role as u8
    }

    /// Gives a `role` to the open unknowns that are due, on all ranks.
    fn give(
        &mut self,
        role: Role,
        is_due: impl Fn(&Self, usize) -> bool + Sync,
    ) -> Result<(), Error> {
        let stays_open = |&row: &u32| {
            let is_due = is_due(self, row as usize);
            if is_due {
                self.roles[row as usize].store(role as u8, Relaxed);
            }
            !is_due
        };
        self.open = parallel::from_ranges(self.open.len(), FEWEST_ROWS, |some| {
            self.open[some].iter().copied().filter(stays_open).collect()
        });
        let ghosts = self.dependence.unknowns.ghost_values(|own| self.roles[own].load(Relaxed))?;
        let places = &self.roles[self.dependence.size()..];
        places.iter().zip(ghosts).for_each(|(place, role)| place.store(role, Relaxed));
        Ok(())
    }
}

/// Completes the `roles` of the own unknowns. Of two open neighbours, the one with more `dependants` goes first.
pub(super) fn settle(
    dependence: &Dependence,
    roles: &[Role],
    dependants: &[u32],
) -> Result<Vec<Role>, Error> {
    let (size, unknowns) = (dependence.size(), &dependence.unknowns);
    let ranks = unknowns.exchange().communicator();
    let priority = |unknown: usize| {
        let global = unknowns.global(unknown);
        (dependants[unknown], random::bits(0, global), global)
    };
    let known = |at: usize| AtomicU8::new(roles.get(at).copied().unwrap_or_default() as u8);
    let mut borders = Borders {
        dependence,
        roles: vector::from_fn(unknowns.size(), known),
        open: vector::indices(size, |row| roles[row] == Role::Open),
    };
    let mut losses = vector::from_fn(unknowns.size(), |_| AtomicU8::new(0));
    borders.give(Role::Fine, |_, row| dependants[row] == 0)?;
    loop {
        borders.give(Role::Fine, |borders, row| {
            dependence.row(row).entries().any(|it| borders.has(it.0, Role::Coarse))
        })?;
        if ranks.all(borders.open.is_empty())? {
            return Ok(vector::from_fn(size, |row| {
                Role::numbered(borders.roles[row].load(Relaxed))
            }));
        }
        let length = parallel::piece_length(borders.open.len(), FEWEST_ROWS);
        parallel::map(borders.open.chunks(length), |rows| {
            for row in rows.iter().map(|&row| row as usize) {
                let own = priority(row);
                for (other, _) in
                    dependence.row(row).entries().filter(|it| borders.has(it.0, Role::Open))
                {
                    losses[if priority(other) < own { other } else { row }].store(1, Relaxed);
                }
            }
        });
        if !ranks.is_single() {
            let mut merged = Vec::from_iter(losses.into_iter().map(AtomicU8::into_inner));
            unknowns.exchange().reconcile(&mut merged, u8::max)?;
            merged[size..].fill(0);
            losses = merged.into_iter().map(AtomicU8::new).collect();
        }
        borders.give(Role::Coarse, |_, row| losses[row].swap(0, Relaxed) == 0)?;
    }
}
