//! Tests on several ranks. MPI starts once in a process, so this executable has no harness: run
//! plainly, it starts itself under `mpirun`.

use std::process::Command;

use schwarz_mg::{Communicator, mpi};

use files::{
    each_rank_keeps_a_share_of_a_mesh, each_rank_reads_a_share_of_a_matrix,
    each_rank_writes_its_piece,
};
use moved_rows::{
    rows_without_an_own_neighbour_are_aggregated,
    scattered_rows_move_inside_and_keep_their_order_outside,
};
use own_cells::{
    convection_is_assembled_around_own_cells, every_method_runs_on_own_cells,
    faults_between_ranks_are_found_on_all, floating_pieces_cross_ranks,
    joined_patches_reach_beyond_the_ghost_cells, own_cells_give_the_answer_of_the_whole_mesh,
};

#[expect(dead_code, reason = "the other tests use the rest")]
#[path = "../suite/samples.rs"]
mod samples;

#[path = "../suite/matrices.rs"]
mod matrices;

mod equations;
mod failures;
mod files;
mod moved_rows;
mod own_cells;
mod systems;

fn main() {
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_none() {
        return [2, 3].into_iter().for_each(launch);
    }
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
    let ranks = Communicator::from_mpi(&universe.world()).unwrap();
    if ranks.size() == 3 {
        // An index that passes through 32 bits is then wrong.
        ranks.number_from((1 << 33) + 12_345);
    }
    // A rank that unwinds would wait for the others in finalising.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(1);
    }));
    macro_rules! run {
        ($($test:path),*) => {$(
            $test(&ranks);
            if ranks.rank() == 0 {
                println!("test {} on {} ranks ... ok", stringify!($test), ranks.size());
            }
        )*};
    }
    run!(
        each_rank_keeps_a_share_of_a_mesh,
        own_cells_give_the_answer_of_the_whole_mesh,
        every_method_runs_on_own_cells,
        joined_patches_reach_beyond_the_ghost_cells,
        floating_pieces_cross_ranks,
        faults_between_ranks_are_found_on_all,
        convection_is_assembled_around_own_cells,
        equations::spectral_elements_give_the_answer_of_one_process,
        equations::joined_patches_cross_ranks,
        equations::tensors_seams_and_inner_conditions_cross_ranks,
        equations::updates_are_those_of_one_process,
        equations::accuracies_fluxes_and_modes_are_those_of_one_process,
        equations::weak_overlap_and_cycles_give_the_answer_of_one_process,
        systems::every_variant_and_coarse_space_is_that_of_one_process,
        systems::hard_matrices_take_about_the_iterations_of_one_process,
        scattered_rows_move_inside_and_keep_their_order_outside,
        rows_without_an_own_neighbour_are_aggregated,
        each_rank_reads_a_share_of_a_matrix,
        each_rank_writes_its_piece,
        systems::pieces_cross_ranks,
        systems::a_rank_may_have_no_rows,
        systems::ras_sends_half_the_bytes_of_as,
        systems::gmres_needs_a_fixed_number_of_reductions_an_iteration,
        failures::a_zero_pivot_on_one_rank_is_mended_or_ends_all,
        failures::bad_input_on_one_rank_ends_all,
        failures::an_error_in_a_users_part_on_one_rank_ends_all,
        systems::penalties_hide_nothing_and_the_chain_ends_in_a_factorisation
    );
}

fn launch(count: usize) {
    let status = Command::new("mpirun")
        .args([
            "--oversubscribe",
            "--bind-to",
            "none",
            "--mca",
            "btl",
            "self,vader",
            "--timeout",
            "300",
        ])
        .args(["-n", &count.to_string()])
        .arg(std::env::current_exe().unwrap())
        .envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")])
        .env("RAYON_NUM_THREADS", if count == 2 { "2" } else { "1" })
        .status()
        .expect("mpirun must be installed");
    assert!(status.success());
}
