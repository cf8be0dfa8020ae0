//! Finds the outer query's keys in DuckDB 1.4 and 1.5, which show an extension no conditions.
//!
//! Their optimiser does carry a comparison with a constant across a join. So the call's query has a branch that
//! returns no rows ([`sql::run`](super::sql::run)), in which each column of the result is joined to all the values that
//! it can hold. What reaches `__datalog_passed` from those is all that the outer query can want. The caller's own
//! expressions are not carried across, so they never see a value that is not in the result.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::compute::cast;
use loadshare::{Column, Result, Type, Value, arrow_type, values_from_arrow, values_to_arrow};

use super::errors::misused;
use super::keeper::Keeper;
use super::scan::ResultScan;
use super::sieve::Sieve;
use super::sql::{LIVE, OFFER, PASSED, SHAPE, VALUE, VAST};
use super::state::Call;
use crate::api::function::{Binder, Table, register_table, register_volatile_scalar};
use crate::api::handles::{CHUNK_ROWS, Connection};
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::api::write::{Target, Writer};

/// DuckDB reckons two row groups of 122,880 rows to a thread, so this is enough for millions of threads.
const VAST_ROWS: u64 = 1 << 40;

/// More than a call has collectors, which keeps those on the build side of their join with the offers.
const ESTIMATED_OFFERS: u64 = 100_000;

pub fn register(connection: &Connection) -> Result<()> {
    let number = || LogicalType::of(&Type::Int64);
    register_table(connection, SHAPE, &[number()], &[], |binder| {
        let call = binder.argument(0).integer();
        ResultScan::new(call)?.columns.iter().for_each(|Column { name, ty }| binder.add_column(name, ty));
        Keeper::find(call)
    })?;
    register_table(connection, VAST, &[number()], &[], |binder| {
        binder.add_column(VAST, &Type::Bool);
        binder.estimate_rows(VAST_ROWS);
        Keeper::find(binder.argument(0).integer())
    })?;
    register_table(connection, OFFER, &[number(), number()], &[], Offer::bind)?;
    register_volatile_scalar(connection, PASSED, &[number(), number(), LogicalType::any()], &Type::Bool, passed)
}

fn find_sieve(call: &Call, index: i64) -> Result<&Sieve> {
    call.prepared()?.sieves.get(index as usize).ok_or_else(misused)
}

/// The table of all the values that one column can hold.
struct Offer {
    call: Arc<Call>,
    sieve: i64,
    writer: Writer,
}

impl Offer {
    fn bind(binder: &Binder) -> Result<Offer> {
        let call = Call::find(binder.argument(0).integer().ok_or_else(misused)?)?;
        let index = binder.argument(1).integer().ok_or_else(misused)?;
        let sieve = find_sieve(&call, index)?;
        binder.add_column(LIVE, &Type::Bool);
        binder.add_column(VALUE, &sieve.ty);
        binder.estimate_rows(ESTIMATED_OFFERS);
        sieve.copies.fetch_add(1, Ordering::Relaxed);
        Ok(Offer { writer: Writer::new(&sieve.ty), sieve: index, call })
    }

    /// Begins an execution's offers, and returns them with the first one last.
    fn begin(&self, sieve: &Sieve) -> Result<Vec<ArrayRef>> {
        let Some(mut arrays) = self.call.prepared()?.delivered(&sieve.origins.columns) else { return Ok(Vec::new()) };
        arrays.push(values_to_arrow(&sieve.origins.constants, &sieve.ty.widest())?);
        arrays.retain(|array| array.logical_null_count() < array.len());
        // Without a condition these pass, and end the offers at once. DuckDB would hold a small chunk back.
        arrays.push(new_null_array(&arrow_type(&sieve.ty), CHUNK_ROWS));
        sieve.begin();
        Ok(arrays)
    }
}

impl Drop for Offer {
    fn drop(&mut self) {
        if let Ok(sieve) = find_sieve(&self.call, self.sieve) {
            sieve.copies.fetch_sub(1, Ordering::Relaxed);
        }
    }
}

impl Table for Offer {
    /// The column of each target.
    type Shared = Vec<usize>;
    /// What is still to be offered. DuckDB can start a table before the inputs have arrived.
    type Local = Option<Vec<ArrayRef>>;

    fn start(&self, columns: &[usize]) -> Vec<usize> {
        columns.to_vec()
    }

    unsafe fn next(&self, columns: &Vec<usize>, rest: &mut Self::Local, targets: &[Target]) -> Result<usize> {
        let sieve = find_sieve(&self.call, self.sieve)?;
        let rest = match rest {
            Some(rest) => rest,
            None => rest.insert(self.begin(sieve)?),
        };
        let Some(array) = rest.pop().filter(|_| sieve.is_offering()) else {
            rest.clear();
            sieve.end();
            return Ok(0);
        };
        let rows = array.len().min(CHUNK_ROWS);
        rest.extend((rows < array.len()).then(|| array.slice(rows, array.len() - rows)));
        // A number that the column cannot hold becomes NULL.
        let chunk = cast(&array.slice(0, rows), &arrow_type(&sieve.ty))?;
        for (column, &target) in columns.iter().zip(targets) {
            // SAFETY: each target has the type that `bind` gave its column, and room for a chunk.
            unsafe {
                match column {
                    0 => target.set_all(rows, true),
                    1 => self.writer.write(&chunk, target)?,
                    _ => target.set_null(rows),
                }
            }
        }
        Ok(rows)
    }
}

/// `__datalog_passed(call, sieve, value)`: notes the values, and returns false.
unsafe fn passed(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let values = arguments[2];
    if values.rows == 0 {
        return Ok(());
    }
    // SAFETY: the first two arguments are BIGINTs, with a row for each value.
    let [call, index] = [arguments[0], arguments[1]].map(|argument| unsafe { argument.values::<i64>()[0] });
    let call = Call::find(call)?;
    let sieve = find_sieve(&call, index)?;
    if values.nulls().is_some_and(|nulls| nulls.null_count() > 0) {
        sieve.pass(vec![Value::Null])?;
    } else {
        sieve.pass(values_from_arrow(&values.to_arrow()?, &sieve.ty)?)?;
    }
    // SAFETY: the result is a BOOLEAN with a row for each value.
    unsafe { target.values::<u8>(values.rows) }.fill(0);
    Ok(())
}
