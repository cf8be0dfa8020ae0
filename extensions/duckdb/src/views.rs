//! The statements that store a program's outputs as views or tables.

use arrow::array::AsArray;
use loadshare::{Error, Goal, Parsed, Result, Type};

use crate::files;
use crate::function::{Lines, register_scalar, register_table};
use crate::host::Connection;
use crate::macros::{Mode, call_body};
use crate::read::Vector;
use crate::scan::{OUTPUT, column_prefix};
use crate::sql::{identifier, literal, name_parts, qualified};
use crate::types::LogicalType;
use crate::write::Target;

/// Holds every output between the one evaluation and the tables that are made from it.
const STAGE: &str = "temp.main.__datalog_stage";

pub struct ViewOptions {
    pub schema: Option<String>,
    pub replace: bool,
    pub tables: bool,
}

pub fn register(connection: &Connection) -> Result<()> {
    let text = || LogicalType::of(&Type::Text);
    register_scalar(connection, "datalog_sql", &[text(), text()], &Type::Text, call_text)?;
    let mut parameters = files::program_parameters();
    let first = parameters.len();
    parameters.extend([Type::Text, Type::Bool, Type::Bool].iter().map(LogicalType::of));
    register_table(connection, "__datalog_views", &parameters, &[], move |binder| {
        let flag = |index| binder.argument(index).flag().unwrap_or(false);
        let options =
            ViewOptions { schema: binder.argument(first).text(), replace: flag(first + 1), tables: flag(first + 2) };
        Ok(Lines::bind(binder, "sql", statements(&files::bound_program(binder)?, &options)?))
    })
}

/// `datalog_sql`: what `datalog_eval` expands to. A view stores this in place of the macro, because
/// DuckDB 2.0 does not expand a macro inside itself, and a view can be the input of another call.
unsafe fn call_text(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let (programs, relations) = (arguments[0].to_arrow()?.1, arguments[1].to_arrow()?.1);
    let constant = |text: Option<&str>| text.map_or_else(|| "NULL".into(), literal);
    for (row, (program, relation)) in programs.as_string::<i32>().iter().zip(relations.as_string::<i32>()).enumerate() {
        let query = call_body(Mode::Eval, &constant(program), &format!("'relation': {}", constant(relation)));
        // SAFETY: the result is a VARCHAR with a row for each of the arguments'.
        unsafe { target.set_string(row, query.as_bytes()) };
    }
    Ok(())
}

pub fn statements(program: &Parsed, options: &ViewOptions) -> Result<Vec<String>> {
    let outputs = program.goal_names(&Goal::Outputs)?;
    check_names(program, &outputs)?;
    // The last newline keeps the text from ending in `.dl`, like a file's name.
    let text = literal(&format!("{}\n", program.standalone().trim_end()));
    let schema = options
        .schema
        .as_ref()
        .map(|name| name_parts(name).map_or_else(|| identifier(name), |parts| qualified(&parts)));
    let create = |output: &str, query: String| {
        let replace = if options.replace { " OR REPLACE" } else { "" };
        let kind = if options.tables { "TABLE" } else { "VIEW" };
        let schema = schema.as_ref().map(|schema| format!("{schema}.")).unwrap_or_default();
        format!("CREATE{replace} {kind} {schema}{} AS {query};", identifier(output))
    };

    let mut statements: Vec<_> = schema.iter().map(|schema| format!("CREATE SCHEMA IF NOT EXISTS {schema};")).collect();
    if options.tables && outputs.len() > 1 {
        statements.push(format!("CREATE TEMP TABLE {STAGE} AS FROM {}({text});", Mode::Outputs.name()));
        for output in &outputs {
            let tag = column_prefix(output);
            statements.push(create(
                output,
                format!(r"SELECT COLUMNS('(?s)^{tag}(.*)') AS '\1' FROM {STAGE} WHERE {OUTPUT} = '{tag}'"),
            ));
        }
        statements.push(format!("DROP TABLE {STAGE};"));
    } else {
        // Databases keep this text, so `datalog_sql` must go on accepting it.
        let query = |output| format!("SELECT * FROM query(datalog_sql({text}, {}))", literal(output));
        statements.extend(outputs.iter().map(|output| create(output, query(output))));
    }
    Ok(statements)
}

/// Refuses outputs that would take the place of an input, or of each other.
fn check_names(program: &Parsed, outputs: &[String]) -> Result<()> {
    let inputs = program.inputs();
    for (index, output) in outputs.iter().enumerate() {
        if inputs.iter().any(|input| input.name.eq_ignore_ascii_case(output)) {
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
