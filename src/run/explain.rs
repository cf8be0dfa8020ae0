//! The rows of `datalog_explain`.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::Schema;
use loadshare_language::rewrite::describe;

use super::load::load;
use crate::exec::{Context, Control, Statistics, describe_order};
use crate::plan::{Plan, Stratum};
use crate::{Column, Options, Result, Type, arrow_field};

pub fn explain_columns() -> Vec<Column> {
    let names = ["stratum", "relations", "class", "strategy", "restriction", "reason", "plan"];
    names.map(|name| Column { name: name.into(), ty: if name == "stratum" { Type::Int64 } else { Type::Text } }).into()
}

pub(crate) fn explain(plan: &Arc<Plan>, options: &Options, inputs: Vec<Vec<RecordBatch>>) -> Result<RecordBatch> {
    let context = load(plan, Arc::new(Control::new(options)), inputs)?;
    let strata: Vec<_> = plan.stages.iter().flat_map(|stage| &stage.strata).collect();
    let plans = strata.iter().map(|stratum| describe_plan(stratum, &context)).collect::<Result<Vec<_>>>()?;
    let names =
        plan.stages.iter().flat_map(|stage| stage.strata.iter().map(|stratum| plan.names(stage.results(stratum))));
    let text = |of: &dyn Fn(&Stratum) -> String| {
        Arc::new(StringArray::from_iter_values(strata.iter().map(|stratum| of(stratum)))) as ArrayRef
    };
    let arrays: Vec<ArrayRef> = vec![
        Arc::new(Int64Array::from_iter_values(strata.iter().map(|stratum| stratum.number as i64))),
        Arc::new(StringArray::from_iter_values(names)),
        text(&|stratum| stratum.scheduled.class.to_owned()),
        text(&|stratum| stratum.scheduled.strategy.name().to_owned()),
        text(&|stratum| stratum.scheduled.restriction.clone()),
        text(&|stratum| stratum.scheduled.reason.clone()),
        Arc::new(StringArray::from(plans)),
    ];
    let schema = Schema::new(explain_columns().iter().map(arrow_field).collect::<Vec<_>>());
    Ok(RecordBatch::try_new(Arc::new(schema), arrays)?)
}

/// The logical plan, the binding patterns, and the join orders that the run would start with. A
/// derived relation is taken to be as large as the largest input.
fn describe_plan(stratum: &Stratum, context: &Context) -> Result<String> {
    let (plan, stored) = (&context.plan, context.relations.read().clone());
    let assumed = Arc::new(Statistics::assumed(stored.iter().flatten().map(|stored| stored.facts).max().unwrap_or(1)));
    let mut lines = vec![stratum.logical.display_indent().to_string()];
    lines.extend(stratum.scheduled.relations.iter().flat_map(|&relation| describe(&plan.program, relation)));
    for clause in stratum.clauses.iter().filter(|clause| clause.body.atoms.len() > 1) {
        let statistics = clause.body.atoms.iter().map(|atom| match &stored[atom.relation] {
            Some(stored) => stored.statistics(context),
            None => Ok(assumed.clone()),
        });
        let statistics = statistics.collect::<Result<Vec<_>>>()?;
        let deltas: Vec<_> = stratum.recursive_atoms(clause).into_iter().map(Some).collect();
        for delta in if deltas.is_empty() { vec![None] } else { deltas } {
            let order = describe_order(plan, clause, statistics.clone(), delta);
            lines.push(format!("join order at {}: {order}", clause.origin.place));
        }
    }
    Ok(lines.join("\n"))
}
