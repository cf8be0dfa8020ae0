//! The run of one execution of a scan, and the bar that shows how far it has come.
//!
//! DuckDB 2.0 can draw its own bar. For the runs that it does not follow, the Python package asks for this one.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use loadshare::{Progress, Result, Run};

use super::state::lock;

/// The bar appears when DuckDB's does by default, and then moves about as often as the eye can follow.
const DELAY: Duration = Duration::from_secs(2);
const REFRESH: Duration = Duration::from_millis(200);

/// The characters of the bar itself, and of the whole line, which must not wrap.
const BAR_WIDTH: usize = 24;
const LINE_WIDTH: usize = 72;

/// Where bars are drawn. Negative for nowhere.
static DESCRIPTOR: AtomicI32 = AtomicI32::new(-1);

/// Whether some run has its bar on the line.
static IS_LINE_TAKEN: AtomicBool = AtomicBool::new(false);

/// Makes the long runs of this process draw a bar on a file descriptor, which must then stay open. A negative one ends that.
#[unsafe(no_mangle)]
pub extern "C" fn datalog_show_progress(descriptor: i32) {
    DESCRIPTOR.store(descriptor, Relaxed);
}

/// A run, which the first chunk starts when the inputs have arrived.
#[derive(Default)]
pub struct WatchedRun {
    run: Mutex<Option<Result<Run>>>,
    /// Whether DuckDB asks for its progress.
    is_followed: AtomicBool,
    bar: Mutex<Bar>,
}

impl WatchedRun {
    /// Calls `work` on the run. The first caller starts it, while the others wait.
    pub fn with<T>(&self, start: impl FnOnce() -> Result<Run>, work: impl FnOnce(&Run) -> Result<T>) -> Result<T> {
        work(lock(&self.run).get_or_insert_with(start).as_ref().map_err(Clone::clone)?)
    }

    /// The share that is done, for DuckDB's progress bar and `query_progress`.
    pub fn fraction_for_host(&self) -> f64 {
        self.is_followed.store(true, Relaxed);
        self.peek(Run::fraction_done).unwrap_or(0.0)
    }

    /// Draws the bar, if one is wanted and due.
    pub fn tick(&self) {
        let descriptor = DESCRIPTOR.load(Relaxed);
        if descriptor >= 0
            && !self.is_followed.load(Relaxed)
            && let Ok(mut bar) = self.bar.try_lock()
            && bar.is_due()
            && let Some(line) = self.peek(|run| line(run.fraction_done(), &run.progress()))
        {
            bar.draw(descriptor, &line);
        }
    }

    /// Takes the bar away, before the caller prints the result or an error.
    pub fn clear_bar(&self) {
        *lock(&self.bar) = Bar::default();
    }

    /// Looks at the run, unless it is still being planned.
    fn peek<T>(&self, look: impl FnOnce(&Run) -> T) -> Option<T> {
        Some(look(self.run.try_lock().ok()?.as_ref()?.as_ref().ok()?))
    }
}

#[derive(Default)]
struct Bar {
    /// When to draw it next.
    due: Option<Instant>,
    /// The descriptor that it has been drawn on.
    shown_on: Option<i32>,
}

impl Bar {
    fn is_due(&mut self) -> bool {
        let now = Instant::now();
        let is_due = now >= *self.due.get_or_insert(now + DELAY);
        if is_due {
            self.due = Some(now + REFRESH);
        }
        is_due
    }

    fn draw(&mut self, descriptor: i32, line: &str) {
        if self.shown_on.is_some() || !IS_LINE_TAKEN.swap(true, Relaxed) {
            write(*self.shown_on.get_or_insert(descriptor), &format!("\r{line:LINE_WIDTH$.LINE_WIDTH$}"));
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if let Some(descriptor) = self.shown_on {
            write(descriptor, &format!("\r{:LINE_WIDTH$}\r", ""));
            IS_LINE_TAKEN.store(false, Relaxed);
        }
    }
}

fn line(fraction: f64, Progress { relations, facts, .. }: &Progress) -> String {
    let filled = "#".repeat((fraction * BAR_WIDTH as f64) as usize);
    let relations = relations.replace(char::is_control, " ");
    format!("{:3.0}% [{filled:BAR_WIDTH$}] {:.1}M facts: {relations}", fraction * 100.0, *facts as f64 / 1e6)
}

/// A bar that cannot be written is no reason to fail a query.
fn write(descriptor: i32, text: &str) {
    // SAFETY: the bytes are alive during the call.
    unsafe { libc::write(descriptor, text.as_ptr().cast(), text.len()) };
}
