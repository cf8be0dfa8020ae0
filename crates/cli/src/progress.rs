//! The line on a terminal that shows how far a run has come.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use loadshare::Run;

/// It draws nothing unless standard error is a terminal.
pub fn line(wanted: bool) -> ProgressBar {
    let line = if wanted { ProgressBar::new_spinner() } else { ProgressBar::hidden() };
    let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}");
    line.with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
}

/// Runs `work`, and keeps `line` up to date meanwhile. A quick run shows nothing.
pub fn watch<T>(line: &ProgressBar, run: &Run, work: impl FnOnce() -> T) -> T {
    if line.is_hidden() {
        return work();
    }
    let (running, ended) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
                let now = run.progress();
                let stratum = (now.strata_done + 1).min(now.strata);
                let facts = HumanCount(now.facts);
                line.set_message(format!("stratum {stratum} of {}, {facts} facts: {}", now.strata, now.relations));
                line.tick();
            }
            line.finish_and_clear();
        });
        let result = work();
        drop(running);
        result
    })
}
