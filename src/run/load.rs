//! Encodes the inputs, the program's facts and its constants.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use loadshare_kernels::{Buffer, Rows, Word};
use loadshare_language::ir::{Relation, RelationId, Source, Type, Value};

use super::part_words;
use crate::exec::storage::{Database, FinishedBuilder};
use crate::exec::{Context, Control, tuning};
use crate::plan::{DomainId, Plan};
use crate::values::{Domain, Values};
use crate::{Error, Result, values_to_arrow};

/// A column of a relation that is given and not derived.
struct Given {
    relation: RelationId,
    column: usize,
    domain: DomainId,
    arrays: Vec<ArrayRef>,
    words: Buffer<Word>,
}

pub(crate) fn load(plan: &Arc<Plan>, control: Arc<Control>, inputs: Vec<Vec<RecordBatch>>) -> Result<Database> {
    if inputs.len() != plan.scans.len() {
        return Err(Error::Invalid(format!(
            "the query reads {} inputs, and {} were given",
            plan.scans.len(),
            inputs.len()
        )));
    }
    let blame = |error| control.blame(error, || "the program".into());
    let domains = plan.domains.domains.iter().map(|domain| Domain::new(domain, &control.memory));
    let mut domains = domains.collect::<Result<Vec<_>>>().map_err(blame)?;
    let mut columns = Vec::new();
    let mut lengths = Vec::new();
    for (id, relation) in plan.program.relations.iter().enumerate().filter(|(id, _)| plan.last_reader[*id].is_some()) {
        let Some((len, arrays)) = arrays_of(plan, relation, &inputs)? else { continue };
        lengths.push((id, len));
        for (column, arrays) in arrays.into_iter().enumerate() {
            let domain = plan.domains.columns[id][column];
            let name = &relation.columns[column].name;
            let arrays =
                arrays.iter().map(|array| domains[domain].conform(array)).collect::<std::result::Result<Vec<_>, _>>();
            let arrays =
                arrays.map_err(|error| Error::Invalid(format!("column `{name}` of `{}`: {error}", relation.name)))?;
            domains[domain].nullable |= arrays.iter().any(|array| array.null_count() > 0);
            columns.push(Given { relation: id, column, domain, arrays, words: Buffer::new(&control.memory) });
        }
    }
    drop(inputs);
    mark_nullable(plan, &mut domains);
    let total: usize = columns.iter().flat_map(|given| &given.arrays).map(|array| array.len()).sum();
    let workers = if total < control.threshold(tuning::PARALLEL_VALUES) { 1 } else { control.concurrent_workers() };

    let mut entered = vec![false; domains.len()];
    for (relation, column, part) in part_words::columns(plan) {
        if let Some(given) = columns.iter().find(|given| (given.relation, given.column) == (relation, column)) {
            part_words::enter(&domains[given.domain], &given.arrays, part, &control).map_err(blame)?;
            entered[given.domain] = true;
        }
    }

    let mut by_domain: Vec<Vec<&mut Given>> = domains.iter().map(|_| Vec::new()).collect();
    columns.iter_mut().for_each(|given| by_domain[given.domain].push(given));
    let surveys = domains.iter_mut().zip(&by_domain).zip(entered).filter(|(_, entered)| !entered).map(|(pair, _)| pair);
    let surveys = surveys.filter(|(domain, columns)| domain.number.is_some() && !columns.is_empty());
    let surveys =
        surveys.map(|(domain, columns)| (domain, columns.iter().flat_map(|given| &given.arrays).collect::<Vec<_>>()));
    control.share(workers, surveys.collect(), |(domain, arrays)| {
        domain.survey(&arrays, &control.memory, &|| control.check()).map_err(blame)
    })?;

    let mut values = Values { plan: plan.clone(), domains, constants: Vec::new() };
    if let Some(ordinals) = plan.domains.ordinals {
        for symbol in &plan.program.symbols {
            values.encode_value(ordinals, &Value::Text(symbol.clone())).map_err(blame)?;
        }
    }
    // Columns that share a dictionary take turns, so that its ids do not depend on timing.
    let mut tasks: Vec<Vec<&mut Given>> = Vec::new();
    for (domain, columns) in values.domains.iter().zip(by_domain).filter(|(_, columns)| !columns.is_empty()) {
        if domain.has_inline() {
            tasks.extend(columns.into_iter().map(|given| vec![given]))
        } else {
            tasks.push(columns)
        }
    }
    tasks.sort_by_cached_key(|task| {
        std::cmp::Reverse(task.iter().flat_map(|given| &given.arrays).map(|array| array.len()).sum::<usize>())
    });
    control.share(workers, tasks, |task| task.into_iter().try_for_each(|given| encode(given, &values, &control)))?;
    let constants = plan.domains.constants.iter().map(|(value, domain)| values.encode_value(*domain, value));
    values.constants = constants.collect::<Result<_>>().map_err(blame)?;

    let memory = control.memory.clone();
    let database = Database::new(Context { plan: plan.clone(), control, values: Arc::new(values), autoinc: 0.into() });
    let mut columns = columns.into_iter();
    for (id, len) in lengths {
        let arity = plan.program.relations[id].columns.len();
        let columns = columns.by_ref().take(arity).map(|given| given.words).collect();
        let mut builder = FinishedBuilder::new(id, arity, None, false);
        builder.hold(Arc::new(Rows { len, columns, ..Rows::new(0, None, &memory) }));
        database.put(builder.finish());
    }
    Ok(database)
}

/// A given relation's length and each column's arrays. Facts that are composites have none.
fn arrays_of(
    plan: &Plan,
    relation: &Relation,
    inputs: &[Vec<RecordBatch>],
) -> Result<Option<(usize, Vec<Vec<ArrayRef>>)>> {
    match &relation.source {
        Source::Rules => Ok(None),
        Source::Facts(facts) => {
            let array = |(index, column): (usize, &crate::Column)| match column.ty.widest() {
                Type::Composite(_) => Ok(Vec::new()),
                ty => {
                    Ok(vec![values_to_arrow(&facts.iter().map(|fact| fact[index].clone()).collect::<Vec<_>>(), &ty)?])
                }
            };
            Ok(Some((facts.len(), relation.columns.iter().enumerate().map(array).collect::<Result<_>>()?)))
        }
        Source::Table { name, columns } => {
            let (scan, batches) =
                plan.scans.iter().zip(inputs).find(|(scan, _)| scan.input == *name).expect("it is scanned");
            if let Some(batch) = batches.iter().find(|batch| batch.num_columns() != scan.columns.len()) {
                let given = batch.num_columns();
                let wanted = scan.columns.len();
                return Err(Error::Invalid(format!(
                    "a batch of `{name}` has {given} columns, and its scan asks for {wanted}"
                )));
            }
            let arrays = columns.iter().map(|column| {
                let position = scan.columns.partition_point(|other| other < column);
                batches.iter().map(|batch| batch.column(position).clone()).collect()
            });
            Ok(Some((batches.iter().map(RecordBatch::num_rows).sum(), arrays.collect())))
        }
    }
}

/// NULL spreads through expressions, so if it occurs at all it can reach any domain that they fill.
fn mark_nullable(plan: &Plan, domains: &mut [Domain]) {
    for (_, domain) in plan.domains.constants.iter().filter(|(value, _)| *value == Value::Null) {
        domains[*domain].nullable = true;
    }
    if plan.domains.makes_null || !plan.program.composites.is_empty() || domains.iter().any(|domain| domain.nullable) {
        domains.iter_mut().for_each(|domain| domain.nullable |= domain.open);
    }
}

fn encode(given: &mut Given, values: &Values, control: &Control) -> Result<()> {
    let relation = &values.plan.program.relations[given.relation];
    let domain = &values.domains[given.domain];
    let len = given.arrays.iter().map(|array| array.len()).sum();
    let mut fill = || {
        if let (Type::Composite(_), Source::Facts(facts)) = (&domain.ty, &relation.source) {
            return facts
                .iter()
                .try_for_each(|fact| Ok(given.words.push(values.encode_value(given.domain, &fact[given.column])?)?));
        }
        given.words.reserve(len)?;
        for array in std::mem::take(&mut given.arrays) {
            for rows in Rows::batches(0..array.len()) {
                control.check()?;
                let start = given.words.len();
                given.words.resize(start + rows.len())?;
                domain.encode_array(&array, rows.start, &mut given.words[start..])?;
            }
        }
        Ok(())
    };
    fill().map_err(|error| control.blame(error, || format!("the input `{}`, which has {len} rows,", relation.name)))
}
