//! A `datalog` table apart from its scans: its definition, and how that becomes inputs in memory.

use std::cell::Cell;
use std::ffi::{CStr, CString};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

use loadshare::host::Arguments;
use loadshare_sql::is_query;

use crate::arguments::{self, Setting, unquote};
use crate::binding::Binding;
use crate::fields::Field;
use crate::host::{Connection, Error, Result, TableName, guarded, invalid};
use crate::job::Job;
use crate::loaded::Loaded;
use crate::nesting::Nested;
use crate::pasted::{self, PastedQuery};
use crate::program::{parse_argument, parse_stored};
use crate::stored::Definition;

/// What a statement runs to get a table's rows.
#[derive(Clone)]
pub enum Contents {
    Program(Rc<Loaded>),
    Query(Rc<PastedQuery>),
}

pub struct LiveTable {
    pub db: Connection,
    pub name: TableName,
    /// As written, without the program.
    arguments: Vec<String>,
    /// A table whose definition cannot be read still connects, or it could not be dropped.
    definition: std::result::Result<Definition, String>,
    tag: CString,
    is_loading: Cell<bool>,
}

impl LiveTable {
    /// Opens the table, or if `create` is set checks and stores its program.
    pub fn connect(db: Connection, name: TableName, arguments: &[String], create: bool) -> Result<Self> {
        static TABLES: AtomicU64 = AtomicU64::new(0);
        let _nested = Nested::enter()?;
        let definition = if create {
            Ok(define(db, &name, arguments)?)
        } else {
            match Definition::load(db, &name) {
                Err(error) if error.is_lasting() => Err(error.message),
                definition => Ok(definition?),
            }
        };
        let arguments = arguments.iter().skip(1).cloned().collect();
        let tag = CString::new(format!("datalog#{}", TABLES.fetch_add(1, Ordering::Relaxed))).unwrap_or_default();
        Ok(LiveTable { db, name, arguments, definition, tag, is_loading: Cell::new(false) })
    }

    /// Tells it from every other table in the process.
    pub fn tag(&self) -> &CStr {
        &self.tag
    }

    pub fn definition(&self) -> Result<&Definition> {
        let unreadable = |cause| invalid(format!("cannot read the definition of {}: {cause}", self.name.name));
        self.definition.as_ref().map_err(unreadable)
    }

    pub fn bindings(&self) -> Result<Vec<Binding>> {
        self.definition()?.bindings(self.db, &self.name)
    }

    fn arguments(&self) -> Result<Arguments> {
        arguments::apply(self.db, &Setting::parse_all(&self.arguments)?)
    }

    /// The stored query, as SQLite runs it.
    pub fn query_as_written(&self) -> Result<PastedQuery> {
        let definition = self.definition()?;
        PastedQuery::as_written(
            self.db,
            &definition.views(self.db, &self.name)?,
            &definition.fields,
            self.arguments()?.options,
        )
    }

    /// Plans the stored program or query for the inputs as they are now, and reads them.
    pub fn load(&self) -> Result<Contents> {
        let _nested = Nested::enter()?;
        if self.is_loading.replace(true) {
            return Err(reads_itself(&self.name));
        }
        let loaded = guarded(|| {
            let definition = self.definition()?;
            if definition.is_query() {
                let query = self.query_as_written()?.with_rules(&definition.views(self.db, &self.name)?)?;
                return Ok(Contents::Query(query.into()));
            }
            let program = parse_stored(&definition.program)?;
            let arguments = self.arguments()?;
            let job = Job::prepare(self.db, &program, &self.bindings()?, &arguments.options)?;
            let loaded = job.with_warnings(self.db, arguments.warnings)?.load(self.db)?;
            self.check_fields(&loaded)?;
            Ok(Contents::Program(loaded.into()))
        });
        self.is_loading.set(false);
        loaded
    }

    /// A column may hold other values than its type says only where an input's does.
    fn check_fields(&self, loaded: &Loaded) -> Result<()> {
        let stored = &self.definition()?.fields;
        let fields = Field::list(&loaded.query.outputs()[0].columns, true);
        let fits = |(now, then): (&Field, &Field)| then.ty.is_empty() || then.ty == now.ty || loaded.defies_affinity;
        if fields.len() == stored.len() && fields.iter().zip(stored).all(fits) {
            return Ok(());
        }
        let columns = fields.iter().map(Field::sql).collect::<Vec<_>>().join(", ");
        Err(invalid(format!("the inputs of {} now give it the columns {columns}: create it again", self.name.name)))
    }
}

fn reads_itself(table: &TableName) -> Error {
    invalid(format!("the table {} reads itself: write the recursion in its program", table.name))
}

/// Checks a new table's program, and stores it. If this fails, SQLite undoes the whole statement.
fn define(db: Connection, name: &TableName, arguments: &[String]) -> Result<Definition> {
    let Some((program, settings)) = arguments.split_first() else {
        return Err(invalid("datalog needs a program or its file: USING datalog('prog.dl')"));
    };
    let settings = Setting::parse_all(settings)?;
    let mut arguments = arguments::apply(db, &settings)?;
    let text = unquote(program);
    if is_query(&text) {
        pasted::check_settings(&settings)?;
        let (selects, fields) = pasted::prepare(db, &text)?;
        return Definition::store_query(db, name, text, &selects, fields);
    }
    let program = parse_argument(&text)?;
    let bindings = Binding::resolve(db, &program, &mut arguments)?;
    if bindings
        .iter()
        .filter_map(|binding| binding.item.bare_name())
        .any(|input| input.eq_ignore_ascii_case(&name.name))
    {
        return Err(reads_itself(name));
    }
    let mut definition = Definition::store_inputs(db, name, program.standalone(), &bindings)?;
    let job = Job::prepare(db, &program, &definition.bindings(db, name)?, &arguments.options)?;
    definition.fields = job.with_warnings(db, arguments.warnings)?.into_fields(db)?;
    definition.store(db, name)?;
    Ok(definition)
}
