//! The preconditioner by fields, each of which gets the first method that it would get alone.

use super::SparseSolverBuilder;
use super::composition::Composition;
use super::strategy::Complement;
use super::system::SparseSystem;
use crate::amg::FieldSplit;
use crate::linalg::{Diagonal, DistributedMatrix, Double, Renumbered, Reordering, parallel};
use crate::{Error, Level, Precision};

impl<T: Double> SparseSystem<T> {
    pub fn by_fields(&self, complement: Complement) -> Result<Composition<T>, Error> {
        let fields = FieldSplit::new(
            &self.matrix,
            self.settings.second_field.as_deref().unwrap_or_default(),
        )?;
        let mut levels =
            vec![Level::pointwise(self.survey.rows, "two fields, upper block triangular")];
        let mut precision = Precision::Double;
        let preconditioner = fields.triangular(|[first, second]| {
            let first = self.of_field(first)?;
            let second = match complement {
                Complement::Diagonal => self.diagonal_of(&second)?,
                Complement::Whole => self.of_field(second)?,
            };
            precision = first.precision;
            Ok::<_, Error>([("first field", first), ("Schur complement", second)].map(
                |(name, part)| {
                    let named = |level: Level| Level {
                        method: format!("{name}: {}", level.method),
                        ..level
                    };
                    levels.extend(part.levels.into_iter().map(named));
                    part.preconditioner
                },
            ))
        })?;
        Ok(Composition {
            preconditioner: Box::new(preconditioner),
            levels,
            mended: Vec::new(),
            precision,
        })
    }

    fn diagonal_of(&self, matrix: &DistributedMatrix<T>) -> Result<Composition<T>, Error> {
        Ok(Composition {
            preconditioner: Box::new(Diagonal::pseudo_inverse(matrix.own_block().diagonal())),
            levels: vec![Level::pointwise(matrix.rows().total(), "its diagonal")],
            mended: Vec::new(),
            precision: Precision::Double,
        })
    }

    fn of_field(&self, matrix: DistributedMatrix<T>) -> Result<Composition<T>, Error> {
        let ranks = &self.settings.communicator;
        let mut settings = SparseSolverBuilder::default().communicator(ranks.clone());
        settings.precision = self.settings.required_precision();
        let settings = SparseSolverBuilder { second_field: None, ..settings.completed(&matrix)? };
        let order = ranks
            .is_single()
            .then(|| matrix.own_block().local_order(settings.node_size()))
            .flatten();
        let reordering = order.map(|it| Reordering::new(ranks, &[], it, None)).transpose()?;
        let matrix = match &reordering {
            Some(reordering) => {
                let renumbered = reordering.own_rows(matrix.own_block())?;
                parallel::discard(matrix);
                DistributedMatrix::whole(renumbered)
            }
            None => matrix,
        };
        let system = SparseSystem::new(settings, matrix)?;
        let mut composition =
            system.preconditioner(&mut system.symbolic(system.strategies()?.remove(0))?)?;
        parallel::discard(system);
        if let Some(reordering) = reordering {
            let mut renumbered = Renumbered::new(composition.preconditioner);
            renumbered.set_order(&reordering);
            composition.preconditioner = Box::new(renumbered);
        }
        Ok(composition)
    }
}
