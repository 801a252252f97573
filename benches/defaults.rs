//! The defaults over families of meshes, each of which changes one property by small steps.
//!
//! The cost of an unknown should change by small steps too. A line that is marked costs much more or
//! less than the one before it, which shows a threshold that is badly placed.

use std::time::Instant;

use schwarz_mg::hierarchy::{CellKind, MeshBuilder};
use schwarz_mg::linalg::random;
use schwarz_mg::{Error, Mesh, Point, Poisson};

const UNKNOWNS: f64 = 2e5;
/// A cost that changes by more than this factor is marked.
const STEP: f64 = 1.5;

/// A grid on the unit square or cube, with each vertex moved.
#[derive(Clone, Copy)]
struct Grid {
    kind: CellKind,
    order: usize,
    /// The factor on the lengths along each axis.
    scales: [f64; 3],
    /// The ratio of the thickest layer along `y` to the thinnest.
    grading: f64,
    shear: f64,
    /// The greatest random move, in cells.
    jitter: f64,
}

impl Grid {
    fn of(kind: CellKind) -> Self {
        Self { kind, order: 4, scales: [1.0; 3], grading: 1.0, shear: 0.0, jitter: 0.1 }
    }

    fn mesh(self) -> Result<Mesh, Error> {
        let (axes, parts, shapes): (usize, usize, &[&[usize]]) = match self.kind {
            CellKind::Quadrilateral => (2, 1, &[&[0, 1, 3, 2]]),
            CellKind::Triangle => (2, 6, &[&[0, 1, 3], &[0, 3, 2]]),
            CellKind::Hexahedron => (3, 1, &[&[0, 1, 3, 2, 4, 5, 7, 6]]),
            _ => (
                3,
                24,
                &[
                    &[0, 1, 3, 7],
                    &[0, 1, 5, 7],
                    &[0, 2, 3, 7],
                    &[0, 2, 6, 7],
                    &[0, 4, 5, 7],
                    &[0, 4, 6, 7],
                ],
            ),
        };
        let cells =
            ((UNKNOWNS / parts as f64).powf(1.0 / axes as f64) as usize / self.order).max(2);
        let (side, mut builder) = (cells + 1, MeshBuilder::new());
        let place = |vertex: usize| [vertex % side, vertex / side % side, vertex / side / side];
        for vertex in 0..side.pow(axes as u32) {
            let [x, y, z] = [0, 1, 2].map(|axis| {
                // Layers stay layers: a line of vertices along the thin axes moves as one.
                let is_moved = axis < axes && place(vertex)[axis] % cells != 0;
                let is_layered = self.grading > 1.0 || self.scales != [1.0; 3];
                let seed = if is_layered { place(vertex)[axis] } else { vertex };
                let moved =
                    self.jitter * f64::from(is_moved) * random::uniform::<f64>(axis as u64, seed);
                (place(vertex)[axis] as f64 + moved) / cells as f64
            });
            let y = if self.grading > 1.0 {
                (self.grading.powf(y) - 1.0) / (self.grading - 1.0)
            } else {
                y
            };
            builder.point([
                self.scales[0] * (x + self.shear * y),
                self.scales[1] * y,
                self.scales[2] * z,
            ]);
        }
        let is_first = |&vertex: &usize| place(vertex)[..axes].iter().all(|&at| at < cells);
        for first in (0..side.pow(axes as u32)).filter(is_first) {
            let vertex = |bits: &usize| {
                first + (bits & 1) + side * (bits >> 1 & 1) + side * side * (bits >> 2)
            };
            for shape in shapes {
                builder.cell(self.kind, &Vec::from_iter(shape.iter().map(vertex)))?;
            }
        }
        Ok(builder.build()?)
    }

    fn problem(self) -> Result<Poisson, Error> {
        Ok(Poisson::on(&self.mesh()?).order(self.order))
    }
}

fn sweep(
    name: &str,
    values: &[f64],
    problem: impl Fn(f64) -> Result<Poisson, Error>,
) -> Result<(), Error> {
    if std::env::args().skip(1).any(|word| !word.starts_with('-') && !name.contains(&word)) {
        return Ok(());
    }
    println!("{name}");
    let mut before = None;
    for &value in values {
        let (settings, mut cost, mut description) = (problem(value)?, f64::INFINITY, String::new());
        for _ in 0..2 {
            let started = Instant::now();
            let mut solver = settings.build()?;
            let solution = solver.solve(|_| 1.0)?;
            cost = cost.min(1e6 * started.elapsed().as_secs_f64() / solution.values().len() as f64);
            description = format!(
                "{:3} iterations  {}",
                solution.report().iterations,
                solver.levels()[0].method
            );
        }
        let change = before.replace(cost).map_or(1.0, |before| cost / before);
        let mark = if (1.0 / STEP..STEP).contains(&change) { ' ' } else { '!' };
        println!("{value:>9} {cost:7.2} µs an unknown {mark} {description}");
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    use CellKind::{Hexahedron, Quadrilateral, Tetrahedron, Triangle};
    let aspects = [1.0, 1.5, 2.0, 2.5, 3.2, 5.0, 10.0, 100.0, 1e4, 1e6];
    for (name, kind) in [
        ("quadrilaterals", Quadrilateral),
        ("triangles", Triangle),
        ("hexahedra", Hexahedron),
        ("tetrahedra", Tetrahedron),
    ] {
        let grid = Grid::of(kind);
        let orders = [2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 9.0, 12.0];
        sweep(&format!("{name}: order"), &orders, |it| {
            Grid { order: it as usize, ..grid }.problem()
        })?;
        sweep(&format!("{name}: jitter"), &[0.0, 0.05, 0.1, 0.2], |jitter| {
            Grid { jitter, ..grid }.problem()
        })?;
        let flat = |aspect: f64| Grid { scales: [1.0, 1.0 / aspect, 1.0], ..grid }.problem();
        let limited =
            if kind == Tetrahedron { &[1.0, 2.0, 4.0, 8.0, 16.0, 32.0][..] } else { &aspects };
        sweep(&format!("{name}: flatness"), limited, flat)?;
    }
    let (plane, solid) = (Grid::of(Quadrilateral), Grid::of(Hexahedron));
    sweep("needles: length", &aspects, |it| Grid { scales: [it, 1.0, 1.0], ..solid }.problem())?;
    sweep("wall: grading", &[1.0, 3.0, 10.0, 1e2, 1e4, 1e6], |grading| {
        Grid { grading, ..plane }.problem()
    })?;
    sweep("quadrilaterals: shear", &[0.0, 0.5, 1.0, 2.0, 4.0, 5.5, 7.0, 20.0], |shear| {
        Grid { shear, ..plane }.problem()
    })?;
    sweep("disc: contrast", &[1.0, 10.0, 40.0, 60.0, 1e3, 1e4], |contrast| {
        let is_inside = |p: Point| (p.x - 0.5).hypot(p.y - 0.5) < 0.3;
        Ok(plane.problem()?.diffusion(move |p| if is_inside(p) { contrast } else { 1.0 }))
    })?;
    sweep("Robin: alpha", &[1.0, 1e2, 1e3, 1e4, 1e8], |alpha| {
        Ok(plane.problem()?.robin("all", move |_| alpha, |_| 0.0))
    })?;
    sweep("reaction: c", &[1.0, 1e3, 1e5, 1e7], |c| Ok(plane.problem()?.reaction(move |_| c)))
}
