//! What a `datalog` table keeps in its database. docs/sqlite.md states the format, which every
//! later release must read.
//!
//! The file may be someone else's, and SQL that we run has the user's rights: it could call
//! `readfile`, or read an attached database. So no SQL from the file is ever run directly. Each
//! input is a view, and SQLite confines a view to its database and to harmless functions.

use loadshare::host::quote::{sql_name, sql_string};
use loadshare::host::sqlite::Cell;

use crate::binding::{Binding, FromItem};
use crate::fields::Field;
use crate::host::{Connection, Error, Result, TableName, invalid};

const FORMAT: i64 = 1;

/// That of a table whose `program` is a query. Its views are those that [`pasted`](crate::pasted) needs.
const QUERY_FORMAT: i64 = 2;

pub struct Definition {
    pub program: String,
    pub fields: Vec<Field>,
    format: i64,
    /// Each input relation, and its table's name if that was given without a schema.
    inputs: Vec<(String, Option<String>)>,
}

/// The view that holds the definition, at 0, or an input, from 1 on.
fn view(table: &TableName, number: usize) -> TableName {
    let name = if number == 0 { format!("{}_datalog", table.name) } else { format!("{}_datalog_{number}", table.name) };
    TableName { schema: table.schema.clone(), name }
}

/// The kind (`table`, `view` or `index`) and the SQL of the object that has this name.
pub fn find_object(db: Connection, name: &TableName) -> Result<Option<(String, String)>> {
    let mut statement = db.prepare(&format!(
        "SELECT type, sql FROM {}.sqlite_master WHERE name = ? COLLATE NOCASE AND type <> 'trigger'",
        sql_name(&name.schema)
    ))?;
    statement.bind([Cell::text(&name.name)])?;
    Ok(if statement.step()? { Some((statement.text(0)?, statement.text(1)?)) } else { None })
}

/// The view's SQL. A virtual table in its place could read a file, whatever `sqlite_master` calls it.
fn require_view(db: Connection, view: &TableName) -> Result<String> {
    match find_object(db, view)? {
        Some((kind, sql)) if kind == "view" && !db.has_table(&view.schema, &view.name)? => Ok(sql),
        _ => Err(invalid(format!("the view {} is missing", view.name))),
    }
}

fn create_view(db: Connection, view: &TableName, select: &str) -> Result<()> {
    db.execute(&format!("CREATE VIEW {} AS {select}", view.sql()))
}

/// What follows AS in a view that [`create_view`] made.
fn view_select(db: Connection, view: &TableName) -> Result<Option<String>> {
    let start = format!("CREATE VIEW {} AS ", sql_name(&view.name));
    Ok(require_view(db, view)?.strip_prefix(&start).map(str::to_owned))
}

fn select_all(name: &str) -> String {
    format!("SELECT * FROM {}", sql_name(name))
}

/// Whether an ordinary temporary table hides the input `name` from `table`, as it would from a query.
///
/// Only in `main`: an attached database means its own tables, and a temporary view finds the table by itself.
fn is_hidden(db: Connection, table: &TableName, name: &str) -> Result<bool> {
    if !table.schema.eq_ignore_ascii_case("main") {
        return Ok(false);
    }
    let name = TableName { schema: "temp".to_owned(), name: name.to_owned() };
    Ok(db.has_table(&name.schema, &name.name)?
        && find_object(db, &name)?.is_some_and(|(_, sql)| sql.starts_with("CREATE TABLE")))
}

impl Definition {
    /// Makes the inputs' views. The fields, which depend on them, are left empty.
    pub fn store_inputs(db: Connection, table: &TableName, program: String, bindings: &[Binding]) -> Result<Self> {
        let mut definition = Definition { program, fields: Vec::new(), format: FORMAT, inputs: Vec::new() };
        for (number, Binding { relation, item, label }) in (1..).zip(bindings) {
            let select = match item {
                FromItem::Select(select) => format!("{select}\n"),
                // The database can be attached under another name later.
                FromItem::Table { schema: Some(schema), name }
                    if schema.eq_ignore_ascii_case(&table.schema) && table.schema != "temp" =>
                {
                    select_all(name)
                }
                FromItem::Table { .. } => format!("SELECT * FROM {}", item.sql()),
            };
            db.prepare(&select).map_err(|error| error.context(format!("cannot read {label}")))?;
            let view = view(table, number);
            if find_object(db, &view)?.is_some() {
                return Err(invalid(format!("{} needs the name {}, which is taken", table.name, view.name)));
            }
            let confined = |error: Error| {
                error.context(format!(
                    "like a view, a stored table reads only its own database, so create temp.{} to read {label}",
                    table.name
                ))
            };
            create_view(db, &view, &select).map_err(confined)?;
            if !item.bare_name().map_or(Ok(false), |name| is_hidden(db, table, name))? {
                db.prepare(&format!("SELECT * FROM {}", view.sql())).map_err(confined)?;
            }
            definition.inputs.push((relation.clone(), item.bare_name().map(str::to_owned)));
        }
        Ok(definition)
    }

    /// Makes the views of a query, and stores its definition.
    pub fn store_query(
        db: Connection,
        table: &TableName,
        query: String,
        selects: &[Binding],
        fields: Vec<Field>,
    ) -> Result<Self> {
        let definition =
            Definition { fields, format: QUERY_FORMAT, ..Definition::store_inputs(db, table, query, selects)? };
        definition.store(db, table).map(|()| definition)
    }

    pub fn is_query(&self) -> bool {
        self.format == QUERY_FORMAT
    }

    /// The SELECT that each numbered view has now, and the view's name in SQL.
    pub fn views(&self, db: Connection, table: &TableName) -> Result<Vec<(String, String)>> {
        let described =
            |view: TableName| Ok((view_select(db, &view)?.unwrap_or_default().trim().to_owned(), view.sql()));
        (1..=self.inputs.len()).map(|number| described(view(table, number))).collect()
    }

    pub fn store(&self, db: Connection, table: &TableName) -> Result<()> {
        let columns: Vec<_> = self.fields.iter().map(|field| (&field.name, field.ty)).collect();
        let select = format!(
            "SELECT {} AS format, {} AS program, {} AS columns, {} AS inputs",
            self.format,
            sql_string(&self.program),
            sql_string(&serde_json::json!(columns).to_string()),
            sql_string(&serde_json::json!(self.inputs).to_string()),
        );
        create_view(db, &view(table, 0), &select)
    }

    pub fn load(db: Connection, table: &TableName) -> Result<Self> {
        let view = view(table, 0);
        require_view(db, &view)?;
        let damaged = || invalid(format!("the view {} is damaged", view.name));
        let mut statement = db.prepare(&format!("SELECT * FROM {}", view.sql()))?;
        let format = match statement.step()?.then(|| statement.cell(0)).transpose()? {
            Some(Cell::Integer(format @ (FORMAT | QUERY_FORMAT))) => format,
            Some(Cell::Integer(format)) if format > QUERY_FORMAT => {
                return Err(invalid(format!("it has format {format}, which needs a later release of Loadshare")));
            }
            _ => return Err(damaged()),
        };
        let text = |column| statement.cell(column)?.as_str().ok_or_else(damaged);
        let columns: Vec<(String, String)> = serde_json::from_str(text(2)?).map_err(|_| damaged())?;
        let field = |(name, ty): (String, String)| {
            Some(Field { name, ty: Field::TYPES.into_iter().find(|known| *known == ty)? })
        };
        let fields = columns.into_iter().map(field).collect::<Option<Vec<_>>>();
        Ok(Definition {
            program: text(1)?.to_owned(),
            fields: fields.filter(|fields| !fields.is_empty()).ok_or_else(damaged)?,
            format,
            inputs: serde_json::from_str(text(3)?).map_err(|_| damaged())?,
        })
    }

    /// The inputs' views, or the temporary tables that hide their tables.
    pub fn bindings(&self, db: Connection, table: &TableName) -> Result<Vec<Binding>> {
        let bind = |(number, (relation, name)): (usize, &(String, Option<String>))| {
            let view = view(table, number);
            // When a table is renamed SQLite rewrites the view, and the old name means nothing any more.
            let select = view_select(db, &view)?;
            let name = name.as_ref().filter(|name| select.is_some_and(|it| it.eq_ignore_ascii_case(&select_all(name))));
            let item = match name {
                Some(name) if is_hidden(db, table, name)? => {
                    FromItem::Table { schema: Some("temp".to_owned()), name: name.clone() }
                }
                _ => FromItem::Table { schema: Some(view.schema), name: view.name },
            };
            let label = name.map_or_else(|| format!("the input for {relation}"), |name| format!("table {name}"));
            Ok(Binding { relation: relation.clone(), item, label })
        };
        (1..).zip(&self.inputs).map(bind).collect()
    }

    /// SQLite cannot rename a view, so each is made again.
    pub fn rename(&self, db: Connection, table: &TableName, name: &str) -> Result<()> {
        let renamed = TableName { schema: table.schema.clone(), name: name.to_owned() };
        for number in 0..=self.inputs.len() {
            let old = view(table, number);
            let select = view_select(db, &old)?.ok_or_else(|| invalid(format!("the view {} is damaged", old.name)))?;
            create_view(db, &view(&renamed, number), &select)?;
            db.execute(&format!("DROP VIEW {}", old.sql()))?;
        }
        Ok(())
    }

    /// Without a definition, the inputs' views are taken to run up to the first gap.
    pub fn remove(db: Connection, table: &TableName, definition: Option<&Self>) -> Result<()> {
        for number in 0..=definition.map_or(usize::MAX, |definition| definition.inputs.len()) {
            let view = view(table, number);
            match require_view(db, &view) {
                Ok(_) => db.execute(&format!("DROP VIEW {}", view.sql()))?,
                Err(error) if !error.is_lasting() => return Err(error),
                Err(_) if definition.is_none() && number > 0 => break,
                Err(_) => {}
            }
        }
        Ok(())
    }
}
