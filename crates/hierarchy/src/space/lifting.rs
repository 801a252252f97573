//! Dirichlet data at the fixed nodes of a space.

use schwarz_mg_linalg::{Buffer, vector};
use schwarz_mg_tensor::{LANES, Row, RowStore};

use crate::datum::Datum;
use crate::face_table::FaceData;
use crate::mesh::Entity;
use crate::{Boundary, Error, Space, Table, flat};

/// The function that has the Dirichlet data at the fixed nodes and is zero at all others, batch by batch.
#[derive(Debug)]
pub struct Lifting {
    rows: RowStore<f64>,
    /// Where arrays were averaged. The next lifting finds its numbering for as long as this one lives.
    _all: Option<Space>,
}

impl Lifting {
    /// Empty if the batch has no fixed node.
    pub(crate) fn of_batch(&self, batch: usize) -> &[Row<f64>] {
        self.rows.get(batch)
    }
}

/// A Dirichlet condition.
struct Fixing<'a> {
    /// For each cell, one bit for each entity that has it.
    entities: Vec<u32>,
    values: Option<DirichletData<'a>>,
}

enum DirichletData<'a> {
    Function(Datum<'a>),
    /// At each node of the space without conditions.
    Means {
        all: Space,
        values: Buffer<f64>,
        ghosts: Vec<f64>,
    },
}

impl Space {
    /// The Dirichlet data, if there are any. Where two conditions meet, the later one holds.
    #[doc(hidden)]
    pub fn lifting(&self, boundaries: &[Boundary]) -> Result<Option<Lifting>, Error> {
        let fixed = || boundaries.iter().enumerate().rev().filter(|it| it.1.is_dirichlet());
        if fixed().all(|(_, boundary)| boundary.nodal_data().is_none()) {
            return Ok(None);
        }
        let (mesh, mut conditions, mut all) = (self.mesh(), Vec::new(), None);
        for (index, boundary) in fixed() {
            let values = match boundary.nodal_data() {
                Some(FaceData::Table(given)) => Some(self.means(
                    all.insert(self.unconstrained(self.order())?),
                    index,
                    &given.table,
                )?),
                Some(FaceData::Function(datum)) => Some(DirichletData::Function(datum)),
                None => None,
            };
            conditions.push(Fixing {
                entities: mesh.entities_on(self.problem_data().entities(mesh, |it| it == index)),
                values,
            });
        }
        let rows = self.store(|batch, rows| self.lift(&conditions, batch, rows))?;
        Ok(Some(Lifting { rows, _all: all }))
    }

    /// Of the elements that have the condition with this `index` themselves.
    fn means<'a>(
        &self,
        all: &Space,
        index: usize,
        table: &Table,
    ) -> Result<DirichletData<'a>, Error> {
        let mesh = self.mesh();
        let mut bits = vec![0u32; self.numbering().dirichlet.len()];
        for (cell, whole) in self.problem_data().entities(mesh, |it| it == index) {
            Entity::all(mesh.axes())
                .filter(|it| it.lies_on(whole))
                .for_each(|it| bits[cell] |= 1 << it.index());
        }
        let sum = |value: &(dyn Fn(usize, usize) -> f64 + Sync)| {
            all.sum_elements(|element, add| {
                let nodes = self
                    .nodes_on(element, bits[mesh.cell_of(element)])
                    .map(|it| flat(it, self.order() + 1));
                nodes.for_each(|node| add(node, value(element, node)));
                Ok(())
            })
        };
        let mut values = sum(&|element, node| table.at(element, node).unwrap_or(0.0))?;
        vector::map(&sum(&|_, _| 1.0)?, &mut values, |count, sum| sum / count.max(1.0));
        Ok(DirichletData::Means {
            ghosts: all.elements().fetch(&values)?,
            values,
            all: all.clone(),
        })
    }

    fn lift(
        &self,
        conditions: &[Fixing<'_>],
        batch: usize,
        rows: &mut Vec<Row<f64>>,
    ) -> Result<(), Error> {
        let (mesh, numbering, count) = (self.mesh(), self.numbering(), self.nodes_in_an_element());
        let (elements, mut gathered) = (self.batch(batch), vec![Vec::new(); conditions.len()]);
        for lane in (0..LANES).filter(|&lane| self.fixed_nodes(elements[lane]).next().is_some()) {
            let element = mesh.element(elements[lane]);
            rows.resize(count, Row::default());
            for entity in
                Entity::all(mesh.axes()).filter(|&entity| numbering.is_fixed(element, entity))
            {
                let bit = mesh.entity_in_cell(element, entity).index();
                let holding = conditions
                    .iter()
                    .zip(&mut gathered)
                    .find(|it| it.0.entities[element.cell] >> bit & 1 == 1);
                let Some((Fixing { values: Some(source), .. }, means)) = holding else { continue };
                if let (DirichletData::Means { all, values, ghosts }, true) =
                    (source, means.is_empty())
                {
                    means.resize(count, Row::default());
                    all.elements().gather(self.simd(), batch, values, ghosts, means);
                }
                // All elements take the owner's position, so that they agree even where the data jump.
                let owner = mesh.owner(element, entity);
                for place in self.nodes_in(entity) {
                    let node = flat(place, self.order() + 1);
                    let reference =
                        numbering.in_owner(owner, entity, place).map(|i| self.basis().points()[i]);
                    rows[node][lane] = match source {
                        DirichletData::Function(datum) => {
                            datum.at(mesh.element_map(owner.element).position(reference))?
                        }
                        DirichletData::Means { .. } => means[node][lane],
                    };
                }
            }
        }
        Ok(())
    }
}
