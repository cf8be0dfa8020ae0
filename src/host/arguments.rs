//! The named arguments of a call: their names, their checks, and the options that they set.

use std::collections::HashSet;

use super::argument::Argument;
use super::inputs::{InputTable, find_input, matching_input, refuse_hidden};
use super::mailbox;
use crate::{Checking, Error, Goal, Options, Parameter, Parsed, Part, Result, WarningOptions, parse_bytes};

/// The arguments that follow the program in `datalog_eval`.
pub const ARGUMENT_NAMES: [&str; 10] = [
    "relation",
    "workers",
    "strategy",
    "inputs",
    "params",
    "part",
    "memory_limit",
    "max_iterations",
    "demand",
    "strict",
];

/// What the arguments of one call ask for.
#[derive(Debug, Clone, Default)]
pub struct Arguments {
    /// The host's defaults, changed by the arguments.
    pub options: Options,
    /// Each relation of `inputs`, as the user spelled it, with its table's name or its SELECT.
    pub inputs: Vec<(String, String)>,
    /// What becomes of warnings. The host adds its tables.
    pub warnings: WarningOptions,
    is_without_rows: bool,
}

impl Arguments {
    /// A call without arguments, in a host with these `defaults`.
    pub fn new(defaults: Options) -> Self {
        Arguments { options: defaults, inputs: Vec::new(), warnings: WarningOptions::default(), is_without_rows: false }
    }

    /// Checks one argument, and applies it.
    pub fn set(&mut self, name: &str, argument: Argument) -> Result<()> {
        let options = &mut self.options;
        match name {
            "relation" => options.goal = Goal::Named(vec![argument.text(name)?]),
            "workers" => options.workers = workers(&argument)?,
            "strategy" => options.strategy = argument.text(name)?.parse()?,
            "inputs" => {
                for (relation, source) in argument.fields(name, ["edge", "raw.flights"])? {
                    let source = source.text(&format!("the value of '{relation}' in inputs"))?;
                    match relation.as_str() {
                        mailbox::TOKEN_KEY => self.warnings.listener = Some(mailbox::listener(source)),
                        mailbox::WITHOUT_ROWS_KEY => self.is_without_rows = true,
                        _ => self.inputs.push((relation, source)),
                    }
                }
            }
            "params" => {
                let fields = argument.fields(name, ["start", "AMS"])?;
                options.parameters = fields.into_iter().map(parameter).collect::<Result<_>>()?;
            }
            "part" => options.part = Some(part(&argument)?),
            "memory_limit" => options.memory_limit = Some(memory_limit(&argument)?),
            "max_iterations" => options.max_iterations = Some(argument.count(name)?),
            "demand" => options.demand = argument.flag(name)?,
            "strict" => self.warnings.strict = argument.flag(name)?,
            _ => {
                let names = ARGUMENT_NAMES.join(", ");
                return Err(Error::Invalid(format!("unknown argument {name}: choose from {names}")));
            }
        }
        Ok(())
    }

    /// Makes them those of `datalog_check`, which needs no choice between several outputs.
    pub fn check_only(&mut self, program: &Parsed) {
        self.warnings.checking = if self.is_without_rows { Checking::WithoutRows } else { Checking::Only };
        if self.options.goal == Goal::Default && program.goal_names(&Goal::Default).is_err() {
            self.options.goal = Goal::Outputs;
        }
    }

    /// The inputs of `program` that no parameter stands for, in its order, without each `.input` that the goal does
    /// not need and `inputs` does not name. It also gives the parameters the program's own spelling, and refuses a
    /// relation of `inputs` that is not read or is given twice.
    pub fn tables(&mut self, program: &Parsed) -> Result<Vec<InputTable>> {
        let inputs = program.inputs();
        let mut tables: Vec<_> = inputs.iter().map(|input| InputTable { input: input.clone(), given: None }).collect();
        let twice = |name: &str| Error::Invalid(format!("inputs and params give '{name}' more than once"));
        for parameter in &mut self.options.parameters {
            // The checker reports a parameter that the program does not read.
            let Some(input) = matching_input(&inputs, &parameter.name) else { continue };
            parameter.name.clone_from(&input.name);
            let place = tables.iter().position(|table| table.input.name == input.name);
            tables.remove(place.ok_or_else(|| twice(&input.name))?);
        }
        for (name, source) in &self.inputs {
            let input = find_input(&inputs, name, "inputs")
                .or_else(|error| refuse_hidden(program, name, "inputs").and(Err(error)))?;
            let free = tables.iter_mut().find(|table| table.input.name == input.name && table.given.is_none());
            free.ok_or_else(|| twice(&input.name))?.given = Some(source.clone());
        }
        let needed: HashSet<_> =
            program.needed_inputs(&self.options.goal).into_iter().map(|input| input.name).collect();
        tables.retain(|table| table.given.is_some() || needed.contains(&table.input.name));
        Ok(tables)
    }
}

fn workers(argument: &Argument) -> Result<usize> {
    let most = crate::options::MOST_WORKERS;
    let count = argument.count("workers").ok().and_then(|count| usize::try_from(count).ok());
    let count = count.filter(|count| (1..=most).contains(count));
    count.ok_or_else(|| argument.wrong("workers", &format!("a whole number from 1 to {most}")))
}

fn parameter((name, argument): (String, Argument)) -> Result<Parameter> {
    match argument {
        Argument::Scalar(ty, value) => Ok(Parameter { name, ty, values: vec![value] }),
        Argument::List(ty, values) => Ok(Parameter { name, ty, values }),
        _ => Err(argument
            .wrong(&format!("the value of '{name}' in params"), "a scalar or a list of scalars, all of one type")),
    }
}

fn part(argument: &Argument) -> Result<Part> {
    match argument.counts().as_deref() {
        Some(&[index, count]) if index < count => Ok(Part { index, count }),
        _ => Err(argument.wrong("part", "[i, k], with 0 <= i < k")),
    }
}

fn memory_limit(argument: &Argument) -> Result<usize> {
    if let Ok(size) = argument.text("memory_limit") {
        return parse_bytes(&size);
    }
    let bytes = argument.count("memory_limit").map_err(|_| argument.wrong("memory_limit", "a size such as '200MB'"))?;
    Ok(usize::try_from(bytes).unwrap_or(usize::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{LocalFiles, Preprocessing, Text, Type, Value, parse};

    fn written(arguments: &[(&str, &str)]) -> Result<Arguments> {
        let mut all = Arguments::default();
        for (name, text) in arguments {
            all.set(name, Argument::Written((*text).to_owned()))?;
        }
        Ok(all)
    }

    fn tables(arguments: &[(&str, &str)]) -> Result<Vec<(String, Option<String>)>> {
        let text = Text::Inline("q(y) :- start(x), edge(x, y), raw.node(y).");
        let program = parse(text, &Preprocessing::default(), &mut LocalFiles)?;
        let tables = written(arguments)?.tables(&program)?;
        Ok(tables.into_iter().map(|table| (table.own_name().join("/"), table.given)).collect())
    }

    #[test]
    fn written_and_typed_values_set_the_same_options() {
        let number = |number| Argument::Scalar(Type::Int32, Value::Int(number));
        let starts = Argument::List(Type::Int64, vec![Value::Int(1), Value::Null]);
        for (name, text, typed) in [
            ("workers", "3", number(3)),
            ("memory_limit", "2kB", number(2000)),
            ("max_iterations", "7", number(7)),
            ("demand", "off", Argument::Scalar(Type::Bool, Value::Int(0))),
            ("strict", "on", Argument::Scalar(Type::Bool, Value::Int(1))),
            ("part", "[1, 4]", Argument::List(Type::Int32, vec![Value::Int(1), Value::Int(4)])),
            ("params", r#"{"start": [1, null]}"#, Argument::Fields(vec![("start".to_owned(), starts)])),
        ] {
            let mut arguments = Arguments::default();
            arguments.set(name, typed).unwrap();
            assert_eq!(format!("{arguments:?}"), format!("{:?}", written(&[(name, text)]).unwrap()));
            assert_ne!(format!("{arguments:?}"), format!("{:?}", Arguments::default()));
        }
    }

    #[test]
    fn a_wrong_value_is_refused_by_name() {
        for (name, text) in [("workers", "0"), ("part", "[4, 4]"), ("demand", "2"), ("inputs", "[]"), ("wrokers", "1")]
        {
            assert!(written(&[(name, text)]).unwrap_err().to_string().contains(name), "{name}");
        }
    }

    #[test]
    fn each_input_is_given_at_most_once_in_any_case() {
        let found = tables(&[("params", r#"{"START": 1}"#), ("inputs", r#"{"Edge": "legs"}"#)]).unwrap();
        assert_eq!(found, [("edge".to_owned(), Some("legs".to_owned())), ("raw/node".to_owned(), None)]);
        for (arguments, cause) in [
            (&[("inputs", r#"{"edges": "legs"}"#)][..], "it reads start, edge, raw.node"),
            (&[("inputs", r#"{"edge": "a", "EDGE": "b"}"#)], "more than once"),
            (&[("params", r#"{"start": 1, "START": 2}"#)], "more than once"),
            (&[("params", r#"{"start": 1}"#), ("inputs", r#"{"start": "a"}"#)], "more than once"),
        ] {
            assert!(tables(arguments).unwrap_err().to_string().contains(cause), "{arguments:?}");
        }
    }
}
