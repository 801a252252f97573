//! Connected pieces of a mesh on which nothing, or next to nothing, fixes the solution's constant.

use schwarz_mg_linalg::{Communicator, WeakAnchor, vector};

use crate::{Error, Laplacian, MOST_PIECES};

/// Below this share of a piece's conductance, absorption leaves a constant so large that its rounding
/// shows in the residual of a fine mesh.
const WEAK: f64 = 1e-3;

/// The pieces without a Dirichlet condition that need care.
#[derive(Clone, Debug, Default)]
pub struct LoosePieces {
    /// The indicator of each on which the operator annihilates constants.
    pub floating: Vec<Vec<f64>>,
    /// Those on which it nearly does.
    pub weak: Vec<WeakAnchor>,
}

/// What is known of a piece without a Dirichlet condition.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Loose {
    pub name: usize,
    pub volume: f64,
    /// The integral of `k`.
    pub diffusion: f64,
    /// The sum of the reaction and the Robin terms.
    pub absorption: f64,
}

impl Loose {
    pub fn named(names: Vec<usize>) -> Vec<Self> {
        names.into_iter().map(|name| Self { name, ..Self::default() }).collect()
    }

    /// Adds the integrals over another `part` of the piece.
    pub fn add(&mut self, part: Self) {
        self.volume += part.volume;
        self.diffusion += part.diffusion;
        self.absorption += part.absorption;
    }

    /// Makes the integrals those over all ranks.
    pub fn add_up(all: &mut [Self], ranks: &Communicator) -> Result<(), Error> {
        let mut sums =
            Vec::from_iter(all.iter().map(|it| [it.volume, it.diffusion, it.absorption]));
        ranks.sum_each(sums.as_flattened_mut())?;
        for (piece, sums) in all.iter_mut().zip(sums) {
            [piece.volume, piece.diffusion, piece.absorption] = sums;
        }
        Ok(())
    }

    pub fn find(all: &mut [Self], name: u32) -> Option<&mut Self> {
        all.binary_search_by_key(&(name as usize), |piece| piece.name).ok().map(|at| &mut all[at])
    }

    fn is_weak(&self, dimension: usize) -> bool {
        let conductance = self.diffusion / self.volume.powf(2.0 / dimension as f64);
        self.absorption > 0.0 && self.absorption < WEAK * conductance
    }
}

impl LoosePieces {
    /// `absorption` is the operator times a constant, if the operator is symmetric and that is not zero.
    pub(crate) fn new(
        loose: &[Loose],
        dimension: usize,
        ranks: &Communicator,
        absorption: Option<&[f64]>,
        indicator: impl Fn(usize) -> Result<Vec<f64>, Error>,
    ) -> Result<Self, Error> {
        let floating = || loose.iter().filter(|piece| piece.absorption == 0.0);
        if floating().count() > MOST_PIECES {
            return Err(Error::FloatingPieces(floating().count()));
        }
        let floating = floating().map(|piece| indicator(piece.name)).collect::<Result<_, _>>()?;
        let Some(all) = absorption else { return Ok(Self { floating, weak: Vec::new() }) };
        let anchor = |piece: &Loose| {
            let indicator = indicator(piece.name)?;
            let absorption = indicator.iter().zip(all).map(|(on, entry)| on * entry).collect();
            Ok::<_, Error>(WeakAnchor { total: ranks.dot(&indicator, all)?, indicator, absorption })
        };
        let weak = loose.iter().filter(|piece| piece.is_weak(dimension)).take(MOST_PIECES);
        Ok(Self { floating, weak: weak.map(anchor).collect::<Result<_, _>>()? })
    }
}

impl Laplacian<f64> {
    #[doc(hidden)]
    pub fn loose_pieces(&self) -> Result<LoosePieces, Error> {
        let (space, mesh) = (self.space(), self.space().mesh());
        let (pieces, ranks) = (mesh.pieces(), space.communicator());
        let piece = |element: usize| pieces[mesh.cell_of(element)];
        let mut loose = Loose::named(space.loose_pieces()?);
        if self.absorption().is_some() && !loose.is_empty() {
            for element in space.own_elements() {
                let Some(loose) = Loose::find(&mut loose, piece(element)) else { continue };
                let jacobian = mesh.element_map(element).jacobian([0.0; 3]);
                let volume = jacobian.determinant().abs() * mesh.axes().power(2) as f64;
                let material = self.materials().of(element);
                loose.volume += volume;
                loose.diffusion += volume * material.diffusion;
                loose.absorption += volume * material.reaction;
                let transfer =
                    |index: usize| space.problem_data().boundaries()[index].nodal_transfer();
                space.integrate_on_faces(element, transfer, &mut |_, term| {
                    loose.absorption += term
                })?;
            }
            Loose::add_up(&mut loose, ranks)?;
        }
        LoosePieces::new(&loose, mesh.dimension(), ranks, self.absorption(), |name| {
            if ranks.all(pieces.iter().all(|&piece| piece as usize == name))? {
                return Ok(vector::from_fn(space.unknowns(), |_| 1.0));
            }
            let counts = space.sum_elements(|element, add| {
                let is_in = f64::from(piece(element) as usize == name);
                (0..space.nodes_in_an_element()).for_each(|node| add(node, is_in));
                Ok(())
            })?;
            Ok(counts.iter().map(|count| count.min(1.0)).collect())
        })
    }
}
