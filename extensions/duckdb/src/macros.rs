//! The table macros that users call.

use crate::files::program_arguments;
use crate::sql::{identifier, literal};

/// What a call returns.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Eval,
    Explain,
    Profile,
    /// Every output from one evaluation, side by side in one wide table.
    Outputs,
}

impl Mode {
    const ALL: [Mode; 4] = [Mode::Eval, Mode::Explain, Mode::Profile, Mode::Outputs];

    /// The name of its macro.
    pub fn name(self) -> &'static str {
        ["datalog_eval", "datalog_explain", "datalog_profile", "__datalog_outputs"][self as usize]
    }

    pub fn named(name: &str) -> Option<Mode> {
        Mode::ALL.into_iter().find(|mode| mode.name() == name)
    }
}

const CALL_OPTIONS: &[&str] =
    &["relation", "workers", "strategy", "inputs", "params", "part", "memory_limit", "max_iterations", "demand"];

pub const VIEW_OPTIONS: &[&str] = &["schema", "replace", "tables"];

/// A macro whose parameters are `program` and then the options, which default to NULL.
pub struct Macro {
    pub name: &'static str,
    pub options: &'static [&'static str],
    pub body: String,
}

impl Macro {
    pub fn all() -> Vec<Macro> {
        let options: Vec<_> = CALL_OPTIONS.iter().map(|option| format!("'{option}': {option}")).collect();
        let call = |mode: Mode| Macro {
            name: mode.name(),
            options: CALL_OPTIONS,
            body: call_body(mode, "program", &options.join(", ")),
        };
        let program = program_arguments("program");
        let views = Macro {
            name: "datalog_create_views_sql",
            options: VIEW_OPTIONS,
            body: format!(r#"FROM __datalog_views({program}, "schema"::TEXT, "replace"::BOOL, "tables"::BOOL)"#),
        };
        Mode::ALL.into_iter().map(call).chain([views]).collect()
    }

    /// The statement that makes the macro; `create` is its start, such as `CREATE TEMP MACRO`.
    pub fn statement(&self, create: &str) -> String {
        let options: String = self.options.iter().map(|option| format!(", {} := NULL", identifier(option))).collect();
        format!("{create} {}(program{options}) AS TABLE {};", self.name, self.body)
    }
}

/// The query of a call. `program` is an SQL expression, and `options` the fields of a struct.
pub fn call_body(mode: Mode, program: &str, options: &str) -> String {
    let lines = include_str!("../../../sql/extension/call.sql").lines().filter(|line| !line.starts_with("--"));
    let template = lines.map(str::trim).collect::<Vec<_>>().join(" ").replace("$mode", &literal(mode.name()));
    // Splitting first keeps a `$options` in the user's text as it is.
    let (start, rest) = template.split_once("$program").expect("the template has the program");
    format!("{start}{}{}", program_arguments(program), rest.replace("$options", options))
}
