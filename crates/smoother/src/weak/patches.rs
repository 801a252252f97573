//! Applies the weakly overlapping method: one restriction for each level, one exchange, the local
//! solves, and the way back.

use std::sync::atomic::{AtomicBool, Ordering};

use schwarz_mg_hierarchy::SparseTransfer;
use schwarz_mg_linalg::{
    Correction, Direction, DistributedMatrix, Error, Guess, Layout, Operator, SparseMatrix,
    Transfer, parallel, vector,
};

use super::WeakOverlap;
use crate::Variant;
use crate::schwarz::PatchSet;
use crate::solved_patches::{FactorisedPatch, SolvedPatches};
use crate::variant::Sides;

pub(super) struct StackedPatches {
    /// Between the nodes of each level that this rank's unknowns reach.
    transfers: Vec<SparseTransfer<f64>>,
    /// This rank's terms of the restricted residuals, level after level.
    stack: Vec<f64>,
    size: usize,
    /// Sums all ranks' terms for the hats of the own subdomains: the all-to-all.
    collect: DistributedMatrix<f64>,
    /// Its adjoint. In the restricted form it has the interfaces only, and reaches neighbours only.
    share: DistributedMatrix<f64>,
    patches: SolvedPatches<f64>,
    local: Vec<f64>,
    is_symmetric: bool,
    is_linear: bool,
}

impl StackedPatches {
    pub fn new(
        method: &WeakOverlap<'_>,
        variant: Variant,
        mut parts: Vec<FactorisedPatch<f64>>,
    ) -> Result<Self, Error> {
        let (ranks, finest) = (method.spaces.communicator(), method.spaces.levels()[0].numbers());
        let mut nodes = finest.own_values(|node| node as u32);
        let (size, mut reached, mut transfers) = (nodes.len(), nodes.clone(), Vec::new());
        for (prolongation, &start) in method.prolongations.iter().zip(&method.starts[1..]) {
            let rows = prolongation.with_rows(&nodes);
            nodes =
                vector::union(rows.column_count(), rows.row_count(), &|row| rows.row(row).columns);
            let places = vector::places(rows.column_count(), &nodes);
            transfers.push(SparseTransfer::new(&SparseMatrix::from_rows(
                rows.row_count(),
                nodes.len(),
                |row, entries| {
                    entries.extend(rows.row(row).entries().map(|it| (places[it.0], it.1)))
                },
            )));
            reached.extend(nodes.iter().map(|node| start as u32 + node));
        }

        let count = method.starts[method.starts.len() - 1];
        let lists = Vec::from_iter(parts.iter().map(|part| &part.region.unknowns));
        let hats = vector::union(count, lists.len(), &|part| lists[part]);
        let places = vector::places(count, &hats);
        let is_returned = vector::from_fn(hats.len(), |_| AtomicBool::new(variant == Variant::As));
        parallel::for_each(&mut parts, |_, FactorisedPatch { region, .. }| {
            region.unknowns.iter_mut().for_each(|hat| *hat = places[*hat as usize]);
            let shared = region.unknowns.iter().zip(&region.shares).filter(|it| *it.1 > 0.0);
            shared.for_each(|it| is_returned[*it.0 as usize].store(true, Ordering::Relaxed));
        });
        let layouts = || method.spaces.levels().iter().map(|space| space.numbers().layout());
        let stacks = Layout::of_unknowns(ranks, layouts().map(|it| it.own().len()).sum())?;
        // Each rank's own hats follow one another, level after level.
        let global = |hat: u32| {
            let (level, node) = method.level_and_node(hat);
            let numbers = method.spaces.levels()[level].numbers();
            let owner = numbers.layout().owner(numbers.global(node));
            let before: usize = layouts().take(level).map(|it| it.of_rank(owner).len()).sum();
            stacks.of_rank(owner).start + before + numbers.global(node)
                - numbers.layout().of_rank(owner).start
        };
        let picking = |hats: &[u32], is_chosen: &(dyn Fn(usize) -> bool + Sync)| {
            DistributedMatrix::from_fn(hats.len(), &stacks, &|row, entries| {
                entries.extend(is_chosen(row).then(|| (global(hats[row]), 1.0)));
            })
        };
        let terms = picking(&reached, &|_| true)?.adjoint()?;
        let sum_of =
            |is_chosen: &(dyn Fn(usize) -> bool + Sync)| picking(&hats, is_chosen)?.times(&terms);
        let patches = SolvedPatches::new(hats.len(), parts);
        Ok(Self {
            collect: sum_of(&|_| true)?,
            share: sum_of(&|row| is_returned[row].load(Ordering::Relaxed))?.adjoint()?,
            is_symmetric: ranks.all(variant == Variant::As && patches.is_symmetric(variant))?,
            is_linear: ranks.all(patches.is_linear())?,
            stack: vec![0.0; reached.len()],
            local: vec![0.0; hats.len()],
            transfers,
            size,
            patches,
        })
    }
}

impl PatchSet<f64> for StackedPatches {
    fn size(&self) -> usize {
        self.size
    }

    fn correct(
        &mut self,
        correction: Correction,
        sides: Sides,
        r: &[f64],
        x: &mut [f64],
    ) -> Result<(), Error> {
        if correction.direction == Direction::Adjoint && !self.is_symmetric {
            return Err(Error::NoAdjoint);
        }
        let Self { transfers, stack, collect, share, patches, local, .. } = self;
        vector::copy(r, &mut stack[..r.len()]);
        let mut first = 0;
        for transfer in transfers.iter_mut() {
            let (fine, coarser) = stack[first..].split_at_mut(transfer.fine_size());
            transfer.restrict(fine, &mut coarser[..transfer.coarse_size()])?;
            first += fine.len();
        }
        collect.apply(stack, local)?;
        let outcome = patches.solve(correction.direction, sides, |hat| local[hat]);
        patches.add_to(1.0, Guess::Zero, local);
        share.apply(local, stack)?;
        // The restricted form has nothing on the coarse levels.
        for transfer in transfers.iter_mut().rev().filter(|_| !sides.after) {
            first -= transfer.fine_size();
            let (fine, coarser) = stack[first..].split_at_mut(transfer.fine_size());
            transfer.prolong_and_add(&coarser[..transfer.coarse_size()], fine)?;
        }
        correction.add_to(stack, x);
        collect.communicator().postpone(outcome, x)
    }

    fn is_symmetric(&self, _: Variant) -> bool {
        self.is_symmetric
    }

    fn is_linear(&self) -> bool {
        self.is_linear
    }
}
