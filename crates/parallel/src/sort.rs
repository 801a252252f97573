//! A stable sample sort (Frazer and McKellar, 1970).

use std::cmp::Ordering;

use crate::{Buckets, concat, map, piece_length, ranges};

/// The items that pay for a task.
const FEWEST_ITEMS: usize = 1 << 8;
/// With this many samples for each bucket, the largest has about twice the mean.
const OVERSAMPLING: usize = 8;

/// The `items` in rising order. Equal ones keep theirs.
pub fn sorted<V: Copy + Send + Sync>(
    items: &[V],
    compare: impl Fn(&V, &V) -> Ordering + Sync,
) -> Vec<V> {
    let in_order = |mut list: Vec<V>| {
        list.sort_by(&compare);
        list
    };
    let length = piece_length(items.len(), FEWEST_ITEMS);
    if items.len() <= 2 * length {
        return in_order(items.to_vec());
    }
    // An odd step does not fall in with the periods of a grid.
    let samples = in_order(items.iter().step_by(length / OVERSAMPLING + 1).copied().collect());
    let splitters = Vec::from_iter(samples.into_iter().step_by(OVERSAMPLING).skip(1));
    let placed = |&item: &V| Placed {
        bucket: splitters.partition_point(|it| compare(it, &item).is_le()) as u32,
        item,
    };
    let buckets = Buckets::new(
        ranges(items.len(), length),
        |range| items[range].iter().map(placed).collect(),
        |it| it.bucket as usize,
    );
    concat(&map(0..=splitters.len(), |bucket| {
        let mut list = Vec::with_capacity(2 * length);
        buckets.get(bucket).for_each(|it| list.push(it.item));
        in_order(list)
    }))
}

#[derive(Clone, Copy)]
struct Placed<V> {
    bucket: u32,
    item: V,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_equals_a_plain_stable_sort() {
        for (count, keys) in [(0, 1), (100, 7), (5000, 1), (40_001, 3), (40_001, 9973)] {
            let mut items = Vec::from_iter((0..count).map(|at: u64| [at * at % keys, at]));
            let found = sorted(&items, |a, b| a[0].cmp(&b[0]));
            items.sort_by_key(|it| it[0]);
            assert_eq!(found, items);
        }
    }
}
