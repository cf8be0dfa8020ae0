//! Reads the rows of a block by a layout.

use super::blocks::Block;
use super::layout::{ExtraFields, Layout};
use super::remark::{Note, Remark, line_breaks};
use super::request::Kind;
use super::sample::Look;
use super::split::{Field, Splitter};

/// A kind of row that was read in one way, and could have been meant in another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Doubt {
    ExtraFields,
    BlankLine,
    EmptyRow,
    SeveralLines,
}

/// The first row of each doubtful kind.
#[derive(Default)]
pub struct Doubts(Vec<(Doubt, Remark)>);

impl Doubts {
    fn add(&mut self, doubt: Doubt, remark: impl FnOnce() -> Remark) {
        if self.0.iter().all(|(known, _)| *known != doubt) {
            self.0.push((doubt, remark()));
        }
    }

    /// Adds those of later rows.
    pub fn extend(&mut self, later: Doubts) {
        later.0.into_iter().for_each(|(doubt, remark)| self.add(doubt, || remark));
    }

    pub fn into_warnings(self) -> impl Iterator<Item = Remark> {
        self.0.into_iter().map(|(_, remark)| remark)
    }
}

/// Gives `take` each row's cells in turn, with the column's index, and `None` for NULL. It fails with the reason that
/// the column cannot hold a cell. Returns the number of rows.
#[inline]
pub fn read_rows(
    block: &Block,
    layout: &Layout,
    mut take: impl FnMut(usize, Option<&str>) -> Result<(), String>,
) -> Result<(usize, Doubts), Remark> {
    let remark = |offset: usize, message: &str| Note::new(offset, message).placed(&block.text, block.first_line);
    let mut splitter = Splitter::new(&block.text, 0, &layout.dialect);
    let mut fields = Vec::new();
    let mut rows = 0;
    let mut doubts = Doubts::default();
    let takes_blanks = !layout.csv && layout.columns.iter().all(|column| column.kind != Kind::Number);
    while let Some(offset) = splitter.next_row(&mut fields).map_err(|note| remark(note.offset, &note.message))? {
        if fields.iter().all(Field::is_blank) {
            // To Soufflé any line is a nullary relation's fact, and empty symbols are symbols.
            if !takes_blanks || fields.len() < layout.width {
                if fields.len() > 1 && (layout.csv || fields.len() == layout.width) {
                    doubts.add(Doubt::EmptyRow, || remark(offset, "rows in which every field is empty are skipped"));
                }
                continue;
            }
            if layout.width == 1 {
                let message = match layout.columns[0].kind {
                    Kind::Text => "a blank line is read as the empty symbol, as Soufflé reads it",
                    _ => "a blank line is read as NULL",
                };
                doubts.add(Doubt::BlankLine, || remark(offset, message));
            }
        }
        if layout.assumes_quotes && fields.iter().any(|field| field.quoted && field.text.contains('\n')) {
            let row = block.text[offset..splitter.offset()].trim_end_matches('\n');
            let are_rows = row.lines().all(|line| layout.dialect.width(line) == fields.len());
            if are_rows && layout.dialect.has_tabs() {
                return Err(several_lines(remark(offset, ""), row));
            } else if layout.dialect.has_tabs() || are_rows && fields.len() > 1 && start_alike(row, layout) {
                doubts.add(Doubt::SeveralLines, || several_lines(remark(offset, ""), row));
            }
        }
        let has_extra = fields.iter().skip(layout.width).any(|field| !field.is_blank());
        if fields.len() < layout.width || has_extra && layout.extra_fields == ExtraFields::Refused {
            return Err(wrong_width(remark(offset, ""), layout, &fields));
        }
        if has_extra && layout.extra_fields == ExtraFields::Doubted {
            let message = "the row has more fields than the relation has columns; the rest are ignored";
            doubts.add(Doubt::ExtraFields, || remark(offset, message));
        }
        for (index, column) in layout.columns.iter().enumerate() {
            let field = &fields[column.field];
            let is_null = (layout.csv || column.kind == Kind::Other) && field.is_null(column.kind);
            if let Err(why) = take(index, (!is_null).then_some(&field.text)) {
                return Err(wrong_value(remark(offset, &format!("column {}: {why}", column.name)), layout, field));
            }
        }
        rows += 1;
    }
    Ok((rows, doubts))
}

/// Whether the first cells of all lines look alike, as those of rows do and the lines of a text need not.
fn start_alike(lines: &str, layout: &Layout) -> bool {
    let mut looks = lines.lines().filter_map(|line| line.split(&layout.dialect.delimiter).next()).map(Look::of);
    let first = looks.next();
    looks.all(|look| Some(look) == first)
}

#[cold]
fn several_lines(Remark { line, .. }: Remark, row: &str) -> Remark {
    let last = line + line_breaks(row.as_bytes());
    let message = format!(
        "quotes make one row of lines {line} to {last}; add IO=csv to an .input if that is meant, \
         or rfc4180=false if the quotes are part of the values"
    );
    Remark { line, message }
}

#[cold]
fn wrong_width(Remark { line, .. }: Remark, layout: &Layout, fields: &[Field]) -> Remark {
    let hint = match fields.first().map(|field| field.text.as_bytes()) {
        Some([b'#' | b'%', ..]) => "; if the line is a comment, set comment= to its first character in the .input",
        Some([b'{', b'"', ..]) => "; if the file is JSON Lines, set IO=jsonfile in the .input",
        _ if line == layout.first_line => "; set delimiter= in the .input, or skip=1 to pass a title",
        _ => "",
    };
    let delimiter = if layout.dialect.blanks { "spaces".to_owned() } else { format!("{:?}", layout.dialect.delimiter) };
    let message = format!("expected {} fields separated by {delimiter}, found {}{hint}", layout.width, fields.len());
    Remark { line, message }
}

#[cold]
fn wrong_value(mut remark: Remark, layout: &Layout, field: &Field) -> Remark {
    remark.message += match () {
        () if field.text.is_empty() => "; a fact file has no NULL, but IO=csv reads an empty field as one",
        () if field.text.starts_with("{\"") => "; if the file is JSON Lines, set IO=jsonfile in the .input",
        () if remark.line == 1 && !layout.has_header => "; if the line is a header, add headers=true to the .input",
        () => "",
    };
    remark
}
