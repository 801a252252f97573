//! The iteration that a method makes of a system.

use super::composition::{Composition, Symbolic};
use super::strategy::{CoarseKind, Strategy};
use super::system::SparseSystem;
use crate::cycle::{self, KrylovSolver, Side};
use crate::linalg::{DistributedMatrix, Double, Energy, Guard, Holder, NullSpace, PackedMatrix};
use crate::{Error, Level, Operator, Precision, Preconditioner};

/// What depends on the matrix's values.
pub(super) struct Numeric<T: Double> {
    pub krylov: KrylovSolver<'static, T>,
    pub null_space: Option<NullSpace<T>>,
    pub levels: Vec<Level>,
    pub mended: Vec<usize>,
    pub precision: Precision,
}

impl<T: Double> Holder<T> for Numeric<T> {
    fn held(&mut self) -> &mut dyn Preconditioner<T> {
        self.krylov.preconditioner()
    }
}

impl<T: Double> SparseSystem<T> {
    pub fn symbolic(&self, strategy: Strategy) -> Result<Symbolic, Error> {
        let matrix = &self.rest_for(&strategy).unwrap_or(self).matrix;
        Symbolic::new(strategy, matrix)
    }

    fn null_space(&self) -> Result<Option<NullSpace<T>>, Error> {
        if self.settings.null_space.is_empty() {
            let ranks = &self.settings.communicator;
            return Ok(self.floating.clone().map(|pieces| NullSpace::of_pieces(ranks, pieces)));
        }
        let (ranks, mut image) = (self.matrix.communicator(), vec![T::zero(); self.matrix.size()]);
        let null_space = NullSpace::new(&ranks, self.settings.null_space.clone())?;
        for vector in null_space.basis() {
            self.matrix.apply(vector, &mut image)?;
            if ranks.norm(&image)? > 1e-8 * self.survey.greatest_diagonal {
                return Err(Error::Inapplicable {
                    setting: "the null space",
                    reason: "the matrix does not annihilate it",
                });
            }
        }
        Ok(Some(null_space))
    }

    /// The preconditioner of the whole system.
    pub fn preconditioner(&self, symbolic: &mut Symbolic) -> Result<Composition<T>, Error> {
        let rest = self.rest_for(&symbolic.strategy);
        let mut composition = rest.unwrap_or(self).compose(symbolic)?;
        if rest.is_some() {
            composition.preconditioner = self.fixed.decouple(composition.preconditioner);
        }
        if let Some(null_space) = self.null_space()? {
            let deflated = null_space.deflate(composition.preconditioner, self.survey.is_symmetric);
            composition.preconditioner = Box::new(deflated);
            composition.mended.retain(|_| symbolic.subdomain_count() > 1);
        }
        Ok(composition)
    }

    pub fn numeric(&self, symbolic: &mut Symbolic) -> Result<Numeric<T>, Error> {
        let Self { settings, matrix, .. } = self;
        let (Composition { preconditioner, levels, mended, precision }, mut operator) = settings
            .communicator
            .both(|| self.preconditioner(symbolic), || Ok(PackedMatrix::new(matrix, 1.0)))?;
        let null_space = self.null_space()?;
        // Once identity rows are met, the iteration no longer sees them or their columns.
        if self.rest_for(&symbolic.strategy).is_some_and(|rest| rest.survey.is_symmetric)
            && matrix.communicator().all(self.fixed.are_exact())?
        {
            operator = operator.declared_symmetric();
        }
        let is_long =
            matches!(symbolic.strategy.coarse(), CoarseKind::None | CoarseKind::Classical(_));
        let restart = match &symbolic.strategy {
            Strategy::Fields(_) => 100,
            strategy if strategy.coarse().is_multilevel() => 30,
            _ => 300,
        };
        let krylov = settings.krylov.clone().unknowns(cycle::Unknowns::Condensed);
        let krylov = krylov.guard(Guard::Postpones).default_restart(restart).basis(
            if is_long && precision == Precision::Single {
                cycle::BasisPrecision::Rounded
            } else {
                cycle::BasisPrecision::Full
            },
        );
        let krylov = match settings.energy.clone() {
            Some(energy) => {
                let energy = Energy(DistributedMatrix::square(&settings.communicator, energy)?);
                if let Some(method) =
                    krylov.chosen_method().filter(|&method| method != crate::Method::Gmres)
                {
                    return Err(
                        cycle::Error::OnlyForGmres { setting: "an energy norm", method }.into()
                    );
                }
                krylov.side(Side::Left).build_with_inner_product(
                    operator,
                    preconditioner,
                    energy,
                )?
            }
            None => krylov.build(operator, preconditioner)?,
        };
        Ok(Numeric { krylov, null_space, levels, mended, precision })
    }
}
