//! Lets a thread's heap grow in few steps.

/// More than the tasks between two calls allocate. It takes addresses, and no memory.
const HEADROOM: usize = 4 << 20;
/// A task of set-up keeps up to a few hundred kilobytes.
const TASKS_FOR_EACH_STEP: usize = 8;

/// glibc extends a thread's heap by just what each allocation lacks, in a system call that stops the page faults
/// of all threads. The room of a large allocation that is freed at once stays, and serves the next ones.
pub(crate) fn make_room_for(task: usize) {
    if cfg!(target_env = "gnu") && (task + 1).is_multiple_of(TASKS_FOR_EACH_STEP) {
        let mut room = Vec::<u8>::new();
        // A refusal costs only time.
        let _ = room.try_reserve_exact(HEADROOM);
        std::hint::black_box(room);
    }
}
