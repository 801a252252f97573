//! Parallel loops whose tasks depend on the problem alone, never on the number of threads. Internal to
//! schwarz-mg: nothing here is promised to users.
//!
//! rayon's own loops are compiled anew for every closure and every scalar type, which doubles the time
//! of a build. These reach it through `dyn`, at the price of one indirect call for each task. They all
//! fork in one place, where a benchmark can time the tasks.
//!
//! This crate imports no other crate of the project.

mod buckets;
mod collection;
mod discard;
mod fork;
mod heap;
mod loops;
mod per_thread;
mod prefetch;
mod sort;

#[doc(hidden)]
pub use {
    buckets::Buckets,
    collection::{concat, extend, from_fn, from_fn_in_pieces, from_ranges, map},
    discard::{Discarded, discard},
    fork::{Event, in_pool, join, observed},
    loops::{
        THREADS, find_first, for_each, for_each_pair_of_pieces, for_each_piece, piece_length,
        ranges,
    },
    per_thread::{PerThread, thread_count},
    prefetch::{CACHE_LINE, prefetch, prefetch_ahead, prefetch_all, prefetch_first},
    sort::sorted,
};
