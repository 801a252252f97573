use bytemuck::Pod;

use super::messages::messages;
use super::transport::Message;
use crate::pool::Pool;
use crate::{Communicator, Error, Layout};

/// The messages that keep a rank's *ghosts*, its copies of other ranks' entries, up to date.
#[derive(Debug, Default)]
pub struct Exchange {
    communicator: Communicator,
    /// The own entries that other ranks have as ghosts, and who has which.
    shared: Vec<u32>,
    readers: Vec<Message>,
    owners: Vec<Message>,
    packed: Pool<Vec<u64>>,
}

impl Exchange {
    /// For the ghosts with these rising global indices.
    pub fn new(layout: &Layout, ghosts: &[usize]) -> Result<Self, Error> {
        let first = layout.own().start;
        let asked = layout
            .communicator()
            .deliver(layout.by_owner(ghosts.iter().map(|&ghost| (ghost, ghost))))?;
        let shared = asked
            .into_iter()
            .map(|list| list.into_iter().map(|index| (index - first) as u32).collect());
        Self::serving(layout.communicator(), shared.collect())
    }

    /// Gives each rank the own entries in its list. The ghosts are what arrives, rank by rank.
    pub fn serving(communicator: &Communicator, lists: Vec<Vec<u32>>) -> Result<Self, Error> {
        let readers = messages(lists.iter().map(Vec::len));
        Ok(Self {
            communicator: communicator.clone(),
            owners: communicator.expected(&readers)?,
            readers,
            shared: lists.concat(),
            packed: Pool::default(),
        })
    }

    /// The ranks.
    pub fn communicator(&self) -> &Communicator {
        &self.communicator
    }

    /// As [`fetch`](Self::fetch), where each entry is a list. Those of the ghosts have these `lengths`, and
    /// follow one another in the result.
    pub(super) fn fetch_lists<V: Pod>(
        &self,
        lengths: &[u32],
        list: impl Fn(usize, &mut Vec<V>),
    ) -> Result<Vec<V>, Error> {
        let (mut outgoing, mut count) = (Vec::new(), 0);
        let sends = Vec::from_iter(self.readers.iter().map(|Message { rank, items }| {
            let first = outgoing.len();
            self.shared[items.clone()].iter().for_each(|&own| list(own as usize, &mut outgoing));
            Message { rank: *rank, items: first..outgoing.len() }
        }));
        let receives = Vec::from_iter(self.owners.iter().map(|Message { rank, items }| {
            let first = count;
            count += lengths[items.clone()].iter().map(|&length| length as usize).sum::<usize>();
            Message { rank: *rank, items: first..count }
        }));
        let mut incoming = vec![V::zeroed(); count];
        self.communicator.exchange(&sends, &outgoing, &receives, &mut incoming, || ())?;
        Ok(incoming)
    }

    /// The values of the ghosts, where each rank gives those of its own entries.
    pub fn ghost_values<V: Pod>(&self, own: impl Fn(usize) -> V) -> Result<Vec<V>, Error> {
        let packed = Vec::from_iter(self.shared.iter().map(|&index| own(index as usize)));
        let mut ghosts = vec![V::zeroed(); self.ghost_count()];
        self.communicator.exchange(&self.readers, &packed, &self.owners, &mut ghosts, || ())?;
        Ok(ghosts)
    }

    /// The number of ghosts.
    pub fn ghost_count(&self) -> usize {
        self.owners.last().map_or(0, |last| last.items.end)
    }

    fn with_packed<V: Pod, R>(&self, work: impl FnOnce(&mut [V]) -> R) -> R {
        if self.shared.is_empty() {
            return work(&mut []);
        }
        self.packed.with(Vec::new, |words| {
            words.resize(size_of::<V>().div_ceil(8) * self.shared.len(), 0);
            work(bytemuck::cast_slice_mut(
                &mut bytemuck::cast_slice_mut::<_, u8>(words)[..size_of::<V>() * self.shared.len()],
            ))
        })
    }

    /// Copies the owners' values into `ghosts`, and runs `meanwhile` while they travel.
    pub fn fetch<T: Pod>(
        &self,
        own: &[T],
        ghosts: &mut [T],
        meanwhile: impl FnOnce(),
    ) -> Result<(), Error> {
        self.with_packed(|packed: &mut [T]| {
            packed
                .iter_mut()
                .zip(&self.shared)
                .for_each(|(value, &index)| *value = own[index as usize]);
            self.communicator.exchange(&self.readers, packed, &self.owners, ghosts, meanwhile)
        })
    }

    /// Sends `ghosts` to their owners, who `merge` them into their own values in the order of the
    /// ranks. Runs `meanwhile` on the own values while they travel.
    pub fn give_back<T: Pod>(
        &self,
        ghosts: &[T],
        own: &mut [T],
        merge: impl Fn(T, T) -> T,
        meanwhile: impl FnOnce(&mut [T]),
    ) -> Result<(), Error> {
        self.with_packed(|packed: &mut [T]| {
            self.communicator
                .exchange(&self.owners, ghosts, &self.readers, packed, || meanwhile(own))?;
            for (&value, &index) in packed.iter().zip(&self.shared) {
                own[index as usize] = merge(own[index as usize], value);
            }
            Ok(())
        })
    }

    /// Merges all copies of each entry of a vector that has its ghosts at the end.
    pub fn reconcile<T: Pod>(
        &self,
        extended: &mut [T],
        merge: impl Fn(T, T) -> T,
    ) -> Result<(), Error> {
        let (own, ghosts) = extended.split_at_mut(extended.len() - self.ghost_count());
        self.give_back(ghosts, own, merge, |_| ())?;
        self.fetch(own, ghosts, || ())
    }

    /// `own` with its ghosts at the end.
    pub fn extended<T: Pod + Send + Sync>(&self, own: &[T]) -> Result<Vec<T>, Error> {
        let mut ghosts = vec![T::zeroed(); self.ghost_count()];
        self.fetch(own, &mut ghosts, || ())?;
        Ok(crate::parallel::concat(&[own, &ghosts]))
    }
}
