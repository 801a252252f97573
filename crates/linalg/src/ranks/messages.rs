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
        let mut received = vec![Vec::new(); self.size()];
        let own = std::mem::take(&mut lists[self.rank()]);
        for Message { rank, items } in self.expected(&messages(lists.iter().map(Vec::len)))? {
            received[rank] = vec![V::zeroed(); items.len()];
        }
        let sends = lists.iter().enumerate().filter(|it| !it.1.is_empty());
        let receives = received.iter_mut().enumerate().filter(|it| !it.1.is_empty());
        self.post(
            Post {
                sends: sends
                    .map(|(rank, list)| Addressed { rank, bytes: cast_slice(list) })
                    .collect(),
                receives: receives
                    .map(|(rank, list)| Addressed { rank, bytes: cast_slice_mut(list) })
                    .collect(),
            },
            &mut || (),
        )?;
        received[self.rank()] = own;
        Ok(received)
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
        mut incoming: &mut [V],
        meanwhile: impl FnOnce(),
    ) -> Result<(), Error> {
        let mut meanwhile = Some(meanwhile);
        let send = |Message { rank, items }: &Message| Addressed {
            rank: *rank,
            bytes: cast_slice(&outgoing[items.clone()]),
        };
        let receive = |Message { rank, items }: &Message| {
            let room = incoming.split_off_mut(..items.len()).unwrap_or_default();
            Addressed { rank: *rank, bytes: cast_slice_mut(room) }
        };
        let post = Post {
            sends: sends.iter().map(send).collect(),
            receives: receives.iter().map(receive).collect(),
        };
        self.post(post, &mut || meanwhile.take().map_or((), |work| work()))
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

/// The messages that are not empty, from a length for each rank.
pub(super) fn messages(lengths: impl Iterator<Item = usize>) -> Vec<Message> {
    let mut next = 0;
    let message = |(rank, length): (usize, usize)| {
        next += length;
        (length > 0).then(|| Message { rank, items: next - length..next })
    };
    lengths.enumerate().filter_map(message).collect()
}
