//! The flux through each face of the boundary, for any kind of element.

use schwarz_mg_linalg::Communicator;

use crate::{Error, Group, GroupId, GroupKind, Mesh};

#[derive(Clone, Copy, Debug)]
pub(crate) struct FaceFlux {
    /// The face of a cell that it lies in, as `6 cell + face`.
    pub face: usize,
    pub outward: f64,
    /// Whether a Neumann condition gives it, so that it has no error.
    pub is_prescribed: bool,
}

/// Those of a rank's faces.
#[derive(Debug)]
pub(crate) struct Fluxes(Vec<FaceFlux>);

impl Fluxes {
    /// The sum of the residual that the iteration left is by how much the `faces` miss the source. Those
    /// that are not prescribed share that `surplus` by their size, so each changes by about the tolerance.
    pub fn balanced(
        mut faces: Vec<FaceFlux>,
        surplus: f64,
        ranks: &Communicator,
    ) -> Result<Self, Error> {
        let size = |face: &FaceFlux| if face.is_prescribed { 0.0 } else { face.outward.abs() };
        let total = ranks.sum(faces.iter().map(size).sum::<f64>())?;
        if total > 0.0 {
            faces.iter_mut().for_each(|face| face.outward -= surplus * (size(face) / total));
        }
        Ok(Self(faces))
    }

    /// The sum over the faces of a group, which `members` lists.
    pub fn through(
        &self,
        mesh: &Mesh,
        id: &GroupId,
        members: impl Fn(&Group) -> Vec<usize>,
    ) -> Result<f64, Error> {
        let groups = mesh.find_groups(GroupKind::Boundary, id)?;
        let mut chosen = Vec::from_iter(groups.iter().flat_map(|group| members(group)));
        chosen.sort_unstable();
        let is_chosen =
            |it: &&FaceFlux| groups.is_empty() || chosen.binary_search(&it.face).is_ok();
        Ok(self.0.iter().filter(is_chosen).fold(0.0, |sum, face| sum + face.outward))
    }
}
