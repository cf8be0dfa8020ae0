//! Soufflé's functions on text. Lengths and positions count bytes, as they do there.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int64Array, StringArray, StringBuilder};
use arrow::datatypes::Int64Type;
use loadshare_language::ir::Function;
use parking_lot::Mutex;
use regex::Regex;

use super::kernel::{Kernel, Outcome, compact};

/// One argument of a call. A constant has one value, for all rows.
struct Argument(ArrayRef);

impl Argument {
    fn index(&self, row: usize) -> Option<usize> {
        Some(row.min(self.0.len() - 1)).filter(|index| self.0.is_valid(*index))
    }

    fn text(&self, row: usize) -> Option<&str> {
        Some(self.0.as_string::<i32>().value(self.index(row)?))
    }

    fn number(&self, row: usize) -> Option<i64> {
        Some(self.0.as_primitive::<Int64Type>().value(self.index(row)?))
    }
}

fn over_arguments(body: impl Fn(&[Argument], usize) -> Outcome<ArrayRef> + Send + Sync + 'static) -> Kernel {
    Box::new(move |arguments, rows| {
        let arguments: Vec<_> =
            arguments.iter().map(|argument| compact(argument).map(Argument)).collect::<Outcome<_>>()?;
        body(&arguments, rows)
    })
}

pub(super) fn kernel(function: &Function) -> Option<Kernel> {
    Some(match function {
        Function::Cat => over_arguments(cat),
        Function::Strlen => over_arguments(|arguments, rows| {
            let length = |row| Some(arguments[0].text(row)?.len() as i64);
            Ok(Arc::new((0..rows).map(length).collect::<Int64Array>()))
        }),
        Function::Substr => over_arguments(|arguments, rows| {
            let piece =
                |row| Some(substr(arguments[0].text(row)?, arguments[1].number(row)?, arguments[2].number(row)?));
            Ok(Arc::new((0..rows).map(piece).collect::<StringArray>()))
        }),
        Function::Contains => over_arguments(|arguments, rows| {
            let holds = |row| Some(arguments[1].text(row)?.contains(arguments[0].text(row)?));
            Ok(Arc::new((0..rows).map(holds).collect::<BooleanArray>()))
        }),
        Function::Match => {
            let patterns = Patterns::default();
            over_arguments(move |arguments, rows| patterns.matches(&arguments[0], &arguments[1], rows))
        }
        _ => return None,
    })
}

fn cat(arguments: &[Argument], rows: usize) -> Outcome<ArrayRef> {
    let pieces: Vec<_> = arguments.iter().map(|argument| argument.0.as_string::<i32>()).collect();
    let length = |piece: &&StringArray| {
        let offsets = piece.value_offsets();
        (offsets[piece.len()] - offsets[0]) as usize * if piece.len() < rows { rows } else { 1 }
    };
    let bytes: usize = pieces.iter().map(length).sum();
    if bytes > i32::MAX as usize {
        return Err("cat would make more than 2 GiB of text".to_owned());
    }
    let has_nulls = pieces.iter().any(|piece| piece.null_count() > 0);
    let mut texts = StringBuilder::with_capacity(rows, bytes);
    for row in 0..rows {
        if has_nulls && arguments.iter().any(|argument| argument.index(row).is_none()) {
            texts.append_null();
            continue;
        }
        // What is written becomes the start of the next value.
        pieces.iter().for_each(|piece| _ = texts.write_str(piece.value(row.min(piece.len() - 1))));
        texts.append_value("");
    }
    Ok(Arc::new(texts.finish()))
}

/// A character goes with its first byte, so that pieces are valid text and still add up to the whole.
/// A start outside the text gives nothing, and a negative length gives the rest.
fn substr(text: &str, start: i64, length: i64) -> &str {
    let [start, length] = [start, length].map(|count| usize::try_from(count).unwrap_or(usize::MAX));
    &text[text.ceil_char_boundary(start)..text.ceil_char_boundary(start.saturating_add(length))]
}

/// The compiled patterns of one `match`. A malformed pattern is `None`.
#[derive(Default)]
struct Patterns(Mutex<HashMap<String, Option<Arc<Regex>>>>);

impl Patterns {
    /// Patterns can come from the data, so the cache is bounded.
    const CAPACITY: usize = 1024;

    /// A malformed pattern gives NULL: in Soufflé, neither `match` nor `!match` holds for it.
    fn matches(&self, patterns: &Argument, texts: &Argument, rows: usize) -> Outcome<ArrayRef> {
        let mut current = (None, None);
        let mut results = Vec::with_capacity(rows);
        for row in 0..rows {
            let pattern = patterns.text(row);
            if pattern != current.0 {
                current = (pattern, pattern.map(|pattern| self.get(pattern)).transpose()?.flatten());
            }
            results.push(current.1.as_ref().zip(texts.text(row)).map(|(regex, text)| regex.is_match(text)));
        }
        Ok(Arc::new(BooleanArray::from(results)))
    }

    fn get(&self, pattern: &str) -> Outcome<Option<Arc<Regex>>> {
        if let Some(known) = self.0.lock().get(pattern) {
            return Ok(known.clone());
        }
        let compiled = compile(pattern)?.map(Arc::new);
        let mut cache = self.0.lock();
        if cache.len() == Self::CAPACITY {
            cache.clear();
        }
        cache.insert(pattern.to_owned(), compiled.clone());
        Ok(compiled)
    }
}

/// A pattern that is right in Soufflé but cannot run here is an error, lest it silently match nothing.
fn compile(pattern: &str) -> Outcome<Option<Regex>> {
    let translated = from_ecmascript(pattern);
    // On its own first: the anchoring group would balance `a)(b`.
    match Regex::new(&translated).and_then(|_| Regex::new(&format!("^(?:{translated})$"))) {
        Ok(regex) => Ok(Some(regex)),
        Err(regex::Error::Syntax(cause)) if cause.ends_with("not supported") => {
            Err(format!("the pattern {pattern:?} has a backreference or look-around, which match does not support"))
        }
        Err(regex::Error::Syntax(_)) => Ok(None),
        Err(_) => Err(format!("the pattern {pattern:?} is too large")),
    }
}

/// Escapes what is literal in ECMAScript's syntax, which Soufflé uses, and special in the `regex` crate's.
fn from_ecmascript(pattern: &str) -> String {
    let mut translated = String::new();
    let mut depth = 0;
    let mut characters = pattern.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\\' => match characters.next() {
                Some(literal @ ('<' | '>')) => translated.push(literal),
                escaped => translated.extend(['\\'].into_iter().chain(escaped)),
            },
            '[' if depth == 0 || characters.peek() == Some(&':') => {
                depth += 1;
                translated.push('[');
            }
            ']' if depth > 0 => {
                depth -= 1;
                translated.push(']');
            }
            '[' | '&' | '~' => translated.extend(['\\', character]),
            _ => translated.push(character),
        }
    }
    translated
}
