//! One step from a matrix to its coarse functions.

use schwarz_mg_hierarchy::{
    Aggregates, Classical, CoarseBasis, CoarseFunctions, Elimination, NearNullSpace, Pace,
    Splitting,
};
use schwarz_mg_linalg::{DistributedMatrix, Double, Error, Fill, Migration, Operator};

use crate::statistics::{is_convective, is_network};
use crate::structure::{Choice, LevelStructure};

/// Coarsening that keeps more of the unknowns than this has stalled.
const STALLED: f64 = 0.85;

/// In a network everything is near everything, and wider rows would fill the coarse matrices.
const WIDTH_IN_A_NETWORK: usize = 1;

/// How the levels below a matrix are found.
#[derive(Clone, Debug)]
pub enum Coarsening<D> {
    /// Smoothed aggregation, whose coarse functions hold these modes.
    Aggregation(NearNullSpace<D>),
    /// Classical coarsening.
    Classical {
        /// The component of each unknown, if there are several. Each is interpolated from its own.
        components: Vec<f32>,
        /// Those of the first smoothed level. The others have the standard pace.
        settings: Classical,
    },
}

pub(crate) struct CoarseningStep<D> {
    pub functions: CoarseFunctions<D>,
    pub coarse: DistributedMatrix<D>,
    /// If the step is exact, those of the unknowns that it eliminates.
    pub inverse_pivots: Option<Vec<D>>,
    pub next: Coarsening<D>,
}

/// Whether a level may do without a smoother.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Eliminating {
    Allowed,
    Barred,
}

impl<D: Double> Coarsening<D> {
    /// For a matrix with this many own rows, and `block_size` components in turn.
    pub fn classical(size: usize, block_size: usize, settings: Classical) -> Self {
        let rows = 0..if block_size > 1 { size } else { 0 };
        Self::Classical {
            components: rows.map(|row| (row % block_size) as f32).collect(),
            settings,
        }
    }

    pub(crate) fn moved(&self, migration: &Migration) -> Result<Self, Error> {
        Ok(match self {
            Self::Aggregation(modes) => Self::Aggregation(modes.moved(migration)?),
            Self::Classical { components, .. }
                if migration.after().communicator().all(components.is_empty())? =>
            {
                self.clone()
            }
            Self::Classical { components, settings } => {
                Self::Classical { components: migration.forward(components)?, settings: *settings }
            }
        })
    }

    fn choose(
        &self,
        matrix: &DistributedMatrix<D>,
        eliminating: Eliminating,
    ) -> Result<Choice, Error> {
        let mut settings = match self {
            Self::Aggregation(modes) => {
                return Ok(Choice::Aggregates(Aggregates::new(matrix, modes)));
            }
            Self::Classical { settings, .. } => *settings,
        };
        if eliminating == Eliminating::Allowed
            && matrix.is_symmetric()
            && let Some(elimination) = Elimination::new(matrix)?
        {
            return Ok(Choice::Elimination(elimination));
        }
        if is_network(matrix)? {
            settings.truncation.width = WIDTH_IN_A_NETWORK;
        }
        Ok(Choice::Splitting(Splitting::default(), settings))
    }

    /// `None` if it makes no headway.
    pub(crate) fn step(
        &self,
        matrix: &DistributedMatrix<D>,
        eliminating: Eliminating,
        structure: &mut LevelStructure,
    ) -> Result<Option<CoarseningStep<D>>, Error> {
        if structure.choice.is_none() {
            structure.choice = Some(self.choose(matrix, eliminating)?);
        }
        let most = (STALLED * matrix.rows().total() as f64) as usize;
        let by_product = |prolongation: DistributedMatrix<D>, fill: Fill, next: Self| {
            if !(1..=most).contains(&prolongation.columns().total()) {
                return Ok(None);
            }
            let nodes = if let Self::Aggregation(modes) = &next { &modes.nodes[..] } else { &[] };
            let (functions, coarse) =
                CoarseFunctions::with_product(prolongation, matrix, nodes, fill)?;
            Ok(Some(CoarseningStep { functions, coarse, inverse_pivots: None, next }))
        };
        match (self, &mut structure.choice) {
            (Self::Aggregation(modes), Some(Choice::Aggregates(aggregates))) => {
                let basis =
                    if is_convective(matrix)? { CoarseBasis::Plain } else { CoarseBasis::Smoothed };
                let (prolongation, modes) = aggregates.prolongation(matrix, modes, basis)?;
                by_product(prolongation, Fill::Exact, Self::Aggregation(modes))
            }
            (
                Self::Classical { components, settings: asked },
                Some(Choice::Splitting(splitting, settings)),
            ) => {
                let (weights, components) =
                    splitting.interpolation(matrix, components, *settings)?;
                let next = Self::Classical {
                    components,
                    settings: Classical { pace: Pace::Standard, ..*asked },
                };
                by_product(weights.converted(), settings.fill, next)
            }
            (Self::Classical { components, settings }, Some(Choice::Elimination(elimination))) => {
                let next = Self::Classical {
                    components: elimination.remaining(components),
                    settings: *settings,
                };
                let (functions, coarse) = CoarseFunctions::with_complement(elimination, matrix)?;
                let inverse_pivots = Some(elimination.inverse_pivots(matrix.own_block()));
                Ok(Some(CoarseningStep { functions, coarse, inverse_pivots, next }))
            }
            _ => Ok(None),
        }
    }
}
