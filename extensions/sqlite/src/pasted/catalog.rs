//! SQLite as the translation sees it.

use std::collections::HashMap;
use std::rc::Rc;
use std::time::Instant;

use loadshare::host::quote::sql_name;
use loadshare::{Options, Type};
use loadshare_sql::{Dialect, Field, Host, Outcome, Purpose, Rules, Stop, Translation, translate};

use super::affinity::{self, Comparing, restored};
use super::load::{self, Sources, type_of};
use super::rows::{MOST_COLUMNS, RULE_ROWS, Slots};
use crate::host::{Connection, Error, Result, invalid};
use crate::tuning::SAMPLING_TIME;

/// How the queries of a translation get to run.
pub enum Access {
    /// As they are, since they come from the statement that is running. Those that compile are listed.
    Direct(Vec<String>),
    /// Through the stored view that has the same text: its name for each text.
    Views(HashMap<String, String>),
}

pub struct Catalog {
    db: Connection,
    pub access: Access,
    purpose: Purpose,
    options: Options,
    /// The programs that have been adopted, with their inputs.
    pub slots: Rc<Slots>,
    adopted: usize,
    /// The columns of each query so far, since finding their types can take a scan.
    described: HashMap<String, Vec<Field>>,
    /// The error that has halted the translation.
    failure: Option<Error>,
}

impl Catalog {
    pub fn new(db: Connection, access: Access, purpose: Purpose, options: Options) -> Self {
        Catalog {
            db,
            access,
            purpose,
            options,
            slots: Rc::default(),
            adopted: 0,
            described: HashMap::new(),
            failure: None,
        }
    }

    pub fn translate(&mut self, text: &str) -> Result<Translation> {
        let purpose = self.purpose;
        // The inputs of one program can read the rows of an earlier one.
        let translation = self.slots.clone().lend(|| translate(text, self, purpose));
        translation.map_err(|_| self.failure.take().unwrap_or_else(|| invalid("the translation has stopped")))
    }

    /// The FROM item that runs a query.
    pub fn source(&mut self, query: &str) -> Result<String> {
        match &mut self.access {
            Access::Direct(queries) => {
                let from = format!("({query}\n)");
                self.db.prepare(&format!("SELECT * FROM {from}"))?;
                if !queries.iter().any(|known| known == query) {
                    queries.push(query.to_owned());
                }
                Ok(from)
            }
            Access::Views(views) => views.get(query).cloned().ok_or_else(|| invalid("the schema has changed")),
        }
    }

    /// An error that would come again leaves the CTE with SQLite, which has the last word on it.
    fn outcome<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Outcome<T> {
        work(self).map_err(|error| {
            if error.is_lasting() {
                return Stop::Stays(error.message);
            }
            self.failure = Some(error);
            Stop::Halted
        })
    }

    fn column_names(&self, from: &str) -> Result<Vec<String>> {
        Ok(self.db.prepare(&format!("SELECT * FROM {from}"))?.columns().into_iter().map(|(name, _)| name).collect())
    }

    /// Gives each column that has no type yet that of its first value. Reading checks the other values.
    fn sample(&self, from: &str, types: &mut [Option<Type>]) -> Result<()> {
        let mut statement = self.db.prepare(&format!("SELECT * FROM {from}"))?;
        let mut first_row = None;
        while self.purpose != Purpose::Prepare && types.contains(&None) && statement.step()? {
            let is_late = first_row.get_or_insert_with(Instant::now).elapsed() > SAMPLING_TIME;
            for (column, ty) in types.iter_mut().enumerate().filter(|(_, ty)| ty.is_none()) {
                // Rules do not read a column without a type, so only one that is all NULL may be left without.
                *ty = statement.cell(column)?.class().map(type_of).or(is_late.then_some(Type::Int64));
            }
        }
        Ok(())
    }

    /// The columns of a query. `first_rows` are those of a quicker one that has its first rows.
    fn describe(&mut self, query: &str, first_rows: &[Field]) -> Result<Vec<Field>> {
        let from = self.source(query)?;
        let names = self.column_names(&from)?;
        let comparings = affinity::of_columns(self.db, &from, &names)?;
        let known = |(column, comparing): (usize, &Option<Comparing>)| {
            let first = first_rows.get(column).map(|field| field.ty.clone()).filter(|ty| !ty.is_untyped());
            first.or_else(|| comparing.as_ref()?.sure_type())
        };
        let mut types = Vec::from_iter(comparings.iter().enumerate().map(known));
        self.sample(&from, &mut types)?;
        let field = |((name, ty), comparing): ((String, Option<Type>), Option<Comparing>)| {
            let Some(comparing) = comparing else {
                let obstacle = Some("has several affinities or collations: CAST it in a subquery".into());
                return Field { name, ty: Type::untyped(), sql_type: String::new(), obstacle };
            };
            let ty = ty.unwrap_or_else(|| comparing.likely_type());
            Field { name, obstacle: comparing.obstacle(&ty), ty, sql_type: comparing.affinity.into() }
        };
        Ok(names.into_iter().zip(types).zip(comparings).map(field).collect())
    }

    fn sources(&mut self, rules: &Rules) -> Result<Sources> {
        if rules.fields.len() > MOST_COLUMNS {
            return Err(invalid(format!("it has more than {MOST_COLUMNS} columns")));
        }
        let inputs = rules.inputs.iter().map(|input| self.source(&input.standalone)).collect::<Result<_>>()?;
        Ok(Sources { inputs, rival: Some(self.source(&rules.original)?).filter(|_| self.purpose == Purpose::Run) })
    }
}

impl Host for Catalog {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn names(&mut self, query: &str) -> Outcome<Vec<String>> {
        self.outcome(|catalog| catalog.source(query).and_then(|from| catalog.column_names(&from)))
    }

    fn fields(&mut self, query: &str) -> Outcome<Vec<Field>> {
        if !self.described.contains_key(query) {
            let fields = self.outcome(|catalog| catalog.describe(query, &[]))?;
            self.described.insert(query.to_owned(), fields);
        }
        Ok(self.described[query].clone())
    }

    fn cte_fields(&mut self, original: &str, anchor: &str) -> Outcome<Vec<Field>> {
        let first_rows = self.fields(anchor)?;
        self.outcome(|catalog| catalog.describe(original, &first_rows))
    }

    fn check(&mut self, rules: &Rules) -> Outcome<()> {
        self.outcome(|catalog| load::read(catalog.db, rules, &catalog.sources(rules)?, &catalog.options).map(drop))
    }

    fn adopt(&mut self, rules: &Rules) -> Outcome<String> {
        self.outcome(|catalog| {
            let sources = catalog.sources(rules)?;
            if catalog.purpose == Purpose::Run {
                let loaded = load::read(catalog.db, rules, &sources, &catalog.options)?;
                if rules.has_arithmetic {
                    load::try_out(&loaded)?;
                }
                catalog.slots.push(loaded);
            }
            Ok(())
        })?;
        let column = |(index, field): (usize, &Field)| {
            format!("{} AS {}", restored(&format!("c{index}"), &field.sql_type), sql_name(&field.name))
        };
        let columns = Vec::from_iter(rules.fields.iter().enumerate().map(column)).join(", ");
        self.adopted += 1;
        // With an OFFSET it is not merged into a join, so SQLite runs it once and indexes it as it would the CTE.
        Ok(format!("SELECT {columns} FROM {}({}) LIMIT -1 OFFSET 0", RULE_ROWS.to_string_lossy(), self.adopted - 1))
    }
}
