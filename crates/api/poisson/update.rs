//! New coefficients and data for a solver that is built.

use std::sync::Arc;

use ndarray::Array2;

use super::PoissonSolver;
use super::iteration::PreparedIteration;
use crate::hierarchy::{CommonLoad, Laplacian, Updated};
use crate::linalg::parallel;
use crate::solution::by_element;
use crate::{Error, GroupId, Point, Update};

impl PoissonSolver {
    /// The position of each node of each element of this rank, with a row for each element. Arrays of
    /// [`Values`](crate::Values) have this order. Nodes with a Dirichlet condition are among them.
    pub fn element_nodes(&self) -> Array2<Point> {
        by_element(self.space(), self.space().element_points())
    }

    /// For each of those elements, the cell that it lies in: its position among the
    /// [cells](crate::Mesh::cell_count) that the mesh was built or read from, counted from 0. Where each rank
    /// has [given its own](crate::hierarchy::MeshBuilder::build_from_own_cells), it is the position among those.
    pub fn element_cells(&self) -> Vec<usize> {
        self.space()
            .own_elements()
            .map(|element| self.space().mesh().listed_cell_of(element))
            .collect()
    }

    /// Changes coefficients and data for the solves that follow, as in a time step or a nonlinear loop.
    ///
    /// The unknowns keep their numbering, so an earlier solution serves as a guess. New coefficients get a new
    /// cycle, and new data alone cost next to nothing. After an error the solver is as it was. On several
    /// ranks, all must change the same terms.
    ///
    /// ```
    /// use schwarz_mg::{Mesh, Poisson, Update, Values};
    ///
    /// // One step toward the solution of -div((1 + u²) grad u) = 10.
    /// let mut solver = Poisson::on(&Mesh::square(8)?).build()?;
    /// let first = solver.solve(|_| 10.0)?;
    /// let k = first.element_values()?.mapv(|u| 1.0 + u * u);
    /// solver.update(Update::new().diffusion(Values::by_node(k)))?;
    /// assert!(solver.solve_from(first.values(), |_| 10.0)?.integral() < first.integral());
    /// # Ok::<(), schwarz_mg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Hierarchy`] for a value out of range or a group without such a condition, [`Error::Linalg`]
    /// for an array of another length, and those of [`Poisson::build`](crate::Poisson::build).
    pub fn update(&mut self, update: Update) -> Result<(), Error> {
        let (settings, old, common) = (&self.settings, &self.operator, &self.common);
        let prepare = || {
            let Updated { space, conditions, source } =
                update.apply(old.space(), &common.conditions)?;
            let new = space.map(|space| Laplacian::new(&space)).transpose()?.map(Arc::new);
            let common = CommonLoad::new(
                new.as_ref().unwrap_or(old),
                conditions,
                source.or(common.source.clone()),
            )?;
            let iteration =
                new.as_ref().map(|it| PreparedIteration::new(settings, it)).transpose()?;
            Ok::<_, Error>((common, new.zip(iteration)))
        };
        let (common, numeric) = parallel::in_pool(|| settings.communicator.together(prepare))?;
        self.common = common;
        if let Some((operator, mut iteration)) = numeric {
            iteration.krylov.succeed(&mut self.iteration.krylov);
            (self.operator, self.iteration) = (operator, iteration);
        }
        Ok(())
    }

    /// Replaces the data `g` of the condition on a group, for the solves that follow.
    ///
    /// # Errors
    ///
    /// [`Error::Inapplicable`] if no condition was set under this name or number, and [`Error::Hierarchy`]
    /// if the data are not finite.
    pub fn set_boundary_data(
        &mut self,
        group: impl Into<GroupId>,
        g: impl Fn(Point) -> f64 + Send + Sync + 'static,
    ) -> Result<(), Error> {
        let conditions = crate::equation::with_data(&self.common.conditions, group.into(), g);
        let common = || {
            Ok::<_, Error>(CommonLoad::new(
                &self.operator,
                conditions?,
                self.common.source.clone(),
            )?)
        };
        self.common = self.space().communicator().together(common)?;
        Ok(())
    }
}
