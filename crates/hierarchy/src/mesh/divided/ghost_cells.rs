//! Fetches the cells around a rank's own, with the members of groups that lie on them.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap, HashSet};

use schwarz_mg_linalg::{Communicator, Graph};

use super::directory::Directory;
use crate::mesh::corner_set::CornerSet;
use crate::mesh::grouping::{GroupListings, Tag};
use crate::mesh::listing::{Listing, Parts};
use crate::point::Vector;
use crate::{CellKind, Error};

/// A patch reaches into the first layer, and the second may number its nodes there.
const LAYERS: usize = 2;
const KINDS: [CellKind; 5] = [
    CellKind::Quadrilateral,
    CellKind::Hexahedron,
    CellKind::Triangle,
    CellKind::Tetrahedron,
    CellKind::Prism,
];
/// Stands in a message where a cell has its kind.
const MEMBER: u64 = u64::MAX;

/// Where a listed cell stands in the whole mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Home {
    pub rank: u32,
    /// Its position among that rank's.
    pub index: u32,
    /// The place of each of its parts among that rank's.
    pub places: [u32; 8],
}

/// What a rank holds: first its own cells, and then the others as they arrive.
#[derive(Default)]
pub(super) struct Holdings {
    pub listing: Listing,
    pub homes: Vec<Home>,
    pub numbers: Vec<u64>,
    pub is_surrounded: Vec<bool>,
    /// With the first rank that has listed each.
    pub members: BTreeMap<(Tag, CornerSet), usize>,
    points: HashMap<u64, u32>,
    arrived: HashSet<[u32; 2]>,
}

/// A rank's own cells and groups, with the `numbers` of their points.
pub(super) struct Own<'a> {
    pub listing: &'a Listing,
    pub groups: &'a GroupListings,
    pub numbers: &'a [u64],
    pub parts: Parts,
    pub places: &'a [u32],
}

impl Holdings {
    pub fn new(own: &Own<'_>, ranks: &Communicator) -> Result<Self, Error> {
        let mut holdings = Self::default();
        holdings.add_own(own, ranks.rank())?;
        let (cells, members) =
            (holdings.homes.len(), Vec::from_iter(holdings.members.keys().copied()));
        let points = |item: usize| match item.checked_sub(cells) {
            Some(member) => Vec::from_iter(members[member].1.points()),
            None => holdings.listing.corners(&holdings.listing.cells[item]).to_vec(),
        };
        let items_at = Graph::grouping(holdings.numbers.len(), cells + members.len(), points);
        let mut wanted = Vec::from_iter(
            (0..items_at.vertex_count()).filter(|&it| !items_at.list(it).is_empty()),
        );
        let directory = Directory::new(ranks, wanted.iter().map(|&it| holdings.numbers[it]))?;
        for _ in 0..LAYERS {
            wanted.iter().for_each(|&point| holdings.is_surrounded[point] = true);
            let answer = |numbers: Vec<u64>| {
                let items =
                    numbers.iter().flat_map(|it| items_at.list(holdings.points[it] as usize));
                let mut words = Vec::new();
                for item in Graph::list_of(items.copied()) {
                    match (item as usize).checked_sub(cells) {
                        None => holdings.pack_cell(item as usize, &mut words),
                        Some(member) => holdings.pack_member(members[member], &mut words),
                    }
                }
                words
            };
            let asked = directory.ask(wanted.iter().map(|&it| holdings.numbers[it]))?;
            let answers = ranks.deliver(asked.into_iter().map(answer).collect())?;
            answers
                .iter()
                .enumerate()
                .try_for_each(|(rank, words)| holdings.unpack(rank, words))?;
            let ghosts = holdings.listing.cells[cells..].iter();
            let corners =
                Graph::list_of(ghosts.flat_map(|it| holdings.listing.corners(it)).copied());
            wanted = corners
                .into_iter()
                .map(|it| it as usize)
                .filter(|&it| !holdings.is_surrounded[it])
                .collect();
        }
        Ok(holdings)
    }

    fn point(&mut self, number: u64, position: Vector) -> Result<u32, Error> {
        match self.points.entry(number) {
            Entry::Vacant(entry) => {
                self.listing.points.push(position);
                self.is_surrounded.push(false);
                self.numbers.push(number);
                Ok(*entry.insert(self.numbers.len() as u32 - 1))
            }
            Entry::Occupied(entry) => {
                let known = self.listing.points[*entry.get() as usize];
                let is_same =
                    known == position || known.map(f64::to_bits) == position.map(f64::to_bits);
                let conflict =
                    Error::TwoPositions { number, positions: [known.into(), position.into()] };
                if is_same { Ok(*entry.get()) } else { Err(conflict) }
            }
        }
    }

    fn add_own(&mut self, own: &Own<'_>, rank: usize) -> Result<(), Error> {
        let Own { listing, groups, numbers, parts, mut places } = *own;
        let renumbered = |holdings: &mut Self, points: &mut dyn Iterator<Item = u32>| {
            // A group may name a point that does not exist, and is then detached.
            let point = |at: u32| match listing.points.get(at as usize) {
                Some(&position) => holdings.point(numbers[at as usize], position),
                None => holdings.point(u64::MAX, [f64::NAN; 3]),
            };
            points.map(point).collect::<Result<Vec<u32>, Error>>()
        };
        for (cell, index) in listing.cells.iter().zip(0..) {
            let nodes = renumbered(self, &mut listing.nodes(cell).iter().copied())?;
            self.listing.push(cell.label, listing.layout(cell).kind, nodes.into_iter())?;
            let own = places.split_off(..listing.part_count(cell, parts)).unwrap_or_default();
            let places = std::array::from_fn(|at| own.get(at).copied().unwrap_or(0));
            self.homes.push(Home { rank: rank as u32, index, places });
        }
        for (&tag, members) in &groups.members {
            for member in members {
                let corners = CornerSet::new(renumbered(self, &mut member.points())?);
                self.members.insert((tag, corners), rank);
            }
        }
        Ok(())
    }

    fn pack_points(&self, points: &[u32], words: &mut Vec<u64>) {
        words.push(points.len() as u64);
        for &point in points {
            words.push(self.numbers[point as usize]);
            words.extend(self.listing.points[point as usize].map(f64::to_bits));
        }
    }

    fn pack_cell(&self, at: usize, words: &mut Vec<u64>) {
        let (cell, Home { index, places, .. }) = (&self.listing.cells[at], self.homes[at]);
        self.pack_points(self.listing.nodes(cell), words);
        let kind = KINDS.iter().take_while(|&&it| it != self.listing.layout(cell).kind).count();
        words.extend([kind as u64, cell.label, index.into()]);
        words.extend(places.map(u64::from));
    }

    fn pack_member(&self, (tag, corners): (Tag, CornerSet), words: &mut Vec<u64>) {
        self.pack_points(&Vec::from_iter(corners.points()), words);
        words.extend([MEMBER, tag.dimension as u64, tag.number.cast_unsigned()]);
    }

    fn unpack(&mut self, rank: usize, words: &[u64]) -> Result<(), Error> {
        let mut words = words.iter().copied();
        while let Some(count) = words.next() {
            let mut next = || words.next().unwrap_or_default();
            let point = |_| self.point(next(), [(); 3].map(|()| f64::from_bits(next())));
            let points = (0..count).map(point).collect::<Result<Vec<u32>, Error>>()?;
            let Some(&kind) = KINDS.get(next() as usize) else {
                let tag = Tag { dimension: next() as usize, number: next().cast_signed() };
                let first = self.members.entry((tag, CornerSet::new(points))).or_insert(rank);
                *first = rank.min(*first);
                continue;
            };
            let (label, index, places) = (next(), next() as u32, [(); 8].map(|()| next() as u32));
            if self.arrived.insert([rank as u32, index]) {
                self.listing.push(label, kind, points.into_iter())?;
                self.homes.push(Home { rank: rank as u32, index, places });
            }
        }
        Ok(())
    }
}
