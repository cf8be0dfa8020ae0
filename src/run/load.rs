//! Encodes the inputs, the program's facts and its constants.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, NullArray, RecordBatch};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType;
use loadshare_kernels::{Buffer, Rows};
use loadshare_language::ir::{RelationId, Source, Type, Value};

use super::bags::number_copies;
use super::given::{GivenColumn, GivenRelation, encode_waiting};
use super::inspect::inspect_inputs;
use super::narrowing::narrow;
use super::part_words;
use crate::exec::storage::{Database, FinishedBuilder};
use crate::exec::{Context, Control, Reservation};
use crate::plan::{DomainId, Number, Plan};
use crate::rare_values::unnamed_batch;
use crate::values::{Domain, Values};
use crate::{Error, Result, values_to_arrow};

/// The given relations of a run, on their way to being words.
///
/// Some domains choose their words only once they have seen all their values. The arrays of those wait until
/// [`Inputs::finish`], and so do all arrays that the caller holds anyway.
pub(crate) struct Inputs {
    pub control: Arc<Control>,
    values: Values,
    relations: Vec<GivenRelation>,
    /// By domain: whether its arrays must wait.
    must_wait: Vec<bool>,
}

/// Encodes the batches of each of the plan's scans, which the caller holds outside the memory limit.
pub(crate) fn load(plan: &Arc<Plan>, control: Arc<Control>, batches: Vec<Vec<RecordBatch>>) -> Result<Database> {
    if batches.len() != plan.scans.len() {
        let message = format!("the query reads {} inputs, and {} were given", plan.scans.len(), batches.len());
        return Err(Error::Invalid(message));
    }
    let mut inputs = Inputs::new(plan, control)?;
    for (scan, batches) in batches.into_iter().enumerate() {
        batches.iter().try_for_each(|batch| inputs.add(scan, batch, false))?;
    }
    inputs.finish()
}

impl Inputs {
    pub fn new(plan: &Arc<Plan>, control: Arc<Control>) -> Result<Self> {
        let blame = |error| control.blame(error, || "the program".into());
        let domains = plan.domains.domains.iter().map(|domain| Domain::new(domain, &control.memory));
        let domains = domains.collect::<Result<Vec<_>>>().map_err(blame)?;
        let mut must_wait: Vec<_> =
            domains.iter().map(|domain| !domain.open && domain.number == Some(Number::Signed)).collect();
        let parts =
            part_words::columns(plan).into_iter().map(|(relation, column, _)| plan.domains.columns[relation][column]);
        parts.chain(plan.domains.ordinals).for_each(|domain| must_wait[domain] = true);
        let values = Values { plan: plan.clone(), domains, constants: Vec::new() };
        let mut inputs = Inputs { control, values, relations: Vec::new(), must_wait };
        (0..plan.program.relations.len())
            .filter(|&id| plan.last_reader[id].is_some())
            .try_for_each(|id| inputs.expect(plan, id))?;
        Ok(inputs)
    }

    /// Makes room for a relation, if it is given. Facts of the program come at once.
    fn expect(&mut self, plan: &Plan, id: RelationId) -> Result<()> {
        let relation = &plan.program.relations[id];
        let column = |(column, &domain): (usize, &DomainId)| GivenColumn {
            relation: id,
            column,
            domain,
            words: Buffer::new(&self.control.memory),
            waiting: Vec::new(),
        };
        let columns = plan.domains.columns[id].iter().enumerate().map(column).collect();
        let mut given = GivenRelation { id, scan: None, len: 0, columns };
        match &relation.source {
            Source::Rules => return Ok(()),
            Source::Table { name, columns } => {
                let scan = plan.scans.iter().position(|scan| scan.input == *name).expect("it is scanned");
                let place = |column| plan.scans[scan].columns.partition_point(|other| other < column);
                let scanned = columns.strip_suffix(&[Source::COPY_NUMBER]).unwrap_or(columns);
                given.columns.truncate(scanned.len());
                given.scan = Some((scan, scanned.iter().map(place).collect()));
            }
            Source::Facts(facts) => {
                given.len = facts.len();
                // Composites have no arrays, and are encoded from the facts themselves.
                for column in &mut given.columns {
                    let ty = relation.columns[column.column].ty.widest();
                    if !matches!(ty, Type::Composite(_)) {
                        let constants: Vec<_> = facts.iter().map(|fact| fact[column.column].clone()).collect();
                        let array = conform(&mut self.values, column, &values_to_arrow(&constants, &ty)?)?;
                        column.waiting.push((array, None));
                    }
                }
            }
        }
        self.relations.push(given);
        Ok(())
    }

    /// Takes a batch of a scan. If `is_lent`, the caller is about to drop it, so what is kept of it counts as the run's.
    pub fn add(&mut self, scan: usize, batch: &RecordBatch, is_lent: bool) -> Result<()> {
        let plan = self.values.plan.clone();
        let wanted = plan.scans.get(scan).ok_or_else(|| Error::Invalid(format!("the query has no scan {scan}")))?;
        wanted.check_width(batch)?;
        for given in &mut self.relations {
            let Some((_, places)) = given.scan.as_ref().filter(|(own, _)| *own == scan) else { continue };
            given.len += batch.num_rows();
            for (column, &place) in given.columns.iter_mut().zip(places) {
                let array = conform(&mut self.values, column, batch.column(place))?;
                let kept = match (is_lent, self.must_wait[column.domain]) {
                    (false, _) => Ok(Some((array, None))),
                    (true, true) => keep(array, &self.control).map(Some),
                    (true, false) => column.append(&array, &self.values, &self.control).map(|()| None),
                };
                let rows = given.len;
                let what = || format!("the input `{}`, which has at least {rows} rows,", wanted.input);
                column.waiting.extend(kept.map_err(|error| self.control.blame(error, what))?);
            }
        }
        Ok(())
    }

    /// Calls `take` with each scan's place and the rows that were lent for it, in batches.
    pub fn give_back(self, mut take: impl FnMut(usize, RecordBatch) -> Result<()>) -> Result<()> {
        for (scan, wanted) in self.values.plan.scans.iter().enumerate() {
            let mut columns: Vec<Option<&GivenColumn>> = vec![None; wanted.columns.len()];
            let mut len = 0;
            for given in &self.relations {
                let Some((_, places)) = given.scan.as_ref().filter(|(own, _)| *own == scan) else { continue };
                len = given.len;
                places.iter().zip(&given.columns).for_each(|(&place, column)| columns[place] = Some(column));
            }
            // The columns that wait were all cut alike, and the others can be cut anywhere.
            let lengths: Vec<_> = match columns.iter().flatten().find(|column| !column.waiting.is_empty()) {
                Some(column) => column.arrays().map(|array| array.len()).collect(),
                None => Rows::batches(0..len).map(|rows| rows.len()).collect(),
            };
            let mut start = 0;
            for (piece, rows) in lengths.into_iter().enumerate() {
                let array = |column: &Option<&GivenColumn>| match column {
                    None => Ok(Arc::new(NullArray::new(rows)) as ArrayRef),
                    Some(column) if column.waiting.is_empty() => {
                        let ty = &self.values.domains[column.domain].ty;
                        self.values.decode(column.domain, &column.words[start..start + rows], ty)
                    }
                    Some(column) => Ok(column.waiting[piece].0.clone()),
                };
                take(scan, unnamed_batch(columns.iter().map(array).collect::<Result<_>>()?, rows)?)?;
                start += rows;
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Database> {
        let plan = self.values.plan.clone();
        let control = self.control.clone();
        let blame = |error| control.blame(error, || "the program".into());
        mark_nullable(&plan, &mut self.values.domains);
        narrow(&mut self.relations, &self.values, &control)?;
        self.choose_words().map_err(blame)?;
        encode_waiting(&mut self.relations, &self.values, &control)?;
        let constants = plan.domains.constants.iter().map(|(value, domain)| self.values.encode_value(*domain, value));
        self.values.constants = constants.collect::<Result<_>>().map_err(blame)?;

        let database =
            Database::new(Context { plan, control: self.control, values: Arc::new(self.values), autoinc: 0.into() });
        for GivenRelation { id, len, columns, .. } in self.relations {
            let columns = columns.into_iter().map(|column| column.words).collect();
            let mut rows = Rows { len, columns, ..Rows::new(0, None, &control.memory) };
            let values = &database.context.values;
            let is_bag = rows.columns.len() < values.plan.program.relations[id].columns.len();
            if is_bag {
                let copies = number_copies(&rows, values.column(id, rows.columns.len()), &control);
                rows.columns.push(copies.map_err(blame)?);
            }
            let mut builder = FinishedBuilder::new(id, rows.columns.len(), None, is_bag);
            builder.hold(Arc::new(rows));
            database.put(builder.finish());
        }
        inspect_inputs(&database)?;
        Ok(database)
    }

    /// Lets the domains that have waited settle which values get which words.
    fn choose_words(&mut self) -> Result<()> {
        let plan = self.values.plan.clone();
        let control = &self.control;
        let columns = self.relations.iter().flat_map(|given| &given.columns);
        let mut arrays_to_survey: Vec<Vec<&ArrayRef>> = vec![Vec::new(); self.values.domains.len()];
        columns.clone().for_each(|given| arrays_to_survey[given.domain].extend(given.arrays()));
        for (relation, column, part) in part_words::columns(&plan) {
            if let Some(given) = columns.clone().find(|given| (given.relation, given.column) == (relation, column)) {
                part_words::enter(&self.values.domains[given.domain], given.arrays(), part, control)?;
                arrays_to_survey[given.domain].clear();
            }
        }
        for (domain, arrays) in self.values.domains.iter_mut().zip(arrays_to_survey) {
            domain.survey(&arrays, control)?;
        }
        if let Some(ordinals) = plan.domains.ordinals {
            for symbol in &plan.program.symbols {
                self.values.encode_value(ordinals, &Value::Text(symbol.clone()))?;
            }
        }
        Ok(())
    }
}

/// The array in the form that its column's domain takes.
fn conform(values: &mut Values, given: &GivenColumn, array: &ArrayRef) -> Result<ArrayRef> {
    let relation = &values.plan.program.relations[given.relation];
    let domain = &mut values.domains[given.domain];
    let array = domain.conform(array).map_err(|error| {
        let name = if let Source::Table { name, .. } = &relation.source { name } else { &relation.name };
        Error::Invalid(format!("column `{}` of `{name}`: {error}", relation.columns[given.column].name))
    })?;
    domain.nullable |= array.null_count() > 0;
    Ok(array)
}

/// Charges an array to the run, in 32 bits a value if they will do.
fn keep(array: ArrayRef, control: &Control) -> Result<(ArrayRef, Option<Reservation>)> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let narrow =
        (*array.data_type() == DataType::Int64).then(|| cast_with_options(&array, &DataType::Int32, &strict).ok());
    let array = narrow.flatten().unwrap_or(array);
    let reservation = Reservation::new(array.to_data().get_slice_memory_size()?, &control.memory)?;
    Ok((array, Some(reservation)))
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
