//! Takes a run's rows to their destinations.

mod cell;
mod destination;
mod loss;
mod notation;
mod parquet;
mod sink;
mod sorter;
mod sqlite;
mod target;
mod text;

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use loadshare::{Next, OutputDirective, Query, Run};
use parking_lot::Mutex;

use crate::arguments::Arguments;
use crate::budget::Budget;
use crate::failure::{Context, Failure, Result, fail, warn};
use crate::protected::Protected;
use crate::scratch;
use crate::staging::resolved;
use crate::tuning::RESULT_BATCH_ROWS;
use cell::OutputRelation;
use destination::{Destination, destinations};
pub use sqlite::MARK;
use target::Target;
pub use text::Printout;

/// Where the rows of a run go, in the order of its outputs.
pub struct Targets {
    targets: Vec<Target>,
}

impl Targets {
    /// Decides where each output goes, and refuses to replace an input or another output. It writes nothing yet.
    pub fn plan(
        query: &Query,
        directives: &[OutputDirective],
        protected: &Protected,
        arguments: &Arguments,
        budget: Budget,
    ) -> Result<Targets> {
        let outputs = query.outputs();
        let mut planned = Targets { targets: Vec::new() };
        for (index, output) in outputs.iter().enumerate() {
            let name = &output.name;
            let mut destinations = destinations(name, directives, outputs.len() == 1, arguments)
                .at(format_args!("cannot write {name}"))?;
            for destination in &mut destinations {
                if let Destination::Table { database, name: table, replace } = destination {
                    *replace &= !protected.check_table(name, database, table)?;
                } else if let Some(path) = destination.file() {
                    protected.check_file(name, path)?;
                }
                if let Some((other, _)) = planned.destinations().find(|(_, other)| other.collides(destination)) {
                    return fail(format!("{other} and {name} would both be written to {destination}"));
                }
            }
            let records = (0..output.columns.len()).map(|column| query.record_type(index, column)).collect();
            let is_kept = directives.iter().any(|directive| directive.name == *name);
            let relation = OutputRelation { name: name.clone(), columns: output.columns.clone(), records, is_kept };
            planned.targets.push(Target::new(relation, destinations, budget.output(outputs.len())));
        }
        let profiles: Vec<_> =
            arguments.profiles().filter(|path| *path != Path::new("-")).map(|path| resolved(path)).collect();
        for path in &profiles {
            protected.check_file("the profile", path)?;
            if let Some((name, _)) = planned.destinations().find(|(_, destination)| destination.is_replaced_by(path)) {
                return fail(format!("{name} and the profile would both be written to {}", path.display()));
            }
        }
        if arguments.replace && !planned.targets.iter().any(Target::has_table) {
            warn("--replace has no effect, since no output is a SQLite table");
        }
        let files = planned.destinations().filter_map(|(_, to)| to.file()).chain(profiles.iter().map(Path::new));
        files.filter_map(Path::parent).collect::<BTreeSet<_>>().into_iter().for_each(scratch::remove_stale);
        Ok(planned)
    }

    /// Each with the name of its relation.
    fn destinations(&self) -> impl Iterator<Item = (&str, &Destination)> {
        self.targets.iter().flat_map(|target| target.destinations.iter().map(|to| (target.relation.name.as_str(), to)))
    }

    /// A table that may not be replaced should stop the run before its work, not after.
    pub fn open_tables(&self) -> Result<()> {
        self.targets.iter().filter(|target| target.has_table()).try_for_each(Target::open)
    }

    /// Reads all of a run's rows on `threads` threads, and returns what is to be printed.
    pub fn receive(self, run: &Run, threads: usize) -> Result<Vec<Printout>> {
        let only_sizes = self.targets.iter().all(Target::is_size_only);
        let first_failure: Mutex<Option<Failure>> = Mutex::new(None);
        let drain = || {
            let mut reader = run.reader(RESULT_BATCH_ROWS, only_sizes.then(Vec::new));
            loop {
                match reader.next(Duration::from_secs(1))? {
                    Next::Rows(output, batch) => self.targets[output].take(batch)?,
                    Next::Pending => {}
                    Next::Done => return Ok(()),
                }
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| {
                    if let Err(failure) = drain() {
                        first_failure.lock().get_or_insert(failure);
                        run.cancel();
                    }
                });
            }
        });
        if let Some(failure) = first_failure.into_inner() {
            return Err(failure);
        }
        let mut printouts = Vec::new();
        for target in self.targets {
            printouts.extend(target.finish()?);
        }
        Ok(printouts)
    }
}
