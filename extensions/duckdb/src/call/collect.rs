//! `__datalog_collect`, the aggregate that gathers an input's rows on DuckDB's threads.

use std::ptr::null_mut;
use std::slice;
use std::sync::{Arc, Mutex, Weak};

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema};
use loadshare::host::Argument;
use loadshare::{Column, Error, Result, Type, Value, default_memory_limit};

use super::address::Address;
use super::arguments::constant;
use super::errors::{depends_on_outer_row, misused};
use super::state::{Call, lock};
use crate::api::builder::Builder;
use crate::api::function::{drop_boxed, guard, into_host, register_scalar, registered};
use crate::api::handles::{CHUNK_ROWS, Connection, Owned, is_version_2};
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::api::write::Target;
use crate::ffi;
use crate::interrupt::Watch;

/// The first batch grows with its rows, so that a small table costs little. The others are allocated
/// whole, and are large enough for huge pages.
const FIRST_BATCH_ROWS: usize = 64 << 10;
const BATCH_ROWS: usize = 1 << 20;
const BATCH_BYTES: usize = 64 << 20;

/// Only rows count against `memory_limit`, not the room left in a batch. So the batches being filled
/// may take only one part in this many of it.
const OPEN_BATCHES_SHARE: usize = 8;

pub fn register(connection: &Connection) -> Result<()> {
    let of = LogicalType::of;
    let parameters = [of(&Type::Text), of(&Type::Bool)];
    register_scalar(connection, "__datalog_seal", &[&parameters], &Type::Bool, seal)?;
    // SAFETY: the function is ours until it is dropped, and the callbacks agree on `State`.
    unsafe {
        let function = Owned::new(ffi::duckdb_create_aggregate_function(), ffi::duckdb_destroy_aggregate_function);
        ffi::duckdb_aggregate_function_set_name(function.raw, c"__datalog_collect".as_ptr());
        ffi::duckdb_aggregate_function_add_parameter(function.raw, LogicalType::any().raw());
        ffi::duckdb_aggregate_function_set_return_type(function.raw, of(&Type::Bool).raw());
        ffi::duckdb_aggregate_function_set_special_handling(function.raw);
        ffi::duckdb_aggregate_function_set_functions(
            function.raw,
            Some(size),
            Some(init),
            Some(update),
            Some(combine),
            Some(finalize),
        );
        ffi::duckdb_aggregate_function_set_destructor(function.raw, Some(destroy));
        registered("__datalog_collect", ffi::duckdb_register_aggregate_function(connection.0.raw, function.raw))
    }
}

/// The rows of one scan that one thread has seen.
pub struct Collector {
    call: Weak<Call>,
    scan: usize,
    columns: Vec<Column>,
    batches: Vec<RecordBatch>,
    /// The batch being filled, which has `rows` rows.
    builders: Vec<Builder>,
    rows: usize,
    /// The most rows in a batch after the first.
    batch_rows: usize,
    /// The bytes that this collector has charged to the call.
    bytes: usize,
    memory_limit: usize,
    /// The columns that were planned as untyped, which must hold only NULLs.
    untyped: Vec<usize>,
    watch: Watch,
}

impl Collector {
    fn new(row: Vector<'_>) -> Result<Self> {
        let mut columns = row.logical_type().fields();
        let Address { call, scan } = Address::parse(&columns.first().ok_or_else(misused)?.name)?;
        let call = Call::find(call)?;
        let prepared = call.prepared()?;
        let wanted = prepared.query.scans().get(scan).ok_or_else(misused)?;
        // A STRUCT has a field even if no column is wanted.
        columns.truncate(wanted.columns.len());
        if columns.len() != wanted.columns.len() {
            return Err(misused());
        }
        let mut untyped = Vec::new();
        for (position, &index) in wanted.columns.iter().enumerate() {
            let planned = &prepared.tables[&wanted.input][index];
            columns[position].name.clone_from(&planned.name);
            if planned.ty.is_untyped() {
                untyped.push(position);
            }
        }
        let arguments = &call.request()?.arguments;
        let memory_limit = arguments.given.options.memory_limit.unwrap_or_else(default_memory_limit);
        let row_bytes: usize = columns.iter().map(|column| Builder::room_for_row(&column.ty)).sum();
        let batch_rows = memory_limit / OPEN_BATCHES_SHARE / (arguments.host_threads * row_bytes).max(1);
        Ok(Collector {
            call: Arc::downgrade(&call),
            scan,
            columns,
            batches: Vec::new(),
            builders: Vec::new(),
            rows: 0,
            batch_rows: batch_rows.clamp(CHUNK_ROWS, BATCH_ROWS),
            bytes: 0,
            memory_limit,
            untyped,
            watch: Watch::start(),
        })
    }

    /// # Safety
    ///
    /// `row` must have the type that the collector was made with.
    unsafe fn append(&mut self, row: Vector<'_>) -> Result<()> {
        self.watch.check()?;
        if self.rows == 0 {
            let capacity = if self.batches.is_empty() { row.rows } else { self.batch_rows };
            let builders = self.columns.iter().map(|column| Builder::new(column.ty.clone(), capacity));
            self.builders = builders.collect::<Result<_>>()?;
        }
        for index in 0..self.builders.len() {
            // SAFETY: the caller's promise.
            unsafe { self.append_column(index, row.field(index))? };
        }
        self.rows += row.rows;
        let most_rows = if self.batches.is_empty() { FIRST_BATCH_ROWS.min(self.batch_rows) } else { self.batch_rows };
        let open_bytes: usize = self.builders.iter().map(Builder::bytes).sum();
        if self.rows + CHUNK_ROWS > most_rows || open_bytes > BATCH_BYTES { self.flush() } else { Ok(()) }
    }

    /// # Safety
    ///
    /// `values` must have the type of that column.
    unsafe fn append_column(&mut self, index: usize, values: Vector<'_>) -> Result<()> {
        if self.untyped.contains(&index) && values.nulls().is_none_or(|nulls| nulls.null_count() < values.rows) {
            return Err(Error::Invalid(format!(
                "the column {} of {} had no value when the program was checked, and has one now: make the call again",
                self.columns[index].name,
                self.relation()?
            )));
        }
        // SAFETY: the caller's promise.
        let growth = unsafe { self.builders[index].growth(values) };
        self.charge(growth.bytes())?;
        let before = self.builders[index].bytes();
        // SAFETY: the same.
        unsafe { self.builders[index].append(values, growth) }?;
        self.charge((self.builders[index].bytes() - before).saturating_sub(growth.bytes()))
    }

    fn call(&self) -> Result<Arc<Call>> {
        self.call.upgrade().ok_or_else(misused)
    }

    fn relation(&self) -> Result<String> {
        Ok(self.call()?.prepared()?.query.scans()[self.scan].input.clone())
    }

    /// Counts `bytes` against `memory_limit`, before they are allocated.
    fn charge(&mut self, bytes: usize) -> Result<()> {
        let total = self.call()?.prepared()?.charge(self.scan, bytes);
        self.bytes += bytes;
        if total <= self.memory_limit {
            return Ok(());
        }
        Err(Error::Memory(format!(
            "the input {} does not fit in memory_limit: the rows read so far take {total} bytes, and the limit is {}",
            self.relation()?,
            self.memory_limit
        )))
    }

    fn absorb(&mut self, other: &mut Collector) -> Result<()> {
        other.flush()?;
        self.batches.append(&mut other.batches);
        self.bytes += std::mem::take(&mut other.bytes);
        Ok(())
    }

    fn deliver(&mut self) -> Result<()> {
        self.flush()?;
        // A collector has rows, so it is empty only if DuckDB finalises it a second time.
        if self.batches.is_empty() {
            return Ok(());
        }
        let call = self.call()?;
        let prepared = call.prepared()?;
        let bytes = std::mem::take(&mut self.bytes);
        prepared.release(bytes);
        prepared.deliver(self.scan, std::mem::take(&mut self.batches), bytes)
    }

    fn flush(&mut self) -> Result<()> {
        if self.rows > 0 {
            let arrays = self.builders.drain(..).map(Builder::finish).collect::<Result<Vec<_>>>()?;
            let field =
                |(column, array): (&Column, &ArrayRef)| Field::new(&column.name, array.data_type().clone(), true);
            let schema = Arc::new(Schema::new(self.columns.iter().zip(&arrays).map(field).collect::<Vec<_>>()));
            let options = RecordBatchOptions::new().with_row_count(Some(std::mem::take(&mut self.rows)));
            self.batches.push(RecordBatch::try_new_with_options(schema, arrays, &options)?);
        }
        Ok(())
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        if let Some(prepared) = self.call.upgrade().as_ref().and_then(|call| call.prepared.get()) {
            prepared.release(self.bytes);
        }
    }
}

/// A collector that its call owns. After an interrupt, DuckDB 1.4 and 1.5 do not destroy every state of an aggregate,
/// so the rows must be able to go with the call.
struct Borrowed(Weak<Mutex<Collector>>);

impl Borrowed {
    fn new(collector: Collector) -> Result<Self> {
        let call = collector.call()?;
        let owned = Arc::new(Mutex::new(collector));
        let borrowed = Borrowed(Arc::downgrade(&owned));
        lock(&call.collectors).push(owned);
        Ok(borrowed)
    }

    fn with<T>(&self, work: impl FnOnce(&mut Collector) -> Result<T>) -> Result<T> {
        let collector = self.0.upgrade().ok_or_else(misused)?;
        work(&mut lock(&collector))
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        if let Ok(call) = self.with(|collector| collector.call()) {
            lock(&call.collectors).retain(|owned| Arc::as_ptr(owned) != self.0.as_ptr());
        }
    }
}

/// What DuckDB stores for the aggregate: null until the first row.
type State = *mut Borrowed;

/// # Safety
///
/// `states` must have an initialised state at `index`, which no other thread is using.
unsafe fn state<'a>(states: *mut ffi::duckdb_aggregate_state, index: u64) -> &'a mut State {
    // SAFETY: the caller's promise. DuckDB aligns states to 8 bytes.
    unsafe { &mut *(*states.add(index as usize)).cast() }
}

unsafe extern "C" fn size(_: ffi::duckdb_function_info) -> u64 {
    size_of::<State>() as u64
}

unsafe extern "C" fn init(_: ffi::duckdb_function_info, state: ffi::duckdb_aggregate_state) {
    // SAFETY: DuckDB made room for a `State`.
    unsafe { state.cast::<State>().write(null_mut()) }
}

unsafe extern "C" fn update(
    info: ffi::duckdb_function_info,
    input: ffi::duckdb_data_chunk,
    states: *mut ffi::duckdb_aggregate_state,
) {
    // SAFETY: DuckDB flattens the input, whose types are the same in every chunk. From 2.0 on it
    // flattens the states too; before, the first row's state is every row's.
    unsafe {
        guard(info, ffi::duckdb_aggregate_function_set_error, || {
            let row = Vector::all_of(input)[0];
            if row.rows == 0 {
                return Ok(());
            }
            // DuckDB 2.0 adds groups if an input in a correlated subquery is volatile, or reads the outer row.
            if is_version_2()
                && slice::from_raw_parts(states, row.rows)
                    .iter()
                    .fold(false, |mixed, &state| mixed | (state != *states))
            {
                return Err(depends_on_outer_row());
            }
            let state = state(states, 0);
            if state.is_null() {
                *state = into_host(Borrowed::new(Collector::new(row)?)?).cast();
            }
            (**state).with(|collector| collector.append(row))
        });
    }
}

unsafe extern "C" fn combine(
    info: ffi::duckdb_function_info,
    sources: *mut ffi::duckdb_aggregate_state,
    targets: *mut ffi::duckdb_aggregate_state,
    count: u64,
) {
    // SAFETY: DuckDB lends `count` pairs of different states, and destroys each source afterwards.
    unsafe {
        guard(info, ffi::duckdb_aggregate_function_set_error, || {
            for index in 0..count {
                let source = state(sources, index);
                let target = state(targets, index);
                match (source.as_mut(), target.as_mut()) {
                    (Some(source), Some(target)) => {
                        source.with(|source| target.with(|target| target.absorb(source)))?
                    }
                    (_, None) => std::mem::swap(source, target),
                    (None, _) => {}
                }
            }
            Ok(())
        });
    }
}

/// Delivers the rows, and returns whether there were any.
unsafe extern "C" fn finalize(
    info: ffi::duckdb_function_info,
    states: *mut ffi::duckdb_aggregate_state,
    result: ffi::duckdb_vector,
    count: u64,
    offset: u64,
) {
    // SAFETY: DuckDB lends `count` states, and a BOOLEAN vector with a row for each from `offset` on.
    unsafe {
        guard(info, ffi::duckdb_aggregate_function_set_error, || {
            let delivered = Target::new(result).values::<u8>((offset + count) as usize);
            for index in 0..count {
                let collector = state(states, index).as_mut();
                delivered[(offset + index) as usize] = collector.is_some().into();
                if let Some(collector) = collector {
                    collector.with(Collector::deliver)?;
                }
            }
            Ok(())
        });
    }
}

unsafe extern "C" fn destroy(states: *mut ffi::duckdb_aggregate_state, count: u64) {
    for index in 0..count {
        // SAFETY: DuckDB lends `count` states, each null or boxed by `update`.
        unsafe {
            let collector = std::mem::replace(state(states, index), null_mut());
            if !collector.is_null() {
                drop_boxed::<Borrowed>(collector.cast());
            }
        }
    }
}

/// Delivers an empty input, for which the aggregate never learns the call. Returns false.
unsafe fn seal(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    if arguments[1].rows != 1 {
        return Err(depends_on_outer_row());
    }
    if let Argument::Scalar(_, Value::Int(0)) = constant(arguments[1])? {
        let address = Address::parse(&constant(arguments[0])?.text("the address")?)?;
        Call::find(address.call)?.prepared()?.deliver(address.scan, Vec::new(), 0)?;
    }
    // SAFETY: the result is a BOOLEAN of one row.
    unsafe { target.values::<u8>(1)[0] = 0 };
    Ok(())
}
