//! The SQL that reads a call's inputs. Users' text gets into it only through quoting.

use loadshare::host::quote::{Dialect, name_parts, sql_name, sql_qualified};
use loadshare::{Column, Condition, Scan, Type, Value};

use super::address::Address;
use super::sieve::Sieve;
use super::state::ProbedInput;
use crate::api::handles::is_version_2;
use crate::quote::literal;

/// The scan's first column: false in a heartbeat, and left out of the result.
pub const LIVE: &str = "__datalog";

/// The table function that runs a call.
pub const SCAN: &str = "__datalog_scan";

/// A table function without rows that keeps a call alive, and its one column.
pub const EMPTY: &str = "__datalog_empty";

/// A table function with the scan's columns and no rows.
pub const SHAPE: &str = "__datalog_shape";

/// A table function without rows that claims a vast number. DuckDB 1.4 and 1.5 finish a union's first branch before they
/// start the second, if some table in the first looks large enough for all their threads.
pub const VAST: &str = "__datalog_vast";

/// The table function that offers the values of a [`Sieve`], its column, and the function that notes those that pass.
pub const OFFER: &str = "__datalog_offer";
pub const VALUE: &str = "__datalog_value";
pub const PASSED: &str = "__datalog_passed";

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
/// With `sieves`, the collectors go in [a query of their own](sifting) before the scan.
pub fn run(call: i64, mut collectors: Vec<String>, sieves: &[Sieve]) -> String {
    let mut first_branch = String::new();
    let mut join = String::new();
    if !sieves.is_empty() {
        first_branch = format!("({}) UNION ALL ", sifting(call, collectors, sieves));
    } else if !collectors.is_empty() {
        // In a recursive CTE, DuckDB 2.0 builds a join only once unless an extension's table function
        // feeds it. It repeats the scan every round, so it must repeat the collectors too.
        collectors.push(format!("SELECT true FROM {EMPTY}({call})"));
        join = format!(" ANTI JOIN ({}) ON {LIVE} = __delivered", collectors.join(" UNION ALL "));
    }
    let scan = format!("FROM {SCAN}({call}){join} WHERE {LIVE} > false");
    if is_version_2() {
        return scan;
    }
    // Earlier releases would push the caller's filters down, and test them on a heartbeat. A filter on a volatile column
    // stays where it is. A LIMIT or a sample would stop it too, but would leave the scan one thread.
    let columns = format!("CASE WHEN {BARRIER}({LIVE}) THEN COLUMNS(* EXCLUDE ({LIVE})) END");
    format!("{first_branch}SELECT true AS {LIVE}, {columns} {scan}")
}

/// A query without rows that runs the `collectors` and then fills the sieves, as [`offers`](super::offers) describes.
///
/// It is the first branch of a union, and [`VAST`] makes the scan in the second wait for it. If the scan itself were
/// under these joins or this CTE, it would have to write columns that the caller does not read.
///
/// A comparison goes under an aggregate, whose argument then sees only what passes. The second grouping column keeps
/// DuckDB from dropping the join as one that cannot change the rows.
fn sifting(call: i64, mut collectors: Vec<String>, sieves: &[Sieve]) -> String {
    // The table stands right under a join, where DuckDB asks for its size even with the optimiser off. The aggregate keeps
    // that size from the joins above. The volatile call keeps DuckDB 1.5 from moving the table out of this branch, as it
    // does with what two copies of a CTE have in common.
    collectors.push(format!(
        "SELECT true AS __delivered FROM {VAST}({call}) ANTI JOIN (SELECT {BARRIER}(true) AS yes) ON {VAST} = yes \
         HAVING count(*) > 0"
    ));
    let inputs = format!("__datalog_inputs_{call}");
    let join = |(index, sieve): (usize, &Sieve)| {
        format!(
            " LEFT JOIN (SELECT {VALUE} FROM {OFFER}({call}, {index}) ANTI JOIN {inputs} ON {LIVE} = __delivered \
             GROUP BY {VALUE}, {LIVE} HAVING bool_or({PASSED}({call}, {index}, {VALUE}))) sieve{index} \
             ON shape.{} = sieve{index}.{VALUE}",
            sql_name(&sieve.name)
        )
    };
    let joins: String = sieves.iter().enumerate().map(join).collect();
    let collectors = collectors.join(" UNION ALL ");
    format!("WITH {inputs} AS MATERIALIZED ({collectors}) SELECT shape.* FROM {SHAPE}({call}) shape{joins}")
}

/// What follows a query without rows, so that the call's plan is bound after it and gives all the rows.
///
/// A union pads the first query with NULLs, on which a DuckDB that is not `is_version_2` would try the caller's filters.
pub fn then_plan(is_version_2: bool) -> String {
    let plan = "query(__datalog_plan())";
    if is_version_2 { format!("UNION ALL BY NAME FROM {plan}") } else { format!("RIGHT JOIN {plan} USING ({LIVE})") }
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
