//! Vectors whose memory is first touched by the tasks that compute them.
//!
//! The generic parts use plain loops: each chain of adaptors would be dozens of functions for each caller.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::Mutex;

use crate::{for_each_piece, heap, piece_length, ranges};

/// Fewer bytes are copied faster than another thread takes them over.
const LEAST_COPIED: usize = 1 << 15;

/// Room that is filled from its start.
struct Room<'a, V> {
    slots: &'a mut [MaybeUninit<V>],
    filled: usize,
}

impl<V> Room<'_, V> {
    /// Fills the rest with `item(first)` and those that follow.
    #[inline]
    fn fill(&mut self, first: usize, item: &(impl Fn(usize) -> V + ?Sized)) {
        let rest = &mut self.slots[self.filled..];
        for at in 0..rest.len() {
            rest[at].write(item(first + at));
        }
        self.filled = self.slots.len();
    }

    /// Takes as many items as fit.
    fn copy(&mut self, items: &[V])
    where
        V: Copy,
    {
        let count = items.len().min(self.slots.len() - self.filled);
        self.slots[self.filled..][..count].write_copy_of_slice(&items[..count]);
        self.filled += count;
    }
}

type FillRoom<'a, V> = dyn Fn(usize, &mut Room<'_, V>) + Sync + 'a;

/// Adds `count` items. `fill` gets the index among them of each piece's first, and its room.
#[expect(unsafe_code, reason = "a vector of defaults would be written by one thread first")]
fn append<V: Send>(items: &mut Vec<V>, count: usize, length: usize, fill: &FillRoom<'_, V>) {
    items.reserve(count);
    for_each_piece(&mut items.spare_capacity_mut()[..count], length, &|first, slots| {
        let mut room = Room { slots, filled: 0 };
        fill(first, &mut room);
        assert_eq!(room.filled, room.slots.len());
    });
    // SAFETY: the pieces cover the first `count` spare slots, and each task has checked that all of its own
    // were written. A panic in any of them would have unwound past this line.
    unsafe { items.set_len(items.len() + count) };
}

fn filled<V: Send>(count: usize, length: usize, fill: &FillRoom<'_, V>) -> Vec<V> {
    let mut items = Vec::with_capacity(count);
    append(&mut items, count, length, fill);
    items
}

/// Adds `item(0)` and those that follow, which cost little more than a copy.
pub fn extend<V: Send>(items: &mut Vec<V>, count: usize, item: &(dyn Fn(usize) -> V + Sync)) {
    append(items, count, length_of_copies::<V>(count), &|first, room| room.fill(first, item));
}

fn length_of_copies<V>(count: usize) -> usize {
    piece_length(count, LEAST_COPIED / size_of::<V>().max(1))
}

/// The vector of `item(i)`, for items of which a few pay for a task.
pub fn from_fn<V: Send>(count: usize, item: impl Fn(usize) -> V + Sync) -> Vec<V> {
    from_fn_in_pieces(count, piece_length(count, 16), item)
}

/// The same with this many in a task.
pub fn from_fn_in_pieces<V: Send>(
    count: usize,
    length: usize,
    item: impl Fn(usize) -> V + Sync,
) -> Vec<V> {
    filled(count, length, &|first, room| room.fill(first, &item))
}

/// What `work` gives for each of a few large items.
pub fn map<V: Send, R: Send>(
    items: impl IntoIterator<Item = V>,
    work: impl Fn(V) -> R + Sync,
) -> Vec<R> {
    // Hundreds of loops come here. With these two steps apart, each is compiled once for a type.
    fn results<R: Send>(count: usize, result: &(dyn Fn(usize) -> R + Sync)) -> Vec<R> {
        filled(count, piece_length(count, 1), &|first, room| {
            heap::make_room_for_a_task();
            room.fill(first, result)
        })
    }
    let mut items = items.into_iter();
    let waiting = Waiting::new(items.size_hint().0, &mut || items.next());
    results(waiting.0.len(), &|index| work(waiting.take(index)))
}

/// Items that any thread may take.
struct Waiting<V>(Vec<Mutex<Option<V>>>);

impl<V> Waiting<V> {
    #[inline(never)]
    fn new(expected: usize, next: &mut dyn FnMut() -> Option<V>) -> Self {
        let mut slots = Vec::with_capacity(expected);
        while let Some(item) = next() {
            slots.push(Mutex::new(Some(item)));
        }
        Self(slots)
    }

    #[inline(never)]
    fn take(&self, index: usize) -> V {
        match self.0[index].lock().as_deref_mut().map(Option::take) {
            Ok(Some(item)) => item,
            _ => unreachable!("each item has one task"),
        }
    }
}

/// The lists, one after another.
pub fn concat<V: Copy + Send + Sync>(lists: &[impl AsRef<[V]> + Sync]) -> Vec<V> {
    fn joined<V: Copy + Send + Sync>(lists: &[&[V]]) -> Vec<V> {
        let (mut ends, mut total) = (Vec::with_capacity(lists.len()), 0);
        for list in lists {
            total += list.len();
            ends.push(total);
        }
        filled(total, length_of_copies::<V>(total), &|first, room| {
            let mut next = list_with(&ends, first);
            while room.filled < room.slots.len() {
                room.copy(&lists[next][first + room.filled + lists[next].len() - ends[next]..]);
                next += 1;
            }
        })
    }
    let mut slices = Vec::with_capacity(lists.len());
    for list in lists {
        slices.push(list.as_ref());
    }
    joined(&slices)
}

fn list_with(ends: &[usize], item: usize) -> usize {
    ends.partition_point(|&end| end <= item)
}

/// What `list` gives for the pieces of `0..count`, one after another. A piece has at `least` so many.
pub fn from_ranges<V: Copy + Send + Sync>(
    count: usize,
    least: usize,
    list: impl Fn(Range<usize>) -> Vec<V> + Sync,
) -> Vec<V> {
    let list: &(dyn Fn(Range<usize>) -> Vec<V> + Sync) = &list;
    concat(&map(ranges(count, piece_length(count, least)), list))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vectors_equal_those_of_plain_loops() {
        for count in [0, 1, 17, 100_003] {
            assert_eq!(
                from_fn(count, |i| i.to_string()),
                Vec::from_iter((0..count).map(|i| i.to_string()))
            );
            let mut extended = vec![0, 1];
            extend(&mut extended, count, &|i| i + 2);
            assert_eq!(extended, Vec::from_iter(0..count + 2));
            let is_kept = |i: &usize| i % 7 < 3 && i / 20_000 != 1;
            let kept = from_ranges(count, 5, |range| range.filter(is_kept).collect());
            assert_eq!(kept, Vec::from_iter((0..count).filter(is_kept)));
        }
    }
}
