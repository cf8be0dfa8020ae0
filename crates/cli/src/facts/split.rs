//! Splits text into rows and fields.

use std::borrow::Cow;

use super::remark::Note;
use super::request::Kind;
use super::tuning::SHORT_FIELD_BYTES;

/// How a text is split.
#[derive(Debug, Clone)]
pub struct Dialect {
    /// Not empty. With a line break, each row is one field.
    pub delimiter: String,
    /// Whether any run of spaces and tabs separates fields instead.
    pub blanks: bool,
    /// Whether a field can be quoted as in RFC 4180.
    pub quotes: bool,
    pub comments: Option<Comments>,
}

/// The lines that are no rows.
#[derive(Debug, Clone)]
pub struct Comments {
    /// What they start with.
    pub mark: String,
    /// Where the program does not state the mark: a line with this many fields, and no space after the mark, is a row.
    pub unless_width: Option<usize>,
}

impl Dialect {
    pub fn new(delimiter: &str, quotes: bool) -> Dialect {
        Dialect { delimiter: delimiter.into(), blanks: false, quotes, comments: None }
    }

    pub fn has_tabs(&self) -> bool {
        self.delimiter == "\t"
    }

    /// The number of fields in a line, if quotes mean nothing.
    pub fn width(&self, line: &str) -> usize {
        if self.blanks { line.split_ascii_whitespace().count() } else { line.split(&self.delimiter).count() }
    }

    /// Whether the line at the start of `text` is a comment.
    #[inline]
    fn is_comment(&self, text: &str) -> bool {
        let Some(Comments { mark, unless_width }) = &self.comments else { return false };
        if text.as_bytes().first() != mark.as_bytes().first() {
            return false;
        }
        let line = text.lines().next().unwrap_or(text);
        let Some(rest) = line.strip_prefix(mark) else { return false };
        unless_width.is_none_or(|width| rest.is_empty() || rest.starts_with(' ') || self.width(line) < width)
    }

    /// The length of the complete rows at the start of a text. A line break inside quotes ends no row.
    pub fn whole_rows(&self, text: &str) -> usize {
        let bytes = text.as_bytes();
        let line_start = |from: usize, to: usize| memchr::memrchr(b'\n', &bytes[from..to]).map(|at| from + at + 1);
        let mut row_start = 0;
        // Everything from here to the next quote is outside quotes.
        let mut outside = 0;
        let mut quotes = memchr::memchr_iter(b'"', if self.quotes { bytes } else { &[] }).peekable();
        while let Some(opening) = quotes.next() {
            row_start = line_start(outside, opening).unwrap_or(row_start);
            outside = opening;
            let starts_field = opening == row_start || text[..opening].ends_with(&self.delimiter);
            if !starts_field || self.is_comment(&text[row_start..]) {
                continue;
            }
            outside = loop {
                let Some(quote) = quotes.next() else { return row_start };
                if quotes.next_if_eq(&(quote + 1)).is_none() {
                    break quote;
                }
            };
        }
        line_start(outside, bytes.len()).unwrap_or(row_start)
    }
}

#[derive(Debug, Clone)]
pub struct Field<'a> {
    pub text: Cow<'a, str>,
    pub quoted: bool,
}

impl Field<'_> {
    #[inline]
    pub fn is_blank(&self) -> bool {
        !self.quoted && self.text.bytes().all(|byte| byte == b' ' || byte == b'\t')
    }

    /// In CSV nothing is NULL, and `""` is empty text.
    #[inline]
    pub fn is_null(&self, kind: Kind) -> bool {
        if kind == Kind::Text { self.text.is_empty() && !self.quoted } else { self.text.trim_ascii().is_empty() }
    }
}

pub struct Splitter<'a> {
    text: &'a str,
    at: usize,
    dialect: &'a Dialect,
    delimiter: &'a [u8],
    /// Whether the delimiter also stands between the fields of a record, as in `[1, 2]`.
    nests: bool,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, at: usize, dialect: &'a Dialect) -> Self {
        let nests = !dialect.quotes && dialect.delimiter.contains([',', ' ']);
        Splitter { text, at, dialect, delimiter: dialect.delimiter.as_bytes(), nests }
    }

    /// The offset of the next row.
    pub fn offset(&self) -> usize {
        self.at
    }

    /// Replaces `fields` with those of the next row, and returns its offset.
    #[inline]
    pub fn next_row(&mut self, fields: &mut Vec<Field<'a>>) -> Result<Option<usize>, Note> {
        while self.dialect.is_comment(&self.text[self.at..]) {
            self.take_line();
        }
        let bytes = self.text.as_bytes();
        let row = self.at;
        if row >= bytes.len() {
            return Ok(None);
        }
        fields.clear();
        if self.dialect.blanks {
            let words = self.take_line().split_ascii_whitespace();
            fields.extend(words.map(|word| Field { text: word.into(), quoted: false }));
            return Ok(Some(row));
        }
        let mut nests = self.nests;
        loop {
            let start = self.at;
            let has_quote = self.dialect.quotes && bytes.get(start) == Some(&b'"');
            let end = if has_quote && let Some((text, end)) = self.quoted(start)? {
                fields.push(Field { text, quoted: true });
                end
            } else {
                let nested = if nests { self.nested_end(start) } else { None };
                nests = nested.is_some();
                let end = nested.unwrap_or_else(|| self.plain_end(start));
                let before_crlf = end > start && bytes[end - 1] == b'\r' && self.ends_row(end);
                fields.push(Field { text: self.text[start..end - usize::from(before_crlf)].into(), quoted: false });
                end
            };
            if self.ends_row(end) {
                self.at = bytes.len().min(end + 1);
                return Ok(Some(row));
            }
            self.at = end + self.delimiter.len();
        }
    }

    fn take_line(&mut self) -> &'a str {
        let line = self.text[self.at..].split_inclusive('\n').next().unwrap_or("");
        self.at += line.len();
        line
    }

    #[inline]
    fn ends_row(&self, at: usize) -> bool {
        self.text.as_bytes().get(at).is_none_or(|byte| *byte == b'\n')
    }

    #[inline]
    fn ends_field(&self, at: usize) -> bool {
        self.ends_row(at) || self.text.as_bytes()[at..].starts_with(self.delimiter)
    }

    #[inline]
    fn plain_end(&self, mut at: usize) -> usize {
        let bytes = self.text.as_bytes();
        let first = self.delimiter[0];
        loop {
            // Most fields are a few bytes long, where a plain loop beats a vector search.
            let short = bytes.len().min(at + SHORT_FIELD_BYTES);
            while at < short && bytes[at] != first && bytes[at] != b'\n' {
                at += 1;
            }
            if at == short {
                at += memchr::memchr2(first, b'\n', &bytes[at..]).unwrap_or(bytes.len() - at);
            }
            if self.delimiter.len() == 1 || self.ends_field(at) {
                return at;
            }
            at += 1;
        }
    }

    /// The end of a field whose records and ADTs hold delimiters, unless its brackets stay open.
    fn nested_end(&self, start: usize) -> Option<usize> {
        let bytes = self.text.as_bytes();
        let is_branch = bytes[start..].trim_ascii_start().first() == Some(&b'$');
        let mut at = start;
        let mut depth = 0usize;
        let mut in_string = false;
        while !self.ends_row(at) && (depth > 0 || !self.ends_field(at)) {
            match bytes[at] {
                b'\\' if in_string && !self.ends_row(at + 1) => at += 1,
                b'"' if depth > 0 => in_string = !in_string,
                _ if in_string => {}
                b'[' => depth += 1,
                b'(' if is_branch => depth += 1,
                b']' => depth = depth.saturating_sub(1),
                b')' if is_branch => depth = depth.saturating_sub(1),
                _ => {}
            }
            at += 1;
        }
        (depth == 0).then_some(at)
    }

    /// The content and the end of the field whose opening quote is at `start`. Many writers of tabs quote nothing,
    /// so there a field such as `"Weird" Al` is no quoted one.
    fn quoted(&self, start: usize) -> Result<Option<(Cow<'a, str>, usize)>, Note> {
        let bytes = self.text.as_bytes();
        let refusal = |at: usize, cause: &str| {
            let hint =
                if self.dialect.has_tabs() { "; if quotes are part of the values, set rfc4180=false" } else { "" };
            Note::new(at, format!("{cause}{hint}"))
        };
        let mut at = start + 1;
        let mut doubled = false;
        loop {
            at += memchr::memchr(b'"', &bytes[at..]).ok_or_else(|| refusal(start, "a quote is never closed"))?;
            if bytes.get(at + 1) != Some(&b'"') {
                break;
            }
            at += 2;
            doubled = true;
        }
        let content = &self.text[start + 1..at];
        at += 1;
        while !self.ends_field(at) && matches!(bytes[at], b' ' | b'\r') {
            at += 1;
        }
        if self.ends_field(at) {
            Ok(Some((if doubled { content.replace("\"\"", "\"").into() } else { content.into() }, at)))
        } else if content.contains('\n') {
            Err(refusal(start, "a quote opens here, and text follows the one that closes it on a later line"))
        } else if self.dialect.has_tabs() && !content.contains('\t') {
            Ok(None)
        } else {
            Err(refusal(at, "text follows a closing quote; write a quote inside quotes as \"\""))
        }
    }
}
