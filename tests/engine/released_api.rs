//! A program written against the Rust API of the release c16a036. It must keep compiling as it is: it names each field
//! of the structs that callers build, and matches their enums without a wildcard.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use loadshare::arrow::array::RecordBatch;
use loadshare::arrow::datatypes::Schema;
use loadshare::cluster::{Job, Step, Table};
use loadshare::{
    Column, Condition, Error, Files, Goal, Input, LocalFiles, Next, Options, Output, OutputDirective, Parameter,
    Parsed, Part, Preprocessing, Progress, Query, Reader, Result, Run, Scan, Strategy, Text, TimeUnit, Type, Value,
    arrow_field, arrow_type, catch_panic, column_of, explain_columns, hash_values, parse, parse_bytes, profile_columns,
    values_from_arrow, values_to_arrow,
};

struct OneFile;

impl Files for OneFile {
    fn read(&mut self, _: &Path) -> std::io::Result<Vec<u8>> {
        Ok(b".output reach\nreach(y) :- start(y).\nreach(y) :- reach(x), edge(x, y, KIND).".to_vec())
    }
}

fn program() -> Result<(Parsed, HashMap<String, Vec<Column>>, Options)> {
    let preprocessing = Preprocessing { include_directories: Vec::new(), macros: vec![("KIND".into(), "7".into())] };
    let parsed = parse(Text::File(Path::new("reach.dl")), &preprocessing, &mut OneFile)?;
    let columns = ["src", "dst", "kind"].map(|name| Column { name: name.into(), ty: Type::Int64 });
    let options = Options {
        goal: Goal::Outputs,
        workers: 2,
        strategy: Strategy::Auto,
        parameters: vec![Parameter { name: "start".into(), ty: Type::Int64, values: vec![Value::Int(1)] }],
        part: None,
        memory_limit: Some(parse_bytes("100MB")?),
        max_iterations: Some(100),
        demand: true,
        temp_directory: None,
        eager_parallelism: false,
    };
    Ok((parsed, HashMap::from([("edge".to_owned(), columns.to_vec())]), options))
}

fn edges(columns: &[Column]) -> Result<RecordBatch> {
    let arrays =
        [[1, 2, 3], [2, 3, 4], [7, 7, 8]].map(|numbers| values_to_arrow(&numbers.map(Value::Int), &Type::Int64));
    let schema = Schema::new(columns.iter().map(arrow_field).collect::<Vec<_>>());
    Ok(RecordBatch::try_new(Arc::new(schema), arrays.into_iter().collect::<Result<_>>()?)?)
}

#[test]
fn a_query_is_prepared_run_and_read() -> Result<()> {
    let (parsed, tables, options) = program()?;
    let inputs = parsed.inputs();
    let Input { name, quoted: false, declared: None, directives: _, required: true } = &inputs[1] else {
        panic!("{inputs:?}")
    };
    let OutputDirective { name: output, size_only: false, options: _ } = &parsed.output_directives()[0] else {
        panic!()
    };
    assert_eq!((&name[..], &output[..]), ("edge", "reach"));

    let query = Query::prepare(&parsed, &tables, &options)?;
    let Scan { input, columns, alternatives } = &query.scans()[0];
    match &alternatives[0][0] {
        Condition::Equal { column, value, ty } => assert_eq!((*column, value, ty), (2, &Value::Int(7), &Type::Int64)),
        Condition::Part { columns, part: Part { index, count } } => panic!("part {index} of {count} on {columns:?}"),
    }
    let batches = vec![vec![edges(&tables[input])?.project(columns)?]];
    assert_eq!(query.explain(batches.clone())?.num_columns(), explain_columns().len());
    assert!(query.dot().starts_with("digraph"));

    let Output { name: _, columns } = &query.outputs()[0];
    let run: Run = query.run(batches)?;
    let mut reader: Reader = run.reader(2, None);
    let mut reached = Vec::new();
    loop {
        match reader.next(Duration::from_millis(100))? {
            Next::Rows(_, batch) => reached.extend(values_from_arrow(batch.column(0), &columns[0].ty)?),
            Next::Pending => {}
            Next::Done => break,
        }
    }
    assert!(reached.len() == 3 && [1, 2, 3].iter().all(|&node| reached.contains(&Value::Int(node))), "{reached:?}");
    let Progress { strata_done, strata, relations: _, facts: _ } = run.progress();
    assert_eq!(strata_done, strata);
    assert_eq!(run.profile()?.num_columns(), profile_columns().len());
    run.cancel();
    Ok(())
}

#[test]
fn a_job_is_planned() -> Result<()> {
    let (parsed, tables, options) = program()?;
    let job = Job::prepare(&parsed, &tables, &options)?;
    let Step { sharing: _, strategy: _, reads: _, writes, rules: _, .. } = job.steps().last().unwrap();
    let Table { name: _, relation, columns: _, is_output, merged_on: _, .. } = &writes[0];
    assert!(*is_output && relation == "reach");
    Ok(())
}

#[test]
fn types_and_errors_keep_their_forms() {
    let column = Column { name: "at".into(), ty: Type::Timestamp { unit: TimeUnit::Microsecond, zoned: false } };
    assert_eq!(column_of(&arrow_field(&column)), column);
    assert_eq!(arrow_field(&column).data_type(), &arrow_type(&column.ty));
    assert_eq!(hash_values(&values_to_arrow(&[Value::Int(1)], &Type::Int64).unwrap()).unwrap().len(), 1);

    let refusal: loadshare::language::Error =
        parse(Text::Inline("p("), &Preprocessing::default(), &mut LocalFiles).unwrap_err();
    assert_eq!(Error::from(refusal.clone()), Error::Invalid(refusal.0));
    assert_eq!(catch_panic(|| Err::<(), _>(Error::Cancelled)), Err(Error::Cancelled));
}
