//! Builds a divided mesh from the cells that each rank gives.

use schwarz_mg_linalg::{Communicator, Layout, check_sizes, parallel, vector};
use schwarz_mg_tensor::Dimension;

use super::ghost_cells::{Holdings, Own};
use super::{MeshShare, pieces};
use crate::mesh::corner_set::CornerSet;
use crate::mesh::grouping::{GroupListings, Tag};
use crate::mesh::listing::{Listing, Parts};
use crate::mesh::{MeshBuilder, Plane};
use crate::point::Vector;
use crate::{Error, Mesh};

impl MeshBuilder {
    /// Builds a mesh that is *divided* among ranks, each of which has added only its own cells.
    ///
    /// `point_numbers` has a number for each point that was added. Points with the same number are one, on any
    /// rank, and must have the same position. A member of a group may be added on any rank. Each rank keeps its
    /// cells and two layers around them, and solves on those cells. All ranks must call this.
    ///
    /// A divided mesh can be refined, but not graded, made periodic or solved to an accuracy.
    ///
    /// # Errors
    ///
    /// As [`build`](Self::build), on all ranks if on any, and if a number is given two positions.
    pub fn build_from_own_cells(
        &self,
        point_numbers: &[u64],
        ranks: &Communicator,
    ) -> Result<Mesh, Error> {
        parallel::in_pool(|| {
            ranks.together(|| {
                check_sizes(
                    "the list of point numbers",
                    self.listing.points.len(),
                    &[point_numbers.len()],
                )?;
                let axes =
                    ranks.largest(self.listing.dimension().map_or(0, Dimension::axes) as f64)?;
                let dimension = [Dimension::Two, Dimension::Three]
                    .into_iter()
                    .find(|it| it.axes() as f64 == axes);
                let dimension = dimension.ok_or(Error::NoCells)?;
                let own = self.listing.distinct(dimension);
                own.check()?;
                let positions = (0..own.cells.len() as u32).collect();
                self.divided(dimension, &own, &self.groups, point_numbers, positions, ranks)
            })
        })
    }

    /// Builds a divided mesh from cells that all ranks have added alike. Each takes a stretch of a
    /// space-filling curve.
    #[doc(hidden)]
    pub fn build_divided(&self, ranks: &Communicator) -> Result<Mesh, Error> {
        let dimension = self.listing.dimension().ok_or(Error::NoCells)?;
        let mut listing = self.listing.distinct(dimension);
        listing.check()?;
        let plane = listing.plane(dimension);
        let order = listing.along_the_curve(listing.parts(), &plane);
        let first = |rank: usize| order.len() * rank / ranks.size();
        let mut positions = order[first(ranks.rank())..first(ranks.rank() + 1)].to_vec();
        positions.sort_unstable();
        listing.cells = positions.iter().map(|&at| listing.cells[at as usize].clone()).collect();
        let (groups, numbers) = (self.groups_on(&listing, ranks)?, 0..listing.points.len() as u64);
        self.divided(dimension, &listing, &groups, &Vec::from_iter(numbers), positions, ranks)
    }

    /// The members whose corners are those of `own` cells, and on the first rank those that are nobody's.
    fn groups_on(&self, own: &Listing, ranks: &Communicator) -> Result<GroupListings, Error> {
        let mut is_corner = vec![false; own.points.len()];
        own.cells
            .iter()
            .flat_map(|cell| own.corners(cell))
            .for_each(|&at| is_corner[at as usize] = true);
        let is_own = |member: &CornerSet| {
            member.points().all(|at| is_corner.get(at as usize) == Some(&true))
        };
        let mut groups =
            GroupListings { names: self.groups.names.clone(), ..GroupListings::default() };
        for (&tag, members) in &self.groups.members {
            let mut takers = Vec::from_iter(members.iter().map(|member| f64::from(is_own(member))));
            ranks.largest_each(&mut takers)?;
            let is_taken = |&(member, takers): &(&CornerSet, f64)| {
                is_own(member) || takers == 0.0 && ranks.rank() == 0
            };
            groups
                .members
                .insert(tag, members.iter().zip(takers).filter(is_taken).map(|it| *it.0).collect());
        }
        Ok(groups)
    }

    fn divided(
        &self,
        dimension: Dimension,
        own: &Listing,
        groups: &GroupListings,
        numbers: &[u64],
        positions: Vec<u32>,
        ranks: &Communicator,
    ) -> Result<Mesh, Error> {
        if !self.paired.is_empty() {
            return Err(Error::NeedsWholeMesh("joining periodic sides"));
        }
        let plane = match dimension {
            Dimension::Two => Plane::through(&ranks.gather(&spanning_points(own))?),
            Dimension::Three => Plane::SPACE,
        };
        let parts =
            if ranks.all(own.parts() == Parts::Whole)? { Parts::Whole } else { Parts::AtCorners };
        let places = own.places(parts, &plane);
        let Holdings { mut listing, mut homes, numbers, is_surrounded, members, .. } =
            Holdings::new(&Own { listing: own, groups, numbers, parts, places: &places }, ranks)?;
        let mut sorted = Vec::from_iter(homes.into_iter().zip(listing.cells));
        sorted.sort_unstable_by_key(|it| it.0);
        (homes, listing.cells) = sorted.into_iter().unzip();
        // Points that share a number may have made a cell degenerate.
        listing.check()?;

        let layout = Layout::new(ranks, places.len())?;
        let mut globals = Vec::new();
        for (cell, home) in listing.cells.iter().zip(&homes) {
            let places = home.places[..listing.part_count(cell, parts)].iter();
            globals.extend(
                places.map(|&place| layout.of_rank(home.rank as usize).start + place as usize),
            );
        }
        let mut order = Vec::from_iter(0..globals.len() as u32);
        order.sort_unstable_by_key(|&part| globals[part as usize]);
        globals.sort_unstable();
        let first = globals.partition_point(|&it| it < layout.own().start);
        let pieces =
            pieces::join(&listing.pieces(), &homes, &Layout::new(ranks, own.cells.len())?)?;
        let is_inner = |cell| listing.corners(cell).iter().all(|&at| is_surrounded[at as usize]);
        let share = MeshShare {
            ranks: ranks.clone(),
            is_inner: listing.cells.iter().map(is_inner).collect(),
            homes: homes.iter().map(|home| home.rank).collect(),
            pieces: pieces.of_cells,
            piece_count: pieces.count,
            places: vector::inverse(&order),
            own: first..first + places.len(),
            most_cells: ranks.largest(globals.len() as f64)? as usize,
            numbers,
            is_surrounded,
            positions,
            parts,
            globals,
        };
        let mut all = of_all_ranks(groups, ranks)?;
        for ((tag, corners), first) in members {
            all.members.entry(tag).or_default().push(corners);
            if first != ranks.rank() {
                all.counted_elsewhere.entry(tag).or_default().push(corners);
            }
        }
        self.connect(dimension, plane, listing, &all, Some(share))
    }
}

/// Points whose plane and extent are about those of all the cells.
fn spanning_points(listing: &Listing) -> Vec<Vector> {
    let all = || listing.cells.iter().flat_map(|cell| listing.positions(cell));
    let extremes = (0..3).flat_map(|axis| {
        let along = move |a: &Vector, b: &Vector| a[axis].total_cmp(&b[axis]);
        all().min_by(along).into_iter().chain(all().max_by(along))
    });
    all().take(3).chain(extremes).collect()
}

/// The groups that any rank has, with their names and without members.
fn of_all_ranks(own: &GroupListings, ranks: &Communicator) -> Result<GroupListings, Error> {
    let encoded = |tag: &Tag| [tag.dimension as i64, tag.number];
    let decoded = |[dimension, number]: [i64; 2]| Tag { dimension: dimension as usize, number };
    let mut all = GroupListings::default();
    for tag in ranks.gather(&Vec::from_iter(own.members.keys().map(encoded)))? {
        all.members.entry(decoded(tag)).or_default();
    }
    let tags = ranks.gather(&Vec::from_iter(own.names.keys().map(encoded)))?;
    let lengths = ranks.gather(&Vec::from_iter(own.names.values().map(String::len)))?;
    let text = ranks.gather(own.names.values().cloned().collect::<String>().as_bytes())?;
    let mut rest = &text[..];
    for (tag, length) in tags.into_iter().zip(lengths) {
        let name = rest.split_off(..length).unwrap_or_default();
        all.names.entry(decoded(tag)).or_insert_with(|| String::from_utf8_lossy(name).into());
    }
    Ok(all)
}
