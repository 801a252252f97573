//! Recomputes Jimack and Nadeem's tables 1 to 3, and times one thread against two.
//!
//!     cargo run --release --example jimack_nadeem [REFINEMENTS]
//!
//! The default is 2 refinements. The paper has 4, which is 3,145,728 tetrahedra.

use std::time::Instant;

use schwarz_mg::gallery::BoundaryLayer;
use schwarz_mg::{Error, Krylov, Mesh, Solution, Streamline};

const GALERKIN: Streamline = Streamline::Fixed(0.0);

#[derive(Clone, Copy)]
struct Case {
    diffusion: f64,
    streamline: Streamline,
}

impl Case {
    fn solve(self, refinements: usize, subdomains: usize) -> Result<Solution, Error> {
        let problem = BoundaryLayer::new(self.diffusion);
        let settings = problem
            .on(&Mesh::channel()?.refined(refinements)?)
            .streamline(self.streamline)
            .subdomains(subdomains)
            .krylov(Krylov::new().tolerance(1e-5));
        settings.build()?.solve(|point| problem.source(point))
    }

    fn print_counts(self, most: usize, printed: [&str; 4]) -> Result<(), Error> {
        for (refinements, printed) in (1..=most).zip(printed) {
            let count = |subdomains: usize| {
                Ok(self.solve(refinements, subdomains)?.report().iterations.to_string())
            };
            let counts =
                [2, 4, 8, 16].map(count).into_iter().collect::<Result<Vec<String>, Error>>()?;
            println!(
                "{:<10} {:<11} {:12} {printed}",
                self.diffusion,
                tetrahedra(refinements),
                counts.join(" ")
            );
        }
        Ok(())
    }

    fn print_errors(self, most: usize, title: &str, printed: [f64; 4]) -> Result<(), Error> {
        for (refinements, printed) in (1..=most).zip(printed) {
            let exact = |point| BoundaryLayer::new(self.diffusion).exact(point);
            let error = self.solve(refinements, 16)?.error(exact)?.max;
            println!("{title:10} {:<11} {error:<12.2e} {printed:.2e}", tetrahedra(refinements));
        }
        Ok(())
    }
}

fn tetrahedra(refinements: usize) -> usize {
    768 << (3 * refinements)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let most = std::env::args().nth(1).map_or(Ok(2), |word| word.parse())?;
    let plain = |diffusion: f64| Case { diffusion, streamline: GALERKIN };
    let stable = |diffusion: f64| Case { diffusion, streamline: Streamline::Auto };

    println!("Table 1: Galerkin, iterations on 2, 4, 8 and 16 subdomains");
    println!("diffusion  tetrahedra  computed     printed");
    plain(0.1).print_counts(most, ["3 3 4 5", "3 4 6 7", "4 6 7 8", "4 7 9 10"])?;
    plain(0.01).print_counts(most, ["3 3 4 4", "3 3 4 4", "3 4 4 5", "4 5 6 6"])?;
    println!("\nTable 2: the largest error at diffusion 0.01");
    plain(0.01).print_errors(most, "Galerkin", [0.102, 0.101, 0.0522, 0.0188])?;
    stable(0.01).print_errors(most, "streamline", [0.0241, 0.0218, 0.0174, 0.0081])?;
    println!("\nTable 3: streamline diffusion, iterations");
    stable(0.01).print_counts(most, ["2 3 3 3", "3 3 4 4", "3 4 4 5", "4 5 6 6"])?;
    stable(0.001).print_counts(most, ["2 3 3 3", "3 4 4 4", "3 4 4 4", "3 4 4 4"])?;

    println!("\nSet-up and solve on {} tetrahedra in 16 subdomains", tetrahedra(most));
    for threads in [1, 2] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let started = Instant::now();
        pool.install(|| stable(0.01).solve(most, 16))?;
        println!("threads {threads}: {:.3} s", started.elapsed().as_secs_f64());
    }
    Ok(())
}
