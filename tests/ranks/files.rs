//! Files that ranks read and write in shares.

use std::path::PathBuf;

use schwarz_mg::io::{self, MatrixShare};
use schwarz_mg::{Communicator, Mesh, Poisson};

use crate::matrices;
use crate::samples::{BENT, Listing};

/// An empty folder that all ranks see.
fn folder(ranks: &Communicator, name: &str) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{}", ranks.size()));
    if ranks.rank() == 0 {
        std::fs::remove_dir_all(&path).ok();
        std::fs::create_dir_all(&path).unwrap();
    }
    meet(ranks);
    path
}

fn meet(ranks: &Communicator) {
    ranks.all(true).unwrap();
}

pub fn each_rank_reads_a_share_of_a_matrix(ranks: &Communicator) {
    let (path, matrix) = (folder(ranks, "shares").join("A.mtx"), matrices::rough(30, 1));
    let size = matrix.row_count();
    let lower = Vec::from_iter(matrix.triplets().filter(|it| it.row >= it.column));
    let text = |end: &str, announced: usize| {
        let lines = lower.iter().map(|it| format!("{} {} {}", it.row + 1, it.column + 1, it.value));
        let lines = Vec::from_iter(lines).join(end);
        format!(
            "%%MatrixMarket matrix coordinate real symmetric{end}{size} {size} {announced}{end}{lines}"
        )
    };
    for (end, announced) in [("\n", lower.len()), ("\r\n", lower.len()), ("\n", lower.len() + 1)] {
        if ranks.rank() == 0 {
            std::fs::write(&path, text(end, announced)).unwrap();
        }
        meet(ranks);
        let share = MatrixShare::read(&path, ranks).unwrap();
        assert_eq!(share.is_some(), announced == lower.len());
        if let Some(share) = share {
            let own = share.into_own_rows::<f64>(ranks).unwrap();
            let whole = io::MatrixMarket::read(&path).unwrap().to_sparse::<f64>().unwrap();
            assert_eq!(ranks.count(own.range().len()).unwrap(), size);
            assert!(own.range().len().abs_diff(size / ranks.size()) <= size / 10);
            for (entries, row) in own.rows().zip(own.range()) {
                assert!(entries.eq(whole.row(row).entries()), "row {row}");
            }
        }
        meet(ranks);
    }
}

pub fn each_rank_writes_its_piece(ranks: &Communicator) {
    let folder = folder(ranks, "pieces");
    let settings = Poisson::on(&Mesh::l_shape(16).unwrap()).order(3).communicator(ranks.clone());
    let solution = settings.build().unwrap().solve(|_| 1.0).unwrap();
    solution.write_vtu(folder.join("whole.vtu")).unwrap();
    solution.write_vtu(folder.join("u.pvtu")).unwrap();
    let text = |name: &str| {
        String::from_utf8_lossy(&std::fs::read(folder.join(name)).unwrap()).into_owned()
    };
    let after = |text: &str, key: &str| {
        Vec::from_iter(text.split(key).skip(1).map(|it| it.split('"').next().unwrap().to_owned()))
    };
    let cells = |name: &str| after(&text(name), "NumberOfCells=\"")[0].parse::<usize>().unwrap();
    let counts = Vec::from_iter(after(&text("u.pvtu"), "Source=\"").iter().map(|it| cells(it)));
    assert!(counts.len() == ranks.size() && counts.iter().all(|&count| count > 0), "{counts:?}");
    assert_eq!(counts.iter().sum::<usize>(), cells("whole.vtu"));

    // A piece that cannot be written leaves no other file behind.
    std::fs::create_dir_all(folder.join("blocked_1.vtu")).unwrap();
    assert!(solution.write_vtu(folder.join("blocked.pvtu")).is_err());
    assert!(!folder.join("blocked.pvtu").exists() && !folder.join("blocked_0.vtu").exists());
}

pub fn each_rank_keeps_a_share_of_a_mesh(ranks: &Communicator) {
    let (folder, listing) = (folder(ranks, "mesh"), Listing::simplices(2, 10, 3, BENT));
    let points =
        listing.points.iter().zip(1..).map(|([x, y, z], tag)| format!("{tag} {x} {y} {z}\n"));
    let cells = listing
        .cells
        .iter()
        .zip(2..)
        .map(|(at, tag)| format!("{tag} 2 2 5 1 {} {} {}\n", at[0] + 1, at[1] + 1, at[2] + 1));
    // The line joins two far corners, and so is no edge.
    let text = format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n121\n{}$EndNodes\n$Elements\n201\n1 1 2 9 1 1 121\n{}$EndElements\n",
        points.collect::<String>(),
        cells.collect::<String>()
    );
    let path = folder.join(format!("{}.msh", ranks.rank()));
    std::fs::write(&path, &text).unwrap();
    let (divided, whole) =
        (io::read_divided_gmsh(&path, ranks).unwrap(), io::read_gmsh(&path).unwrap());
    let counts = |mesh: &Mesh| Vec::from_iter(mesh.groups().iter().map(|it| it.member_count()));
    assert_eq!([counts(&divided), counts(&whole)], [[1, 200], [1, 200]]);
    assert!(
        Poisson::on(&divided)
            .dirichlet(9, |_| 0.0)
            .build()
            .unwrap_err()
            .to_string()
            .contains("1 members")
    );

    let [mut shared, mut alone] = [&divided, &whole].map(|mesh| Poisson::on(mesh).build().unwrap());
    let mut cells = ranks.gather(&shared.element_cells()).unwrap();
    cells.sort_unstable();
    assert!(cells.into_iter().eq((0..600).map(|element| element / 3)));
    let integrals = [&mut shared, &mut alone].map(|it| it.solve(|_| 1.0).unwrap().integral());
    assert!((integrals[0] / integrals[1] - 1.0).abs() < 1e-7);

    if ranks.rank() == 1 {
        std::fs::write(&path, &text[..text.len() / 2]).unwrap();
    }
    assert!(io::read_divided_gmsh(&path, ranks).unwrap_err().to_string().contains("1.msh, line"));
}
