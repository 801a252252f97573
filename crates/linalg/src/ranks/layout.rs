//! Which rank has which global indices. Those have 64 bits, and a rank's own count has 32.

use std::ops::Range;
use std::sync::Arc;

use crate::{Communicator, Error, MAX_UNKNOWNS};

/// Consecutive global indices for each rank.
#[derive(Clone, Debug)]
pub struct Layout {
    communicator: Communicator,
    starts: Arc<[usize]>,
}

impl Layout {
    /// Gives this rank `count` things, which are numbered from 0.
    pub fn new(communicator: &Communicator, count: usize) -> Result<Self, Error> {
        Self { communicator: communicator.clone(), starts: communicator.starts(count)?.into() }
            .checked()
    }

    /// The same for unknowns, which are numbered from the [origin](Self::origin).
    pub fn of_unknowns(communicator: &Communicator, count: usize) -> Result<Self, Error> {
        let (layout, origin) = (Self::new(communicator, count)?, communicator.first_index());
        Ok(Self { starts: layout.starts.iter().map(|start| origin + start).collect(), ..layout })
    }

    /// All indices on this process.
    pub fn whole(count: usize) -> Self {
        Self { communicator: Communicator::single(), starts: [0, count].into() }
    }

    fn checked(self) -> Result<Self, Error> {
        match self.starts.windows(2).map(|ends| ends[1] - ends[0]).max() {
            Some(most) if most > MAX_UNKNOWNS => Err(Error::TooManyUnknowns(most as u128)),
            _ => Ok(self),
        }
    }

    /// The same indices, where the first of each `group` of busy ranks has those of all.
    pub fn merged(&self, group: usize) -> Result<Self, Error> {
        let (mut starts, busy) = (self.starts.to_vec(), Vec::from_iter(self.busy_ranks()));
        for ranks in busy.chunks(group) {
            let last = ranks[ranks.len() - 1];
            starts[ranks[0] + 1..=last].fill(self.starts[last + 1]);
        }
        Self { communicator: self.communicator.clone(), starts: starts.into() }.checked()
    }

    /// The ranks.
    pub fn communicator(&self) -> &Communicator {
        &self.communicator
    }

    /// Those that have any index.
    pub fn busy_ranks(&self) -> impl Iterator<Item = usize> {
        (0..self.communicator.size()).filter(|&rank| !self.of_rank(rank).is_empty())
    }

    /// The indices of a rank.
    pub fn of_rank(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 1]
    }

    /// The indices of this rank.
    pub fn own(&self) -> Range<usize> {
        self.of_rank(self.communicator.rank())
    }

    /// The same as users count, from 0.
    pub fn own_from_zero(&self) -> Range<usize> {
        self.own().start - self.origin()..self.own().end - self.origin()
    }

    /// The first index. It is 0 unless a test has [moved](Communicator::number_from) it.
    pub fn origin(&self) -> usize {
        self.starts[0]
    }

    /// The number of indices.
    pub fn total(&self) -> usize {
        self.starts[self.starts.len() - 1] - self.origin()
    }

    /// The number of indices, if one process can count them.
    pub fn narrow_total(&self) -> Result<usize, Error> {
        Self::whole(self.total()).checked().map(|whole| whole.total())
    }

    /// The rank that has an index.
    pub fn owner(&self, index: usize) -> usize {
        self.starts.partition_point(|&start| start <= index) - 1
    }

    /// Sorts items to the ranks that own their indices.
    pub fn by_owner<V: Clone>(&self, items: impl Iterator<Item = (usize, V)>) -> Vec<Vec<V>> {
        let mut lists = vec![Vec::new(); self.communicator.size()];
        items.for_each(|(index, item)| lists[self.owner(index)].push(item));
        lists
    }
}
