//! Tests of the mathematics, through the public interface. They share one executable, so that the
//! generic code is compiled once.

mod accuracy;
mod algebraic;
mod chain;
mod coarsening;
mod convection;
mod cycles;
mod equations;
mod factorisations;
mod flat;
mod gmsh;
mod gmsh_quirks;
mod gmsh_writer;
mod grading;
mod graphs;
mod inner_conditions;
mod kernels;
mod krylov;
mod market;
mod matrices;
mod meshes;
mod modes;
mod papers;
mod periodic;
mod planes;
mod poisson;
mod prisms;
mod products;
mod ramps;
mod readings;
#[expect(unused_imports, reason = "it only has to compile")]
mod reexports;
mod saddle;
mod samples;
mod scales;
mod schwarz;
mod simplices;
mod sources;
mod sparse_solver;
mod stopping;
mod tensors;
mod updates;
