//! A mesh from a file: whole on every rank, or divided among them.

use std::path::Path;

use schwarz_mg::{Communicator, Mesh, io};

use crate::Failure;

/// With fewer cells for each rank, the mesh takes next to no memory, and its elements divide more evenly.
const FEWEST_CELLS_FOR_A_RANK: usize = 32;

/// Divided, where that pays.
pub fn read_shared(path: &Path, ranks: &Communicator) -> Result<Mesh, Failure> {
    // A pipe could not be read again.
    if ranks.size() > 1 && ranks.all(path.is_file())? {
        let mesh = io::read_divided_gmsh(path, ranks)?;
        if mesh.cell_count() >= FEWEST_CELLS_FOR_A_RANK * ranks.size() {
            return Ok(mesh);
        }
    }
    Ok(io::read_gmsh(path)?)
}
