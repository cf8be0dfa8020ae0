//! What the translation asks of a database, and what it hands back.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use loadshare_language::front::{Files, Parsed, Preprocessing, Text, parse};
use loadshare_language::ir::{Column, Type};

/// The database whose SQL is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// DuckDB, from 1.4 on.
    DuckDb,
    /// SQLite, from 3.40 on.
    Sqlite,
}

/// Why a step gives no result.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Stop {
    /// The CTE stays with the host, for this reason.
    Stays(String),
    /// The whole translation ends. Only the host knows why: it has met an error, or has no answer yet.
    Halted,
}

/// The host has [halted](Stop::Halted) the translation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Halted;

/// The result of a step.
pub type Outcome<T> = Result<T, Stop>;

pub(crate) fn stays<T>(reason: impl Into<String>) -> Outcome<T> {
    Err(Stop::Stays(reason.into()))
}

/// `None` for a step that leaves the CTE with the host, where another way is left to try.
pub(crate) fn unless_it_stays<T>(outcome: Outcome<T>) -> Outcome<Option<T>> {
    match outcome {
        Err(Stop::Stays(_)) => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// A column of a query.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Field {
    /// Its name, without quotes.
    pub name: String,
    /// The type of its values. It is [untyped](Type::untyped) if they are all NULL.
    pub ty: Type,
    /// What the host's CAST calls its type or, in SQLite, its affinity.
    pub sql_type: String,
    /// Why rules would not treat its values as the host does, as the rest of a sentence about the column.
    pub obstacle: Option<String>,
}

/// A relation that the host computes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Input {
    /// Its name in the program.
    pub relation: String,
    /// Its query, as it can stand in the place of the CTE.
    pub select: String,
    /// The same with the CTEs that it reads, so that it runs alone.
    pub standalone: String,
    /// Its columns. They are left out for [`Purpose::Prepare`](crate::Purpose::Prepare).
    pub fields: Vec<Field>,
}

/// A recursive CTE as a program.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rules {
    /// The program's text.
    pub program: String,
    /// A comment with the argument that it needs to run alone, as a line of its own. Empty if it needs none.
    pub heading: String,
    /// The relation that has the CTE's rows.
    pub relation: String,
    /// The CTE's columns.
    pub fields: Vec<Field>,
    /// What the program reads.
    pub inputs: Vec<Input>,
    /// A query for the CTE's rows as the host computes them.
    pub original: String,
    /// Whether the rules do arithmetic, which can overflow.
    pub has_arithmetic: bool,
}

impl Rules {
    /// The program, to be planned.
    pub fn parse(&self) -> Outcome<Parsed> {
        struct NoFiles;
        impl Files for NoFiles {
            fn read(&mut self, _: &Path) -> io::Result<Vec<u8>> {
                Err(io::ErrorKind::PermissionDenied.into())
            }
        }
        parse(Text::Inline(&self.program), &Preprocessing::default(), &mut NoFiles).map_err(Stop::refused)
    }

    /// The columns of each input, to plan the program with.
    pub fn tables(&self) -> HashMap<String, Vec<Column>> {
        let column = |field: &Field| Column { name: field.name.clone(), ty: field.ty.clone() };
        self.inputs.iter().map(|input| (input.relation.clone(), input.fields.iter().map(column).collect())).collect()
    }

    /// Refuses a planned program whose result has other values than the CTE's columns hold.
    pub fn check_result(&self, columns: &[Column]) -> Outcome<()> {
        let differs =
            |(field, column): &(&Field, &Column)| !field.ty.is_untyped() && field.ty.widest() != column.ty.widest();
        match self.fields.iter().zip(columns).find(differs) {
            Some((field, column)) => stays(format!("rules would make the column {} a {}", field.name, column.ty)),
            None => Ok(()),
        }
    }
}

impl Stop {
    /// For a program that the engine refuses with this error, of which the first line says enough.
    pub fn refused(error: impl std::fmt::Display) -> Stop {
        Stop::Stays(format!("its rules cannot run: {}", error.to_string().lines().next().unwrap_or_default()))
    }
}

/// A database. Each query that it is shown is made of parts of the user's, and is valid if that is.
pub trait Host {
    /// Its SQL.
    fn dialect(&self) -> Dialect;

    /// The names of a query's columns.
    fn names(&mut self, query: &str) -> Outcome<Vec<String>>;

    /// The columns of a query.
    fn fields(&mut self, query: &str) -> Outcome<Vec<Field>>;

    /// The columns of a recursive CTE, which `original` reads whole. `anchor` gives its first rows.
    fn cte_fields(&mut self, original: &str, _anchor: &str) -> Outcome<Vec<Field>> {
        self.fields(original)
    }

    /// Refuses rules that it could not run.
    fn check(&mut self, rules: &Rules) -> Outcome<()>;

    /// Takes the rules on, and returns the query that stands for the CTE's body.
    fn adopt(&mut self, rules: &Rules) -> Outcome<String>;
}
