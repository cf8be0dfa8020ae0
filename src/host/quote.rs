//! Puts users' text into SQL and Datalog so that it stays text, and takes dotted names apart.

/// A name in SQL's double quotes.
pub fn sql_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A dotted SQL name with each part quoted, such as `"raw"."flights"`.
pub fn sql_qualified(parts: &[impl AsRef<str>]) -> String {
    parts.iter().map(|part| sql_name(part.as_ref())).collect::<Vec<_>>().join(".")
}

/// An SQL string constant. A NUL stays as it is, though a host's parser may stop at it.
pub fn sql_string(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// A Datalog text constant whose value is `text`.
pub fn datalog_string(text: &str) -> String {
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r");
    format!("\"{escaped}\"")
}

/// A relation's name as an atom can spell it. Quotes suit every name: a keyword, a macro's, or a dotted one.
pub fn datalog_name(name: &str) -> String {
    datalog_string(name)
}

/// The database whose spelling of names applies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Only double quotes enclose a name.
    DuckDb,
    /// Single quotes, backticks and square brackets do too.
    Sqlite,
}

/// The parts of `text` without their quotes, if it is a name such as `raw."Flight legs"`.
pub fn name_parts(text: &str, dialect: Dialect) -> Option<Vec<String>> {
    let mut parts = Vec::new();
    let mut rest = text;
    loop {
        let (part, after) = first_part(rest.trim_start(), dialect)?;
        parts.push(part);
        if after.trim().is_empty() {
            return Some(parts);
        }
        rest = after.trim_start().strip_prefix('.')?;
    }
}

/// The name that `text` starts with, and what follows it.
fn first_part(text: &str, dialect: Dialect) -> Option<(String, &str)> {
    match (text.chars().next()?, dialect) {
        ('"', Dialect::DuckDb) => enclosed(text, '"').filter(|(name, _)| !name.is_empty()),
        (quote @ ('"' | '\'' | '`'), Dialect::Sqlite) => enclosed(text, quote),
        ('[', Dialect::Sqlite) => text[1..].split_once(']').map(|(name, after)| (name.to_owned(), after)),
        _ => {
            let end = text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '$').unwrap_or(text.len());
            (end > 0).then(|| (text[..end].to_owned(), &text[end..]))
        }
    }
}

/// Reads from an opening `quote` to its closing one. Two in a row stand for one.
fn enclosed(text: &str, quote: char) -> Option<(String, &str)> {
    let mut pieces = Vec::new();
    let mut rest = text;
    while let Some(opened) = rest.strip_prefix(quote) {
        let (piece, after) = opened.split_once(quote)?;
        pieces.push(piece);
        rest = after;
    }
    Some((pieces.join(&quote.to_string()), rest))
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use arrow::array::AsArray;

    use super::*;
    use crate::{Goal, LocalFiles, Options, Preprocessing, Query, Text, parse};

    const ODD: [&str; 8] = ["plain", "a b", "\"", "\"a\"\"", "it's", "back\\slash\\", "two\nlines\r", "raw.\"x.y\""];

    #[test]
    fn quoted_names_split_into_the_same_parts() {
        for dialect in [Dialect::DuckDb, Dialect::Sqlite] {
            assert_eq!(name_parts(&sql_qualified(&ODD), dialect).unwrap(), ODD);
            assert_eq!(name_parts(" raw . flights ", dialect).unwrap(), ["raw", "flights"]);
            for text in ["", "a.", ".a", "\"open", "FROM edge", "\"a\" \"b\"", "f(1)"] {
                assert_eq!(name_parts(text, dialect), None, "{text}");
            }
        }
    }

    #[test]
    fn only_sqlite_has_other_quotes() {
        let name = "[a.b].`c``d`.'e''f'";
        assert_eq!(name_parts(name, Dialect::Sqlite).unwrap(), ["a.b", "c`d", "e'f"]);
        assert_eq!(name_parts(name, Dialect::DuckDb), None);
    }

    #[test]
    fn datalog_reads_quoted_names_and_texts_back() {
        for text in ODD {
            let name = text.replace(['\n', '\r'], " ");
            let program = format!("{}({}).", datalog_name(&name), datalog_string(text));
            let parsed = parse(Text::Inline(&program), &Preprocessing::default(), &mut LocalFiles).unwrap();
            let options = Options { goal: Goal::Named(vec![name]), ..Options::default() };
            let query = Query::prepare(&parsed, &HashMap::new(), &options).unwrap();
            let outputs = query.run(Vec::new()).unwrap().collect().unwrap();
            assert_eq!(outputs[0][0].column(0).as_string::<i32>().value(0), text);
        }
    }
}
