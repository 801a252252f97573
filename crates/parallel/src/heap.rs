//! Lets a thread's heap grow in few steps.

use std::cell::Cell;

/// More than the tasks between two requests allocate. It takes addresses, and no memory.
const HEADROOM: usize = 4 << 20;
/// A task of set-up keeps up to a few hundred kilobytes.
const SHORTEST_PAUSE: u32 = 8;
/// About the tasks of one loop.
const LONGEST_PAUSE: u32 = 256;

/// A thread's latest request.
#[derive(Clone, Copy)]
struct Request {
    address: usize,
    /// The tasks from it to the next.
    pause: u32,
    tasks_since: u32,
}

thread_local! {
    static LATEST: Cell<Request> =
        const { Cell::new(Request { address: 0, pause: SHORTEST_PAUSE, tasks_since: 0 }) };
}

/// glibc extends a thread's heap by just what each allocation lacks, in a system call that stops the page faults
/// of all threads. The room of a large allocation that is freed at once stays, and serves the next ones.
pub(crate) fn make_room_for_a_task() {
    if !cfg!(target_env = "gnu") {
        return;
    }
    let latest = LATEST.get();
    if latest.tasks_since + 1 < latest.pause {
        return LATEST.set(Request { tasks_since: latest.tasks_since + 1, ..latest });
    }
    let mut room = Vec::<u8>::new();
    // A refusal costs only time.
    let _ = room.try_reserve_exact(HEADROOM);
    let address = std::hint::black_box(&room).as_ptr().addr();
    // The heap has not grown. If it is nearly full, each request maps and unmaps another.
    let is_idle = address == latest.address;
    let pause = if is_idle { LONGEST_PAUSE.min(4 * latest.pause) } else { SHORTEST_PAUSE };
    LATEST.set(Request { address, pause, tasks_since: 0 });
}
