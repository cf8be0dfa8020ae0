//! The host, as the body of one CTE sees it: with the CTEs around it as tables.

use std::collections::BTreeSet;

use crate::host::{Dialect, Host, Outcome};
use crate::outline::Outline;
use crate::tokens::{Span, Sql};

/// A CTE's body, and the query that takes its place.
pub type Replacement = (Span, String);

pub struct Catalog<'a> {
    pub host: &'a mut dyn Host,
    pub outline: &'a Outline<'a>,
    /// The CTE whose body is being read.
    pub cte: usize,
    /// What the host is shown in the place of other CTEs' bodies, in the order of the text.
    pub replacements: &'a [Replacement],
}

impl Catalog<'_> {
    pub fn dialect(&self) -> Dialect {
        self.outline.dialect
    }

    pub fn names(&mut self, select: &str) -> Outcome<Vec<String>> {
        let query = self.standalone(select)?;
        self.host.names(&query)
    }

    /// A SELECT with the other CTEs that it may read.
    pub fn standalone(&self, select: &str) -> Outcome<String> {
        let sql = Sql::new(select, self.dialect())?;
        Ok(self.with(self.mentioned(&sql, sql.all(), self.cte).collect(), select))
    }

    /// A query for the rows of the CTE itself.
    pub fn original(&self) -> String {
        let start = self.outline.ctes[self.cte].definition.start;
        self.with(vec![self.cte], &format!("SELECT * FROM {}", self.outline.sql.text(start..start + 1)))
    }

    /// The CTEs that some words in the body of `cte` may mean.
    fn mentioned(&self, sql: &Sql<'_>, span: Span, cte: usize) -> impl Iterator<Item = usize> {
        let is_mentioned = move |&other: &usize| span.clone().any(|at| sql.spells(at, &self.outline.ctes[other].name));
        self.outline.visible_from(cte).filter(is_mentioned)
    }

    /// Puts these CTEs and those that they read before a SELECT, in lists that nest as the query's own do.
    fn with(&self, mut waiting: Vec<usize>, select: &str) -> String {
        let Outline { sql, lists, ctes, .. } = self.outline;
        let mut needed = BTreeSet::new();
        while let Some(cte) = waiting.pop() {
            if needed.insert(cte) {
                waiting.extend(self.mentioned(sql, ctes[cte].body.clone(), cte));
            }
        }
        let needed = Vec::from_iter(needed.iter().map(|&cte| &ctes[cte]));
        let mut query = select.to_owned();
        for (depth, list) in needed.chunk_by(|one, next| one.list == next.list).rev().enumerate() {
            let definitions = list.iter().map(|cte| replace(sql, cte.definition.clone(), self.replacements));
            let keywords = sql.text(lists[list[0].list].keywords.clone());
            let main = if depth == 0 { query } else { format!("SELECT * FROM ({query})") };
            query = format!("{keywords} {} {main}", Vec::from_iter(definitions).join(", "));
        }
        query
    }
}

/// The text of a span, with those of the replacements that lie in it.
pub fn replace(sql: &Sql<'_>, span: Span, replacements: &[Replacement]) -> String {
    let mut text = String::new();
    let mut start = span.start;
    for (body, query) in replacements.iter().filter(|(body, _)| span.contains(&body.start)) {
        text += sql.text(start..body.start);
        text += query;
        start = body.end;
    }
    text + sql.text(start..span.end)
}
