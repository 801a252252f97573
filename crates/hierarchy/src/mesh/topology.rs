//! Which cells share each vertex, edge and face.

use schwarz_mg_linalg::{DisjointSets, parallel, vector};
use schwarz_mg_tensor::Dimension;

use super::entity::{Entity, Face};
use super::incidence::{CellOutline, Incidence};
use super::link::CellLink;
use crate::Error;

/// The connections between cells.
#[derive(Clone, Debug)]
pub(super) struct Topology {
    dimension: Dimension,
    /// For each entity of each cell, the first cell that has it, and its first entity there.
    owners: Vec<CellLink>,
    neighbours: Vec<Option<CellLink>>,
    /// The places, rising, among those that lack a neighbour only because a rank's share ends there.
    cuts: Vec<u32>,
}

impl Topology {
    pub fn new(dimension: Dimension, cells: &[CellOutline]) -> Result<Self, Error> {
        let (entities, faces) = (dimension.power(3), 2 * dimension.axes());
        let (incidence, length) =
            (Incidence::new(dimension, cells), parallel::piece_length(cells.len(), 1 << 6));
        let itself = |at: usize| CellLink::identity(at / entities, Entity::numbered(at % entities));
        let (mut owners, mut neighbours) = (
            vector::from_fn(cells.len() * entities, itself),
            vector::from_fn(cells.len() * faces, |_| None),
        );
        let pieces =
            owners.chunks_mut(length * entities).zip(neighbours.chunks_mut(length * faces));
        let outcomes =
            parallel::map(pieces.zip((0..).step_by(length)), |((owners, neighbours), first)| {
                let mut each =
                    owners.chunks_mut(entities).zip(neighbours.chunks_mut(faces)).zip(first..);
                each.try_for_each(|((owners, neighbours), cell)| {
                    incidence.link(cell, owners, neighbours)
                })
            });
        outcomes.into_iter().collect::<Result<(), Error>>().map(|()| Self {
            dimension,
            owners,
            neighbours,
            cuts: Vec::new(),
        })
    }

    /// Makes neighbours of a boundary face and the one that `link` leads to. `None` if that would lay an edge
    /// or a face onto itself, turned. The owners are right again after [`settle`](Self::settle).
    pub fn sew(&mut self, cell: usize, face: Face, link: CellLink) -> Option<()> {
        let (dimension, whole, other) =
            (self.dimension, face.entity(self.dimension), link.cell as usize);
        let faces = 2 * dimension.axes();
        self.neighbours[cell * faces + face.index()] = Some(link);
        self.neighbours[other * faces + link.face(dimension, face).index()] =
            Some(link.reversed(cell, whole)?);
        for entity in Entity::all(dimension).filter(|entity| entity.lies_on(whole)) {
            let across = link.on_part(whole, entity)?;
            let mut roots = [
                self.root(cell, entity)?,
                across.then(entity, self.root(other, across.entity(entity))?)?,
            ];
            let place = |root: &CellLink| {
                root.cell as usize * dimension.power(3) + root.entity(entity).index()
            };
            roots.sort_by_key(place);
            let [first, later] = roots;
            if place(&first) == place(&later) && first != later {
                return None;
            }
            self.owners[place(&later)] =
                later.reversed(cell, entity)?.then(later.entity(entity), first)?;
        }
        Some(())
    }

    /// Follows the owners to one that owns itself.
    fn root(&self, cell: usize, entity: Entity) -> Option<CellLink> {
        let link = self.owner(cell, entity);
        let (other, there) = (link.cell as usize, link.entity(entity));
        if self.owner(other, there) == CellLink::identity(other, there) {
            return Some(link);
        }
        link.then(entity, self.root(other, there)?)
    }

    pub fn settle(&mut self) -> Option<()> {
        let entities = self.dimension.power(3);
        let root = |at: usize| self.root(at / entities, Entity::numbered(at % entities));
        self.owners =
            vector::from_fn(self.owners.len(), root).into_iter().collect::<Option<_>>()?;
        Some(())
    }

    pub fn dimension(&self) -> Dimension {
        self.dimension
    }

    /// Takes the faces that are `chosen` out of the boundary.
    pub fn cut(&mut self, chosen: impl Fn(usize, Face) -> bool) {
        let place =
            |(cell, face): (usize, Face)| (2 * self.dimension.axes() * cell + face.index()) as u32;
        self.cuts = self.boundary().filter(|&(cell, face)| chosen(cell, face)).map(place).collect();
    }

    /// The faces that have no neighbour, with their cells.
    pub fn boundary(&self) -> impl Iterator<Item = (usize, Face)> {
        let faces = 2 * self.dimension.axes();
        let open = vector::indices(self.neighbours.len(), |at| {
            self.neighbours[at].is_none() && self.cuts.binary_search(&(at as u32)).is_err()
        });
        open.into_iter().map(move |at| (at as usize / faces, Face::numbered(at as usize % faces)))
    }

    /// For each cell, the first one that shared vertices connect it to.
    pub fn pieces(&self) -> Vec<u32> {
        let disjoint_sets =
            DisjointSets::new(self.owners.len() / self.dimension.power(3), |cell| cell);
        let corners =
            Vec::from_iter(Entity::all(self.dimension).filter(|entity| entity.dimension() == 0));
        disjoint_sets.join_each(|cell| {
            corners.iter().for_each(|&entity| {
                disjoint_sets.join(cell, self.owner(cell, entity).cell as usize)
            })
        });
        disjoint_sets.names()
    }

    #[inline]
    pub fn owner(&self, cell: usize, entity: Entity) -> CellLink {
        self.owners[cell * self.dimension.power(3) + entity.index()]
    }

    #[inline]
    pub fn neighbour(&self, cell: usize, face: Face) -> Option<CellLink> {
        self.neighbours[cell * 2 * self.dimension.axes() + face.index()]
    }
}

/// For each of `count` cells, the first one that the links connect it to.
pub fn connected_pieces(count: usize, links: impl Iterator<Item = [usize; 2]>) -> Vec<u32> {
    let disjoint_sets = DisjointSets::new(count, |cell| cell);
    links.for_each(|[a, b]| disjoint_sets.join(a, b));
    disjoint_sets.names()
}
