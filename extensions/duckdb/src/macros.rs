//! The table macros that users call.

use loadshare::host::ARGUMENT_NAMES;
use loadshare::host::quote::sql_name;

use crate::api::handles::is_version_2;
use crate::call::mode::Mode;
use crate::call::sql::then_plan;
use crate::files::program_arguments;
use crate::pasted;
use crate::quote::literal;

/// The arguments that follow the program in `datalog_create_views`.
pub fn view_options() -> Vec<&'static str> {
    ["schema", "replace", "tables"].into_iter().chain(ARGUMENT_NAMES).collect()
}

/// A FROM item with one row that reads a macro's parameter. DuckDB checks a new macro only as far as the first
/// such item, so with this before our functions the macro can be created where they are missing. IMPORT DATABASE
/// does that with the macros of an exported database.
const UNBOUND: &str = "unnest([program IS NULL]) __datalog_unbound(__datalog_unbound),";

/// A table macro.
pub struct Macro {
    pub name: &'static str,
    /// The parameters that have no default. The first is `program` or `query`.
    pub required: &'static [&'static str],
    /// The parameters that default to NULL.
    pub options: Vec<&'static str>,
    pub body: String,
}

impl Macro {
    /// The macros for a DuckDB that `is_version_2`, or for an earlier one.
    pub fn all(is_version_2: bool) -> Vec<Macro> {
        let fields = |more: &[&str]| {
            Vec::from_iter(more.iter().chain(&ARGUMENT_NAMES).map(|name| format!("'{name}': {name}"))).join(", ")
        };
        let call = |mode: Mode| {
            let required: &[_] = if mode == Mode::Why { &["program", "fact"] } else { &["program"] };
            let body = body(&call_template(mode, is_version_2), "program", &fields(&required[1..]), UNBOUND);
            Macro { name: mode.name(), required, options: ARGUMENT_NAMES.to_vec(), body }
        };
        let views = Macro {
            name: "datalog_create_views_sql",
            required: &["program"],
            options: view_options(),
            body: body(include_str!("../../../sql/extension/views.sql"), "program", &fields(&[]), UNBOUND),
        };
        let paste = |name, runs, options: &[&'static str]| {
            let fields: String = options.iter().map(|name| format!(", '{name}': {name}")).collect();
            let body = pasted::sql::body(runs, "query", &fields, &UNBOUND.replace("program", "query"));
            Macro { name, required: &["query"], options: options.to_vec(), body }
        };
        let pastes = [paste("datalog_query", true, &pasted::sql::OPTIONS), paste("datalog_from_sql", false, &[])];
        Mode::ALL.into_iter().map(call).chain([views]).chain(pastes).collect()
    }

    /// The statement that makes the macro; `create` is its start, such as `CREATE TEMP MACRO`.
    pub fn statement(&self, create: &str) -> String {
        let options: String = self.options.iter().map(|option| format!(", {} := NULL", sql_name(option))).collect();
        format!("{create} {}({}{options}) AS TABLE {};", self.name, self.required.join(", "), self.body)
    }
}

/// The query of a call. `program` is an SQL expression, and `options` the fields of a struct.
pub fn call_body(mode: Mode, program: &str, options: &str) -> String {
    body(&call_template(mode, is_version_2()), program, options, "")
}

fn call_template(mode: Mode, is_version_2: bool) -> String {
    let template = include_str!("../../../sql/extension/call.sql");
    template.replace("$mode", &literal(mode.name())).replace("$then_plan", &then_plan(is_version_2))
}

/// Fills a template in, on one line.
fn body(template: &str, program: &str, options: &str, unbound: &str) -> String {
    let lines = template.lines().filter(|line| !line.starts_with("--"));
    let template = lines.map(str::trim).collect::<Vec<_>>().join(" ").replace("$unbound", unbound);
    // Splitting first keeps a `$options` in the user's text as it is.
    let (start, rest) = template.split_once("$program").expect("the template has the program");
    format!("{start}{}{}", program_arguments(program), rest.replace("$options", options))
}
