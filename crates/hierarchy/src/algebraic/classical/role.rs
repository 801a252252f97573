//! What an unknown is to the next level.

use schwarz_mg_linalg::{Error, Extension, parallel};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Open,
    Coarse,
    Fine,
}

impl Role {
    /// The inverse of `as u8`.
    #[inline]
    pub fn numbered(code: u8) -> Self {
        [Self::Open, Self::Coarse, Self::Fine][usize::from(code)]
    }
}

/// The roles of the own `unknowns` and of the ghosts.
pub(super) fn with_ghosts(unknowns: &Extension, roles: &[Role]) -> Result<Vec<Role>, Error> {
    let ghosts = unknowns.ghost_values(|own| roles[own] as u8)?;
    Ok(parallel::concat(&[roles, &Vec::from_iter(ghosts.into_iter().map(Role::numbered))]))
}
