//! Tests of the mathematics, through the public interface. They share one executable, so that the
//! generic code is compiled once.

mod cycles;
mod gmsh;
mod gmsh_writer;
mod kernels;
mod krylov;
mod meshes;
mod poisson;
mod samples;
mod schwarz;
