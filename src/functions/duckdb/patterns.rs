//! Regular expressions in the syntax of RE2, which DuckDB uses.

use std::cell::RefCell;
use std::collections::HashMap;

use loadshare_language::ir::{Type, Value};
use regex::{Regex, RegexBuilder};

use super::overload::Parameter::{Integer, Text};
use super::overload::{Overload, Row, integer, text};
use crate::functions::kernel::Outcome;

/// Patterns can come from the data, so a thread keeps only so many compiled.
const MOST_KEPT: usize = 256;

pub const TABLE: &[Overload] = &[
    Overload::new("regexp_matches regexp_full_match", &[Text, Text], Type::Bool, matches),
    Overload::new("regexp_matches regexp_full_match", &[Text, Text, Text], Type::Bool, matches),
    Overload::new("regexp_extract", &[Text, Text], Type::Text, extract),
    Overload::new("regexp_extract", &[Text, Text, Integer], Type::Text, extract),
    Overload::new("regexp_extract", &[Text, Text, Text], Type::Text, extract),
    Overload::new("regexp_extract", &[Text, Text, Integer, Text], Type::Text, extract),
    Overload::new("regexp_escape", &[Text], Type::Text, |row| {
        text(row.text(0).chars().map(escaped).collect::<String>())
    }),
];

fn escaped(character: char) -> String {
    match character {
        '\0' => r"\x00".to_owned(),
        _ if character.is_ascii() && !character.is_ascii_alphanumeric() && character != '_' => format!("\\{character}"),
        _ => character.to_string(),
    }
}

fn matches(row: Row<'_>) -> Outcome<Value> {
    with_pattern(row, |regex| integer(regex.is_match(row.text(0))))
}

fn extract(row: Row<'_>) -> Outcome<Value> {
    let group @ 0..=9 = row.integer(2) else { return Err("the group must be from 0 to 9".to_owned()) };
    with_pattern(row, |regex| {
        let found = regex.captures(row.text(0)).and_then(|groups| groups.get(group as usize));
        text(found.map_or("", |found| found.as_str()))
    })
}

/// The second argument is the pattern, and a text after it has the options.
fn with_pattern(row: Row<'_>, work: impl FnOnce(&Regex) -> Outcome<Value>) -> Outcome<Value> {
    thread_local! {
        static COMPILED: RefCell<HashMap<(String, String, bool), Regex>> = RefCell::default();
    }
    let options = row.text(row.values.len().max(3) - 1);
    let key = (row.text(1).to_owned(), options.to_owned(), row.name == "regexp_full_match");
    COMPILED.with_borrow_mut(|compiled| {
        if let Some(regex) = compiled.get(&key) {
            return work(regex);
        }
        if compiled.len() == MOST_KEPT {
            compiled.clear();
        }
        let regex = compile(&key.0, options, key.2)?;
        work(compiled.entry(key).or_insert(regex))
    })
}

fn compile(pattern: &str, options: &str, is_whole: bool) -> Outcome<Regex> {
    if let Some(unknown) = options.chars().find(|option| !"cilmnps \t\n".contains(*option)) {
        return Err(format!("`{unknown}` is not among the options c, i, l, m, n, p and s"));
    }
    let translated = if options.contains('l') { regex::escape(pattern) } else { from_re2(pattern) };
    let build = |pattern: &str| {
        let mut builder = RegexBuilder::new(pattern);
        // Of options that contradict each other, the last counts.
        builder.case_insensitive(options.rfind('i') > options.rfind('c'));
        builder.dot_matches_new_line(options.rfind('s') > options.rfind(['m', 'n', 'p'])).build()
    };
    // On its own first: the anchoring group would balance `a)(b`.
    let regex = build(&translated)
        .and_then(|regex| if is_whole { build(&format!(r"\A(?:{translated})\z")) } else { Ok(regex) });
    regex.map_err(|error| {
        let cause = error.to_string();
        format!("the pattern {pattern:?} is wrong: {}", cause.rsplit("error: ").next().unwrap_or(&cause))
    })
}

/// The pattern in the `regex` crate's syntax, where `\d` and its like are not only ASCII, and more marks are special.
fn from_re2(pattern: &str) -> String {
    let mut translated = String::new();
    let mut is_in_class = false;
    let mut rest = pattern;
    while let Some(first) = rest.chars().next() {
        let (length, replacement) = match first {
            '\\' => escape(rest),
            '[' if is_in_class && rest.starts_with("[:") => (rest.find(":]").map_or(1, |end| end + 2), None),
            '[' if !is_in_class => {
                is_in_class = true;
                // A `]` that comes first is a member.
                (["[^]", "[]"].iter().find(|start| rest.starts_with(**start)).map_or(1, |start| start.len()), None)
            }
            ']' => {
                is_in_class = false;
                (1, None)
            }
            '[' | '&' | '~' => (1, Some(format!("\\{first}"))),
            '{' if !starts_with_count(rest) => (1, Some(r"\{".to_owned())),
            _ => (first.len_utf8(), None),
        };
        translated += replacement.as_deref().unwrap_or(&rest[..length]);
        rest = &rest[length..];
    }
    translated
}

/// The length of the escape that `rest` starts with, and what takes its place.
fn escape(rest: &str) -> (usize, Option<String>) {
    let Some(letter) = rest.chars().nth(1) else { return (1, None) };
    let negation = if letter.is_ascii_uppercase() { "^" } else { "" };
    match letter {
        'd' | 'D' => (2, Some(format!("[{negation}0-9]"))),
        'w' | 'W' => (2, Some(format!("[{negation}0-9A-Za-z_]"))),
        's' | 'S' => (2, Some(format!(r"[{negation}\t\n\f\r ]"))),
        'b' | 'B' => (2, Some(format!(r"(?-u:\{letter})"))),
        '<' | '>' => (2, Some(letter.to_string())),
        'p' | 'P' | 'x' if rest[2..].starts_with('{') => (rest.find('}').map_or(2, |end| end + 1), None),
        'Q' => {
            let end = rest.find(r"\E").unwrap_or(rest.len());
            (rest.len().min(end + 2), Some(regex::escape(&rest[2..end])))
        }
        _ => (1 + letter.len_utf8(), None),
    }
}

/// Whether it starts with `{2}`, `{2,}` or `{2,3}`. Any other brace stands for itself.
fn starts_with_count(rest: &str) -> bool {
    let Some((inside, _)) = rest[1..].split_once('}') else { return false };
    let (least, most) = inside.split_once(',').unwrap_or((inside, ""));
    !least.is_empty() && least.bytes().chain(most.bytes()).all(|digit| digit.is_ascii_digit())
}
