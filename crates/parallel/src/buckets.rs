//! A stable parallel sort by small keys.

use crate::map;

/// Items from several sources, by bucket. Each source sorts its own, so no two tasks write one list.
#[derive(Debug)]
pub struct Buckets<V>(Vec<Sorted<V>>);

#[derive(Debug)]
struct Sorted<V> {
    /// The first bucket that has any.
    first: usize,
    starts: Vec<usize>,
    items: Vec<V>,
}

impl<V: Copy + Send + Sync> Buckets<V> {
    /// Sorts what `list` gives for each source.
    pub fn new<S: Send>(
        sources: impl IntoIterator<Item = S>,
        list: impl Fn(S) -> Vec<V> + Sync,
        bucket: impl Fn(&V) -> usize + Sync,
    ) -> Self {
        Self(map(sources, |source| {
            let listed = list(source);
            let [first, last] = (listed.iter().map(&bucket))
                .fold([usize::MAX, 0], |[first, last], it| [first.min(it), last.max(it)]);
            // Counted one place late, so that filling moves each start to where it belongs.
            let mut starts = vec![0; last.saturating_sub(first) + 3];
            listed.iter().for_each(|item| starts[bucket(item) - first + 2] += 1);
            (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
            let mut items = listed.clone();
            for item in listed {
                let next = &mut starts[bucket(&item) - first + 1];
                items[*next] = item;
                *next += 1;
            }
            starts.pop();
            Sorted { first, starts, items }
        }))
    }

    /// The items of a bucket, source by source and in the order in which they were listed.
    pub fn get(&self, bucket: usize) -> impl Iterator<Item = &V> + Clone {
        self.0.iter().flat_map(move |Sorted { first, starts, items }| {
            let ends = bucket.checked_sub(*first).and_then(|at| starts.get(at..at + 2));
            ends.map_or(&[][..], |ends| &items[ends[0]..ends[1]])
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ranges;

    #[test]
    fn each_bucket_keeps_the_order_of_its_items() {
        let key = |item: &usize| item / 300 + item * item % 5;
        let buckets =
            Buckets::new(ranges(1000, 70).chain(std::iter::once(0..0)), Vec::from_iter, key);
        for bucket in 0..10 {
            assert!(buckets.get(bucket).copied().eq((0..1000).filter(|it| key(it) == bucket)));
        }
    }
}
