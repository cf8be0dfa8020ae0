//! One program on workers that share no memory. The caller places the work and moves Arrow batches.
//!
//! A [`Job`] is a list of [`Step`]s. Each runs as [`Task`]s, which read the tables that earlier steps
//! wrote. Every process prepares the same job from the same arguments, and only values pass between them.

mod site;
mod task;
mod wire;

use std::collections::{BTreeSet, HashMap};

use loadshare_language::ir::{Merge, RelationId, Rule, Source};
pub use loadshare_language::parallel::Sharing;
use loadshare_language::parallel::{self, steps};
pub use task::{Counts, Event, Order, Task};

use crate::query::{Scheduled, with_own_stack};
use crate::{Column, Error, Options, Parsed, Part, Result, Strategy};

/// A checked program, cut into steps.
pub struct Job {
    steps: Vec<Step>,
    options: Options,
}

/// Tasks that can start once those of the earlier steps have ended.
pub struct Step {
    pub sharing: Sharing,
    pub strategy: Strategy,
    /// The inputs, and the [`Table`]s of earlier steps, that it reads.
    pub reads: Vec<String>,
    pub writes: Vec<Table>,
    /// Its rules. Processes that agree on them have prepared the same step.
    pub rules: String,
    scheduled: parallel::Step,
}

/// A relation that a step writes.
#[derive(Debug, Clone)]
pub struct Table {
    /// What later steps call it.
    pub name: String,
    /// What the program calls it.
    pub relation: String,
    pub columns: Vec<Column>,
    /// Whether it is one of the program's outputs, in its final form.
    pub is_output: bool,
    /// If its tasks can write the same fact, the columns that choose a row's task in the `Merge` step.
    /// That step has as many tasks as this one.
    pub merged_on: Option<Vec<usize>>,
    id: RelationId,
}

impl Job {
    /// Takes the arguments of [`Query::prepare`](crate::Query::prepare). `options` apply to each task.
    pub fn prepare(program: &Parsed, tables: &HashMap<String, Vec<Column>>, options: &Options) -> Result<Job> {
        options.validate()?;
        if options.part.is_some() {
            return Err(Error::Invalid("a job chooses its own parts, and takes no part".into()));
        }
        with_own_stack(|| {
            let scheduled = Scheduled::new(program, tables, options)?;
            let steps = steps(&scheduled.schedule, &scheduled.goals, options.strategy)?;
            let steps = steps.into_iter().map(|step| Step::new(step, &scheduled)).collect();
            Ok(Job { steps, options: options.clone() })
        })
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Plans one of a step's tasks. `rows` has the sizes of the tables that it reads, from which a hypercube
    /// takes its shares, so all the tasks of a step must be given the same.
    pub fn task(&self, step: usize, part: Part, rows: &HashMap<String, usize>) -> Result<Task> {
        let step = self.steps.get(step).ok_or_else(|| Error::Invalid(format!("the job has no step {step}")))?;
        Options { part: Some(part), ..self.options.clone() }.validate()?;
        if step.sharing == Sharing::Single && part.count > 1 {
            return Err(Error::Invalid(format!("a single task cannot be split into {}", part.count)));
        }
        with_own_stack(|| Task::new(step, part, rows, &self.options))
    }
}

impl Step {
    fn new(step: parallel::Step, whole: &Scheduled) -> Step {
        let program = &step.program;
        let table = |&id: &RelationId| {
            let (relation, overlaps) = (&program.relations[id], step.overlapping.contains(&id));
            let output = whole.goals.iter().position(|&goal| goal == id).map(|index| &whole.outputs[index]);
            let is_key = |key: &usize| !matches!(relation.merge, Merge::Best { column, .. } if column == *key);
            Table {
                name: parallel::Step::table(id, overlaps),
                relation: output.map_or(&relation.name, |output| &output.name).clone(),
                columns: output.map_or(&relation.columns, |output| &output.columns).clone(),
                is_output: output.is_some() && !overlaps,
                merged_on: overlaps.then(|| (0..relation.columns.len()).filter(is_key).collect()),
                id,
            }
        };
        let atoms = program.rules.iter().flat_map(Rule::atoms);
        let reads = atoms.filter_map(|atom| match &program.relations[atom.relation].source {
            Source::Table { name, .. } => Some(name.clone()),
            _ => None,
        });
        Step {
            sharing: step.sharing,
            strategy: step.strategy,
            reads: reads.collect::<BTreeSet<_>>().into_iter().collect(),
            writes: step.results.iter().map(table).collect(),
            rules: program.rules.iter().map(|rule| program.show_rule(rule)).collect::<Vec<_>>().join("\n"),
            scheduled: step,
        }
    }
}
