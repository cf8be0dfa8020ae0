//! Splits text into rows and fields.

use std::borrow::Cow;

use super::Kind;

#[derive(Debug, Clone)]
pub struct Dialect {
    /// Not empty, and without a line break.
    pub delimiter: String,
    /// Whether a field can be quoted as in RFC 4180.
    pub quotes: bool,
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
    delimiter: &'a [u8],
    quotes: bool,
    /// Whether the delimiter also stands between the fields of a record, as in `[1, 2]`.
    nests: bool,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, at: usize, dialect: &'a Dialect) -> Self {
        let nests = !dialect.quotes && dialect.delimiter.contains([',', ' ']);
        Splitter { text, at, delimiter: dialect.delimiter.as_bytes(), quotes: dialect.quotes, nests }
    }

    /// The offset of the next row.
    pub fn offset(&self) -> usize {
        self.at
    }

    /// Replaces `fields` with those of the next row, and returns its offset.
    #[inline]
    pub fn next_row(&mut self, fields: &mut Vec<Field<'a>>) -> Result<Option<usize>, (usize, String)> {
        let (bytes, row) = (self.text.as_bytes(), self.at);
        if row >= bytes.len() {
            return Ok(None);
        }
        fields.clear();
        let mut nests = self.nests;
        loop {
            let start = self.at;
            let end = if self.quotes && bytes.get(start) == Some(&b'"') {
                let (text, end) = self.quoted(start)?;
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
        let (bytes, first) = (self.text.as_bytes(), self.delimiter[0]);
        loop {
            // Most fields are a few bytes long, where a plain loop beats a vector search.
            while at < bytes.len() && bytes[at] != first && bytes[at] != b'\n' {
                at += 1;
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
        let (mut at, mut depth, mut in_string) = (start, 0usize, false);
        while !self.ends_row(at) && (depth > 0 || !self.ends_field(at)) {
            match bytes[at] {
                b'"' if depth > 0 && bytes[at - 1] != b'\\' => in_string = !in_string,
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

    /// The content and the end of the field whose opening quote is at `start`.
    fn quoted(&self, start: usize) -> Result<(Cow<'a, str>, usize), (usize, String)> {
        let bytes = self.text.as_bytes();
        let (mut at, mut doubled) = (start + 1, false);
        loop {
            at += memchr::memchr(b'"', &bytes[at..]).ok_or_else(|| (start, "a quote is never closed".to_owned()))?;
            if bytes.get(at + 1) != Some(&b'"') {
                break;
            }
            (at, doubled) = (at + 2, true);
        }
        let content = &self.text[start + 1..at];
        at += 1;
        while !self.ends_field(at) && matches!(bytes[at], b' ' | b'\r') {
            at += 1;
        }
        if !self.ends_field(at) {
            return Err((at, "text follows a closing quote; write a quote inside quotes as \"\"".into()));
        }
        Ok((if doubled { content.replace("\"\"", "\"").into() } else { content.into() }, at))
    }
}
