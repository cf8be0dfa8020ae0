//! Soufflé's JSON: an array of rows, each an array or an object.

use std::path::Path;

use encoding_rs::Encoding;
use loadshare::Column;
use serde_json::Value;

use super::{Loaded, columns, text};
use crate::facts::Cells;
use crate::failure::{Context, Result, fail};

pub fn read(path: &Path, encoding: Option<&'static Encoding>, declared: Option<&[Column]>) -> Result<Loaded> {
    let Some(declared) = declared else { return fail("a JSON input needs a .decl") };
    let rows: Vec<Value> = serde_json::from_str(&text::decoded(path, encoding)?).at(path.display())?;
    let mut batches = Vec::new();
    const BATCH_ROWS: usize = 8192;
    for (batch, rows) in rows.chunks(BATCH_ROWS).enumerate() {
        let mut arrays = Vec::new();
        for (index, column) in declared.iter().enumerate() {
            let mut cells = Cells::new(columns::kind(&column.ty));
            for (number, row) in rows.iter().enumerate() {
                let value = match row {
                    Value::Array(fields) if fields.len() == declared.len() => fields.get(index),
                    _ => row.get(&column.name),
                };
                let number = batch * BATCH_ROWS + number + 1;
                push(&mut cells, value).at(format_args!("{}, row {number}: column {}", path.display(), column.name))?;
            }
            arrays.push(columns::array(cells, &column.ty).at(path.display())?);
        }
        batches.push(columns::batch(declared, arrays, rows.len())?);
    }
    Ok(Loaded { columns: declared.to_vec(), batches, doubts: Vec::new() })
}

fn push(cells: &mut Cells, value: Option<&Value>) -> Result<()> {
    match value {
        None => return fail("a row must be an array with a value for each column, or an object with their names"),
        Some(Value::Null) => cells.push_null(),
        Some(Value::String(text)) => cells.push_text(text).or_else(fail)?,
        Some(other) => cells.push_text(&written(other)?).or_else(fail)?,
    }
    Ok(())
}

/// A value as a fact file has it, in which an array is a record.
fn written(value: &Value) -> Result<String> {
    Ok(match value {
        Value::Null => "nil".into(),
        Value::Array(fields) => format!("[{}]", fields.iter().map(written).collect::<Result<Vec<_>>>()?.join(", ")),
        Value::String(text) => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
        Value::Object(_) => return fail("write a record as an array of its fields"),
        Value::Bool(_) | Value::Number(_) => value.to_string(),
    })
}
