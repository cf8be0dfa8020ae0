//! Rules to DataFusion logical plans.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion_common::tree_node::TreeNode;
use datafusion_common::{DFSchema, NullEquality, ScalarValue, TableReference};
use datafusion_expr::expr::Placeholder;
use datafusion_expr::logical_plan::{self as logical, Distinct, EmptyRelation, Filter, Join, Projection};
use datafusion_expr::utils::conjunction;
use datafusion_expr::{Expr, JoinConstraint, JoinType, LogicalPlan, LogicalPlanBuilder, Operator, binary_expr, lit};
use datafusion_functions_aggregate::expr_fn::{avg, count, max, min, sum};
use datafusion_optimizer::optimize_projections::OptimizeProjections;
use datafusion_optimizer::push_down_filter::PushDownFilter;
use datafusion_optimizer::{Optimizer, OptimizerContext};
use loadshare_language::ir::{
    self, Aggregate, Atom, Column, Comparison, Fold, Function, Literal, Program, RelationId, Rule, Term, Type, Value,
    Variable,
};
use loadshare_language::parallel::Stratum;

use super::nodes::{Extension, Fixpoint, Generator, Heads, Intrinsic, Lateral, Meaning, Opaque, Source};
use crate::{Error, Result, arrow_field};

/// The operators that stand for themselves in a plan. On integers they fail where they would overflow.
pub(super) const ARITHMETIC: [(Function, Operator); 5] = [
    (Function::Add, Operator::Plus),
    (Function::Subtract, Operator::Minus),
    (Function::Multiply, Operator::Multiply),
    (Function::Divide, Operator::Divide),
    (Function::Remainder, Operator::Modulo),
];

pub(super) const COMPARISONS: [(Comparison, Operator); 8] = [
    (Comparison::Equal, Operator::Eq),
    (Comparison::NotEqual, Operator::NotEq),
    (Comparison::Less, Operator::Lt),
    (Comparison::LessOrEqual, Operator::LtEq),
    (Comparison::Greater, Operator::Gt),
    (Comparison::GreaterOrEqual, Operator::GtEq),
    (Comparison::Same, Operator::IsNotDistinctFrom),
    (Comparison::Distinct, Operator::IsDistinctFrom),
];

/// Pushing a filter through a projection copies the projected expressions into it, which a long
/// chain of bindings makes exponential. Larger bodies run as they are lowered.
const MOST_OPTIMIZED_BINDINGS: usize = 6;
const MOST_OPTIMIZED_LITERALS: usize = 64;

/// Qualifies the columns that no scan gives: a schema must not have one name both with and without a qualifier.
const COMPUTED: &str = "let";

pub(super) struct Lowering<'a> {
    program: &'a Program,
    sources: HashMap<RelationId, Arc<Source>>,
    optimizer: Optimizer,
    settings: OptimizerContext,
    /// How often each name has been given to a scan or a column of the current rule.
    names: HashMap<String, usize>,
}

/// A body in the making.
struct Scope<'a> {
    variables: &'a [Column],
    plan: Option<LogicalPlan>,
    bound: Bindings,
}

type Bindings = HashMap<Variable, Expr>;

impl<'a> Lowering<'a> {
    pub fn new(program: &'a Program) -> Self {
        let optimizer =
            Optimizer::with_rules(vec![Arc::new(PushDownFilter::new()), Arc::new(OptimizeProjections::new())]);
        let settings = OptimizerContext::new().with_max_passes(1);
        Lowering { program, sources: HashMap::new(), optimizer, settings, names: HashMap::new() }
    }

    /// The optimised plan of a stratum.
    pub fn stratum(&mut self, stratum: &Stratum) -> Result<LogicalPlan> {
        let rules = stratum.rules.iter().map(|rule| self.rule(rule)).collect::<Result<_>>()?;
        let names: Vec<_> = stratum.relations.iter().map(|&id| &self.program.relations[id].name[..]).collect();
        let heads = stratum.rules.iter().map(|rule| (rule.head.relation, rule.deletes, rule.origin.clone())).collect();
        let heads = Heads { names: names.join(", "), rules: heads, schema: Arc::new(DFSchema::empty()) };
        let node = Arc::new(Fixpoint { rules, stratum: Opaque(Arc::new(heads)) });
        Ok(LogicalPlan::Extension(logical::Extension { node }))
    }

    fn rule(&mut self, rule: &Rule) -> Result<LogicalPlan> {
        self.names = HashMap::from([(COMPUTED.to_owned(), 1)]);
        let mut scope = Scope { variables: &rule.variables, plan: None, bound: Bindings::new() };
        self.body(&rule.body, &mut scope)?;
        let head = &self.program.relations[rule.head.relation];
        let mut outputs = Vec::new();
        for (term, column) in rule.head.terms.iter().zip(&head.columns) {
            let value = match term {
                Term::Variable(variable) => expression(&ir::Expr::Variable(*variable), scope.variables, &scope.bound)?,
                Term::Constant(value) => constant(value, &column.ty.widest()),
                Term::Any => return Err(Error::Internal("a wildcard in a head".into())),
            };
            outputs.push(value.alias(self.unique(&column.name)));
        }
        let plan = LogicalPlan::Projection(Projection::try_new(outputs, scope.take().into())?);
        self.optimize(plan, &rule.body)
    }

    fn optimize(&self, plan: LogicalPlan, body: &[Literal]) -> Result<LogicalPlan> {
        let bindings = body.iter().filter(|literal| matches!(literal, Literal::Bind(..))).count();
        // A version is chosen by a variable's word, so its filter must not take a copy of the variable's expression.
        let is_computed =
            |variable| body.iter().any(|literal| matches!(literal, Literal::Bind(bound, _) if bound == variable));
        let restricts_computed =
            body.iter().any(|literal| matches!(literal, Literal::Restrict(hashed) if hashed.iter().any(is_computed)));
        if bindings > MOST_OPTIMIZED_BINDINGS || body.len() > MOST_OPTIMIZED_LITERALS || restricts_computed {
            return Ok(plan);
        }
        let optimized = self.optimizer.optimize(plan.clone(), &self.settings, |_, _| {})?;
        // Filters that contradict each other take their scans with them, and a clause needs its atoms.
        let is_void =
            |node: &LogicalPlan| Ok(matches!(node, LogicalPlan::EmptyRelation(empty) if !empty.produce_one_row));
        Ok(if optimized.exists(is_void)? { plan } else { optimized })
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
    fn body(&mut self, body: &[Literal], scope: &mut Scope<'_>) -> Result<()> {
        let mut pending: Vec<_> = body.iter().filter(|literal| !matches!(literal, Literal::Atom(_))).collect();
        for literal in body {
            if let Literal::Atom(atom) = literal {
                self.atom(atom, body, &mut pending, scope)?;
            }
        }
        while !pending.is_empty() {
            let is_ready = |literal: &&Literal| literal.reads().iter().all(|read| scope.bound.contains_key(read));
            let ready = pending.iter().position(is_ready).ok_or_else(|| Error::Internal("an unsafe rule".into()))?;
            self.literal(pending.remove(ready), scope)?;
        }
        Ok(())
    }

    fn atom(
        &mut self,
        atom: &Atom,
        body: &[Literal],
        pending: &mut Vec<&Literal>,
        scope: &mut Scope<'_>,
    ) -> Result<()> {
        let (scan, columns) = self.scan(atom.relation)?;
        let (mut own, mut filters, mut keys) = (Bindings::new(), Vec::new(), Vec::new());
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
                    keys.extend(scope.bound.get(variable).map(|earlier| (earlier.clone(), column.clone())));
                    own.insert(*variable, column);
                }
            }
        }
        // A hash-modulo filter goes on every atom that has its variables, as any of them may drive the join.
        for literal in body {
            let is_hashed = match literal {
                Literal::Compare(_, left, _) => matches!(left, ir::Expr::Call(Function::Part(_), ..)),
                other => matches!(other, Literal::Restrict(_)),
            };
            if is_hashed && literal.reads().iter().all(|read| own.contains_key(read)) {
                filters.push(predicate(literal, scope.variables, &own)?);
                pending.retain(|other| !std::ptr::eq(*other, literal));
            }
        }
        let scan = filter(scan, filters)?;
        scope.plan = Some(match scope.plan.take() {
            None => scan,
            Some(left) => join(left, scan, keys, JoinType::Inner)?,
        });
        own.into_iter().for_each(|(variable, column)| _ = scope.bound.entry(variable).or_insert(column));
        Ok(())
    }

    fn scan(&mut self, id: RelationId) -> Result<(LogicalPlan, Vec<Expr>)> {
        let relation = &self.program.relations[id];
        let source = self.sources.entry(id).or_insert_with(|| source(Some(id), &relation.columns)).clone();
        self.scan_source(&relation.name, source)
    }

    fn scan_source(&mut self, name: &str, source: Arc<Source>) -> Result<(LogicalPlan, Vec<Expr>)> {
        let scan = LogicalPlanBuilder::scan(TableReference::bare(self.unique(name)), source, None)?.build()?;
        let columns = columns_of(&scan);
        Ok((scan, columns))
    }

    fn literal(&mut self, literal: &Literal, scope: &mut Scope<'_>) -> Result<()> {
        let (variables, input) = (scope.variables, scope.take());
        let value = |variable: &Variable| expression(&ir::Expr::Variable(*variable), variables, &scope.bound);
        let (generator, arguments, terms, columns) = match literal {
            Literal::Atom(_) => unreachable!("atoms are joined first"),
            Literal::Compare(..) | Literal::Restrict(_) => {
                scope.plan = Some(filter(input, vec![predicate(literal, variables, &scope.bound)?])?);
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
                scope.plan = Some(join(input, scan, keys, JoinType::LeftAnti)?);
                return Ok(());
            }
            Literal::Bind(variable, expr) => {
                let name = self.unique(&variables[*variable].name);
                let mut outputs = columns_of(&input);
                outputs.push(expression(expr, variables, &scope.bound)?.alias_qualified(Some(COMPUTED), &name));
                scope.plan = Some(LogicalPlan::Projection(Projection::try_new(outputs, input.into())?));
                scope.bound.insert(*variable, Expr::Column(datafusion_common::Column::new(Some(COMPUTED), name)));
                return Ok(());
            }
            Literal::Range(variable, bounds) => {
                let bounds = bounds.iter().map(|bound| expression(bound, variables, &scope.bound));
                let columns = vec![variables[*variable].clone()];
                (Generator::Range, bounds.collect::<Result<_>>()?, vec![Term::Variable(*variable)], columns)
            }
            Literal::Unpack { value: packed, composite, constructor, fields } => {
                let columns = self.program.composites[*composite].constructors[*constructor].fields.clone();
                let generator = Generator::Unpack { composite: *composite, constructor: *constructor };
                (generator, vec![value(packed)?], fields.clone(), columns)
            }
            Literal::Aggregate(aggregate) => {
                let arguments = aggregate.outer.iter().map(value).collect::<Result<_>>()?;
                let (plan, when_empty) = (self.aggregate(aggregate, variables)?, aggregate.when_empty.clone());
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
                Term::Variable(variable) => match scope.bound.get(variable) {
                    Some(earlier) => filters.push(earlier.clone().eq(output)),
                    None => _ = scope.bound.insert(*variable, output),
                },
            }
        }
        let schema = Arc::new(input.schema().join(&added)?);
        let extension = Opaque(Arc::new(Extension { generator, columns, schema }));
        let node = Arc::new(Lateral { input, arguments, extension });
        scope.plan = Some(filter(LogicalPlan::Extension(logical::Extension { node }), filters)?);
        Ok(())
    }

    fn aggregate(&mut self, aggregate: &Aggregate, variables: &[Column]) -> Result<LogicalPlan> {
        let outer: Vec<_> = aggregate.outer.iter().map(|&variable| variables[variable].clone()).collect();
        let (scan, columns) = self.scan_source("outer", source(None, &outer))?;
        let bound = aggregate.outer.iter().copied().zip(columns.iter().cloned()).collect();
        let mut scope = Scope { variables, plan: Some(scan), bound };
        self.body(&aggregate.body, &mut scope)?;
        let mut plan = scope.take();
        if !matches!(aggregate.function, Fold::Min | Fold::Max) {
            let mut bound: Vec<_> = scope.bound.iter().collect();
            bound.sort_by_key(|(variable, _)| **variable);
            let kept = bound.into_iter().map(|(_, column)| column.clone()).collect();
            plan = LogicalPlan::Distinct(Distinct::All(
                LogicalPlan::Projection(Projection::try_new(kept, plan.into())?).into(),
            ));
        }
        let value = aggregate.value.map(|variable| expression(&ir::Expr::Variable(variable), variables, &scope.bound));
        let value = value.transpose()?.unwrap_or(lit(1i64));
        let fold = match aggregate.function {
            Fold::Count => count(value),
            Fold::Sum => sum(value),
            Fold::Mean => avg(value),
            Fold::Min => min(value),
            Fold::Max => max(value),
        };
        self.optimize(
            LogicalPlan::Aggregate(logical::Aggregate::try_new(plan.into(), columns, vec![fold])?),
            &aggregate.body,
        )
    }
}

impl Scope<'_> {
    fn take(&mut self) -> LogicalPlan {
        self.plan.take().unwrap_or_else(|| {
            LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: true, schema: Arc::new(DFSchema::empty()) })
        })
    }
}

fn source(relation: Option<RelationId>, columns: &[Column]) -> Arc<Source> {
    let mut seen = HashSet::new();
    let mut distinct = |column: &Column| {
        let mut name = column.name.clone();
        while !seen.insert(name.clone()) {
            name.push('\'');
        }
        Column { name, ty: column.ty.widest() }
    };
    let columns: Vec<_> = columns.iter().map(&mut distinct).collect();
    let schema = Arc::new(Schema::new(columns.iter().map(arrow_field).collect::<Vec<_>>()));
    Arc::new(Source { relation, columns, schema })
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

fn predicate(literal: &Literal, variables: &[Column], bound: &Bindings) -> Result<Expr> {
    let side = |expr: &ir::Expr| match expr {
        ir::Expr::Constant(value, ty) => Ok(compared(value, ty)),
        other => expression(other, variables, bound),
    };
    match literal {
        Literal::Compare(comparison, left, right) => {
            let (_, operator) = COMPARISONS.iter().find(|(known, _)| known == comparison).expect("all are listed");
            Ok(binary_expr(side(left)?, *operator, side(right)?))
        }
        _ => {
            let hashed = literal.reads().into_iter().map(|variable| side(&ir::Expr::Variable(variable)));
            let version = Expr::Placeholder(Placeholder::new_with_field("$version".into(), None));
            Ok(Intrinsic::call(Meaning::Version, hashed.collect::<Result<_>>()?, &Type::Int64).eq(version))
        }
    }
}

fn expression(expr: &ir::Expr, variables: &[Column], bound: &Bindings) -> Result<Expr> {
    match expr {
        ir::Expr::Variable(variable) => bound
            .get(variable)
            .cloned()
            .ok_or_else(|| Error::Internal(format!("{} is unbound", variables[*variable].name))),
        ir::Expr::Constant(value, ty) => Ok(constant(value, ty)),
        ir::Expr::Call(function, arguments, ty) => {
            let lowered = arguments.iter().map(|argument| expression(argument, variables, bound));
            let lowered = lowered.collect::<Result<Vec<_>>>()?;
            let is_plain = is_native(ty) && arguments.iter().all(|argument| argument.ty(variables) == ty);
            Ok(match (ARITHMETIC.iter().find(|(known, _)| known == function), &lowered[..]) {
                (Some((_, operator)), [left, right]) if is_plain => binary_expr(left.clone(), *operator, right.clone()),
                _ => Intrinsic::call(Meaning::Call(function.clone()), lowered, ty),
            })
        }
    }
}

/// Whether the engine does this type's arithmetic itself.
pub(super) fn is_native(ty: &Type) -> bool {
    matches!(ty, Type::Int64 | Type::UInt64 | Type::Float64)
}

/// A constant in a comparison. DataFusion's reasoning about literals tells -0.0 from 0.0; ours does not.
fn compared(value: &Value, ty: &Type) -> Expr {
    match value {
        Value::Float(float) if *float == 0.0 => lit(0.0f64),
        Value::Float(float) if float.is_nan() => lit(f64::NAN),
        _ => constant(value, ty),
    }
}

fn constant(value: &Value, ty: &Type) -> Expr {
    match (value, ty) {
        (Value::Int(number), Type::Int64) => lit(*number),
        (Value::Unsigned(number), Type::UInt64) => lit(*number),
        (Value::Float(number), Type::Float64) => lit(*number),
        (Value::Text(text), Type::Text) => lit(ScalarValue::Utf8(Some(text.clone()))),
        _ => Intrinsic::call(Meaning::Constant(value.clone()), Vec::new(), ty),
    }
}
