//! Writes a [`Select`] as a rule.
//!
//! A condition of SQL is true, false or NULL, and a body holds or does not. So each is written for one truth value: as
//! a body that holds just where the condition has it. NOT swaps the value that is asked for, and NULL gives neither.

use std::collections::BTreeMap;

use loadshare_language::ir::Type;

use crate::atoms::{Relation, Uses, Variables, variable};
use crate::formula::Formula;
use crate::host::{Dialect, Field, Host, Outcome, stays};
use crate::names::label;
use crate::operations::Operations;
use crate::select::{Block, ColumnId, Comparison, Constant, Expr, ItemId, Kind, Select};
use crate::syntax::{listed, shortened};
use crate::term::{Term, compared, is_integer};
use crate::tuning::MOST_ALTERNATIVES;

pub struct Rule {
    pub text: String,
    pub has_arithmetic: bool,
}

struct Writer<'a> {
    operations: Operations<'a>,
    variables: Variables<'a>,
    /// The CASEs that are open. Their conditions can have no atoms.
    open_cases: usize,
}

/// `names_columns` is for a relation's first rule, whose head gives its columns their names.
pub fn write(
    host: &mut dyn Host,
    select: &Select,
    relations: &BTreeMap<ItemId, Relation>,
    head: &Relation,
    names_columns: bool,
) -> Outcome<Rule> {
    if select.outputs.len() != head.fields.len() {
        return stays("its parts have different numbers of columns");
    }
    let outputs = || select.outputs.iter().zip(&head.fields);
    let wishes = outputs().filter_map(|(output, field)| Some((output.column()?, variable(field)))).collect();
    let variables = Variables::new(relations, wishes, host.dialect());
    let mut writer = Writer { operations: Operations { host, has_arithmetic: false }, variables, open_cases: 0 };
    let body = writer.body(select)?;
    if body.alternatives() > MOST_ALTERNATIVES {
        return stays(format!("its ORs across tables make more than {MOST_ALTERNATIVES} cases"));
    }
    let mut arguments = outputs().map(|(output, field)| writer.output(output, field)).collect::<Outcome<Vec<_>>>()?;
    if names_columns && arguments.iter().zip(&head.fields).any(|(argument, field)| *argument != field.name) {
        let named = |(argument, field): (&String, &Field)| format!("{}: {argument}", label(&field.name));
        arguments = arguments.iter().zip(&head.fields).map(named).collect();
    }
    let text = body.rule(&format!("{}({})", head.name, arguments.join(", ")));
    Ok(Rule { text, has_arithmetic: writer.operations.has_arithmetic })
}

/// Each mention of a column in the expressions that `walk` visits.
fn mentions<'e>(walk: impl FnOnce(&mut dyn FnMut(&'e Expr))) -> Vec<ColumnId> {
    let mut columns = Vec::new();
    walk(&mut |expr| columns.extend(expr.column()));
    columns
}

fn null_test(term: &Term, is_null: bool) -> Formula {
    match &term.constant {
        Some(constant) => Formula::joined((*constant == Constant::Null) == is_null, []),
        None => Formula::Literal(format!("{} is {}null", term.text, if is_null { "" } else { "not " })),
    }
}

impl Writer<'_> {
    fn dialect(&self) -> Dialect {
        self.operations.dialect()
    }

    fn body(&mut self, select: &Select) -> Outcome<Formula> {
        let Block { items, optional, conditions } = &select.block;
        let uses = Uses { all: mentions(|visit| select.walk(visit)), pinned: Vec::new() };
        let (atoms, rest) = self.variables.bind(items, &Vec::from_iter(conditions), &uses)?;
        let mut parts = Vec::from_iter(atoms.into_iter().map(Formula::Literal));
        for block in optional {
            parts.push(self.left_join(block, &uses.all)?);
        }
        parts.push(self.conjunction(&rest)?);
        Ok(Formula::all(parts))
    }

    /// The block has a row, or it has none and its columns are NULL. `all` are the mentions in the whole rule.
    fn left_join(&mut self, block: &Block, all: &[ColumnId]) -> Outcome<Formula> {
        let inside = mentions(|visit| block.walk(visit));
        let count = |columns: &[ColumnId], column| columns.iter().filter(|&&other| other == column).count();
        let is_used_outside =
            |&column: &ColumnId| block.items.contains(&column.0) && count(all, column) > count(&inside, column);
        let mut pinned = Vec::from_iter(all.iter().copied().filter(is_used_outside));
        pinned.sort_unstable();
        pinned.dedup();
        let uses = Uses { all: all.to_vec(), pinned };
        let (atoms, rest) = self.variables.bind(&block.items, &Vec::from_iter(&block.conditions), &uses)?;
        let present = Formula::all(atoms.into_iter().map(Formula::Literal).chain([self.conjunction(&rest)?]));
        let terms = Vec::from_iter(uses.pinned.iter().map(|&column| (column, self.variables.term(column))));
        let mut absent = vec![self.exists(block, None, false)?];
        for (column, term) in terms {
            absent.push(Formula::Literal(format!("{} = null", term.text)));
            self.variables.restore(column, term);
        }
        Ok(Formula::any([present, Formula::all(absent)]))
    }

    fn conjunction(&mut self, conditions: &[&Expr]) -> Outcome<Formula> {
        let parts = conditions.iter().map(|condition| self.condition(condition, true));
        parts.collect::<Outcome<Vec<_>>>().map(Formula::all)
    }

    /// A value of the head, in its column's type. DuckDB casts it, and SQLite would keep two storage classes.
    fn output(&mut self, expr: &Expr, field: &Field) -> Outcome<String> {
        let term = self.term(expr)?;
        let dialect = self.dialect();
        let is_allowed = dialect == Dialect::DuckDb || term.ty == field.ty || term.ty.is_untyped();
        if let Some(converted) = term.convert(field).filter(|_| is_allowed) {
            return Ok(converted.text);
        }
        stays(format!(
            "the column {} starts as {}, and `{}` is {}: give both one type with a CAST",
            field.name,
            Term::new(String::new(), field).type_name(dialect),
            shortened(&expr.sql),
            term.type_name(dialect)
        ))
    }

    /// A body that holds where the condition has this truth value.
    fn condition(&mut self, expr: &Expr, truth: bool) -> Outcome<Formula> {
        let asked = |comparison: Comparison| if truth { comparison } else { comparison.opposite() };
        match (&expr.kind, &expr.arguments[..]) {
            (Kind::Not, [inner]) => self.condition(inner, !truth),
            (Kind::And | Kind::Or, parts) => {
                let parts = parts.iter().map(|part| self.condition(part, truth)).collect::<Outcome<Vec<_>>>()?;
                Ok(Formula::joined(matches!(expr.kind, Kind::And) == truth, parts))
            }
            (Kind::Compare(comparison), [left, right]) => self.compare(left, asked(*comparison), right),
            (Kind::IsNull, [value]) => Ok(null_test(&self.term(value)?, truth)),
            (Kind::IsDistinct, [left, right]) => {
                let values = self.compare(left, asked(Comparison::NotEqual), right)?;
                let terms = [self.term(left)?, self.term(right)?];
                let nulls = |first, second| Formula::all([null_test(&terms[0], first), null_test(&terms[1], second)]);
                let others = if truth { vec![nulls(true, false), nulls(false, true)] } else { vec![nulls(true, true)] };
                Ok(Formula::any(std::iter::once(values).chain(others)))
            }
            (Kind::Between, [value, low, high]) => {
                let above = self.compare(value, asked(Comparison::GreaterOrEqual), low)?;
                let below = self.compare(value, asked(Comparison::LessOrEqual), high)?;
                Ok(Formula::joined(truth, [above, below]))
            }
            (Kind::InList, [value, list @ ..]) => self.in_list(value, list, truth),
            (Kind::Like, [value, pattern]) if self.dialect() == Dialect::DuckDb => {
                let terms = [self.term(value)?, self.term(pattern)?];
                if terms.iter().any(|term| term.ty != Type::Text) {
                    return unknown(expr);
                }
                Ok(Formula::Literal(format!(
                    "{} {}like {}",
                    terms[0].text,
                    if truth { "" } else { "not " },
                    terms[1].text
                )))
            }
            (Kind::Like, _) => unknown(expr),
            (Kind::Exists(_) | Kind::InQuery(_), _) if self.open_cases > 0 => unknown(expr),
            (Kind::Exists(block), _) => self.exists(block, None, truth),
            (Kind::InQuery(block), [sought, output]) => self.in_query(block, sought, output, truth),
            _ => {
                let term = self.term(expr)?;
                Ok(match (&term.constant, &term.ty) {
                    (_, ty) if ty.is_untyped() => Formula::any([]),
                    (Some(Constant::Bool(own)), _) => Formula::joined(*own == truth, []),
                    (_, Type::Bool) => Formula::Literal(format!("{} = {truth}", term.text)),
                    (_, ty) if is_integer(ty) => {
                        Formula::Literal(format!("{} {} 0", term.text, asked(Comparison::NotEqual).sign()))
                    }
                    _ => return unknown(expr),
                })
            }
        }
    }

    fn compare(&mut self, left: &Expr, comparison: Comparison, right: &Expr) -> Outcome<Formula> {
        let terms = [self.term(left)?, self.term(right)?];
        if terms.iter().any(|term| term.constant == Some(Constant::Null)) {
            return Ok(Formula::any([]));
        }
        let dialect = self.dialect();
        match compared(&terms[0], &terms[1], comparison.is_order(), dialect) {
            Some(texts) => Ok(Formula::Literal(texts.join(&format!(" {} ", comparison.sign())))),
            None => stays(format!(
                "`{}` is {} and `{}` is {}, which rules would compare in another way: CAST one or both",
                shortened(&left.sql),
                terms[0].type_name(dialect),
                shortened(&right.sql),
                terms[1].type_name(dialect)
            )),
        }
    }

    fn in_list(&mut self, value: &Expr, list: &[Expr], truth: bool) -> Outcome<Formula> {
        let term = self.term(value)?;
        let members = list.iter().map(|member| self.term(member)).collect::<Outcome<Vec<_>>>()?;
        let is_alike = |member: &Term| match member.constant {
            Some(Constant::Integer(_)) => is_integer(&term.ty),
            Some(Constant::Text(_)) => term.ty == Type::Text,
            _ => false,
        };
        if members.len() > 1 && members.iter().all(is_alike) {
            let members = listed(members.iter().map(|member| &member.text));
            return Ok(Formula::Literal(format!("{} {}in ({members})", term.text, if truth { "" } else { "not " })));
        }
        let comparison = if truth { Comparison::Equal } else { Comparison::NotEqual };
        let tests = list.iter().map(|member| self.compare(value, comparison, member));
        Ok(Formula::joined(!truth, tests.collect::<Outcome<Vec<_>>>()?))
    }

    /// An IN is false only if no value equals or may equal what is sought: a NULL on either side might.
    fn in_query(&mut self, block: &Block, sought: &Expr, output: &Expr, truth: bool) -> Outcome<Formula> {
        let equal = self.exists(block, Some(&Expr::comparison(Comparison::Equal, sought, output)), truth)?;
        if truth {
            return Ok(equal);
        }
        let has_no_null = self.exists(block, Some(&Expr::is_null(output)), false)?;
        let is_known = Formula::any([null_test(&self.term(sought)?, false), self.exists(block, None, false)?]);
        Ok(Formula::all([equal, has_no_null, is_known]))
    }

    /// Whether the block has a row, for which `more` holds too.
    fn exists(&mut self, block: &Block, more: Option<&Expr>, truth: bool) -> Outcome<Formula> {
        let conditions = Vec::from_iter(block.conditions.iter().chain(more));
        let all = mentions(|visit| conditions.iter().for_each(|condition| condition.walk(visit)));
        let (atoms, rest) = self.variables.bind(&block.items, &conditions, &Uses { all, pinned: Vec::new() })?;
        // A variable that only the atom has needs a body of its own.
        let joins_itself = |condition: &&Expr| {
            condition.reads.len() == 1 && condition.arguments.iter().all(|it| it.column().is_some())
        };
        let is_outer = |condition: &&Expr| !condition.reads.is_subset(&block.items.iter().copied().collect());
        if let ([atom], [], false) = (&atoms[..], &rest[..], truth)
            && conditions.iter().all(|condition| is_outer(condition) || !joins_itself(condition))
        {
            return Ok(Formula::Literal(format!("!{atom}")));
        }
        let body = Formula::all(atoms.into_iter().map(Formula::Literal).chain([self.conjunction(&rest)?]));
        match (truth, body.alternatives()) {
            (true, _) => Ok(body),
            (false, 1) => Ok(Formula::Literal(format!("count : {{ {} }} = 0", body.text()))),
            (false, _) => stays("a NOT EXISTS, NOT IN or LEFT JOIN has an OR across tables: write one for each case"),
        }
    }

    fn term(&mut self, expr: &Expr) -> Outcome<Term> {
        match &expr.kind {
            Kind::Column(column) => Ok(self.variables.term(*column)),
            Kind::Constant(constant) => Term::of_constant(constant, self.dialect()),
            Kind::Case => {
                let (rest, arms) = expr.arguments.split_last().expect("a CASE has an ELSE");
                let tests = Vec::from_iter(arms.chunks(2).map(|arm| (&arm[0], true)));
                let values = arms.chunks(2).map(|arm| &arm[1]).chain([rest]).map(|value| self.term(value));
                let values = values.collect::<Outcome<Vec<_>>>()?;
                self.case(&tests, &values)?.map_or_else(|| unknown(expr), Ok)
            }
            Kind::Arithmetic(_) | Kind::Negate | Kind::Concatenate | Kind::Cast(_) | Kind::Call(_) => {
                let arguments =
                    expr.arguments.iter().map(|argument| self.term(argument)).collect::<Outcome<Vec<_>>>()?;
                self.operations.apply(expr, &arguments)?.map_or_else(|| unknown(expr), Ok)
            }
            Kind::Opaque => unknown(expr),
            _ => {
                let constants = [Constant::Bool(true), Constant::Bool(false), Constant::Null];
                let values = constants.iter().map(|constant| Term::of_constant(constant, self.dialect()));
                let values = values.collect::<Outcome<Vec<_>>>()?;
                self.case(&[(expr, true), (expr, false)], &values)?.map_or_else(|| unknown(expr), Ok)
            }
        }
    }

    /// The value of the first condition that has its truth value, or else the last value.
    fn case(&mut self, tests: &[(&Expr, bool)], values: &[Term]) -> Outcome<Option<Term>> {
        fn spell(tests: impl Iterator<Item = String>, values: &[String]) -> String {
            let arms: String = tests.zip(values).map(|(test, value)| format!(" when {test} then {value}")).collect();
            format!("case{arms} else {} end", values[values.len() - 1])
        }
        self.open_cases += 1;
        let bodies: Outcome<Vec<_>> = tests.iter().map(|(test, truth)| self.condition(test, *truth)).collect();
        self.open_cases -= 1;
        let bodies = bodies?;
        let united = self.operations.unite(values, |values| spell(tests.iter().map(|_| "true".into()), values))?;
        let test = |body: &Formula| match body {
            Formula::All(parts) if parts.len() > 1 => format!("({})", body.text()),
            _ => body.text(),
        };
        Ok(united.map(|(values, result)| Term::new(spell(bodies.iter().map(test), &values), &result)))
    }
}

fn unknown<T>(expr: &Expr) -> Outcome<T> {
    let advice = match expr.kind {
        Kind::Arithmetic("/" | "//" | "%") => "divide integers or doubles, by a constant or by nullif(x, 0)",
        _ => "compute it in a subquery on one table, or in the outer query",
    };
    stays(format!("rules may not compute `{}` as the database does: {advice}", shortened(&expr.sql)))
}
