//! The reaction and the Robin terms, which the quadrature makes diagonal.

use schwarz_mg_linalg::{Buffer, vector};
use schwarz_mg_tensor::{Row, RowStore};

use crate::{Error, Materials, Real, Space};

/// Calls `add` with the nodes of an element and their terms.
pub(crate) fn of_element(
    space: &Space,
    materials: &Materials,
    element: usize,
    add: &mut dyn FnMut(usize, f64),
) -> Result<(), Error> {
    reaction(space, materials, element, add)?;
    space.integrate_on_faces(
        element,
        |index| space.problem_data().boundaries()[index].nodal_transfer(),
        add,
    )
}

/// The same without the Robin terms.
pub(crate) fn reaction(
    space: &Space,
    materials: &Materials,
    element: usize,
    add: &mut dyn FnMut(usize, f64),
) -> Result<(), Error> {
    if let Some(reaction) = materials.nodal_reaction(space, element)? {
        space.mesh().element_map(element).for_each_node(space.basis(), |node, jacobian, weight| {
            add(node, reaction[node] * weight * jacobian.determinant().abs())
        });
    }
    Ok(())
}

/// Their sum for each unknown.
pub(crate) fn diagonal<T: Real>(
    space: &Space,
    materials: &Materials,
    scale: f64,
) -> Result<Buffer<T>, Error> {
    let sum = space.sum_elements(|element, add| of_element(space, materials, element, add))?;
    let mut rounded = Buffer::reserved(sum.len());
    vector::map(&sum, &mut rounded, |entry, _| T::narrow(scale * entry));
    Ok(rounded)
}

/// A row for each node of the batches that have any terms, and none for the others.
pub(crate) fn by_batch<T: Real>(
    space: &Space,
    materials: &Materials,
    scale: f64,
) -> Result<RowStore<T>, Error> {
    space.store(|batch, rows| {
        space.batch(batch).into_iter().enumerate().try_for_each(|(lane, element)| {
            of_element(space, materials, element, &mut |node, term| {
                rows.resize(space.nodes_in_an_element(), Row::default());
                rows[node][lane] += T::narrow(scale * term);
            })
        })
    })
}
