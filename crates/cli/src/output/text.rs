//! Results as fact files, CSV and JSON.

use arrow::array::{AsArray, RecordBatch};
use loadshare::Column;
use loadshare::language::front::format_float;

use super::cell::{Cell, Cells, hexadecimal};
use crate::failure::Result;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Notation {
    Delimited { delimiter: String, quoting: Quoting, headers: bool },
    Json { objects: bool },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quoting {
    /// Soufflé's fact files.
    Never,
    /// Soufflé's `rfc4180=true`.
    AllText,
    /// CSV, where empty text is quoted to tell it from NULL.
    AsNeeded,
}

impl Notation {
    /// What stands before the rows.
    pub fn opening(&self, columns: &[Column]) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Notation::Json { .. } => out.push(b'['),
            Notation::Delimited { delimiter, quoting, headers: true } => {
                let quoting = if *quoting == Quoting::Never { Quoting::Never } else { Quoting::AsNeeded };
                for (index, column) in columns.iter().enumerate() {
                    out.extend(if index > 0 { delimiter.as_bytes() } else { b"" });
                    field(&mut out, &column.name, delimiter, quoting);
                }
                out.push(b'\n');
            }
            Notation::Delimited { .. } => {}
        }
        out
    }

    /// How many bytes of [`Self::rows`] only separate them from earlier rows.
    pub fn separator_bytes(&self) -> usize {
        usize::from(matches!(self, Notation::Json { .. }))
    }

    pub fn closing(&self) -> &'static [u8] {
        if matches!(self, Notation::Json { .. }) { b"\n]\n" } else { b"" }
    }

    /// Whether a value holds a line break or a tab that will read back as the end of a row or a field.
    pub fn garbles(&self, batch: &RecordBatch) -> bool {
        let Notation::Delimited { delimiter, quoting: Quoting::Never, .. } = self else { return false };
        let separator = if delimiter == "\t" && batch.num_columns() > 1 { b'\t' } else { b'\n' };
        batch.columns().iter().filter_map(|array| array.as_string_opt::<i32>()).any(|array| {
            let offsets = array.value_offsets();
            let bytes = &array.value_data()[offsets[0] as usize..offsets[offsets.len() - 1] as usize];
            memchr::memchr2(b'\n', separator, bytes).is_some()
        })
    }

    pub fn rows(&self, batch: &RecordBatch, names: &[Column]) -> Result<Vec<u8>> {
        let columns = batch.columns().iter().map(Cells::new).collect::<Result<Vec<_>>>()?;
        let mut out = Vec::with_capacity(batch.num_rows() * (8 * columns.len() + 1));
        for row in 0..batch.num_rows() {
            match self {
                Notation::Delimited { .. } if columns.is_empty() => out.extend(b"()\n"),
                Notation::Delimited { delimiter, quoting, .. } => {
                    for (index, cells) in columns.iter().enumerate() {
                        match delimiter.as_bytes() {
                            _ if index == 0 => {}
                            [byte] => out.push(*byte),
                            bytes => out.extend_from_slice(bytes),
                        }
                        delimited(&mut out, cells.get(row), delimiter, *quoting);
                    }
                    out.push(b'\n');
                }
                Notation::Json { objects } => {
                    out.extend(if *objects { b",\n{" } else { b",\n[" });
                    for (index, (cells, column)) in columns.iter().zip(names).enumerate() {
                        out.extend(if index > 0 { ", " } else { "" }.as_bytes());
                        if *objects {
                            serde_json::to_writer(&mut out, &column.name)?;
                            out.extend(b": ");
                        }
                        json(&mut out, cells.get(row))?;
                    }
                    out.push(if *objects { b'}' } else { b']' });
                }
            }
        }
        Ok(out)
    }
}

#[inline]
fn delimited(out: &mut Vec<u8>, cell: Cell, delimiter: &str, quoting: Quoting) {
    match cell {
        Cell::Null => {}
        Cell::Bool(value) => out.extend_from_slice(if value { b"true" } else { b"false" }),
        Cell::Number(value) => out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
        Cell::Unsigned(value) => out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
        Cell::Float(value) if quoting == Quoting::AsNeeded => out.extend_from_slice(format!("{value:?}").as_bytes()),
        Cell::Float(value) => out.extend_from_slice(format_float(value).as_bytes()),
        Cell::Digits(text) => out.extend_from_slice(text.as_bytes()),
        Cell::Text(text) => field(out, text, delimiter, quoting),
        Cell::Blob(bytes) => field(out, &hexadecimal(bytes), delimiter, quoting),
    }
}

#[inline]
fn field(out: &mut Vec<u8>, text: &str, delimiter: &str, quoting: Quoting) {
    let quoted = match quoting {
        Quoting::Never => false,
        Quoting::AllText => true,
        Quoting::AsNeeded => {
            let is_special = |byte: u8| matches!(byte, b'"' | b'\n' | b'\r') || delimiter.as_bytes()[0] == byte;
            text.is_empty() || text.starts_with([' ', '\t']) || text.bytes().any(is_special)
        }
    };
    if quoted {
        out.push(b'"');
        out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
        out.push(b'"');
    } else {
        out.extend_from_slice(text.as_bytes());
    }
}

fn json(out: &mut Vec<u8>, cell: Cell) -> Result<()> {
    match cell {
        Cell::Null => out.extend(b"null"),
        Cell::Text(text) => serde_json::to_writer(out, text)?,
        Cell::Blob(bytes) => serde_json::to_writer(out, &hexadecimal(bytes))?,
        // JSON has no such numbers.
        Cell::Float(value) if !value.is_finite() => serde_json::to_writer(out, &value.to_string())?,
        other => delimited(out, other, ",", Quoting::AsNeeded),
    }
    Ok(())
}
