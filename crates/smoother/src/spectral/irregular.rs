//! Patches around the elements that no box fits, solved exactly.
//!
//! In the parts of a flat simplex the strong direction follows no axis, and where `k` jumps inside an
//! element it follows none either. The slow errors there are whole polynomials. Such regions are
//! thin, so their sparse factors are small.

use std::collections::{BTreeSet, HashSet};

use schwarz_mg_hierarchy::{FIXED, Face, IsotropicMap, Laplacian, Real, Shapes, Space, cube, grid};
use schwarz_mg_linalg::{Analysis, Correction, Exchange, Graph, Preconditioner, memory, parallel};

use crate::schwarz::PatchSet;
use crate::variant::Sides;
use crate::{Error, LocalSolver, Variant};

/// Sweeps cost in proportion to the skew, and a factorisation pays from about these values on, in
/// two and three dimensions. Gmsh's worst tetrahedra stay below.
const SKEWED: [f64; 2] = [5.9, 11.9];
/// The same for the ratio of `k` within an element.
const CONTRAST: f64 = 49.0;
/// A face is large if its area exceeds that of this many cubes with the element's volume.
const LARGE_FACE: f64 = 1.7;
/// The unknowns of a patch before its overlap. Larger ones fill more, and smaller ones overlap more.
const CORE: usize = 60_000;
/// For each entry of an element's matrix, with the fill, while all patches are being factorised.
const BYTES_FOR_AN_ENTRY: f64 = 48.0;
/// As that of the flat patches.
const DAMPING: f64 = 0.6;

/// Whether an element gets an exact patch for its shape. Skew that a tensor alone causes fills whole regions, where
/// sweeps took under half the time, at anisotropies from 100 to 10,000.
pub fn is_skewed(dimension: usize, map: &IsotropicMap<'_>) -> bool {
    let is_beyond =
        |map: &IsotropicMap<'_>| map.jacobian([0.0; 3]).skew(dimension) > SKEWED[dimension - 2];
    is_beyond(map) && (!map.is_stretched() || is_beyond(&map.unstretched()))
}

/// Whether any element may get one, where `k` has this `contrast` over the whole mesh.
pub fn may_need_exact_patches(shapes: &Shapes, contrast: f64) -> bool {
    shapes.has_exempt_cells || contrast > CONTRAST
}

pub(super) struct IrregularPatches<T: Real> {
    size: usize,
    patches: Vec<ExactPatch<T>>,
    exchange: Exchange,
    ghosts: Vec<T>,
    pub count: usize,
}

struct ExactPatch<T: Real> {
    /// Ghosts come after the own unknowns.
    unknowns: Vec<u32>,
    solver: Box<dyn Preconditioner<T>>,
    residual: Vec<T>,
    correction: Vec<T>,
    outcome: Result<(), schwarz_mg_linalg::Error>,
}

struct PatchSearch<'a, T: Real> {
    operator: &'a Laplacian<T>,
    most_elements: usize,
}

impl<T: Real> PatchSearch<'_, T> {
    fn is_irregular(&self, element: usize) -> bool {
        let (space, materials) = (self.operator.space(), self.operator.materials());
        is_skewed(space.mesh().dimension(), &materials.isotropic_map(element))
            || materials.varies(space, element) && materials.of(element).contrast() > CONTRAST
    }

    /// The irregular elements that large faces join to this one, as far as a core holds, and unless they are taken.
    fn strand(&self, start: usize, is_taken: &dyn Fn(usize) -> bool) -> Vec<usize> {
        let mesh = self.operator.space().mesh();
        let (mut strand, mut known, mut next) = (vec![start], HashSet::from([start]), 0);
        while let Some(&element) = strand.get(next).filter(|_| strand.len() < self.most_elements) {
            for face in Face::all(mesh.axes()) {
                let mut centre = [0.0; 3];
                centre[face.axis] = 2.0 * face.side as f64 - 1.0;
                let jacobian = self.operator.materials().isotropic_map(element).jacobian(centre);
                let side = jacobian.determinant().abs().powf(1.0 / mesh.dimension() as f64);
                let of_cube = side.powi(mesh.dimension() as i32 - 2);
                let is_large = jacobian.conductances()[face.axis] > LARGE_FACE.powi(2) * of_cube;
                let beyond =
                    mesh.neighbour(element, face).filter(|_| is_large).map(|it| it.element);
                strand.extend(beyond.filter(|&it| {
                    !is_taken(it)
                        && mesh.is_surrounded(it)
                        && self.is_irregular(it)
                        && known.insert(it)
                }));
            }
            next += 1;
        }
        strand
    }

    /// Each is made of whole strands. One that begins on another rank is left to that rank, if that sees all of it.
    fn cores(&self) -> Vec<Vec<usize>> {
        let (own, mesh) = (self.operator.space().own_elements(), self.operator.space().mesh());
        let mut is_open = parallel::from_fn(own.len(), |at| self.is_irregular(own.start + at));
        let mut strands = Vec::new();
        for start in own.clone() {
            if !is_open[start - own.start] {
                continue;
            }
            let strand = self.strand(start, &|it| own.contains(&it) && !is_open[it - own.start]);
            let reached = strand.iter().filter(|element| own.contains(element));
            reached.for_each(|element| is_open[element - own.start] = false);
            let is_foreign = |&it: &usize| {
                it < own.start && !mesh.is_divided() && self.strand(it, &|_| false).contains(&start)
            };
            if strand.len() < self.most_elements && strand.iter().min().is_some_and(is_foreign) {
                continue;
            }
            strands.push(strand);
        }
        // Equal cores, since a small one would be nearly all overlap.
        let total: usize = strands.iter().map(Vec::len).sum();
        let size = total.div_ceil((total / self.most_elements).max(1));
        let mut cores: Vec<Vec<usize>> = Vec::new();
        for strand in strands {
            match cores.last_mut().filter(|core| core.len() < size) {
                Some(core) => core.extend(strand),
                None => cores.push(strand),
            }
        }
        cores
    }

    /// The core, the elements that touch it, and their strands, unless those are too long to be thin.
    fn with_overlap(&self, core: Vec<usize>) -> BTreeSet<usize> {
        let (mesh, mut elements) =
            (self.operator.space().mesh(), BTreeSet::from_iter(core.clone()));
        let mut bulk = HashSet::new();
        for &element in &core {
            let is_inside = |face: Face| {
                mesh.neighbour(element, face).is_none_or(|it| elements.contains(&it.element))
            };
            if Face::all(mesh.axes()).all(is_inside) {
                continue;
            }
            for other in mesh.touching(element).into_iter().filter(|&it| mesh.is_surrounded(it)) {
                if elements.insert(other) && !bulk.contains(&other) && self.is_irregular(other) {
                    match self.strand(other, &|_| false) {
                        strand if strand.len() < self.most_elements => elements.extend(strand),
                        strand => bulk.extend(strand),
                    }
                }
            }
        }
        elements
    }
}

/// The global unknowns, rising, whose functions lie within some elements that have these `nodes`.
fn inner_unknowns<'a>(
    space: &Space,
    elements: &BTreeSet<usize>,
    nodes: impl Fn(usize) -> &'a [u32],
) -> Vec<u32> {
    let (mesh, order, mut rim) = (space.mesh(), space.order(), vec![FIXED]);
    for &element in elements {
        let is_outer = |face: &Face| {
            mesh.neighbour(element, *face).is_some_and(|it| !elements.contains(&it.element))
        };
        for face in Face::all(mesh.axes()).filter(is_outer) {
            let places = grid(cube(mesh.axes(), order + 1)).zip(nodes(element));
            rim.extend(places.filter(|it| it.0[face.axis] == face.side * order).map(|it| *it.1));
        }
    }
    let (rim, mut all) =
        (Graph::list_of(rim), Graph::list_of(elements.iter().flat_map(|&it| nodes(it)).copied()));
    all.retain(|unknown| rim.binary_search(unknown).is_err());
    all
}

impl<T: Real> IrregularPatches<T> {
    /// `None` if no rank has any, or one lacks the memory. Sweeps must then do the work.
    pub fn new(operator: &Laplacian<T>) -> Result<Option<Self>, Error> {
        let (space, ranks) = (operator.space(), operator.space().communicator());
        let most_elements = CORE.div_ceil(space.mesh().axes().power(space.order()));
        let search = PatchSearch { operator, most_elements };
        let sets = parallel::map(search.cores(), |core| search.with_overlap(core));
        let entries =
            sets.iter().map(BTreeSet::len).sum::<usize>() * space.nodes_in_an_element().pow(2);
        let fits = memory::require(BYTES_FOR_AN_ENTRY * entries as f64, String::new).is_ok();
        let count = ranks.count(sets.len())?;
        if count == 0 || !ranks.all(fits)? {
            return Ok(None);
        }
        let wanted = Graph::list_of(sets.iter().flatten().map(|&element| element as u32));
        let found = space.nodes_of(&Vec::from_iter(
            wanted.iter().map(|&it| space.mesh().global_element(it as usize)),
        ))?;
        // The patches count their unknowns among these, in 32 bits.
        let mut globals = Vec::from_iter(found.iter().flatten().flatten().copied());
        globals.sort_unstable();
        globals.dedup();
        let counted = |node: &Option<usize>| {
            node.map_or(FIXED, |it| globals.partition_point(|&other| other < it) as u32)
        };
        let known = parallel::map(found, |nodes| Vec::from_iter(nodes.iter().map(counted)));
        let nodes =
            |element: usize| &known[wanted.partition_point(|&it| (it as usize) < element)][..];
        let unknowns = parallel::map(&sets, |elements| inner_unknowns(space, elements, nodes));
        let own = space.layout().own();
        let used = Graph::list_of(unknowns.iter().flatten().copied());
        let ghosts = Vec::from_iter(
            used.into_iter().map(|it| globals[it as usize]).filter(|it| !own.contains(it)),
        );
        let exchange = Exchange::new(space.layout(), &ghosts)?;
        let local = |&unknown: &u32| match ghosts.binary_search(&globals[unknown as usize]) {
            Ok(ghost) => (own.len() + ghost) as u32,
            Err(_) => (globals[unknown as usize] - own.start) as u32,
        };
        let patch = |(elements, global): (&BTreeSet<usize>, Vec<u32>)| {
            let (unknowns, size) = (Vec::from_iter(global.iter().map(local)), global.len());
            let place = |node: &u32| global.binary_search(node).map_or(FIXED, |at| at as u32);
            let places = |element: usize| nodes(element).iter().map(place).collect();
            let matrix =
                operator.assemble_on(&Vec::from_iter(elements.iter().copied()), size, &places);
            let solver = LocalSolver::Exact.factorise(&matrix, 1, &mut Analysis::default())?.solver;
            let [residual, correction] = [(); 2].map(|()| vec![T::zero(); size]);
            Ok(ExactPatch { unknowns, solver, residual, correction, outcome: Ok(()) })
        };
        let patches = parallel::map(sets.iter().zip(unknowns).filter(|it| !it.1.is_empty()), patch);
        let patches = patches.into_iter().collect::<Result<_, schwarz_mg_linalg::Error>>()?;
        let ghosts = vec![T::zero(); ghosts.len()];
        Ok(Some(Self { size: own.len(), patches, exchange, ghosts, count }))
    }
}

impl<T: Real> PatchSet<T> for IrregularPatches<T> {
    fn size(&self) -> usize {
        self.size
    }

    fn correct(
        &mut self,
        correction: Correction,
        _: Sides,
        r: &[T],
        x: &mut [T],
    ) -> Result<(), schwarz_mg_linalg::Error> {
        let Self { size, patches, exchange, ghosts, .. } = self;
        exchange.fetch(r, ghosts, || ())?;
        parallel::for_each(
            patches,
            |_, ExactPatch { unknowns, solver, residual, correction, outcome }| {
                for (entry, &unknown) in residual.iter_mut().zip(&*unknowns) {
                    *entry = *r
                        .get(unknown as usize)
                        .unwrap_or_else(|| &ghosts[unknown as usize - *size]);
                }
                *outcome = solver.apply(residual, correction);
            },
        );
        ghosts.fill(T::zero());
        let weight = T::narrow(DAMPING * correction.weight);
        for patch in patches {
            std::mem::replace(&mut patch.outcome, Ok(()))?;
            for (&value, &unknown) in patch.correction.iter().zip(&patch.unknowns) {
                let sum = x.get_mut(unknown as usize);
                *sum.unwrap_or_else(|| &mut ghosts[unknown as usize - *size]) += weight * value;
            }
        }
        exchange.give_back(ghosts, x, |a, b| a + b, |_| ())
    }

    fn is_symmetric(&self, _: Variant) -> bool {
        true
    }

    fn is_linear(&self) -> bool {
        true
    }
}
