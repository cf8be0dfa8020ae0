//! Runs a stage that only lines up inputs, such as `near(x, y) :- edge(x, y) ; edge(y, x).`
//!
//! Its rows are copied and not deduplicated: those who read it allow for repeats, as in an input.

use std::sync::Arc;
use std::time::Instant;

use loadshare_kernels::Rows;

use super::profile::Entry;
use crate::Result;
use crate::exec::{Collector, Context, Tally};
use crate::plan::Stage;

pub(super) fn run(context: &Context, stage: &Stage) -> Result<Entry> {
    let (id, control, start) = (stage.relations[0], &context.control, Instant::now());
    let arity = context.plan.program.relations[id].columns.len();
    let mut collector = Collector::new(id, arity, None, false);
    for clause in stage.clauses() {
        let (atom, mut copy) = (&clause.body.atoms[0], Rows::new(arity, None, &control.memory));
        let source = context.stored(atom.relation);
        let copied = source.scan(0..source.blocks, control, |rows, _| {
            for (words, &output) in copy.columns.iter_mut().zip(&clause.outputs) {
                let column = atom.variables.iter().position(|&variable| variable == Some(output));
                words.extend_from_slice(&rows.columns[column.expect("the atom binds every output")])?;
            }
            copy.len += rows.len;
            Ok(())
        });
        copied.map_err(|error| control.blame(error, || format!("`{}`", context.plan.names(&[id]))))?;
        collector.hold(Arc::new(copy));
    }
    let stored = collector.finish();
    let tally = Tally { iterations: 0, produced: stored.facts as u64, derived: stored.facts as u64 };
    context.relations.write()[id] = Some(stored);
    Ok(Entry { versions: 1, tally, time: start.elapsed(), ..Entry::new(stage.strata[0].number, 0) })
}
