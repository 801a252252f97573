//! Frees large things beside the work that follows.

use std::ops::Deref;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::fork::detach;

/// While all threads are busy, what waits for one holds its memory. No step of set-up gives up more than this
/// many things at once.
const MOST_WAITING: usize = 4;

static WAITING: AtomicUsize = AtomicUsize::new(0);

/// Drops `value` on another thread of the caller's pool. The system takes pages back at about 10 GB/s, on one core,
/// and all others would wait for that.
pub fn discard(value: impl Send + 'static) {
    let one_more = |count: usize| (count < MOST_WAITING).then_some(count + 1);
    if WAITING.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more).is_ok() {
        detach(Box::new(move || {
            drop(value);
            WAITING.fetch_sub(1, Ordering::Relaxed);
        }));
    }
}

/// A value that is [discarded](discard) when it is dropped.
#[derive(Clone, Debug, Default)]
pub struct Discarded<V: Default + Send + 'static>(pub V);

impl<V: Default + Send + 'static> Drop for Discarded<V> {
    fn drop(&mut self) {
        discard(std::mem::take(&mut self.0));
    }
}

impl<V: Default + Send + 'static> Deref for Discarded<V> {
    type Target = V;

    fn deref(&self) -> &V {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Barrier, mpsc};

    use super::*;

    #[test]
    fn few_things_wait_for_a_busy_pool_and_all_go_in_the_end() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        let (shared, both, (sender, receiver)) =
            (Arc::new(()), Barrier::new(2), mpsc::channel::<()>());
        let held = pool.broadcast(|thread| {
            both.wait();
            if thread.index() == 0 {
                (0..100).for_each(|_| discard((shared.clone(), sender.clone())));
            }
            let held = Arc::strong_count(&shared) - 1;
            both.wait();
            held
        });
        assert_eq!(held[0], MOST_WAITING);
        drop(sender);
        assert!(receiver.recv().is_err() && Arc::strong_count(&shared) == 1);
    }
}
