//! The statements that store a program's outputs as views or tables.

use arrow::array::AsArray;
use loadshare::host::quote::{Dialect, name_parts, sql_name, sql_qualified};
use loadshare::host::{Argument, Arguments, InputTable};
use loadshare::{Error, Goal, Options, Parsed, Result, Type, Value};

use crate::api::function::register_scalar;
use crate::api::handles::Connection;
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::api::write::Target;
use crate::call::arguments::constant;
use crate::call::bind::take_opened_call;
use crate::call::errors::misused;
use crate::call::mode::Mode;
use crate::call::scan::{OUTPUT, column_prefix};
use crate::macros::call_body;
use crate::quote::{expression, literal};

/// Holds every output between the one evaluation and the tables that are made from it.
const STAGE: &str = "temp.main.__datalog_stage";

/// The arguments of `datalog_create_views`.
pub struct ViewOptions {
    schema: Option<String>,
    replace: bool,
    tables: bool,
    /// Those that it shares with `datalog_eval`.
    arguments: Arguments,
    /// The same as SQL, but for `relation`.
    stored: Vec<String>,
}

/// Where the outputs go.
enum Destination {
    CurrentSchema,
    Temporary,
    /// The parts of a schema's name.
    Schema(Vec<String>),
}

impl ViewOptions {
    /// Reads the arguments that follow the program.
    pub fn new(named: Vec<(String, Argument)>) -> Result<Self> {
        let arguments = Arguments::new(Options { goal: Goal::Outputs, ..Options::default() });
        let mut options = ViewOptions { schema: None, replace: false, tables: false, arguments, stored: Vec::new() };
        for (name, argument) in named {
            match name.as_str() {
                _ if matches!(argument, Argument::Scalar(_, Value::Null)) => {}
                "schema" => options.schema = Some(argument.text(&name)?),
                "replace" => options.replace = argument.flag(&name)?,
                "tables" => options.tables = argument.flag(&name)?,
                _ => {
                    options.stored.extend((name != "relation").then(|| format!("{name} => {}", expression(&argument))));
                    options.arguments.set(&name, argument)?;
                }
            }
        }
        Ok(options)
    }

    fn destination(&self) -> Destination {
        let Some(schema) = &self.schema else { return Destination::CurrentSchema };
        let parts = name_parts(schema, Dialect::DuckDb).unwrap_or_else(|| vec![schema.clone()]);
        if same_name(&parts, &["temp"]) || same_name(&parts, &["temp", "main"]) {
            return Destination::Temporary;
        }
        Destination::Schema(parts)
    }
}

fn same_name(parts: &[String], others: &[impl AsRef<str>]) -> bool {
    parts.len() == others.len()
        && parts.iter().zip(others).all(|(part, other)| part.eq_ignore_ascii_case(other.as_ref()))
}

pub fn register(connection: &Connection) -> Result<()> {
    let texts = [Type::Text, Type::Text, Type::Text].map(|ty| LogicalType::of(&ty));
    register_scalar(connection, "datalog_sql", &[&texts[..2], &texts], &Type::Text, call_text)?;
    register_scalar(connection, "__datalog_views", &[&[LogicalType::any()]], &Type::Text, statements_query)
}

/// `__datalog_views`: a query that lists the statements for the program that was just opened, each with its place.
unsafe fn statements_query(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let Argument::Fields(named) = constant(arguments[0])? else { return Err(misused()) };
    // This API cannot see the databases, so the macro drops the statement for a schema that is one.
    let statements = statements(&take_opened_call()?.program, &ViewOptions::new(named)?, |_| false)?;
    let rows: Vec<_> =
        statements.iter().enumerate().map(|(place, sql)| format!("({place}, {})", literal(sql))).collect();
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, format!("FROM (VALUES {}) statements(place, sql)", rows.join(", ")).as_bytes()) }
}

/// `datalog_sql`: what `datalog_eval` expands to. A view stores this in place of the macro, because
/// DuckDB 2.0 does not expand a macro inside itself, and a view can be the input of another call.
unsafe fn call_text(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let columns = arguments.iter().map(|argument| argument.to_arrow()).collect::<Result<Vec<_>>>()?;
    for row in 0..arguments[0].rows {
        let text = |index: usize| columns.get(index)?.as_string::<i32>().iter().nth(row)?;
        let constant = |index| text(index).map_or_else(|| "NULL".into(), literal);
        let mut options = format!("'relation': {}", constant(1));
        // The other arguments are the caller's own SQL, which can end in a comment.
        if let Some(others) = text(2).filter(|others| !others.trim().is_empty()) {
            options += &format!(", 'others': struct_pack({others}\n)");
        }
        // SAFETY: the result is a VARCHAR with a row for each of the arguments'.
        unsafe { target.set_string(row, call_body(Mode::Eval, &constant(0), &options).as_bytes())? };
    }
    Ok(())
}

/// The statements that make a view or a table of each output, in order. A schema is not created if its name
/// `is_database`: the outputs then go to that database's main schema.
pub fn statements(program: &Parsed, options: &ViewOptions, is_database: impl Fn(&str) -> bool) -> Result<Vec<String>> {
    let outputs = program.goal_names(&options.arguments.options.goal)?;
    let (schema, temporary) = match options.destination() {
        Destination::CurrentSchema => (Vec::new(), ""),
        Destination::Temporary => (Vec::new(), " TEMP"),
        Destination::Schema(parts) => (parts, ""),
    };
    check_names(program, &options.arguments, &schema, &outputs)?;
    // The last newline keeps the text from ending in `.dl`, like a file's name.
    let text = literal(&format!("{}\n", program.standalone().trim_end()));
    let create = |output: &str, query: String| {
        let replace = if options.replace { " OR REPLACE" } else { "" };
        let kind = if options.tables { "TABLE" } else { "VIEW" };
        let schema: String = schema.iter().map(|part| sql_name(part) + ".").collect();
        format!("CREATE{replace}{temporary} {kind} {schema}{} AS {query};", sql_name(output))
    };

    let mut statements = Vec::new();
    if !schema.is_empty() && !matches!(schema.as_slice(), [name] if is_database(name)) {
        statements.push(format!("CREATE SCHEMA IF NOT EXISTS {};", sql_qualified(&schema)));
    }
    if options.tables && outputs.len() > 1 {
        let arguments: String = options.stored.iter().map(|argument| format!(", {argument}")).collect();
        statements.push(format!("CREATE TEMP TABLE {STAGE} AS FROM {}({text}{arguments});", Mode::Outputs.name()));
        for output in &outputs {
            let tag = column_prefix(output);
            statements.push(create(
                output,
                format!(r"SELECT COLUMNS('(?s)^{tag}(.*)') AS '\1' FROM {STAGE} WHERE {OUTPUT} = '{tag}'"),
            ));
        }
        statements.push(format!("DROP TABLE {STAGE};"));
    } else {
        let others = match &options.stored[..] {
            [] => String::new(),
            stored => format!(", {}", literal(&stored.join(", "))),
        };
        // Databases keep this text, so `datalog_sql` must go on accepting it.
        let query = |output| format!("SELECT * FROM query(datalog_sql({text}, {}{others}))", literal(output));
        statements.extend(outputs.iter().map(|output| create(output, query(output))));
    }
    Ok(statements)
}

/// Refuses outputs in `schema` that would take the place of an input, or of each other.
fn check_names(program: &Parsed, arguments: &Arguments, schema: &[String], outputs: &[String]) -> Result<()> {
    let name = |table: &InputTable| match &table.given {
        Some(given) => name_parts(given, Dialect::DuckDb),
        None => Some(table.own_name()),
    };
    let tables: Vec<_> = arguments.clone().tables(program)?.iter().filter_map(name).collect();
    for (index, output) in outputs.iter().enumerate() {
        let full_name = [schema, std::slice::from_ref(output)].concat();
        if tables.iter().any(|table| (0..full_name.len()).any(|start| same_name(table, &full_name[start..]))) {
            return Err(Error::Invalid(format!(
                "the output {output} has the name of an input's table: rename one of them"
            )));
        }
        if let Some(other) = outputs[..index].iter().find(|other| other.eq_ignore_ascii_case(output)) {
            return Err(Error::Invalid(format!(
                "the outputs {other} and {output} are one name to SQL: rename one of them"
            )));
        }
    }
    Ok(())
}
