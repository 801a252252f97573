//! Which ranks have something at a numbered point. Each rank keeps that for a part of the numbers
//! (Pinar and Hendrickson, 2001).

use schwarz_mg_linalg::{Communicator, Error};

/// This many consecutive numbers have one keeper, so that a rank whose points are numbered together asks few.
const BLOCK: u64 = 1 << 10;

/// The rank that keeps what is known of a number.
fn keeper(ranks: &Communicator, number: u64) -> usize {
    (number / BLOCK % ranks.size() as u64) as usize
}

pub(super) struct Directory<'a> {
    ranks: &'a Communicator,
    /// Each number that is kept here with each rank that has it, rising.
    holders: Vec<(u64, usize)>,
}

/// The numbers that each rank has brought to this keeper.
pub(in crate::mesh) fn at_keepers(
    ranks: &Communicator,
    numbers: impl Iterator<Item = u64>,
) -> Result<Vec<Vec<u64>>, Error> {
    let mut lists = vec![Vec::new(); ranks.size()];
    numbers.for_each(|number| lists[keeper(ranks, number)].push(number));
    ranks.deliver(lists)
}

impl<'a> Directory<'a> {
    pub fn new(ranks: &'a Communicator, own: impl Iterator<Item = u64>) -> Result<Self, Error> {
        let lists = at_keepers(ranks, own)?.into_iter().enumerate();
        let mut holders = Vec::from_iter(
            lists.flat_map(|(rank, list)| list.into_iter().map(move |it| (it, rank))),
        );
        holders.sort_unstable();
        Ok(Self { ranks, holders })
    }

    /// Tells the other holders that this rank wants these numbers. Returns the own ones that each rank wants.
    pub fn ask(&self, wanted: impl Iterator<Item = u64>) -> Result<Vec<Vec<u64>>, Error> {
        let mut notices = vec![Vec::new(); self.ranks.size()];
        for (asker, numbers) in at_keepers(self.ranks, wanted)?.into_iter().enumerate() {
            for number in numbers {
                let from = &self.holders[self.holders.partition_point(|it| it.0 < number)..];
                let holders =
                    from.iter().take_while(|it| it.0 == number).filter(|it| it.1 != asker);
                holders.for_each(|&(_, holder)| notices[holder].push([asker as u64, number]));
            }
        }
        let mut asked = vec![Vec::new(); self.ranks.size()];
        for [asker, number] in self.ranks.deliver(notices)?.into_iter().flatten() {
            asked[asker as usize].push(number);
        }
        Ok(asked)
    }
}
