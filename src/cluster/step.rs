//! One step of a job, and the tables that it writes.

use std::collections::BTreeSet;

use loadshare_language::ir::{RelationId, Rule, Source};
use loadshare_language::parallel::{ClusterStep, Sharing};

use crate::host::column_names;
use crate::query::Scheduled;
use crate::{Column, Strategy};

/// Tasks that can start once those of the earlier steps have ended.
pub struct JobStep {
    /// How its tasks divide the work.
    pub sharing: Sharing,
    /// The strategy of its strata.
    pub strategy: Strategy,
    /// The inputs, and the [`Table`]s of earlier steps, that it reads.
    pub reads: Vec<String>,
    /// The relations that it computes.
    pub writes: Vec<Table>,
    /// Its rules. Processes that agree on them have prepared the same step.
    pub rules: String,
    pub(super) scheduled: ClusterStep,
}

/// A relation that a step writes.
#[derive(Debug, Clone)]
pub struct Table {
    /// What later steps call it.
    pub name: String,
    /// What the program calls it.
    pub relation: String,
    /// Its columns, as the batches have them. No two have names that SQL takes for one.
    pub columns: Vec<Column>,
    /// Whether it is one of the program's outputs, in its final form.
    pub is_output: bool,
    /// If its tasks can write the same fact, the columns that choose a row's task in the `Merge` step.
    /// That step has as many tasks as this one.
    pub merged_on: Option<Vec<usize>>,
    pub(super) id: RelationId,
}

impl JobStep {
    pub(super) fn new(step: ClusterStep, whole: &Scheduled) -> JobStep {
        let program = &step.program;
        let table = |&id: &RelationId| {
            let relation = &program.relations[id];
            let overlaps = step.overlapping.contains(&id);
            let output = whole.goals.iter().position(|&goal| goal == id).map(|index| &whole.outputs[index]);
            Table {
                name: ClusterStep::table(id, overlaps),
                relation: output.map_or(&relation.name, |output| &output.name).clone(),
                columns: distinctly_named(output.map_or(&relation.columns, |output| &output.columns)),
                is_output: output.is_some() && !overlaps,
                merged_on: overlaps
                    .then(|| (0..relation.columns.len()).filter(|&column| relation.merge.is_key(column)).collect()),
                id,
            }
        };
        let atoms = program.rules.iter().flat_map(Rule::atoms);
        let reads = atoms.filter_map(|atom| match &program.relations[atom.relation].source {
            Source::Table { name, .. } => Some(name.clone()),
            _ => None,
        });
        JobStep {
            sharing: step.sharing,
            strategy: step.strategy,
            reads: reads.collect::<BTreeSet<_>>().into_iter().collect(),
            writes: step.results.iter().map(table).collect(),
            rules: program.rules.iter().map(|rule| program.show_rule(rule)).collect::<Vec<_>>().join("\n"),
            scheduled: step,
        }
    }
}

fn distinctly_named(columns: &[Column]) -> Vec<Column> {
    let names = column_names(columns, &[]);
    columns.iter().zip(names).map(|(column, name)| Column { name, ty: column.ty.clone() }).collect()
}
