//! The rows of a derived program's output, with each value as a program would write it.

use std::collections::HashMap;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int64Type;
use loadshare_language::front::quote_text;
use loadshare_language::ir::Composite;
use loadshare_language::why::Inquiry;
use loadshare_language::why::layout::Slot;

use crate::text::{self, parse_record};
use crate::{Column, Result, Type, Value, values_from_arrow};

/// The rows of one output.
pub(super) struct Cells {
    columns: Vec<Texts>,
    pub rows: usize,
}

struct Texts {
    ty: Type,
    /// End to end.
    all: String,
    ends: Vec<usize>,
    /// The values themselves, if they are 64-bit integers.
    numbers: Vec<i64>,
}

impl Cells {
    pub fn new(columns: &[Column]) -> Cells {
        let empty = |column: &Column| Texts {
            ty: column.ty.clone(),
            all: String::new(),
            ends: Vec::new(),
            numbers: Vec::new(),
        };
        Cells { columns: columns.iter().map(empty).collect(), rows: 0 }
    }

    pub fn extend(&mut self, batch: &RecordBatch, composites: &[Composite]) -> Result<()> {
        for (Texts { ty, all, ends, numbers }, array) in self.columns.iter_mut().zip(batch.columns()) {
            numbers.extend(array.as_primitive_opt::<Int64Type>().into_iter().flat_map(|array| array.values()));
            for value in values_from_arrow(array, ty)? {
                match (&value, &*ty) {
                    // A record that is nested too deeply to be read stays as results have it.
                    (Value::Text(record), Type::Composite(_)) => match parse_record(record, ty, composites) {
                        Ok(record) => write_constant(all, &record, ty, composites),
                        Err(_) => all.push_str(record),
                    },
                    _ => write_constant(all, &value, ty, composites),
                }
                ends.push(all.len());
            }
        }
        self.rows += batch.num_rows();
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.columns
            .iter()
            .map(|texts| texts.all.len() + size_of_val(&texts.ends[..]) + size_of_val(&texts.numbers[..]))
            .sum()
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// The value in a column that numbers facts or aggregates.
    pub fn number(&self, row: usize, column: usize) -> i64 {
        self.columns[column].numbers[row]
    }

    pub fn text(&self, row: usize, column: usize) -> &str {
        let Texts { all, ends, .. } = &self.columns[column];
        &all[row.checked_sub(1).map_or(0, |before| ends[before])..ends[row]]
    }

    /// The template with the values of a row.
    pub fn fill(&self, row: usize, template: &[Slot]) -> String {
        let mut filled = String::new();
        for slot in template {
            filled.push_str(match slot {
                Slot::Text(text) => text,
                Slot::Column(column) => self.text(row, *column),
            });
        }
        filled
    }
}

pub(super) fn atom(name: &str, arguments: &[String]) -> String {
    format!("{name}({})", arguments.join(", "))
}

/// The first line on which each fact of the program stands, by its text.
pub(super) fn stated_lines(inquiry: &Inquiry) -> HashMap<String, usize> {
    let mut lines = HashMap::new();
    for (name, columns, values, line) in inquiry.stated_facts() {
        let constant = |(value, column): (&Value, &Column)| {
            let mut text = String::new();
            write_constant(&mut text, value, &column.ty.widest(), inquiry.composites());
            text
        };
        lines.entry(atom(name, &Vec::from_iter(values.iter().zip(columns).map(constant)))).or_insert(line);
    }
    lines
}

fn write_constant(out: &mut String, value: &Value, ty: &Type, composites: &[Composite]) {
    match (value, ty) {
        (Value::Null, _) => out.push_str("null"),
        (Value::Text(text), _) => out.push_str(&quote_text(text)),
        (Value::Float(float), _) if !float.is_finite() => {
            out.push_str(&format!("to_float(\"{}\")", text::format(value, ty)))
        }
        (Value::Composite { fields, .. }, _) if let Some(element) = ty.element() => {
            write_enclosed(out, ["list_value(", ")"], fields.iter().zip(std::iter::repeat(&element)), composites);
        }
        (Value::Composite { constructor, fields }, Type::Composite(id)) => {
            let chosen = &composites[*id].constructors[*constructor];
            let (open, close) = match (composites[*id].is_record, constructor) {
                (true, 0) => ("[".to_owned(), "]"),
                (true, _) => ("nil".to_owned(), ""),
                (false, _) => (format!("${}(", chosen.name), ")"),
            };
            write_enclosed(
                out,
                [&open, close],
                fields.iter().zip(chosen.fields.iter().map(|field| &field.ty)),
                composites,
            );
        }
        (
            _,
            Type::Date
            | Type::Time(_)
            | Type::TimeTz
            | Type::Timestamp { .. }
            | Type::Interval
            | Type::Uuid
            | Type::Blob,
        ) => {
            out.push_str(&quote_text(&text::format(value, ty)));
        }
        _ => text::write(out, value, ty),
    }
}

fn write_enclosed<'a>(
    out: &mut String,
    [open, close]: [&str; 2],
    parts: impl Iterator<Item = (&'a Value, &'a Type)>,
    composites: &[Composite],
) {
    out.push_str(open);
    for (index, (value, ty)) in parts.enumerate() {
        out.push_str(if index > 0 { ", " } else { "" });
        write_constant(out, value, ty, composites);
    }
    out.push_str(close);
}
