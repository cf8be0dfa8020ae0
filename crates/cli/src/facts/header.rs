//! Decides whether a file's first row is a header. Where that is a guess it says so, or asks.

use super::dialect::Form;
use super::remark::Note;
use super::request::{Declared, Kind, Request, Style};
use super::sample::{Look, Row, usual_width};

/// The number of rows above the header: those before the declared names, else those with a single
/// cell above a wider table.
pub fn titles(rows: &[Row], declared: Option<&[Declared]>) -> usize {
    let above = rows.iter().take_while(|row| row.filled() == 1).count();
    let named =
        declared.and_then(|declared| rows.iter().take(above + 1).position(|row| row.positions(declared).is_some()));
    let is_header = |row: &Row| row.cells().all(|cell| Look::of(cell) != Look::Number);
    named.unwrap_or(if usual_width(rows) > 1 && rows.get(above).is_some_and(is_header) { above } else { 0 })
}

/// The first row of a file for which the program does not state `headers`.
pub struct FirstRow<'a> {
    pub row: &'a Row<'a>,
    pub below: &'a [Row<'a>],
    pub form: &'a Form,
    pub request: &'a Request,
}

impl FirstRow<'_> {
    pub fn is_header(&self, warnings: &mut Vec<Note>) -> Result<bool, Note> {
        match &self.request.declared {
            Some(declared) => self.of_declared(declared, warnings),
            None if self.form.csv => self.of_undeclared(warnings),
            None => Ok(false),
        }
    }

    fn note(&self, message: &str) -> Note {
        Note::new(self.row.start, message)
    }

    /// Whether one of its cells comes again below, as the nodes of a graph do and the names of columns do not.
    fn recurs(&self) -> bool {
        let comes_again = |cell: &str| self.below.iter().flat_map(Row::cells).any(|other| other == cell);
        self.row.cells().any(|cell| !cell.is_empty() && comes_again(cell))
    }

    fn of_declared(&self, declared: &[Declared], warnings: &mut Vec<Note>) -> Result<bool, Note> {
        let typed = declared.iter().enumerate().filter(|(_, column)| column.kind != Kind::Text);
        let cells: Vec<_> =
            typed.filter_map(|(at, column)| Some((self.row.cells().nth(self.request.field(at)?)?, column))).collect();
        let is_name =
            |(cell, column): &(&str, &Declared)| cell.starts_with(char::is_alphabetic) && !(column.accepts)(cell);
        let has_names = self.row.positions(declared).is_some();
        match (has_names, cells.is_empty(), self.form.csv) {
            (true, true, false) => {
                warnings.push(self.note(
                    "the row repeats the column names and is read as a fact; \
                     add headers=true to the .input if it is a header, or headers=false",
                ));
                Ok(false)
            }
            (true, ..) => Ok(true),
            (false, true, true) if self.request.style == Style::Facts || declared.is_empty() => Ok(false),
            (false, true, true) if self.request.style == Style::Tsv && self.recurs() => Ok(false),
            (false, true, true) => Err(self.note(
                "cannot tell whether this row is a header, as it does not hold the declared column names; \
                 add headers=true or headers=false to the .input",
            )),
            (false, false, true) if cells.iter().all(is_name) => {
                warnings.push(self.note(
                    "the row is taken as a header; it does not hold the declared column names, \
                     so columns are read by position",
                ));
                Ok(true)
            }
            (false, ..) => Ok(false),
        }
    }

    fn of_undeclared(&self, warnings: &mut Vec<Note>) -> Result<bool, Note> {
        let looks: Vec<_> = self.row.cells().map(Look::of).collect();
        let look_below = |column: usize| Look::of_column(self.below, column);
        let columns = || looks.iter().copied().enumerate();
        let is_like_below =
            |(column, look)| look != Look::Word && (self.below.is_empty() || look == look_below(column));
        let holds_values = looks.contains(&Look::Number) || columns().any(is_like_below);
        let names_values = columns().any(|(column, look)| look == Look::Word && look_below(column) != Look::Word);
        // The outputs of Soufflé and of this command have tabs and no header, and edge lists have none below comments.
        let may_be_output = self.request.style == Style::FactsOrCsv && self.form.dialect.has_tabs();
        let is_often_bare = may_be_output || self.request.style == Style::Facts;
        let has_comments = self.form.dialect.comments.is_some();
        if self.row.cells().any(|cell| self.request.names(cell)) || names_values && !holds_values {
            return Ok(true);
        }
        if (is_often_bare || has_comments) && !names_values && (holds_values || self.recurs()) {
            return Ok(false);
        }
        if holds_values {
            return Err(self.note(
                "the first row holds numbers or other values, so it may not be a header; \
                 add headers=true or headers=false to an .input",
            ));
        }
        if is_often_bare || has_comments && self.form.dialect.has_tabs() {
            return Err(
                self.note("cannot tell whether this row is a header; add headers=true or headers=false to an .input")
            );
        }
        // An output of one column shows no tab, but it is in order.
        let firsts = || std::iter::once(self.row).chain(self.below).map(|row| &row.fields[0].text);
        let is_like_output = self.request.style == Style::FactsOrCsv && looks.len() == 1 && firsts().is_sorted();
        if is_like_output || self.recurs() {
            warnings.push(self.note(
                "the row is taken as a header, though it looks like the rows below it; \
                 add headers=true or headers=false to an .input",
            ));
        }
        Ok(true)
    }
}
