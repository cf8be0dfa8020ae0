//! A file's first rows, from which its layout is worked out.

use super::request::Declared;
use super::split::{Dialect, Field, Splitter};
use super::tuning::SAMPLE_ROWS;

/// A row that is not blank.
pub struct Row<'a> {
    pub start: usize,
    pub end: usize,
    pub fields: Vec<Field<'a>>,
}

impl Row<'_> {
    /// The number of fields up to the last that holds something.
    pub fn filled(&self) -> usize {
        self.fields.iter().rposition(|field| !field.text.trim().is_empty()).map_or(0, |last| last + 1)
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| field.text.trim())
    }

    /// Where each declared column's name stands, if all of them do.
    pub fn positions(&self, declared: &[Declared]) -> Option<Vec<usize>> {
        let position = |Declared { name, .. }: &Declared| {
            let exact = self.cells().position(|cell| cell == name);
            exact.or_else(|| self.cells().position(|cell| cell.eq_ignore_ascii_case(name)))
        };
        declared.iter().map(position).collect::<Option<Vec<_>>>().filter(|found| !found.is_empty())
    }
}

/// What a cell looks like.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Look {
    Number,
    Date,
    Truth,
    Word,
}

impl Look {
    pub fn of(cell: &str) -> Look {
        match cell.as_bytes() {
            [b'0'..=b'9', _, _, _, b'-', b'0'..=b'9', _, b'-', b'0'..=b'9', _, ..] => Look::Date,
            [b'0'..=b'9' | b'-' | b'.', ..] if cell.parse::<f64>().is_ok() => Look::Number,
            _ if cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false") => Look::Truth,
            _ => Look::Word,
        }
    }

    /// The look of all the cells that a column has in these rows. It is `Word` if they differ, or there are none.
    pub fn of_column(rows: &[Row], column: usize) -> Look {
        let cells = rows.iter().filter_map(|row| row.cells().nth(column)).filter(|cell| !cell.is_empty());
        cells.map(Look::of).reduce(|all, next| if all == next { all } else { Look::Word }).unwrap_or(Look::Word)
    }
}

pub fn sample<'a>(text: &'a str, start: usize, dialect: &'a Dialect) -> Vec<Row<'a>> {
    let mut splitter = Splitter::new(text, start, dialect);
    let mut rows = Vec::new();
    let mut fields = Vec::new();
    while rows.len() < SAMPLE_ROWS {
        match splitter.next_row(&mut fields) {
            Ok(Some(_)) if fields.iter().all(Field::is_blank) => {}
            Ok(Some(start)) => rows.push(Row { start, end: splitter.offset(), fields: fields.clone() }),
            // Reading the rows reports the error.
            Ok(None) | Err(_) => break,
        }
    }
    rows
}

/// The number of fields that most rows have.
pub fn usual_width(rows: &[Row]) -> usize {
    let count = |width: usize| rows.iter().filter(|row| row.fields.len() == width).count();
    rows.iter().map(|row| row.fields.len()).max_by_key(|width| (count(*width), *width)).unwrap_or(0)
}
