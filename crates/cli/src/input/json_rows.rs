//! Splits JSON into rows, a piece at a time: an array of rows, or JSON Lines.

use std::collections::BTreeMap;
use std::io::Read;

use serde_json::value::RawValue;

use super::text_file::TextFile;
use crate::facts::{Blocks, Remark};
use crate::failure::{Failure, Result};

/// A row's values as they are written, so that no number loses a digit on the way.
pub enum JsonRow<'a> {
    Array(Vec<&'a RawValue>),
    /// In the order of the file.
    Object(Vec<(String, &'a RawValue)>),
}

impl<'a> JsonRow<'a> {
    fn parse(row: &'a RawValue) -> std::result::Result<JsonRow<'a>, String> {
        match row.get().as_bytes()[0] {
            b'[' => serde_json::from_str(row.get()).map(JsonRow::Array).map_err(|error| cause(&error)),
            b'{' => {
                let entries: BTreeMap<String, &RawValue> =
                    serde_json::from_str(row.get()).map_err(|error| cause(&error))?;
                let mut entries = Vec::from_iter(entries);
                entries.sort_by_key(|(_, value)| value.get().as_ptr());
                Ok(JsonRow::Object(entries))
            }
            _ => Err("a row must be an array or an object".into()),
        }
    }
}

/// Why a row was not taken.
pub enum Refusal {
    /// What is wrong with it. The place is added.
    Row(String),
    Other(Failure),
}

/// What may come next in the file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expected {
    Line,
    Opening,
    FirstRow,
    Row,
    Comma,
    Nothing,
}

/// Calls `take` with each row, and the length of its text.
pub fn each_row(
    file: &TextFile,
    mut take: impl FnMut(JsonRow, usize) -> std::result::Result<(), Refusal>,
) -> Result<()> {
    let mut blocks = file.open()?;
    let placed = |remark| file.placed(remark);
    let mut expected =
        if is_array_of_rows(blocks.head().map_err(placed)?) { Expected::Opening } else { Expected::Line };
    let mut rows = 0;
    while let Some(block) = next_block(&mut blocks, file, expected).map_err(placed)? {
        let text = block.text.as_str();
        let fault = |rest: &str, message: String| {
            placed(Remark { line: block.first_line + text[..text.len() - rest.len()].matches('\n').count(), message })
        };
        let mut rest = text;
        while let Some(item) = next_item(&mut rest, &mut expected).map_err(|message| fault(rest, message))? {
            rows += 1;
            let start = &text[text.len() - rest.len() - item.get().len()..];
            match JsonRow::parse(item).map_err(Refusal::Row).and_then(|row| take(row, item.get().len())) {
                Ok(()) => {}
                Err(Refusal::Row(why)) => return Err(fault(start, format!("row {rows}: {why}"))),
                Err(Refusal::Other(failure)) => return Err(failure),
            }
        }
    }
    match expected {
        Expected::Line | Expected::Nothing => Ok(()),
        _ => Err(placed(Remark { line: blocks.line(), message: "the array of rows is never closed".into() })),
    }
}

/// In JSON Lines the first line is an object, an array that does not start with a row, or an array with more below.
fn is_array_of_rows(head: &str) -> bool {
    let head = head.trim();
    let Some(inner) = head.strip_prefix('[') else { return false };
    let is_whole_line = head.split_once('\n').is_some_and(|(line, _)| serde_json::from_str::<&RawValue>(line).is_ok());
    !is_whole_line && (inner.is_empty() || inner.trim_start().starts_with(['[', '{', ']']))
}

/// A block that ends where a row does.
fn next_block(
    blocks: &mut Blocks<impl Read>,
    file: &TextFile,
    expected: Expected,
) -> std::result::Result<Option<crate::facts::Block>, Remark> {
    blocks.next(file.budget.block(), |text| {
        let mut expected = expected;
        let mut rest = text;
        let mut end = 0;
        loop {
            match next_item(&mut rest, &mut expected) {
                Ok(Some(_)) => end = text.len() - rest.len(),
                Ok(None) => return text.len(),
                // Unless the row is only cut short, more text will not mend it, and reading the block reports it.
                Err(_) if end == 0 && !is_cut_short(rest) => return text.len(),
                Err(_) => return end,
            }
        }
    })
}

fn is_cut_short(row: &str) -> bool {
    // A number that is cut after its sign or its point is invalid as it stands.
    let row = row.trim_end_matches(['-', '+', '.', 'e', 'E']);
    serde_json::from_str::<&RawValue>(row).is_err_and(|error| error.is_eof())
}

/// Takes the next row from `rest`, with what stands before it. If it fails, `rest` starts at the fault.
fn next_item<'a>(rest: &mut &'a str, expected: &mut Expected) -> std::result::Result<Option<&'a RawValue>, String> {
    loop {
        *rest = rest.trim_ascii_start();
        *expected = match (*expected, rest.as_bytes().first()) {
            (_, None) => return Ok(None),
            (Expected::Opening, Some(b'[')) => Expected::FirstRow,
            (Expected::FirstRow | Expected::Comma, Some(b']')) => Expected::Nothing,
            (Expected::Comma, Some(b',')) => Expected::Row,
            (Expected::Opening | Expected::Comma, _) => return Err("expected `,` or `]` after a row".into()),
            (Expected::Nothing, _) => return Err("text follows the array of rows".into()),
            (Expected::Line | Expected::FirstRow | Expected::Row, _) => {
                let mut values = serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>();
                let row =
                    values.next().transpose().map_err(|error| format!("the row is not JSON: {}", cause(&error)))?;
                *rest = &rest[values.byte_offset()..];
                *expected = if *expected == Expected::Line { Expected::Line } else { Expected::Comma };
                return Ok(row);
            }
        };
        *rest = &rest[1..];
    }
}

/// An error without its place, which is counted from the row's start.
pub fn cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.split(" at line ").next().unwrap_or(&text).to_owned()
}
