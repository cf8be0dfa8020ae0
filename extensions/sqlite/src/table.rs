//! `CREATE VIRTUAL TABLE ... USING datalog(...)`.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::rc::{Rc, Weak};

use crate::arguments::{Argument, Arguments, unquote};
use crate::cursor::{Cursor, Memory};
use crate::error::{Result, invalid};
use crate::evaluation::Evaluation;
use crate::host::{Access, Connection, Constraint, Declaration, Plan, TableName, VirtualTable};
use crate::job::{self, Job};
use crate::rows::Field;
use crate::source::Binding;
use crate::stored::Definition;

/// A plan's number has a bit for each column of its key.
const KEY_COLUMNS: usize = 31;

pub struct Table {
    db: Connection,
    name: TableName,
    /// As written, without the program.
    arguments: Vec<String>,
    /// A table whose definition cannot be read still connects, or it could not be dropped.
    definition: std::result::Result<Definition, String>,
    reading_inputs: Cell<bool>,
    /// The cursor that was just opened, if nothing has happened since, and the connection's state then.
    newest: RefCell<(Weak<Memory>, (i64, bool))>,
}

impl VirtualTable for Table {
    type Cursor = Cursor;
    const ACCESS: Access = Access::Anywhere;
    const CREATED: bool = true;

    fn connect(db: Connection, name: TableName, arguments: &[String], create: bool) -> Result<(Self, Declaration)> {
        let _nested = Nested::enter()?;
        let definition = if create {
            Ok(define(db, &name, arguments)?)
        } else {
            match Definition::load(db, &name) {
                Err(error) if error.is_lasting() => Err(error.message),
                definition => Ok(definition?),
            }
        };
        let columns = match &definition {
            Ok(definition) => definition.fields.iter().map(Field::sql).collect(),
            Err(_) => vec!["unreadable".to_owned()],
        };
        let arguments = arguments.iter().skip(1).cloned().collect();
        let table =
            Table { db, name, arguments, definition, reading_inputs: Cell::new(false), newest: RefCell::default() };
        Ok((table, columns))
    }

    fn plan(&self, constraints: &[Constraint]) -> Result<Option<Plan>> {
        let width = self.definition.as_ref().map_or(0, |definition| definition.fields.len());
        let mut plan = Plan { number: 0, constraints: Vec::new(), whole_lists: true, rows: 1_000_000_000 };
        for column in 0..width.min(KEY_COLUMNS) {
            let binds = |constraint: &Constraint| constraint.column == column && constraint.usable && constraint.binary;
            if let Some(constraint) = constraints.iter().position(binds) {
                plan.number |= 1 << column;
                plan.constraints.push(constraint);
                // A key is always the better plan: at worst it ends in one whole evaluation too.
                plan.rows = (32 / plan.constraints.len()) as i64;
            }
        }
        Ok(Some(plan))
    }

    fn open(&self) -> Cursor {
        let cursor = Cursor::new(self.db);
        self.newest.replace((Rc::downgrade(&cursor.memory), cursor.opened_in));
        cursor
    }

    /// For each outer row of a correlated subquery or an OR, SQLite opens a new cursor and at once
    /// closes the old one. The new one inherits the evaluation, so that it is not repeated.
    fn close(&self, cursor: Cursor) {
        let (heir, opened_in) = self.newest.take();
        if let Some(heir) = heir.upgrade().filter(|_| opened_in == cursor.opened_in) {
            heir.replace(cursor.memory.take());
        }
    }

    fn rename(&self, name: &str) -> Result<()> {
        self.definition()?.rename(self.db, &self.name, name)
    }

    fn destroy(&self) -> Result<()> {
        Definition::remove(self.db, &self.name, self.definition.as_ref().ok())
    }
}

impl Table {
    pub fn key_columns(plan: c_int) -> impl Iterator<Item = usize> {
        (0..KEY_COLUMNS).filter(move |column| plan >> column & 1 == 1)
    }

    /// A cursor that is closed after this was not replaced by the newest.
    pub fn note_scan(&self) {
        self.newest.take();
    }

    fn definition(&self) -> Result<&Definition> {
        let unreadable = |cause| invalid(format!("cannot read the definition of {}: {cause}", self.name.name));
        self.definition.as_ref().map_err(unreadable)
    }

    /// Plans the stored program for the inputs as they are now, and reads them.
    pub fn evaluate(&self) -> Result<Evaluation> {
        let _nested = Nested::enter()?;
        if self.reading_inputs.replace(true) {
            return Err(reads_itself(&self.name));
        }
        let evaluation = crate::error::guarded(|| {
            let definition = self.definition()?;
            let options = Arguments::new(self.db, &Argument::parse_all(&self.arguments)?)?.options;
            let program = job::parse_stored(&definition.program)?;
            let job = Job::prepare(self.db, &program, &definition.bindings(self.db, &self.name)?, &options)?;
            let fields = Field::list(&job.query.outputs()[0].columns, true);
            let fits = |(now, then): (&Field, &Field)| then.ty.is_empty() || then.ty == now.ty;
            if fields.len() != definition.fields.len() || !fields.iter().zip(&definition.fields).all(fits) {
                let columns = fields.iter().map(Field::sql).collect::<Vec<_>>().join(", ");
                let name = &self.name.name;
                return Err(invalid(format!(
                    "the inputs of {name} now give it the columns {columns}: create it again"
                )));
            }
            Evaluation::new(self.db, definition.program.clone(), options, job)
        });
        self.reading_inputs.set(false);
        evaluation
    }
}

fn reads_itself(table: &TableName) -> crate::error::Error {
    invalid(format!("the table {} reads itself: write the recursion in its program", table.name))
}

/// Checks a new table's program, and stores it. If this fails, SQLite undoes the whole statement.
fn define(db: Connection, name: &TableName, arguments: &[String]) -> Result<Definition> {
    let Some((program, arguments)) = arguments.split_first() else {
        return Err(invalid("datalog needs a program or its file: USING datalog('prog.dl')"));
    };
    let arguments = Arguments::new(db, &Argument::parse_all(arguments)?)?;
    let program = job::parse_argument(&unquote(program))?;
    let bindings = Binding::resolve(db, &program, &arguments)?;
    if bindings
        .iter()
        .any(|binding| binding.source.bare_name().is_some_and(|table| table.eq_ignore_ascii_case(&name.name)))
    {
        return Err(reads_itself(name));
    }
    let mut definition = Definition::store_inputs(db, name, program.standalone(), &bindings)?;
    let job = Job::prepare(db, &program, &definition.bindings(db, name)?, &arguments.options)?;
    definition.fields = job.fields(&job.query.outputs()[0]);
    definition.store(db, name)?;
    Ok(definition)
}

/// Counts the tables that are reading one another on this thread's stack.
struct Nested;

thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });

impl Nested {
    const LIMIT: usize = 32;

    fn enter() -> Result<Nested> {
        if DEPTH.get() == Self::LIMIT {
            return Err(invalid(format!("datalog tables read one another more than {} deep", Self::LIMIT)));
        }
        DEPTH.set(DEPTH.get() + 1);
        Ok(Nested)
    }
}

impl Drop for Nested {
    fn drop(&mut self) {
        DEPTH.set(DEPTH.get() - 1);
    }
}
