//! DuckDB as the translation sees it: what it has answered so far.

use std::collections::HashMap;

use loadshare::host::Argument;
use loadshare::host::quote::sql_name;
use loadshare::{Column, Error, Goal, Options, Query, Result, Type, Value};
use loadshare_sql::{Dialect, Field, Host, Outcome, Rules, Stop};

use super::sql::{self, ROW};
use crate::api::read::Vector;
use crate::call::arguments::constant;
use crate::call::errors::misused;
use crate::interrupt::Watch;
use crate::quote::type_name;

/// The queries that one translation may ask about. Each question starts it again, so time grows with their square.
const MOST_QUERIES: usize = 150;

/// The answer for a column of text that has a collation. Any other is what `typeof` says.
const COLLATED: &str = "collated";

enum Question {
    Columns(String),
    /// About the columns of a query that [have details](has_details).
    Details(String),
}

#[derive(Default)]
pub struct Answers {
    columns: HashMap<String, Vec<Column>>,
    details: HashMap<String, Vec<String>>,
    checked: Vec<(Rules, Outcome<()>)>,
    /// The question at which the translation has stopped.
    open: Option<Question>,
    /// Or the error.
    pub failure: Option<Error>,
    /// Whether the translation has no more questions.
    pub is_complete: bool,
    /// The arguments for each program, as SQL.
    pub arguments: Vec<String>,
}

/// Whether DuckDB's type can be more than the C API shows: collated, JSON, an ARRAY or an extension's.
fn has_details(ty: &Type) -> bool {
    matches!(ty, Type::Text | Type::Blob) || ty.element().is_some()
}

/// What DuckDB calls a type that is no more than the C API shows.
fn plain_name(ty: &Type) -> String {
    ty.element().map_or_else(|| type_name(ty), |element| plain_name(&element) + "[]")
}

impl Answers {
    /// The value that answers the open question, and the query that it is about.
    pub fn question(&self) -> Option<(String, &str)> {
        let detail = |column: &Column| {
            let value = format!("{ROW}.{}", sql_name(&column.name));
            let is_collated = match column.ty.element() {
                None if column.ty == Type::Text => sql::is_collated(&value),
                Some(Type::Text) => sql::is_collated(&format!("{value}[1]")),
                _ => return format!("typeof({value})"),
            };
            format!("CASE WHEN {is_collated} THEN '{COLLATED}' ELSE typeof({value}) END")
        };
        Some(match self.open.as_ref()? {
            Question::Columns(query) => (format!("cast_to_type(NULL, {ROW})"), query),
            Question::Details(query) => {
                let details = self.columns[query].iter().filter(|column| has_details(&column.ty)).map(detail);
                (format!("[{}]", Vec::from_iter(details).join(", ")), query)
            }
        })
    }

    /// Takes the value that answers the open question.
    pub fn learn(&mut self, value: Vector<'_>) -> Result<()> {
        match self.open.take() {
            Some(Question::Columns(query)) => _ = self.columns.insert(query, value.logical_type().fields()),
            Some(Question::Details(query)) => {
                let Argument::List(_, values) = constant(value)? else { return Err(misused()) };
                let text = |value| if let Value::Text(text) = value { Ok(text) } else { Err(misused()) };
                self.details.insert(query, values.into_iter().map(text).collect::<Result<_>>()?);
            }
            // DuckDB can evaluate a constant twice.
            None => {}
        }
        Ok(())
    }

    fn ask<T>(&mut self, question: Question) -> Outcome<T> {
        self.open = Some(question);
        Err(Stop::Halted)
    }

    fn columns(&mut self, query: &str) -> Outcome<Vec<Column>> {
        match self.columns.get(query) {
            Some(columns) => Ok(columns.clone()),
            None if self.columns.len() < MOST_QUERIES => self.ask(Question::Columns(query.to_owned())),
            None => {
                Err(Stop::Stays(format!("the query's recursions have more than {MOST_QUERIES} tables and operations")))
            }
        }
    }
}

impl Host for Answers {
    fn dialect(&self) -> Dialect {
        Dialect::DuckDb
    }

    fn names(&mut self, query: &str) -> Outcome<Vec<String>> {
        Ok(self.columns(query)?.into_iter().map(|column| column.name).collect())
    }

    fn fields(&mut self, query: &str) -> Outcome<Vec<Field>> {
        let columns = self.columns(query)?;
        if columns.iter().any(|column| has_details(&column.ty)) && !self.details.contains_key(query) {
            return self.ask(Question::Details(query.to_owned()));
        }
        let mut details = self.details.get(query).into_iter().flatten();
        let field = |Column { name, ty }| {
            let sql_type = plain_name(&ty);
            let obstacle = match has_details(&ty).then(|| details.next()).flatten() {
                Some(detail) if detail == COLLATED => {
                    Some("has a collation, and rules compare bytes: join on lower(...) or on a key".into())
                }
                Some(detail) if *detail != sql_type => Some(format!("is a {detail}: CAST it to {sql_type}")),
                _ => ty.is_untyped().then(|| "is a NULL without a type: CAST it".into()),
            };
            Field { name, ty, sql_type, obstacle }
        };
        Ok(columns.into_iter().map(field).collect())
    }

    fn check(&mut self, rules: &Rules) -> Outcome<()> {
        if let Some((_, outcome)) = self.checked.iter().find(|(checked, _)| checked == rules) {
            return outcome.clone();
        }
        let options = Options { goal: Goal::Named(vec![rules.relation.clone()]), ..Options::default() };
        let watch = Watch::start();
        let is_interrupted = || watch.check().is_err();
        let outcome = match Query::prepare_interruptibly(&rules.parse()?, &rules.tables(), &options, &is_interrupted) {
            Ok(query) => rules.check_result(&query.outputs()[0].columns),
            Err(Error::Cancelled) => {
                self.failure = Some(Error::Cancelled);
                return Err(Stop::Halted);
            }
            Err(error) => Err(Stop::refused(error)),
        };
        self.checked.push((rules.clone(), outcome.clone()));
        outcome
    }

    fn adopt(&mut self, rules: &Rules) -> Outcome<String> {
        self.check(rules)?;
        Ok(sql::replacement(rules, &self.arguments))
    }
}
