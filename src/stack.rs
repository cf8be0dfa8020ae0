//! Runs the planner on a thread of its own: plans are trees as deep as a rule is long, and a host's thread may have
//! little stack.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use crate::{Error, Result, catch_panic};

/// The stack of each thread that we start. Pages that are never reached cost nothing.
pub(crate) const STACK_BYTES: usize = 16 << 20;

/// How often the waiting thread looks for an interrupt.
const POLL: Duration = Duration::from_millis(10);

/// Fails once the caller has been interrupted.
pub(crate) type Check<'a> = &'a dyn Fn() -> Result<()>;

pub(crate) fn with_own_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    interruptibly(&|| false, |_| work())
}

/// Meanwhile this thread asks `is_interrupted`, which a host may allow on no other.
pub(crate) fn interruptibly<T: Send>(
    is_interrupted: &dyn Fn() -> bool,
    work: impl FnOnce(Check<'_>) -> Result<T> + Send,
) -> Result<T> {
    let stopped = AtomicBool::new(false);
    let check = || if stopped.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) };
    let (sender, receiver) = channel();
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
        let thread = builder.spawn_scoped(scope, move || _ = sender.send(catch_panic(|| work(&check))));
        thread.map_err(|error| Error::Io(format!("cannot start a thread: {error}")))?;
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(outcome) => return check().and(outcome),
                Err(RecvTimeoutError::Timeout) => _ = stopped.fetch_or(is_interrupted(), Relaxed),
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Internal("the planner's thread died".into())),
            }
        }
    })
}
