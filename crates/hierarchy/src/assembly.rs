//! The stiffness matrix entry by entry: the slow twin of the matrix-free operator.

use crate::{Error, FIXED, Laplacian, Ramps, Real, Shape, absorption};

use schwarz_mg_linalg::{Bands, DistributedMatrix, SparseMatrix, Triplet, memory, parallel};

/// Cross terms below this fraction of the diagonal ones are rounding, and would only fill the matrix.
const NEGLIGIBLE: f64 = 64.0 * f64::EPSILON;

const ENTRIES_IN_A_PIECE: usize = 1 << 14;
/// Their places must fit 32 bits.
const MOST_ENTRIES_IN_A_PIECE: usize = 1 << 30;

pub(crate) fn matrix<T: Real>(operator: &Laplacian<T>) -> Result<DistributedMatrix<f64>, Error> {
    let space = operator.space();
    const BYTES_FOR_AN_ENTRY: f64 = 48.0;
    let (mesh, side) = (space.mesh(), space.order() + 1);
    let in_a_row = if mesh.shape() == Shape::Box && !space.problem_data().has_tensors() {
        mesh.dimension() * side
    } else {
        (3 * side * side).min(space.nodes_in_an_element())
    };
    let entries =
        space.own_elements().len() as f64 * (space.nodes_in_an_element() * in_a_row) as f64;
    memory::require(BYTES_FOR_AN_ENTRY * entries, || {
        format!("the assembled matrix of {} unknowns", space.unknowns())
    })?;
    let own: Vec<usize> = space.own_elements().collect();
    let local = operator
        .assemble_on(&own, space.unknowns_and_ghosts(), &|element| space.element_nodes(element));
    Ok(DistributedMatrix::summed(local, space.layout(), &space.elements().ghost_indices)?)
}

/// The rows of the matrices of some elements, before they are added up.
struct ElementMatrices(Vec<AssembledRows>);

#[derive(Default)]
struct AssembledRows {
    /// The index of each row, and where its entries end.
    rows: Vec<[u32; 2]>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl AssembledRows {
    fn row(&self, at: usize) -> impl Iterator<Item = (u32, f64)> {
        let start = at.checked_sub(1).map_or(0, |before| self.rows[before][1] as usize);
        let entries = start..self.rows[at][1] as usize;
        self.columns[entries.clone()].iter().copied().zip(self.values[entries].iter().copied())
    }

    /// Reads the lower triangle, so that the sum is symmetric to the last bit.
    fn push(&mut self, matrix: &[f64], indices: &[u32]) {
        let unknowns = || indices.iter().copied().enumerate().filter(|&(_, index)| index != FIXED);
        for (i, row) in unknowns() {
            for (j, column) in unknowns() {
                let value = matrix[i.max(j) * indices.len() + i.min(j)];
                if value != 0.0 {
                    self.columns.push(column);
                    self.values.push(value);
                }
            }
            self.rows.push([row, self.columns.len() as u32]);
        }
    }
}

type ListIndices<'a> = dyn Fn(usize) -> Vec<u32> + Sync + 'a;

impl ElementMatrices {
    fn new<T: Real>(
        operator: &Laplacian<T>,
        elements: &[usize],
        indices: &ListIndices<'_>,
    ) -> Self {
        let size = operator.space().nodes_in_an_element().pow(2);
        let length = parallel::piece_length(elements.len(), ENTRIES_IN_A_PIECE.div_ceil(size));
        Self(parallel::map(
            elements.chunks(length.min(MOST_ENTRIES_IN_A_PIECE.div_ceil(size))),
            |elements| {
                let (mut piece, mut matrix) = (AssembledRows::default(), vec![0.0; size]);
                for &element in elements {
                    matrix.fill(0.0);
                    operator.add_nodal_matrix(element, &mut matrix);
                    operator.change_basis_of(&mut matrix);
                    piece.push(&matrix, &indices(element));
                }
                piece
            },
        ))
    }

    /// The sum, whose indices are below `size`.
    fn sum(&self, size: usize) -> SparseMatrix<f64> {
        let list = |piece: usize| {
            let term = |(&[row, _], at): (&[u32; 2], u32)| Triplet {
                row,
                column: piece as u32,
                value: at,
            };
            self.0[piece].rows.iter().zip(0..).map(term).collect()
        };
        let terms = Bands::scattered(size, self.0.len(), &list, |rows| rows);
        SparseMatrix::from_rows(size, size, |row, entries| {
            for (&piece, &at) in terms.get(row).columns.iter().zip(terms.get(row).values) {
                entries.extend(self.0[piece as usize].row(at as usize));
            }
        })
    }
}

impl<T: Real> Laplacian<T> {
    /// The sum of the matrices of any elements, whose nodes have these `indices` below `size`, or are
    /// [`FIXED`].
    #[doc(hidden)]
    pub fn assemble_on(
        &self,
        elements: &[usize],
        size: usize,
        indices: &ListIndices<'_>,
    ) -> SparseMatrix<f64> {
        ElementMatrices::new(self, elements, indices).sum(size)
    }

    /// From the nodal basis to that of the space, on both sides.
    fn change_basis_of(&self, matrix: &mut [f64]) {
        let Some(ramp) = self.space().ramps().map(Ramps::falling) else { return };
        let (side, axes) = (ramp.len(), self.space().mesh().dimension());
        for stride in (0..2 * axes).map(|axis| side.pow(axis as u32)) {
            for block in matrix.chunks_mut(side * stride) {
                let (low, rest) = block.split_at_mut(stride);
                let (inner, high) = rest.split_at_mut((side - 2) * stride);
                for (values, i) in inner.chunks(stride).zip(1..) {
                    for ((low, high), value) in low.iter_mut().zip(&mut *high).zip(values) {
                        *low += ramp[i] * value;
                        *high += ramp[side - 1 - i] * value;
                    }
                }
            }
        }
    }

    /// `Σ ∂ₐφᵢ Gₐᵦ ∂ᵦφⱼ` over the nodes. At a node, only the functions on its lines have a slope.
    fn add_nodal_matrix(&self, element: usize, matrix: &mut [f64]) {
        let (space, materials) = (self.space(), self.materials());
        let (basis, axes, side) = (space.basis(), space.mesh().dimension(), space.order() + 1);
        let (size, strides) = (space.nodes_in_an_element(), [1, side, side * side]);
        let mut place = [0; 3];
        // The operator of the element's rank has already refused faulty data.
        drop(materials.for_each_metric(space, element, |node, g, weight| {
            let factor = self.scale() * weight;
            for a in 0..axes {
                for b in
                    (0..axes).filter(|&b| g[a][b].powi(2) > NEGLIGIBLE.powi(2) * g[a][a] * g[b][b])
                {
                    let first =
                        (node - place[a] * strides[a]) * size + node - place[b] * strides[b];
                    let slopes = basis.derivatives_at(place[b]);
                    for (i, slope) in basis.derivatives_at(place[a]).iter().enumerate() {
                        let (flux, row) = (slope * factor * g[a][b], first + i * strides[a] * size);
                        (0..side).for_each(|j| matrix[row + j * strides[b]] += flux * slopes[j]);
                    }
                }
            }
            for digit in &mut place {
                *digit = if *digit + 1 == side { 0 } else { *digit + 1 };
                if *digit > 0 {
                    break;
                }
            }
        }));
        drop(absorption::of_element(space, materials, element, &mut |node, term| {
            matrix[node * size + node] += self.scale() * term
        }));
    }
}
