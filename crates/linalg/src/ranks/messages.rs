//! Moves lists of plain values between ranks.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::transport::{Addressed, Message, Notice, Post};
use crate::{Communicator, Error};

#[doc(hidden)]
impl Communicator {
    /// The items of all ranks on rank 0, and none on the others.
    pub fn gather_on_first<V: Pod>(&self, own: Vec<V>) -> Result<Vec<V>, Error> {
        let mut lists = vec![Vec::new(); self.size()];
        lists[0] = own;
        let mut lists = self.deliver(lists)?;
        Ok(if self.is_single() { lists.remove(0) } else { lists.concat() })
    }

    /// The items of all ranks, in the order of the ranks.
    pub fn gather<V: Pod>(&self, own: &[V]) -> Result<Vec<V>, Error> {
        self.gather_from(&self.starts(own.len())?, own)
    }

    /// Where each rank's items would begin among all, and their total.
    pub(super) fn starts(&self, own: usize) -> Result<Vec<usize>, Error> {
        let mut starts = self.gather_from(&Vec::from_iter(0..=self.size()), &[own])?;
        starts.push(0);
        starts.iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
        Ok(starts)
    }

    /// Joins the ranks' items, where those of rank `i` begin at `starts[i]`.
    fn gather_from<V: Pod>(&self, starts: &[usize], own: &[V]) -> Result<Vec<V>, Error> {
        let transport = self.transport(|traffic| {
            traffic.reductions += 1;
            traffic.bytes += size_of_val(own) as u64;
        })?;
        let Some(transport) = transport else { return Ok(own.to_vec()) };
        let mut all = vec![V::zeroed(); starts[self.size()]];
        if !all.is_empty() {
            transport.gather(size_of::<V>(), starts, cast_slice(own), cast_slice_mut(&mut all));
        }
        Ok(all)
    }

    /// Sends each rank its list, and returns the list from each. Empty lists cost no message.
    pub fn deliver<V: Pod>(&self, mut lists: Vec<Vec<V>>) -> Result<Vec<Vec<V>>, Error> {
        let own = std::mem::take(&mut lists[self.rank()]);
        // Plain loops, since this is compiled for many types.
        let (mut received, mut sends) = (Vec::new(), Vec::new());
        for list in &lists {
            received.push(Vec::new());
            sends.push(cast_slice(list));
        }
        for Message { rank, items } in self.announce(size_of::<V>(), &sends)? {
            received[rank].resize(items.len(), V::zeroed());
        }
        let mut rooms = Vec::new();
        for list in &mut received {
            rooms.push(cast_slice_mut(list));
        }
        self.post_to_each(&sends, rooms)?;
        received[self.rank()] = own;
        Ok(received)
    }

    /// The messages that this rank gets when each has these bytes for the ranks, in items of a `width`.
    fn announce(&self, width: usize, sends: &[&[u8]]) -> Result<Vec<Message>, Error> {
        self.expected(&messages(sends.iter().map(|bytes| bytes.len() / width)))
    }

    fn post_to_each(&self, sends: &[&[u8]], rooms: Vec<&mut [u8]>) -> Result<(), Error> {
        let sends = sends.iter().enumerate().filter(|it| !it.1.is_empty());
        let rooms = rooms.into_iter().enumerate().filter(|it| !it.1.is_empty());
        let post = Post {
            sends: sends.map(|(rank, &bytes)| Addressed { rank, bytes }).collect(),
            receives: rooms.map(|(rank, bytes)| Addressed { rank, bytes }).collect(),
        };
        self.post(post, &mut || ())
    }

    /// The messages that this rank gets when each `sends` these.
    pub(super) fn expected(&self, sends: &[Message]) -> Result<Vec<Message>, Error> {
        let transport = self.transport(|traffic| {
            traffic.reductions += 1;
            traffic.messages += sends.len() as u64;
        })?;
        let Some(transport) = transport else { return Ok(Vec::new()) };
        let notices = Vec::from_iter(
            sends.iter().map(|it| Notice { rank: it.rank, length: it.items.len() as u64 }),
        );
        let mut next = 0;
        let message = |Notice { rank, length }: Notice| {
            next += length as usize;
            Message { rank, items: next - length as usize..next }
        };
        Ok(transport.notify(&notices).into_iter().map(message).collect())
    }

    /// Sends and receives without blocking, and runs `meanwhile` before it waits. Within each list, the
    /// messages follow one another in their buffer.
    pub(super) fn exchange<V: Pod>(
        &self,
        sends: &[Message],
        outgoing: &[V],
        receives: &[Message],
        incoming: &mut [V],
        meanwhile: impl FnOnce(),
    ) -> Result<(), Error> {
        let mut meanwhile = Some(meanwhile);
        let post = Post::of_buffers(
            size_of::<V>(),
            sends,
            cast_slice(outgoing),
            receives,
            cast_slice_mut(incoming),
        );
        self.post(post, &mut || {
            if let Some(work) = meanwhile.take() {
                work();
            }
        })
    }

    fn post(&self, post: Post<'_>, meanwhile: &mut dyn FnMut()) -> Result<(), Error> {
        let transport = self.transport(|traffic| {
            traffic.messages += post.sends.len() as u64;
            traffic.bytes += post.sends.iter().map(|it| it.bytes.len() as u64).sum::<u64>();
        })?;
        match transport {
            Some(transport) => transport.exchange(post, meanwhile),
            None => meanwhile(),
        }
        Ok(())
    }
}

impl<'a> Post<'a> {
    /// The messages count items of this `width`.
    fn of_buffers(
        width: usize,
        sends: &[Message],
        outgoing: &'a [u8],
        receives: &[Message],
        mut incoming: &'a mut [u8],
    ) -> Self {
        let send = |Message { rank, items }: &Message| Addressed {
            rank: *rank,
            bytes: &outgoing[width * items.start..width * items.end],
        };
        let receive = |Message { rank, items }: &Message| Addressed {
            rank: *rank,
            bytes: incoming.split_off_mut(..width * items.len()).unwrap_or_default(),
        };
        Self {
            sends: sends.iter().map(send).collect(),
            receives: receives.iter().map(receive).collect(),
        }
    }
}

/// The messages that are not empty, from a length for each rank.
pub(super) fn messages(lengths: impl Iterator<Item = usize>) -> Vec<Message> {
    let mut next = 0;
    let message = |(rank, length): (usize, usize)| {
        next += length;
        (length > 0).then(|| Message { rank, items: next - length..next })
    };
    lengths.enumerate().filter_map(message).collect()
}
