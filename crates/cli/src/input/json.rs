//! JSON and JSON Lines as tables. A row is an array or an object.

use std::borrow::Cow;
use std::collections::HashMap;

use arrow::array::RecordBatch;
use loadshare::host::quote::datalog_string;
use loadshare::language::front::NULL_SYMBOL;
use loadshare::text::ColumnBuilder;
use loadshare::{Column, Type};
use serde_json::value::RawValue;

use super::cell;
use super::infer::{Evidence, instant_type};
use super::json_rows::{JsonRow, Refusal, cause, each_row};
use super::table::{Table, batch};
use super::text_file::TextFile;
use crate::failure::{Result, fail};
use crate::tuning::MOST_KEYS;

pub struct JsonTable {
    file: TextFile,
    columns: Vec<Column>,
    is_declared: bool,
}

impl JsonTable {
    /// If the columns are not declared, it reads the whole file to learn their names and types.
    pub fn open(file: TextFile, declared: Option<&[Column]>) -> Result<JsonTable> {
        let columns = match declared {
            Some(declared) => declared.to_vec(),
            None => infer(&file)?,
        };
        Ok(JsonTable { file, columns, is_declared: declared.is_some() })
    }

    /// A column's value in a row, unless the row is an object without its name.
    fn value<'a>(&self, row: &JsonRow<'a>, column: usize) -> std::result::Result<Option<&'a RawValue>, String> {
        let name = &self.columns[column].name;
        match row {
            JsonRow::Array(values) if values.len() == self.columns.len() => Ok(Some(values[column])),
            JsonRow::Array(values) => Err(format!("expected {} values, found {}", self.columns.len(), values.len())),
            JsonRow::Object(entries) => {
                let in_any_case = || entries.iter().find(|(key, _)| self.is_declared && key.eq_ignore_ascii_case(name));
                Ok(entries.iter().find(|(key, _)| key == name).or_else(in_any_case).map(|(_, value)| *value))
            }
        }
    }

    fn push(
        &self,
        builder: &mut ColumnBuilder,
        ty: &Type,
        value: Option<&RawValue>,
    ) -> std::result::Result<(), String> {
        let Some(written) = value.map(RawValue::get).filter(|written| *written != "null") else {
            return cell::push(builder, ty, None);
        };
        match written.as_bytes()[0] {
            b'"' => cell::push(builder, ty, cell::unless_blank(&string(written)?, ty)),
            b'[' if self.is_declared && !matches!(ty, Type::Other(_)) => {
                cell::push(builder, ty, Some(&record(written)?))
            }
            // A number of JSON's has one meaning in every country.
            _ => builder.push_text(written).map_err(|unreadable| unreadable.to_string()),
        }
    }
}

impl Table for JsonTable {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn read(&self, wanted: &[usize], take: &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let columns = || wanted.iter().map(|index| &self.columns[*index]);
        let mut builders: Vec<_> = columns().map(|column| ColumnBuilder::new(&column.ty)).collect();
        let mut hand_over = |builders: &mut [ColumnBuilder], rows: usize| {
            take(batch(
                columns(),
                builders.iter_mut().map(ColumnBuilder::finish).collect::<loadshare::Result<_>>()?,
                rows,
            )?)
        };
        let mut is_found = vec![false; self.columns.len()];
        let mut has_rows = false;
        let mut rows = 0;
        let mut bytes = 0;
        each_row(&self.file, |row, length| {
            for (column, is_found) in is_found.iter_mut().enumerate() {
                *is_found = *is_found || self.value(&row, column).map_err(Refusal::Row)?.is_some();
            }
            for ((builder, index), column) in builders.iter_mut().zip(wanted).zip(columns()) {
                let pushed = self.push(builder, &column.ty, self.value(&row, *index).map_err(Refusal::Row)?);
                pushed.map_err(|why| Refusal::Row(format!("column {}: {why}", column.name)))?;
            }
            has_rows = true;
            rows += 1;
            bytes += length;
            if bytes >= self.file.budget.block() {
                bytes = 0;
                hand_over(&mut builders, std::mem::take(&mut rows)).map_err(Refusal::Other)?;
            }
            Ok(())
        })?;
        // A key that some rows lack is NULL there. One that all lack is misspelt.
        match is_found.iter().position(|is_found| has_rows && !is_found) {
            Some(column) => fail(format!("{}: no row has the key {}", self.file, self.columns[column].name)),
            None => hand_over(&mut builders, rows),
        }
    }
}

fn string(written: &str) -> std::result::Result<Cow<'_, str>, String> {
    match written.contains('\\') {
        true => serde_json::from_str(written).map(Cow::Owned).map_err(|error| cause(&error)),
        false => Ok(Cow::Borrowed(&written[1..written.len() - 1])),
    }
}

/// An array as a fact file has a record.
fn record(written: &str) -> std::result::Result<String, String> {
    let mut text = String::new();
    let mut rest = written;
    while let Some(first) = rest.chars().next() {
        let mut length = first.len_utf8();
        match first {
            '"' => {
                let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
                text +=
                    &datalog_string(&strings.next().transpose().map_err(|error| cause(&error))?.unwrap_or_default());
                length = strings.byte_offset();
            }
            'n' => {
                text += NULL_SYMBOL;
                length = "null".len();
            }
            '{' => return Err("write a record as an array of its fields".into()),
            ',' => text += ", ",
            _ if first.is_whitespace() => {}
            _ => text.push(first),
        }
        rest = &rest[length..];
    }
    Ok(text)
}

/// The keys in the order they first come, or `c0`, `c1` and so on for arrays, each with the type of its values.
fn infer(file: &TextFile) -> Result<Vec<Column>> {
    let mut positions: HashMap<String, usize> = HashMap::new();
    let mut found: Vec<(String, Evidence)> = Vec::new();
    each_row(file, |row, _| {
        let entries = match row {
            JsonRow::Object(entries) => entries,
            JsonRow::Array(values) => {
                values.into_iter().enumerate().map(|(at, value)| (format!("c{at}"), value)).collect()
            }
        };
        for (name, value) in entries {
            let position = *positions.entry(name).or_insert_with_key(|name| {
                found.push((name.clone(), Evidence::default()));
                found.len() - 1
            });
            let written = value.get();
            // A string that holds a number stays text, since its quotes are left on.
            let instant = written.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
            match instant.filter(|text| instant_type(text).is_some()) {
                Some(instant) => found[position].1.add(instant),
                None if written == "null" => {}
                None => found[position].1.add(written),
            }
        }
        match found.len() {
            ..=MOST_KEYS => Ok(()),
            _ => Err(Refusal::Row(format!("there are more than {MOST_KEYS} columns; declare the relation with .decl"))),
        }
    })?;
    if found.is_empty() {
        return fail(format!("{file} has no rows to take columns from; declare the relation with .decl"));
    }
    Ok(found.into_iter().map(|(name, evidence)| Column { name, ty: evidence.ty() }).collect())
}
