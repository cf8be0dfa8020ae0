//! Works out from a file's first rows how it is delimited, where its data starts and which field is which column.

use super::split::{Dialect, Field, Splitter};
use super::{Kind, Remark};

const SAMPLE_ROWS: usize = 50;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Style {
    /// Soufflé's: tabs, no quotes, no header and no NULL.
    #[default]
    Facts,
    /// Soufflé's `rfc4180=true`: the same with commas and quotes.
    Rfc4180,
    /// A table as spreadsheets and databases save it: quotes, a header, and nothing for NULL.
    Csv,
    /// A declared input in a file named `.csv`, which is also what Soufflé calls its own outputs.
    FactsOrCsv,
}

/// What the program says about a file.
#[derive(Debug, Clone, Default)]
pub struct Request {
    pub style: Style,
    pub delimiter: Option<String>,
    pub headers: Option<bool>,
    /// Lines to skip before anything is read.
    pub skip: usize,
    /// The field of each column, counted from 0.
    pub fields: Option<Vec<usize>>,
    pub declared: Option<Vec<(String, Kind)>>,
}

pub struct Column {
    pub name: String,
    pub kind: Kind,
    pub field: usize,
}

pub struct Layout {
    pub dialect: Dialect,
    /// Whether empty fields are NULL and rows of another width are errors.
    pub csv: bool,
    /// The offset of the first row of data.
    pub start: usize,
    /// The fields that a row must have.
    pub width: usize,
    /// Whether the program picks fields by number, so that others are no surprise.
    pub selects: bool,
    pub columns: Vec<Column>,
}

/// A row of the sample that is not blank.
struct Row<'a> {
    start: usize,
    end: usize,
    fields: Vec<Field<'a>>,
}

impl Row<'_> {
    /// The number of fields up to the last that holds something.
    fn filled(&self) -> usize {
        self.fields.iter().rposition(|field| !field.text.trim().is_empty()).map_or(0, |last| last + 1)
    }

    /// Where each declared column's name stands, if all of them do.
    fn positions(&self, declared: &[(String, Kind)]) -> Option<Vec<usize>> {
        let find = |same: &dyn Fn(&str) -> bool| self.fields.iter().position(|field| same(field.text.trim()));
        let position =
            |name: &str| find(&|text| text == name).or_else(|| find(&|text| text.eq_ignore_ascii_case(name)));
        declared.iter().map(|(name, _)| position(name)).collect::<Option<Vec<_>>>().filter(|found| !found.is_empty())
    }
}

impl Layout {
    pub fn detect(text: &str, request: &Request) -> Result<(Layout, Vec<Remark>), Remark> {
        let remark = |offset, message: &str| Remark::at(text.as_bytes(), offset, message.into());
        let mut start = text.split_inclusive('\n').take(request.skip).map(str::len).sum();
        let (dialect, csv) = dialect(text, &mut start, request).map_err(|message| remark(0, message))?;
        let rows = sample(text, start, &dialect);
        let declared = request.declared.as_deref();
        let mut warnings = Vec::new();

        let titles = if request.headers.unwrap_or(csv) { titles(&rows, declared) } else { 0 };
        if titles > 0 {
            warnings.push(remark(rows[0].start, "the lines above the table are skipped as a title"));
            start = rows[titles].start;
        }
        let first = rows.get(titles);
        let by_name = first.zip(declared).and_then(|(row, declared)| row.positions(declared));
        let has_header = match (request.headers, first, declared) {
            (Some(stated), ..) => stated,
            (None, None, _) => false,
            (None, Some(_), None) => csv,
            (None, Some(row), Some(declared)) => {
                let field =
                    |column: usize| request.fields.as_ref().map_or(Some(column), |all| all.get(column).copied());
                let typed = declared.iter().enumerate().filter(|(_, (_, kind))| *kind != Kind::Text);
                let cells: Vec<_> = typed.filter_map(|(column, _)| row.fields.get(field(column)?)).collect();
                let is_word = |cell: &&Field| {
                    cell.text.trim().starts_with(char::is_alphabetic) && !Kind::Float.accepts(&cell.text)
                };
                match (by_name.is_some(), cells.is_empty()) {
                    (true, true) if !csv => {
                        let message = "the row repeats the column names and is read as a fact; \
                                       add headers=true to the .input if it is a header, or headers=false";
                        warnings.push(remark(row.start, message));
                        false
                    }
                    (true, _) => true,
                    (false, true) if csv && request.style != Style::Facts => {
                        let message = "cannot tell whether this row is a header, as it does not hold the declared \
                                       column names; add headers=true or headers=false to the .input";
                        return Err(remark(row.start, message));
                    }
                    (false, false) if csv && cells.iter().all(is_word) => {
                        let message = "the row is taken as a header; it does not hold the declared column names, \
                                       so columns are read by position";
                        warnings.push(remark(row.start, message));
                        true
                    }
                    (false, _) => false,
                }
            }
        };
        let header = first.filter(|_| has_header);
        start = header.map_or(start, |row| row.end);

        let file_width = first.map_or(0, |row| if has_header { row.filled() } else { row.fields.len() });
        // With headers=true Soufflé skips the row unread, whatever order its names have.
        let by_name = by_name.filter(|_| has_header && (csv || request.headers.is_none()));
        let fields = match (&request.fields, by_name, declared) {
            (Some(fields), _, Some(declared)) if fields.len() < declared.len() => {
                let message = format!("columns= names {} fields for {} columns", fields.len(), declared.len());
                return Err(remark(0, &message));
            }
            (Some(fields), ..) => fields.clone(),
            (None, Some(fields), _) => fields,
            (None, None, Some(declared)) => {
                if let Some(row) = header.filter(|_| csv && file_width != declared.len()) {
                    let names: Vec<_> = declared.iter().map(|(name, _)| name.as_str()).collect();
                    let message = format!("the header has {file_width} columns, and not all of {}", names.join(", "));
                    return Err(remark(row.start, &message));
                }
                (0..declared.len()).collect()
            }
            (None, None, None) if first.is_none() => {
                return Err(remark(0, "the file has no rows to take columns from; declare the relation with .decl"));
            }
            (None, None, None) => (0..file_width).collect(),
        };
        let columns: Vec<_> = match declared {
            Some(declared) => {
                let column =
                    |((name, kind), field): (&(String, Kind), _)| Column { name: name.clone(), kind: *kind, field };
                declared.iter().zip(fields).map(column).collect()
            }
            None => undeclared(header, fields),
        };
        if let Some(row) = header.filter(|_| declared.is_none() && request.headers.is_none())
            && columns.iter().any(|column| column.name.starts_with(|c: char| c.is_ascii_digit()))
            && columns.iter().any(|column| Kind::Float.accepts(&column.name))
        {
            let message = "the first row holds numbers, so it may not be a header; \
                           add headers=true or headers=false to an .input";
            return Err(remark(row.start, message));
        }
        let needed = columns.iter().map(|column| column.field.saturating_add(1)).max().unwrap_or(0);
        let width = if csv && has_header { needed.max(file_width) } else { needed };
        let selects = request.fields.is_some() || columns.is_empty();
        Ok((Layout { dialect, csv, start, width, selects, columns }, warnings))
    }

    pub fn wrong_width(&self, found: usize, offset: usize) -> String {
        let (width, delimiter) = (self.width, &self.dialect.delimiter);
        let hint = if offset == self.start { "; set delimiter= in the .input, or skip=1 to pass a title" } else { "" };
        format!("expected {width} fields separated by {delimiter:?}, found {found}{hint}")
    }

    pub fn wrong_value(&self, column: &Column, why: &str, offset: usize) -> String {
        let hint = if offset == 0 { "; if the line is a header, add headers=true to the .input" } else { "" };
        format!("column {}: {why}{hint}", column.name)
    }
}

/// The dialect, and whether the file is CSV. Moves `start` past Excel's `sep=;` line.
fn dialect(text: &str, start: &mut usize, request: &Request) -> Result<(Dialect, bool), &'static str> {
    let quotes = matches!(request.style, Style::Rfc4180 | Style::Csv);
    let csv = request.style == Style::Csv;
    if let Some(delimiter) = &request.delimiter {
        if delimiter.is_empty() || delimiter.contains(['\n', '\r']) || (quotes && delimiter.contains('"')) {
            return Err("a delimiter cannot be empty or hold a line break, nor a quote where fields are quoted");
        }
        return Ok((Dialect { delimiter: delimiter.clone(), quotes }, csv));
    }
    let with = |delimiter: &str, quotes| Dialect { delimiter: delimiter.into(), quotes };
    let tabs = with("\t", false);
    let arity = request.declared.as_ref().map(Vec::len);
    match request.style {
        Style::Rfc4180 => return Ok((with(",", true), false)),
        Style::Csv => {}
        // Only a file that Soufflé would refuse is tried as CSV.
        Style::Facts | Style::FactsOrCsv => {
            let is_narrow = arity.is_none_or(|arity| arity < 2) && request.fields.is_none();
            let has_tab: Vec<_> = sample(text, *start, &tabs).iter().map(|row| row.fields.len() > 1).collect();
            let most_have = has_tab.iter().filter(|has| **has).count() * 2 > has_tab.len();
            if is_narrow || has_tab.first() == Some(&true) || most_have {
                return Ok((tabs, false));
            }
        }
    }
    let line = text[*start..].split_inclusive('\n').next().unwrap_or("");
    if let Some(delimiter) = line.trim_end_matches(['\r', '\n']).strip_prefix("sep=").filter(|rest| rest.len() == 1) {
        *start += line.len();
        return Ok((with(delimiter, true), true));
    }
    // The delimiter that gives the most rows one width wins, and the later one in a tie:
    // commas stand inside values more often than the others do.
    let score = |dialect: &Dialect| {
        let rows = sample(text, *start, dialect);
        let width = usual_width(&rows);
        let count = rows.iter().filter(|row| row.fields.len() == width).count();
        (width > 1).then_some((count, width >= arity.unwrap_or(0), width))
    };
    let candidates = ["|", ",", ", ", ";", "\t"].map(|delimiter| with(delimiter, true));
    Ok(match candidates.into_iter().filter_map(|dialect| Some((score(&dialect)?, dialect))).max_by_key(|best| best.0) {
        Some((_, dialect)) => (dialect, true),
        None if csv => (with(",", true), true),
        None => (tabs, false),
    })
}

fn sample<'a>(text: &'a str, start: usize, dialect: &'a Dialect) -> Vec<Row<'a>> {
    let mut splitter = Splitter::new(text, start, dialect);
    let (mut rows, mut fields) = (Vec::new(), Vec::new());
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

fn usual_width(rows: &[Row]) -> usize {
    let count = |width: usize| rows.iter().filter(|row| row.fields.len() == width).count();
    rows.iter().map(|row| row.fields.len()).max_by_key(|width| (count(*width), *width)).unwrap_or(0)
}

/// The number of rows above the header: those before the declared names, else those with a single
/// cell above a wider table.
fn titles(rows: &[Row], declared: Option<&[(String, Kind)]>) -> usize {
    let is_title = |row: &&Row| row.filled() == 1;
    let above = rows.iter().take_while(is_title).count();
    let named =
        declared.and_then(|declared| rows.iter().take(above + 1).position(|row| row.positions(declared).is_some()));
    let is_header = |row: &Row| row.fields.iter().all(|field| !Kind::Float.accepts(&field.text));
    named.unwrap_or(if usual_width(rows) > 1 && rows.get(above).is_some_and(is_header) { above } else { 0 })
}

fn undeclared(header: Option<&Row>, fields: Vec<usize>) -> Vec<Column> {
    let mut taken = std::collections::HashSet::new();
    let column = |field: usize| {
        let written = header.and_then(|row| row.fields.get(field)).map_or("", |name| name.text.trim());
        let mut name = if written.is_empty() { format!("c{field}") } else { written.to_owned() };
        while !taken.insert(name.clone()) {
            name = format!("{name}_{field}");
        }
        Column { name, kind: Kind::Text, field }
    };
    fields.into_iter().map(column).collect()
}
