//! Works out from a file's first rows how it is split, where its data starts and which field is which column.

use std::collections::HashSet;
use std::io::Read;

use super::blocks::Blocks;
use super::comments::form_below_comments;
use super::dialect::Form;
use super::header::{FirstRow, titles};
use super::remark::{Note, Remark};
use super::request::{Declared, Kind, Request, Style};
use super::sample::{Row, sample};
use super::split::{Comments, Dialect};

pub struct PlacedColumn {
    /// The declared name, else that of the header, else `c0`, `c1` and so on.
    pub name: String,
    pub kind: Kind,
    pub field: usize,
}

/// What becomes of a row with more fields than the layout's width.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExtraFields {
    /// The program picks fields by number, so others are no surprise.
    Ignored,
    Doubted,
    Refused,
}

pub struct Layout {
    pub dialect: Dialect,
    /// Whether empty fields are NULL.
    pub csv: bool,
    /// Whether quotes are only assumed to enclose fields, so that a field of several lines may be several rows.
    pub assumes_quotes: bool,
    /// The line of the first row of data, and whether a header stands above it.
    pub first_line: usize,
    pub has_header: bool,
    /// The fields that a row must have.
    pub width: usize,
    pub extra_fields: ExtraFields,
    pub columns: Vec<PlacedColumn>,
}

impl Layout {
    /// Takes from `blocks` what stands above the data. The remarks are warnings: what was read in one way, and
    /// could have been meant in another.
    pub fn detect(blocks: &mut Blocks<impl Read>, request: &Request) -> Result<(Layout, Vec<Remark>), Remark> {
        blocks.skip_lines(request.skip)?;
        let line = blocks.line();
        let head = blocks.head()?;
        let mut warnings = Vec::new();
        let (layout, start) = Layout::of_head(head, request, &mut warnings).map_err(|note| note.placed(head, line))?;
        let warnings = warnings.into_iter().map(|note| note.placed(head, line)).collect();
        blocks.take(start);
        Ok((Layout { first_line: blocks.line(), ..layout }, warnings))
    }

    /// The layout, and the offset of the data.
    fn of_head(text: &str, request: &Request, warnings: &mut Vec<Note>) -> Result<(Layout, usize), Note> {
        let declared = request.declared.as_deref();
        let form = form_below_comments(text, request, warnings)?;
        let rows = sample(text, form.start, &form.dialect);
        let titles = if request.headers.unwrap_or(form.csv) { titles(&rows, declared) } else { 0 };
        if titles > 0 {
            warnings.push(Note::new(rows[0].start, "the lines above the table are skipped as a title"));
        }
        let first = rows.get(titles);
        let has_header = match (request.headers, first) {
            (Some(stated), _) => stated,
            (None, None) => false,
            (None, Some(row)) => {
                FirstRow { row, below: &rows[titles + 1..], form: &form, request }.is_header(warnings)?
            }
        };
        let header = first.filter(|_| has_header);
        let start = match first {
            Some(row) if has_header => row.end,
            Some(row) if titles > 0 => row.start,
            _ => form.start,
        };
        let file_width = first.map_or(0, |row| if has_header { row.filled() } else { row.fields.len() });
        let columns = match declared {
            Some(declared) => declared_columns(declared, header, &form, request, warnings)?,
            None if first.is_none() && request.fields.is_none() => {
                return Err(Note::new(0, "the file has no rows to take columns from; declare the relation with .decl"));
            }
            None => undeclared_columns(header, request.fields.clone().unwrap_or_else(|| (0..file_width).collect())),
        };
        if request.style == Style::FactsOrTsv && request.quotes.is_none() && !form.csv {
            let is_quoted = |cell: &str| cell.len() > 1 && cell.starts_with('"') && cell.ends_with('"');
            let message = "quotes are read as part of the values, as Soufflé reads them; \
                           add IO=csv to the .input if they enclose the values, or rfc4180=false";
            warnings
                .extend(rows.iter().find(|row| row.cells().any(is_quoted)).map(|row| Note::new(row.start, message)));
        }

        // Tabs without a header are what Soufflé and this command write under the name `.csv`.
        let is_output = request.style == Style::FactsOrCsv && form.dialect.has_tabs() && !has_header;
        let csv = form.csv && !(is_output && request.quotes.is_none());
        let needed = columns.iter().map(|column| column.field.saturating_add(1)).max().unwrap_or(0);
        let width = if csv && has_header { needed.max(file_width) } else { needed };
        let extra_fields = match () {
            () if request.fields.is_some() || columns.is_empty() => ExtraFields::Ignored,
            // They may be the other words of a text.
            () if form.dialect.blanks && columns.iter().any(|column| column.kind == Kind::Text) => ExtraFields::Refused,
            () if request.style == Style::Tsv && declared.is_some() && !has_header => ExtraFields::Doubted,
            () if form.csv => ExtraFields::Refused,
            () => ExtraFields::Doubted,
        };
        let mut dialect = form.dialect.clone();
        dialect.quotes &= csv == form.csv;
        // No number or date starts with `#`.
        if request.comment.is_none() && columns.iter().any(|column| column.field == 0 && column.kind != Kind::Text) {
            dialect.comments.get_or_insert(Comments { mark: "#".into(), unless_width: Some(width) });
        }
        let assumes_quotes = csv && dialect.quotes && request.quotes.is_none();
        Ok((Layout { dialect, csv, assumes_quotes, first_line: 0, has_header, width, extra_fields, columns }, start))
    }
}

fn declared_columns(
    declared: &[Declared],
    header: Option<&Row>,
    form: &Form,
    request: &Request,
    warnings: &mut Vec<Note>,
) -> Result<Vec<PlacedColumn>, Note> {
    let in_order: Vec<_> = (0..declared.len()).collect();
    let fields = match (&request.fields, header, header.and_then(|row| row.positions(declared))) {
        (Some(fields), ..) if fields.len() < declared.len() => {
            return Err(Note::new(0, format!("columns= names {} fields for {} columns", fields.len(), declared.len())));
        }
        (Some(fields), ..) => {
            if fields.len() > declared.len() {
                let message =
                    format!("columns= names {} fields, and the first {} are read", fields.len(), declared.len());
                warnings.push(Note::new(0, message));
            }
            fields.clone()
        }
        (None, _, Some(by_name)) if form.csv || request.headers.is_none() => by_name,
        // With headers=true Soufflé skips the row unread, whatever order its names have.
        (None, Some(row), Some(by_name)) if by_name != in_order && request.style != Style::Facts => {
            let message = "the header has the columns in another order, and they are read by position, as Soufflé \
                           reads them; add IO=csv to the .input to read them by name";
            warnings.push(Note::new(row.start, message));
            in_order
        }
        (None, Some(row), None) if form.csv && row.filled() != declared.len() => {
            let names: Vec<_> = declared.iter().map(|column| column.name.as_str()).collect();
            let message = format!("the header has {} columns, and not all of {}", row.filled(), names.join(", "));
            return Err(Note::new(row.start, message));
        }
        (None, ..) => in_order,
    };
    let column = |(column, field): (&Declared, _)| PlacedColumn { name: column.name.clone(), kind: column.kind, field };
    Ok(declared.iter().zip(fields).map(column).collect())
}

fn undeclared_columns(header: Option<&Row>, fields: Vec<usize>) -> Vec<PlacedColumn> {
    let mut taken = HashSet::new();
    let column = |field: usize| {
        let written = header.and_then(|row| row.fields.get(field)).map_or("", |name| name.text.trim());
        let mut name = if written.is_empty() { format!("c{field}") } else { written.to_owned() };
        while !taken.insert(name.clone()) {
            name = format!("{name}_{field}");
        }
        PlacedColumn { name, kind: Kind::Text, field }
    };
    fields.into_iter().map(column).collect()
}
