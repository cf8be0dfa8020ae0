//! The requests that build a job and then drive one of its tasks.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arrow::array::RecordBatch;
use loadshare::cluster::{Event, Job, JobStep, Order, Table, Task};
use loadshare::host::sqlite::{InputColumn, Rows, column_definitions};
use loadshare::host::text_warnings;
use loadshare::{
    Column, Diagnostic, Error, LocalFiles, Parameter, Parsed, Part, Preprocessing, Result, Text, parse,
    values_from_arrow,
};
use serde_json::{Value, json};

use super::{arguments, fields, sqlite};

/// How long `next` waits before it lets the caller look for a cancellation.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Session {
    program: Option<Parsed>,
    tables: HashMap<String, Vec<Column>>,
    /// The inputs that a SQLite connection holds.
    sqlite_tables: HashMap<String, Vec<InputColumn>>,
    parameters: Vec<Parameter>,
    job: Option<Job>,
    task: Option<Task>,
}

fn required<T>(value: Option<T>, what: &str) -> Result<T> {
    value.ok_or_else(|| Error::Internal(format!("a request lacks its {what}")))
}

impl Session {
    /// Planning gives up once another thread sets `stop`.
    pub fn answer(
        &mut self,
        request: &Value,
        batch: Option<RecordBatch>,
        stop: &AtomicBool,
    ) -> Result<(Value, Option<RecordBatch>)> {
        let text = |key: &str| required(request[key].as_str(), key);
        let number = |key: &str| required(request[key].as_u64(), key);
        let batch = || required(batch, "batch");
        let mut reply = Value::Null;
        match text("do")? {
            "version" => reply = env!("CARGO_PKG_VERSION").into(),
            "parse" => {
                let source = text("program")?;
                let source = if request["inline"] == true { Text::Inline(source) } else { Text::from_argument(source) };
                let program = self.program.insert(parse(source, &Preprocessing::default(), &mut LocalFiles)?);
                reply = program.standalone().into();
            }
            "functions" => self.program = Some(crate::python::supply(text("token")?, self.program()?)?),
            "inputs" => reply = arguments::input_tables(self.program()?, request)?,
            "missing" => {
                let tables: Vec<_> = arguments::texts(&request["tables"]).collect();
                return Err(self.program()?.missing_table(text("name")?, &tables).into());
            }
            "table_name" => reply = arguments::table_name(text("text")?, request["is_sqlite"] == true),
            "table" => {
                self.tables.insert(text("name")?.into(), fields::columns(&batch()?));
            }
            "sqlite_table" => {
                let name = text("name")?;
                let inputs = self.program()?.inputs();
                let declared = required(inputs.into_iter().find(|input| input.name == name), "input")?.declared;
                let columns = sqlite::describe(&request["columns"], declared.as_deref())?;
                let stored_names = columns.iter().map(|input| input.stored_name.as_str()).collect();
                let empty = fields::empty_batch(columns.iter().map(|input| &input.column));
                self.sqlite_tables.insert(name.into(), columns);
                return Ok((stored_names, Some(empty)));
            }
            "sqlite_read" => {
                let table = required(self.sqlite_tables.get(text("name")?), "table")?;
                let column = required(table.get(number("column")? as usize), "column")?;
                return Ok((reply, Some(sqlite::read(text("name")?, column, &batch()?)?)));
            }
            "sqlite_definitions" => {
                reply =
                    column_definitions(&fields::columns(&batch()?), |column| request["digits"][column] == true).into();
            }
            "sqlite_write" => {
                let batch = batch()?;
                let rows = Rows::new(&batch, &fields::columns(&batch))?;
                return Ok((rows.has_digits(0).into(), Some(sqlite::write(&rows)?)));
            }
            "parameter" => {
                let batch = batch()?;
                let ty = fields::column(batch.schema().field(0)).ty;
                let values = values_from_arrow(batch.column(0), &ty)?;
                self.parameters.push(Parameter { name: text("name")?.into(), ty, values });
            }
            "prepare" => {
                let options = arguments::options(request, self.parameters.clone())?;
                let job = self.job.insert(Job::prepare(self.program()?, &self.tables, &options)?);
                reply = job.steps().iter().map(describe_step).collect();
            }
            "warnings" => {
                let options = arguments::options(request, self.parameters.clone())?;
                let warnings = text_warnings(self.program()?, &self.tables, &options)?;
                if let Some(first) = warnings.first().filter(|_| request["strict"] == true) {
                    return Err(Diagnostic::from(first.clone()).into());
                }
                reply = warnings.iter().map(ToString::to_string).collect();
            }
            "schema" => {
                let step = required(self.job.as_ref(), "job")?.steps().get(number("step")? as usize);
                let table = required(required(step, "step")?.writes.get(number("table")? as usize), "table")?;
                return Ok((reply, Some(fields::empty_batch(&table.columns))));
            }
            "task" => {
                let rows = request["rows"].as_object().into_iter().flatten();
                let rows = rows.filter_map(|(name, rows)| Some((name.clone(), rows.as_u64()? as usize))).collect();
                let part = Part { index: number("index")?, count: number("count")? };
                let job = required(self.job.as_ref(), "job")?;
                let is_interrupted = || stop.load(Ordering::Relaxed);
                let task = job.task_interruptibly(number("step")? as usize, part, &rows, &is_interrupted)?;
                let scans = self.task.insert(task).scans().iter();
                reply = scans.map(|scan| json!({ "table": scan.input, "columns": scan.columns })).collect();
            }
            "read" => self.task()?.read(number("scan")? as usize, &batch()?)?,
            "receive" => self.task()?.receive(number("channel")? as usize, batch()?),
            "round" => self.task()?.start(Order::Round(number("number")?))?,
            "save" => self.task()?.start(Order::Save)?,
            "restore" => self.task()?.start(Order::Restore)?,
            "finish" => self.task()?.start(Order::Finish)?,
            "next" => match self.task()?.next(PATIENCE)? {
                Event::Rows { channel, to, batch } => {
                    return Ok((json!({ "channel": channel, "to": to }), Some(batch)));
                }
                Event::Pending => {}
                Event::Done(counts) => reply = json!({ "derived": counts.derived, "sent": counts.sent }),
            },
            other => return Err(Error::Internal(format!("unknown request {other}"))),
        }
        Ok((reply, None))
    }

    fn task(&mut self) -> Result<&mut Task> {
        required(self.task.as_mut(), "task")
    }

    fn program(&self) -> Result<&Parsed> {
        required(self.program.as_ref(), "program")
    }
}

fn describe_step(step: &JobStep) -> Value {
    let table = |table: &Table| {
        json!({
            "name": table.name,
            "relation": table.relation,
            "is_output": table.is_output,
            "overlaps": table.merged_on.is_some(),
        })
    };
    json!({
        "sharing": format!("{:?}", step.sharing).to_lowercase(),
        "strategy": step.strategy.name(),
        "reads": step.reads,
        "writes": step.writes.iter().map(table).collect::<Vec<_>>(),
        "rules": step.rules,
    })
}
