//! `__datalog_scan`, the table function that runs a program and returns its rows.
//!
//! DuckDB looks for an interrupt only between chunks. So while no rows are ready the scan returns a
//! heartbeat, a row that the query filters out; and the run is cancelled when DuckDB drops its state.

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use loadshare::host::column_names;
use loadshare::host::demand::{Restricted, both};
use loadshare::{
    Column, Next, Output, Proof, ProofSearch, Query, Reader, Result, Run, Type, check_columns, explain_columns,
    profile_columns, why_columns,
};

use super::demand::Demand;
use super::errors::{misused, with_spill_setting};
use super::keeper::Keeper;
use super::mode::Mode;
use super::progress::WatchedRun;
use super::sieve::Sieve;
use super::sql::{BARRIER, EMPTY, LIVE, SCAN};
use super::state::{Call, lock};
use super::warnings::{reads_rows, warned};
use crate::api::dictionary::{self, Dictionaries};
use crate::api::function::{Table, register_table, register_volatile_scalar};
use crate::api::handles::{CHUNK_ROWS, Connection};
use crate::api::read::Vector;
use crate::api::types::{LogicalType, returned_as};
use crate::api::write::{Target, Writer};
use crate::interrupt::Watch;

/// A client can run 50 chunks before it looks for Ctrl-C.
const HEARTBEAT: Duration = Duration::from_millis(2);

/// The size is unknown before the run. A large guess keeps the result on the streaming side of a join.
pub const ESTIMATED_ROWS: u64 = 10_000_000;

/// In [`Mode::Outputs`], the column that says which output a row belongs to.
pub const OUTPUT: &str = "output";

pub fn register(connection: &Connection) -> Result<()> {
    register_volatile_scalar(connection, BARRIER, &[LogicalType::of(&Type::Bool)], &Type::Bool, always_true)
}

/// Registers the tables of a call's query, for a DuckDB in which [`v2`](crate::v2) has not.
pub fn register_tables(connection: &Connection) -> Result<()> {
    let call = [LogicalType::of(&Type::Int64)];
    register_table(connection, EMPTY, &call, &[], |binder| {
        binder.add_column(EMPTY, &Type::Bool);
        Keeper::find(binder.argument(0).integer())
    })?;
    register_table(connection, SCAN, &call, &[], |binder| {
        let scan = ResultScan::new(binder.argument(0).integer())?;
        scan.columns.iter().for_each(|Column { name, ty }| binder.add_column(name, ty));
        binder.estimate_rows(ESTIMATED_ROWS);
        Ok(scan)
    })
}

unsafe fn always_true(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    // SAFETY: the result is a BOOLEAN with a row for each of the argument's.
    unsafe { target.values::<u8>(arguments[0].rows) }.fill(1);
    Ok(())
}

/// What a column of the scan holds.
enum Content {
    Live,
    OutputTag,
    /// True, for a relation without columns, since SQL has no such rows.
    Holds,
    /// A column of one output. It is NULL in the rows of the others.
    Values {
        output: usize,
        column: usize,
        writer: Writer,
    },
}

pub struct ResultScan {
    call: Arc<Call>,
    mode: Mode,
    threads: usize,
    pub columns: Vec<Column>,
    /// One for each of the columns.
    contents: Vec<Content>,
    pub demand: Demand,
}

pub struct Execution {
    /// For each target, its index in the scan's contents and its position in a batch.
    targets: Vec<(usize, usize)>,
    projection: Option<Vec<usize>>,
    /// The query, which knows the warnings of this execution.
    query: OnceLock<Result<Query>>,
    pub run: WatchedRun,
    dictionaries: Dictionaries,
    watch: Watch,
}

#[derive(Default)]
pub enum Cursor {
    #[default]
    Unstarted,
    Reading(Box<Reader>),
    /// The rows left of an explanation or a profile.
    Reporting(RecordBatch),
    Searching(ProofSearch),
    /// A proof, and the first of its nodes that is still to come.
    Proving(Proof, usize),
}

impl ResultScan {
    /// Binds a scan of the call with this id.
    pub fn new(call: Option<i64>) -> Result<ResultScan> {
        let call = Call::find(call.ok_or_else(misused)?)?;
        let request = call.request()?;
        let report = |columns| vec![Output { name: String::new(), columns }];
        let (outputs, threads) = match request.mode {
            Mode::Eval | Mode::Outputs => (call.prepared()?.query.outputs().to_vec(), request.arguments.host_threads),
            Mode::Explain => (report(explain_columns()), 1),
            Mode::Profile => (report(profile_columns()), 1),
            Mode::Why => (report(why_columns()), 1),
            Mode::Check => (report(check_columns()), 1),
        };
        let mut contents = vec![Content::Live];
        let mut returned = vec![Column { name: LIVE.into(), ty: Type::Bool }];
        if request.mode == Mode::Outputs {
            contents.push(Content::OutputTag);
            returned.push(Column { name: OUTPUT.into(), ty: Type::Text });
        }
        for (output, Output { name, columns }) in outputs.iter().enumerate() {
            let prefix = if request.mode == Mode::Outputs { column_prefix(name) } else { String::new() };
            for (column, name) in column_names(columns, &[LIVE]).iter().enumerate() {
                let ty = columns.get(column).map(|column| &column.ty);
                contents.push(ty.map_or(Content::Holds, |ty| Content::Values {
                    output,
                    column,
                    writer: Writer::new(ty),
                }));
                returned.push(Column { name: format!("{prefix}{name}"), ty: ty.cloned().unwrap_or(Type::Bool) });
            }
        }
        call.prepared()?.copies.fetch_add(1, Ordering::Relaxed);
        let demand = Demand::new(call.clone());
        Ok(ResultScan { mode: request.mode, threads, columns: returned, contents, demand, call })
    }

    /// The column of the result that this one of the scan holds, if DuckDB's values for it are the engine's.
    pub fn key_column(&self, index: usize) -> Option<usize> {
        let Content::Values { column, .. } = self.contents.get(index)? else { return None };
        let ty = &self.columns[index].ty;
        (self.mode == Mode::Eval && returned_as(ty) == *ty).then_some(*column)
    }

    fn query<'a>(&self, execution: &'a Execution) -> Result<&'a Query> {
        let with_warnings = || {
            let prepared = self.call.prepared()?;
            let stored_tables = lock(&prepared.stored_tables).clone();
            warned(&prepared.query, self.call.request()?, stored_tables)
        };
        execution.query.get_or_init(with_warnings).as_ref().map_err(Clone::clone)
    }

    fn with_run<T>(&self, execution: &Execution, work: impl FnOnce(&Run) -> Result<T>) -> Result<T> {
        let prepared = self.call.prepared()?;
        let start = || {
            let inputs = prepared.claim()?;
            let query = self.query(execution)?;
            let keys = both(self.demand.keys(), prepared.sieves.iter().filter_map(Sieve::take).collect());
            match Restricted::new(query, &keys, &|| execution.watch.check().is_err())? {
                Some(restricted) => restricted.run(inputs),
                None => query.run(inputs),
            }
        };
        execution.run.with(start, work)
    }

    fn advance(&self, execution: &Execution, cursor: &mut Cursor) -> Result<Next> {
        execution.watch.check()?;
        loop {
            *cursor = match cursor {
                Cursor::Unstarted if self.mode == Mode::Explain => {
                    Cursor::Reporting(self.query(execution)?.explain(self.call.prepared()?.claim()?)?)
                }
                Cursor::Unstarted if self.mode == Mode::Why => {
                    Cursor::Searching(self.query(execution)?.why(self.call.prepared()?.claim()?)?)
                }
                Cursor::Unstarted if !reads_rows(&self.call.prepared()?.query, self.call.request()?) => {
                    Cursor::Reporting(self.query(execution)?.warning_rows()?)
                }
                Cursor::Searching(search) => match search.poll(HEARTBEAT)? {
                    Some(proof) => Cursor::Proving(proof, 0),
                    None => return Ok(Next::Pending),
                },
                Cursor::Proving(proof, next) => {
                    let nodes = *next..proof.nodes().len().min(*next + CHUNK_ROWS);
                    *next = nodes.end;
                    return Ok(if nodes.is_empty() { Next::Done } else { Next::Rows(0, proof.to_batch(nodes)?) });
                }
                Cursor::Unstarted if matches!(self.mode, Mode::Profile | Mode::Check) => Cursor::Reading(
                    self.with_run(execution, |run| Ok(run.reader(CHUNK_ROWS, Some(Vec::new())).into()))?,
                ),
                Cursor::Unstarted => Cursor::Reading(self.with_run(execution, |run| {
                    Ok(dictionary::offer(run.reader(CHUNK_ROWS, execution.projection.clone())).into())
                })?),
                Cursor::Reading(reader) if matches!(self.mode, Mode::Profile | Mode::Check) => {
                    let start = Instant::now();
                    while !matches!(reader.next(HEARTBEAT)?, Next::Done) {
                        if start.elapsed() >= HEARTBEAT {
                            return Ok(Next::Pending);
                        }
                    }
                    Cursor::Reporting(match self.mode {
                        Mode::Check => self.query(execution)?.warning_rows()?,
                        _ => self.with_run(execution, Run::profile)?,
                    })
                }
                Cursor::Reading(reader) => return reader.next(HEARTBEAT),
                Cursor::Reporting(rest) if rest.num_rows() == 0 => return Ok(Next::Done),
                Cursor::Reporting(rest) => {
                    let chunk = rest.slice(0, rest.num_rows().min(CHUNK_ROWS));
                    *rest = rest.slice(chunk.num_rows(), rest.num_rows() - chunk.num_rows());
                    return Ok(Next::Rows(0, chunk));
                }
            };
        }
    }
}

impl Drop for ResultScan {
    fn drop(&mut self) {
        if let Some(prepared) = self.call.prepared.get() {
            prepared.copies.fetch_sub(1, Ordering::Relaxed);
        }
    }
}

impl Table for ResultScan {
    type Shared = Execution;
    type Local = Cursor;

    fn start(&self, columns: &[usize]) -> Execution {
        let mut projection = (self.mode == Mode::Eval).then(Vec::new);
        let mut position = |index: usize| match (self.contents.get(index), &mut projection) {
            (Some(Content::Values { column, .. }), Some(projection)) => {
                projection.push(*column);
                projection.len() - 1
            }
            (Some(Content::Values { column, .. }), None) => *column,
            _ => 0,
        };
        let targets = columns.iter().map(|&index| (index, position(index))).collect();
        Execution {
            targets,
            projection,
            query: OnceLock::new(),
            run: WatchedRun::default(),
            dictionaries: Dictionaries::default(),
            watch: Watch::start(),
        }
    }

    fn threads(&self) -> usize {
        self.threads
    }

    unsafe fn next(&self, execution: &Execution, cursor: &mut Cursor, targets: &[Target]) -> Result<usize> {
        let spill_limit = self.call.request()?.arguments.spill_limit;
        let next = self.advance(execution, cursor);
        match next {
            Ok(Next::Rows(..) | Next::Pending) => execution.run.tick(),
            Ok(Next::Done) | Err(_) => execution.run.clear_bar(),
        }
        let batch = match next.map_err(|error| with_spill_setting(error, spill_limit))? {
            Next::Done => return Ok(0),
            Next::Rows(output, batch) if batch.num_rows() > 0 => Some((output, batch)),
            _ => None,
        };
        let rows = batch.as_ref().map_or(1, |(_, batch)| batch.num_rows());
        assert!(rows <= CHUNK_ROWS, "a batch is larger than a chunk");
        for (&(index, position), &target) in execution.targets.iter().zip(targets) {
            // SAFETY: each target has the type that `new` gave its content, and room for a chunk.
            unsafe {
                match (self.contents.get(index), &batch) {
                    (Some(Content::Live | Content::Holds), _) => target.set_all(rows, batch.is_some()),
                    (Some(Content::OutputTag), Some((output, _))) => {
                        let tag = column_prefix(&self.call.prepared()?.query.outputs()[*output].name);
                        (0..rows).try_for_each(|row| target.set_string(row, tag.as_bytes()))?;
                    }
                    (Some(Content::Values { output, writer, .. }), Some((of, batch))) if output == of => {
                        execution.dictionaries.write(batch.column(position), writer, target)?;
                    }
                    _ => target.set_null(rows),
                }
            }
        }
        Ok(rows)
    }
}

/// In [`Mode::Outputs`], what the names of a relation's columns start with, and the tag of its rows.
pub fn column_prefix(relation: &str) -> String {
    relation.bytes().map(|byte| format!("{byte:02x}")).chain([":".to_owned()]).collect()
}
