//! Limits of size, checked before anything large is allocated.

use std::fs::read_to_string;

use crate::Error;

/// Indices are 32 bits wide, and some of them carry a sign.
pub const MAX_UNKNOWNS: usize = i32::MAX as usize;

/// Requests below this size are granted without asking the system.
const ALWAYS_GRANTED: f64 = (64 << 20) as f64;

/// Refuses work that needs more memory than the process can still get.
///
/// Only Linux tells; elsewhere every request is granted.
pub fn require(bytes: f64, what: impl FnOnce() -> String) -> Result<(), Error> {
    if bytes <= ALWAYS_GRANTED {
        return Ok(());
    }
    match available() {
        Some(available) if bytes > available as f64 => {
            Err(Error::OutOfMemory { what: what(), needed: bytes as u64, available })
        }
        _ => Ok(()),
    }
}

/// The largest resident size that this process has had, where the system tells.
pub fn peak() -> Option<u64> {
    kibibytes("/proc/self/status", "VmHWM:")
}

fn available() -> Option<u64> {
    let machine = kibibytes("/proc/meminfo", "MemAvailable:");
    let left_of = |limit: Option<u64>, used: &str| {
        Some(limit?.saturating_sub(kibibytes("/proc/self/status", used)?))
    };
    let address_space = left_of(number_after("/proc/self/limits", "Max address space"), "VmSize:");
    let container = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .into_iter()
        .find_map(|path| number_after(path, ""));
    [machine, address_space, left_of(container, "VmRSS:")].into_iter().flatten().min()
}

fn kibibytes(path: &str, label: &str) -> Option<u64> {
    Some(number_after(path, label)? * 1024)
}

fn number_after(path: &str, label: &str) -> Option<u64> {
    let text = read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
