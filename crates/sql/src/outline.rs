//! The CTEs of a query, and the parts of each. They are found in the tokens, so no other syntax matters.

use sqlparser::tokenizer::Token;

use crate::host::{Dialect, Outcome, stays};
use crate::tokens::{Span, Sql, same_name};
use crate::tuning::MOST_CTES;

/// One `name AS (...)`.
pub struct Cte {
    pub name: String,
    /// From its name to its closing bracket.
    pub definition: Span,
    /// What stands in the brackets.
    pub body: Span,
    /// Whether it has DuckDB's USING KEY.
    pub has_key: bool,
    /// Its WITH, by position in [`Outline::lists`].
    pub list: usize,
    pub is_recursive: bool,
}

/// One WITH.
pub struct List {
    /// Its keywords.
    pub keywords: Span,
    /// The query that follows its CTEs.
    pub main: Span,
}

/// A query with its CTEs at all depths, in the order of their lists.
pub struct Outline<'a> {
    pub sql: Sql<'a>,
    pub dialect: Dialect,
    pub lists: Vec<List>,
    pub ctes: Vec<Cte>,
}

/// The operator before a SELECT of a compound query.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    /// Also that of the first SELECT.
    Union,
    UnionAll,
    /// EXCEPT, INTERSECT, or a union by name.
    Other,
}

/// The parts of a recursive CTE.
pub struct Recursion {
    /// All that comes before the first SELECT that reads the CTE.
    pub anchor: Span,
    /// The SELECTs that read it, each once.
    pub steps: Vec<Span>,
}

impl<'a> Outline<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Outcome<Self> {
        let mut outline = Outline { sql: Sql::new(text, dialect)?, dialect, lists: Vec::new(), ctes: Vec::new() };
        for at in outline.sql.all() {
            let sql = &outline.sql;
            if sql.is(at, "WITH") && (at == 0 || sql.has(at - 1, &Token::LParen)) && outline.add_list(at).is_none() {
                return stays("a WITH list cannot be read: write each CTE as `name AS (...)`");
            }
            if outline.ctes.len() > MOST_CTES {
                return stays(format!("the query has more than {MOST_CTES} CTEs"));
            }
        }
        Ok(outline)
    }

    fn add_list(&mut self, start: usize) -> Option<()> {
        let sql = &self.sql;
        let says_recursive = sql.is(start + 1, "RECURSIVE");
        let keywords = start..start + 1 + usize::from(says_recursive);
        let mut at = keywords.end;
        while !sql.is_any(at, &["SELECT", "FROM"]) {
            let name = sql.name(at)?.to_owned();
            let mut head = sql.outermost(at + 1..sql.all().end);
            let at_as = head.find(|&at| !(sql.has(at, &Token::LParen) || sql.is_any(at, &["USING", "KEY"])))?;
            let bracket = head.find(|&at| !sql.is_any(at, &["NOT", "MATERIALIZED"]))?;
            if !sql.is(at_as, "AS") || !sql.has(bracket, &Token::LParen) {
                return None;
            }
            let body = sql.inside(Some(bracket));
            // SQLite does without the keyword.
            let is_recursive = (says_recursive || self.dialect == Dialect::Sqlite)
                && body.clone().any(|at| sql.reads_table(at, &name))
                && sql.has_clause(sql.unwrapped(body.clone()), "UNION");
            let has_key = sql.has_clause(at + 1..at_as, "USING");
            let definition = at..sql.after(bracket);
            at = definition.end;
            self.ctes.push(Cte { name, definition, body, has_key, list: self.lists.len(), is_recursive });
            if !sql.has(at, &Token::Comma) {
                break;
            }
            at += 1;
        }
        self.lists.push(List { keywords, main: at..sql.inside(sql.parent(start)).end });
        Some(())
    }

    /// The other CTEs that the body of this one can read, in order. In SQLite, those that follow it count too.
    pub fn visible_from(&self, cte: usize) -> impl DoubleEndedIterator<Item = usize> {
        let at = self.ctes[cte].definition.start;
        (0..self.ctes.len()).filter(move |&other| {
            let Cte { definition, list, .. } = &self.ctes[other];
            let list = &self.lists[*list];
            (list.keywords.start..list.main.end).contains(&at)
                && (definition.end <= at || self.dialect == Dialect::Sqlite && definition.start > at)
        })
    }

    /// The other CTE that a name means in the body of this one.
    pub fn find(&self, cte: usize, name: &str) -> Option<usize> {
        self.visible_from(cte).rfind(|&other| same_name(&self.ctes[other].name, name))
    }

    /// Refuses a CTE that may read a row of the query around it, or that is part of another's recursion.
    pub fn check_independence(&self, cte: usize) -> Outcome<()> {
        let sql = &self.sql;
        let is_independent = |bracket: usize| match self.ctes.iter().find(|cte| cte.body.start == bracket + 1) {
            Some(enclosing) => !enclosing.is_recursive,
            // Only the first item of a FROM cannot be lateral.
            None => bracket == 0 || sql.starts_table(bracket) && sql.is(bracket - 1, "FROM"),
        };
        if sql.ancestors(self.ctes[cte].definition.start).all(is_independent) {
            return Ok(());
        }
        stays("it stands in a subquery that could depend on an outer row: move it to the WITH at the query's start")
    }

    pub fn recursion(&self, cte: usize) -> Outcome<Recursion> {
        let sql = &self.sql;
        let Cte { name, body, has_key, .. } = &self.ctes[cte];
        let body = sql.unwrapped(body.clone());
        if *has_key {
            return stays("USING KEY replaces rows in an order that rules do not follow: write a rule with min or max");
        }
        if sql.is(body.start, "WITH") {
            return stays("it starts with a WITH of its own: move those CTEs before it");
        }
        if ["ORDER", "LIMIT", "OFFSET"].iter().any(|keyword| sql.has_clause(body.clone(), keyword)) {
            return stays("its ORDER BY or LIMIT steers the recursion, and rules have no order");
        }
        let readings = |span: &Span| span.clone().filter(|&at| sql.reads_table(at, name)).count();
        let arms = arms(sql, body.clone());
        let first = arms.iter().position(|(_, span)| readings(span) > 0).unwrap_or_default();
        if first == 0 || self.dialect == Dialect::DuckDb && first + 1 < arms.len() {
            return stays("it is read in the part before its last UNION");
        }
        let mut steps = Vec::new();
        for (operator, span) in &arms[first..] {
            match operator {
                Operator::Union => {}
                Operator::UnionAll => {
                    return stays(
                        "UNION ALL keeps duplicates, and rules give sets: write UNION if each row once will do",
                    );
                }
                Operator::Other => return stays("its parts are not joined by a plain UNION"),
            }
            let Some(selects) = united(sql, span.clone()) else {
                return stays("its recursive part has an EXCEPT or an INTERSECT: write NOT EXISTS or a join");
            };
            steps.extend(selects);
        }
        match steps.iter().map(readings).find(|&count| count != 1) {
            None => Ok(Recursion { anchor: body.start..arms[first - 1].1.end, steps }),
            Some(0) => stays(format!("a SELECT of its recursive part does not read {name}: move it to the first part")),
            Some(_) => stays(format!(
                "a SELECT reads {name} twice, and SQL then joins only the last round's rows: read it once, or write rules"
            )),
        }
    }
}

/// The queries that set operators join, each after its operator.
fn arms(sql: &Sql<'_>, span: Span) -> Vec<(Operator, Span)> {
    let mut arms = Vec::new();
    let mut operator = Operator::Union;
    let mut start = span.start;
    for at in sql.outermost(span.clone()).filter(|&at| sql.is_any(at, &["UNION", "EXCEPT", "INTERSECT"])) {
        arms.push((operator, start..at));
        start = at + 1 + usize::from(sql.is_any(at + 1, &["ALL", "DISTINCT"]));
        operator = match () {
            () if !sql.is(at, "UNION") || sql.is(start, "BY") => Operator::Other,
            () if sql.is(at + 1, "ALL") => Operator::UnionAll,
            () => Operator::Union,
        };
    }
    arms.push((operator, start..span.end));
    arms
}

/// The SELECTs whose union a query is, as a set. `None` if it has another set operator.
pub fn united(sql: &Sql<'_>, span: Span) -> Option<Vec<Span>> {
    let mut selects = Vec::new();
    let mut waiting = vec![span];
    while let Some(span) = waiting.pop() {
        let span = sql.unwrapped(span);
        let arms = arms(sql, span.clone());
        if arms.iter().any(|(operator, _)| *operator == Operator::Other) {
            return None;
        }
        match arms.len() {
            1 => selects.push(span),
            _ => waiting.extend(arms.into_iter().rev().map(|(_, span)| span)),
        }
    }
    Some(selects)
}
