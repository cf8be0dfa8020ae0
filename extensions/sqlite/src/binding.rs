//! Finds the table or the SELECT of each input.

use loadshare::Parsed;
use loadshare::host::quote::{Dialect, name_parts, sql_name, sql_qualified};
use loadshare::host::{Arguments, InputTable};

use crate::host::{Connection, Error, Result};

/// What stands after FROM when an input is read.
#[derive(Clone)]
pub enum FromItem {
    /// A table or a view.
    Table {
        schema: Option<String>,
        name: String,
    },
    Select(String),
}

/// An input relation and where its rows are.
#[derive(Clone)]
pub struct Binding {
    pub relation: String,
    pub item: FromItem,
    /// What messages call the item.
    pub label: String,
}

impl FromItem {
    /// The table `name` or `schema.name`.
    fn named(parts: &[String]) -> Option<FromItem> {
        match parts {
            [name] => Some(FromItem::Table { schema: None, name: name.clone() }),
            [schema, name] => Some(FromItem::Table { schema: Some(schema.clone()), name: name.clone() }),
            _ => None,
        }
    }

    /// A view whose own table is gone exists, so that its error is shown. SQLite then names that table with its schema.
    fn exists(&self, db: Connection) -> bool {
        let missing = match self {
            FromItem::Table { schema: None, name } => format!("no such table: {name}"),
            FromItem::Table { schema: Some(schema), name } => format!("no such table: {schema}.{name}"),
            FromItem::Select(_) => return true,
        };
        !db.prepare(&self.select_all()).is_err_and(|error| error.message == missing)
    }

    /// Accepts one table name or one SELECT.
    fn parse(db: Connection, text: &str) -> Result<FromItem> {
        if let Some(table) = name_parts(text, Dialect::Sqlite).and_then(|parts| FromItem::named(&parts)) {
            return Ok(table);
        }
        let select = FromItem::one_select(db, text);
        select.map(FromItem::Select).map_err(|error| error.context("it must be one table name or one SELECT"))
    }

    /// Accepts one SELECT, and takes its semicolon off.
    pub fn one_select(db: Connection, text: &str) -> Result<String> {
        let select = text.trim_end_matches(|end: char| end == ';' || end.is_whitespace());
        // The body of a view is exactly one SELECT without parameters. The statement never runs.
        db.prepare(&format!("CREATE TEMP VIEW datalog_syntax_check AS {select}"))?;
        Ok(select.to_owned())
    }

    pub fn sql(&self) -> String {
        match self {
            FromItem::Table { schema: None, name } => sql_name(name),
            FromItem::Table { schema: Some(schema), name } => sql_qualified(&[schema, name]),
            // The SELECT can end in a comment.
            FromItem::Select(select) => format!("({select}\n)"),
        }
    }

    pub fn select_all(&self) -> String {
        format!("SELECT * FROM {}", self.sql())
    }

    /// The name of a table that is given without its schema.
    pub fn bare_name(&self) -> Option<&str> {
        match self {
            FromItem::Table { schema: None, name } => Some(name),
            _ => None,
        }
    }
}

impl Binding {
    fn new(relation: String, item: FromItem) -> Self {
        let label = match &item {
            FromItem::Table { name, .. } => format!("table {name}"),
            FromItem::Select(_) => format!("the SELECT for {relation}"),
        };
        Binding { relation, item, label }
    }

    /// Binds each input that has a table. One that has none is an error, unless the program can do without it.
    pub fn resolve(db: Connection, program: &Parsed, arguments: &mut Arguments) -> Result<Vec<Binding>> {
        let needed = program.needed_inputs(&arguments.options.goal);
        let mut bindings = Vec::new();
        for table in arguments.tables(program)? {
            let relation = &table.input.name;
            match find(db, &table)? {
                Some(item) => bindings.push(Binding::new(relation.clone(), item)),
                None if needed.iter().any(|input| input.name == *relation && input.required) => {
                    let names = table_names(db)?;
                    let names: Vec<_> = names.iter().map(String::as_str).collect();
                    return Err(loadshare::language::Error::from(program.missing_table(relation, &names)).into());
                }
                None => {}
            }
        }
        Ok(bindings)
    }

    /// Says of an error that it came from reading this input.
    pub fn blame(&self, error: Error) -> Error {
        error.context(format!("cannot read {}", self.label))
    }
}

fn find(db: Connection, table: &InputTable) -> Result<Option<FromItem>> {
    let relation = &table.input.name;
    if let Some(text) = &table.given {
        return FromItem::parse(db, text).map(Some).map_err(|error| error.context(format!("the input for {relation}")));
    }
    // A dot can follow a component's name or a schema's.
    let whole = FromItem::Table { schema: None, name: relation.clone() };
    Ok([whole].into_iter().chain(FromItem::named(&table.own_name())).find(|item| item.exists(db)))
}

/// The names that a misspelt input may have been meant for.
fn table_names(db: Connection) -> Result<Vec<String>> {
    let mut statement = db.prepare(
        "SELECT name FROM (SELECT * FROM main.sqlite_master UNION ALL SELECT * FROM temp.sqlite_master) \
         WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'",
    )?;
    let mut names = Vec::new();
    while statement.step()? {
        names.push(statement.text(0)?);
    }
    Ok(names)
}
