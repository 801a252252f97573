//! Scratch space for operators that are applied through a shared reference.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Keeps workspaces between calls. Concurrent callers each get their own.
///
/// No lock is held during the work: a rayon thread that waits runs other tasks, and one of those
/// could ask for the same lock.
#[derive(Debug)]
pub struct Pool<W>(Mutex<Vec<W>>);

impl<W> Default for Pool<W> {
    fn default() -> Self {
        Self(Mutex::new(Vec::with_capacity(1)))
    }
}

impl<W> FromIterator<W> for Pool<W> {
    fn from_iter<I: IntoIterator<Item = W>>(workspaces: I) -> Self {
        Self(Mutex::new(workspaces.into_iter().collect()))
    }
}

impl<W> Pool<W> {
    /// A pool that holds one workspace, which is all that a single caller ever needs.
    pub fn new(first: W) -> Self {
        Self(Mutex::new(vec![first]))
    }

    /// Runs `work` on an idle workspace, or on a new one from `make`.
    pub fn with<R>(&self, make: impl FnOnce() -> W, work: impl FnOnce(&mut W) -> R) -> R {
        let mut workspace = match self.take() {
            Some(idle) => idle,
            None => make(),
        };
        let result = work(&mut workspace);
        self.give_back(workspace);
        result
    }

    #[inline(never)]
    fn take(&self) -> Option<W> {
        self.idle().pop()
    }

    #[inline(never)]
    fn give_back(&self, workspace: W) {
        self.idle().push(workspace);
    }

    fn idle(&self) -> MutexGuard<'_, Vec<W>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
