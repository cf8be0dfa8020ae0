//! The SQL that reads a call's inputs. Users' text gets into it only through quoting.

use loadshare::host::quote::{Dialect, name_parts, sql_name, sql_qualified};
use loadshare::{Column, Condition, Scan, Type, Value};

use super::address::Address;
use super::state::ProbedInput;
use crate::api::handles::is_version_2;
use crate::quote::literal;

/// The scan's first column: false in a heartbeat, and left out of the result.
pub const LIVE: &str = "__datalog";

/// The table function that runs a call.
pub const SCAN: &str = "__datalog_scan";

/// A table function without rows that keeps a call alive, and its one column.
pub const EMPTY: &str = "__datalog_empty";

/// A volatile function that returns true.
pub const BARRIER: &str = "__datalog_barrier";

/// The table function that learns that the input being probed has no table.
pub const MISSING: &str = "__datalog_missing";

/// The Python and R packages add a column of this name and a position to a frame whose column at that
/// position has no value. The type that such a column got from its library is only a guess.
pub const BLANK: &str = "__datalog_blank_";

/// The FROM item for a value of `inputs`. DuckDB's `query` refuses all but one SELECT.
pub fn given_source(text: &str) -> String {
    name_parts(text, Dialect::DuckDb).map_or_else(|| format!("query({})", literal(text)), |parts| sql_qualified(&parts))
}

/// A query that shows each input's row type to `__datalog_note` while it is bound, which is when
/// `struct_extract` evaluates its key.
pub fn probe(call: i64, inputs: &[ProbedInput]) -> String {
    let note = |(index, input): (usize, &ProbedInput)| {
        let select = format!(
            "SELECT struct_extract({{'k': 0}}, __datalog_note({call}, {index}, cast_to_type(NULL, __datalog_row))) \
             FROM {} __datalog_row WHERE false",
            input.from
        );
        match &input.own_table {
            Some(table) => format!("(WITH {} AS (SELECT 0) {select})", witness(table)),
            None => select,
        }
    };
    let probes: Vec<_> = inputs.iter().enumerate().map(note).collect();
    if probes.is_empty() { "SELECT 0".into() } else { probes.join(" UNION ALL ") }
}

/// The query that takes the place of `table`, which DuckDB did not find.
///
/// DuckDB tells only the last part of the name, and not who asked. The input may be a view `banned` over
/// a dropped `old.banned`, and must not pass for missing then. A view does not see the probe's CTE, so
/// there this query fails.
pub fn stand_in(table: &str) -> String {
    format!("SELECT {MISSING} FROM {}, {MISSING}()", witness(table))
}

/// The CTE that only the probe of `table` sees. It is named for the error "Table with name ... does not exist".
fn witness(table: &str) -> String {
    sql_name(&format!("{table} (which the view or CTE of the same name reads)"))
}

/// The query that runs a call.
///
/// The `collectors` are the build side of a join, so they finish before the scan starts: the scan's
/// large estimate keeps it on the other side. They return no row, and an anti join with nothing
/// passes chunks on untouched. The filter drops the heartbeats; as a comparison it tests a constant vector once.
pub fn run(call: i64, mut collectors: Vec<String>) -> String {
    let mut join = String::new();
    if !collectors.is_empty() {
        if is_version_2() {
            // In a recursive CTE, DuckDB builds a join only once unless an extension's table function
            // feeds it. It repeats the scan every round, so it must repeat the collectors too.
            collectors.push(format!("SELECT true FROM {EMPTY}({call})"));
        }
        join = format!(" ANTI JOIN ({}) ON {LIVE} = __delivered", collectors.join(" UNION ALL "));
    }
    format!("FROM {SCAN}({call}){join} WHERE {LIVE} > false")
}

/// The select list of a call's result, for a DuckDB that `is_version_2` or an earlier one.
///
/// Earlier ones push the caller's filters into the call, where they test them on a heartbeat and on the NULLs of
/// the probe's branch. A filter on a volatile column stays where it is. A LIMIT or a sample would stop it too,
/// but would leave the scan one thread.
pub fn result_columns(is_version_2: bool) -> String {
    let columns = format!("* EXCLUDE ({LIVE})");
    if is_version_2 { columns } else { format!("CASE WHEN {BARRIER}({LIVE}) THEN COLUMNS({columns}) END") }
}

/// A query that hands the rows of a scan over, and returns none.
///
/// The first field of each row is named after the address: an argument would cost a vector in every chunk.
pub fn collector(address: Address, scan: &Scan, source: &str, table: &[Column]) -> String {
    let mut values = scan.columns.iter().map(|&index| column(&table[index]));
    let first = values.next().unwrap_or_else(|| "true".into());
    let others: String = values.enumerate().map(|(index, value)| format!(", c{index}: {value}")).collect();
    let filter = filter(&scan.alternatives, table).map(|filter| format!(" WHERE {filter}")).unwrap_or_default();
    format!(
        "SELECT __datalog_collect({{'{address}': {first}{others}}}) AS __delivered FROM {source} __datalog_row{filter} \
         HAVING __datalog_seal('{address}', __delivered)"
    )
}

fn column(column: &Column) -> String {
    let cast = if column.ty.is_unsupported() { "::VARCHAR" } else { "" };
    format!("__datalog_row.{}{cast}", sql_name(&column.name))
}

/// `None` if every row must be read.
fn filter(alternatives: &[Vec<Condition>], table: &[Column]) -> Option<String> {
    // A longer test costs DuckDB more than the rows cost the engine.
    const MOST_ALTERNATIVES: usize = 64;
    if alternatives.is_empty() || alternatives.len() > MOST_ALTERNATIVES {
        return None;
    }
    let all = |conditions: &Vec<Condition>| {
        let tests: Vec<_> = conditions.iter().filter_map(|test| condition(test, table)).collect();
        (!tests.is_empty()).then(|| tests.join(" AND "))
    };
    Some(alternatives.iter().map(all).collect::<Option<Vec<_>>>()?.join(" OR "))
}

/// `None` where DuckDB might drop a row that the engine would keep.
fn condition(condition: &Condition, table: &[Column]) -> Option<String> {
    match condition {
        Condition::Equal { column: index, value, ty } => {
            let tested = &table[*index];
            let constant = match (&tested.ty, ty.widest(), value) {
                (own, wide, _) if own.widest() != wide => return None,
                (_, Type::Int64, Value::Int(number)) => number.to_string(),
                (_, Type::UInt64, Value::Unsigned(number)) => format!("{number}::UBIGINT"),
                (_, Type::Bool, Value::Int(truth)) => (*truth != 0).to_string(),
                (_, Type::Date, Value::Int(days @ -1_000_000..=3_000_000)) => format!("DATE '1970-01-01' + ({days})"),
                (Type::Text, _, Value::Text(text)) => format!("({})::VARCHAR", literal(text)),
                (Type::Enum(members), _, Value::Text(text)) if members.contains(text) => literal(text),
                _ => return None,
            };
            Some(format!("{} = {constant}", column(tested)))
        }
        Condition::Part { columns, part } => {
            let hashes: Vec<_> = columns.iter().map(|&c| format!("datalog_hash({})", column(&table[c]))).collect();
            let sum = match hashes.as_slice() {
                [] => return None,
                [only] => only.clone(),
                _ => format!("(({}::HUGEINT) & {})::UBIGINT", hashes.join("::HUGEINT + "), u64::MAX),
            };
            Some(format!("{sum} % {}::UBIGINT = {}::UBIGINT", part.count, part.index))
        }
    }
}
