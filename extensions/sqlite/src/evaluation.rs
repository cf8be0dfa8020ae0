//! What one statement knows of a table: its inputs, read once, and what it has computed from them.
//!
//! SQLite scans the inner side of a join again for each outer row, and does not say how many will
//! come. The first scans are runs of their own, with the key as demand. Each time their number has
//! doubled, the whole relation gets as much time as they took together. If that is enough, an index
//! on it answers the rest. So a join costs a small multiple of the better of the two ways.

use std::collections::HashMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use loadshare::{Goal, Next, Options, Parameter, Query, Type, Value};

use crate::error::{Result, invalid};
use crate::host::{Cell, Connection, OwnedCell, Watch};
use crate::index::{Entry, Index};
use crate::job::{self, Job, Running};
use crate::rows::{Rows, sql_type};

/// The number of runs under demand before the whole relation is first tried.
const FIRST_TRY: u64 = 4;

/// Some columns, in order, each with the values that it may equal.
pub type Key<'a> = [(usize, &'a [OwnedCell])];

/// Rows among which are all that have the key.
pub enum Answer {
    Run(Box<Running>),
    Whole(Rc<[Rows]>),
    Buckets(Rc<[Rows]>, Rc<Index>, Vec<Entry>),
}

pub struct Evaluation {
    db: Connection,
    program: String,
    options: Options,
    job: Job,
    inputs: Vec<Vec<RecordBatch>>,
    runs: u64,
    ran_whole: bool,
    /// The time spent waiting for runs.
    pub spent: Duration,
    whole: Option<Rc<[Rows]>>,
    indexes: HashMap<Vec<usize>, Rc<Index>>,
}

impl Evaluation {
    pub fn new(db: Connection, program: String, options: Options, job: Job) -> Result<Self> {
        let inputs = job.read(db)?;
        let (spent, indexes) = (Duration::ZERO, HashMap::new());
        Ok(Evaluation { db, program, options, job, inputs, runs: 0, ran_whole: false, spent, whole: None, indexes })
    }

    pub fn answer(&mut self, key: &Key<'_>) -> Result<Answer> {
        if self.whole.is_none() && self.runs >= FIRST_TRY && self.runs.is_power_of_two() {
            // The whole relation can be endless, too large or faulty where the demanded rows are not.
            self.whole = match self.compute_whole(Some(Instant::now() + self.spent)) {
                Err(error) if error.is_lasting() => None,
                whole => whole?,
            };
        }
        if self.whole.is_none() {
            let started = Instant::now();
            self.runs += 1;
            if let Some((query, inputs)) = self.demand(key) {
                let running = Running::start(self.db, &query, inputs)?;
                self.spent += started.elapsed();
                return Ok(Answer::Run(running.into()));
            }
            if std::mem::replace(&mut self.ran_whole, true) {
                self.whole = self.compute_whole(None)?;
            }
        }
        match self.whole.clone() {
            Some(whole) => self.look_up(whole, key),
            None => Ok(Answer::Run(Running::start(self.db, &self.job.query, self.inputs.clone())?.into())),
        }
    }

    /// `None` if the deadline passes.
    fn compute_whole(&self, deadline: Option<Instant>) -> Result<Option<Rc<[Rows]>>> {
        let mut running = Running::start(self.db, &self.job.query, self.inputs.clone())?;
        let (mut batches, mut bytes, mut watch) = (Vec::new(), 0, Watch::new(self.db));
        loop {
            match running.next_before(&mut watch, deadline)? {
                Next::Pending => return Ok(None),
                Next::Done => return Ok(Some(batches.into())),
                Next::Rows(_, batch) if batch.num_rows() == 0 => {}
                Next::Rows(_, batch) => {
                    bytes += batch.get_array_memory_size() + batch.num_rows() * Index::BYTES_PER_ROW;
                    batches.push(Rows::new(&batch)?);
                }
            }
            if let Some(limit) = self.options.memory_limit.filter(|&limit| bytes > limit) {
                return Err(invalid(format!(
                    "{} is scanned repeatedly, and keeping its rows takes more than the memory_limit of {limit} \
                     bytes: put it first in a CROSS JOIN, or copy it to a table",
                    self.job.query.outputs()[0].name
                )));
            }
        }
    }

    fn look_up(&mut self, whole: Rc<[Rows]>, key: &Key<'_>) -> Result<Answer> {
        // SQLite rounds between text and reals in its own way, which the index cannot foresee.
        let columns = &self.job.query.outputs()[0].columns;
        let mut key = key.to_vec();
        key.retain(|(column, values)| {
            let ty = columns.get(*column).map(|column| sql_type(&column.ty));
            let rounds = |value: &OwnedCell| {
                matches!((ty, value.cell()), (Some("TEXT"), Cell::Real(_)) | (Some("REAL"), Cell::Text(_)))
            };
            !values.iter().any(rounds)
        });
        // Of several lists only the shortest is looked up, as their product could be huge.
        let lists = key.iter().filter(|(_, values)| values.len() > 1).map(|(column, values)| (values.len(), *column));
        let (count, listed) = lists.min().unwrap_or((1, usize::MAX));
        key.retain(|(column, values)| values.len() == 1 || *column == listed);
        let columns: Vec<usize> = key.iter().map(|(column, _)| *column).collect();
        if columns.is_empty() {
            return Ok(Answer::Whole(whole));
        }
        if !self.indexes.contains_key(&columns) {
            self.indexes.insert(columns.clone(), Rc::new(Index::build(&whole, &columns, &mut Watch::new(self.db))?));
        }
        let index = self.indexes[&columns].clone();
        let chains =
            index.find((0..count).map(|item| key.iter().map(move |(_, values)| values[item % values.len()].cell())));
        Ok(Answer::Buckets(whole, index, chains))
    }

    /// Plans the relation joined with the key, and picks that plan's inputs from those already read.
    /// `None` if the key cannot restrict it, for instance because the chosen strategy then does not apply.
    fn demand(&self, key: &Key<'_>) -> Option<(Query, Vec<Vec<RecordBatch>>)> {
        let output = &self.job.query.outputs()[0];
        // Another program has other parts. A rule cannot read a `?-`. The added names must be new.
        if !self.options.demand
            || self.options.part.is_some()
            || (output.name == "query" && self.program.contains("?-"))
            || self.program.contains("datalog_key")
        {
            return None;
        }
        let mut options = self.options.clone();
        let mut body = String::new();
        for &(column, cells) in key {
            let ty = output.columns.get(column)?.ty.widest();
            let Some(values) = cells.iter().map(|cell| demanded_value(cell.cell(), &ty)).collect() else { continue };
            body += &format!("datalog_key_{column}(datalog_key_at_{column}), ");
            options.parameters.push(Parameter { name: format!("datalog_key_{column}"), ty, values });
        }
        if body.is_empty() {
            return None;
        }
        let variables: Vec<_> = (0..output.columns.len()).map(|column| format!("datalog_key_at_{column}")).collect();
        let (variables, relation) = (variables.join(", "), &output.name);
        let text = format!("{}\ndatalog_keyed({variables}) :- {body}{relation}({variables}).\n", self.program);
        options.goal = Goal::Named(vec!["datalog_keyed".to_owned()]);
        let query = self.job.prepare_variant(&job::parse_stored(&text).ok()?, &options).ok()?;
        let inputs = query.scans().iter().map(|scan| {
            let (read, batches) =
                self.job.query.scans().iter().zip(&self.inputs).find(|(read, _)| read.input == scan.input)?;
            let place = |column| read.columns.iter().position(|other| other == column);
            let places = scan.columns.iter().map(place).collect::<Option<Vec<_>>>()?;
            batches.iter().map(|batch| batch.project(&places).ok()).collect()
        });
        let inputs = inputs.collect::<Option<_>>()?;
        Some((query, inputs))
    }
}

/// The only value of type `ty` that SQLite can find equal to `cell`, where that is certain.
fn demanded_value(cell: Cell<'_>, ty: &Type) -> Option<Value> {
    const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    match (cell, ty) {
        (Cell::Integer(value), Type::Int64) => Some(Value::Int(value)),
        (Cell::Integer(value), Type::UInt64) => value.try_into().ok().map(Value::Unsigned),
        (Cell::Real(value), Type::Int64) if value.abs() < EXACT => Some(Value::Int(value as i64)),
        (Cell::Text(_), Type::Int64) => cell.as_str()?.parse().ok().map(Value::Int),
        (Cell::Text(_), Type::Text) => cell.as_str().map(|text| Value::Text(text.to_owned())),
        (Cell::Blob(bytes), Type::Blob) => Some(Value::Blob(bytes.to_vec())),
        _ => None,
    }
}
