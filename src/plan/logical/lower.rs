//! Lowers each rule's body to scans, joins and filters.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion_common::{DFSchema, NullEquality, TableReference};
use datafusion_expr::logical_plan::{self as logical, Distinct, EmptyRelation, Filter, Join, Projection};
use datafusion_expr::utils::conjunction;
use datafusion_expr::{Expr, JoinConstraint, JoinType, LogicalPlan, LogicalPlanBuilder, lit};
use loadshare_language::ir::{
    self, Aggregate, Atom, Column, Comparison, Fold, Function, Literal, Program, RelationId, Rule, Term, Totals,
    Variable,
};
use loadshare_language::parallel::Stratum;

use super::expressions::{Bindings, compared, constant, expression, predicate};
use super::fixpoint::{Derive, Fixpoint};
use super::folds::fold_call;
use super::lateral::{Extension, Generator, Lateral};
use super::opaque::Opaque;
use super::optimize::BodyOptimizer;
use super::source::RelationSource;
use crate::exec::tuning::MOST_OPTIMIZED_LITERALS;
use crate::stack::Check;
use crate::{Error, Result, arrow_field};

/// Qualifies the columns that no scan gives: a schema must not have one name both with and without a qualifier.
const COMPUTED: &str = "let";

pub(crate) struct Lowering<'a> {
    program: &'a Program,
    check: Check<'a>,
    sources: HashMap<RelationId, Arc<RelationSource>>,
    optimizer: BodyOptimizer,
    /// How often each name has been given to a scan or a column of the current rule.
    names: HashMap<String, usize>,
}

/// A body in the making.
struct PartialBody<'a> {
    variables: &'a [Column],
    plan: Option<LogicalPlan>,
    bound: Bindings,
    /// The computed variables that only one literal reads.
    read_once: HashSet<Variable>,
    /// The columns of those that have been read, which the next projection leaves out.
    spent: Vec<Expr>,
}

impl<'a> Lowering<'a> {
    pub fn new(program: &'a Program, check: Check<'a>) -> Self {
        Lowering { program, check, sources: HashMap::new(), optimizer: BodyOptimizer::new(), names: HashMap::new() }
    }

    /// The optimised plan of a stratum.
    pub fn stratum(&mut self, stratum: &Stratum) -> Result<LogicalPlan> {
        let rules = stratum.rules.iter().map(|rule| self.rule(rule)).collect::<Result<_>>()?;
        let node = Arc::new(Fixpoint::new(stratum, rules, self.program));
        Ok(LogicalPlan::Extension(logical::Extension { node }))
    }

    fn rule(&mut self, rule: &Rule) -> Result<LogicalPlan> {
        self.names = HashMap::from([(COMPUTED.to_owned(), 1)]);
        let mut partial = PartialBody {
            variables: &rule.variables,
            plan: None,
            bound: Bindings::new(),
            read_once: read_once(rule),
            spent: Vec::new(),
        };
        self.body(&rule.body, &mut partial)?;
        let head = &self.program.relations[rule.head.relation];
        let mut outputs = Vec::new();
        for (term, column) in rule.head.terms.iter().zip(&head.columns) {
            let value = match term {
                Term::Variable(variable) => {
                    expression(&ir::Expr::Variable(*variable), partial.variables, &partial.bound)?
                }
                Term::Constant(value) => constant(value, &column.ty.widest()),
                Term::Any => return Err(Error::Internal("a wildcard in a head".into())),
            };
            outputs.push(value.alias(self.unique(&column.name)));
        }
        let counts = head.merge.totals().is_some_and(Totals::counts);
        if counts {
            let generators =
                rule.body.iter().filter(|literal| matches!(literal, Literal::Atom(_) | Literal::Range(..)));
            let counted: BTreeSet<_> = generators.flat_map(Literal::binds).collect();
            for variable in counted.into_iter().filter(|&variable| rule.head.variables().all(|own| own != variable)) {
                outputs.push(partial.bound[&variable].clone().alias(self.unique(&rule.variables[variable].name)));
            }
        }
        let plan = LogicalPlan::Projection(Projection::try_new(outputs, partial.take().into())?);
        let mut plan = self.optimizer.optimize(plan, &rule.body)?;
        if counts {
            plan = LogicalPlan::Distinct(Distinct::All(plan.into()));
        }
        let node = Arc::new(Derive::new(rule, plan, self.program));
        Ok(LogicalPlan::Extension(logical::Extension { node }))
    }

    fn unique(&mut self, name: &str) -> String {
        let uses = self.names.entry(name.to_owned()).or_default();
        *uses += 1;
        match *uses {
            1 => name.to_owned(),
            uses => self.unique(&format!("{name}#{uses}")),
        }
    }

    /// Joins the atoms, then adds each other literal once its variables are bound.
    fn body(&mut self, body: &[Literal], partial: &mut PartialBody<'_>) -> Result<()> {
        let mut pending: Vec<_> = body.iter().filter(|literal| !matches!(literal, Literal::Atom(_))).collect();
        for literal in body {
            if let Literal::Atom(atom) = literal {
                self.atom(atom, body, &mut pending, partial)?;
            }
        }
        while !pending.is_empty() {
            let is_ready = |literal: &&Literal| literal.reads().iter().all(|read| partial.bound.contains_key(read));
            // In a long body, a computed column is used up before the next is made.
            let is_test =
                |literal: &&Literal| body.len() > MOST_OPTIMIZED_LITERALS && !matches!(literal, Literal::Bind(..));
            let ready = pending.iter().position(|literal| is_test(literal) && is_ready(literal));
            let ready = ready.or_else(|| pending.iter().position(is_ready));
            let literal = pending.remove(ready.ok_or_else(|| Error::Internal("an unsafe rule".into()))?);
            let spent = literal.reads().into_iter().filter(|read| partial.read_once.contains(read));
            partial.spent.extend(spent.map(|read| partial.bound[&read].clone()));
            self.literal(literal, partial)?;
        }
        Ok(())
    }

    fn atom(
        &mut self,
        atom: &Atom,
        body: &[Literal],
        pending: &mut Vec<&Literal>,
        partial: &mut PartialBody<'_>,
    ) -> Result<()> {
        let (mut scan, columns) = self.scan(atom.relation)?;
        let mut own = Bindings::new();
        let mut filters = Vec::new();
        let mut keys = Vec::new();
        for ((term, column), declared) in
            atom.terms.iter().zip(columns).zip(&self.program.relations[atom.relation].columns)
        {
            match term {
                Term::Any => {}
                Term::Constant(value) => filters.push(column.eq(compared(value, &declared.ty.widest()))),
                Term::Variable(variable) if own.contains_key(variable) => {
                    filters.push(own[variable].clone().eq(column))
                }
                Term::Variable(variable) => {
                    keys.extend(partial.bound.get(variable).map(|earlier| (earlier.clone(), column.clone())));
                    own.insert(*variable, column);
                }
            }
        }
        // These filters go on every atom that has their variables, as any of them may drive the join.
        for literal in body {
            if narrows_scans(literal) && literal.reads().iter().all(|read| own.contains_key(read)) {
                filters.push(predicate(literal, partial.variables, &own)?);
                pending.retain(|other| !std::ptr::eq(*other, literal));
            }
        }
        // The optimiser would do this too, but it is not given every body.
        if let LogicalPlan::TableScan(scan) = &mut scan {
            scan.filters = filters;
        }
        partial.plan = Some(match partial.plan.take() {
            None => scan,
            Some(left) => join(left, scan, keys, JoinType::Inner)?,
        });
        own.into_iter().for_each(|(variable, column)| _ = partial.bound.entry(variable).or_insert(column));
        Ok(())
    }

    fn scan(&mut self, id: RelationId) -> Result<(LogicalPlan, Vec<Expr>)> {
        (self.check)()?;
        let relation = &self.program.relations[id];
        let source = self.sources.entry(id).or_insert_with(|| RelationSource::new(Some(id), &relation.columns)).clone();
        self.scan_source(&relation.name, source)
    }

    fn scan_source(&mut self, name: &str, source: Arc<RelationSource>) -> Result<(LogicalPlan, Vec<Expr>)> {
        let scan = LogicalPlanBuilder::scan(TableReference::bare(self.unique(name)), source, None)?.build()?;
        let columns = columns_of(&scan);
        Ok((scan, columns))
    }

    fn literal(&mut self, literal: &Literal, partial: &mut PartialBody<'_>) -> Result<()> {
        (self.check)()?;
        let variables = partial.variables;
        let input = partial.take();
        let value = |variable: &Variable| expression(&ir::Expr::Variable(*variable), variables, &partial.bound);
        let (generator, arguments, terms, columns) = match literal {
            Literal::Atom(_) => unreachable!("atoms are joined first"),
            Literal::Compare(..) | Literal::Restrict(_) => {
                partial.plan = Some(filter(input, vec![predicate(literal, variables, &partial.bound)?])?);
                return Ok(());
            }
            Literal::Negation(atom) => {
                let (scan, columns) = self.scan(atom.relation)?;
                let mut keys = Vec::new();
                for (index, (term, column)) in atom.terms.iter().zip(columns).enumerate() {
                    let ty = self.program.relations[atom.relation].columns[index].ty.widest();
                    match term {
                        Term::Any => {}
                        Term::Constant(value) => keys.push((compared(value, &ty), column)),
                        Term::Variable(variable) => keys.push((value(variable)?, column)),
                    }
                }
                partial.plan = Some(join(input, scan, keys, JoinType::LeftAnti)?);
                return Ok(());
            }
            Literal::Bind(variable, expr) => {
                let name = self.unique(&variables[*variable].name);
                let mut outputs = columns_of(&input);
                // Or else each of many equations would carry all those before it.
                for spent in partial.spent.drain(..) {
                    outputs.retain(|column| *column != spent);
                }
                outputs.push(expression(expr, variables, &partial.bound)?.alias_qualified(Some(COMPUTED), &name));
                partial.plan = Some(LogicalPlan::Projection(Projection::try_new(outputs, input.into())?));
                partial.bound.insert(*variable, Expr::Column(datafusion_common::Column::new(Some(COMPUTED), name)));
                return Ok(());
            }
            Literal::Range(variable, bounds) => {
                let bounds = bounds.iter().map(|bound| expression(bound, variables, &partial.bound));
                let columns = vec![variables[*variable].clone()];
                let generator = if bounds.len() == 1 { Generator::Elements } else { Generator::Range };
                (generator, bounds.collect::<Result<_>>()?, vec![Term::Variable(*variable)], columns)
            }
            Literal::Unpack { value: packed, composite, constructor, fields } => {
                let ir::Constructor { name, fields: columns } =
                    self.program.composites[*composite].constructors[*constructor].clone();
                let generator = Generator::Unpack { composite: *composite, constructor: *constructor, name };
                (generator, vec![value(packed)?], fields.clone(), columns)
            }
            Literal::Aggregate(aggregate) => {
                let arguments = aggregate.outer.iter().map(value).collect::<Result<_>>()?;
                let plan = self.aggregate(aggregate, variables)?;
                let when_empty = aggregate.when_empty.clone();
                let generator = Generator::Aggregate { function: aggregate.function, plan, when_empty };
                (
                    generator,
                    arguments,
                    vec![Term::Variable(aggregate.result)],
                    vec![variables[aggregate.result].clone()],
                )
            }
        };
        let columns: Vec<_> =
            columns.iter().map(|column| Column { name: self.unique(&column.name), ty: column.ty.widest() }).collect();
        let added = DFSchema::try_from_qualified_schema(
            COMPUTED,
            &Schema::new(columns.iter().map(arrow_field).collect::<Vec<_>>()),
        )?;
        let mut filters = Vec::new();
        for ((term, output), column) in terms.iter().zip(added.columns().into_iter().map(Expr::Column)).zip(&columns) {
            match term {
                Term::Any => {}
                Term::Constant(value) => filters.push(output.eq(compared(value, &column.ty))),
                Term::Variable(variable) => match partial.bound.get(variable) {
                    Some(earlier) => filters.push(earlier.clone().eq(output)),
                    None => _ = partial.bound.insert(*variable, output),
                },
            }
        }
        let schema = Arc::new(input.schema().join(&added)?);
        let extension = Opaque::new(Extension { generator, columns, schema });
        let node = Arc::new(Lateral { input, arguments, extension });
        partial.plan = Some(filter(LogicalPlan::Extension(logical::Extension { node }), filters)?);
        Ok(())
    }

    fn aggregate(&mut self, aggregate: &Aggregate, variables: &[Column]) -> Result<LogicalPlan> {
        let outer: Vec<_> = aggregate.outer.iter().map(|&variable| variables[variable].clone()).collect();
        let (scan, columns) = self.scan_source("outer", RelationSource::new(None, &outer))?;
        let bound = aggregate.outer.iter().copied().zip(columns.iter().cloned()).collect();
        let mut partial =
            PartialBody { variables, plan: Some(scan), bound, read_once: HashSet::new(), spent: Vec::new() };
        self.body(&aggregate.body, &mut partial)?;
        let mut plan = partial.take();
        if !matches!(aggregate.function, Fold::Min | Fold::Max) {
            let mut bound: Vec<_> = partial.bound.iter().collect();
            bound.sort_by_key(|(variable, _)| **variable);
            let kept = bound.into_iter().map(|(_, column)| column.clone()).collect();
            plan = LogicalPlan::Distinct(Distinct::All(
                LogicalPlan::Projection(Projection::try_new(kept, plan.into())?).into(),
            ));
        }
        let value =
            aggregate.value.map(|variable| expression(&ir::Expr::Variable(variable), variables, &partial.bound));
        let value = value.transpose()?.unwrap_or(lit(1i64));
        let fold = fold_call(aggregate.function, value, &variables[aggregate.result].ty);
        self.optimizer.optimize(
            LogicalPlan::Aggregate(logical::Aggregate::try_new(plan.into(), columns, vec![fold])?),
            &aggregate.body,
        )
    }
}

impl PartialBody<'_> {
    fn take(&mut self) -> LogicalPlan {
        self.plan.take().unwrap_or_else(|| {
            LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: true, schema: Arc::new(DFSchema::empty()) })
        })
    }
}

/// The variables that an equation computes, and that stand in one other literal and not in the head.
fn read_once(rule: &Rule) -> HashSet<Variable> {
    let mut literals_with = vec![0; rule.variables.len()];
    for literal in &rule.body {
        let variables: HashSet<_> = literal.reads().into_iter().chain(literal.binds()).collect();
        variables.into_iter().for_each(|variable| literals_with[variable] += 1);
    }
    rule.head.variables().for_each(|variable| literals_with[variable] = 0);
    let computed = |literal: &Literal| if let Literal::Bind(variable, _) = literal { Some(*variable) } else { None };
    rule.body.iter().filter_map(computed).filter(|&variable| literals_with[variable] == 2).collect()
}

/// Whether it is a hash-modulo filter or an equality with a constant, which a host or a partition can apply.
fn narrows_scans(literal: &Literal) -> bool {
    use ir::Expr::{Call, Constant, Variable};
    matches!(
        literal,
        Literal::Restrict(_)
            | Literal::Compare(_, Call(Function::Part(_), ..), _)
            | Literal::Compare(Comparison::Equal, Variable(_), Constant(..))
            | Literal::Compare(Comparison::Equal, Constant(..), Variable(_))
    )
}

fn columns_of(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

fn filter(plan: LogicalPlan, predicates: Vec<Expr>) -> Result<LogicalPlan> {
    Ok(match conjunction(predicates) {
        Some(predicate) => LogicalPlan::Filter(Filter::try_new(predicate, plan.into())?),
        None => plan,
    })
}

fn join(left: LogicalPlan, right: LogicalPlan, keys: Vec<(Expr, Expr)>, kind: JoinType) -> Result<LogicalPlan> {
    let nulls = NullEquality::NullEqualsNothing;
    Ok(LogicalPlan::Join(Join::try_new(left.into(), right.into(), keys, None, kind, JoinConstraint::On, nulls, false)?))
}
