//! The rows of `datalog_explain`.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::Schema;
use loadshare_language::rewrite::describe;

use super::slices;
use crate::exec::compile::{ClauseRun, describe_aggregates, describe_joins};
use crate::exec::fixpoint::{Listing, Listings, would_split};
use crate::exec::storage::Database;
use crate::plan::{Stage, Stratum};
use crate::{Column, Result, Type, arrow_field};

/// The columns of `datalog_explain`.
pub fn explain_columns() -> Vec<Column> {
    let names = ["stratum", "relations", "class", "strategy", "restriction", "reason", "plan"];
    names.map(|name| Column { name: name.into(), ty: if name == "stratum" { Type::Int64 } else { Type::Text } }).into()
}

pub(crate) fn explain(database: &Database) -> Result<RecordBatch> {
    let plan = &database.context.plan;
    let strata: Vec<_> = plan.stages.iter().flat_map(|stage| &stage.strata).collect();
    let mut plans = Vec::new();
    for stage in &plan.stages {
        let listings = if stage.inboxes().is_empty() { Listings::find(database, stage)? } else { Listings::default() };
        let is_split = !slices::suits(database, stage, &listings)? && would_split(database, stage)?;
        for stratum in &stage.strata {
            plans.push(describe_plan(database, stage, stratum, is_split, &listings)?);
        }
    }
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

/// The logical plan, the binding patterns, and the join orders that the run would start with.
fn describe_plan(
    database: &Database,
    stage: &Stage,
    stratum: &Stratum,
    is_split: bool,
    listings: &Listings,
) -> Result<String> {
    let plan = &*database.context.plan;
    let mut lines = vec![stratum.logical.display_indent().to_string()];
    lines.extend(stratum.scheduled.relations.iter().flat_map(|&relation| describe(&plan.program, relation)));
    for clause in stratum.clauses.iter().filter(|_| stage.graph.is_none()) {
        let place = &clause.origin.place;
        if let Some(ties) = plan.ties[clause.head].as_ref().filter(|_| clause.deletes) {
            let column = &plan.program.relations[clause.head].columns[ties.column].name;
            let order = if ties.is_best_first { ", best first" } else { "" };
            lines.push(format!("subsumption at {place}: keeps the facts that tie for the best {column}{order}"));
            continue;
        }
        let run = |delta| ClauseRun { plan, stage, clause, delta, is_split, driver: None };
        for delta in stratum.deltas(clause).into_iter().filter(|_| clause.body.atoms.len() > 1) {
            lines.push(format!("join order at {place}: {}", describe_joins(run(delta), database)?));
        }
        let aggregates = describe_aggregates(run(None), database)?;
        lines.extend(aggregates.into_iter().map(|aggregate| format!("aggregate at {place}, {aggregate}")));
    }
    for (relation, listing) in stratum.scheduled.relations.iter().filter_map(|&id| Some((id, listings.get(id)?))) {
        let relation = &plan.program.relations[relation];
        lines.push(match listing {
            Listing::Proved => {
                format!("{} is not deduplicated: the keys of its tables let no fact come twice", relation.name)
            }
            Listing::Guarded(column) => {
                format!(
                    "{} is not deduplicated unless a value of {} comes twice",
                    relation.name, relation.columns[column].name
                )
            }
        });
    }
    if let Some(edges) = stage.closed_edges.as_ref().filter(|_| is_split && stratum.is_recursive()) {
        let name = plan.names(&[edges.relation]);
        lines.push(format!("if the closure proves dense: each strongly connected component of {name} becomes a star"));
    }
    Ok(lines.join("\n"))
}
