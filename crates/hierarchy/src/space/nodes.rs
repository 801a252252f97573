//! Functions of position as vectors of nodal values.

use std::sync::OnceLock;

use schwarz_mg_linalg::{Buffer, parallel};
use schwarz_mg_tensor::{KernelResult, LANES, Row, Start};

use super::volumes::Volumes;
use super::{BatchLoop, Output};
use crate::mesh::Entity;
use crate::{Error, Point, Space, grid};

type FillRows<'a> = dyn Fn(usize, &mut [Row<f64>]) -> Result<(), Error> + Sync + 'a;
/// Adds to a node of an element.
pub(crate) type Add<'a> = dyn FnMut(usize, f64) + 'a;

impl Space {
    /// The position of each unknown.
    pub fn points(&self) -> Vec<Point> {
        let mut points = vec![Point::default(); self.unknowns()];
        self.visit_unknowns(&mut points, |_, point, entry| *entry = point);
        points
    }

    /// The values of `function` at the unknowns.
    pub fn interpolate(&self, function: impl Fn(Point) -> f64 + Sync) -> Vec<f64> {
        let mut values = vec![0.0; self.unknowns()];
        self.visit_unknowns(&mut values, |_, point, entry| *entry = function(point));
        values
    }

    /// The quadrature weight of each unknown, which is the diagonal mass matrix. Its product with
    /// the values of a source is the load vector.
    ///
    /// # Errors
    ///
    /// Another rank has failed.
    pub fn mass(&self) -> Result<Vec<f64>, Error> {
        Ok(self.mass_buffer()?.to_vec())
    }

    #[doc(hidden)]
    pub fn mass_buffer(&self) -> Result<Buffer<f64>, Error> {
        let volumes = Volumes::new(self)?;
        self.sum_batches(&|batch, rows| {
            volumes.fill(batch, rows);
            Ok(())
        })
    }

    /// The reference point of a node of an element.
    pub(crate) fn reference_of(&self, node: usize) -> [f64; 3] {
        let side = self.order() + 1;
        [node % side, node / side % side, node / side / side].map(|i| self.basis().points()[i])
    }

    /// The position of each node of each own element in turn.
    #[doc(hidden)]
    pub fn element_points(&self) -> Vec<Point> {
        let references =
            Vec::from_iter((0..self.nodes_in_an_element()).map(|node| self.reference_of(node)));
        let mut points = vec![Point::default(); self.own_elements().len() * references.len()];
        parallel::map(
            self.own_elements().zip(points.chunks_mut(references.len())),
            |(element, row)| {
                self.mesh()
                    .element_map(element)
                    .for_each_position(&references, |node, position| row[node] = position.into())
            },
        );
        points
    }

    /// The vector that is the sum of the rows that `fill` gives for each batch.
    pub(crate) fn sum_batches(&self, fill: &FillRows<'_>) -> Result<Buffer<f64>, Error> {
        let (mut sum, failure) = (Buffer::zeros(self.unknowns()), OnceLock::new());
        let mut batches = BatchLoop::new(
            self.simd(),
            self.elements(),
            self.elements(),
            [self.nodes_in_an_element(), 0],
        );
        let kernel = |batch: usize, rows: &mut [Row<f64>], _: &mut [Row<f64>]| {
            drop(fill(batch, rows).map_err(|error| failure.set(error)))
        };
        batches.run(None, Output { start: Start::Zero, scale: 1.0, values: &mut sum }, &kernel)?;
        failure.into_inner().map_or(Ok(sum), Err)
    }

    /// The vector that is the sum of what `visit` adds to the nodes of each element.
    pub(crate) fn sum_elements(
        &self,
        visit: impl Fn(usize, &mut Add<'_>) -> Result<(), Error> + Sync,
    ) -> Result<Buffer<f64>, Error> {
        let mut sum = Buffer::zeros(self.unknowns());
        self.add_elements(&mut sum, visit).map(|()| sum)
    }

    /// The same, added to a `sum`. A batch to which nothing is added costs nothing.
    pub(crate) fn add_elements(
        &self,
        sum: &mut [f64],
        visit: impl Fn(usize, &mut Add<'_>) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        let (output, failure) =
            (Output { start: Start::Unchanged, scale: 1.0, values: sum }, OnceLock::new());
        self.loop_over_elements(0).run_on_some(None, output, &|batch, rows, _| {
            let mut state = KernelResult::Unused;
            for (lane, element) in self.lanes(batch) {
                let outcome = visit(element, &mut |node, value| {
                    if matches!(
                        std::mem::replace(&mut state, KernelResult::Filled),
                        KernelResult::Unused
                    ) {
                        rows.fill(Row::default());
                    }
                    rows[node][lane] += value;
                });
                drop(outcome.map_err(|error| failure.set(error)));
            }
            state
        })?;
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// Calls `visit` in parallel with the index and the position of each unknown, and its entry.
    pub(super) fn visit_unknowns<V: Send>(
        &self,
        entries: &mut [V],
        visit: impl Fn(usize, Point, &mut V) + Sync,
    ) {
        let numbering = self.numbering();
        let entities: Vec<Entity> = Entity::all(self.mesh().axes())
            .filter(|&entity| !numbering.extents(entity).contains(&0))
            .collect();
        let of_entity = |entity: Entity| {
            let (first, points) = (numbering.first_node(entity), self.basis().points());
            let reference = |offset: [usize; 3]| [0, 1, 2].map(|a| points[first[a] + offset[a]]);
            grid(numbering.extents(entity)).map(reference).collect()
        };
        let references: Vec<Vec<[f64; 3]>> =
            Entity::all(self.mesh().axes()).map(of_entity).collect();
        let (mut rest, mut shares) = (entries, Vec::new());
        for batches in numbering.batches.runs(self.order()) {
            let (share, later) = rest.split_at_mut(
                numbering.first_from(batches.end) - numbering.first_from(batches.start),
            );
            shares.push((batches, share));
            rest = later;
        }
        parallel::map(shares, |(batches, share)| {
            let origin = numbering.first_from(batches.start);
            let mut next = origin;
            for batch in batches {
                let maps = self.batch(batch).map(|element| self.mesh().element_map(element));
                for &entity in &entities {
                    let block = numbering.block(batch, entity);
                    let (nodes, owners) = (&references[entity.index()], block.lanes.count_ones());
                    let count = nodes.len() * owners as usize;
                    let (start, share) = (next, &mut share[next - origin..][..count]);
                    let (spacing, width) =
                        if block.is_interleaved { (1, LANES) } else { (nodes.len(), 1) };
                    let lanes = (0..LANES).filter(|lane| block.lanes >> lane & 1 == 1);
                    for (rank, lane) in lanes.enumerate() {
                        maps[lane].for_each_position(nodes, |node, position| {
                            let at = rank * spacing + node * width;
                            visit(start + at, position.into(), &mut share[at]);
                        });
                    }
                    next += count;
                }
            }
        });
    }
}
