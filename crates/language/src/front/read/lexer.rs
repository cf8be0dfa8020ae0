//! Splits text into tokens.

use crate::front::source::{Fallible, Sources, Span, fault};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TokenKind {
    Word,
    Number,
    /// With its quotes, which are double or single.
    Text,
    /// An operator, or any other character. A lone quote is one: it is wrong only if it is parsed.
    Mark,
    /// The end of the program, or of a macro's replacement.
    End,
}

#[derive(Debug, Clone, Copy)]
pub struct Token {
    pub kind: TokenKind,
    pub spelling: Span,
    /// What an error points at: for a token from a macro's body, the macro's call.
    pub span: Span,
    pub after_space: bool,
    pub starts_line: bool,
    /// A macro's name met in its own replacement, which is never replaced.
    pub frozen: bool,
}

const PAIRS: [&str; 12] = [":-", "<:", "<=", ">=", "!=", "==", "<>", "##", "&&", "||", "<<", ">>"];

/// The keywords that SQL lets a text follow without a space.
const BEFORE_TEXT: [&str; 15] = [
    "and",
    "between",
    "case",
    "date",
    "else",
    "escape",
    "ilike",
    "interval",
    "like",
    "or",
    "then",
    "time",
    "timestamp",
    "timestamptz",
    "when",
];

fn in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_' || character == '?'
}

fn prefix(text: &str, test: impl Fn(char) -> bool) -> usize {
    text.find(|character| !test(character)).unwrap_or(text.len())
}

pub fn tokenize(sources: &Sources, whole: Span) -> Fallible<Vec<Token>> {
    let mut rest = sources.text(whole);
    let mut tokens = Vec::new();
    let mut after_space = true;
    let mut starts_line = true;
    while let Some(first) = rest.chars().next() {
        let start = whole.end as usize - rest.len();
        let (kind, length) = match first {
            '\n' => {
                starts_line = true;
                (None, 1)
            }
            // Files joined with `cat` have byte-order marks inside, and DOS ended files with ^Z.
            _ if first.is_whitespace() || matches!(first, '\u{FEFF}' | '\u{1A}') => (None, first.len_utf8()),
            '\\' if rest[1..].trim_start_matches([' ', '\t']).starts_with('\n') => {
                (None, prefix(rest, |character| character != '\n') + 1)
            }
            '/' if rest.starts_with("//") => (None, prefix(rest, |character| character != '\n')),
            '/' if rest.starts_with("/*") => match rest[2..].find("*/") {
                Some(end) => (None, end + 4),
                None => return Err(fault(Span::new(start, start + 2), "this comment has no end")),
            },
            '"' => quoted(rest),
            '\'' if after_space || tokens.last().is_none_or(|last| can_touch_text(last, sources)) => {
                single_quoted(rest)
            }
            '0'..='9' => (Some(TokenKind::Number), number(rest)),
            _ if in_word(first) => (Some(TokenKind::Word), prefix(rest, in_word)),
            _ if rest.get(..2).is_some_and(|pair| PAIRS.contains(&pair)) => (Some(TokenKind::Mark), 2),
            _ => (Some(TokenKind::Mark), first.len_utf8()),
        };
        if let Some(kind) = kind {
            let span = Span::new(start, start + length);
            tokens.push(Token { kind, spelling: span, span, after_space, starts_line, frozen: false });
            starts_line = false;
        }
        after_space = kind.is_none();
        rest = &rest[length..];
    }
    Ok(tokens)
}

/// A text constant, or else the rest of the line as a mark.
fn quoted(text: &str) -> (Option<TokenKind>, usize) {
    let mut escaped = true;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'"' if !escaped => return (Some(TokenKind::Text), at + 1),
            b'\n' if !escaped || at == 1 => return (Some(TokenKind::Mark), at),
            _ => escaped = byte == b'\\' && !escaped,
        }
    }
    (Some(TokenKind::Mark), text.len())
}

/// Whether a `'` right after this token opens a text, and is no apostrophe as in `#warning don't`.
fn can_touch_text(token: &Token, sources: &Sources) -> bool {
    let is_keyword = |keyword: &&str| sources.text(token.spelling).eq_ignore_ascii_case(keyword);
    token.kind == TokenKind::Mark || BEFORE_TEXT.iter().any(is_keyword)
}

/// A text constant as SQL writes it, if it ends on its line, or else the quote alone as a mark.
fn single_quoted(text: &str) -> (Option<TokenKind>, usize) {
    let mut end = 1;
    while let Some(length) = text[end..].find(['\'', '\n']).filter(|length| text[end + length..].starts_with('\'')) {
        end += length + 1;
        if !text[end..].starts_with('\'') {
            return (Some(TokenKind::Text), end);
        }
        end += 1;
    }
    (Some(TokenKind::Mark), 1)
}

/// The length of a number with any letters that stick to it. The parser finds out if it is one.
fn number(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mut end = 1;
    while let Some(&byte) = bytes.get(end) {
        let digit_follows = bytes.get(end + 1).is_some_and(u8::is_ascii_digit);
        let signs_exponent = matches!(byte, b'+' | b'-') && bytes[end - 1] | 0x20 == b'e' && bytes[1] | 0x20 != b'x';
        if !(byte.is_ascii_alphanumeric() || digit_follows && (byte == b'.' || signs_exponent)) {
            break;
        }
        end += 1;
    }
    end
}

/// The value of the text between a constant's quotes. An unknown escape keeps its backslash, so
/// that `"\d+"` is the pattern that it looks like.
pub fn unescape(inner: &str) -> String {
    let mut value = String::with_capacity(inner.len());
    let mut characters = inner.chars();
    while let Some(character) = characters.next() {
        if character != '\\' {
            value.push(character);
            continue;
        }
        match characters.next() {
            Some('a') => value.push('\x07'),
            Some('b') => value.push('\x08'),
            Some('f') => value.push('\x0C'),
            Some('n') => value.push('\n'),
            Some('r') => value.push('\r'),
            Some('t') => value.push('\t'),
            Some('v') => value.push('\x0B'),
            Some('\n') => {}
            Some(plain @ ('"' | '\'' | '\\')) => value.push(plain),
            other => value.extend(std::iter::once('\\').chain(other)),
        }
    }
    value
}

/// Text that splits into the same tokens.
pub fn spell(tokens: &[Token], sources: &Sources) -> String {
    let mut text = String::new();
    for (index, token) in tokens.iter().enumerate() {
        let spelling = sources.text(token.spelling);
        if let Some(previous) = tokens[..index].last() {
            let joined = previous.spelling.end == token.spelling.start
                || previous.kind != TokenKind::Number && (spelling == "." || sources.text(previous.spelling) == ".")
                || sources.text(previous.spelling) == "$";
            if token.starts_line {
                text.push('\n');
            } else if token.after_space || !joined {
                text.push(' ');
            }
        }
        text.push_str(spelling);
    }
    text
}

/// As [`spell`], and each line starts where it does in its file, unless an include has pushed it down.
pub fn spell_in_place(tokens: &[Token], sources: &Sources) -> String {
    let mut text = String::new();
    let mut reached = 1;
    for (index, line) in tokens.chunk_by(|_, next| !next.starts_line).enumerate() {
        let start = line[0].span;
        let (wanted, indent) =
            sources.line(start).map_or((0, 0), |(_, number, whole)| (number, start.start - whole.start));
        let breaks = wanted.saturating_sub(reached).max(usize::from(index > 0));
        let indent = if wanted == reached + breaks { indent } else { 0 };
        let spelled = spell(line, sources);
        reached += breaks + spelled.matches('\n').count();
        text.extend(std::iter::repeat_n('\n', breaks).chain(std::iter::repeat_n(' ', indent as usize)));
        text += &spelled;
    }
    text
}
