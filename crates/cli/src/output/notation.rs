//! How rows are spelled in fact files, CSV and JSON.

use loadshare::language::front::format_float;
use loadshare::{Column, Type};

use super::cell::{Cell, Cells};
use crate::failure::Result;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Notation {
    Delimited {
        delimiter: String,
        quoting: Quoting,
        headers: bool,
    },
    /// An array of rows, or with `lines` a row a line.
    Json {
        objects: bool,
        lines: bool,
    },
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
            Notation::Json { lines: false, .. } => out.push(b'['),
            // The blank line would read back as the fact.
            Notation::Delimited { quoting: Quoting::AsNeeded, .. } if columns.is_empty() => {}
            Notation::Delimited { delimiter, quoting, headers: true } => {
                let quoting = if *quoting == Quoting::Never { Quoting::Never } else { Quoting::AsNeeded };
                for (index, column) in columns.iter().enumerate() {
                    out.extend(if index > 0 { delimiter.as_bytes() } else { b"" });
                    field(&mut out, &column.name, delimiter, quoting);
                }
                out.push(b'\n');
            }
            Notation::Delimited { .. } | Notation::Json { .. } => {}
        }
        out
    }

    /// How many bytes of [`Self::rows`] only separate them from earlier rows.
    pub fn separator_bytes(&self) -> usize {
        usize::from(matches!(self, Notation::Json { lines: false, .. }))
    }

    pub fn closing(&self) -> &'static [u8] {
        if matches!(self, Notation::Json { lines: false, .. }) { b"\n]\n" } else { b"" }
    }

    /// Whether every symbol inside a record is in quotes, as Soufflé has them there.
    pub fn quotes_symbols(&self) -> bool {
        matches!(self, Notation::Json { .. } | Notation::Delimited { quoting: Quoting::AllText, .. })
    }

    /// The text of so many rows of `cells`, which has an entry for each of `columns`.
    pub fn rows(&self, cells: &[Cells], rows: usize, columns: &[Column]) -> Result<Vec<u8>> {
        let mut out = Vec::with_capacity(rows * (8 * cells.len() + 1));
        match self {
            Notation::Delimited { .. } if cells.is_empty() => out = b"()\n".repeat(rows),
            Notation::Delimited { delimiter, quoting, .. } => {
                delimited_rows(&mut out, cells, rows, columns, delimiter, *quoting);
            }
            Notation::Json { objects, lines } => {
                for row in 0..rows {
                    out.extend_from_slice(if *lines { b"" } else { b",\n" });
                    json_row(&mut out, cells, row, objects.then_some(columns))?;
                    out.extend_from_slice(if *lines { b"\n" } else { b"" });
                }
            }
        }
        Ok(out)
    }
}

fn delimited_rows(
    out: &mut Vec<u8>,
    cells: &[Cells],
    rows: usize,
    columns: &[Column],
    delimiter: &str,
    quoting: Quoting,
) {
    let quotes_numbers = quoting != Quoting::Never && is_in_numbers(delimiter);
    // In CSV a row of only NULLs would be skipped as blank. Where `""` is no text, it is NULL too.
    let takes_no_text = |column: &Column| !matches!(column.ty.widest(), Type::Text | Type::Blob);
    let marked = columns.iter().position(takes_no_text).filter(|_| quoting == Quoting::AsNeeded);
    for row in 0..rows {
        for (index, column) in cells.iter().enumerate() {
            match delimiter.as_bytes() {
                _ if index == 0 => {}
                [byte] => out.push(*byte),
                bytes => out.extend_from_slice(bytes),
            }
            match column.get(row) {
                Cell::Null if marked == Some(index) && cells.iter().all(|all| matches!(all.get(row), Cell::Null)) => {
                    out.extend_from_slice(b"\"\"");
                }
                cell @ (Cell::Null | Cell::Text(_)) => delimited(out, cell, delimiter, quoting),
                cell if quotes_numbers => field(out, &number_text(cell), delimiter, Quoting::AsNeeded),
                cell => delimited(out, cell, delimiter, quoting),
            }
        }
        out.push(b'\n');
    }
}

/// Whether the text of a number or a truth can hold the start of this delimiter.
pub fn is_in_numbers(delimiter: &str) -> bool {
    delimiter.starts_with(|c: char| c.is_ascii_alphanumeric() || "+-.".contains(c))
}

/// A cell as a fact file has it.
pub fn number_text(cell: Cell) -> String {
    let mut out = Vec::new();
    delimited(&mut out, cell, "\t", Quoting::Never);
    String::from_utf8_lossy(&out).into_owned()
}

/// Whether a reader would find the delimiter in a text, or across its end.
pub fn splits(text: &str, delimiter: &str) -> bool {
    text.contains(delimiter) || delimiter.len() > 1 && [text, delimiter].concat().find(delimiter) != Some(text.len())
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

/// An object if there are `names`, else an array.
fn json_row(out: &mut Vec<u8>, cells: &[Cells], row: usize, names: Option<&[Column]>) -> Result<()> {
    out.push(if names.is_some() { b'{' } else { b'[' });
    for (index, column) in cells.iter().enumerate() {
        out.extend(if index > 0 { ", " } else { "" }.as_bytes());
        if let Some(names) = names {
            serde_json::to_writer(&mut *out, &names[index].name)?;
            out.extend(b": ");
        }
        match column.get(row) {
            Cell::Text(text) if column.is_json => out.extend(text.as_bytes()),
            cell => json(out, cell)?,
        }
    }
    out.push(if names.is_some() { b'}' } else { b']' });
    Ok(())
}

fn json(out: &mut Vec<u8>, cell: Cell) -> Result<()> {
    match cell {
        Cell::Null => out.extend(b"null"),
        Cell::Text(text) => serde_json::to_writer(out, text)?,
        // JSON has no such numbers.
        Cell::Float(value) if !value.is_finite() => serde_json::to_writer(out, &value.to_string())?,
        other => delimited(out, other, ",", Quoting::AsNeeded),
    }
    Ok(())
}
