//! SQL text as tokens that remember their places, so that any part can be handed on as it was written.

use std::ops::Range;

use sqlparser::dialect::{DuckDbDialect, SQLiteDialect};
use sqlparser::tokenizer::{Location, Token, Tokenizer};

use crate::host::{Dialect, Outcome, stays};

/// Some tokens, by their positions.
pub type Span = Range<usize>;

/// The keywords that end a FROM clause.
const AFTER_FROM: [&str; 11] =
    ["SELECT", "WHERE", "GROUP", "HAVING", "WINDOW", "QUALIFY", "ORDER", "LIMIT", "UNION", "EXCEPT", "INTERSECT"];

/// The keywords besides FROM, JOIN and IN that a table's name can follow.
const NAMING_TABLES: [&str; 4] = ["TABLE", "PIVOT", "UNPIVOT", "SUMMARIZE"];

pub fn grammar(dialect: Dialect) -> &'static dyn sqlparser::dialect::Dialect {
    match dialect {
        Dialect::DuckDb => &DuckDbDialect,
        Dialect::Sqlite => &SQLiteDialect {},
    }
}

/// Both databases fold the case of ASCII letters only, in quotes too.
pub fn same_name(one: &str, other: &str) -> bool {
    one.eq_ignore_ascii_case(other)
}

struct Lexeme {
    token: Token,
    bytes: Range<usize>,
    /// The bracket that it stands in.
    parent: Option<usize>,
    /// The position after it or, for an opening bracket, after the closing one.
    after: usize,
    /// Whether it starts an item of a FROM clause.
    starts_table: bool,
}

/// Text whose brackets match, without its blanks, comments and final semicolons.
pub struct Sql<'a> {
    text: &'a str,
    lexemes: Vec<Lexeme>,
}

impl<'a> Sql<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Outcome<Self> {
        let tokens = match Tokenizer::new(grammar(dialect), text).tokenize_with_location() {
            Ok(tokens) => tokens,
            Err(error) => return stays(format!("the text cannot be split into words: {error}")),
        };
        let mut offsets = Offsets { text, at: 0, location: Location::new(1, 1) };
        let mut lexemes = Vec::new();
        for token in tokens.into_iter().filter(|token| !matches!(token.token, Token::Whitespace(_))) {
            let bytes = offsets.advance_to(token.span.start)..offsets.advance_to(token.span.end);
            let after = lexemes.len() + 1;
            lexemes.push(Lexeme { token: token.token, bytes, parent: None, after, starts_table: false });
        }
        while lexemes.pop_if(|last| last.token == Token::SemiColon).is_some() {}
        let mut sql = Sql { text, lexemes };
        if sql.match_brackets().is_none() {
            return stays("the text's brackets do not match");
        }
        sql.mark_tables();
        Ok(sql)
    }

    fn match_brackets(&mut self) -> Option<()> {
        let mut open = Vec::new();
        for at in self.all() {
            self.lexemes[at].parent = open.last().copied();
            match self.lexemes[at].token {
                Token::LParen | Token::LBracket | Token::LBrace => open.push(at),
                Token::RParen | Token::RBracket | Token::RBrace => self.lexemes[open.pop()?].after = at + 1,
                _ => {}
            }
        }
        open.is_empty().then_some(())
    }

    fn mark_tables(&mut self) {
        // For the whole text and for each bracket: whether it has clauses at all, and whether a FROM is under way.
        let mut is_query = vec![false; self.lexemes.len() + 1];
        let mut is_in_from = is_query.clone();
        for at in self.all() {
            let group = self.parent(at).map_or(0, |parent| parent + 1);
            let is_first = at == group;
            let follows = |word| at > 0 && self.is(at - 1, word);
            let starts_query = self.is_any(at, &["SELECT", "WITH"]) || is_first && self.is(at, "FROM");
            let follows_comma = at > 0 && self.has(at - 1, &Token::Comma);
            let follows_from = follows("FROM") && !(at > 1 && self.is(at - 2, "DISTINCT"));
            is_query[group] |= starts_query;
            if is_first && group > 0 && !starts_query {
                // Joins can stand in brackets.
                is_in_from[group] = self.lexemes[group - 1].starts_table;
            }
            is_in_from[group] |= is_query[group] && follows_from;
            let is_listed = is_in_from[group] && (is_first || follows_from || follows_comma || follows("JOIN"));
            let is_named = NAMING_TABLES.into_iter().any(follows) || follows("IN") && self.name(at).is_some();
            is_in_from[group] &= !self.is_any(at, &AFTER_FROM);
            self.lexemes[at].starts_table = is_listed || is_named;
        }
    }

    pub fn all(&self) -> Span {
        0..self.lexemes.len()
    }

    pub fn token(&self, at: usize) -> &Token {
        self.lexemes.get(at).map_or(&Token::EOF, |lexeme| &lexeme.token)
    }

    pub fn has(&self, at: usize, token: &Token) -> bool {
        self.token(at) == token
    }

    /// Whether this word stands here, without quotes and not as the later part of a dotted name.
    pub fn is(&self, at: usize, keyword: &str) -> bool {
        matches!(self.token(at), Token::Word(word) if word.quote_style.is_none() && same_name(&word.value, keyword))
            && !(at > 0 && self.has(at - 1, &Token::Period))
    }

    pub fn is_any(&self, at: usize, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.is(at, keyword))
    }

    /// The word that stands here, without its quotes.
    pub fn name(&self, at: usize) -> Option<&str> {
        match self.token(at) {
            Token::Word(word) => Some(&word.value),
            _ => None,
        }
    }

    /// The name of the function that is called here.
    pub fn call(&self, at: usize) -> Option<&str> {
        self.name(at).filter(|_| self.has(at + 1, &Token::LParen))
    }

    /// Whether a word or a text constant spells this name. Either can stand for a table.
    pub fn spells(&self, at: usize, name: &str) -> bool {
        match self.token(at) {
            Token::SingleQuotedString(text) => same_name(text, name),
            _ => self.name(at).is_some_and(|word| same_name(word, name)),
        }
    }

    pub fn starts_table(&self, at: usize) -> bool {
        self.lexemes[at].starts_table
    }

    /// Whether the table or CTE of this name is read here, as such or as DuckDB's `recurring.name`.
    pub fn reads_table(&self, at: usize, name: &str) -> bool {
        let at_name = if self.is(at, "recurring") && self.has(at + 1, &Token::Period) { at + 2 } else { at };
        self.starts_table(at)
            && self.spells(at_name, name)
            && !matches!(self.token(at_name + 1), Token::Period | Token::LParen)
    }

    /// Whether a bracket with a query in it opens here.
    pub fn opens_query(&self, at: usize) -> bool {
        self.has(at, &Token::LParen) && self.is_any(at + 1, &["SELECT", "FROM", "WITH", "VALUES"])
    }

    /// The position of the bracket that a token stands in.
    pub fn parent(&self, at: usize) -> Option<usize> {
        self.lexemes[at].parent
    }

    /// The brackets around a token, from the innermost.
    pub fn ancestors(&self, at: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.parent(at), |&bracket| self.parent(bracket))
    }

    /// The position after a token or, if it opens a bracket, after that closes.
    pub fn after(&self, at: usize) -> usize {
        self.lexemes.get(at).map_or(at + 1, |lexeme| lexeme.after)
    }

    /// What stands in the bracket that opens here or, for `None`, the whole text.
    pub fn inside(&self, bracket: Option<usize>) -> Span {
        bracket.map_or(self.all(), |bracket| bracket + 1..self.after(bracket) - 1)
    }

    /// The positions in a span that are in none of its brackets.
    pub fn outermost(&self, span: Span) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(span.start), |&at| Some(self.after(at))).take_while(move |&at| at < span.end)
    }

    /// Whether a keyword stands in a span, outside its brackets.
    pub fn has_clause(&self, span: Span, keyword: &str) -> bool {
        self.outermost(span).any(|at| self.is(at, keyword))
    }

    /// A span without the brackets that enclose all of it.
    pub fn unwrapped(&self, mut span: Span) -> Span {
        while self.has(span.start, &Token::LParen) && self.after(span.start) == span.end {
            span = self.inside(Some(span.start));
        }
        span
    }

    /// The text of a span, with the comments between its tokens.
    pub fn text(&self, span: Span) -> &'a str {
        if span.is_empty() {
            return "";
        }
        &self.text[self.lexemes[span.start].bytes.start..self.lexemes[span.end - 1].bytes.end]
    }

    /// The whole text with a space for each run of blanks and comments.
    pub fn on_one_line(&self) -> String {
        let spaced = |at: usize| {
            let is_apart = at > 0 && !self.touches_next(at - 1);
            [if is_apart { " " } else { "" }, self.text(at..at + 1)]
        };
        self.all().flat_map(spaced).collect()
    }

    /// Whether nothing stands between a token and the next.
    pub fn touches_next(&self, at: usize) -> bool {
        self.lexemes.get(at + 1).is_some_and(|next| next.bytes.start == self.lexemes[at].bytes.end)
    }
}

/// Turns sqlparser's lines and columns, which must come in order, into bytes.
struct Offsets<'a> {
    text: &'a str,
    at: usize,
    location: Location,
}

impl Offsets<'_> {
    fn advance_to(&mut self, wanted: Location) -> usize {
        while self.location < wanted
            && let Some(character) = self.text[self.at..].chars().next()
        {
            self.at += character.len_utf8();
            self.location = match character {
                '\n' => Location::new(self.location.line + 1, 1),
                _ => Location::new(self.location.line, self.location.column + 1),
            };
        }
        self.at
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_keep_the_text_after_wide_characters_and_comments() {
        let sql = Sql::new("SELECT 'é\r\n', /* (ü */ \"a\"\"b\" -- )\n FROM t;; -- end", Dialect::DuckDb).unwrap();
        assert_eq!(sql.text(1..4), "'é\r\n', /* (ü */ \"a\"\"b\"");
        assert_eq!(sql.on_one_line(), "SELECT 'é\r\n', \"a\"\"b\" FROM t");
    }

    #[test]
    fn a_table_is_told_from_a_column_of_its_name() {
        for (text, count) in [
            ("SELECT r, r.r, extract(day FROM r) FROM e WHERE r IS DISTINCT FROM r ORDER BY 1, r", 0),
            ("SELECT 1 FROM main.r, r.e, r(1), e r JOIN f USING (q, r)", 0),
            ("FROM r SELECT 1, r", 1),
            ("SELECT (SELECT 1 FROM R), 2 FROM e JOIN f ON f(a, r), \"r\", (r JOIN r b ON true) WHERE a IN r", 5),
            ("(SELECT 1) UNION SELECT 2 FROM recurring.r", 1),
        ] {
            let sql = Sql::new(text, Dialect::DuckDb).unwrap();
            assert_eq!(sql.all().filter(|&at| sql.reads_table(at, "r")).count(), count, "{text}");
        }
    }
}
