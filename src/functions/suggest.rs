//! What to write in place of a function that does not exist.

use datafusion_common::utils::datafusion_strsim::levenshtein;

/// Soufflé's functors, which the checker knows by itself.
const FUNCTORS: [&str; 11] = [
    "cat",
    "contains",
    "match",
    "ord",
    "range",
    "strlen",
    "substr",
    "to_float",
    "to_number",
    "to_string",
    "to_unsigned",
];

/// Shorter names are one letter away from too many others: `len` from `ln`, `sign` from `sin`.
const SHORTEST_GUESSED: usize = 5;

/// Advice on the unknown function `name`, which is in lower case. Each of `callable` works in a rule.
pub(super) fn advice<'a>(name: &str, callable: impl Iterator<Item = &'a str>) -> Option<String> {
    if let Some(advice) = from_other_systems(name) {
        return Some(advice);
    }
    let candidates = callable.chain(FUNCTORS).filter(|known| is_misspelling(name, known));
    let nearest = candidates.min_by_key(|known| (levenshtein(name, known), *known))?;
    Some(format!("did you mean `{nearest}`?"))
}

fn is_misspelling(name: &str, known: &str) -> bool {
    let letters = |text: &str| text.chars().collect::<std::collections::BTreeSet<_>>();
    let distance = levenshtein(name, known);
    // A letter is doubled, or is not, or two are swapped.
    let has_same_letters = distance <= 2 && letters(name) == letters(known) && name.len().abs_diff(known.len()) <= 1;
    has_same_letters || name.len() >= SHORTEST_GUESSED && distance == 1
}

/// For the functions of DuckDB, SQLite and PostgreSQL that are spelt otherwise here, or have no like.
fn from_other_systems(name: &str) -> Option<String> {
    let instead = match name {
        "size" => "length(text)",
        "regexp_substr" => "regexp_extract(text, pattern)",
        "regexp" => "regexp_matches(text, pattern)",
        "like" | "glob" => "text like pattern",
        "extract" => "date_part(part, time)",
        "age" => "later - earlier",
        "date_add" | "dateadd" => "time + \"3 days\"",
        "cast" | "try_cast" | "convert" => "cast(value as type)",
        "mod" => "x % y",
        "if" | "iif" | "case" => "case when test then a else b end",
        "array_agg" => "list(value)",
        "group_concat" => "string_agg(text, \", \")",
        "split" => "string_split(text, separator)",
        "unnest" => "element in list",
        _ => return None,
    };
    Some(format!("write `{instead}`"))
}
