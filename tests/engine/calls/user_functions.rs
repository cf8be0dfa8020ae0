//! Functions that a caller registers.

use std::sync::Arc;

use loadshare::arrow::array::{ArrayRef, AsArray, Int32Array, StringArray, record_batch};
use loadshare::arrow::datatypes::{DataType, Int32Type};
use loadshare::arrow::error::ArrowError;
use loadshare::arrow::util::display::array_value_to_string;
use loadshare::datafusion_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use loadshare::{Code, Datalog};

fn udf(name: &str, ty: DataType, body: fn(&ArrayRef) -> Result<ArrayRef, ArrowError>) -> ScalarUDF {
    let call = move |arguments: &[ColumnarValue]| Ok(body(&ColumnarValue::values_to_arrays(arguments)?[0])?.into());
    create_udf(name, vec![ty.clone()], ty, Volatility::Immutable, Arc::new(call))
}

fn shout(name: &str) -> ScalarUDF {
    udf(name, DataType::Utf8, |texts| {
        let loud = texts.as_string::<i32>().iter().map(|text| Some(text.unwrap_or("silence").to_uppercase()));
        Ok(Arc::new(loud.collect::<StringArray>()))
    })
}

/// Refuses zero, and panics on 13.
fn collatz() -> ScalarUDF {
    udf("collatz", DataType::Int32, |numbers| {
        let next = |number: i32| match number {
            0 => Err(ArrowError::ComputeError("zero has no successor".to_owned())),
            13 => panic!("unlucky"),
            _ => Ok(if number % 2 == 0 { number / 2 } else { 3 * number + 1 }),
        };
        let next: Int32Array = numbers.as_primitive::<Int32Type>().try_unary(next)?;
        Ok(Arc::new(next))
    })
}

fn first_column(datalog: Datalog) -> Vec<String> {
    let batch = datalog.evaluate().unwrap().table().to_batch().unwrap();
    let mut cells: Vec<_> =
        (0..batch.num_rows()).map(|row| array_value_to_string(batch.column(0), row).unwrap()).collect();
    cells.sort();
    cells
}

#[test]
fn a_function_runs_in_a_recursion_on_several_workers() {
    let program = "n(3). n(32). n(@collatz(x)) :- n(x).";
    let datalog = Datalog::new(program).function(collatz()).with(|options| {
        options.workers = 3;
        options.eager_parallelism = true;
    });
    assert_eq!(first_column(datalog), ["1", "10", "16", "2", "3", "32", "4", "5", "8"]);
}

#[test]
fn a_function_gets_null_and_takes_a_built_in_name_only_if_it_is_given() {
    let words = || record_batch!(("word", Utf8, [Some("Hi"), None])).unwrap();
    let run = |name| first_column(Datalog::new("r(lower(w)) :- t(w).").input("t", words()).function(shout(name)));
    assert_eq!(run("lower"), ["HI", "SILENCE"]);
    assert_eq!(run("shout"), ["", "hi"]);
    assert_eq!(first_column(Datalog::new(r#"r(cat("a"))."#).function(shout("cat"))), ["A"]);
}

#[test]
fn records_pass_as_text_in_the_declared_types() {
    let program = r#"
        .type List = [head: symbol, tail: List]
        .functor shout(list: symbol): symbol
        .functor same(list: List): List stateful
        r(h) :- @same(["a, b", ["c", nil]]) = [_, [x, nil]], h = @shout(x).
    "#;
    let same = udf("same", DataType::Utf8, |texts| Ok(texts.clone()));
    assert_eq!(first_column(Datalog::new(program).function(same).function(shout("shout"))), ["C"]);
}

#[test]
fn a_failure_names_the_function_and_the_rule_unless_a_test_guards_it() {
    let failure = |program: &str| Datalog::new(program).function(collatz()).evaluate().unwrap_err();
    for (number, cause) in [("0", "zero has no successor"), ("13", "it panicked: unlucky"), ("5000000000", "Int32")] {
        let error = failure(&format!("n(1). n({number}).\nr(collatz(x)) :- n(x)."));
        assert_eq!((error.code, error.place.map(|place| place.line)), (Code::Evaluation, Some(2)));
        assert!(error.message.contains("`collatz`") && error.message.contains(cause), "{}", error.message);
    }
    assert!(failure(r#"r(collatz("a", 1))."#).message.contains("does not apply to"));
    let guarded = Datalog::new("n(0). n(4). m(4). r(y) :- n(x), y = collatz(x), m(x).").function(collatz());
    assert_eq!(first_column(guarded), ["2"]);
}

#[test]
fn a_functor_is_missed_only_if_the_goal_needs_it() {
    let program = ".functor upper(symbol): symbol\n a(@upper(\"x\")). b(upper(\"x\")).";
    assert_eq!(first_column(Datalog::new(program).outputs(["b"])), ["X"]);
    let error = Datalog::new(program).outputs(["a"]).evaluate().unwrap_err();
    assert!(error.message.starts_with("program:2:4: the functor `@upper` is declared"), "{}", error.message);
}
