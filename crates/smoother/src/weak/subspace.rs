//! The basis of one subdomain's space, and its Galerkin matrix.
//!
//! A hat on the subdomain is a sum of finer ones in the space, so only the finest of those are in the
//! basis, with the rim of each level and the rest of the coarsest.

use std::collections::HashMap;

use schwarz_mg_hierarchy::FIXED;
use schwarz_mg_linalg::{Operator, SparseMatrix, Triplet};

use super::WeakOverlap;

/// The space of one subdomain.
#[derive(Debug)]
pub struct Subspace {
    /// Its basis, by rising index in the stack.
    pub hats: Vec<u32>,
    /// The operator in that basis.
    pub matrix: SparseMatrix<f64>,
}

/// The values of the basis at the nodes outside the subdomain, where coarse hats do not vanish.
struct Expansion<'a> {
    method: &'a WeakOverlap<'a>,
    /// For each index of the stack, its position in the basis or [`FIXED`].
    positions: Vec<u32>,
    is_inside: Vec<bool>,
    known: HashMap<usize, Vec<(u32, f64)>>,
}

impl Expansion<'_> {
    /// The hats of levels coarser than `level` that reach one of its nodes, with their values.
    fn coarser(&mut self, level: usize, node: usize) -> &[(u32, f64)] {
        let (method, index) = (self.method, self.method.starts[level] + node);
        let Some(prolongation) = method.prolongations.get(level).filter(|_| !self.is_inside[index])
        else {
            return &[];
        };
        if !self.known.contains_key(&index) {
            let mut sum: Vec<(u32, f64)> = Vec::new();
            for (parent, weight) in prolongation.row(node).entries() {
                let own = Some((self.positions[method.starts[level + 1] + parent], 1.0))
                    .filter(|&(position, _)| position != FIXED);
                for &(hat, value) in self.coarser(level + 1, parent).iter().chain(&own) {
                    match sum.iter_mut().find(|entry| entry.0 == hat) {
                        Some(entry) => entry.1 += weight * value,
                        None => sum.push((hat, weight * value)),
                    }
                }
            }
            self.known.insert(index, sum);
        }
        &self.known[&index]
    }
}

impl WeakOverlap<'_> {
    /// What an index of the stack stands for.
    pub(super) fn level_and_node(&self, hat: u32) -> (usize, usize) {
        let level = self.starts.partition_point(|&start| start <= hat as usize) - 1;
        (level, hat as usize - self.starts[level])
    }

    /// The space of a subdomain. Two hats meet on the finer one's level, so no product with the
    /// finest matrix is needed.
    pub fn subspace(&self, index: usize) -> Subspace {
        let (levels, size) = (self.spaces.levels(), self.starts[self.starts.len() - 1]);
        let mut expansion = Expansion {
            method: self,
            positions: vec![FIXED; size],
            is_inside: vec![false; size],
            known: HashMap::new(),
        };
        let mut hats: Vec<u32> = Vec::new();
        for (level, space) in levels.iter().enumerate() {
            let ([closure, rim], first) =
                (space.closure_and_rim(&self.parts.0[index]), self.starts[level]);
            closure.iter().for_each(|&node| expansion.is_inside[first + node as usize] = true);
            let outside = if level + 1 < levels.len() {
                rim
            } else {
                (0..space.size() as u32)
                    .filter(|&node| !expansion.is_inside[first + node as usize])
                    .collect()
            };
            hats.extend(
                outside
                    .iter()
                    .chain(closure.iter().filter(|_| level == 0))
                    .map(|node| first as u32 + node),
            );
        }
        hats.sort_unstable();
        hats.iter()
            .zip(0..)
            .for_each(|(&hat, position)| expansion.positions[hat as usize] = position);

        let mut between_levels = Vec::new();
        for (&hat, own) in hats.iter().zip(0..) {
            let (level, node) = self.level_and_node(hat);
            let matrix = &self.matrices[level];
            for (other, entry) in matrix.row(node).entries() {
                for &(coarse, value) in expansion.coarser(level, other) {
                    let mirrored = Triplet {
                        row: coarse,
                        column: own,
                        value: value * matrix.entry(other, node),
                    };
                    between_levels.extend([
                        Triplet { row: own, column: coarse, value: value * entry },
                        mirrored,
                    ]);
                }
            }
        }
        let between_levels =
            SparseMatrix::from_entries(hats.len(), hats.len(), between_levels.iter().copied());
        let matrix = SparseMatrix::from_rows(hats.len(), hats.len(), |row, entries| {
            let (level, node) = self.level_and_node(hats[row]);
            let within = self.matrices[level].row(node).entries();
            entries.extend(
                within
                    .map(|(other, value)| (expansion.positions[self.starts[level] + other], value))
                    .filter(|&(column, _)| column != FIXED),
            );
            entries.extend(
                between_levels.row(row).entries().map(|(column, value)| (column as u32, value)),
            );
        });
        Subspace {
            hats,
            matrix: if self.matrices[0].is_symmetric() {
                matrix.declared_symmetric()
            } else {
                matrix
            },
        }
    }
}
