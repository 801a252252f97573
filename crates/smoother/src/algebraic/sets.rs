//! Subdomains that the user gives with their overlap.

use schwarz_mg_linalg::{DistributedMatrix, Extension, Graph, Scalar, SparseMatrix, check_sizes};

use super::overlap;
use super::subdomains::Growth;
use crate::region::Region;
use crate::{Error, Weights};

pub(super) fn from_lists(sets: &[Vec<usize>], size: usize) -> Result<Vec<Region>, Error> {
    if let Some(&index) = sets.iter().flatten().find(|&&index| index >= size) {
        return Err(schwarz_mg_linalg::Error::IndexOutOfRange { index, size }.into());
    }
    let region = |set: &Vec<usize>| {
        let mut unknowns: Vec<u32> = set.iter().map(|&unknown| unknown as u32).collect();
        unknowns.sort_unstable();
        unknowns.dedup();
        Region { shares: vec![1.0; unknowns.len()], unknowns }
    };
    Ok(sets.iter().map(region).collect())
}

pub(super) fn from_columns(columns: &SparseMatrix<f64>, size: usize) -> Result<Vec<Region>, Error> {
    check_sizes("a column of the subdomains", size, &[columns.row_count()])?;
    let sets = columns.transpose();
    let region = |index: usize| {
        let set = sets.row(index);
        let least = set.values.iter().copied().fold(0.0, f64::min);
        Error::unless(least >= 0.0, "a subdomain's weight", "at least 0", least)?;
        Ok(Region { unknowns: set.columns.to_vec(), shares: set.values.to_vec() })
    };
    (0..sets.row_count()).map(region).collect()
}

/// Checks regions in global indices, and brings them to this rank's.
pub(super) fn place<T: Scalar>(
    matrix: &DistributedMatrix<T>,
    mut regions: Vec<Region>,
    growth: Growth,
) -> Result<(Extension, Vec<Region>), Error> {
    let Growth { block_size, weights, .. } = growth;
    for (index, Region { unknowns, .. }) in regions.iter().enumerate() {
        let node = |unknown: u32| unknown as usize / block_size;
        if unknowns.is_empty() {
            return Err(Error::EmptySubdomain(index));
        }
        if let Some(part) =
            unknowns.chunk_by(|&a, &b| node(a) == node(b)).find(|part| part.len() != block_size)
        {
            return Err(Error::DividedNode(node(part[0])));
        }
    }
    let global = |unknown: u32| matrix.rows().origin() + unknown as usize;
    let members = Vec::from_iter(
        regions.iter().flat_map(|region| region.unknowns.iter().copied().map(global)),
    );
    let pattern = matrix.symmetric_pattern()?;
    let extension = Extension::grow(&pattern, &members, 1, block_size)?;
    let mut largest = vec![0.0f64; extension.size()];
    for region in &mut regions {
        region.localise(&extension, global);
        if weights != Weights::Given {
            region.shares.fill(1.0);
        }
        region.unknowns.iter().zip(&region.shares).for_each(|(&unknown, share)| {
            largest[unknown as usize] = share.max(largest[unknown as usize])
        });
    }
    extension.exchange().reconcile(&mut largest, f64::max)?;
    if let Some(unknown) = largest.iter().position(|&share| share == 0.0) {
        return Err(Error::Uncovered(extension.global(unknown) - matrix.rows().origin()));
    }
    // Relative to the unknown's largest, so that squares stay in range.
    for Region { unknowns, shares } in &mut regions {
        shares
            .iter_mut()
            .zip(unknowns)
            .for_each(|(share, unknown)| *share /= largest[*unknown as usize]);
    }
    if weights == Weights::Smooth {
        overlap::share_by_depth(
            &Graph::of_matrix(&*extension.submatrix(&pattern)?, 1),
            &mut regions,
        );
    }
    Ok((extension, regions))
}
