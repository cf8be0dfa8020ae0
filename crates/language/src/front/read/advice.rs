//! What to tell an author who wrote Prolog or SQL, or pasted a character that only looks right.

use crate::front::characters::{Suspect, code_point};
use crate::front::source::{Fault, Span, fault};

/// The error for a token outside texts and names, if it is a character that no program can have.
pub fn stray_character(token: &str, span: Span) -> Option<Box<Fault>> {
    let character = token.chars().next().filter(|first| !first.is_ascii_graphic())?;
    let Some(suspect) = Suspect::of(character) else {
        let unknown = fault(span, format!("`{character}` ({}) has no meaning here", code_point(character)));
        return Some(unknown.help("text, and a name with such a character, go in double quotes"));
    };
    let stray = fault(span, format!("this is {}, which has no meaning here", suspect.describe()));
    Some(match suspect.resembles.as_deref() {
        Some("") => stray.help("it cannot be seen: delete it, or type the line again"),
        Some("\"") => stray.help("text and quoted names go in straight double quotes: \"AMS\""),
        Some(plain) => stray.help(format!("write `{plain}` in its place")),
        None => stray.help("text, and a name with such a character, go in double quotes"),
    })
}

/// The error for a text that runs to the end of its line.
pub fn unclosed_text(text: &str, span: Span) -> Box<Fault> {
    let unclosed = fault(span, "this text has no closing `\"` on its line");
    match text.chars().filter_map(Suspect::of).rfind(|suspect| suspect.resembles.as_deref() == Some("\"")) {
        Some(quote) => unclosed.help(format!("it has {}, which does not close it", quote.describe())),
        None => unclosed,
    }
}

const PARAMETER: &str =
    "a parameter is a relation of one column: pass `limit` in `params`, and read it with `limit(n)`";

/// The help for an unexpected token, given the token before it and the two after it.
pub fn for_tokens(tokens: [&str; 4]) -> Option<&'static str> {
    Some(match tokens {
        [_, "'", ..] => "a text in single quotes ends on its line, and has `''` for a quote; a name cannot have one",
        ["WITH" | "with", "RECURSIVE" | "recursive", ..] => {
            "this is SQL: `datalog_query` runs it, as does `loadshare.sql`, and `datalog_from_sql` shows its rules"
        }
        [_, ":", ":", _] | [":", ":", ..] | [_, "as" | "AS", ..] => "a conversion is written `cast(x as type)`",
        [_, "`", ..] => "text and quoted names go in straight double quotes: \"AMS\"",
        [_, "\\", "+", _] | [_, "~", ..] => "negation is `!` or `not`",
        [_, "\\", "=" | "==", _] | ["/", "=", ..] => "not equal is `!=`",
        ["=", "<", ..] => "less or equal is `<=`",
        ["=", ">", ..] => "greater or equal is `>=`",
        [_, "==", ..] | ["=", ":", "=", _] => "equality is `=`",
        [")", "<", "-", _] | [")", "=", ..] | [")", ":", "=" | "-", _] => "`:-` goes between a head and its body",
        [":", "=", ..] => "a column is named with `:` alone, as in `emp(name: n)`",
        [_, ":", "=", _] => "`=` gives a variable its value",
        [_, "and" | "AND" | "&&" | "&", ..] => "`,` means and",
        [_, "or" | "OR" | "||", ..] => "`;` means or, and `cat(a, b)` joins texts",
        [_, "mod" | "rem", ..] => "the remainder is `%`",
        ["*", "*", ..] => "the power is `^`",
        ["!", "," | ".", ..] => "there is no cut: the order of rules and literals has no meaning",
        [_, "|", ..] => "`;` means or, and a record has commas between its fields: `[head, tail]`",
        ["$", ..] | [_, "%", "(", _] | [_, "{", "{", _] | [_, "{", _, "}"] => PARAMETER,
        ["(" | "," | "=" | "!=" | "<" | "<=" | ">" | ">=", ":" | "@", ..] => PARAMETER,
        [_, "%" | "#", ..] | [_, "-", "-", _] => "a comment starts with `//`",
        _ => return None,
    })
}
