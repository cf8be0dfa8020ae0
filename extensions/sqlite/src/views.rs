//! `datalog_create_views`: a live table, or an ordinary one, for each of a program's outputs.

use loadshare::{Goal, Parsed};

use crate::arguments::{self, Argument, Arguments};
use crate::error::{Result, guarded, invalid};
use crate::host::{Access, Cell, Connection, Function, Reply, TableName, literal};
use crate::job::{self, Job, Running};
use crate::rows::{Field, Rows};
use crate::source::{Binding, Source};
use crate::stored::find_object;

pub struct CreateViews;

impl Function for CreateViews {
    const ACCESS: Access = Access::DirectOnly;

    fn call(db: Connection, values: &[Cell<'_>], reply: &Reply) -> Result<()> {
        let (program, given) = arguments::of_call("datalog_create_views", values)?;
        let (mut schema, mut replace, mut tables, mut passed) = ("main".to_owned(), false, false, Vec::new());
        for argument in given {
            match argument.name.as_str() {
                "schema" => schema = argument.value,
                "replace" => replace = argument.boolean()?,
                "tables" => tables = argument.boolean()?,
                _ => passed.push(argument),
            }
        }
        let program = job::parse_argument(program)?;
        let mut arguments = Arguments::new(db, &passed)?;
        if arguments.options.goal == Goal::Default {
            arguments.options.goal = Goal::Outputs;
        }
        let names = program.goal_names(&arguments.options.goal)?;
        let targets: Vec<_> =
            names.iter().map(|name| TableName { schema: schema.clone(), name: name.clone() }).collect();
        let drops = make_room(db, &targets, &Binding::resolve(db, &program, &arguments)?, replace)?;
        if tables {
            let results = evaluate(db, &program, &arguments)?;
            atomically(db, &drops, || results.iter().try_for_each(|result| write(db, &schema, result)))?;
        } else {
            atomically(db, &drops, || {
                targets.iter().try_for_each(|target| create_live(db, target, &program, &passed))
            })?;
        }
        reply.set(Cell::text(&serde_json::json!(names).to_string()));
        Ok(())
    }
}

/// The statements that drop what is in the way.
fn make_room(db: Connection, targets: &[TableName], inputs: &[Binding], replace: bool) -> Result<Vec<String>> {
    let mut drops = Vec::new();
    for target in targets {
        let Some((kind, _)) = find_object(db, target)? else { continue };
        let is_target = |input: &Binding| {
            matches!(&input.source, Source::Table { schema, name } if name.eq_ignore_ascii_case(&target.name)
                && schema.as_ref().is_none_or(|schema| schema.eq_ignore_ascii_case(&target.schema)))
        };
        let name = &target.name;
        drops.push(match kind.as_str() {
            _ if inputs.iter().any(is_target) => {
                return Err(invalid(format!("the output {name} would replace an input")));
            }
            "table" if replace => format!("DROP TABLE {}", target.sql()),
            "view" if replace => format!("DROP VIEW {}", target.sql()),
            "index" => return Err(invalid(format!("the index {name} has the name of an output"))),
            _ => return Err(invalid(format!("the {kind} {name} already exists: pass replace=true to replace it"))),
        });
    }
    Ok(drops)
}

fn atomically(db: Connection, drops: &[String], create: impl FnOnce() -> Result<()>) -> Result<()> {
    let outermost = !db.in_transaction();
    db.execute("SAVEPOINT datalog_create_views")?;
    let release = || db.execute("RELEASE datalog_create_views");
    guarded(|| {
        drops.iter().try_for_each(|drop| db.execute(drop))?;
        create()?;
        release()
    })
    .map_err(|mut error| {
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

fn create_live(db: Connection, target: &TableName, program: &Parsed, arguments: &[Argument]) -> Result<()> {
    let mut words = vec![literal(&(program.standalone() + "\n")), format!("relation={}", literal(&target.name))];
    let others = arguments.iter().filter(|argument| argument.name != "relation");
    words.extend(others.map(|argument| format!("{}={}", argument.name, literal(&argument.value))));
    db.execute(&format!("CREATE VIRTUAL TABLE {} USING datalog({})", target.sql(), words.join(", ")))
}

struct Relation {
    name: String,
    fields: Vec<Field>,
    batches: Vec<Rows>,
}

/// Computes all outputs before anything is written, so that a failed or interrupted run changes nothing.
fn evaluate(db: Connection, program: &Parsed, arguments: &Arguments) -> Result<Vec<Relation>> {
    let job = Job::of_call(db, program, arguments)?;
    let mut relations: Vec<_> = (job.query.outputs().iter())
        .map(|output| Relation {
            name: output.name.clone(),
            fields: Field::list(&output.columns, true),
            batches: Vec::new(),
        })
        .collect();
    let mut bytes = 0;
    Running::start(db, &job.query, job.read(db)?)?.finish(|output, batch| {
        let relation = &mut relations[output];
        bytes += batch.get_array_memory_size();
        if let Some(limit) = arguments.options.memory_limit.filter(|&limit| bytes > limit) {
            return Err(invalid(format!(
                "the rows of {} exceed the memory_limit of {limit} bytes: copy a live table with CREATE TABLE ... AS",
                relation.name
            )));
        }
        relation.batches.push(Rows::new(&batch)?);
        Ok(())
    })?;
    Ok(relations)
}

fn write(db: Connection, schema: &str, relation: &Relation) -> Result<()> {
    let table = TableName { schema: schema.to_owned(), name: relation.name.clone() }.sql();
    let mut fields = relation.fields.clone();
    for (column, field) in fields.iter_mut().enumerate() {
        // INTEGER affinity would round the digits of a large unsigned number to a real.
        if relation.batches.iter().any(|rows| rows.has_wide_integers(column)) {
            field.ty = "";
        }
    }
    db.execute(&format!("CREATE TABLE {table}({})", fields.iter().map(Field::sql).collect::<Vec<_>>().join(", ")))?;
    let mut insert = db.prepare(&format!("INSERT INTO {table} VALUES ({})", vec!["?"; fields.len()].join(", ")))?;
    for rows in &relation.batches {
        for row in 0..rows.len {
            insert.bind((0..rows.width()).map(|column| rows.cell(row, column)))?;
            insert.step()?;
        }
    }
    Ok(())
}
