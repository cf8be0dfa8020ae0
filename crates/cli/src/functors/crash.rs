//! Turns a crash inside a functor into an error of the command, which leaves no output behind.

use std::io::{Read, Write};
use std::os::fd::IntoRawFd;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

use parking_lot::Mutex;

use crate::failure::Result;
use crate::staging;
use crate::tuning::CRASH_CLEANUP_SECONDS;

const SIGNALS: [(libc::c_int, &str); 5] = [
    (libc::SIGSEGV, "it used an invalid address"),
    (libc::SIGBUS, "it used an invalid address"),
    (libc::SIGFPE, "it divided by zero"),
    (libc::SIGILL, "it ran an illegal instruction"),
    (libc::SIGABRT, "it aborted, or threw an exception"),
];

/// Where the handler writes a signal's position in [`SIGNALS`].
static REPORTS: AtomicI32 = AtomicI32::new(-1);
/// The name of the functor that ran last.
static LATEST: Mutex<String> = Mutex::new(String::new());

thread_local! {
    static IS_IN_FUNCTOR: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs `calls` of a functor, while no other thread runs any: many keep their results in static buffers.
pub fn exclusively<T>(name: &str, calls: impl FnOnce() -> T) -> T {
    static RUNNING: Mutex<()> = Mutex::new(());
    let _running = RUNNING.lock();
    name.clone_into(&mut LATEST.lock());
    IS_IN_FUNCTOR.set(true);
    let result = calls();
    IS_IN_FUNCTOR.set(false);
    result
}

/// Starts the thread that cleans up, since a signal's handler may do next to nothing.
pub fn watch() -> Result<()> {
    let (mut reports, writer) = std::io::pipe()?;
    REPORTS.store(writer.into_raw_fd(), SeqCst);
    std::thread::Builder::new().spawn(move || {
        let mut position = [0];
        if reports.read_exact(&mut position).is_ok() {
            staging::discard();
            let (_, cause) = SIGNALS[usize::from(position[0])];
            let _ = writeln!(std::io::stderr(), "error: the functor `@{}` crashed: {cause}", LATEST.lock());
            // SAFETY: this ends the process, without the library's destructors.
            unsafe { libc::_exit(1) };
        }
    })?;
    for (signal, _) in SIGNALS {
        // SAFETY: zeroes are a valid `sigaction`, and the handler calls only what a handler may.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_signal as extern "C" fn(libc::c_int) as usize;
            action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
    }
    Ok(())
}

extern "C" fn on_signal(signal: libc::c_int) {
    let position = SIGNALS.iter().position(|(known, _)| *known == signal).unwrap_or(0) as u8;
    // SAFETY: all these calls are safe in a handler, and `write` reads the one byte.
    unsafe {
        if !IS_IN_FUNCTOR.get() {
            libc::raise(signal);
            return;
        }
        // The functor may have crashed with a lock that the cleanup needs.
        libc::alarm(CRASH_CLEANUP_SECONDS);
        libc::write(REPORTS.load(SeqCst), (&raw const position).cast(), 1);
        loop {
            libc::pause();
        }
    }
}
