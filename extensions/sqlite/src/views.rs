//! `datalog_create_views`: a live table, or an ordinary one, for each of a program's outputs.

use loadshare::host::quote::sql_string;
use loadshare::host::sqlite::{Cell, Rows, column_definitions};
use loadshare::{Goal, Output, Parsed};

use crate::arguments::{self, Setting};
use crate::binding::{Binding, FromItem};
use crate::host::{Access, Connection, Error, Function, Reply, Result, TableName, guarded, invalid};
use crate::job::Job;
use crate::program::parse_argument;
use crate::spool::Spool;
use crate::stored::find_object;

pub struct CreateViews;

impl Function for CreateViews {
    const ACCESS: Access = Access::DirectOnly;

    fn call(db: Connection, values: &[Cell<'_>], reply: &Reply) -> Result<()> {
        let (program, settings) = arguments::of_call("datalog_create_views", values)?;
        let mut schema = "main".to_owned();
        let mut replace = false;
        let mut tables = false;
        let mut passed = Vec::new();
        for setting in settings {
            match setting.name.as_str() {
                "schema" => schema = setting.value,
                "replace" => replace = setting.flag()?,
                "tables" => tables = setting.flag()?,
                _ => passed.push(setting),
            }
        }
        require_schema(db, &schema)?;
        let program = parse_argument(program)?;
        let mut arguments = arguments::apply(db, &passed)?;
        if arguments.options.goal == Goal::Default {
            arguments.options.goal = Goal::Outputs;
        }
        let names = program.goal_names(&arguments.options.goal)?;
        let targets: Vec<_> =
            names.iter().map(|name| TableName { schema: schema.clone(), name: name.clone() }).collect();
        let inputs = Binding::resolve(db, &program, &mut arguments)?;
        for input in &inputs {
            db.prepare(&input.item.select_all()).map_err(|error| input.blame(error))?;
        }
        let obstacles = obstacles(db, &targets, &inputs, replace)?;
        let job =
            || Job::prepare(db, &program, &inputs, &arguments.options)?.with_warnings(db, arguments.warnings.clone());
        let results = tables.then(|| Results::compute(db, job()?)).transpose()?;
        atomically(db, || {
            obstacles.iter().try_for_each(|obstacle| obstacle.remove(db, &inputs))?;
            match &results {
                Some(results) => (0..results.outputs.len()).try_for_each(|output| results.write(db, &schema, output)),
                None => targets.iter().try_for_each(|target| create_live(db, target, &program, &passed)),
            }
        })?;
        reply.set(Cell::text(&serde_json::json!(names).to_string()));
        Ok(())
    }
}

fn require_schema(db: Connection, schema: &str) -> Result<()> {
    // The list has `temp` only once it is in use.
    let mut known = db.prepare("SELECT 1 FROM pragma_database_list WHERE ?1 COLLATE NOCASE IN (name, 'temp')")?;
    known.bind([Cell::text(schema)])?;
    if known.step()? {
        return Ok(());
    }
    Err(invalid(format!("schema must be main, temp or an attached database, not {schema}")))
}

/// A table or a view that has an output's name.
struct Obstacle<'a> {
    kind: String,
    name: &'a TableName,
}

impl Obstacle<'_> {
    /// Drops it, and fails if an input read it through a view or a SELECT.
    fn remove(&self, db: Connection, inputs: &[Binding]) -> Result<()> {
        db.execute(&format!("DROP {} {}", self.kind, self.name.sql()))?;
        let lost = |error: Error| if error.is_lasting() { replaces_input(self.name) } else { error };
        inputs.iter().try_for_each(|input| db.prepare(&input.item.select_all()).map(drop).map_err(lost))
    }
}

fn replaces_input(output: &TableName) -> Error {
    invalid(format!("the output {} would replace an input", output.name))
}

fn obstacles<'a>(
    db: Connection,
    targets: &'a [TableName],
    inputs: &[Binding],
    replace: bool,
) -> Result<Vec<Obstacle<'a>>> {
    let mut obstacles = Vec::new();
    for (index, target) in targets.iter().enumerate() {
        let name = &target.name;
        if let Some(other) = targets[..index].iter().find(|other| other.name.eq_ignore_ascii_case(name)) {
            return Err(invalid(format!(
                "the outputs {} and {name} are one name to SQL: rename one of them",
                other.name
            )));
        }
        let Some((kind, _)) = find_object(db, target)? else { continue };
        let is_target = |input: &Binding| {
            matches!(&input.item, FromItem::Table { schema, name } if name.eq_ignore_ascii_case(&target.name)
                && schema.as_ref().is_none_or(|schema| schema.eq_ignore_ascii_case(&target.schema)))
        };
        match kind.as_str() {
            _ if inputs.iter().any(is_target) => return Err(replaces_input(target)),
            "table" | "view" if replace => obstacles.push(Obstacle { kind, name: target }),
            "index" => return Err(invalid(format!("the index {name} has the name of an output"))),
            _ => return Err(invalid(format!("the {kind} {name} already exists: pass replace=true to replace it"))),
        }
    }
    Ok(obstacles)
}

fn atomically(db: Connection, change: impl FnOnce() -> Result<()>) -> Result<()> {
    let outermost = !db.in_transaction();
    db.execute("SAVEPOINT datalog_create_views")?;
    let release = || db.execute("RELEASE datalog_create_views");
    guarded(|| change().and_then(|()| release())).map_err(|mut error| {
        let undone = match outermost {
            true => db.execute("ROLLBACK"),
            false => db.execute("ROLLBACK TO datalog_create_views").and_then(|()| release()),
        };
        // An interrupt in a write rolls the transaction back. One between two writes also fails our attempt to.
        if undone.is_err() && db.in_transaction() {
            error.message += "; the transaction is still open, and must be rolled back";
        }
        error
    })
}

fn create_live(db: Connection, target: &TableName, program: &Parsed, settings: &[Setting]) -> Result<()> {
    let mut words = vec![sql_string(&(program.standalone() + "\n")), format!("relation={}", sql_string(&target.name))];
    let others = settings.iter().filter(|setting| setting.name != "relation");
    words.extend(others.map(|setting| format!("{}={}", setting.name, sql_string(&setting.value))));
    db.execute(&format!("CREATE VIRTUAL TABLE {} USING datalog({})", target.sql(), words.join(", ")))
}

/// All outputs, computed before anything is written, so that a failed or interrupted run changes nothing.
struct Results {
    outputs: Vec<Output>,
    /// For each column of each output.
    has_digits: Vec<Vec<bool>>,
    batches: Spool,
}

impl Results {
    fn compute(db: Connection, job: Job) -> Result<Results> {
        let loaded = job.load(db)?;
        let outputs = loaded.query.outputs().to_vec();
        let mut has_digits: Vec<_> = outputs.iter().map(|output| vec![false; output.columns.len().max(1)]).collect();
        let mut batches = Spool::new(outputs.len(), &loaded.options);
        let mut running = loaded.run()?;
        drop(loaded);
        while let Some((output, batch)) = running.next_batch()? {
            let rows = Rows::new(&batch, &outputs[output].columns)?;
            has_digits[output].iter_mut().enumerate().for_each(|(column, has)| *has |= rows.has_digits(column));
            batches.push(output, &batch)?;
        }
        Ok(Results { outputs, has_digits, batches })
    }

    fn write(&self, db: Connection, schema: &str, output: usize) -> Result<()> {
        let Output { name, columns } = &self.outputs[output];
        let has_digits = &self.has_digits[output];
        let table = TableName { schema: schema.to_owned(), name: name.clone() }.sql();
        db.execute(&format!("CREATE TABLE {table}({})", column_definitions(columns, |column| has_digits[column])))?;
        let mut insert =
            db.prepare(&format!("INSERT INTO {table} VALUES ({})", vec!["?"; has_digits.len()].join(", ")))?;
        self.batches.replay(output, |batch| {
            let rows = Rows::new(batch, columns)?;
            for row in 0..rows.count() {
                insert.bind((0..rows.width()).map(|column| rows.stored_cell(row, column)))?;
                insert.step()?;
            }
            Ok(())
        })
    }
}
