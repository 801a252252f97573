//! Options as text.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::Named;

/// Why options were refused.
#[derive(Debug, thiserror::Error)]
pub enum OptionError {
    /// Nothing has this name.
    #[error("there is no option `{0}`")]
    Unknown(String),
    /// The option has no such value.
    #[error("`{value}` is no value for {name}: {cause}")]
    Value {
        /// The option.
        name: &'static str,
        /// What was given.
        value: String,
        /// What is wrong with it.
        cause: String,
    },
    /// Two options contradict each other, or one lacks the other.
    #[error("{0}")]
    Conflict(&'static str),
}

/// Values by name. Each that configures something is taken out, so those that are left are unknown.
#[derive(Clone, Debug, Default)]
pub struct Options(BTreeMap<String, String>);

impl Options {
    /// Replaces any earlier value. A name may have hyphens, as a flag does, or underscores.
    pub fn set(&mut self, name: &str, value: &str) {
        self.0.insert(name.trim_start_matches('-').replace('-', "_"), value.into());
    }

    /// Whether an option is given, and not yet taken.
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// The value of an option, if it is given.
    pub fn take<V, E: Display>(
        &mut self,
        name: &'static str,
        parse: impl FnOnce(&str) -> Result<V, E>,
    ) -> Result<Option<V>, OptionError> {
        let Some(value) = self.0.remove(name) else { return Ok(None) };
        parse(&value).map(Some).map_err(|cause| OptionError::Value {
            name,
            value,
            cause: cause.to_string(),
        })
    }

    /// The same for a whole number from 0.
    pub fn count(&mut self, name: &'static str) -> Result<Option<usize>, OptionError> {
        self.take(name, |word| word.parse().or(Err("expected a whole number from 0")))
    }

    pub(crate) fn choice<V: Named>(
        &mut self,
        name: &'static str,
    ) -> Result<Option<V>, OptionError> {
        self.take(name, V::parse)
    }

    /// Fails if any is left.
    pub fn finish(self) -> Result<(), OptionError> {
        self.0.into_keys().next().map_or(Ok(()), |name| Err(OptionError::Unknown(name)))
    }
}
