//! The matrix of order 1, read off the kernel sixteen elements at a time.
//!
//! That is many times as fast as [assembly](crate::Laplacian::assemble), and keeps a fifth as much
//! while the rows are summed.

use std::ops::Range;

use schwarz_mg_linalg::{Bands, DistributedMatrix, SparseMatrix, Triplet, parallel, vector};
use schwarz_mg_tensor::{LANES, Row};

use crate::{Error, FIXED, Laplacian, Real};

const BATCHES_IN_A_PIECE: usize = 8;
/// Couplings below this multiple of the rounding of an element's largest would only fill the matrix.
const NEGLIGIBLE: f64 = 8.0;

/// The elements of some batches.
struct BatchRange<T> {
    /// For each batch and corner, the unknown or the ghost in each lane.
    unknowns: Vec<[u32; LANES]>,
    /// For each batch, the entries below the diagonal, by rows.
    couplings: Vec<Row<T>>,
}

struct VertexElements<T> {
    corners: usize,
    pieces: Vec<BatchRange<T>>,
}

impl<T: Real> VertexElements<T> {
    fn of(operator: &Laplacian<T>) -> Self {
        let (space, corners) = (operator.space(), operator.space().nodes_in_an_element());
        // Counted from 1, since a fixed node reads as 0.
        let labels = vector::from_fn(space.unknowns_and_ghosts(), |index| (index + 1) as f64);
        let (labels, ghosts) = labels.split_at(space.unknowns());
        let piece = |first: usize| {
            let batches = first..space.batch_count().min(first + BATCHES_IN_A_PIECE);
            let mut unknowns = Vec::with_capacity(batches.len() * corners);
            let mut couplings = Vec::with_capacity(batches.len() * corners * (corners - 1) / 2);
            let mut scratch = vec![Row::default(); operator.scratch_rows()];
            for batch in batches {
                let mut found = [Row::default(); 8];
                space.elements().gather(space.simd(), batch, labels, ghosts, &mut found);
                let found = found.map(|row| row.map(|label| (label as u32).wrapping_sub(1)));
                unknowns.extend_from_slice(&found[..corners]);
                let (known, mut largest) = (couplings.len(), [0f64; LANES]);
                for corner in 1..corners {
                    let mut column = [Row::default(); 8];
                    column[corner].fill(T::one());
                    operator.multiply_batch(batch, &mut column[..corners], &mut scratch);
                    couplings.extend_from_slice(&column[..corner]);
                    (0..LANES)
                        .for_each(|at| largest[at] = largest[at].max(column[corner][at].into()));
                }
                for row in &mut couplings[known..] {
                    for (entry, largest) in row.iter_mut().zip(largest) {
                        let is_kept = entry.modulus() > NEGLIGIBLE * f64::EPSILON * largest;
                        *entry = if is_kept { *entry } else { T::zero() };
                    }
                }
            }
            BatchRange { unknowns, couplings }
        };
        let firsts = (0..space.batch_count()).step_by(BATCHES_IN_A_PIECE);
        Self { corners, pieces: parallel::map(firsts, piece) }
    }

    /// Each corner in some `pieces` that has an unknown: that, and its place among all corners and lanes.
    fn incidences(&self, pieces: Range<usize>) -> impl Iterator<Item = [u32; 2]> + Clone {
        let first = pieces.start * BATCHES_IN_A_PIECE * self.corners * LANES;
        let unknowns = self.pieces[pieces].iter().flat_map(|piece| piece.unknowns.as_flattened());
        unknowns
            .enumerate()
            .filter(|it| *it.1 != FIXED)
            .map(move |(at, &it)| [it, (first + at) as u32])
    }

    /// Visits one row of an element's matrix. Its diagonal makes it sum to zero in double precision.
    #[inline]
    fn visit_row(&self, place: usize, mut visit: impl FnMut(u32, f64)) {
        let (corners, lane) = (self.corners, place % LANES);
        let (batch, own) = ((place / LANES) >> corners.ilog2(), (place / LANES) & (corners - 1));
        let (piece, batch) = (&self.pieces[batch / BATCHES_IN_A_PIECE], batch % BATCHES_IN_A_PIECE);
        let unknowns = &piece.unknowns[batch * corners..][..corners];
        let (couplings, mut sum) = (&piece.couplings[batch * corners * (corners - 1) / 2..], 0.0);
        for other in (0..corners).filter(|&other| other != own) {
            let (i, j) = (own.max(other), own.min(other));
            let value: f64 = couplings[i * (i - 1) / 2 + j][lane].into();
            sum += value;
            if value != 0.0 && unknowns[other][lane] != FIXED {
                visit(unknowns[other][lane], value);
            }
        }
        visit(unknowns[own][lane], -sum);
    }
}

impl<T: Real> Laplacian<T> {
    /// The matrix, with the rounding of `T` if the order is 1.
    #[doc(hidden)]
    pub fn coarse_matrix(&self) -> Result<DistributedMatrix<f64>, Error> {
        let (space, layout) = (self.space(), self.space().layout());
        if space.order() > 1 || u32::try_from(8 * LANES * space.batch_count()).is_err() {
            return self.distributed_matrix();
        }
        let (elements, size) = (VertexElements::of(self), space.unknowns_and_ghosts());
        let sources = Vec::from_iter(parallel::ranges(
            elements.pieces.len(),
            parallel::piece_length(elements.pieces.len(), 1),
        ));
        let incidence = |[row, column]: [u32; 2]| Triplet { row, column, value: () };
        let list =
            |source: usize| elements.incidences(sources[source].clone()).map(incidence).collect();
        let places = Bands::scattered(size, sources.len(), &list, |rows| rows);
        let local = SparseMatrix::from_sums(size, size, &|row, sum, entries| {
            for &place in places.get(row).columns {
                elements.visit_row(place as usize, |column, value| sum.add(column as usize, value));
            }
            self.absorption()
                .and_then(|it| it.get(row))
                .into_iter()
                .for_each(|&it| sum.add(row, it.into()));
            sum.move_sorted_to(entries);
        });
        Ok(DistributedMatrix::summed(local, layout, &space.elements().ghost_indices)?
            .declared_symmetric())
    }
}
