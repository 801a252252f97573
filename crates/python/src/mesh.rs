//! Meshes from files, from arrays and built in.

use std::path::PathBuf;

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use schwarz_mg::hierarchy::{self, CellKind, Group, MeshBuilder};
use schwarz_mg::{Warning, io};

use crate::arrays::Points;
use crate::equation::GroupKey;
use crate::failure::{Raised, refusal};
use crate::reports;
use crate::threads::run;

/// Cells of one kind, with a row of nodes for each.
#[derive(FromPyObject)]
pub struct CellBlock<'py> {
    kind: String,
    nodes: PyReadonlyArray2<'py, usize>,
}

/// Members of a group, with a row of corners for each.
#[derive(FromPyObject)]
pub struct GroupBlock<'py> {
    dimension: usize,
    number: i64,
    name: Option<String>,
    corners: PyReadonlyArray2<'py, usize>,
}

#[derive(IntoPyObject)]
pub struct GroupFields {
    kind: String,
    number: i64,
    name: Option<String>,
    members: usize,
}

fn cell_kind(name: &str) -> Raised<CellKind> {
    Ok(match name {
        "triangle" => CellKind::Triangle,
        "quadrilateral" => CellKind::Quadrilateral,
        "tetrahedron" => CellKind::Tetrahedron,
        "prism" => CellKind::Prism,
        "hexahedron" => CellKind::Hexahedron,
        _ => return Err(refusal(format!("`{name}` is no kind of cell"))),
    })
}

#[pyclass(frozen)]
pub struct Mesh(pub hierarchy::Mesh);

#[pymethods]
impl Mesh {
    #[new]
    fn new(
        py: Python<'_>,
        points: Points,
        cells: Vec<CellBlock<'_>>,
        groups: Vec<GroupBlock<'_>>,
    ) -> Raised<Self> {
        let mut builder = MeshBuilder::new();
        for point in points.0 {
            builder.point(point);
        }
        for CellBlock { kind, nodes } in cells {
            let kind = cell_kind(&kind)?;
            for cell in nodes.as_array().outer_iter() {
                builder.cell(kind, &cell.to_vec()).map_err(schwarz_mg::Error::from)?;
            }
        }
        for GroupBlock { dimension, number, name, corners } in groups {
            for member in corners.as_array().outer_iter() {
                builder.add_to_group(dimension, number, &member.to_vec());
            }
            if let Some(name) = name {
                builder.name_group(dimension, number, name);
            }
        }
        run(py, || builder.build()).map(Self)
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> Raised<Self> {
        run(py, || io::read_gmsh(path)).map(Self)
    }

    #[staticmethod]
    fn read_periodic(py: Python<'_>, path: PathBuf) -> Raised<Self> {
        run(py, || io::read_periodic_gmsh(path)).map(Self)
    }

    #[staticmethod]
    fn domain(py: Python<'_>, name: &str, elements: usize) -> Raised<Self> {
        let make = match name {
            "lshape" => hierarchy::Mesh::l_shape,
            "lshape3d" => hierarchy::Mesh::l_shape_3d,
            "square" => hierarchy::Mesh::square,
            "cube" => hierarchy::Mesh::cube,
            "kershaw" => hierarchy::Mesh::kershaw,
            "channel" => |_| hierarchy::Mesh::channel(),
            _ => return Err(refusal(format!("`{name}` is no domain"))),
        };
        run(py, || make(elements)).map(Self)
    }

    fn refined(&self, py: Python<'_>, times: usize) -> Raised<Self> {
        run(py, || self.0.refined(times)).map(Self)
    }

    fn periodic(&self, py: Python<'_>, first: GroupKey, second: GroupKey) -> Raised<Self> {
        run(py, || self.0.periodic(first, second)).map(Self)
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn coordinate_count(&self) -> usize {
        self.0.coordinate_count()
    }

    fn element_count(&self) -> usize {
        self.0.element_count()
    }

    fn groups(&self) -> Vec<GroupFields> {
        let fields = |group: &Group| GroupFields {
            kind: group.kind().to_string(),
            number: group.number(),
            name: group.name().map(String::from),
            members: group.member_count(),
        };
        self.0.groups().iter().map(fields).collect()
    }

    fn warnings(&self) -> Vec<String> {
        reports::warnings(&Warning::of_mesh(&self.0), None)
    }
}
