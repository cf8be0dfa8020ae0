//! Reads the inputs of a CTE's rules. An error here that would come again leaves the query with SQLite.

use std::time::{Duration, Instant};

use arrow::array::AsArray;
use arrow::datatypes::Float64Type;
use loadshare::host::quote::sql_name;
use loadshare::host::sqlite::{BatchReader, Cell, Class, InputColumn, Typing};
use loadshare::{Column, Goal, Options, Query, Type};
use loadshare_sql::{Field, Rules, Stop};

use crate::bytecode;
use crate::host::{Connection, Error, Result, Statement, Watch, invalid};
use crate::loaded::Loaded;
use crate::tuning::{RIVAL_COST_OF_FIRST_ROW, RIVAL_PERIOD, RIVAL_SHARE_OF_TIME};

/// FROM items.
pub struct Sources {
    /// One for each input. The first has the CTE's first rows.
    pub inputs: Vec<String>,
    /// The CTE as written, if it may race with the reading.
    pub rival: Option<String>,
}

pub fn type_of(class: Class) -> Type {
    match class {
        Class::Integer => Type::Int64,
        Class::Real => Type::Float64,
        Class::Text => Type::Text,
        Class::Blob => Type::Blob,
    }
}

/// Rules read whole tables, where SQLite may need only a few rows through an index. So it gets turns while large inputs
/// are read, and if it reaches the CTE's end first, it keeps the query.
struct Rival {
    statement: Statement,
    /// The time that it has had.
    spent: Duration,
}

impl Rival {
    /// `None` if SQLite would first build an index, for which it too reads a whole table.
    fn new(db: Connection, from: &str) -> Result<Option<Rival>> {
        let select = format!("SELECT 1 FROM {from}");
        if bytecode::explain(db, &select)?.iter().flatten().any(|instruction| instruction.is("OpenAutoindex")) {
            return Ok(None);
        }
        Ok(Some(Rival { statement: db.prepare(&select)?, spent: Duration::ZERO }))
    }

    /// Runs until it has had its share of the time since the reading began.
    fn take_turn(&mut self, began: Instant) -> Result<()> {
        let turn = Instant::now();
        let allowed = (began.elapsed() / RIVAL_SHARE_OF_TIME).saturating_sub(self.spent);
        while turn.elapsed() < allowed {
            if !self.statement.step()? {
                return Err(invalid("SQLite finds its rows before the tables are read"));
            }
        }
        self.spent += turn.elapsed();
        Ok(())
    }
}

fn plan(db: Connection, rules: &Rules, options: &Options) -> Result<Query> {
    let reason = |stop| invalid(if let Stop::Stays(reason) = stop { reason } else { String::new() });
    let program = rules.parse().map_err(reason)?;
    let query = Watch::during(db, |is_interrupted| {
        Query::prepare_interruptibly(&program, &rules.tables(), options, is_interrupted)
    });
    let query = query.map_err(|error| if error.is_lasting() { reason(Stop::refused(error.message)) } else { error })?;
    rules.check_result(&query.outputs()[0].columns).map_err(reason)?;
    Ok(query)
}

/// Plans the rules and reads their inputs, each of whose columns must keep to one storage class.
pub fn read(db: Connection, rules: &Rules, sources: &Sources, options: &Options) -> Result<Loaded> {
    let options = Options { goal: Goal::Named(vec![rules.relation.clone()]), ..options.clone() };
    let query = plan(db, rules, &options)?;
    let mut loaded = Loaded::new(db, query.clone(), options);
    let mut rival = sources.rival.as_deref().map(|from| Rival::new(db, from)).transpose()?.flatten();
    let began = Instant::now();
    let mut work = 0;
    let mut next_turn = RIVAL_PERIOD;
    for (place, (input, from)) in rules.inputs.iter().zip(&sources.inputs).enumerate() {
        for (index, scan) in query.scans().iter().enumerate().filter(|(_, scan)| scan.input == input.relation) {
            let fields = Vec::from_iter(scan.columns.iter().map(|&column| &input.fields[column]));
            let names = fields.iter().map(|field| format!("t.{}", sql_name(&field.name))).chain(["1".into()]);
            let mut statement = db.prepare(&format!("SELECT {} FROM {from} AS t", Vec::from_iter(names).join(", ")))?;
            let mut reader = BatchReader::new(fields.iter().map(|field| input_column(field)));
            while statement.step()? {
                for (column, field) in fields.iter().enumerate() {
                    let cell = statement.cell(column)?;
                    if cell.class().is_some_and(|class| type_of(class) != field.ty)
                        || reader.push(column, cell).is_err()
                    {
                        return Err(misfit(field, cell));
                    }
                }
                if reader.end_row() {
                    loaded.push(index, &reader.take()?)?;
                }
                let Some(rival) = &mut rival else { continue };
                work += statement.take_work();
                if place == 0 {
                    next_turn += RIVAL_COST_OF_FIRST_ROW;
                } else if work >= next_turn {
                    next_turn = work + RIVAL_PERIOD;
                    rival.take_turn(began)?;
                }
            }
            loaded.push(index, &reader.take()?)?;
        }
    }
    Ok(loaded)
}

fn input_column(field: &Field) -> InputColumn {
    let column = Column { name: field.name.clone(), ty: field.ty.clone() };
    InputColumn { stored_name: field.name.clone(), column, typing: Typing::Values, affinity: None }
}

fn misfit(field: &Field, cell: Cell<'_>) -> Error {
    invalid(format!("the column {} holds {cell} among values of another class: CAST it in a subquery", field.name))
}

/// Runs the rules and drops their rows. Where they overflow, SQLite goes on with reals or NULL, and must be left the query
/// before a row has been returned.
pub fn try_out(loaded: &Loaded) -> Result<()> {
    let mut running = loaded.run()?;
    while let Some((_, batch)) = running.next_batch()? {
        let reals = batch.columns().iter().filter_map(|column| column.as_primitive_opt::<Float64Type>());
        if reals.flatten().flatten().any(f64::is_nan) {
            return Err(invalid("its arithmetic gives a value that is not a number"));
        }
    }
    Ok(())
}
