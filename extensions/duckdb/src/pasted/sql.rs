//! The SQL of a pasted query's steps. Users' text gets into it only through quoting.

use loadshare::host::quote::sql_name;
use loadshare_sql::{Field, Rules, Verdict};

use crate::quote::literal;

/// The arguments that follow the query in `datalog_query`.
pub const OPTIONS: [&str; 4] = ["workers", "memory_limit", "max_iterations", "demand"];

/// What a probe calls the row of the query that it asks about.
pub const ROW: &str = "__datalog_row";

/// The questions that stand side by side in one query. Each further batch nests a level deeper on DuckDB's stack, and
/// each question that is not needed is bound in vain.
const QUESTIONS_IN_BATCH: usize = 6;

/// The body of `datalog_query` if it `runs`, else of `datalog_from_sql`. `query` is an SQL expression, and `options`
/// are fields of a struct, each after a comma.
pub fn body(runs: bool, query: &str, options: &str, unbound: &str) -> String {
    let lines = include_str!("../../../../sql/extension/pasted.sql").lines().filter(|line| !line.starts_with("--"));
    let template = lines.map(str::trim).collect::<Vec<_>>().join(" ");
    let template = template.replace("$unbound", unbound).replace("$runs", &runs.to_string());
    // Splitting first keeps a `$options` in the user's text as it is.
    let (start, rest) = template.split_once("$query").expect("the template has the query");
    format!("{start}{query}{}", rest.replace("$options", options))
}

/// The text of `datalog_query_sql`. The other arguments are the caller's own SQL, which can end in a comment.
pub fn call(query: Option<&str>, others: Option<&str>) -> String {
    let others = others.filter(|others| !others.trim().is_empty());
    let options = others.map(|others| format!(", 'others': struct_pack({others}\n)")).unwrap_or_default();
    body(true, &query.map_or_else(|| "NULL".into(), literal), &options, "")
}

/// A query that shows a constant `value`, computed from the type of a [`ROW`] of `query`, to `__datalog_answer` while it
/// is bound. If it `goes_on`, the next questions follow.
pub fn probe(paste: i64, value: &str, query: &str, goes_on: bool) -> String {
    let mut probe = format!(
        "SELECT struct_extract({{'k': 0}}, __datalog_answer({paste}, {value})) FROM query({}) {ROW} WHERE false",
        literal(query)
    );
    if goes_on {
        probe += &" UNION ALL FROM query(__datalog_ask(false))".repeat(QUESTIONS_IN_BATCH - 1);
        probe += " UNION ALL FROM query(__datalog_ask(true))";
    }
    probe
}

/// A constant that says whether an expression of text has a collation, be it its own or the default. Each collation
/// folds case, accents or composed letters, or orders by letters and not by bytes.
pub fn is_collated(text: &str) -> String {
    let tests = [("a", "=", "A"), ("a", "=", "á"), ("é", "=", "e\u{301}"), ("a", "<", "B")];
    // In quotes, the letters are JSON too.
    let typed = |letter| format!("cast_to_type('\"{letter}\"', {text})");
    let test = |(left, sign, right)| format!("{} {sign} {}", typed(left), typed(right));
    format!("({})", tests.map(test).join(" OR "))
}

/// The query that takes the place of a CTE's body. Rules widen what they compute, so it restores the types.
pub fn replacement(rules: &Rules, arguments: &[String]) -> String {
    let inputs = rules.inputs.iter().map(|input| format!("{}: {}", literal(&input.relation), literal(&input.select)));
    let inputs = (!rules.inputs.is_empty()).then(|| format!("inputs => {{{}}}", Vec::from_iter(inputs).join(", ")));
    let arguments = Vec::from_iter(inputs.into_iter().chain(arguments.iter().cloned())).join(", ");
    let column =
        |(index, field): (usize, &Field)| format!("CAST(c{index} AS {}) AS {}", field.sql_type, sql_name(&field.name));
    format!(
        "SELECT {} FROM query(datalog_sql({}, {}, {})) __datalog_rows({})",
        Vec::from_iter(rules.fields.iter().enumerate().map(column)).join(", "),
        literal(&rules.program),
        literal(&rules.relation),
        literal(&arguments),
        Vec::from_iter((0..rules.fields.len()).map(|index| format!("c{index}"))).join(", "),
    )
}

/// A query for the rows of `datalog_from_sql`.
pub fn verdicts(verdicts: &[Verdict]) -> String {
    let text = |text: Option<&String>| text.map_or_else(|| "NULL".into(), |text| literal(text));
    let row = |Verdict { name, program }: &Verdict| {
        let texts = [name.as_ref(), program.as_ref().ok(), program.as_ref().err()].map(text);
        format!(" UNION ALL SELECT {}", texts.join(", "))
    };
    let rows: String = verdicts.iter().map(row).collect();
    format!("SELECT '' AS name, '' AS program, '' AS reason WHERE false{rows}")
}
