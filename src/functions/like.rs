//! `like` and `ilike`.
//!
//! Arrow's kernels compile a regular expression whenever the pattern changes, which in a join is at every row.

use arrow::array::{ArrayRef, AsArray};

use super::conditions::{place, test};
use super::kernel::{Kernel, Outcome};

#[derive(Clone, Copy, PartialEq)]
enum Piece {
    /// `%`.
    AnyText,
    /// `_`.
    AnyCharacter,
    Character(char),
}

/// Its arguments are the text, the pattern and perhaps the escape character.
pub(super) fn kernel(ignores_case: bool) -> Kernel {
    let fold = move |character: char| {
        if ignores_case { character.to_lowercase().next().unwrap_or(character) } else { character }
    };
    test(move |arguments, rows| {
        let mut pieces = Vec::new();
        let mut parsed = None;
        let verdict = |row| {
            let escape = arguments.get(2).map_or(Some(""), |escape| text_at(escape, row));
            let (Some(text), Some(pattern), Some(escape)) =
                (text_at(&arguments[0], row), text_at(&arguments[1], row), escape)
            else {
                return Ok(None);
            };
            if parsed.replace((pattern, escape)) != Some((pattern, escape)) {
                parse(pattern, escape, fold, &mut pieces)?;
            }
            Ok(Some(matches(&pieces, text.chars().map(fold))))
        };
        (0..rows).map(verdict).collect()
    })
}

fn text_at(argument: &ArrayRef, row: usize) -> Option<&str> {
    Some(argument.as_string::<i32>().value(place(argument, row)?))
}

fn parse(pattern: &str, escape: &str, fold: impl Fn(char) -> char, pieces: &mut Vec<Piece>) -> Outcome<()> {
    if escape.chars().nth(1).is_some() {
        return Err(format!("the escape of `like` is one character, and not {escape:?}"));
    }
    pieces.clear();
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        pieces.push(match character {
            _ if escape.starts_with(character) => match characters.next() {
                Some(escaped) => Piece::Character(fold(escaped)),
                None => return Err(format!("the pattern {pattern:?} ends in its escape character")),
            },
            '%' => Piece::AnyText,
            '_' => Piece::AnyCharacter,
            _ => Piece::Character(fold(character)),
        });
    }
    Ok(())
}

/// After a mismatch only the latest `%` need take one more character, since it can absorb all that an earlier one could.
fn matches(mut pieces: &[Piece], mut text: impl Iterator<Item = char> + Clone) -> bool {
    let mut latest = None;
    loop {
        match pieces {
            [Piece::AnyText] => return true,
            [Piece::AnyText, rest @ ..] => {
                pieces = rest;
                latest = Some((rest, text.clone()));
                continue;
            }
            _ => {}
        }
        let Some(character) = text.next() else { return pieces.is_empty() };
        match (pieces, &mut latest) {
            ([first, rest @ ..], _) if [Piece::AnyCharacter, Piece::Character(character)].contains(first) => {
                pieces = rest
            }
            (_, Some((after, start))) => {
                start.next();
                pieces = after;
                text = start.clone();
            }
            (_, None) => return false,
        }
    }
}
