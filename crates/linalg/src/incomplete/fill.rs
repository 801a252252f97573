//! The pattern of ILU(k).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Error, Rows, Scalar, SparseMatrix, memory};

/// For each node, the nodes that its row of the factors may reach, rising and with itself, and the
/// level of fill of each.
#[derive(Debug)]
pub(crate) struct FillPattern {
    pub level: usize,
    pub block_size: usize,
    rows: Rows<u32>,
}

impl FillPattern {
    /// Entries of the matrix have level 0, and eliminating with levels `a` and `b` gives `a + b + 1`.
    pub fn new<T: Scalar>(
        matrix: &SparseMatrix<T>,
        block_size: usize,
        level: usize,
    ) -> Result<Self, Error> {
        const ABSENT: u32 = u32::MAX;
        let count = matrix.row_count() / block_size;
        let (mut rows, mut levels) = (Rows::<u32>::default(), vec![ABSENT; count]);
        let (mut pending, mut stored, mut granted) = (BinaryHeap::new(), 0, 1 << 22);
        for node in 0..count {
            let own = (node * block_size..(node + 1) * block_size)
                .flat_map(|row| matrix.row(row).columns);
            for other in own.map(|&column| column as usize / block_size).chain([node]) {
                if std::mem::replace(&mut levels[other], 0) == ABSENT {
                    pending.push(Reverse(other));
                }
            }
            while let Some(Reverse(pivot)) = pending.pop() {
                let through = std::mem::replace(&mut levels[pivot], ABSENT);
                if pivot < node && (through as usize) < level {
                    let row = rows.get(pivot);
                    for (&other, &known) in row
                        .columns
                        .iter()
                        .zip(row.values)
                        .filter(|(other, _)| **other as usize > pivot)
                    {
                        let (found, slot) = (through + known + 1, &mut levels[other as usize]);
                        if found as usize <= level {
                            if *slot == ABSENT {
                                pending.push(Reverse(other as usize));
                            }
                            *slot = found.min(*slot);
                        }
                    }
                }
                rows.push(pivot as u32, through);
                stored += 1;
            }
            rows.end_row();
            if stored > granted {
                granted = 2 * stored;
                memory::require(
                    (granted * (12 + block_size * block_size * size_of::<T>())) as f64,
                    || format!("ILU({level})"),
                )?;
            }
        }
        Ok(Self { level, block_size, rows })
    }

    pub fn row(&self, node: usize) -> &[u32] {
        self.rows.get(node).columns
    }
}
