//! Vectors whose memory is first touched by the tasks that compute them.

use std::mem::MaybeUninit;
use std::ops::Range;

use crate::{for_each_piece, map, piece_length, ranges};

/// Fewer bytes are copied faster than another thread takes them over.
const LEAST_COPIED: usize = 1 << 15;

/// Room that is filled from its start.
struct Room<'a, V> {
    slots: &'a mut [MaybeUninit<V>],
    filled: usize,
}

impl<V> Room<'_, V> {
    /// Takes as many items as fit.
    #[inline]
    fn extend(&mut self, items: impl Iterator<Item = V>) {
        let written = self.slots[self.filled..].iter_mut().zip(items);
        self.filled += written.fold(0, |count, (slot, item)| {
            slot.write(item);
            count + 1
        });
    }
}

type FillRoom<'a, V> = dyn Fn(usize, &mut Room<'_, V>) + Sync + 'a;

/// `fill` gets the index of each piece's first item, and its room.
#[expect(unsafe_code, reason = "a vector of defaults would be written by one thread first")]
fn filled<V: Send>(count: usize, length: usize, fill: &FillRoom<'_, V>) -> Vec<V> {
    let mut items = Vec::with_capacity(count);
    for_each_piece(&mut items.spare_capacity_mut()[..count], length, &|first, slots| {
        let mut room = Room { slots, filled: 0 };
        fill(first, &mut room);
        assert_eq!(room.filled, room.slots.len());
    });
    // SAFETY: the pieces cover the first `count` slots, and each task has checked that all of its own
    // were written. A panic in any of them would have unwound past this line.
    unsafe { items.set_len(count) };
    items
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
    filled(count, length, &|first, room| room.extend((first..first + room.slots.len()).map(&item)))
}

/// The lists, one after another.
pub fn concat<V: Copy + Send + Sync>(lists: &[impl AsRef<[V]> + Sync]) -> Vec<V> {
    let mut total = 0;
    let ends = Vec::from_iter(lists.iter().map(|list| {
        total += list.as_ref().len();
        total
    }));
    filled(total, piece_length(total, LEAST_COPIED / size_of::<V>().max(1)), &|first, room| {
        let mut next = ends.partition_point(|&end| end <= first);
        while room.filled < room.slots.len() {
            let list = lists[next].as_ref();
            room.extend(list[first + room.filled + list.len() - ends[next]..].iter().copied());
            next += 1;
        }
    })
}

/// What `list` gives for the pieces of `0..count`, one after another. A piece has at `least` so many.
pub fn from_ranges<V: Copy + Send + Sync>(
    count: usize,
    least: usize,
    list: impl Fn(Range<usize>) -> Vec<V> + Sync,
) -> Vec<V> {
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
            let is_kept = |i: &usize| i % 7 < 3 && i / 20_000 != 1;
            let kept = from_ranges(count, 5, |range| range.filter(is_kept).collect());
            assert_eq!(kept, Vec::from_iter((0..count).filter(is_kept)));
        }
    }
}
