//! The arguments of `cluster.run`, which mean what they do in every host.

use loadshare::host::quote::{Dialect, name_parts};
use loadshare::host::{Argument, Arguments, InputTable, find_input};
use loadshare::{Error, Goal, Options, Parameter, Parsed, Result, Type};
use serde_json::{Value, json};

/// The texts of a JSON array. Anything else has none.
pub fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

/// The options of a request. It has the `relations` to compute, and the other `arguments` as text by their names.
pub fn options(request: &Value, parameters: Vec<Parameter>) -> Result<Options> {
    let goal = match &request["relations"] {
        Value::Null => Goal::Outputs,
        names => Goal::Named(texts(names).map(Into::into).collect()),
    };
    let temp_directory = request["temp_directory"].as_str().map(Into::into);
    let mut arguments = Arguments::new(Options { goal, workers: 1, parameters, temp_directory, ..Options::default() });
    for (name, value) in request["arguments"].as_object().into_iter().flatten() {
        arguments.set(name, value.as_str().map_or(Argument::Unsupported, |text| Argument::Written(text.into())))?;
    }
    Ok(arguments.options)
}

/// The inputs that need a table, where the request lists the keys of `inputs` and of `params`.
pub fn input_tables(program: &Parsed, request: &Value) -> Result<Value> {
    let parameter = |name: &str| Parameter { name: name.into(), ty: Type::untyped(), values: Vec::new() };
    let mut arguments = Arguments::new(options(request, texts(&request["params"]).map(parameter).collect())?);
    let inputs = program.inputs();
    for key in texts(&request["inputs"]) {
        if find_input(&inputs, key, "inputs").is_err() {
            let names: Vec<_> = inputs.iter().map(|input| input.name.as_str()).collect();
            let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
            return Err(Error::Invalid(format!("the program has no input {key}: its inputs are {names}")));
        }
        arguments.inputs.push((key.into(), key.into()));
    }
    let needed = program.needed_inputs(&arguments.options.goal);
    let describe = |table: &InputTable| {
        json!({
            "name": table.input.name,
            "key": table.given,
            "parts": table.own_name(),
            "is_declared": table.input.declared.is_some(),
            "is_required": needed.iter().any(|input| input.name == table.input.name && input.required),
        })
    };
    Ok(arguments.tables(program)?.iter().map(describe).collect())
}

/// The parts of a table's name, as SQLite or else DuckDB spells it. Any other text gives null.
pub fn table_name(text: &str, is_sqlite: bool) -> Value {
    name_parts(text, if is_sqlite { Dialect::Sqlite } else { Dialect::DuckDb }).into()
}
