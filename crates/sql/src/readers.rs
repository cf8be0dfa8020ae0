//! How the rest of a query reads a CTE.
//!
//! A host gives a recursion's rows round by round, and stops when the query has enough. Rules give them all, in no
//! order. So a CTE stays with the host where the query would show the difference.

use sqlparser::tokenizer::Token;

use crate::host::{Dialect, Outcome, stays};
use crate::outline::Outline;
use crate::tokens::{Span, same_name};

/// Aggregates whose result shows the order of their rows.
const ORDERED_AGGREGATES: [&str; 13] = [
    "any_value",
    "arbitrary",
    "array_agg",
    "first",
    "group_concat",
    "json_group_array",
    "json_group_object",
    "jsonb_group_array",
    "jsonb_group_object",
    "last",
    "list",
    "listagg",
    "string_agg",
];

/// The same for window functions.
const ORDERED_WINDOWS: [&str; 7] = ["first_value", "lag", "last_value", "lead", "nth_value", "ntile", "row_number"];

/// Aggregates that make one row of a subquery, whatever the order.
const TOTALS: [&str; 6] = ["avg", "count", "max", "min", "sum", "total"];

/// The places that read a CTE, be it through other CTEs.
pub struct Readers<'a> {
    outline: &'a Outline<'a>,
    cte: usize,
    /// Their positions, in order.
    places: Vec<usize>,
}

impl<'a> Readers<'a> {
    pub fn of(outline: &'a Outline<'a>, cte: usize) -> Self {
        let sql = &outline.sql;
        let own = &outline.ctes[cte].definition;
        let tables: Vec<_> = sql.all().filter(|&at| sql.starts_table(at) && !own.contains(&at)).collect();
        let mut readers = vec![cte];
        let mut places = Vec::new();
        for done in 0.. {
            let Some(&reader) = readers.get(done) else { break };
            for &at in tables.iter().filter(|&&at| sql.reads_table(at, &outline.ctes[reader].name)) {
                places.push(at);
                let around = outline.ctes.iter().enumerate().filter(|(_, other)| other.body.contains(&at));
                let new: Vec<_> = around.map(|(other, _)| other).filter(|other| !readers.contains(other)).collect();
                readers.extend(new);
            }
        }
        places.sort_unstable();
        Readers { outline, cte, places }
    }

    fn is_read_in(&self, span: &Span) -> bool {
        let first = self.places.partition_point(|&at| at < span.start);
        self.places.get(first).is_some_and(|at| span.contains(at))
    }

    /// Refuses a CTE that nothing reads, or whose order shows in the result.
    pub fn check_order(&self) -> Outcome<()> {
        let Outline { sql, ctes, .. } = self.outline;
        if self.places.iter().all(|at| ctes.iter().any(|cte| cte.body.contains(at))) {
            return stays("the query does not read it");
        }
        for at in sql.all().filter(|at| !ctes[self.cte].definition.contains(at)) {
            let Some(reason) = self.shows_order(at) else { continue };
            let is_clause = sql.is_any(at, &["LIMIT", "FETCH", "OFFSET"]);
            let mut brackets = sql.ancestors(at);
            if self.is_read_in(&sql.inside(brackets.find(|&bracket| is_clause || sql.opens_query(bracket)))) {
                return stays(reason);
            }
        }
        Ok(())
    }

    /// Why the token here makes its query depend on the order of its rows, if it does.
    fn shows_order(&self, at: usize) -> Option<String> {
        let sql = &self.outline.sql;
        let beside = |keyword| sql.has_clause(sql.inside(sql.parent(at)), keyword);
        let is_ordered =
            |bracket| sql.has(bracket, &Token::LParen) && sql.has_clause(sql.inside(Some(bracket)), "ORDER");
        let is_among = |name: &str, names: &[&str]| names.iter().any(|other| same_name(name, other));
        if sql.is_any(at, &["LIMIT", "FETCH", "OFFSET"]) && !beside("ORDER") && !beside("GROUP") {
            return Some(
                "a LIMIT without ORDER BY takes the rows that the recursion gives first, and can end it early: \
                 add an ORDER BY"
                    .into(),
            );
        }
        if sql.is(at, "DISTINCT") && sql.is(at + 1, "ON") && !beside("ORDER") {
            return Some("DISTINCT ON takes the rows that the recursion gives first: add an ORDER BY".into());
        }
        if self.outline.dialect == Dialect::Sqlite && self.starts_scalar_subquery(at) && !beside("ORDER") {
            let mut calls = sql.outermost(sql.inside(sql.parent(at))).filter_map(|at| sql.call(at));
            if !calls.any(|name| is_among(name, &TOTALS)) {
                return Some("a subquery takes the row that the recursion gives first: add an ORDER BY".into());
            }
        }
        let name =
            sql.call(at).filter(|name| is_among(name, &ORDERED_AGGREGATES) || is_among(name, &ORDERED_WINDOWS))?;
        let next = sql.after(at + 1);
        let has_order = is_ordered(at + 1)
            || sql.is(next, "OVER") && is_ordered(next + 1)
            || sql.is(next, "WITHIN")
            || names_cte(self.outline, at);
        (!has_order)
            .then(|| format!("{name} shows the order in which the recursion gives its rows: give it an ORDER BY"))
    }

    fn starts_scalar_subquery(&self, at: usize) -> bool {
        let sql = &self.outline.sql;
        at > 1
            && sql.opens_query(at - 1)
            && !sql.starts_table(at - 1)
            && !sql.is_any(at - 2, &["IN", "EXISTS", "AS", "MATERIALIZED"])
    }

    /// Refuses a recursion that may be endless, if the query can do without its end.
    pub fn check_end(&self) -> Outcome<()> {
        let sql = &self.outline.sql;
        let is_tested =
            |at| sql.is(at, "EXISTS") && sql.opens_query(at + 1) && self.is_read_in(&(at..sql.after(at + 1)));
        if sql.all().any(is_tested) {
            return stays(
                "it computes new values and may never end, while EXISTS stops at its first row: test count(*)",
            );
        }
        Ok(())
    }
}

/// Whether what looks like a call is the name and the columns of a CTE.
fn names_cte(outline: &Outline<'_>, at: usize) -> bool {
    outline.ctes.iter().any(|cte| cte.definition.start == at)
}
