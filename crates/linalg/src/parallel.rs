//! Parallel loops for generic code.
//!
//! rayon's own are compiled anew for every closure and every scalar type, which doubles the time of
//! a build. These reach it through `dyn`, at the price of one indirect call for each task.

type Task<'a> = &'a mut (dyn FnMut() + Send);

#[inline(never)]
fn join_tasks(left: Task<'_>, right: Task<'_>) {
    rayon::join(left, right);
}

#[inline(never)]
fn run_in_pool(task: Task<'_>) {
    rayon::scope(|_| task());
}

/// Runs both, in parallel if a thread is free.
pub fn join<A: Send, B: Send>(
    left: impl FnOnce() -> A + Send,
    right: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut left, mut right, mut a, mut b) = (Some(left), Some(right), None, None);
    join_tasks(&mut || a = left.take().map(|run| run()), &mut || b = right.take().map(|run| run()));
    a.zip(b).expect("each task runs once")
}

/// Runs `work` on a thread of the pool. From there, parallel loops need no queue, which would
/// allocate, and no wake-up.
pub fn in_pool<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    let (mut work, mut result) = (Some(work), None);
    run_in_pool(&mut || result = work.take().map(|run| run()));
    result.expect("the task runs once")
}

/// Calls `work` on each piece of `length` items, with the index of its first. The last may be short.
pub fn for_each_piece<V: Send>(
    items: &mut [V],
    length: usize,
    work: &(dyn Fn(usize, &mut [V]) + Sync),
) {
    fn split<V: Send>(
        first: usize,
        items: &mut [V],
        length: usize,
        work: &(dyn Fn(usize, &mut [V]) + Sync),
    ) {
        if items.len() <= length {
            return work(first, items);
        }
        let half = (items.len() / 2).next_multiple_of(length);
        let (low, high) = items.split_at_mut(half);
        join_tasks(&mut || split(first, low, length, work), &mut || {
            split(first + half, high, length, work)
        });
    }
    if !items.is_empty() {
        split(0, items, length, work);
    }
}

/// Calls `work` on each item, with its index.
pub fn for_each<V: Send>(items: &mut [V], work: impl Fn(usize, &mut V) + Sync) {
    // Enough tasks to balance any machine, and few enough to cost nothing.
    const MOST_TASKS: usize = 1024;
    for_each_piece(items, items.len().div_ceil(MOST_TASKS), &|first, piece| {
        piece.iter_mut().zip(first..).for_each(|(item, index)| work(index, item));
    });
}

/// What `work` gives for each item.
pub fn map<V: Send, R: Send>(
    items: impl IntoIterator<Item = V>,
    work: impl Fn(V) -> R + Sync,
) -> Vec<R> {
    let mut slots: Vec<(Option<V>, Option<R>)> =
        items.into_iter().map(|item| (Some(item), None)).collect();
    for_each(&mut slots, |_, (item, result)| *result = item.take().map(&work));
    slots.into_iter().filter_map(|(_, result)| result).collect()
}
