//! What one statement knows of a table: its inputs, read once, and what it has computed from them.
//!
//! SQLite scans the inner side of a join again for each outer row, and does not say how many will
//! come. The first scans are runs of their own, with the key as demand. Each time their number has
//! doubled, the whole relation gets as much time as they took together. If that is enough, an index
//! on it answers the rest. So a join costs a small multiple of the better of the two ways.

use std::collections::HashMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use loadshare::host::demand::{Key, Restricted};
use loadshare::host::sqlite::{Cell, Rows, column_type, declared_value};
use loadshare::{Column, Next, Type, Value};

use crate::arguments::memory_limit;
use crate::bytecode;
use crate::host::{Connection, Operand, OwnedCell, Result, Watch, invalid};
use crate::index::{Entry, Index};
use crate::live::Contents;
use crate::loaded::Loaded;
use crate::pasted::Stream;
use crate::running::Running;
use crate::spool::{Spool, has_headroom};
use crate::tuning::{KEY_SHARE_OF_LIMIT, KEY_TEXT_COPIES, KEY_VALUE_BYTES, RUNS_BEFORE_WHOLE};

/// A column, and the values that it may equal.
type Equality = (usize, Vec<OwnedCell>);

/// Rows among which are all that meet some equalities.
pub enum Answer {
    /// A run, and the columns of its output.
    Run(Box<Running>, Vec<Column>),
    /// A pass over a pasted query, and the number of its columns.
    Stream(Stream, usize),
    Whole(Rc<[Rows]>),
    Buckets(Rc<[Rows]>, Rc<Index>, Vec<Entry>),
}

pub struct Evaluation {
    db: Connection,
    contents: Contents,
    memory_limit: usize,
    /// Whether an IN may compare text other than byte for byte, once that has been asked.
    lists_are_collated: Option<bool>,
    runs: u64,
    ran_whole: bool,
    /// The time spent waiting for runs.
    pub spent: Duration,
    whole: Option<Rc<[Rows]>>,
    indexes: HashMap<Vec<usize>, Rc<Index>>,
}

impl Evaluation {
    pub fn new(db: Connection, contents: Contents) -> Self {
        Evaluation {
            db,
            memory_limit: memory_limit(match &contents {
                Contents::Program(loaded) => &loaded.options,
                Contents::Query(query) => &query.options,
            }),
            contents,
            lists_are_collated: None,
            runs: 0,
            ran_whole: false,
            spent: Duration::ZERO,
            whole: None,
            indexes: HashMap::new(),
        }
    }

    /// The SQL type of a column.
    fn column_type(&self, column: usize) -> Option<&'static str> {
        match &self.contents {
            Contents::Program(loaded) => loaded.query.outputs()[0].columns.get(column).map(|it| column_type(&it.ty)),
            Contents::Query(query) => query.fields.get(column).map(|field| field.ty),
        }
    }

    /// The rows whose columns may equal these operands. `None` if there are certainly none.
    pub fn answer(&mut self, operands: &[(usize, &Operand<'_>)]) -> Result<Option<Answer>> {
        let equalities = self.usable_equalities(operands)?;
        if equalities.iter().any(|(_, values)| values.is_empty()) {
            return Ok(None);
        }
        match self.contents.clone() {
            Contents::Program(loaded) => self.answer_by_rules(&loaded, equalities).map(Some),
            // A query takes no demand, so a second scan keeps its rows.
            Contents::Query(query) if std::mem::replace(&mut self.ran_whole, true) || query.kept_rows().is_some() => {
                self.look_up(query.rows()?, equalities).map(Some)
            }
            Contents::Query(query) => Ok(Some(Answer::Stream(query.stream()?, query.fields.len()))),
        }
    }

    fn answer_by_rules(&mut self, loaded: &Loaded, equalities: Vec<Equality>) -> Result<Answer> {
        let columns = &loaded.query.outputs()[0].columns;
        if self.whole.is_none() && self.runs >= RUNS_BEFORE_WHOLE && self.runs.is_power_of_two() {
            // The whole relation can be endless, too large or faulty where the demanded rows are not.
            self.whole = match self.compute_whole(loaded, Some(Instant::now() + self.spent)) {
                Err(error) if error.is_lasting() => None,
                whole => whole?,
            };
        }
        if self.whole.is_none() {
            let started = Instant::now();
            self.runs += 1;
            let keys = keys(loaded, &equalities);
            let restricted =
                Watch::during(self.db, |is_interrupted| Restricted::new(&loaded.query, &keys, is_interrupted))?;
            if let Some(restricted) = restricted {
                let running = loaded.run_restricted(&restricted)?;
                self.spent += started.elapsed();
                return Ok(Answer::Run(running.into(), columns.clone()));
            }
            if std::mem::replace(&mut self.ran_whole, true) {
                self.whole = self.compute_whole(loaded, None)?;
            }
        }
        Ok(match self.whole.clone() {
            Some(whole) => self.look_up(whole, equalities)?,
            None => Answer::Run(loaded.run()?.into(), columns.clone()),
        })
    }

    /// The operands that can narrow a scan. SQLite tests them all again, so any can be left out: one that
    /// would take too much of the memory, or a list of text under a collation.
    fn usable_equalities(&mut self, operands: &[(usize, &Operand<'_>)]) -> Result<Vec<Equality>> {
        let mut equalities = Vec::new();
        let mut room = self.memory_limit / KEY_SHARE_OF_LIMIT;
        for &(column, operand) in operands {
            let mut bytes = 0;
            let admit = |cell: Cell<'_>| {
                bytes += KEY_VALUE_BYTES + KEY_TEXT_COPIES * cell.bytes().len();
                bytes <= room
            };
            let Some(values) = operand.values(admit)? else { continue };
            let has_text = values.iter().any(|value| matches!(value, OwnedCell::Text(_)));
            if !(operand.is_list() && has_text && self.lists_are_collated()?) {
                room -= bytes;
                equalities.push((column, values));
            }
        }
        Ok(equalities)
    }

    fn lists_are_collated(&mut self) -> Result<bool> {
        let known = self.lists_are_collated.map_or_else(|| bytecode::has_collated_list(self.db), Ok)?;
        Ok(*self.lists_are_collated.insert(known))
    }

    /// `None` if the deadline passes. The rows wait in a spool until the run has given its memory back.
    fn compute_whole(&self, loaded: &Loaded, deadline: Option<Instant>) -> Result<Option<Rc<[Rows]>>> {
        let output = &loaded.query.outputs()[0];
        let too_large = || {
            invalid(format!(
                "{} is scanned repeatedly, and keeping its rows takes more than the memory_limit of {} bytes, or \
                 than the system has: put it first in a CROSS JOIN, or copy it to a table",
                output.name, self.memory_limit
            ))
        };
        let mut running = loaded.run()?;
        let mut spool = Spool::new(1, &loaded.options);
        let mut bytes = 0;
        loop {
            match running.next_before(deadline)? {
                Next::Pending => return Ok(None),
                Next::Done => break,
                Next::Rows(_, batch) => {
                    bytes += batch.get_array_memory_size() + batch.num_rows() * Index::BYTES_PER_ROW;
                    if bytes > self.memory_limit {
                        return Err(too_large());
                    }
                    spool.push(0, &batch)?;
                }
            }
        }
        drop(running);
        let mut whole = Vec::new();
        let mut watch = Watch::new(self.db);
        let mut bytes = 0;
        spool.replay(0, |batch| {
            watch.check()?;
            let rows = Rows::new(batch, &output.columns)?;
            bytes += rows.bytes();
            whole.push(rows);
            if bytes <= self.memory_limit && has_headroom() { Ok(()) } else { Err(too_large()) }
        })?;
        Ok(Some(whole.into()))
    }

    fn look_up(&mut self, whole: Rc<[Rows]>, mut equalities: Vec<Equality>) -> Result<Answer> {
        // SQLite rounds between text and reals in its own way, which the index cannot foresee.
        equalities.retain(|(column, values)| {
            let ty = self.column_type(*column);
            let rounds = |value: &OwnedCell| {
                matches!((ty, value.cell()), (Some("TEXT"), Cell::Real(_)) | (Some("REAL"), Cell::Text(_)))
            };
            !values.iter().any(rounds)
        });
        // Of several lists only the shortest is looked up, as their product could be huge.
        let lists = equalities.iter().filter(|(_, values)| values.len() > 1);
        let (count, listed) = lists.map(|(column, values)| (values.len(), *column)).min().unwrap_or((1, usize::MAX));
        equalities.retain(|(column, values)| values.len() == 1 || *column == listed);
        if equalities.is_empty() {
            return Ok(Answer::Whole(whole));
        }
        let index = self.index(&whole, equalities.iter().map(|(column, _)| *column).collect())?;
        let combination = |item: usize| equalities.iter().map(move |(_, values)| values[item % values.len()].cell());
        let chains = index.find((0..count).map(combination));
        Ok(Answer::Buckets(whole, index, chains))
    }

    fn index(&mut self, whole: &[Rows], columns: Vec<usize>) -> Result<Rc<Index>> {
        if let Some(index) = self.indexes.get(&columns) {
            return Ok(index.clone());
        }
        let indexes = self.indexes.len() + 1;
        let bytes = whole.iter().map(|rows| rows.bytes() + indexes * rows.count() * Index::BYTES_PER_ROW);
        if bytes.sum::<usize>() > self.memory_limit {
            self.indexes.clear();
        }
        let index = Rc::new(Index::build(whole, &columns, &mut Watch::new(self.db))?);
        self.indexes.insert(columns, index.clone());
        Ok(index)
    }
}

fn keys(loaded: &Loaded, equalities: &[Equality]) -> Vec<Key> {
    // The table's declared types are then wrong too, and SQLite converts both sides before it compares them.
    if loaded.defies_affinity {
        return Vec::new();
    }
    let key = |(column, cells): &Equality| {
        let ty = loaded.query.outputs()[0].columns.get(*column)?.ty.widest();
        let values = cells.iter().map(|cell| demanded_value(cell.cell(), &ty)).collect::<Option<_>>()?;
        Some(Key { column: *column, values })
    };
    equalities.iter().filter_map(key).collect()
}

/// The only value of type `ty` that SQLite can find equal to `cell`, where that is certain.
fn demanded_value(cell: Cell<'_>, ty: &Type) -> Option<Value> {
    const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    match (cell, ty) {
        (Cell::Real(real), Type::Int64) if real.abs() < EXACT => Some(Value::Int(real as i64)),
        // Text with a point or an exponent is compared as a real, which equals one integer only while that is exact.
        (Cell::Text(_), Type::Int64) => cell.as_str()?.parse().ok().map(Value::Int),
        // What we return for these types reads back as the same value.
        (Cell::Integer(_), Type::Int64 | Type::UInt64 | Type::Bool)
        | (Cell::Text(_), Type::Text | Type::Date | Type::Time(_) | Type::Timestamp { .. })
        | (Cell::Blob(_), Type::Blob | Type::Uuid) => declared_value(cell, ty),
        _ => None,
    }
}
