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

    pub fn through(&self, faces: &FaceSet) -> f64 {
        self.0.iter().filter(|it| faces.contains(it.face)).fold(0.0, |sum, it| sum + it.outward)
    }
}

/// The faces of a part of the boundary, rising, or `None` for all.
pub(crate) struct FaceSet(Option<Vec<usize>>);

impl FaceSet {
    /// Those of a group, which `members` lists.
    pub fn new(
        mesh: &Mesh,
        id: &GroupId,
        members: impl Fn(&Group) -> Vec<usize>,
    ) -> Result<Self, Error> {
        let groups = mesh.find_groups(GroupKind::Boundary, id)?;
        let mut faces = Vec::from_iter(groups.iter().flat_map(|group| members(group)));
        faces.sort_unstable();
        Ok(Self((!groups.is_empty()).then_some(faces)))
    }

    pub fn contains(&self, face: usize) -> bool {
        self.0.as_ref().is_none_or(|faces| faces.binary_search(&face).is_ok())
    }
}
