//! Writes the program for a recursive CTE: a rule for each SELECT, and a relation for each FROM item.

use std::collections::BTreeMap;

use loadshare_language::ir::Type;

use crate::atoms::Relation;
use crate::bind::bind;
use crate::catalog::{Catalog, replace};
use crate::delegate::delegate;
use crate::host::{Dialect, Field, Input, Outcome, Rules, stays, unless_it_stays};
use crate::names::{is_word, rule_text, sql_name, sql_text, unused, word};
use crate::outline::{Recursion, united};
use crate::readers::Readers;
use crate::rule;
use crate::select::{Expr, Item, Kind, Select, Source};
use crate::term::check_field;
use crate::tokens::{Sql, same_name};
use crate::tuning::MOST_FIRST_RULES;

/// What a translation is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// To run the query. The host does all that concerns one table, since it has the indexes.
    Run,
    /// To learn what SQLite will be asked to run, whatever its tables hold by then. No rules are written.
    Prepare,
    /// To be read. The CTEs that would run as rules get programs that say as much as they can in rules.
    Show,
}

#[derive(Clone)]
struct Draft {
    purpose: Purpose,
    rules: Vec<String>,
    inputs: Vec<Input>,
    /// The inputs that are not the tables of their names.
    renamed: Vec<usize>,
    /// Each relation: the query for its rows, and its name without quotes.
    relations: Vec<(String, String)>,
    has_arithmetic: bool,
}

/// The program for the catalog's CTE.
pub fn write(catalog: &mut Catalog<'_>, recursion: &Recursion, purpose: Purpose) -> Outcome<Rules> {
    let original = catalog.original();
    let relation = word(&catalog.outline.ctes[catalog.cte].name, "result");
    let anchor = replace(&catalog.outline.sql, recursion.anchor.clone(), catalog.replacements);
    let anchor = catalog.standalone(&format!("SELECT * FROM ({anchor})"))?;
    let head = Relation { name: relation.clone(), fields: catalog.host.cte_fields(&original, &anchor)? };
    let relations = vec![(original.clone(), relation.clone())];
    let mut draft =
        Draft { purpose, rules: Vec::new(), inputs: Vec::new(), renamed: Vec::new(), relations, has_arithmetic: false };
    draft.recursion(catalog, recursion, &head)?;
    let heading = draft.heading(catalog.dialect())?;
    Ok(Rules {
        program: draft.rules.join("\n"),
        heading,
        relation,
        fields: head.fields,
        inputs: draft.inputs,
        original,
        has_arithmetic: draft.has_arithmetic,
    })
}

impl Draft {
    /// Does some work, and undoes it if the CTE would stay. Tells whether it is done.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Outcome<()>) -> Outcome<bool> {
        let mut trial = self.clone();
        let is_done = unless_it_stays(work(&mut trial))?.is_some();
        if is_done {
            *self = trial;
        }
        Ok(is_done)
    }

    fn recursion(&mut self, catalog: &mut Catalog<'_>, recursion: &Recursion, head: &Relation) -> Outcome<()> {
        let outline = catalog.outline;
        let name = &outline.ctes[catalog.cte].name;
        if self.purpose != Purpose::Prepare {
            head.fields.iter().try_for_each(check_column)?;
        }
        let anchor = replace(&outline.sql, recursion.anchor.clone(), catalog.replacements);
        // In SQLite, what is read may not depend on the types of the values.
        let tries_rules = self.purpose == Purpose::Show || catalog.dialect() == Dialect::DuckDb;
        if !(tries_rules && self.attempt(|draft| draft.union(catalog, &anchor, head))?) {
            self.copy(catalog, &anchor, head)?;
        }
        let columns = Vec::from_iter(head.fields.iter().map(|field| field.name.clone()));
        for step in &recursion.steps {
            for mut select in bind(catalog, outline.sql.text(step.clone()), Some((name, &columns)))? {
                if self.purpose == Purpose::Show && self.attempt(|draft| draft.rule(catalog, &select, head, false))? {
                    continue;
                }
                let may_be_endless = select.computes_from_itself();
                let has_no_stop = select.block.items.len() == 1 && select.block.conditions.is_empty();
                delegate(&mut select, catalog.dialect())?;
                self.rule(catalog, &select, head, false)?;
                if may_be_endless && has_no_stop {
                    return stays("no condition ends its recursion, and rules give no row before the end: add a WHERE");
                }
                if may_be_endless {
                    Readers::of(outline, catalog.cte).check_end()?;
                }
            }
        }
        Ok(())
    }

    /// A rule for each SELECT of a query without recursion.
    fn union(&mut self, catalog: &mut Catalog<'_>, query: &str, head: &Relation) -> Outcome<()> {
        let sql = Sql::new(query, catalog.dialect())?;
        let Some(arms) = united(&sql, sql.all()) else { return stays("it is no union") };
        let mut selects = Vec::new();
        for arm in arms {
            selects.extend(bind(catalog, sql.text(arm), None)?);
        }
        if self.purpose == Purpose::Run && (selects.len() > MOST_FIRST_RULES || !selects.iter().all(only_joins)) {
            return stays("the host computes it as quickly");
        }
        selects.iter().enumerate().try_for_each(|(place, select)| self.rule(catalog, select, head, place == 0))
    }

    /// A rule that copies the rows of a query from the host.
    fn copy(&mut self, catalog: &mut Catalog<'_>, query: &str, head: &Relation) -> Outcome<()> {
        let columns = Vec::from_iter(head.fields.iter().map(|field| field.name.clone()));
        let output = |(column, name): (usize, &String)| Expr::new(Kind::Column((0, column)), Vec::new(), name.clone());
        let mut select = Select { outputs: columns.iter().enumerate().map(output).collect(), ..Select::default() };
        select.items.push(Item::new(Source::Other, format!("{}_start", head.name), format!("({query})"), columns));
        select.block.items.push(0);
        self.rule(catalog, &select, head, true)
    }

    fn rule(&mut self, catalog: &mut Catalog<'_>, select: &Select, head: &Relation, is_first: bool) -> Outcome<()> {
        let mut relations = BTreeMap::new();
        for id in select.items_in_use() {
            let item = &select.items[id];
            let relation = if item.source == Source::Itself { head.clone() } else { self.relation(catalog, item)? };
            relations.insert(id, relation);
        }
        if self.purpose != Purpose::Prepare {
            let rule = rule::write(catalog.host, select, &relations, head, is_first)?;
            self.has_arithmetic |= rule.has_arithmetic;
            self.rules.push(rule.text);
        }
        Ok(())
    }

    /// The relation that has an item's rows. It is added if the program lacks it.
    fn relation(&mut self, catalog: &mut Catalog<'_>, item: &Item) -> Outcome<Relation> {
        let is_whole = item.filters.is_empty() && item.computed.is_empty();
        let select = match &item.source {
            Source::Named(_, written) if is_whole => format!("SELECT * FROM {written}"),
            _ => item_select(item),
        };
        let standalone = catalog.standalone(&select)?;
        let fields = if self.purpose == Purpose::Prepare { Vec::new() } else { catalog.host.fields(&standalone)? };
        if let Some((_, name)) = self.relations.iter().find(|(query, _)| *query == standalone) {
            return Ok(Relation { name: spelled(name), fields });
        }
        let (cte, table, hint) = match &item.source {
            Source::Named(parts, _) => {
                let cte = catalog.outline.find(catalog.cte, &parts[0]).filter(|_| parts.len() == 1);
                (cte, table_name(parts).filter(|_| is_whole && cte.is_none()), &parts[parts.len() - 1])
            }
            _ => (None, None, &item.alias),
        };
        let is_taken = |name: &str| self.relations.iter().any(|(_, other)| same_name(name, other));
        let table = table.filter(|name| !is_taken(name));
        let hint = word(hint, "subquery") + if is_whole || item.from.is_empty() { "" } else { "_rows" };
        let name = table.clone().unwrap_or_else(|| unused(&hint, is_taken));
        self.relations.push((standalone.clone(), name.clone()));
        let relation = Relation { name: spelled(&name), fields };
        let define = |draft: &mut Self| match (&item.source, cte) {
            (Source::Query(query), _) => draft.union(catalog, query, &relation),
            (_, Some(cte)) => draft.other_cte(catalog, cte, &relation),
            _ => stays("it is a table"),
        };
        if !(self.purpose == Purpose::Show && is_whole && self.attempt(define)?) {
            self.renamed.extend(table.is_none().then_some(self.inputs.len()));
            self.inputs.push(Input { relation: name, select, standalone, fields: relation.fields.clone() });
        }
        Ok(relation)
    }

    fn other_cte(&mut self, catalog: &mut Catalog<'_>, cte: usize, head: &Relation) -> Outcome<()> {
        let outline = catalog.outline;
        let mut catalog = Catalog { host: catalog.host, outline, cte, replacements: catalog.replacements };
        match outline.ctes[cte].is_recursive {
            true => self.recursion(&mut catalog, &outline.recursion(cte)?, head),
            false => self.union(&mut catalog, outline.sql.text(outline.ctes[cte].body.clone()), head),
        }
    }

    fn heading(&self, dialect: Dialect) -> Outcome<String> {
        if self.renamed.is_empty() {
            return Ok(String::new());
        }
        let mut entries = Vec::new();
        for Input { relation, standalone, .. } in self.renamed.iter().map(|&input| &self.inputs[input]) {
            let query = Sql::new(standalone, dialect)?.on_one_line();
            entries.push(match dialect {
                Dialect::DuckDb => format!("{}: {}", sql_text(relation), sql_text(&query)),
                // A rule's text is JSON's too.
                Dialect::Sqlite => format!("{}: {}", rule_text(relation), rule_text(&query)),
            });
        }
        let entries = format!("{{{}}}", entries.join(", "));
        let argument = match dialect {
            Dialect::DuckDb => format!("inputs => {entries}"),
            Dialect::Sqlite => format!("inputs={}", sql_text(&entries)),
        };
        Ok(format!("// Run with {}\n", argument.replace(['\n', '\r'], "\n// ")))
    }
}

/// Refuses a column of the CTE whose equal values rules would keep apart.
fn check_column(field: &Field) -> Outcome<()> {
    if field.ty == Type::Interval {
        return stays(format!("the column {} is an INTERVAL: carry a number of seconds or days", field.name));
    }
    check_field(field)
}

/// Whether a SELECT only compares and copies the columns of whole tables.
fn only_joins(select: &Select) -> bool {
    let is_join = |condition: &Expr| {
        condition.reads.len() == 2 && condition.arguments.iter().all(|argument| argument.column().is_some())
    };
    select.block.optional.is_empty()
        && select.block.conditions.iter().all(is_join)
        && select.outputs.iter().all(Expr::is_leaf)
}

/// The query for an item, with what has been delegated to it.
fn item_select(item: &Item) -> String {
    let names = &item.columns[item.columns.len() - item.computed.len()..];
    let computed = item.computed.iter().zip(names).map(|(value, name)| format!("{value} AS {}", sql_name(name)));
    if item.from.is_empty() {
        return format!("SELECT {}", Vec::from_iter(computed).join(", "));
    }
    let computed: String = computed.map(|column| format!(", {column}")).collect();
    let filter = match &item.filters[..] {
        [] => String::new(),
        [only] => format!(" WHERE {only}"),
        all => format!(" WHERE ({})", all.join(") AND (")),
    };
    format!("SELECT *{computed} FROM {}{filter}", item.from)
}

/// The name by which a program finds a table by itself, if it has one.
fn table_name(parts: &[String]) -> Option<String> {
    let is_quotable = |name: &String| name.contains(' ') && name.chars().all(|it| it.is_alphanumeric() || it == ' ');
    (parts.iter().all(|part| is_word(part)) || matches!(parts, [only] if is_quotable(only))).then(|| parts.join("."))
}

fn spelled(relation: &str) -> String {
    if relation.contains(' ') { rule_text(relation) } else { relation.to_owned() }
}
