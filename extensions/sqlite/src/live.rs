//! A `datalog` table apart from its scans: its definition, and how that becomes inputs in memory.

use std::cell::Cell;
use std::ffi::{CStr, CString};
use std::sync::atomic::{AtomicU64, Ordering};

use crate::arguments::{self, Setting, unquote};
use crate::binding::Binding;
use crate::fields::Field;
use crate::host::{Connection, Error, Result, TableName, guarded, invalid};
use crate::job::Job;
use crate::loaded::Loaded;
use crate::program::{parse_argument, parse_stored};
use crate::stored::Definition;
use crate::tuning::MOST_NESTED_TABLES;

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

    /// Plans the stored program for the inputs as they are now, and reads them.
    pub fn load(&self) -> Result<Loaded> {
        let _nested = Nested::enter()?;
        if self.is_loading.replace(true) {
            return Err(reads_itself(&self.name));
        }
        let loaded = guarded(|| {
            let options = arguments::apply(self.db, &Setting::parse_all(&self.arguments)?)?.options;
            let program = parse_stored(&self.definition()?.program)?;
            let loaded = Job::prepare(self.db, &program, &self.bindings()?, &options)?.load(self.db)?;
            self.check_fields(&loaded)?;
            Ok(loaded)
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
    let mut arguments = arguments::apply(db, &Setting::parse_all(settings)?)?;
    let program = parse_argument(&unquote(program))?;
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
    definition.fields = job.into_fields(db)?;
    definition.store(db, name)?;
    Ok(definition)
}

/// Counts the tables that are reading one another on this thread's stack.
pub struct Nested;

thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });

impl Nested {
    pub fn enter() -> Result<Nested> {
        if DEPTH.get() == MOST_NESTED_TABLES {
            return Err(invalid(format!("datalog tables read one another more than {MOST_NESTED_TABLES} deep")));
        }
        DEPTH.set(DEPTH.get() + 1);
        Ok(Nested)
    }

    /// Whether the statement that is calling is one of ours.
    pub fn is_inside() -> bool {
        DEPTH.get() > 0
    }
}

impl Drop for Nested {
    fn drop(&mut self) {
        DEPTH.set(DEPTH.get() - 1);
    }
}
