//! Names and text, as SQL and as rules spell them.

use crate::tokens::same_name;

/// The words that have a meaning of their own in a rule.
const RESERVED: &str = "and as avg band between bnot bor bshl bshr bshru bxor case cast contains count distinct else end \
    ends_with false in is isnan iszero land like lnot lor lxor match max mean min nil not null or query ram_domain_size \
    regexp_full_match regexp_like regexp_matches starts_with sum then true when";

pub fn sql_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn sql_text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// A text constant of a rule.
pub fn rule_text(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r"))
}

/// Whether a rule can have this name without quotes.
pub fn is_word(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
        && !RESERVED.split(' ').any(|reserved| same_name(name, reserved))
}

/// A column's name in an atom.
pub fn label(name: &str) -> String {
    if is_word(name) { name.to_owned() } else { rule_text(name) }
}

/// A word that recalls a name. `fallback` stands for one without letters.
pub fn word(name: &str, fallback: &str) -> String {
    let pieces = name.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|piece| !piece.is_empty());
    let joined = Vec::from_iter(pieces).join("_");
    match joined.trim_start_matches(|letter: char| !letter.is_ascii_alphabetic()) {
        "" => fallback.to_owned(),
        word if is_word(word) => word.to_owned(),
        reserved => format!("{reserved}_"),
    }
}

/// A word, with a number after it if it is taken.
pub fn unused(word: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{word}{number}"));
    std::iter::once(word.to_owned()).chain(numbered).find(|name| !is_taken(name)).expect("the numbers never end")
}
