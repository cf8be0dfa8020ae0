//! Works out what separates a file's fields, and whether it is a table or Soufflé's facts.

use super::remark::Note;
use super::request::{Request, Style};
use super::sample::{Look, Row, sample, usual_width};
use super::split::Dialect;

/// How a file is read from some offset on.
pub struct Form {
    pub dialect: Dialect,
    /// Whether it is CSV: an empty field is NULL, a header is likely, and all rows have one width.
    pub csv: bool,
    /// Where its rows start.
    pub start: usize,
}

pub fn detect(text: &str, start: usize, request: &Request) -> Result<Form, Note> {
    let style = settled_style(text, start, request);
    let is_table = matches!(style, Style::Csv | Style::Tsv) || style == Style::FactsOrCsv && request.declared.is_none();
    let csv_quotes = request.quotes.unwrap_or(true);
    let facts = |dialect| Ok(Form { dialect, csv: false, start });
    let table = |delimiter: &str| Ok(Form { dialect: Dialect::new(delimiter, csv_quotes), csv: true, start });
    if let Some(delimiter) = &request.delimiter {
        let quotes = style == Style::Rfc4180 || is_table && csv_quotes;
        if delimiter.is_empty() || delimiter.contains(['\n', '\r']) || (quotes && delimiter.contains('"')) {
            let message = "a delimiter cannot be empty or hold a line break, nor a quote where fields are quoted";
            return Err(Note::new(0, message));
        }
        return Ok(Form { dialect: Dialect::new(delimiter, quotes), csv: is_table, start });
    }
    if style == Style::Rfc4180 {
        return facts(Dialect::new(",", true));
    }
    let tabs = Dialect::new("\t", false);
    let has_tab: Vec<_> = sample(text, start, &tabs).iter().map(|row| row.fields.len() > 1).collect();
    let most_have_tabs = has_tab.iter().filter(|has| **has).count() * 2 > has_tab.len();
    let is_narrow = request.arity.is_none_or(|arity| arity < 2) && request.fields.is_none();
    let has_tabs = has_tab.first() == Some(&true) || most_have_tabs;
    // Only a file that Soufflé would refuse is tried as anything else.
    if !is_table && (is_narrow || has_tabs) {
        return facts(tabs);
    }
    if style == Style::Tsv && (has_tabs || request.arity == Some(1)) || !has_tab.is_empty() && !has_tab.contains(&false)
    {
        return table("\t");
    }
    let line = text[start..].split_inclusive('\n').next().unwrap_or("");
    // Excel's way of naming the delimiter.
    if let Some(delimiter) = line.trim_end_matches(['\r', '\n']).strip_prefix("sep=").filter(|rest| rest.len() == 1) {
        return table(delimiter).map(|form| Form { start: start + line.len(), ..form });
    }
    let best = best_delimiter(text, start, request, csv_quotes);
    if is_one_column(text, start, request, best.as_ref().map(|(dialect, _)| dialect)) {
        return table("\n");
    }
    let is_wide_enough = best.as_ref().is_some_and(|(_, width)| *width >= request.arity.unwrap_or(0));
    let blanks = Dialect { blanks: true, ..Dialect::new(" ", false) };
    match best {
        _ if !is_wide_enough && is_spaced(&sample(text, start, &blanks), request) => facts(blanks),
        Some((dialect, _)) => table(&dialect.delimiter),
        None if is_table => table(if style == Style::Tsv { "\t" } else { "," }),
        None => facts(tabs),
    }
}

/// A `.tsv` that a program names is read as Soufflé reads it, unless its header shows that it is a table.
fn settled_style(text: &str, start: usize, request: &Request) -> Style {
    if request.style != Style::FactsOrTsv {
        return request.style;
    }
    let quoted = Dialect::new(request.delimiter.as_deref().filter(|text| !text.is_empty()).unwrap_or("\t"), true);
    let rows = sample(text, start, &quoted);
    let has_names = rows.first().zip(request.declared.as_ref()).is_some_and(|(row, all)| row.positions(all).is_some());
    let has_quotes = rows.iter().flat_map(|row| &row.fields).any(|field| field.quoted);
    match request.headers {
        Some(true) if has_names || has_quotes => Style::Tsv,
        None if has_names => Style::Tsv,
        _ => Style::Facts,
    }
}

/// The delimiter that gives the most rows one width, and that width. The later one wins a tie: commas stand inside
/// values more often than the others do.
fn best_delimiter(text: &str, start: usize, request: &Request, quotes: bool) -> Option<(Dialect, usize)> {
    let scored = |delimiter: &str| {
        let dialect = Dialect::new(delimiter, quotes);
        let rows = sample(text, start, &dialect);
        let width = usual_width(&rows);
        let count = rows.iter().filter(|row| row.fields.len() == width).count();
        let is_exact = request.declared.is_none() && request.arity == Some(width);
        let score = (count, width >= request.arity.unwrap_or(0), is_exact, width);
        (width > 1).then_some((score, dialect, width))
    };
    let best = ["|", ",", ", ", ";", "\t"].into_iter().filter_map(scored).max_by_key(|(score, ..)| *score);
    best.map(|(_, dialect, width)| (dialect, width))
}

/// Whether the program reads one column and the file has no other, so that what `best` splits at is part of values.
fn is_one_column(text: &str, start: usize, request: &Request, best: Option<&Dialect>) -> bool {
    if request.fields.is_some() || request.arity.is_some_and(|arity| arity != 1) {
        return false;
    }
    let lines = Dialect::new("\n", true);
    if sample(text, start, &lines).first().is_some_and(|row| row.cells().all(|cell| request.names(cell))) {
        return true;
    }
    let Some(best) = best.filter(|_| request.arity.is_some()) else { return false };
    let rows = sample(text, start, best);
    let has_name = rows.iter().take(5).flat_map(Row::cells).any(|cell| request.names(cell));
    let has_wide_header = request.headers != Some(false) && rows.first().is_some_and(|row| row.filled() > 1);
    let only_trails = rows.iter().all(|row| row.filled() == 1 && row.fields.len() > 1);
    !has_name && !has_wide_header && !only_trails
}

/// Whether rows that were split at spaces have the relation's columns. More than those can be the words of a text.
fn is_spaced(rows: &[Row], request: &Request) -> bool {
    let width = usual_width(rows);
    let fitting = || rows.iter().filter(|row| row.fields.len() == width);
    let all_numbers = fitting().flat_map(Row::cells).all(|cell| Look::of(cell) == Look::Number);
    let has_columns = match request.arity {
        _ if request.fields.is_some() => true,
        Some(arity) => arity > 1 && (width == arity || width > arity && all_numbers),
        None => false,
    };
    width > 1 && has_columns && fitting().count() * 2 > rows.len()
}
