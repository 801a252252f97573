//! Scratch space that stays in the cache of the thread that uses it.

use std::sync::Mutex;

/// The threads of the caller's pool. No result may depend on it.
pub fn thread_count() -> usize {
    rayon::current_num_threads()
}

/// One workspace for each thread of the pool that it was made in.
#[derive(Debug)]
pub struct PerThread<W>(Vec<CachePadded<W>>);

/// Apart, so that no two threads write one cache line.
#[derive(Debug)]
#[repr(align(128))]
struct CachePadded<W>(Mutex<W>);

impl<W> PerThread<W> {
    /// For loops with at most this many `tasks`.
    pub fn new(tasks: usize, make: impl Fn() -> W) -> Self {
        let count = thread_count().min(tasks).max(1);
        Self((0..count).map(|_| CachePadded(Mutex::new(make()))).collect())
    }

    /// Runs `work` on this thread's workspace, or on any that is idle, or on a new one from `make`.
    ///
    /// It never waits: a thread whose task forks may be handed another task of the same loop.
    pub fn with<R>(&self, make: impl FnOnce() -> W, work: impl FnOnce(&mut W) -> R) -> R {
        let (before, from_own) =
            self.0.split_at(rayon::current_thread_index().unwrap_or(0) % self.0.len());
        match from_own.iter().chain(before).find_map(|slot| slot.0.try_lock().ok()) {
            Some(mut workspace) => work(&mut workspace),
            None => work(&mut make()),
        }
    }
}
