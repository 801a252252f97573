//! The two preconditioners on nested linear elements.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Convection;
use crate::amg::{
    BlockSmoother, Coarsening, Description, Finest, Hierarchy, LevelStructure, Stacked, Stacking,
};
use crate::cycle::Side;
use crate::hierarchy::{CoarseFunctions, CoarseLevels, Flow, NearNullSpace, NestedSpaces};
use crate::linalg::{self, Analysis, DistributedMatrix, PackedMatrix};
use crate::smoother::{Factorised, FlowParts, WeakOverlap};
use crate::{
    Cycle, Error, Krylov, Level, LocalSolver, Method, Operator, Preconditioner, SparseMatrix,
    Streamline, Variant, Warning,
};

const DEFAULT_SUBDOMAINS: usize = 16;
/// Up to these sizes, in two and three dimensions, a local problem is factorised.
const SMALL: [usize; 2] = [200_000, 2000];
/// ILU leaves smooth errors, which the cut at the interface turns into large residuals. With `1e-2`,
/// three million tetrahedra took 28 outer iterations in place of 6.
const INNER_TOLERANCE: f64 = 1e-4;
/// Under a cycle, ranks divide the first level that has this many cells for each, so that they differ by 3% at most.
const CELLS_FOR_A_RANK: usize = 32;
const MOST_INNER_ITERATIONS: usize = 400;

pub(super) enum ConvectionPlan {
    Cycle(Cycle),
    WeakOverlap(FlowParts),
}

/// A preconditioner on the unknowns of this rank.
pub(super) struct Built {
    pub preconditioner: Box<dyn Preconditioner<f64>>,
    pub levels: Vec<Level>,
    pub subdomains: usize,
    pub warnings: Vec<Warning>,
}

impl Convection {
    fn asks_for_subdomains(&self) -> bool {
        self.subdomains.is_some() || self.variant.is_some() || self.local_solver.is_some()
    }

    /// Each weakly overlapping subdomain holds the whole coarsest mesh. Without a finer one, that is the whole problem.
    pub(super) fn plan(&self) -> Result<(NestedSpaces, ConvectionPlan), Error> {
        let (ranks, is_divided) = (&self.communicator, self.mesh.is_divided());
        let is_pointless =
            (is_divided || self.mesh.refinements() == 0) && !self.asks_for_subdomains();
        let coarse = CoarseLevels::new(&self.mesh, self.equation.clone(), &self.flow, ranks)?;
        let Some(cycle) = self.cycle.or(is_pointless.then_some(Cycle::V)) else {
            self.mesh.require_whole("the weakly overlapping method")?;
            let count = self.subdomains.unwrap_or(DEFAULT_SUBDOMAINS.max(ranks.size()));
            let parts = FlowParts::new(&coarse, &self.flow, count)?;
            return Ok((
                NestedSpaces::new(coarse, parts.homes(ranks.size()))?,
                ConvectionPlan::WeakOverlap(parts),
            ));
        };
        if is_divided || ranks.is_single() {
            return Ok((NestedSpaces::new(coarse, Vec::new())?, ConvectionPlan::Cycle(cycle)));
        }
        let coarse = coarse.refined_to(CELLS_FOR_A_RANK * ranks.size());
        let homes = FlowParts::new(&coarse, &self.flow, ranks.size())?.homes(ranks.size());
        Ok((NestedSpaces::new(coarse, homes)?, ConvectionPlan::Cycle(cycle)))
    }

    pub(super) fn weakly_overlapping(
        &self,
        spaces: &NestedSpaces,
        matrix: &DistributedMatrix<f64>,
        parts: FlowParts,
    ) -> Result<Built, Error> {
        let ranks = &self.communicator;
        self.local_solver.map_or(Ok(()), LocalSolver::check)?;
        let method = WeakOverlap::new(spaces, parts, matrix)?;
        let variant = self.variant.unwrap_or(if self.krylov.chosen_method() == Some(Method::Cg) {
            Variant::As
        } else {
            Variant::Wras
        });
        let iterated = AtomicUsize::new(0);
        let schwarz = method.build(variant, |local| {
            let is_exact = local.size() <= SMALL[self.mesh.dimension() - 2]
                || self.krylov.chosen_side() == Some(Side::Left);
            let solver = self.local_solver.unwrap_or(if is_exact {
                LocalSolver::Exact
            } else {
                LocalSolver::Ilu(0)
            });
            iterated.fetch_add(usize::from(solver != LocalSolver::Exact), Ordering::Relaxed);
            local_solver(local, solver)
        })?;

        let (used, form) =
            (method.count(), if variant == Variant::As { "summed" } else { "restricted" });
        let solves = match ranks.count(iterated.into_inner())? {
            0 => "exact solves".into(),
            count => format!(
                "inner iterations with {} on {count}",
                self.local_solver.unwrap_or(LocalSolver::Ilu(0))
            ),
        };
        let layer = Description { method: "one layer around each subdomain".into(), tasks: used };
        let mut levels = described(spaces, std::iter::repeat(layer));
        levels
            .last_mut()
            .into_iter()
            .for_each(|level| level.method = "whole in each subdomain".into());
        levels[0].method =
            format!("weakly overlapping Schwarz, {form}, on {used} subdomains; {solves}");
        let count = self
            .subdomains
            .filter(|&asked| asked != used)
            .map(|asked| Warning::SubdomainCount { asked, used });
        let warnings = count
            .into_iter()
            .chain(
                (!schwarz.mended().is_empty()).then(|| Warning::Mended(schwarz.mended().to_vec())),
            )
            .collect();
        Ok(Built { preconditioner: Box::new(schwarz), levels, subdomains: used, warnings })
    }

    /// Coarse levels are assembled with their own streamline diffusion: Galerkin products would
    /// inherit the fine level's, which is too little for them.
    pub(super) fn multigrid(
        &self,
        spaces: &NestedSpaces,
        operator: &Arc<DistributedMatrix<f64>>,
        cycle: Cycle,
    ) -> Result<Built, Error> {
        if self.asks_for_subdomains() {
            return Err(Error::Inapplicable {
                setting: "subdomains, a variant or a local solver",
                reason: "they belong to the weakly overlapping method, not to a cycle",
            });
        }
        let structure = &mut LevelStructure::default();
        let levels: Vec<_> = spaces
            .levels()
            .iter()
            .enumerate()
            .take_while(|(level, space)| *level == 0 || space.numbers().layout().total() > 0)
            .map(|(_, space)| space)
            .collect();
        let (stable, mut matrices) =
            (Flow { streamline: Streamline::Auto, ..self.flow.clone() }, vec![operator.clone()]);
        for level in 1..levels.len() {
            matrices.push(Arc::new(spaces.operator(level, &stable)?.matrix));
        }
        let coarsest = matrices[levels.len() - 1].clone();
        let coarsening = (coarsest.rows().total() > SMALL[self.mesh.dimension() - 2])
            .then(|| Coarsening::Aggregation(NearNullSpace::new(coarsest.size(), 1, Vec::new())));
        let mut hierarchy = Hierarchy::new(
            coarsest,
            coarsening,
            (1..levels.len()).fold(&mut *structure, |structure, _| structure.below()),
        )?;
        for (pair, matrix) in levels.windows(2).zip(matrices).rev() {
            let prolongation = pair[0].distributed_prolongation(pair[1])?;
            hierarchy = hierarchy.under(matrix, CoarseFunctions::new(prolongation)?);
        }
        let stacking =
            Stacking { scale: 1.0, cycle: Some(cycle), smoothing: BlockSmoother::Incomplete };
        let Stacked { cycle: multigrid, levels: mut methods, .. } =
            stacking.stack::<f64>(hierarchy, Finest::AsBelow, structure)?;
        let aggregated = methods.split_off(levels.len());
        let levels = described(spaces, methods.into_iter().map(|level| level.description))
            .into_iter()
            .chain(aggregated.into_iter().map(Level::of))
            .collect();
        Ok(Built {
            preconditioner: Box::new(multigrid),
            levels,
            subdomains: structure.subdomain_count(),
            warnings: Vec::new(),
        })
    }
}

fn described(spaces: &NestedSpaces, methods: impl Iterator<Item = Description>) -> Vec<Level> {
    spaces
        .levels()
        .iter()
        .zip(methods)
        .map(|(space, Description { method, tasks })| Level {
            tasks,
            unknowns: space.numbers().layout().total(),
            order: Some(1),
            elements: Some(space.cell_count()),
            method,
        })
        .collect()
}

fn local_solver(
    matrix: SparseMatrix<f64>,
    solver: LocalSolver,
) -> Result<Factorised<f64>, linalg::Error> {
    let factorised = solver.factorise(&matrix, 1, &mut Analysis::default())?;
    if solver == LocalSolver::Exact {
        return Ok(factorised);
    }
    let inner = Krylov::new()
        .tolerance(INNER_TOLERANCE)
        .max_iterations(MOST_INNER_ITERATIONS)
        .default_restart(20)
        .build(PackedMatrix::new(&DistributedMatrix::whole(matrix), 1.0), factorised.solver);
    Ok(Factorised {
        solver: Box::new(inner.map_err(linalg::Error::from)?),
        shift: factorised.shift,
    })
}
