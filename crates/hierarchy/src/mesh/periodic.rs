//! Periodic meshes, whose sides are joined in *seams*. The cells and their geometry stay as they are, and only
//! their connections change.

use std::sync::{Arc, OnceLock};

use schwarz_mg_linalg::parallel;

use super::link::CellLink;
use super::topology::Topology;
use super::{Face, Mesh};
use crate::box_tree::{Bounds, BoxTree};
use crate::point::{Vector, length, plus};
use crate::{CORNERS, Error, GroupId, GroupKind, Point, cube, grid};

/// The gap, relative to a face's shortest edge, up to which two nodes are partners. Files may have few digits.
const TOUCHING: f64 = 1e-4;
/// The same relative to the coordinates.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

pub(super) struct Seams {
    pub topology: Topology,
    pub pieces: OnceLock<Vec<u32>>,
    /// For each cell, one bit for each entity on a seam.
    entities: OnceLock<Vec<u32>>,
}

/// A face, as `6 cell + face`, and the way to its partner.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seam {
    pub face: usize,
    pub link: CellLink,
}

pub(super) type Motion<'a> = dyn Fn(Vector) -> Vector + Sync + 'a;

/// Faces of a mesh's cells, among which partners are sought.
pub(super) struct PeriodicSide<'a> {
    mesh: &'a Mesh,
    faces: &'a [usize],
    centres: BoxTree,
}

impl<'a> PeriodicSide<'a> {
    pub fn new(mesh: &'a Mesh, faces: &'a [usize]) -> Self {
        let centres =
            BoxTree::new(faces.iter().map(|&face| Bounds::around([mesh.centre_of(face)])));
        Self { mesh, faces, centres }
    }

    /// Those of the `faces` that have one.
    pub fn partners(
        &self,
        faces: &[usize],
        motion: &(dyn Fn(Vector) -> Vector + Sync),
    ) -> Vec<Seam> {
        parallel::from_ranges(faces.len(), 1 << 4, |range| {
            faces[range].iter().filter_map(|&face| self.partner(face, motion)).collect()
        })
    }

    /// Joins a `face` to the one that the `motion` lays it onto, if there is one.
    fn partner(&self, face: usize, motion: &Motion<'_>) -> Option<Seam> {
        // As many points as fix a cubic face.
        const STEPS: usize = 3;
        let (mesh, gap, own) = (self.mesh, self.mesh.gap(face, motion), Face::numbered(face % 6));
        let (entity, position) =
            (own.entity(mesh.axes()), |cell: usize, at: Vector| mesh.cell_map(cell).position(at));
        let meets = |here: Vector, other: usize, there: Vector| {
            length(plus(motion(position(face / 6, here)), -1.0, position(other / 6, there))) <= gap
        };
        let onto = |other: usize| {
            let corners = || Face::numbered(other % 6).entity(mesh.axes()).corners();
            let link = CellLink::new(entity, other / 6, |own| {
                corners().find(|&it| meets(CORNERS[own], other, CORNERS[it]))
            })?;
            let reference = |at: [usize; 3]| at.map(|i| 2.0 * i as f64 / STEPS as f64 - 1.0);
            let mut points =
                grid(cube(mesh.axes(), STEPS + 1)).filter(|at| at[own.axis] == own.side * STEPS);
            points
                .all(|at| meets(reference(at), other, reference(link.carry(entity, at, STEPS))))
                .then_some(Seam { face, link })
        };
        let near =
            self.centres.meeting(Bounds::around([motion(mesh.centre_of(face))]).widened(gap));
        near.into_iter().map(|at| self.faces[at]).filter(|&other| other != face).find_map(onto)
    }
}

impl Mesh {
    /// Joins two sides that differ by a translation, so that solutions are periodic across them. They are no
    /// boundary any more, and take no condition. Their meshes must match, and one element along the period is
    /// enough.
    ///
    /// ```
    /// use schwarz_mg_hierarchy::{Mesh, Space};
    ///
    /// let torus = Mesh::square(4)?.periodic("left", "right")?.periodic("bottom", "top")?;
    /// assert_eq!(Space::new(&torus, 3)?.unknowns(), 12 * 12);
    /// # Ok::<(), schwarz_mg_hierarchy::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::UnknownGroup`], [`Error::NotASide`], [`Error::NoPartner`] or [`Error::TwistedSides`] if the
    /// sides do not match, and [`Error::NeedsWholeMesh`] on a divided mesh.
    pub fn periodic(
        &self,
        from: impl Into<GroupId>,
        to: impl Into<GroupId>,
    ) -> Result<Self, Error> {
        let sides = self.sides([from.into(), to.into()])?;
        let lowest = |faces: &Vec<usize>| {
            Bounds::around(faces.iter().flat_map(|&it| self.corners_of(it))).low
        };
        let [start, end] = sides.each_ref().map(lowest);
        let shift = plus(end, -1.0, start);
        self.joined(&sides, &|point| plus(point, 1.0, shift))
    }

    /// As [`periodic`](Self::periodic), with the `motion` that takes the first side to the second, such as a
    /// rotation.
    ///
    /// # Errors
    ///
    /// Those of [`periodic`](Self::periodic).
    pub fn periodic_by(
        &self,
        from: impl Into<GroupId>,
        to: impl Into<GroupId>,
        motion: impl Fn(Point) -> Point + Sync,
    ) -> Result<Self, Error> {
        self.joined(&self.sides([from.into(), to.into()])?, &|point| motion(point.into()).into())
    }

    /// The faces of each, rising.
    fn sides(&self, ids: [GroupId; 2]) -> Result<[Vec<usize>; 2], Error> {
        self.require_whole("joining periodic sides")?;
        self.split_simplices()?;
        let mut sides = [Vec::new(), Vec::new()];
        for (at, id) in ids.into_iter().enumerate() {
            let groups = self.find_groups(GroupKind::Boundary, &id)?;
            let mut faces =
                Vec::from_iter(groups.iter().flat_map(|group| self.tensor_members(group)));
            let is_free =
                |face: &usize| !self.is_seam(*face) && sides[0].binary_search(face).is_err();
            if groups.is_empty()
                || groups.iter().any(|it| it.kind != GroupKind::Boundary)
                || !faces.iter().all(is_free)
            {
                return Err(Error::NotASide(id));
            }
            faces.sort_unstable();
            faces.dedup();
            sides[at] = faces;
        }
        Ok(sides)
    }

    fn joined(
        &self,
        sides @ [from, to]: &[Vec<usize>; 2],
        motion: &Motion<'_>,
    ) -> Result<Self, Error> {
        let side = PeriodicSide::new(self, to);
        let seams = side.partners(from, motion);
        let mut met = Vec::from_iter(seams.iter().flat_map(|seam| [seam.face, self.beyond(*seam)]));
        met.sort_unstable();
        let left = from.iter().chain(to).find(|&&face| {
            met.partition_point(|&it| it <= face) != met.partition_point(|&it| it < face) + 1
        });
        match left {
            Some(&face) => Err(Error::NoPartner(
                self.lone_node(sides, motion).unwrap_or(self.centre_of(face)).into(),
            )),
            None => self.sewn(&seams),
        }
    }

    /// A vertex on either side that the other lacks, if possible one that was listed.
    fn lone_node(&self, [from, to]: &[Vec<usize>; 2], motion: &Motion<'_>) -> Option<Vector> {
        let unmoved: &Motion<'_> = &|point| point;
        let lone = |(faces, own): (&Vec<usize>, &Motion<'_>),
                    (others, theirs): (&Vec<usize>, &Motion<'_>)| {
            let vertices = others.iter().flat_map(|&face| self.corners_of(face));
            let tree = BoxTree::new(vertices.map(|it| Bounds::around([theirs(it)])));
            faces.iter().find_map(|&face| {
                let around =
                    |vertex: Vector| Bounds::around([own(vertex)]).widened(self.gap(face, own));
                self.listed_corners_of(face).find(|&vertex| tree.meeting(around(vertex)).is_empty())
            })
        };
        lone((from, motion), (to, unmoved)).or_else(|| lone((to, unmoved), (from, motion)))
    }

    /// The same mesh with more `seams`.
    pub(super) fn sewn(&self, seams: &[Seam]) -> Result<Self, Error> {
        let (mut topology, Some(first)) = (self.topology().clone(), seams.first()) else {
            return Ok(self.clone());
        };
        let twisted = |seam: &Seam| Error::TwistedSides(self.centre_of(seam.face).into());
        for seam in seams {
            topology
                .sew(seam.face / 6, Face::numbered(seam.face % 6), seam.link)
                .ok_or_else(|| twisted(seam))?;
        }
        topology.settle().ok_or_else(|| twisted(first))?;
        let seams = Seams { topology, pieces: OnceLock::new(), entities: OnceLock::new() };
        Ok(Self { seams: Some(Arc::new(seams)), ..self.clone() })
    }

    /// The face that a seam leads to.
    pub(super) fn beyond(&self, Seam { face, link }: Seam) -> usize {
        6 * link.cell as usize + link.face(self.axes(), Face::numbered(face % 6)).index()
    }

    pub(super) fn centre_of(&self, face: usize) -> Vector {
        self.tensor().maps[face / 6]
            .whole()
            .position(Face::numbered(face % 6).entity(self.axes()).centre())
    }

    pub(super) fn corners_of(&self, face: usize) -> impl Iterator<Item = Vector> {
        let (map, entity) = (self.cell_map(face / 6), Face::numbered(face % 6).entity(self.axes()));
        entity.corners().map(move |corner| map.position(CORNERS[corner]))
    }

    /// Without the centres that splitting has added.
    pub(super) fn listed_corners_of(&self, face: usize) -> impl Iterator<Item = Vector> {
        self.corners_of(face).take(if self.tensor().parts == super::Parts::AtCorners {
            1
        } else {
            4
        })
    }

    /// How far a node of a face may be from its partner, after the `motion`.
    pub(super) fn gap(&self, face: usize, motion: &Motion<'_>) -> f64 {
        let corners = Vec::from_iter(self.corners_of(face).map(motion));
        let distances = corners[1..].iter().map(|&corner| length(plus(corner, -1.0, corners[0])));
        TOUCHING * distances.fold(f64::INFINITY, f64::min)
            + ROUNDING * (length(corners[0]) + length(self.centre_of(face)))
    }

    /// Whether a face of a cell, given as `6 cell + face`, is joined to another side.
    pub(crate) fn is_seam(&self, face: usize) -> bool {
        let has_neighbour =
            |topology: &Topology| topology.neighbour(face / 6, Face::numbered(face % 6)).is_some();
        self.is_periodic()
            && has_neighbour(self.topology())
            && !has_neighbour(&self.tensor().topology)
    }

    /// One bit for each entity of a cell that lies on a seam.
    pub(crate) fn entities_on_seams(&self, cell: usize) -> u32 {
        let find = || {
            let faces = self.cut().boundary().into_iter().filter(|&face| self.is_seam(face));
            self.entities_on(faces.map(|face| GroupKind::Boundary.entity_of(self.axes(), face)))
        };
        self.seams.as_ref().map_or(0, |seams| seams.entities.get_or_init(find)[cell])
    }

    /// The same mesh with its seams open.
    pub(crate) fn cut(&self) -> Self {
        Self { seams: None, ..self.clone() }
    }

    /// Whether any sides are joined.
    #[doc(hidden)]
    pub fn is_periodic(&self) -> bool {
        self.seams.is_some()
    }
}
