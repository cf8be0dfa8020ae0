//! Holds the warnings of calls in SQL until the package that made the call fetches them.
//!
//! A database gives an extension no way to warn. So Python and R put a key of their own in the call's `inputs`, with a
//! token as its value, and fetch what has come for that token.

use std::collections::VecDeque;

use parking_lot::Mutex;

use crate::WarningListener;

/// The key of `inputs` whose value is a token.
pub(super) const TOKEN_KEY: &str = "__datalog_warnings";

/// The key of `inputs` with which `datalog_check` reads no rows.
pub(super) const WITHOUT_ROWS_KEY: &str = "__datalog_without_rows";

/// A stored view can have a token that nobody asks for any more, so the oldest give way beyond this many.
const MOST_KEPT: usize = 4096;

/// Each token, with a warning on one line.
static WAITING: Mutex<VecDeque<(String, String)>> = Mutex::new(VecDeque::new());
static BELL: Mutex<Option<Box<dyn Fn() + Send>>> = Mutex::new(None);

pub(super) fn listener(token: String) -> WarningListener {
    WarningListener::new(move |warning| {
        let mut waiting = WAITING.lock();
        if waiting.len() == MOST_KEPT {
            waiting.pop_front();
        }
        waiting.push_back((token.clone(), warning.to_string().replace('\n', " ")));
        drop(waiting);
        BELL.lock().iter().for_each(|ring| ring());
    })
}

/// Sets the function that is called, on any thread, whenever a warning has come.
pub fn set_bell(ring: Option<Box<dyn Fn() + Send>>) {
    *BELL.lock() = ring;
}

/// Takes the warnings of a token, a line each.
pub fn take(token: &str) -> String {
    let mut waiting = WAITING.lock();
    let (own, others): (VecDeque<_>, _) = waiting.drain(..).partition(|(own, _)| own == token);
    *waiting = others;
    Vec::from_iter(own.into_iter().map(|(_, warning)| warning)).join("\n")
}

/// Takes the oldest warning whose token starts with `prefix`, after that token.
pub fn take_oldest(prefix: &str) -> Option<(String, String)> {
    let mut waiting = WAITING.lock();
    let oldest = waiting.iter().position(|(token, _)| token.starts_with(prefix))?;
    waiting.remove(oldest)
}
