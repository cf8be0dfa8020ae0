//! The SQL that reads a call's inputs. Users' text gets into it only through the quoting here.

use loadshare::{Column, Condition, Input, Scan, Type, Value};

use crate::call::Address;

/// The scan's first column: false in a heartbeat, and left out of the result.
pub const LIVE: &str = "__datalog";

/// A table function without rows, and its one column. It stands in for an optional input's missing table.
pub const ABSENT: &str = "__datalog_absent";

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn literal(text: &str) -> String {
    // DuckDB's parser stops at a NUL.
    format!("'{}'", text.replace('\'', "''").replace('\0', "' || chr(0) || '"))
}

pub fn qualified(parts: &[String]) -> String {
    parts.iter().map(|part| identifier(part)).collect::<Vec<_>>().join(".")
}

/// The parts of `text`, if it is a name such as `raw."Flight legs"`.
pub fn name_parts(text: &str) -> Option<Vec<String>> {
    let (mut rest, mut parts) = (text.trim(), Vec::new());
    loop {
        let mut part = String::new();
        if rest.starts_with('"') {
            while let Some(quoted) = rest.strip_prefix('"') {
                if !part.is_empty() {
                    part.push('"');
                }
                let (inside, after) = quoted.split_once('"')?;
                part.push_str(inside);
                rest = after;
            }
        } else {
            let end = rest.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '$').unwrap_or(rest.len());
            part.push_str(&rest[..end]);
            rest = &rest[end..];
        }
        if part.is_empty() {
            return None;
        }
        parts.push(part);
        if rest.is_empty() {
            return Some(parts);
        }
        rest = rest.strip_prefix('.')?;
    }
}

/// The FROM item for a value of `inputs`. DuckDB's `query` refuses all but one SELECT.
pub fn given_source(text: &str) -> String {
    name_parts(text).map_or_else(|| format!("query({})", literal(text)), |parts| qualified(&parts))
}

/// The name of an input's own table: `raw.flights` is in the schema `raw`, unless it is quoted whole.
pub fn own_table(input: &Input) -> Vec<String> {
    name_parts(&input.name).filter(|_| !input.quoted).unwrap_or_else(|| vec![input.name.clone()])
}

/// A query that shows each source's row type to `__datalog_note` while it is bound, which is when
/// `struct_extract` evaluates its key.
pub fn probe<'a>(call: i64, sources: impl Iterator<Item = &'a str>) -> String {
    let note = |(index, source)| {
        format!(
            "SELECT struct_extract({{'k': 0}}, __datalog_note({call}, {index}, cast_to_type(NULL, __datalog_row))) \
             FROM {source} __datalog_row WHERE false"
        )
    };
    let probes: Vec<_> = sources.enumerate().map(note).collect();
    if probes.is_empty() { "SELECT 0".into() } else { probes.join(" UNION ALL ") }
}

/// The query that runs a call.
///
/// The `collectors` are the build side of a join, so they finish before the scan starts: the scan's
/// large estimate keeps it on the other side. They return no row, and an anti join with nothing
/// passes chunks on untouched. The filter drops the heartbeats; as a comparison it tests a constant vector once.
pub fn run(call: i64, collectors: &[String]) -> String {
    let join = match collectors {
        [] => String::new(),
        _ => format!(" ANTI JOIN ({}) ON {LIVE} = __delivered", collectors.join(" UNION ALL ")),
    };
    format!("FROM __datalog_scan({call}){join} WHERE {LIVE} > false")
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
    let cast = if let Type::Other(_) = column.ty { "::VARCHAR" } else { "" };
    format!("__datalog_row.{}{cast}", identifier(&column.name))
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
