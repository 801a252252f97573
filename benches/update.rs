//! New coefficients on a solver that is built, and periodic sides, each against what it replaces.
//!
//!     cargo bench --bench update [-- NAME]

use std::time::Instant;

use schwarz_mg::{Error, Mesh, Point, Poisson, Update, Values};

const ROUNDS: usize = 7;

struct Case {
    name: &'static str,
    mesh: Mesh,
    order: usize,
}

/// The least of some rounds of each, which take turns.
fn least_seconds<const N: usize>(
    mut works: [&mut dyn FnMut(usize) -> Result<(), Error>; N],
) -> Result<[f64; N], Error> {
    let mut least = [f64::INFINITY; N];
    for round in 0..ROUNDS {
        for (least, work) in least.iter_mut().zip(&mut works) {
            let started = Instant::now();
            work(round)?;
            *least = least.min(started.elapsed().as_secs_f64());
        }
    }
    Ok(least)
}

/// It changes ninefold from one round to the next.
fn diffusion(round: usize, Point { x, y, z }: Point) -> f64 {
    let wave = (6.0 * x + 3.0 * y + z).sin();
    2.0 + if round.is_multiple_of(2) { wave } else { -wave }
}

fn update(Case { name, mesh, order }: &Case) -> Result<(), Error> {
    let settings = Poisson::on(mesh).order(*order);
    let mut solver = settings.build()?;
    let arrays = [0, 1].map(|round| solver.element_nodes().mapv(|point| diffusion(round, point)));
    let mut values = Vec::from_iter(
        (0..ROUNDS).rev().map(|round| Values::by_node(arrays[round % 2].iter().copied())),
    );
    let [build, update] = least_seconds([
        &mut |round| {
            settings.clone().diffusion(move |point| diffusion(round, point)).build().map(drop)
        },
        &mut |_| values.pop().map_or(Ok(()), |k| solver.update(Update::new().diffusion(k))),
    ])?;
    let mut fresh = settings.diffusion(|point| diffusion(ROUNDS - 1, point)).build()?;
    let [after_build, after_update] =
        [fresh.solve(|_| 1.0)?, solver.solve(|_| 1.0)?].map(|it| it.report().iterations);
    println!(
        "{name:12} {:9} unknowns   build {build:.3} s, {after_build} iterations   update {update:.3} s, {after_update} iterations   ratio {:.2}",
        solver.space().unknowns(),
        update / build
    );
    Ok(())
}

fn periodic(Case { name, mesh, order }: &Case) -> Result<(), Error> {
    let wave = |Point { x, y, z }: Point| (std::f64::consts::TAU * (x + y + z)).sin();
    let solve = |mesh: &Mesh| Poisson::on(mesh).order(*order).build()?.solve(wave).map(drop);
    let sides = [["left", "right"], ["bottom", "top"], ["back", "front"]];
    let join =
        || sides[..mesh.dimension()].iter().try_fold(mesh.clone(), |it, &[a, b]| it.periodic(a, b));
    let [dirichlet, periodic] = least_seconds([&mut |_| solve(mesh), &mut |_| solve(&join()?)])?;
    println!(
        "{name:12} Dirichlet {dirichlet:.3} s   periodic {periodic:.3} s   ratio {:.2}",
        periodic / dirichlet
    );
    Ok(())
}

fn main() -> Result<(), Error> {
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    let is_chosen = |case: &&Case| case.name.contains(&filter);
    let updated = [
        Case { name: "lshape-6", mesh: Mesh::l_shape(128)?, order: 6 },
        Case { name: "lshape-3", mesh: Mesh::l_shape(250)?, order: 3 },
        Case { name: "lshape3d-4", mesh: Mesh::l_shape_3d(32)?, order: 4 },
        Case { name: "kershaw-6", mesh: Mesh::kershaw(12)?, order: 6 },
        Case { name: "channel-3", mesh: Mesh::channel()?.refined(1)?, order: 3 },
    ];
    updated.iter().filter(is_chosen).try_for_each(update)?;
    let boxes = [
        Case { name: "box-2d-8", mesh: Mesh::square(128)?, order: 8 },
        Case { name: "box-2d-4", mesh: Mesh::square(251)?, order: 4 },
        Case { name: "box-3d-7", mesh: Mesh::cube(16)?, order: 7 },
        Case { name: "box-3d-3", mesh: Mesh::cube(32)?, order: 3 },
        Case { name: "box-3d-5", mesh: Mesh::cube(21)?, order: 5 },
    ];
    boxes.iter().filter(is_chosen).try_for_each(periodic)
}
