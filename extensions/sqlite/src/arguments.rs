//! The `name=value` arguments that follow the program.

use loadshare::{Goal, Options, Parameter, Part, Type, Value};
use serde_json::Value as Json;

use crate::error::{Result, invalid};
use crate::host::{Cell, Connection};

const NAMES: &str = "relation, workers, strategy, inputs, params, part, memory_limit, max_iterations, demand";

pub struct Argument {
    /// In lower case.
    pub name: String,
    /// Without its quotes.
    pub value: String,
}

#[derive(Clone)]
pub struct Arguments {
    pub options: Options,
    /// A table's name or a SELECT, for some input relations.
    pub inputs: Vec<(String, String)>,
}

/// Takes SQL's quotes off a word, if it has any.
pub fn unquote(word: &str) -> String {
    let word = word.trim();
    for quote in ["'", "\"", "`"] {
        if let Some(inner) = word.strip_prefix(quote).and_then(|rest| rest.strip_suffix(quote)) {
            return inner.replace(&quote.repeat(2), quote);
        }
    }
    word.to_owned()
}

/// Splits at each `separator` that is outside quotes and brackets.
pub fn split(text: &str, separator: char) -> Vec<&str> {
    let mut closer = None;
    text.split(|character| {
        match (closer, character) {
            (None, '\'' | '"' | '`') => closer = Some(character),
            (None, '[') => closer = Some(']'),
            (None, _) => return character == separator,
            (Some(wanted), _) if wanted == character => closer = None,
            _ => {}
        }
        false
    })
    .collect()
}

/// The program and the arguments of a function, which takes all of the latter in one text.
pub fn of_call<'a>(function: &str, values: &[Cell<'a>]) -> Result<(&'a str, Vec<Argument>)> {
    let usage =
        || invalid(format!("{function} takes a program and its arguments as text: {function}('prog.dl', 'workers=8')"));
    let program = values.first().and_then(|program| program.as_str()).ok_or_else(usage)?;
    let list = match values.get(1) {
        None | Some(Cell::Null) => "",
        Some(list) => list.as_str().ok_or_else(usage)?,
    };
    Ok((program, Argument::parse_all(&split(list, ','))?))
}

impl Argument {
    pub fn parse_all(words: &[impl AsRef<str>]) -> Result<Vec<Argument>> {
        let mut arguments: Vec<Argument> = Vec::new();
        for word in words.iter().map(|word| word.as_ref().trim()).filter(|word| !word.is_empty()) {
            let Some((name, value)) = word.split_once('=') else {
                return Err(invalid(format!("an argument after the program is written name=value, not {word}")));
            };
            let name = name.trim().to_ascii_lowercase();
            if arguments.iter().any(|earlier| earlier.name == name) {
                return Err(invalid(format!("the argument {name} is given twice")));
            }
            // DuckDB's `name => value` is welcome too.
            arguments.push(Argument { name, value: unquote(value.strip_prefix('>').unwrap_or(value)) });
        }
        Ok(arguments)
    }

    fn expect<T>(&self, value: Option<T>, wanted: &str) -> Result<T> {
        value.ok_or_else(|| invalid(format!("{} must be {wanted}, not {}", self.name, self.value)))
    }

    pub fn boolean(&self) -> Result<bool> {
        let value = match self.value.to_ascii_lowercase().as_str() {
            "true" | "on" | "yes" | "1" => Some(true),
            "false" | "off" | "no" | "0" => Some(false),
            _ => None,
        };
        self.expect(value, "true or false")
    }

    fn object(&self, example: &str) -> Result<serde_json::Map<String, Json>> {
        serde_json::from_str(&self.value)
            .map_err(|error| invalid(format!("{} must be a JSON object such as '{example}': {error}", self.name)))
    }
}

impl Arguments {
    pub fn new(db: Connection, arguments: &[Argument]) -> Result<Self> {
        let mut options = Options::default();
        options.memory_limit = db.heap_limit().or(options.memory_limit);
        let mut inputs = Vec::new();
        for argument in arguments {
            let value = argument.value.as_str();
            match argument.name.as_str() {
                "relation" => options.goal = Goal::Named(vec![value.to_owned()]),
                "workers" => {
                    let workers = value.parse().ok().filter(|workers| (1..=1024).contains(workers));
                    options.workers = argument.expect(workers, "from 1 to 1024")?;
                }
                "strategy" => options.strategy = value.parse()?,
                "inputs" => {
                    for (name, source) in argument.object(r#"{"edge": "flights"}"#)? {
                        let source = argument.expect(source.as_str(), "an object of table names and SELECTs")?;
                        inputs.push((name, source.to_owned()));
                    }
                }
                "params" => {
                    let parameters = argument.object(r#"{"start": "AMS"}"#)?;
                    options.parameters = parameters.iter().map(parameter).collect::<Result<_>>()?;
                }
                "part" => {
                    let part = serde_json::from_str(value).ok().map(|(index, count)| Part { index, count });
                    let part = part.filter(|part| part.index < part.count);
                    options.part = Some(argument.expect(part, "[i, k] with 0 <= i < k")?);
                }
                "memory_limit" => options.memory_limit = Some(loadshare::parse_bytes(value)?),
                "max_iterations" => options.max_iterations = Some(argument.expect(value.parse().ok(), "a count")?),
                "demand" => options.demand = argument.boolean()?,
                name => return Err(invalid(format!("unknown argument {name}: choose from {NAMES}"))),
            }
        }
        Ok(Arguments { options, inputs })
    }
}

fn parameter((name, json): (&String, &Json)) -> Result<Parameter> {
    let items = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
    let ty = match items {
        _ if items.iter().any(Json::is_string) => Type::Text,
        _ if items.iter().any(Json::is_f64) => Type::Float64,
        _ => Type::Int64,
    };
    let value = |item: &Json| match (item, &ty) {
        (Json::Null, _) => Some(Value::Null),
        (Json::Bool(truth), Type::Int64) => Some(Value::Int((*truth).into())),
        (_, Type::Int64) => item.as_i64().map(Value::Int),
        (_, Type::Float64) => item.as_f64().map(Value::Float),
        _ => item.as_str().map(|text| Value::Text(text.to_owned())),
    };
    let values = items.iter().map(value).collect::<Option<_>>().ok_or_else(|| {
        invalid(format!("the parameter {name} must be a 64-bit number, a text or a list of one of these, not {json}"))
    })?;
    Ok(Parameter { name: name.clone(), ty, values })
}
