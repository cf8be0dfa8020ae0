//! Tells the comment lines of an edge list from rows that start with `#`, which to Soufflé are facts.

use super::dialect::{self, Form};
use super::remark::Note;
use super::request::{Kind, Request};
use super::sample::{Look, Row, sample, usual_width};
use super::split::{Comments, Dialect};

/// SNAP's mark and KONECT's.
const MARKS: [&str; 2] = ["#", "%"];

/// The form of the file below the comments at its top.
///
/// Where the program does not state a mark, the lines at the top are comments only if one of them cannot be a row.
pub fn form_below_comments(text: &str, request: &Request, warnings: &mut Vec<Note>) -> Result<Form, Note> {
    let with_comments = |mut form: Form, mark: &str, unless_width| {
        form.dialect.comments = Some(Comments { mark: mark.into(), unless_width });
        form
    };
    match request.comment.as_deref() {
        Some("") => return dialect::detect(text, 0, request),
        Some(mark) => return Ok(with_comments(dialect::detect(text, end_of_marked(text, mark), request)?, mark, None)),
        None => {}
    }
    if text.starts_with("%%MatrixMarket") {
        let message = "a Matrix Market file has a line of sizes below its comments; pass them all with skip=N";
        return Err(Note::new(0, message));
    }
    let Some((mark, end)) = MARKS.iter().map(|mark| (*mark, end_of_marked(text, mark))).find(|(_, end)| *end > 0)
    else {
        return dialect::detect(text, 0, request);
    };
    let below = dialect::detect(text, end, request)?;
    let rows = sample(text, below.start, &below.dialect);
    let width = match (&request.declared, below.csv) {
        (Some(declared), false) => {
            (0..declared.len()).filter_map(|column| request.field(column)).max().map(|at| at + 1)
        }
        _ => None,
    };
    let width = width.unwrap_or_else(|| usual_width(&rows));
    let unquoted = Dialect { quotes: false, ..below.dialect.clone() };
    let judge = Judge { request, rows: &rows, width, form: &below };
    let has_space = |start: usize| text[start + mark.len()..].starts_with([' ', '\r', '\n']);

    let mut first_row = end;
    let mut are_comments = false;
    for line in marked_lines(&text[..end], &unquoted) {
        // With no row to compare with, a line's width says nothing.
        let is_no_row = (has_space(line.start) || !rows.is_empty()) && judge.is_no_row(&line, has_space(line.start));
        if !is_no_row && !has_space(line.start) {
            first_row = line.start;
            break;
        }
        are_comments |= is_no_row;
    }
    if are_comments {
        return Ok(with_comments(dialect::detect(text, first_row, request)?, mark, Some(width)));
    }
    let form = dialect::detect(text, 0, request)?;
    let first = text.len() - text.trim_start().len();
    if has_space(first) && !form.csv && request.headers != Some(true) {
        let message = format!(
            "the line is read as a fact, as Soufflé reads it; add comment=\"{mark}\" to the .input if it is a comment, \
             or comment=\"\""
        );
        warnings.push(Note::new(first, message));
    }
    Ok(form)
}

/// The end of the lines at the top that start with the mark or are blank, if any has the mark. Else 0.
fn end_of_marked(text: &str, mark: &str) -> usize {
    let top = || text.split_inclusive('\n').take_while(|line| line.starts_with(mark) || line.trim().is_empty());
    if top().any(|line| line.starts_with(mark)) { top().map(str::len).sum() } else { 0 }
}

/// Every row of a text, which a sample need not reach.
fn marked_lines<'a>(text: &'a str, dialect: &'a Dialect) -> impl Iterator<Item = Row<'a>> {
    let samples =
        std::iter::successors(Some(sample(text, 0, dialect)), |rows| Some(sample(text, rows.last()?.end, dialect)));
    samples.flatten().filter(|row| !text[row.start..row.end].trim().is_empty())
}

/// What is known of the rows below the marked lines.
struct Judge<'a> {
    request: &'a Request,
    rows: &'a [Row<'a>],
    width: usize,
    form: &'a Form,
}

impl Judge<'_> {
    /// Whether the line can be neither a row nor a header. `#N/A` among values is a bad row, and no comment.
    fn is_no_row(&self, line: &Row, has_space: bool) -> bool {
        let may_be_wider = self.request.declared.is_some() && !self.form.csv && !self.form.dialect.blanks;
        if line.fields.len() < self.width || line.fields.len() > self.width && !may_be_wider {
            return true;
        }
        let is_words = |row: &Row| row.cells().all(|cell| Look::of(cell) == Look::Word);
        let holds_values = |rows: &[Row]| (0..self.width).any(|column| Look::of_column(rows, column) != Look::Word);
        if self.form.csv {
            // It is the header, unless the next row is.
            return has_space
                && self.rows.split_first().is_some_and(|(next, rest)| is_words(next) && holds_values(rest));
        }
        let misfits = match &self.request.declared {
            Some(declared) => declared.iter().enumerate().any(|(column, declared)| {
                let cell = self.request.field(column).and_then(|field| line.cells().nth(field));
                declared.kind != Kind::Text && cell.is_some_and(|cell| !(declared.accepts)(cell))
            }),
            None => holds_values(self.rows) && (is_words(line) || Look::of_column(self.rows, 0) != Look::Word),
        };
        misfits && self.request.headers != Some(true) && (has_space || self.width > 1 && is_words(line))
    }
}
