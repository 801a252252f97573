//! Recomputes Sarkis and Szyld's iteration counts of GMRES in the Euclidean and the energy norm.
//!
//! The paper does not define its coarse functions, so the counts agree only roughly.
//!
//!     cargo run --release --example sarkis_szyld [LARGEST GRID]

use schwarz_mg::gallery::{self, FivePoint};
use schwarz_mg::{Error, Krylov, SparseSolverBuilder, Variant};

/// The cells and the subdomains along a side.
const GRIDS: [[usize; 2]; 4] = [[64, 4], [128, 4], [128, 8], [256, 8]];

/// `printed` has the paper's Euclidean counts for each overlap and grid.
fn table(
    title: &str,
    stencil: fn(FivePoint) -> FivePoint,
    printed: [[usize; 4]; 3],
    largest: usize,
) -> Result<(), Error> {
    println!("\n{title}\noverlap  grid     Euclidean  printed  energy  local Laplacians");
    for (overlap, printed) in printed.into_iter().enumerate() {
        for ([cells, boxes], printed) in
            GRIDS.into_iter().zip(printed).filter(|([cells, _], _)| *cells <= largest)
        {
            let problem =
                gallery::sarkis_szyld(stencil(FivePoint::new(cells - 1)), boxes, overlap)?;
            let laplacian = FivePoint::new(cells - 1).problem()?.matrix;
            let settings = problem.solver().schwarz(Variant::As).krylov(Krylov::new().restart(300));
            let count = |settings: SparseSolverBuilder<f64>| -> Result<usize, Error> {
                Ok(settings
                    .build(&problem.matrix)?
                    .solve(&problem.rhs, &mut vec![0.0; problem.rhs.len()])?
                    .iterations)
            };
            let (energy, symmetric) = (
                count(settings.clone().energy(laplacian.clone()))?,
                count(settings.clone().local_matrix(laplacian))?,
            );
            println!(
                "{overlap:7}  {cells:3}({boxes})  {:10}  {printed:7}  {energy:6}  {symmetric:16}",
                count(settings)?
            );
        }
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let largest = std::env::args().nth(1).and_then(|word| word.parse().ok()).unwrap_or(256);
    table(
        "k = -5",
        |grid| grid.reaction(-5.0),
        [[23, 34, 30, 49], [16, 23, 20, 33], [13, 18, 16, 27]],
        largest,
    )?;
    table(
        "k = -120",
        |grid| grid.reaction(-120.0),
        [[29, 41, 50, 68], [21, 28, 33, 49], [18, 23, 26, 39]],
        largest,
    )?;
    let windy = |grid: FivePoint| grid.wind([10.0, 20.0]).reaction(1.0);
    table(
        "wind (10, 20), k = 1",
        windy,
        [[35, 51, 52, 73], [24, 35, 38, 52], [20, 28, 32, 42]],
        largest,
    )
}
