//! Grading, a requested accuracy, what is read off a solution, and modes.

use base64::Engine;

use crate::Folder;

const L_INTEGRAL: f64 = 0.013_379_737_667_908;

#[test]
fn one_command_gives_ten_digits_on_the_l() {
    let outcome = Folder::new().run("poisson --domain lshape --accuracy 1e-10 --json");
    assert_eq!((outcome.code, &outcome.messages[..]), (0, ""));
    let error = (outcome.number("integral") / L_INTEGRAL - 1.0).abs();
    assert!(error <= outcome.number("error_estimate") && outcome.number("error_estimate") <= 1e-10);
    assert!(outcome.number("layers") > 5.0 && outcome.number("order") > 5.0);
}

#[test]
fn an_accuracy_out_of_reach_exits_with_one_reports_and_writes_nothing() {
    let folder = Folder::new();
    let outcome = folder.run("poisson --domain lshape --accuracy 1e-17 --output u.vtu --json");
    assert!(outcome.code == 1 && outcome.messages.contains("rounding"), "{}", outcome.messages);
    assert!(outcome.report()["converged"] == false && outcome.number("error_estimate") < 1e-12);
    assert!(!folder.0.path().join("u.vtu").exists());
    assert_eq!(folder.run("modes --domain square --accuracy 1e-17").code, 1);
}

#[test]
fn fluxes_gradients_and_the_energy_are_reported_and_written() {
    let flags = "--source 0 --dirichlet all=2*x-y --rtol 1e-12 --flux left --output u.vtu --json";
    for (command, volume) in [
        ("poisson --domain cube --elements 2 --order 3 --grade 1", 1.0),
        ("convection --domain channel", 2.0),
    ] {
        let folder = Folder::new();
        let report = folder.run(&format!("{command} {flags} --probe 0.3,0.2,0.1")).report();
        let number = |value: &serde_json::Value| value.as_f64().unwrap();
        assert!((number(&report["fluxes"]["left"]) + 2.0).abs() < 1e-9);
        assert!((number(&report["probe_gradients"][0][1]) + 1.0).abs() < 1e-8);
        assert!((number(&report["energy"]) - 5.0 * volume).abs() < 1e-9);
        let file = folder.read("u.vtu");
        let array =
            file.split(r#"Name="grad_u""#).nth(1).unwrap().split(['>', '<']).nth(1).unwrap();
        let bytes = base64::engine::general_purpose::STANDARD.decode(array).unwrap();
        let gradients = bytes[8..].as_chunks().0.iter().map(|&it| f64::from_le_bytes(it));
        assert!(gradients.zip([2.0, -1.0, 0.0].iter().cycle()).all(|(a, b)| (a - b).abs() < 1e-7));
    }
}

#[test]
fn modes_are_listed_written_and_drawn_with_their_elements() {
    let folder = Folder::new();
    let flags = "--output m.vtu --picture m.svg --show-elements --probe 0.25,0.25 --json";
    let report =
        folder.run(&format!("modes --domain lshape --count 3 --accuracy 1e-6 {flags}")).report();
    let third = report["eigenvalues"][2].as_f64().unwrap();
    assert!((third / (8.0 * std::f64::consts::PI.powi(2)) - 1.0).abs() < 1e-6);
    assert!((report["probes"][2][0].as_f64().unwrap().powi(2) - 16.0 / 3.0).abs() < 1e-3);
    assert!(folder.read("m.vtu").contains(r#"Name="mode_3""#));
    let picture = folder.read("m.svg");
    assert_eq!([picture.matches("λ = ").count(), picture.matches(r#""elements""#).count()], [3, 3]);
}

#[test]
fn what_cannot_apply_is_refused() {
    let (folder, on_the_l) = (Folder::new(), "poisson --domain lshape --elements 4");
    folder.assert_refuses("poisson --domain lshape", "--elements");
    folder.assert_refuses(&format!("{on_the_l} --accuracy 2"), "between 0 and 1");
    folder.assert_refuses(&format!("{on_the_l} --grade 40"), "19 fit");
    folder.assert_refuses(&format!("{on_the_l} --grade-toward 0.3,0"), "the nearest is (0.25");
    folder.assert_refuses(&format!("{on_the_l} --flux roof"), "no boundary group 'roof'");
    folder.assert_refuses("modes --domain square --elements 2 --dirichlet left=1", "must be zero");
    folder.assert_refuses("modes --domain square --elements 2 --count 0", "from 1");
}
