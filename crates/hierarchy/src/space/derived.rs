//! What was derived from a numbering, so that new coefficients need not derive it again.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use schwarz_mg_linalg::Communicator;

use crate::Error;

/// Knows its values for as long as something else keeps them.
pub(super) struct Derived<K, V>(Mutex<Vec<(K, Weak<V>)>>);

impl<K, V> Default for Derived<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V> Derived<K, V> {
    /// The value for a `key`. Making one takes all `ranks`, so all must still have it, or none counts.
    pub fn get(
        &self,
        key: K,
        ranks: &Communicator,
        make: impl FnOnce() -> Result<Arc<V>, Error>,
    ) -> Result<Arc<V>, Error> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let found = known().iter().find(|it| it.0 == key).and_then(|it| it.1.upgrade());
        if let (true, Some(value)) = (ranks.all(found.is_some())?, found) {
            return Ok(value);
        }
        let (value, mut known) = (make()?, known());
        known.retain(|it| it.0 != key);
        known.push((key, Arc::downgrade(&value)));
        Ok(value)
    }
}
