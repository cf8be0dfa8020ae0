//! Parses a SELECT, and makes sure that nothing of it is lost.
//!
//! Parts of the tree are printed and handed to the host. So the tree must print as the text that it came from, and a
//! SELECT must be no more than the clauses that are read from it.

use sqlparser::ast::{self, Distinct, SelectFlavor, SetExpr};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use crate::host::{Dialect, Outcome, stays};
use crate::precedence::is_operator;
use crate::tokens::{Sql, grammar, same_name};
use crate::tuning::{MOST_OPERATORS, MOST_PARSER_DEPTH};

/// Functions and clauses that give other rows each time they are evaluated.
const VOLATILE: [&str; 9] =
    ["currval", "gen_random_uuid", "nextval", "random", "randomblob", "setseed", "uuid", "uuidv4", "uuidv7"];

/// The keywords that chain operands or queries.
const CHAINS: [&str; 14] = [
    "AND",
    "AT",
    "BETWEEN",
    "COLLATE",
    "EXCEPT",
    "IN",
    "INTERSECT",
    "IS",
    "ISNULL",
    "JOIN",
    "LIKE",
    "NOTNULL",
    "OR",
    "UNION",
];

pub fn parse(text: &str, dialect: Dialect) -> Outcome<ast::Query> {
    let text = &with_select_lists(&Sql::new(text, dialect)?);
    let sql = Sql::new(text, dialect)?;
    check_words(&sql)?;
    let parser = Parser::new(grammar(dialect)).with_recursion_limit(MOST_PARSER_DEPTH).try_with_sql(text);
    let query = match parser.and_then(|mut parser| parser.parse_query()) {
        Ok(query) => *query,
        Err(error) => return stays(format!("`{}` is not understood ({error})", shortened(text))),
    };
    match first_difference(&sql, &Sql::new(&query.to_string(), dialect)?) {
        None => Ok(query),
        Some(at) => stays(format!("the syntax at `{}` is not understood", shortened(sql.text(at..sql.all().end)))),
    }
}

/// The text with `SELECT *` before each subquery that has only a FROM, which sqlparser reads in few places.
fn with_select_lists(sql: &Sql<'_>) -> String {
    let lacks_list =
        |&at: &usize| sql.opens_query(at) && sql.is(at + 1, "FROM") && !sql.has_clause(sql.inside(Some(at)), "SELECT");
    let mut pieces = Vec::new();
    let mut start = 0;
    for bracket in sql.all().filter(lacks_list) {
        pieces.push(sql.text(start..bracket + 1));
        start = bracket + 1;
    }
    pieces.push(sql.text(start..sql.all().end));
    pieces.join("SELECT * ")
}

fn check_words(sql: &Sql<'_>) -> Outcome<()> {
    let chains =
        |&at: &usize| is_operator(sql.token(at)) || sql.has(at, &Token::DoubleColon) || sql.is_any(at, &CHAINS);
    if sql.all().filter(chains).count() > MOST_OPERATORS {
        return stays(format!("a SELECT has more than {MOST_OPERATORS} operators"));
    }
    for at in sql.all() {
        if let Some(name) = sql.call(at).filter(|name| VOLATILE.iter().any(|other| same_name(name, other))) {
            return stays(format!("{name}() gives another value in each round"));
        }
        if sql.is(at, "TABLESAMPLE") || sql.is(at, "USING") && sql.is(at + 1, "SAMPLE") {
            return stays("a sample has other rows in each round");
        }
        let is_glued = matches!(sql.token(at), Token::Number(..)) && sql.touches_next(at) && sql.name(at + 1).is_some();
        if is_glued || sql.has(at, &Token::Sharp) || sql.is(at, "COLUMNS") && sql.call(at).is_some() {
            return stays(format!("the syntax at `{}` is not understood", shortened(sql.text(at..sql.all().end))));
        }
    }
    Ok(())
}

/// Where in `written` the two first differ by more than spelling.
fn first_difference(written: &Sql<'_>, printed: &Sql<'_>) -> Option<usize> {
    let mut others = significant(printed);
    let differs = |&at: &usize| {
        others.next().is_none_or(|other| match (written.token(at), printed.token(other)) {
            (Token::Word(word), Token::Word(printed)) if word.quote_style.or(printed.quote_style).is_none() => {
                !same_name(&word.value, &printed.value)
            }
            (Token::Eq | Token::DoubleEq, Token::Eq) | (Token::Neq, Token::Neq) => false,
            _ => written.text(at..at + 1) != printed.text(other..other + 1),
        })
    };
    let difference = significant(written).find(differs);
    difference.or_else(|| others.next().map(|_| 0))
}

/// The tokens but for AS and trailing commas.
fn significant(sql: &Sql<'_>) -> impl Iterator<Item = usize> {
    let ends_list = |at| matches!(sql.token(at), Token::RParen | Token::RBracket | Token::EOF) || sql.is(at, "FROM");
    sql.all().filter(move |&at| !(sql.is(at, "AS") || sql.has(at, &Token::Comma) && ends_list(at + 1)))
}

/// The query as a SELECT that has only a select list, a FROM and a WHERE. A DISTINCT changes no set.
pub fn simple_select(query: &ast::Query) -> Outcome<&ast::Select> {
    let refusal = || {
        stays(format!(
            "`{}` is more than SELECT, FROM and WHERE: group, order and limit in the outer query",
            shortened(&query.to_string())
        ))
    };
    let SetExpr::Select(select) = &*query.body else { return refusal() };
    let distinct = match select.distinct {
        Some(Distinct::Distinct) => " DISTINCT",
        Some(Distinct::All) => " ALL",
        _ => "",
    };
    let list = format!("SELECT{distinct} {}", listed(&select.projection));
    let from = format!("FROM {}", listed(&select.from));
    let mut rebuilt = match select.flavor {
        SelectFlavor::Standard if select.from.is_empty() => list,
        SelectFlavor::Standard => format!("{list} {from}"),
        SelectFlavor::FromFirst => format!("{from} {list}"),
        SelectFlavor::FromFirstNoSelect => from,
    };
    if let Some(condition) = &select.selection {
        rebuilt += &format!(" WHERE {condition}");
    }
    if rebuilt == query.to_string() { Ok(select) } else { refusal() }
}

/// Items with commas between them.
pub fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// The start of some SQL, on one line, for a reason to quote.
pub fn shortened(text: &str) -> String {
    const MOST_CHARACTERS: usize = 60;
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{}...", &line[..end]),
        None => line,
    }
}
