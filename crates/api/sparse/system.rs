//! A matrix with its settings, and the part of it that decides the method.

use std::sync::Arc;

use super::strategy::Strategy;
use super::{SparseSolverBuilder, Survey};
use crate::linalg::{DistributedMatrix, Double, FixedRows, FloatingPieces, check_sizes};
use crate::{Error, Operator, Precision, cycle};

pub(super) struct SparseSystem<T: Double> {
    pub settings: SparseSolverBuilder<T>,
    pub matrix: Arc<DistributedMatrix<T>>,
    pub survey: Survey,
    /// The rows that only fix a value, if they could sway the choice of method.
    pub fixed: FixedRows<T>,
    /// Unless a null space is given.
    pub floating: Option<FloatingPieces<T>>,
    /// The system without those rows, and with those pieces grounded.
    rest: Option<Box<Self>>,
}

impl<T: Double> SparseSystem<T> {
    pub fn new(
        settings: SparseSolverBuilder<T>,
        matrix: DistributedMatrix<T>,
    ) -> Result<Self, Error> {
        settings.check()?;
        let matrix = Arc::new(matrix);
        for vector in settings.near_null.iter().chain(&settings.null_space) {
            check_sizes("a null or near-null vector", matrix.size(), &[vector.len()])?;
            cycle::check_finite("a null or near-null vector", vector)?;
        }
        settings.local_matrix.iter().try_for_each(|local| {
            check_sizes("the local matrix", matrix.size(), &[local.size()])
        })?;
        settings
            .second_field
            .iter()
            .try_for_each(|it| check_sizes("the list of fields", matrix.size(), &[it.len()]))?;
        crate::smoother::MatrixSchwarz::new(1)
            .block_size(settings.node_size())
            .check(matrix.size())?;
        Self::surveyed(settings, matrix)?.with_rest()
    }

    fn surveyed(
        settings: SparseSolverBuilder<T>,
        matrix: Arc<DistributedMatrix<T>>,
    ) -> Result<Self, Error> {
        let survey = Survey::of(&matrix)?;
        Ok(Self {
            survey,
            settings,
            matrix,
            fixed: FixedRows::default(),
            floating: None,
            rest: None,
        })
    }

    fn with_rest(mut self) -> Result<Self, Error> {
        if self.settings.null_space.is_empty() && self.settings.second_field.is_none() {
            self.floating = FloatingPieces::of(&self.matrix)?;
        }
        if self.settings.local_matrix.is_some() {
            return Ok(self);
        }
        let (mut settings, mut rest) = (self.settings.clone(), None);
        if self.survey.is_swayed_by_fixed_rows() {
            self.fixed = FixedRows::of(&self.matrix);
            rest = Some(self.matrix.without(&self.fixed)?);
        }
        if let Some(pieces) = &self.floating {
            rest = Some(pieces.grounded(rest.as_ref().unwrap_or(&self.matrix))?);
            // One grounded row holds a large piece too weakly for single precision.
            settings.precision = settings.precision.or(Some(Precision::Double));
        }
        let rest = rest.map(|matrix| Self::surveyed(settings, Arc::new(matrix))).transpose()?;
        Ok(Self { rest: rest.map(Box::new), ..self })
    }

    /// The methods to try in turn.
    pub fn strategies(&self) -> Result<Vec<Strategy>, Error> {
        let Self { matrix, survey, .. } = self.rest.as_deref().unwrap_or(self);
        self.settings.strategies(matrix, survey)
    }

    /// Only multigrid needs the rest. Exact local solves do not mind fixed rows, and mend singular ones.
    pub fn rest_for(&self, strategy: &Strategy) -> Option<&Self> {
        self.rest.as_deref().filter(|_| strategy.coarse().is_multilevel())
    }

    /// Whether the same rows are fixed, on all ranks.
    pub fn fixes_the_rows_of(&self, other: &Self) -> Result<bool, Error> {
        let [own, others] = [self, other].map(|it| it.fixed.rows().iter().map(|row| row.index));
        Ok(self.matrix.communicator().all(own.eq(others))?)
    }
}
