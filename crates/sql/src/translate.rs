//! Takes a query's recursive CTEs in turn.

use crate::catalog::{Catalog, Replacement, replace};
use crate::host::{Dialect, Halted, Host, Outcome, Stop, unless_it_stays};
use crate::outline::Outline;
use crate::program::{self, Purpose};
use crate::readers::Readers;
use crate::tokens::{Sql, same_name};

/// What becomes of one recursive CTE.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verdict {
    /// Its name. `None` stands for all CTEs of a text that cannot be read.
    pub name: Option<String>,
    /// Its program, or why it stays with the host.
    pub program: Result<String, String>,
}

/// What becomes of a query.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Translation {
    /// The query with the bodies that the host has [adopted](Host::adopt) replaced. `None` if it runs as written.
    pub query: Option<String>,
    /// One for each recursive CTE.
    pub verdicts: Vec<Verdict>,
}

/// Whether a text is a query, and no program: it starts with WITH or SELECT, but not as an atom of that name.
pub fn is_query(text: &str) -> bool {
    let mut rest = text.trim_start();
    while let Some((start, end)) = [("--", "\n"), ("/*", "*/")].into_iter().find(|(start, _)| rest.starts_with(start)) {
        rest = rest[start.len()..].split_once(end).map_or("", |(_, after)| after).trim_start();
    }
    let (word, after) = rest.split_at(rest.find(|letter: char| !letter.is_ascii_alphabetic()).unwrap_or(rest.len()));
    (same_name(word, "WITH") || same_name(word, "SELECT"))
        && after.starts_with(char::is_whitespace)
        && !after.trim_start().starts_with(['(', '.'])
        && !text.ends_with(".dl")
}

/// A query without the semicolons and comments around it.
pub fn trim(text: &str, dialect: Dialect) -> &str {
    Sql::new(text, dialect).map_or(text, |sql| sql.text(sql.all()))
}

/// Translates each recursive CTE of a query that can be proved equal to rules.
pub fn translate(text: &str, host: &mut dyn Host, purpose: Purpose) -> Result<Translation, Halted> {
    let outline = match Outline::new(text, host.dialect()) {
        Ok(outline) => outline,
        Err(stop) => return Ok(Translation { query: None, verdicts: vec![verdict(None, Err(stop))?] }),
    };
    let mut recursive = Vec::from_iter((0..outline.ctes.len()).filter(|&cte| outline.ctes[cte].is_recursive));
    recursive.sort_by_key(|&cte| outline.ctes[cte].body.start);
    let mut replacements: Vec<Replacement> = Vec::new();
    let mut verdicts = Vec::new();
    for cte in recursive {
        // SQLite runs an input by itself, and so needs the earlier rules in it. DuckDB only binds what it is shown.
        let shown = if outline.dialect == Dialect::Sqlite { &replacements[..] } else { &[] };
        let outcome = translate_cte(&mut Catalog { host, outline: &outline, cte, replacements: shown }, purpose);
        let program = outcome.map(|(program, body)| {
            replacements.extend(body.map(|body| (outline.ctes[cte].body.clone(), body)));
            program
        });
        verdicts.push(verdict(Some(outline.ctes[cte].name.clone()), program)?);
    }
    let query = (!replacements.is_empty()).then(|| replace(&outline.sql, outline.sql.all(), &replacements));
    Ok(Translation { query, verdicts })
}

fn verdict(name: Option<String>, outcome: Outcome<String>) -> Result<Verdict, Halted> {
    match outcome {
        Ok(program) => Ok(Verdict { name, program: Ok(program) }),
        Err(Stop::Stays(reason)) => Ok(Verdict { name, program: Err(reason) }),
        Err(Stop::Halted) => Err(Halted),
    }
}

/// The program, and the CTE's new body unless it is only to be shown.
fn translate_cte(catalog: &mut Catalog<'_>, purpose: Purpose) -> Outcome<(String, Option<String>)> {
    let recursion = catalog.outline.recursion(catalog.cte)?;
    catalog.outline.check_independence(catalog.cte)?;
    Readers::of(catalog.outline, catalog.cte).check_order()?;
    let rules = program::write(catalog, &recursion, if purpose == Purpose::Show { Purpose::Run } else { purpose })?;
    if purpose != Purpose::Show {
        let body = catalog.host.adopt(&rules)?;
        return Ok((rules.program, Some(body)));
    }
    catalog.host.check(&rules)?;
    // Rules that do more may not suit the columns that only the host would have read.
    let plainer = program::write(catalog, &recursion, Purpose::Show);
    let plainer = plainer.and_then(|plainer| catalog.host.check(&plainer).map(|()| plainer));
    let shown = unless_it_stays(plainer)?.unwrap_or(rules);
    Ok((shown.heading + &shown.program, None))
}
