//! Runs a stage that only lines up inputs, such as `near(x, y) :- edge(x, y) ; edge(y, x).`
//!
//! Its rows are copied and not deduplicated: those who read it allow for repeats, as in an input.

use std::sync::Arc;
use std::time::Instant;

use loadshare_kernels::Rows;

use super::profile::Entry;
use crate::Result;
use crate::exec::interpret::Counters;
use crate::exec::storage::{Database, FinishedBuilder};
use crate::plan::Stage;

pub(super) fn run(database: &Database, stage: &Stage) -> Result<Entry> {
    let context = &database.context;
    let id = stage.relations[0];
    let control = &context.control;
    let start = Instant::now();
    let arity = context.plan.program.relations[id].columns.len();
    let mut builder = FinishedBuilder::new(id, arity, None, false);
    for clause in stage.clauses() {
        let atom = &clause.body.atoms[0];
        let mut copy = Rows::new(arity, None, &control.memory);
        let source = database.finished(atom.relation);
        let copied = source.scan(0..source.blocks, control, |rows, _| {
            for (words, &output) in copy.columns.iter_mut().zip(&clause.outputs) {
                let column = atom.variables.iter().position(|&variable| variable == Some(output));
                words.extend_from_slice(&rows.columns[column.expect("the atom binds every output")])?;
            }
            copy.len += rows.len;
            Ok(())
        });
        copied.map_err(|error| control.blame(error, || context.plan.program.describe_relation(id)))?;
        builder.hold(Arc::new(copy));
    }
    let union = builder.finish();
    let counters = Counters { iterations: 0, produced: union.facts as u64, derived: union.facts as u64 };
    database.put(union);
    Ok(Entry { versions: 1, counters, time: start.elapsed(), ..Entry::new(stage.strata[0].number, 0) })
}
