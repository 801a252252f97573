//! Tests of the mathematics, through the public interface. They share one executable, so that the
//! generic code is compiled once.

mod algebraic;
mod convection;
mod cycles;
mod equations;
mod factorisations;
mod gmsh;
mod gmsh_writer;
mod kernels;
mod krylov;
mod market;
mod meshes;
mod papers;
mod poisson;
mod ramps;
mod samples;
mod schwarz;
mod simplices;
mod sparse_solver;
