//! Limits of size, checked before anything large is allocated.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Error;

/// Requests below this size are granted without asking the system.
const ALWAYS_GRANTED: f64 = (64 << 20) as f64;

/// The ranks on this process's node. They ask at the same moment, and each would see all free memory.
static RANKS_ON_THE_NODE: AtomicU64 = AtomicU64::new(1);

#[cfg(feature = "mpi")]
pub(crate) fn share_among(ranks: usize) {
    RANKS_ON_THE_NODE.fetch_max(ranks as u64, Ordering::Relaxed);
}

/// Refuses work that needs more memory than the process can still get, if every rank does the like.
///
/// Only Linux tells; elsewhere every request is granted.
pub fn require(bytes: f64, what: impl FnOnce() -> String) -> Result<(), Error> {
    require_among(RANKS_ON_THE_NODE.load(Ordering::Relaxed), bytes, what)
}

/// The same for work that one rank does for all.
pub fn require_alone(bytes: f64, what: impl FnOnce() -> String) -> Result<(), Error> {
    require_among(1, bytes, what)
}

fn require_among(ranks: u64, bytes: f64, what: impl FnOnce() -> String) -> Result<(), Error> {
    if bytes <= ALWAYS_GRANTED {
        return Ok(());
    }
    match available(Path::new("/"), ranks) {
        Some(available) if bytes > available as f64 => {
            Err(Error::OutOfMemory { what: what(), needed: bytes as u64, available })
        }
        _ => Ok(()),
    }
}

/// The memory of the machine, or of a control group.
struct Budget {
    total: u64,
    free: u64,
    is_shared: bool,
}

/// What one of several `ranks` may still take, by the files below `root`.
fn available(root: &Path, ranks: u64) -> Option<u64> {
    let [machine, status, limits] = ["meminfo", "self/status", "self/limits"]
        .map(|name| text_of(&root.join("proc").join(name)));
    let resident = kibibytes(&status, "VmRSS:").unwrap_or(0);
    let of_machine = kibibytes(&machine, "MemTotal:").zip(kibibytes(&machine, "MemAvailable:"));
    let of_machine = of_machine.map(|(total, free)| Budget { total, free, is_shared: true });
    let of_groups = control_groups(root).into_iter().filter_map(|group| group.budget(resident));
    // A share of the total, unlike one of what is free, does not depend on which rank comes first.
    let left = |Budget { total, free, is_shared }: Budget| {
        free.min((total / if is_shared { ranks } else { 1 }).saturating_sub(resident))
    };
    let address_space = number_after(&limits, "Max address space");
    let unmapped = address_space.zip(kibibytes(&status, "VmSize:"));
    let unmapped = unmapped.map(|(limit, used)| limit.saturating_sub(used));
    of_machine.into_iter().chain(of_groups).map(left).chain(unmapped).min()
}

/// What a version of control groups calls things.
struct Dialect {
    mount: &'static str,
    limit: &'static str,
    /// The line of `memory.stat` for the memory that cannot be reclaimed.
    used: &'static str,
}

const FIRST: Dialect =
    Dialect { mount: "sys/fs/cgroup/memory", limit: "memory.limit_in_bytes", used: "total_rss " };
const SECOND: Dialect = Dialect { mount: "sys/fs/cgroup", limit: "memory.max", used: "anon " };

struct ControlGroup {
    folder: PathBuf,
    dialect: &'static Dialect,
}

impl ControlGroup {
    fn budget(&self, resident: u64) -> Option<Budget> {
        /// The first version writes a number above this for no limit.
        const UNLIMITED: u64 = 1 << 62;
        let text = |name: &str| text_of(&self.folder.join(name));
        let total = number_after(&text(self.dialect.limit), "").filter(|&it| it < UNLIMITED)?;
        let (used, members) =
            (number_after(&text("memory.stat"), self.dialect.used), text("cgroup.procs"));
        let free = total.saturating_sub(used.unwrap_or(resident));
        Some(Budget { total, free, is_shared: members.lines().count() != 1 })
    }
}

/// The process's own groups and all above them. Slurm and systemd limit a nested one.
fn control_groups(root: &Path) -> Vec<ControlGroup> {
    let text = text_of(&root.join("proc/self/cgroup"));
    let mut groups = Vec::new();
    for (controllers, path) in text.lines().filter_map(|it| it.split_once(':')?.1.split_once(':')) {
        let dialect = match controllers {
            "" => &SECOND,
            _ if controllers.split(',').any(|name| name == "memory") => &FIRST,
            _ => continue,
        };
        for above in Path::new(path.trim_start_matches('/')).ancestors() {
            groups.push(ControlGroup { folder: root.join(dialect.mount).join(above), dialect });
        }
    }
    groups
}

/// Empty if it cannot be read.
fn text_of(path: &Path) -> String {
    read_to_string(path).unwrap_or_default()
}

fn kibibytes(text: &str, label: &str) -> Option<u64> {
    Some(number_after(text, label)? * 1024)
}

fn number_after(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_nested_limit_holds_and_ranks_share_it() {
        for (dialect, line) in
            [(FIRST, "7:cpu,memory:/slurm/job/task"), (SECOND, "0::/slurm/job/task")]
        {
            let root = tempfile::tempdir().unwrap();
            let write = |path: &str, text: &str| {
                let path = root.path().join(path);
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                std::fs::write(path, text).unwrap();
            };
            write("proc/meminfo", "MemTotal: 1000 kB\nMemAvailable: 900 kB\n");
            write("proc/self/status", "VmRSS: 1 kB\n");
            assert_eq!(available(root.path(), 1), Some(900 << 10));
            assert_eq!(available(root.path(), 4), Some(249 << 10));

            let Dialect { mount, limit, used } = dialect;
            write("proc/self/cgroup", line);
            write(&format!("{mount}/slurm/job/task/{limit}"), "max");
            write(&format!("{mount}/slurm/job/{limit}"), "80000");
            write(&format!("{mount}/slurm/job/memory.stat"), &format!("file 50000\n{used}5000\n"));
            assert_eq!(available(root.path(), 1), Some(75_000));
            assert_eq!(available(root.path(), 4), Some(20_000 - 1024));
        }
    }
}
