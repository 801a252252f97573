//! Patches of flat elements that are joined across their large faces.
//!
//! An element's box leaves the errors that are smooth across many thin layers and rough along them.
//! A chain or a sheet takes just those: it solves for the functions that are linear along its strong
//! axes in each element, and of full order along its weak ones. The weak axes are diagonalised, which
//! leaves one small network for each mode. This is line and plane smoothing (Brandt, 1977) at the
//! price of order 1.

mod candidates;
mod clusters;
mod model;
mod network;
mod projection;
mod sharing;

use std::collections::BTreeMap;

use schwarz_mg_hierarchy::{BatchLoop, Laplacian, Output, Ramps, Real, Space};
use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_linalg::{Correction, parallel};
use schwarz_mg_tensor::{KernelResult, LANES, Row, Start};

use super::ramped_line::RampedLine;
use crate::schwarz::PatchSet;
use crate::variant::Sides;
use crate::{Error, Variant};
use candidates::ClusterKind;
use clusters::{Cluster, Member};
use model::{BoxModel, in_cluster, weak_entities};
use network::NetworkFactors;
use projection::{MomentProjection, ProjectedLanes};
use sharing::Sharing;

/// The factor on the clusters' corrections. They need only lift their errors to where the boxes have
/// the others, and more would raise the largest eigenvalue.
const DAMPING: f64 = 0.6;

pub(super) struct FlatPatches<T: Real> {
    space: Space,
    projection: MomentProjection<T>,
    /// Those that have members, rising.
    batches: Vec<FlatBatch<T>>,
    solvers: Vec<Solver<T>>,
    sharing: Sharing<T>,
    scatter: BatchLoop<T>,
    spare_rows: Pool<Vec<Row<T>>>,
    pub chains: usize,
    pub sheets: usize,
}

struct FlatBatch<T> {
    index: usize,
    groups: Vec<LaneGroup<T>>,
}

struct LaneGroup<T> {
    lanes: ProjectedLanes<T>,
    /// The cluster of each lane, and its joint at each corner. Other lanes repeat a member's.
    places: [(u32, [u32; 4]); LANES],
    moments: Vec<T>,
}

/// Where the moments of an own member are.
struct MemberLane {
    batch: u32,
    group: u8,
    lane: u8,
}

struct Solver<T> {
    member_lanes: Vec<MemberLane>,
    modes: usize,
    factors: NetworkFactors<T>,
    /// Joint by joint: the load, and then the solution.
    values: Vec<T>,
}

impl<T: Real> LaneGroup<T> {
    fn assign_lane(&mut self, lane: usize, member: &Member, cluster: &Cluster, weights: &[f64; 9]) {
        self.lanes.set_frame(lane, member.frame);
        let ProjectedLanes { roles, shares, weights: rows, .. } = &mut self.lanes;
        for (row, entity) in rows.iter_mut().zip(weak_entities(*roles)) {
            row[lane] = T::narrow(DAMPING.sqrt() * weights[in_cluster(member, entity)]);
        }
        let is_sheet = cluster.kind == ClusterKind::Sheet;
        let on_face =
            |strong: usize, digit: usize| 1 + u32::from(member.is_joined[strong][digit / 2]);
        for (entity, row) in shares.iter_mut().enumerate().take(if is_sheet { 9 } else { 3 }) {
            let members = match [entity % 3, if is_sheet { entity / 3 } else { 1 }] {
                [1, 1] => 1,
                [i, 1] => on_face(0, i),
                [1, j] => on_face(1, j),
                [i, j] => cluster.valences[member.joints[i / 2 + j] as usize],
            };
            row[lane] = T::narrow(f64::from(members).recip());
        }
    }
}

impl<T: Real> FlatPatches<T> {
    /// `None` if no rank has any.
    pub fn new(operator: &Laplacian<T>, skew: f64) -> Result<Option<Self>, Error> {
        let (space, own) = (operator.space(), operator.space().element_layout().own());
        let (clusters, ranks) =
            (clusters::find(space, operator.materials(), skew)?, space.communicator());
        let count = |kind: ClusterKind| {
            let is_led = |it: &&Cluster| it.kind == kind && own.contains(&it.members[0].element);
            ranks.count(clusters.iter().filter(is_led).count())
        };
        let (chains, sheets) = (count(ClusterKind::Chain)?, count(ClusterKind::Sheet)?);
        if chains + sheets == 0 {
            return Ok(None);
        }
        let ramps = space.ramps().cloned().unwrap_or_else(|| Ramps::nodal(space.basis()));
        let line = RampedLine::new(space, &ramps);
        let (table, side) = (line.modes(&ramps)?, space.order() + 1);
        let model = BoxModel::new(operator, &line, &table[side * side..], &clusters)?;
        let projection = MomentProjection::new(space, &ramps, &table);
        let modes = |cluster: &Cluster| projection.modes(cluster.members[0].roles);
        let length = |cluster: &Cluster| cluster.valences.len() * modes(cluster);
        let mut solvers = parallel::map(&clusters, |cluster| Solver {
            member_lanes: Vec::new(),
            modes: modes(cluster),
            factors: model.networks(cluster).factorise(),
            values: vec![T::zero(); length(cluster)],
        });
        let weights = parallel::map(&clusters, |cluster| model.weights(cluster));
        let batches = seated(space, &clusters, &weights, &mut solvers);
        let rows = || vec![Row::default(); space.nodes_in_an_element() + projection.scratch_rows()];
        Ok(Some(Self {
            space: space.clone(),
            sharing: Sharing::new(space, &clusters, length)?,
            scatter: space.loop_over_elements(projection.scratch_rows()),
            spare_rows: (0..rayon::current_num_threads()).map(|_| rows()).collect(),
            projection,
            batches,
            solvers,
            chains,
            sheets,
        }))
    }

    /// What [`add_to`](Self::add_to) needs.
    pub fn scratch_rows(&self) -> usize {
        self.projection.scratch_rows()
    }

    /// Solves on all clusters for the residual `r`.
    pub fn solve(&mut self, r: &[T]) -> Result<(), schwarz_mg_linalg::Error> {
        self.restrict(r)?;
        parallel::for_each(&mut self.solvers, |_, it| it.factors.solve(&mut it.values));
        Ok(())
    }

    /// Adds those solutions to the rows of a batch.
    pub fn add_to(&self, batch: usize, rows: &mut [Row<T>], scratch: &mut [Row<T>]) {
        add_solutions(
            &self.projection,
            &self.solvers,
            groups_of(&self.batches, batch),
            rows,
            scratch,
        );
    }

    fn restrict(&mut self, r: &[T]) -> Result<(), schwarz_mg_linalg::Error> {
        let Self { space, projection, batches, scatter, spare_rows, .. } = self;
        let (ghosts, nodes) = (scatter.fetch(r)?, space.nodes_in_an_element());
        let make = || vec![Row::default(); nodes + projection.scratch_rows()];
        parallel::for_each(batches, |_, FlatBatch { index, groups }| {
            spare_rows.with(make, |rows| {
                let (rows, scratch) = rows.split_at_mut(nodes);
                space.elements().gather(space.simd(), *index, r, ghosts, rows);
                for LaneGroup { lanes, moments, .. } in groups {
                    projection.restrict(lanes, rows, scratch, moments);
                }
            });
        });
        parallel::for_each(&mut self.solvers, |_, Solver { member_lanes, modes, values, .. }| {
            values.fill(T::zero());
            for &MemberLane { batch, group, lane } in &*member_lanes {
                let (group, lane) =
                    (&batches[batch as usize].groups[usize::from(group)], usize::from(lane));
                let corners = group.moments.chunks(LANES * *modes);
                for (moments, joint) in corners.zip(group.places[lane].1) {
                    let moments = &moments[lane * *modes..][..*modes];
                    let sums = values[joint as usize * *modes..].iter_mut().zip(moments);
                    sums.for_each(|(sum, &moment)| *sum += moment);
                }
            }
        });
        self.sharing.add_up(&mut self.solvers, |solver| &mut solver.values)
    }
}

fn groups_of<T>(batches: &[FlatBatch<T>], batch: usize) -> &[LaneGroup<T>] {
    batches.binary_search_by_key(&batch, |it| it.index).map_or(&[], |at| &batches[at].groups)
}

fn add_solutions<T: Real>(
    projection: &MomentProjection<T>,
    solvers: &[Solver<T>],
    groups: &[LaneGroup<T>],
    rows: &mut [Row<T>],
    scratch: &mut [Row<T>],
) {
    for LaneGroup { lanes, places, .. } in groups {
        let amplitudes = |corner: usize| {
            places.map(|(cluster, joints)| {
                let Solver { values, modes, .. } = &solvers[cluster as usize];
                &values[joints[corner] as usize * modes..][..*modes]
            })
        };
        projection.prolong(lanes, &amplitudes, scratch, rows);
    }
}

/// Sorts the own members into batches, and tells each solver where they are.
fn seated<T: Real>(
    space: &Space,
    clusters: &[Cluster],
    weights: &[[f64; 9]],
    solvers: &mut [Solver<T>],
) -> Vec<FlatBatch<T>> {
    let mut by_batch = BTreeMap::<usize, Vec<(usize, usize, &Member)>>::new();
    for (at, cluster) in clusters.iter().enumerate() {
        for member in &cluster.members {
            let Some([batch, lane]) =
                space.own_element(member.element).map(|it| space.batch_lane(it))
            else {
                continue;
            };
            by_batch.entry(batch).or_default().push((at, lane, member));
        }
    }
    let mut of_batch = |batch: u32, index: usize, members: Vec<(usize, usize, &Member)>| {
        let mut groups: Vec<LaneGroup<T>> = Vec::new();
        for (at, lane, member) in members {
            let roles = member.roles;
            let group = groups.iter().position(|it| it.lanes.roles == roles).unwrap_or_else(|| {
                groups.push(LaneGroup {
                    lanes: ProjectedLanes::new(roles),
                    places: [(at as u32, member.joints); LANES],
                    moments: vec![T::zero(); LANES * roles.corners() * solvers[at].modes],
                });
                groups.len() - 1
            });
            groups[group].assign_lane(lane, member, &clusters[at], &weights[at]);
            groups[group].places[lane] = (at as u32, member.joints);
            solvers[at].member_lanes.push(MemberLane {
                batch,
                group: group as u8,
                lane: lane as u8,
            });
        }
        groups.shrink_to_fit();
        FlatBatch { index, groups }
    };
    by_batch
        .into_iter()
        .zip(0..)
        .map(|((index, members), at)| of_batch(at, index, members))
        .collect()
}

impl<T: Real> PatchSet<T> for FlatPatches<T> {
    fn size(&self) -> usize {
        self.space.unknowns()
    }

    fn correct(
        &mut self,
        correction: Correction,
        _: Sides,
        r: &[T],
        x: &mut [T],
    ) -> Result<(), schwarz_mg_linalg::Error> {
        self.solve(r)?;
        let Self { projection, batches, solvers, scatter, .. } = self;
        let scale = T::narrow(correction.weight);
        let output = Output { start: Start::Unchanged, scale, values: x };
        scatter.run_on_some(None, output, &|batch, rows, scratch| {
            let groups = groups_of(batches, batch);
            if groups.is_empty() {
                return KernelResult::Unused;
            }
            rows.fill(Row::default());
            add_solutions(projection, solvers, groups, rows, scratch);
            KernelResult::Filled
        })
    }

    fn is_symmetric(&self, _: Variant) -> bool {
        true
    }

    fn is_linear(&self) -> bool {
        true
    }
}
