//! The commands for differential equations.

use crate::Folder;

const ON_THE_L: &str = "poisson --domain lshape --order 5 --elements 16";

#[test]
fn the_text_shows_levels_iterations_residual_and_times() {
    let outcome = Folder::new().run(ON_THE_L);
    assert_eq!((outcome.code, &outcome.messages[..]), (0, ""));
    for expected in
        ["unknowns    4641", "level 0     order 5", "iterations", "residual", "set-up", "solve"]
    {
        assert!(outcome.output.contains(expected), "{}", outcome.output);
    }
}

#[test]
fn the_json_report_has_every_promised_field() {
    let outcome = Folder::new().run(&format!("{ON_THE_L} --rtol 1e-11 --threads 3 --json"));
    assert!((outcome.number("integral") / 1.3377458697152e-2 - 1.0).abs() < 1e-10);
    assert_eq!(
        [outcome.number("unknowns"), outcome.number("threads"), outcome.number("ranks")],
        [4641.0, 3.0, 1.0]
    );
    for field in ["relative_residual", "solution_norm", "setup_seconds", "solve_seconds"] {
        assert!(outcome.number(field) > 0.0);
    }
    let report = outcome.report();
    assert_eq!(
        report["history"].as_array().unwrap().len() as f64,
        outcome.number("iterations") + 1.0
    );
    assert!(
        report["converged"] == true
            && report["reason"] == "converged"
            && report["krylov"] == "cg"
            && report["simd"].is_string()
    );
}

#[test]
fn not_converging_exits_with_one_and_still_reports() {
    let outcome = Folder::new().run(&format!("{ON_THE_L} --max-iterations 1 --json"));
    assert!(outcome.code == 1 && outcome.messages.contains("iteration limit"));
    assert!(
        outcome.report()["converged"] == false && outcome.report()["reason"] == "iteration_limit"
    );
}

#[test]
fn given_flags_decide_the_method() {
    let flags = "--schwarz wash --weights count --block 4 --overlap 2 --damping 0.5 --smoothing-steps 2 --cycle f --max-levels 2 --precision f64";
    let report = Folder::new().run(&format!("{ON_THE_L} {flags} --json")).report();
    assert_eq!(
        report["levels"][0]["method"],
        "WASH, count weights, blocks of side 4, overlap 2, exact solves; 2 sweeps, damped by 0.50"
    );
    assert!(
        report["cycle"] == "f"
            && report["precision"] == "f64"
            && report["levels"].as_array().unwrap().len() == 2
    );
}

#[test]
fn bad_input_exits_with_two_and_names_the_cause() {
    let folder = Folder::new();
    folder.write("broken.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n1\n1 0 zero 0\n");
    for (arguments, cause) in [
        ("poisson --domain lshape --elements 5", "even"),
        ("poisson --domain lshape --elements 4 --order 0", "order"),
        ("poisson --domain lshape3d --order 8 --elements 100000", "unknowns"),
        ("poisson --domain lshape", "--elements"),
        ("poisson --mesh broken.msh", "broken.msh, line 6"),
        ("poisson --mesh broken.msh --elements 4", "--elements"),
        ("poisson --mesh missing.msh", "missing.msh"),
    ] {
        folder.assert_refuses(arguments, cause);
    }
    for (flags, cause) in [
        ("--schwarz wras --krylov cg", "symmetric"),
        ("--schwarz as --weights count", "no weights"),
        ("--krylov cg --restart 5", "only to GMRES"),
        ("--overlap 2 --local diagonalised", "exact"),
        ("--damping -1", "damping"),
        ("--rtol 0", "tolerance"),
        ("--threads 0", "--threads"),
    ] {
        folder.assert_refuses(&format!("{ON_THE_L} {flags}"), cause);
    }
}

#[test]
fn a_mesh_file_gives_the_answer_of_the_built_in_domain() {
    let folder = Folder::new();
    let nodes = "1 0 0 0\n2 .5 0 0\n3 1 0 0\n4 0 .5 0\n5 .5 .5 0\n6 1 .5 0\n7 0 1 0\n8 .5 1 0";
    let cells = "1 3 0 1 2 5 4\n2 3 0 5 6 3 2\n3 3 0 8 7 4 5";
    folder.write("l.msh", format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8\n{nodes}\n$EndNodes\n$Elements\n3\n{cells}\n$EndElements\n"));
    let outcome = folder.run("poisson --mesh l.msh --refine 3 --order 5 --json");
    assert!((outcome.number("integral") / 1.3377458697152e-2 - 1.0).abs() < 1e-9);
}

#[test]
fn expressions_give_coefficients_conditions_and_errors() {
    let flags = "--coefficient 2 --reaction 3 --source 3*x*y --exact x*y --dirichlet left=0 --dirichlet bottom=0 \
        --neumann right=2*y --robin top=5,7*x --probe 0.5,1/4";
    for command in
        ["poisson --domain square --elements 4", "poisson --domain square --elements 3 --order 2"]
    {
        let outcome = Folder::new().run(&format!("{command} {flags} --rtol 1e-12 --json"));
        assert!(outcome.number("error_max") < 1e-10 && outcome.number("error_l2") < 1e-10);
        assert!((outcome.report()["probes"][0].as_f64().unwrap() - 0.125).abs() < 1e-10);
    }
}

#[test]
fn bad_equations_are_refused() {
    let nested = format!("--source {}1{}", "(".repeat(20_000), ")".repeat(20_000));
    for (flags, cause) in [
        ("--coefficient x-0.5", "coefficient"),
        ("--dirichlet inlet=1", "'notch'"),
        ("--neumann all=0", "incompatible"),
        ("--source 1/(x-0.25)", "finite"),
        ("--source sin(", "--source"),
        ("--probe 0.9,0.9", "outside"),
        (&nested, "nest"),
    ] {
        Folder::new().assert_refuses(&format!("{ON_THE_L} {flags}"), cause);
    }
}

#[test]
fn convection_reproduces_a_linear_solution() {
    let flags = "--diffusion 0.01 --velocity 1,y,0 --source 1+2*y --dirichlet all=x+2*y --exact x+2*y --subdomains 3";
    let outcome =
        Folder::new().run(&format!("convection --domain channel --refine 1 {flags} --json"));
    assert!(outcome.number("error_max") < 1e-6 && outcome.number("subdomains") == 3.0);
}

#[test]
fn a_source_is_given_by_region_and_inner_curves_are_interfaces() {
    let folder = Folder::new();
    let nodes = "1 0 0 0\n2 1 0 0\n3 2 0 0\n4 0 .01 0\n5 1 .01 0\n6 2 .01 0";
    let cells = "1 1 2 1 1 1 4\n2 1 2 2 2 2 5\n3 3 2 3 1 1 2 5 4\n4 2 2 4 2 2 3 6\n5 2 2 4 2 2 6 5";
    folder.write("m.msh", format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n{nodes}\n$EndNodes\n$Elements\n5\n{cells}\n$EndElements\n"));
    let exact = "if(x<1,2*x,2+2*(x-1)-(x-1)^2)";
    let flags = format!("--source 4=2 --dirichlet 1=0 --exact {exact} --json");
    assert!(folder.run(&format!("poisson --mesh m.msh {flags}")).number("error_max") < 1e-7);

    let described = folder.run("info m.msh --json");
    assert!((described.number("aspect_ratio") / 100.0 - 1.0).abs() < 1e-3);
    assert_eq!(described.report()["groups"][1]["kind"], "interface");
}

#[test]
fn tensors_and_periodic_sides_have_their_flags() {
    let folder = Folder::new();
    let square = "poisson --domain square --elements 2 --order 12";
    let wave = "--periodic left=right --tensor 2,1,3 --source 8*pi^2*sin(2*pi*x) --dirichlet all=sin(2*pi*x)";
    let outcome = folder.run(&format!("{square} {wave} --exact sin(2*pi*x) --flux right --json"));
    assert!(outcome.number("error_max") < 1e-7);
    let flux = outcome.report()["fluxes"]["right"].as_f64().unwrap();
    assert!((flux - 4.0 * std::f64::consts::PI).abs() < 1e-6, "{flux}");
    for (flags, cause) in [
        ("--tensor 1,2,1", "positive definite"),
        ("--tensor 1,2", "--tensor"),
        ("--tensor 2,1,3 --coefficient 2", "overlap"),
        ("--periodic file", "no file"),
        ("--periodic left", "left=right"),
        ("--periodic left=top", "no partner"),
        ("--periodic left=right --dirichlet left=0", "periodic side"),
    ] {
        folder.assert_refuses(&format!("{square} {flags}"), cause);
    }
    folder.assert_refuses("poisson --domain cube --elements 2 --tensor 2,1,3", "--tensor");
}
