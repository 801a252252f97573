//! Solves two Poisson problems and a sparse system on the ranks of an MPI job.
//!
//!     cargo build --release --features mpi --example distributed
//!     mpirun -n 4 target/release/examples/distributed

use schwarz_mg::hierarchy::{CellKind, MeshBuilder};
use schwarz_mg::sprs::TriMat;
use schwarz_mg::{Communicator, Mesh, Poisson, SparseSolver, mpi};

const SIDE: usize = 200;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The library calls MPI from the threads of its pool, one at a time.
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized)
        .ok_or("MPI has been started already")?;
    let ranks = Communicator::from_mpi(&universe.world())?;

    // Every rank gives the same mesh, and gets a share of its elements.
    let mut solver =
        Poisson::on(&Mesh::l_shape_3d(8)?).order(5).communicator(ranks.clone()).build()?;
    let solution = solver.solve(|_point| 1.0)?;

    // Every rank gives its own strip of cells. Points with the same number are joined.
    let (mut builder, mut numbers) = (MeshBuilder::new(), Vec::new());
    for row in ranks.rank()..=ranks.rank() + 1 {
        for column in 0..=SIDE {
            builder.point([column as f64, row as f64]);
            numbers.push((row * (SIDE + 1) + column) as u64);
        }
    }
    for at in 0..SIDE {
        builder.cell(CellKind::Quadrilateral, &[at, at + 1, at + SIDE + 2, at + SIDE + 1])?;
    }
    let strips = builder.build_from_own_cells(&numbers, &ranks)?;
    let on_strips = Poisson::on(&strips).build()?.solve(|_point| 1.0)?;

    // Every rank gives its own rows of the five-point Laplacian, with global column indices.
    let first = |rank: usize| SIDE * SIDE * rank / ranks.size();
    let own = first(ranks.rank())..first(ranks.rank() + 1);
    let mut rows = TriMat::new((own.len(), SIDE * SIDE));
    for (local, row) in own.clone().enumerate() {
        rows.add_triplet(local, row, 4.0);
        for (stride, place) in [(1, row % SIDE), (SIDE, row / SIDE)] {
            if place > 0 {
                rows.add_triplet(local, row - stride, -1.0);
            }
            if place + 1 < SIDE {
                rows.add_triplet(local, row + stride, -1.0);
            }
        }
    }
    let settings = SparseSolver::builder().communicator(ranks.clone());
    let mut solver = settings.build_from_own_rows(rows.to_csr::<usize>())?;
    let report = solver.solve(&vec![1.0; own.len()], &mut vec![0.0; own.len()])?;

    if ranks.rank() == 0 {
        println!("Poisson: {}; the integral is {:.10}", solution.report(), solution.integral());
        println!("strips: {}", on_strips.report());
        println!("matrix: {report}; rank 0 sent {} bytes", report.traffic.bytes);
    }
    Ok(())
}
