//! The one place where work forks.

use std::cell::Cell;

pub(crate) type Task<'a> = &'a mut (dyn FnMut() + Send);

/// A point between two stretches of work that run on one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The first of two tasks begins.
    Fork,
    /// It has ended, and the second begins.
    Switch,
    /// Both have ended.
    Join,
    /// A task begins that nothing waits for.
    Detach,
    /// It has ended, and the work that began it goes on.
    Resume,
}

thread_local! {
    static OBSERVER: Cell<Option<fn(Event)>> = const { Cell::new(None) };
}

/// Runs all tasks of `work` in turn on one thread, and tells `observer` where each begins and ends.
pub fn observed<R: Send>(observer: fn(Event), work: impl FnOnce() -> R + Send) -> R {
    struct Restore(Option<fn(Event)>);
    impl Drop for Restore {
        fn drop(&mut self) {
            OBSERVER.set(self.0);
        }
    }
    in_pool(|| {
        let _outer = Restore(OBSERVER.replace(Some(observer)));
        work()
    })
}

#[inline(never)]
pub(crate) fn join_tasks(left: Task<'_>, right: Task<'_>) {
    let Some(observer) = OBSERVER.get() else {
        rayon::join(left, right);
        return;
    };
    observer(Event::Fork);
    left();
    observer(Event::Switch);
    right();
    observer(Event::Join);
}

/// Leaves `task` to another thread of the caller's pool, or runs it now if there is none.
pub(crate) fn detach(task: Box<dyn FnOnce() + Send>) {
    if let Some(observer) = OBSERVER.get() {
        observer(Event::Detach);
        task();
        observer(Event::Resume);
    } else if rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1 {
        rayon::spawn(task);
    } else {
        task();
    }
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
