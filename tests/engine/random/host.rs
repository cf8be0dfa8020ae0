//! Runs a case through the public interface, as a host would.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use loadshare::arrow::array::{AsArray, RecordBatch, RecordBatchOptions};
use loadshare::arrow::compute::kernels::length::length;
use loadshare::arrow::datatypes::{DataType, Schema};
use loadshare::cluster::Job;
use loadshare::datafusion_expr::{ColumnarValue, Volatility, create_udf};
use loadshare::{
    Column, Condition, Error, Functions, Goal, LocalFiles, Next, Options, Parameter, Parsed, Part, Preprocessing,
    Proof, Query, Result, Scan, Strategy, Text, Type, Value, WordSize, arrow_field, hash_values, parse,
    values_from_arrow, values_to_arrow,
};

use crate::naive::syntax::{Case, Datum, Kind, Relation, Role, Row};
use crate::naive::text;

/// Far longer than any case takes. It turns a hang into a failure that can be shrunk.
const PATIENCE: Duration = Duration::from_secs(30);

/// One way to run a case.
#[derive(Debug, Clone, Copy)]
pub struct Setting {
    pub strategy: Strategy,
    pub workers: usize,
    pub demand: bool,
    pub eager_parallelism: bool,
    /// Run this many parts, and unite them.
    pub parts: Option<u64>,
    /// Run it as a cluster job, with this many tasks a step.
    pub tasks: Option<u64>,
    /// Whether the host drops the rows that a scan does not ask for.
    pub filters: bool,
    /// Whether numbers that fit come in 32 bits.
    pub narrows: bool,
    /// Whether some zeros are `-0.0`, and some intervals come in months.
    pub varies_forms: bool,
    pub batch_rows: usize,
    pub memory_limit: Option<usize>,
}

impl Setting {
    pub const PLAIN: Setting = Setting {
        strategy: Strategy::Auto,
        workers: 1,
        demand: true,
        eager_parallelism: false,
        parts: None,
        tasks: None,
        filters: false,
        narrows: false,
        varies_forms: false,
        batch_rows: 2048,
        memory_limit: None,
    };

    /// Whether the program is [`extended`], as one setting in six is.
    fn is_extended(self) -> bool {
        self.workers == 7
    }
}

/// The program with wrapping integers and a `strlen` of the caller's. Its rows stay, as the naive evaluator gives
/// up on an overflow.
fn extended(program: &Parsed) -> Parsed {
    let strlen = |arguments: &[ColumnarValue]| Ok(length(&ColumnarValue::values_to_arrays(arguments)?[0])?.into());
    let mut functions = Functions::default();
    functions.register(create_udf(
        "strlen",
        vec![DataType::Utf8],
        DataType::Int32,
        Volatility::Immutable,
        Arc::new(strlen),
    ));
    functions.supply(program).with_word_size(WordSize::Bits64)
}

type Tables = HashMap<String, Vec<Column>>;

fn arguments(case: &Case, setting: Setting, part: u64) -> Result<(Parsed, Tables, Options)> {
    let program = parse(Text::Inline(&text::program(case)), &Preprocessing::default(), &mut LocalFiles)?;
    let program = if setting.is_extended() { extended(&program) } else { program };
    let mentioned = case.mentioned();
    let with_role = |role| {
        let named = case.relations.iter().enumerate().filter(|(id, _)| mentioned[*id]);
        named.filter(move |(_, relation)| relation.role == role).map(|(id, relation)| (format!("r{id}"), relation))
    };
    let tables: Tables = with_role(Role::Table).map(|(name, table)| (name, columns(table, setting.narrows))).collect();
    let parameter = |(name, relation): (String, &Relation)| Parameter {
        name,
        ty: columns(relation, false).remove(0).ty,
        values: relation.rows.iter().map(|row| value(&row[0])).collect(),
    };
    let options = Options {
        goal: Goal::Outputs,
        workers: setting.workers,
        strategy: setting.strategy,
        parameters: with_role(Role::Parameter).map(parameter).collect(),
        demand: setting.demand,
        eager_parallelism: setting.eager_parallelism,
        part: setting.parts.map(|count| Part { index: part, count }),
        memory_limit: setting.memory_limit,
        ..Options::default()
    };
    Ok((program, tables, options))
}

/// The case's query, and the batches of its scans.
fn prepare(case: &Case, setting: Setting, part: u64) -> Result<(Query, Vec<Vec<RecordBatch>>)> {
    let (program, tables, options) = arguments(case, setting, part)?;
    prepare_with(case, setting, &program, &tables, &options)
}

/// Why a fact holds, or why it does not.
pub fn why(case: &Case, setting: Setting, fact: &str) -> Result<Proof> {
    let (program, tables, options) = arguments(case, setting, 0)?;
    let (query, inputs) = prepare_with(case, setting, &program.asking(fact)?, &tables, &options)?;
    query.why(inputs)?.poll(PATIENCE)?.ok_or(Error::Cancelled)
}

fn prepare_with(
    case: &Case,
    setting: Setting,
    program: &Parsed,
    tables: &Tables,
    options: &Options,
) -> Result<(Query, Vec<Vec<RecordBatch>>)> {
    let query = Query::prepare(program, tables, options)?;
    // Looking for warnings must change no answer.
    let query = if setting.filters { query.with_warnings(Default::default())? } else { query };
    let read = |scan: &Scan| batches(&case.relations[named(case, &scan.input)], &tables[&scan.input], scan, setting);
    let inputs = query.scans().iter().map(read).collect::<Result<_>>()?;
    Ok((query, inputs))
}

/// A query has no number in its name, and is the last relation.
fn named(case: &Case, name: &str) -> usize {
    name[1..].parse().unwrap_or(case.relations.len() - 1)
}

/// The `plan` column of `datalog_explain`.
pub fn plan(case: &Case, setting: Setting) -> Result<String> {
    let (query, inputs) = prepare(case, setting, 0)?;
    Ok(query.explain(inputs)?["plan"].as_string::<i32>().iter().flatten().collect::<Vec<_>>().join("\n"))
}

/// The types of each output's columns.
pub fn types(case: &Case, setting: Setting) -> Result<Vec<Vec<Type>>> {
    let (query, _) = prepare(case, setting, 0)?;
    Ok(query.outputs().iter().map(|output| output.columns.iter().map(|column| column.ty.clone()).collect()).collect())
}

/// The sorted rows of each output, or nothing if the setting is one that a case may refuse.
pub fn run(case: &Case, setting: Setting) -> Result<Option<Vec<Vec<Row>>>> {
    let may_refuse = matches!(setting.strategy, Strategy::Pivot | Strategy::Share) || setting.parts.is_some();
    let mut results = vec![Vec::new(); case.outputs.len()];
    let mut keep = |name: &str, columns: &[Column], batch: &RecordBatch| {
        let place = case.outputs.iter().position(|&id| id == named(case, name));
        rows(batch, columns).map(|rows| results[place.expect("only outputs are returned")].extend(rows))
    };
    if let Some(tasks) = setting.tasks {
        let (program, tables, options) = arguments(case, setting, 0)?;
        let read =
            |scan: &Scan| batches(&case.relations[named(case, &scan.input)], &tables[&scan.input], scan, setting);
        super::cluster::run(&Job::prepare(&program, &tables, &options)?, tasks, &read, &mut keep)?;
    }
    for part in 0..setting.parts.unwrap_or(setting.tasks.is_none().into()) {
        let (query, inputs) = match prepare(case, setting, part) {
            Err(Error::Invalid(_)) if may_refuse && part == 0 => return Ok(None),
            prepared => prepared?,
        };
        let run = match query.run(inputs) {
            Err(Error::Invalid(cause)) if setting.parts.is_some() && cause.contains("subsumption") => return Ok(None),
            run => run?,
        };
        let mut reader = run.reader(setting.batch_rows.max(64), None);
        let start = Instant::now();
        loop {
            match reader.next(Duration::from_millis(100)) {
                Err(Error::Memory(_)) if setting.memory_limit.is_some() => return Ok(None),
                Err(error) => return Err(error),
                Ok(Next::Rows(output, batch)) => {
                    let output = &query.outputs()[output];
                    keep(&output.name, &output.columns, &batch)?;
                }
                Ok(Next::Pending) => {}
                Ok(Next::Done) => break,
            }
            if start.elapsed() > PATIENCE {
                return Err(Error::Cancelled);
            }
        }
    }
    for (rows, &output) in results.iter_mut().zip(&case.outputs) {
        rows.sort();
        // Parts may overlap, and a set has each form of an interval. Otherwise a run must not repeat a row.
        let Relation { kinds, role, .. } = &case.relations[output];
        if setting.parts.is_some() || kinds.contains(&Kind::Interval) && !matches!(role, Role::Folded(..)) {
            rows.dedup();
        }
    }
    Ok(Some(results))
}

fn columns(relation: &Relation, narrows: bool) -> Vec<Column> {
    let is_wide = |datum: &Datum| matches!(datum, Datum::Number(number) if i32::try_from(*number).is_err());
    let column = |(index, kind): (usize, &Kind)| {
        let ty = match kind {
            Kind::Number if narrows && !relation.rows.iter().any(|row| is_wide(&row[index])) => Type::Int32,
            Kind::Number => Type::Int64,
            Kind::Float => Type::Float64,
            Kind::Symbol => Type::Text,
            Kind::Decimal => Type::Decimal { precision: if narrows { 30 } else { 38 }, scale: 2 },
            Kind::Date => Type::Date,
            Kind::Interval => Type::Interval,
            Kind::Pair | Kind::List => panic!("no table has records or lists"),
        };
        Column { name: format!("c{index}"), ty }
    };
    relation.kinds.iter().enumerate().map(column).collect()
}

fn batches(table: &Relation, columns: &[Column], scan: &Scan, setting: Setting) -> Result<Vec<RecordBatch>> {
    let array = |rows: &[&Row], column: usize| {
        let spell = |(index, row): (usize, &&Row)| match value(&row[column]) {
            value if index % 2 == 0 || !setting.varies_forms => value,
            Value::Float(real) if real == 0.0 || real.is_nan() => Value::Float(-real),
            Value::Interval { days, .. } => Value::Interval { months: days / 30, days: days % 30, nanoseconds: 0 },
            value => value,
        };
        values_to_arrow(&rows.iter().enumerate().map(spell).collect::<Vec<_>>(), &columns[column].ty)
    };
    let meets = |row: &Row, condition: &Condition| match condition {
        Condition::Equal { column, value, ty } => {
            row[*column] != Datum::Null && row[*column] == datum(value.clone(), ty)
        }
        Condition::Part { columns: hashed, part } => {
            let hash = |&column: &usize| hash_values(&array(&[row], column).unwrap()).unwrap().value(0);
            hashed.iter().map(hash).fold(0, u64::wrapping_add) % part.count == part.index
        }
    };
    let is_asked = |row: &&Row| scan.alternatives.iter().any(|all| all.iter().all(|condition| meets(row, condition)));
    let rows: Vec<&Row> = table.rows.iter().filter(|row| !setting.filters || is_asked(row)).collect();
    let schema = Arc::new(Schema::new(scan.columns.iter().map(|&c| arrow_field(&columns[c])).collect::<Vec<_>>()));
    let batch = |rows: &[&Row]| {
        let arrays = scan.columns.iter().map(|&column| array(rows, column)).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        Ok(RecordBatch::try_new_with_options(schema.clone(), arrays, &options)?)
    };
    rows.chunks(setting.batch_rows).map(batch).collect()
}

fn rows(batch: &RecordBatch, columns: &[Column]) -> Result<Vec<Row>> {
    let mut rows = vec![Row::new(); batch.num_rows()];
    for (array, column) in batch.columns().iter().zip(columns) {
        rows.iter_mut()
            .zip(values_from_arrow(array, &column.ty)?)
            .for_each(|(row, value)| row.push(datum(value, &column.ty)));
    }
    Ok(rows)
}

fn value(datum: &Datum) -> Value {
    match datum {
        Datum::Null => Value::Null,
        Datum::Number(number) => Value::Int(*number),
        Datum::Float(real) => Value::Float(real.get()),
        Datum::Symbol(text) => Value::Text(text.to_string()),
        Datum::Decimal(cents) => Value::Huge(*cents),
        Datum::Date(days) => Value::Int(*days),
        Datum::Interval(days) => Value::Interval { months: 0, days: *days as i32, nanoseconds: 0 },
        Datum::Pair(_) | Datum::List(_) => panic!("no table has records or lists"),
    }
}

fn datum(value: Value, ty: &Type) -> Datum {
    match value {
        Value::Null => Datum::Null,
        Value::Int(days) if *ty == Type::Date => Datum::Date(days),
        Value::Huge(cents) if matches!(ty, Type::Decimal { scale: 2, .. }) => Datum::Decimal(cents),
        Value::Interval { months, days, nanoseconds: 0 } => Datum::Interval((30 * months + days).into()),
        Value::Int(number) => Datum::Number(number),
        Value::Composite { fields, .. } => {
            Datum::List(fields.into_iter().map(|element| datum(element, &Type::Int64)).collect())
        }
        Value::Float(real) => Datum::float(real),
        Value::Text(text) => Datum::Symbol(text.into()),
        other => panic!("no case has a value like {other:?}"),
    }
}
