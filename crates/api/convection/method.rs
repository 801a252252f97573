//! The two preconditioners on nested linear elements.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Convection;
use crate::amg::{Coarsening, Description, Finest, Hierarchy, Kept, Smoothing, Stacked, Stacking};
use crate::arrangement::Arrangement;
use crate::cycle::Side;
use crate::hierarchy::{CoarseFunctions, Flow, Modes, NestedSpaces};
use crate::linalg::{self, Analysis, DistributedMatrix, PackedMatrix};
use crate::smoother::{Factorised, WeakOverlap};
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
const MOST_INNER_ITERATIONS: usize = 400;

/// A preconditioner on the unknowns of this rank.
pub(super) struct Built {
    pub arrangement: Option<Arrangement>,
    pub operator: Arc<DistributedMatrix<f64>>,
    pub preconditioner: Box<dyn Preconditioner<f64>>,
    pub levels: Vec<Level>,
    pub subdomains: usize,
    pub warnings: Vec<Warning>,
}

impl Convection {
    fn asks_for_subdomains(&self) -> bool {
        self.subdomains.is_some() || self.variant.is_some() || self.local_solver.is_some()
    }

    /// Without a coarser mesh, each weakly overlapping subdomain would hold the whole problem.
    pub(super) fn chosen_cycle(&self) -> Option<Cycle> {
        let is_pointless = self.mesh.refinements() == 0 && !self.asks_for_subdomains();
        self.cycle.or(is_pointless.then_some(Cycle::V))
    }

    fn divided(
        &self,
        matrix: &Arc<SparseMatrix<f64>>,
        owners: &[usize],
    ) -> Result<(Option<Arrangement>, Arc<DistributedMatrix<f64>>), Error> {
        if self.communicator.is_single() {
            return Ok((None, Arc::new(DistributedMatrix::whole(matrix.clone()))));
        }
        let arrangement = Arrangement::new(&self.communicator, owners, None, None)?;
        let operator =
            DistributedMatrix::square(&self.communicator, arrangement.own_rows(matrix)?)?;
        Ok((Some(arrangement), Arc::new(operator)))
    }

    pub(super) fn weakly_overlapping(
        &self,
        spaces: &NestedSpaces,
        matrix: Arc<SparseMatrix<f64>>,
    ) -> Result<Built, Error> {
        let ranks = &self.communicator;
        self.local_solver.map_or(Ok(()), LocalSolver::check)?;
        let method = WeakOverlap::new(
            spaces,
            &self.flow,
            DistributedMatrix::whole(matrix.clone()),
            self.subdomains.unwrap_or(DEFAULT_SUBDOMAINS.max(ranks.size())),
        )?;
        let variant = self.variant.unwrap_or(if self.krylov.chosen_method() == Some(Method::Cg) {
            Variant::As
        } else {
            Variant::Wras
        });
        let iterated = AtomicUsize::new(0);
        let schwarz = method.build(variant, ranks, |local| {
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
        let (arrangement, operator) = self.divided(&matrix, &method.owners(ranks))?;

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
        Ok(Built {
            arrangement,
            operator,
            preconditioner: Box::new(schwarz),
            levels,
            subdomains: used,
            warnings,
        })
    }

    /// Coarse levels are assembled with their own streamline diffusion: Galerkin products would
    /// inherit the fine level's, which is too little for them.
    pub(super) fn multigrid(
        &self,
        spaces: &NestedSpaces,
        matrix: Arc<SparseMatrix<f64>>,
        cycle: Cycle,
    ) -> Result<Built, Error> {
        if self.asks_for_subdomains() {
            return Err(Error::Inapplicable {
                setting: "subdomains, a variant or a local solver",
                reason: "they belong to the weakly overlapping method, not to a cycle",
            });
        }
        let (ranks, kept) = (&self.communicator, &mut Kept::default());
        let own = |count: usize| {
            count * ranks.rank() / ranks.size()..count * (ranks.rank() + 1) / ranks.size()
        };
        let own_rows = |matrix: &SparseMatrix<f64>| {
            matrix.with_rows(&own(matrix.row_count()).map(|row| row as u32).collect::<Vec<_>>())
        };
        let owners: Vec<usize> =
            (0..matrix.size()).map(|row| ((row + 1) * ranks.size() - 1) / matrix.size()).collect();
        let (arrangement, operator) = self.divided(&matrix, &owners)?;

        let levels: Vec<_> = spaces
            .levels()
            .iter()
            .enumerate()
            .take_while(|(level, space)| *level == 0 || space.size() > 0)
            .map(|(_, space)| space)
            .collect();
        let (stable, mut matrices) =
            (Flow { streamline: Streamline::Auto, ..self.flow.clone() }, vec![operator.clone()]);
        for level in 1..levels.len() {
            matrices.push(Arc::new(DistributedMatrix::square(
                ranks,
                own_rows(&spaces.operator(level, &stable)?.matrix),
            )?));
        }
        let coarsest = matrices[levels.len() - 1].clone();
        let coarsening = (coarsest.rows().total() > SMALL[self.mesh.dimension() - 2])
            .then(|| Coarsening::Aggregation(Modes::new(coarsest.size(), 1, Vec::new())));
        let mut hierarchy = Hierarchy::new(
            coarsest,
            coarsening,
            (1..levels.len()).fold(&mut *kept, |kept, _| kept.below()),
        )?;
        for (pair, matrix) in levels.windows(2).zip(matrices).rev() {
            let prolongation = DistributedMatrix::new(
                ranks,
                own_rows(&pair[0].prolongation(pair[1])),
                own(pair[1].size()).len(),
            )?;
            hierarchy = hierarchy.under(matrix, CoarseFunctions::new(prolongation)?);
        }
        let stacking =
            Stacking { scale: 1.0, cycle: Some(cycle), smoothing: Smoothing::Incomplete };
        let Stacked { cycle: multigrid, levels: mut methods, .. } =
            stacking.stack::<f64>(hierarchy, Finest::AsBelow, kept)?;
        let aggregated = methods.split_off(levels.len());
        let levels = described(spaces, methods.into_iter().map(|level| level.description))
            .into_iter()
            .chain(aggregated.into_iter().map(Level::of))
            .collect();
        Ok(Built {
            arrangement,
            operator,
            preconditioner: Box::new(multigrid),
            levels,
            subdomains: kept.subdomain_count(),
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
            unknowns: space.size(),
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
