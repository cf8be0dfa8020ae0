//! A stored query, from its creation to its rows.

use std::cell::OnceCell;
use std::rc::Rc;

use loadshare::host::sqlite::{Cell, MixedColumn, Rows};
use loadshare::{Column, Options, Type};
use loadshare_sql::{Dialect, Purpose, trim};

use super::affinity;
use super::catalog::{Access, Catalog};
use super::rows::Slots;
use crate::arguments::{Setting, memory_limit};
use crate::binding::{Binding, FromItem};
use crate::fields::Field;
use crate::host::{Connection, Result, Statement, invalid};
use crate::index::Index;
use crate::nesting::Nested;
use crate::tuning::BATCH_ROWS;

/// The arguments that can follow a query.
const SETTINGS: [&str; 2] = ["workers", "memory_limit"];

pub fn check_settings(settings: &[Setting]) -> Result<()> {
    match settings.iter().find(|setting| !SETTINGS.contains(&setting.name.as_str())) {
        Some(other) => Err(invalid(format!("a query takes only {}, and not {}", SETTINGS.join(" and "), other.name))),
        None => Ok(()),
    }
}

/// What a new table stores for a query: the SELECTs of its views, with the query itself first, and its columns.
pub fn prepare(db: Connection, text: &str) -> Result<(Vec<Binding>, Vec<Field>)> {
    let text = FromItem::one_select(db, trim(text, Dialect::Sqlite))?;
    let mut catalog = Catalog::new(db, Access::Direct(Vec::new()), Purpose::Prepare, Options::default());
    let fields = fields(db, &catalog.source(&text)?)?;
    match catalog.translate(&text)?.query.map(|query| catalog.source(&query)) {
        Some(Err(error)) if !error.is_lasting() => return Err(error),
        _ => {}
    }
    let Access::Direct(selects) = catalog.access else { unreachable!("the catalog keeps its access") };
    let binding = |(number, select)| Binding {
        relation: format!("query {number}"),
        item: FromItem::Select(select),
        label: "the query".into(),
    };
    Ok(((1..).zip(selects).map(binding).collect(), fields))
}

/// The columns of a FROM item, declared so that they compare as its own do.
fn fields(db: Connection, from: &str) -> Result<Vec<Field>> {
    let names =
        Vec::from_iter(db.prepare(&format!("SELECT * FROM {from}"))?.columns().into_iter().map(|(name, _)| name));
    let types = affinity::of_columns(db, from, &names)?.into_iter().map(|found| found.map(|it| it.likely_type()));
    let types = Vec::from_iter(types.map(|ty| ty.unwrap_or_else(Type::untyped)));
    let columns = Vec::from_iter(names.into_iter().zip(types).map(|(name, ty)| Column { name, ty }));
    let declared =
        |(field, column): (Field, &Column)| if column.ty.is_untyped() { Field { ty: "", ..field } } else { field };
    Ok(Field::list(&columns, true).into_iter().zip(&columns).map(declared).collect())
}

/// A stored query for one statement.
pub struct PastedQuery {
    db: Connection,
    /// The view that gives its rows.
    view: String,
    /// The rules that this view reads.
    slots: Rc<Slots>,
    pub fields: Vec<Field>,
    pub options: Options,
    rows: OnceCell<Rc<[Rows]>>,
}

impl PastedQuery {
    /// The query as SQLite runs it. `views` are the SELECT and the name of each stored view.
    pub fn as_written(db: Connection, views: &[(String, String)], fields: &[Field], options: Options) -> Result<Self> {
        let (_, view) = views.first().ok_or_else(|| invalid("the table's query is missing"))?;
        if db.prepare(&format!("SELECT * FROM {view}"))?.columns().len() != fields.len() {
            return Err(invalid("the table's query now has other columns: create it again"));
        }
        Ok(PastedQuery {
            db,
            view: view.clone(),
            slots: Rc::default(),
            fields: fields.to_vec(),
            options,
            rows: OnceCell::new(),
        })
    }

    /// The same with its recursions as rules, if they suit the tables as they are now. It reads their inputs.
    pub fn with_rules(self, views: &[(String, String)]) -> Result<Self> {
        let access = Access::Views(views.iter().cloned().collect());
        let mut catalog = Catalog::new(self.db, access, Purpose::Run, self.options.clone());
        let translation = catalog.translate(&views[0].0)?;
        Ok(match translation.query.and_then(|query| catalog.source(&query).ok()) {
            Some(view) => PastedQuery { view, slots: catalog.slots, ..self },
            None => self,
        })
    }

    pub fn stream(&self) -> Result<Stream> {
        Ok(Stream { statement: self.db.prepare(&format!("SELECT * FROM {}", self.view))?, slots: self.slots.clone() })
    }

    /// Its rows, if they have been kept.
    pub fn kept_rows(&self) -> Option<Rc<[Rows]>> {
        self.rows.get().cloned()
    }

    /// Its rows, which are kept from now on.
    pub fn rows(&self) -> Result<Rc<[Rows]>> {
        let limit = memory_limit(&self.options);
        let Some(rows) = self.kept_rows().map_or_else(|| self.collect(limit), |rows| Ok(Some(rows)))? else {
            return Err(invalid(format!(
                "this statement must keep the query's rows, which take more than the memory_limit of {limit} bytes, or \
                 than the system has: copy them to a temporary table"
            )));
        };
        Ok(self.rows.get_or_init(|| rows).clone())
    }

    /// `None` if the rows take more than `limit` bytes with an index, or than the system has.
    fn collect(&self, limit: usize) -> Result<Option<Rc<[Rows]>>> {
        let mut stream = self.stream()?;
        let mut batches = Vec::new();
        let mut room = limit;
        let mut has_row = stream.step()?;
        while has_row {
            let mut columns = Vec::from_iter(self.fields.iter().map(|_| MixedColumn::default()));
            while has_row && columns[0].count() < BATCH_ROWS {
                for (index, column) in columns.iter_mut().enumerate() {
                    if column.push(stream.cell(index)?).is_none() {
                        return Ok(None);
                    }
                }
                if columns.iter().map(MixedColumn::bytes).sum::<usize>() > room {
                    return Ok(None);
                }
                has_row = stream.step()?;
            }
            let batch = Rows::of_mixed(columns);
            room = room.saturating_sub(batch.bytes() + batch.count() * Index::BYTES_PER_ROW);
            batches.push(batch);
        }
        Ok(Some(batches.into()))
    }
}

/// One pass over a query's rows.
pub struct Stream {
    statement: Statement,
    slots: Rc<Slots>,
}

impl Stream {
    /// Whether there is a row.
    pub fn step(&mut self) -> Result<bool> {
        let _nested = Nested::enter()?;
        self.slots.clone().lend(|| self.statement.step())
    }

    pub fn cell(&self, column: usize) -> Result<Cell<'_>> {
        self.statement.cell(column)
    }
}
