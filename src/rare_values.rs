//! Finds the values in a run's inputs that its plan was not made for.
//!
//! Telling `-0.0` from `0.0` in a joined column is slow, and so is a subsumption that must leave rows
//! with NULL alone. Few inputs need either, so a query is planned without, and again if one does.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, NullArray, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Float32Type, Float64Type, Schema};
use loadshare_language::front::RareValues;
use loadshare_language::ir::{Atom, Program, Rule, Source, Type};

use crate::plan::{Body, Clause, DomainId, Operation, Parts, Plan, Stage};
use crate::{Result, Scan};

/// The way from a query's usual plan to one that is right for rare values.
pub(crate) struct Fallback {
    /// The values that the usual plan is wrong for.
    pub unhandled: RareValues,
    /// The scans in which a NULL makes it wrong.
    pub null_scans: HashSet<usize>,
    /// Plans the query for some of them.
    pub plan_for: Box<dyn Fn(RareValues) -> Result<Arc<Plan>> + Send + Sync>,
}

impl Fallback {
    /// Those of the unhandled values that some batches hold, if there are any. Each comes with its scan's place.
    pub fn find<'a>(&self, batches: impl Iterator<Item = (usize, &'a RecordBatch)>) -> Option<RareValues> {
        let mut found = RareValues::default();
        for (scan, batch) in batches {
            let arrays = batch.columns();
            found.null |= self.null_scans.contains(&scan) && arrays.iter().any(|array| array.logical_null_count() > 0);
            found.negative_zero |= self.unhandled.negative_zero && arrays.iter().any(has_negative_zero);
        }
        (found != RareValues::default()).then_some(found)
    }

    /// The plan that is right for the batches of the usual plan's scans, and the batches of its own scans.
    pub fn choose(
        &self,
        usual: &Arc<Plan>,
        inputs: Vec<Vec<RecordBatch>>,
    ) -> Result<(Arc<Plan>, Vec<Vec<RecordBatch>>)> {
        let batches = inputs.iter().enumerate().flat_map(|(scan, batches)| batches.iter().map(move |one| (scan, one)));
        // Loading refuses a wrong number of inputs.
        let Some(found) = self.find(batches).filter(|_| inputs.len() == usual.scans.len()) else {
            return Ok((usual.clone(), inputs));
        };
        let plan = (self.plan_for)(found)?;
        let moved = rearrange_all(inputs, &usual.scans, &plan.scans)?;
        Ok((plan, moved))
    }
}

/// The rare values for which the plan would give wrong rows, if its program is right for the `handled` ones.
pub(crate) fn unhandled(plan: &Plan, handled: RareValues) -> RareValues {
    RareValues { null: !handled.null, negative_zero: !handled.negative_zero && shows_merged_zeros(plan) }
}

/// The places of the scans from which values can reach a relation that keeps a minimum or a maximum.
pub(crate) fn scans_under_best(program: &Program, scans: &[Scan]) -> HashSet<usize> {
    let best: Vec<_> =
        (0..program.relations.len()).filter(|&id| program.relations[id].merge.best().is_some()).collect();
    let feeding: HashSet<_> = program.strata(&best).into_iter().flatten().collect();
    let rules = program.rules.iter().filter(|rule| feeding.contains(&rule.head.relation));
    let place = |atom: &Atom| match &program.relations[atom.relation].source {
        Source::Table { name, .. } => scans.iter().position(|scan| scan.input == *name),
        _ => None,
    };
    rules.flat_map(Rule::atoms).filter_map(place).collect()
}

pub(crate) fn has_negative_zero(array: &ArrayRef) -> bool {
    if let Some(dictionary) = array.as_any_dictionary_opt() {
        return has_negative_zero(dictionary.values());
    }
    if let Some(lists) = array.as_list_opt::<i32>() {
        return has_negative_zero(lists.values());
    }
    if let Some(structs) = array.as_struct_opt() {
        return structs.columns().iter().any(has_negative_zero);
    }
    // What lies under a NULL can only cause a slower plan.
    let is_negative_zero = |found: bool, float: f64| found | (float.to_bits() == (-0.0f64).to_bits());
    match (array.as_primitive_opt::<Float64Type>(), array.as_primitive_opt::<Float32Type>()) {
        (Some(floats), _) => floats.values().iter().copied().fold(false, is_negative_zero),
        (_, Some(floats)) => floats.values().iter().copied().map(f64::from).fold(false, is_negative_zero),
        _ => false,
    }
}

/// Whether the sign of a zero can reach a result from a domain that has only one zero.
fn shows_merged_zeros(plan: &Plan) -> bool {
    let domains = &plan.domains;
    let mut sources = vec![Vec::new(); domains.domains.len()];
    let mut shown: Vec<DomainId> = plan.goals.iter().flat_map(|&goal| &domains.columns[goal]).copied().collect();
    shown.extend(domains.fields.iter().flatten().flatten());
    for domain in &domains.domains {
        match &domain.parts {
            Parts::None => {}
            Parts::List(element) => shown.push(*element),
            Parts::Struct(fields) => shown.extend(fields),
        }
    }
    for clause in plan.stages.iter().flat_map(Stage::clauses) {
        note_flows(&clause.body, clause, &mut sources, &mut shown);
    }
    while let Some(id) = shown.pop() {
        if domains.domains[id].ty == Type::Float64 {
            if domains.domains[id].matched {
                return true;
            }
            shown.append(&mut sources[id]);
        }
    }
    false
}

/// Notes the domains that each is computed from. Any function may show the sign of its arguments.
fn note_flows(body: &Body, clause: &Clause, sources: &mut [Vec<DomainId>], shown: &mut Vec<DomainId>) {
    for operation in &body.operations {
        let reads = operation.reads().into_iter().map(|variable| clause.domains[variable]);
        match operation {
            Operation::Compute { target, .. } => sources[clause.domains[*target]].extend(reads),
            Operation::Call { .. } => shown.extend(reads),
            Operation::Aggregate(aggregation) => note_flows(&aggregation.body, clause, sources, shown),
            _ => {}
        }
    }
}

/// A batch that was read for the `given` scan as one for the scan of its input in another plan for the same program,
/// and that scan's place. What the first plan did without cannot change the answer, so it stays empty.
pub(crate) fn rearrange(batch: &RecordBatch, given: &Scan, scans: &[Scan]) -> Result<Option<(usize, RecordBatch)>> {
    given.check_width(batch)?;
    let Some(place) = scans.iter().position(|scan| scan.input == given.input) else { return Ok(None) };
    let array = |column: &usize| match given.columns.iter().position(|given| given == column) {
        Some(position) => batch.column(position).clone(),
        None => Arc::new(NullArray::new(batch.num_rows())),
    };
    Ok(Some((place, unnamed_batch(scans[place].columns.iter().map(array).collect(), batch.num_rows())?)))
}

/// As [`rearrange`], for the batches of each of the `given` scans.
pub(crate) fn rearrange_all(
    inputs: Vec<Vec<RecordBatch>>,
    given: &[Scan],
    scans: &[Scan],
) -> Result<Vec<Vec<RecordBatch>>> {
    let mut moved = vec![Vec::new(); scans.len()];
    for (scan, batches) in given.iter().zip(inputs) {
        for batch in batches {
            if let Some((place, batch)) = rearrange(&batch, scan, scans)? {
                moved[place].push(batch);
            }
        }
    }
    Ok(moved)
}

/// A batch of so many rows, whose columns have no names.
pub(crate) fn unnamed_batch(arrays: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let fields: Vec<_> = arrays.iter().map(|array| Field::new("", array.data_type().clone(), true)).collect();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)?)
}
