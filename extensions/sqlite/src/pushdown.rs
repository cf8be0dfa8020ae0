//! A scan's conditions as a WHERE clause.
//!
//! The engine tests every condition again, so the clause may keep too many rows, but never too few.
//! A column's own collation stays, which lets SQLite use its index: under any collation, equal
//! bytes are equal.

use loadshare::host::quote::sql_name;
use loadshare::host::sqlite::{Cell, InputColumn, Typing};
use loadshare::{Condition, Scan, Type, Value};

use crate::tuning::MOST_CONDITIONS;

/// A column of the table `t` in SQL. Without the alias, SQLite would take an unknown name for a text constant.
pub fn column_sql(column: &InputColumn) -> String {
    format!("t.{}", sql_name(&column.stored_name))
}

/// The clause, which can be empty, and the values of its parameters.
pub fn where_clause<'a>(table: &[InputColumn], scan: &'a Scan) -> (String, Vec<Cell<'a>>) {
    let mut alternatives = Vec::new();
    let mut constants = Vec::new();
    for conditions in &scan.alternatives {
        let tests: Vec<_> = conditions.iter().filter_map(|condition| test(table, condition, &mut constants)).collect();
        alternatives.push(tests.join(" AND "));
    }
    let count: usize = scan.alternatives.iter().map(Vec::len).sum();
    if count == 0 || count > MOST_CONDITIONS || alternatives.iter().any(String::is_empty) {
        return Default::default();
    }
    (format!(" WHERE {}", alternatives.join(" OR ")), constants)
}

fn test<'a>(table: &[InputColumn], condition: &'a Condition, constants: &mut Vec<Cell<'a>>) -> Option<String> {
    match condition {
        Condition::Equal { column, value, ty } => {
            let tested = &table[*column];
            let constant = match (value, ty.widest(), &tested.column.ty) {
                (Value::Int(value), Type::Int64, Type::Int64) => Cell::Integer(*value),
                (Value::Unsigned(value), Type::UInt64, Type::UInt64) => Cell::Integer((*value).try_into().ok()?),
                (Value::Float(value), Type::Float64, Type::Float64) if value.is_finite() => Cell::Real(*value),
                (Value::Text(text), Type::Text, Type::Text) => Cell::text(text),
                _ => return None,
            };
            constants.push(constant);
            // Under a `.decl`, the text '007' is read as 7 and 7 as '7', so values of the other kinds
            // must pass. Numbers sort before all text and blobs after, which makes each kind a range of an index.
            let others: &[&str] = match (constant, &tested.affinity) {
                _ if tested.typing != Typing::Declared => &[],
                (Cell::Text(_), _) => &["< ''", ">= x''"],
                // The second is for a compound view, whose other arms can have TEXT affinity.
                (_, Some(Type::Int64 | Type::Float64)) => &["> 9e999", ">= ''"],
                // A collation can sort text before ''. Naming one costs the index in recent releases.
                _ => &[">= '' COLLATE BINARY"],
            };
            let name = column_sql(tested);
            let others: String =
                others.iter().map(|range| format!(" OR likelihood({name} {range}, 0.000001)")).collect();
            Some(format!("({name} = ?{others})"))
        }
        Condition::Part { columns, part } => {
            let index = i64::try_from(part.index).ok()?;
            let count = i64::try_from(part.count).ok()?;
            // A value that is converted on the way in hashes differently afterwards, so it must pass.
            let mut tests = String::new();
            let mut names = String::new();
            for &column in columns {
                let class = match table[column].column.ty {
                    Type::Int64 => "integer",
                    Type::Float64 => "real",
                    Type::Text => "text",
                    Type::Blob => "blob",
                    _ => return None,
                };
                tests += &format!("typeof({}) <> '{class}' OR ", column_sql(&table[column]));
                names += &format!(", {}", column_sql(&table[column]));
            }
            (1..MOST_CONDITIONS)
                .contains(&columns.len())
                .then(|| format!("({tests}datalog_part({count}{names}) = {index})"))
        }
    }
}
