//! The stiffness matrix entry by entry: the slow twin of the matrix-free operator.

use rayon::prelude::*;
use schwarz_mg_linalg::{SparseMatrix, Triplet, memory};
use schwarz_mg_tensor::Shape;

use crate::{Error, FIXED, Laplacian, Real, Space, cube, grid};

/// Cross terms below this fraction of the diagonal ones are rounding, and would only fill the matrix.
const NEGLIGIBLE: f64 = 64.0 * f64::EPSILON;

pub(crate) fn own_rows<T: Real>(operator: &Laplacian<T>) -> Result<SparseMatrix<f64>, Error> {
    let space = operator.space();
    const BYTES_FOR_AN_ENTRY: f64 = 48.0;
    let (mesh, side) = (space.mesh(), space.order() + 1);
    let in_a_row = if mesh.shape() == Shape::Box {
        mesh.dimension() * side
    } else {
        (3 * side * side).min(space.nodes_in_an_element())
    };
    let entries =
        space.own_elements().len() as f64 * (space.nodes_in_an_element() * in_a_row) as f64;
    memory::require(BYTES_FOR_AN_ENTRY * entries, || {
        format!("the assembled matrix of {} unknowns", space.unknowns())
    })?;
    let of_element = |element: usize| {
        let (materials, nodes) = (operator.materials(), space.nodes_in_an_element());
        let diffusion = materials
            .nodal_diffusion(space, element)
            .ok()
            .flatten()
            .unwrap_or_else(|| vec![materials.of(element).diffusion; nodes]);
        element_entries(space, operator.scale(), &diffusion, element)
    };
    let mut triplets: Vec<Triplet<f64>> =
        space.own_elements().into_par_iter().flat_map_iter(of_element).collect();
    let absorption =
        (space.layout().own().start as u32..).zip(operator.absorption().unwrap_or_default());
    triplets.extend(absorption.map(|(row, &value)| Triplet {
        row,
        column: row,
        value: value.into(),
    }));
    Ok(space.layout().assemble(triplets)?)
}

/// `Σ ∂ₐφᵢ Gₐᵦ ∂ᵦφⱼ` over the nodes. At a node, only the functions on its lines have a slope.
fn element_entries(
    space: &Space,
    scale: f64,
    diffusion: &[f64],
    element: usize,
) -> Vec<Triplet<f64>> {
    let (basis, axes, side) = (space.basis(), space.mesh().dimension(), space.order() + 1);
    let mut metrics = Vec::new();
    space.mesh().element_map(element).for_each_node(basis, |node, jacobian, weight| {
        metrics.push(
            jacobian.metric().map(|row| row.map(|entry| scale * diffusion[node] * weight * entry)),
        );
    });
    let places: Vec<[usize; 3]> = grid(cube(space.mesh().axes(), side)).collect();
    let line = |node: usize, axis: usize| {
        let stride = side.pow(axis as u32);
        let first = node - places[node][axis] * stride;
        (0..side).map(move |i| first + i * stride)
    };
    let indices = space.element_nodes(element);
    let is_unknown = |node: usize| indices[node] != FIXED;
    let mut triplets = Vec::new();
    let mut sums = vec![0.0; indices.len()];
    for i in (0..indices.len()).filter(|&i| is_unknown(i)) {
        for (a, q) in (0..axes).flat_map(|a| line(i, a).map(move |q| (a, q))) {
            let g = &metrics[q];
            for b in (0..axes).filter(|&b| {
                g[a][b].abs() > NEGLIGIBLE * g[a][a].abs().sqrt() * g[b][b].abs().sqrt()
            }) {
                let flux = basis.derivative(places[q][a], places[i][a]) * g[a][b];
                line(q, b)
                    .for_each(|j| sums[j] += flux * basis.derivative(places[q][b], places[j][b]));
            }
        }
        for (j, sum) in sums.iter_mut().enumerate() {
            let value = std::mem::take(sum);
            if value != 0.0 && is_unknown(j) {
                triplets.push(Triplet { row: indices[i], column: indices[j], value });
            }
        }
    }
    triplets
}
