//! Completes the settings by what the rows show of their nodes and fields.

use super::SparseSolverBuilder;
use crate::linalg::{DistributedMatrix, Double, check_sizes};
use crate::{Error, Operator, amg};

impl<T: Double> SparseSolverBuilder<T> {
    /// The unknowns of a node.
    pub(super) fn node_size(&self) -> usize {
        self.block_size.unwrap_or(1)
    }

    /// With the block size, the rigid motions and the fields of a matrix.
    pub(super) fn completed(&self, matrix: &DistributedMatrix<T>) -> Result<Self, Error> {
        let (mut settings, size, ranks) =
            (self.clone(), matrix.rows().total(), matrix.rows().communicator());
        if let Some(points) = settings.points.take() {
            let axes =
                self.block_size.or(size.checked_div(ranks.count(points.len())?)).unwrap_or(0);
            let refuse = |reason: &'static str| {
                Err(Error::Inapplicable { setting: "the rigid motions", reason })
            };
            if !self.near_null.is_empty() {
                return refuse("a near-null space is given too");
            }
            if !(2..=3).contains(&axes) {
                return refuse("each point needs 2 or 3 unknowns");
            }
            check_sizes("the list of points", matrix.size().div_ceil(axes), &[points.len()])?;
            (settings.near_null, settings.block_size) =
                (amg::rigid_motions(ranks, &points, axes)?, Some(axes));
        }
        if settings.may_find_fields(size) {
            settings.second_field = amg::zero_block(matrix)?;
        }
        if settings.may_find_nodes(size) {
            settings.block_size = Some(amg::block_size_of(matrix)?).filter(|&size| size > 1);
        }
        Ok(settings)
    }
}
