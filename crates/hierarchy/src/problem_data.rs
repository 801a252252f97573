//! An equation as it lies on a mesh.

use std::sync::Arc;

use schwarz_mg_linalg::vector;

use crate::assignment::{AssignedCells, Assignment, Pin};
use crate::datum::{Datum, Term};
use crate::mesh::Entity;
use crate::point::Vector;
use crate::{
    Boundary, Condition, Diffusion, EquationTerms, Error, Face, GroupId, GroupKind, Mesh,
    SymmetricTensor, Table,
};

/// The condition on a face of an element.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OnFace {
    pub index: usize,
    /// Inside the mesh, the elements on both sides take half of its terms each.
    pub share: f64,
}

fn groups<V>(terms: &[(GroupId, V)]) -> Vec<&GroupId> {
    terms.iter().map(|it| &it.0).collect()
}

#[derive(Debug)]
pub(crate) enum DiffusionTable {
    Scalars(Table),
    Tensors(Table<SymmetricTensor>),
}

/// What updates have put in the place of the coefficients. Only the finest space can read it.
#[derive(Clone, Default)]
pub(crate) struct Tables {
    pub diffusion: Option<Arc<DiffusionTable>>,
    pub reaction: Option<Arc<Table>>,
}

/// An equation on the cells of a mesh, and so on all its refinements.
#[derive(Clone)]
pub struct ProblemData {
    equation: EquationTerms,
    cells: AssignedCells,
    diffusion: Assignment,
    reaction: Assignment,
    sources: Assignment,
    boundaries: Assignment,
    pub(crate) tables: Tables,
}

impl ProblemData {
    /// Looks up the groups, for spectral elements.
    pub fn new(mesh: &Mesh, equation: EquationTerms) -> Result<Self, Error> {
        mesh.split_simplices()?;
        Self::on(mesh, AssignedCells::TensorProducts, equation)
    }

    /// The same for linear elements, whose cells are the simplices.
    pub(crate) fn on_simplices(mesh: &Mesh, equation: EquationTerms) -> Result<Self, Error> {
        Self::on(mesh, AssignedCells::Simplices, equation)
    }

    fn on(mesh: &Mesh, cells: AssignedCells, mut equation: EquationTerms) -> Result<Self, Error> {
        if equation.boundaries.is_empty() {
            equation.boundaries.push(Boundary::new(GroupId::All, Condition::Dirichlet, None));
        }
        let regions = |ids: Vec<&GroupId>| Assignment::new(mesh, cells, GroupKind::Region, &ids);
        let (diffusion, reaction) =
            (regions(groups(&equation.diffusion))?, regions(groups(&equation.reaction))?);
        let (sources, ids) =
            (regions(groups(&equation.sources))?, equation.boundaries.iter().map(|it| &it.group));
        let mut boundaries =
            Assignment::new(mesh, cells, GroupKind::Boundary, &Vec::from_iter(ids))?;
        if let Some(rest) = boundaries.everywhere.take() {
            // From the last, so that the list grows once.
            cells.boundary(mesh).into_iter().rev().for_each(|face| _ = boundaries.give(face, rest));
        }
        let mut pinned = boundaries.pins.iter().map(|pin| &equation.boundaries[pin.condition]);
        if let Some(natural) = pinned.find(|it| !it.is_dirichlet()) {
            return Err(Error::NoArea(natural.group.clone()));
        }
        let problem_data = Self {
            equation,
            cells,
            diffusion,
            reaction,
            sources,
            boundaries,
            tables: Tables::default(),
        };
        let joined = problem_data
            .faces()
            .find(|&face| mesh.is_seam(face))
            .and_then(|face| problem_data.boundary_index(face));
        match joined {
            Some(index) => Err(Error::JoinedGroup(problem_data.boundaries()[index].group.clone())),
            None => Ok(problem_data),
        }
    }

    /// The same with other coefficients where they are given, and these `conditions` on the same groups.
    pub(crate) fn with_tables(
        &self,
        diffusion: Option<DiffusionTable>,
        reaction: Option<Table>,
        conditions: Vec<Boundary>,
    ) -> Self {
        let mut problem_data = self.clone();
        problem_data.equation.boundaries = conditions;
        if let Some(table) = diffusion {
            (problem_data.equation.diffusion, problem_data.diffusion) = Default::default();
            problem_data.tables.diffusion = Some(Arc::new(table));
        }
        if let Some(table) = reaction {
            (problem_data.equation.reaction, problem_data.reaction) = Default::default();
            problem_data.tables.reaction = Some(Arc::new(table));
        }
        problem_data
    }

    pub(crate) fn has_tables(&self) -> bool {
        self.tables.diffusion.is_some() || self.tables.reaction.is_some()
    }

    /// Whether `k` or `c` is given anywhere.
    pub fn has_coefficients(&self) -> bool {
        self.has_tables()
            || !(self.equation.diffusion.is_empty() && self.equation.reaction.is_empty())
    }

    /// Whether `c` or an `α` is given anywhere.
    pub fn has_terms_of_order_zero(&self) -> bool {
        !self.equation.reaction.is_empty()
            || self.tables.reaction.is_some()
            || self.has_robin_terms()
    }

    /// Whether a condition is Robin's.
    pub fn has_robin_terms(&self) -> bool {
        self.boundaries().iter().any(|boundary| matches!(boundary.condition, Condition::Robin(_)))
    }

    /// Whether a condition lies on points or curves.
    pub fn has_pins(&self) -> bool {
        self.boundaries.has_pins
    }

    /// The conditions.
    pub fn boundaries(&self) -> &[Boundary] {
        &self.equation.boundaries
    }

    /// Whether `k` is a tensor anywhere.
    pub fn has_tensors(&self) -> bool {
        self.equation.diffusion.iter().any(|it| matches!(it.1, Diffusion::Tensor(_)))
            || matches!(self.tables.diffusion.as_deref(), Some(DiffusionTable::Tensors(_)))
    }

    pub(crate) fn is_tensor_in(&self, cell: usize) -> bool {
        matches!(self.diffusion(cell), Some(Diffusion::Tensor(_)))
            || matches!(self.tables.diffusion.as_deref(), Some(DiffusionTable::Tensors(_)))
    }

    pub(crate) fn diffusion(&self, cell: usize) -> Option<&Diffusion> {
        Some(&self.equation.diffusion[self.diffusion.of(cell)?].1)
    }

    /// `k` at a point of a cell.
    #[inline]
    pub(crate) fn diffusion_at(
        &self,
        mesh: &Mesh,
        cell: usize,
        point: Vector,
    ) -> Result<SymmetricTensor, Error> {
        self.diffusion(cell).map_or(Ok(SymmetricTensor::isotropic(1.0)), |it| it.at(mesh, point))
    }

    pub(crate) fn reaction(&self, cell: usize) -> Option<Datum<'_>> {
        let (_, function) = &self.equation.reaction[self.reaction.of(cell)?];
        Some(Datum::new(Term::Reaction, function))
    }

    /// Whether two cells are given different reactions or sources.
    pub(crate) fn has_other_terms(&self, [a, b]: [usize; 2]) -> bool {
        self.reaction.of(a) != self.reaction.of(b) || self.sources.of(a) != self.sources.of(b)
    }

    pub(crate) fn has_sources(&self) -> bool {
        !self.equation.sources.is_empty()
    }

    pub(crate) fn source(&self, cell: usize) -> Option<Datum<'_>> {
        Some(Datum::borrowed(Term::Source, &*self.equation.sources[self.sources.of(cell)?].1))
    }

    /// The index of the condition on a face of a cell, given as `6 cell + face`.
    pub(crate) fn boundary_index(&self, face: usize) -> Option<usize> {
        self.boundaries.of(face)
    }

    pub(crate) fn is_dirichlet_on(&self, face: usize) -> bool {
        self.boundary_index(face).is_some_and(|index| self.boundaries()[index].is_dirichlet())
    }

    pub(crate) fn on_face(&self, mesh: &Mesh, element: usize, face: Face) -> Option<OnFace> {
        let index = self.boundary_index(6 * mesh.cell_of(element) + face.index())?;
        mesh.face_in_cell(element, face)?;
        Some(OnFace {
            index,
            share: if mesh.neighbour(element, face).is_some() { 0.5 } else { 1.0 },
        })
    }

    /// The faces of cells that have a condition, rising.
    pub(crate) fn faces(&self) -> impl Iterator<Item = usize> {
        let faces = vector::indices(self.boundaries.by_member.len(), |face| {
            self.boundary_index(face).is_some()
        });
        faces.into_iter().map(|face| face as usize)
    }

    pub(crate) fn pins(&self) -> &[Pin] {
        &self.boundaries.pins
    }

    /// The entities of quadrilaterals or hexahedra whose condition is `chosen` by its index.
    pub(crate) fn entities(
        &self,
        mesh: &Mesh,
        chosen: impl Fn(usize) -> bool + Copy,
    ) -> impl Iterator<Item = (usize, Entity)> {
        let faces = self.faces().filter(move |&face| self.boundary_index(face).is_some_and(chosen));
        let pins = self.pins().iter().filter(move |pin| chosen(pin.condition));
        let (faces, pins) = (
            faces.map(|it| (GroupKind::Boundary, it)),
            pins.map(|it| (GroupKind::Point, it.member)),
        );
        faces.chain(pins).map(|(kind, member)| kind.entity_of(mesh.axes(), member))
    }

    /// The members of a group, rising. Inside the mesh, each must have a condition to have a flux.
    pub(crate) fn carriers(&self, mesh: &Mesh, id: &GroupId) -> Result<Vec<Carrier>, Error> {
        let (groups, boundary) =
            (mesh.find_groups(GroupKind::Boundary, id)?, self.cells.boundary(mesh));
        if groups.is_empty() {
            return Ok(boundary.into_iter().map(Carrier::Face).collect());
        }
        let mut carriers = Vec::new();
        for group in groups {
            let carrier = if group.kind().is_pin() { Carrier::Pin } else { Carrier::Face };
            carriers.extend(self.cells.members(mesh, group).into_iter().map(carrier));
        }
        carriers.sort_unstable();
        let is_bare = |carrier: &&Carrier| match **carrier {
            Carrier::Face(face) => {
                self.boundary_index(face).is_none()
                    && boundary.binary_search(&face).is_err()
                    && !mesh.is_seam(face)
            }
            Carrier::Pin(member) => {
                self.pins().binary_search_by_key(&member, |pin| pin.member).is_err()
            }
        };
        match (carriers.iter().filter(is_bare).count(), carriers.first()) {
            (0, _) => Ok(carriers),
            (_, Some(Carrier::Pin(_))) => Err(Error::NoArea(id.clone())),
            (sides, _) => Err(Error::InteriorGroup { group: id.clone(), faces: sides / 2 }),
        }
    }
}

/// What a flux leaves a cell through, by its number among the members of a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Carrier {
    Face(usize),
    Pin(usize),
}
