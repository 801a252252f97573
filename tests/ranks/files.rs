//! Files that ranks read and write in shares.

use std::path::PathBuf;

use schwarz_mg::io::{self, MatrixShare};
use schwarz_mg::{Communicator, Mesh, Poisson};

use crate::matrices;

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
            assert_eq!(ranks.count(own.range.len()).unwrap(), size);
            assert!(own.range.len().abs_diff(size / ranks.size()) <= size / 10);
            for (at, row) in own.range.enumerate() {
                assert!(own.rows.entries(at).eq(whole.row(row).entries()), "row {row}");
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
