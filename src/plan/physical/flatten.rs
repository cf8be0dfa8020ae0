//! Optimised logical plans to clauses: the joins of one rule become one multiway join.

use datafusion_common::DFSchema;
use datafusion_expr::logical_plan::{Distinct, Join, TableScan};
use datafusion_expr::utils::split_conjunction;
use datafusion_expr::{Expr, JoinType, LogicalPlan};
use loadshare_language::ir::{self, Column, Comparison, Function, Program, RelationId, Type, Value};
use loadshare_language::parallel::Part;

use super::clause::{Access, Aggregation, Body, Clause, Operation};
use super::condition::Condition;
use super::expressions::{Predicate, Row, predicate, read, unexpected};
use super::fuse::fuse;
use super::numeric::{Number, Variable};
use super::simplify::simplify;
use crate::Result;
use crate::plan::logical::{Derive, Fixpoint, Generator, Head, Lateral, RelationSource};
use crate::stack::Check;

/// The clauses of a stratum's plan. It also notes what the plan says of its relations in `heads`.
pub(crate) fn flatten_stratum(
    plan: &LogicalPlan,
    program: &Program,
    heads: &mut [Head],
    check: Check<'_>,
) -> Result<Vec<Clause>> {
    let fixpoint: &Fixpoint = extension(plan)?;
    fixpoint.relations.heads.iter().for_each(|(relation, head)| heads[*relation] = head.clone());
    let is_shrinking = |id| fixpoint.relations.heads.iter().any(|(own, head)| *own == id && head.is_subsumed);
    fixpoint
        .rules
        .iter()
        .map(|rule| check().and_then(|()| flatten_rule(extension(rule)?, program, is_shrinking)))
        .collect()
}

/// A relation `is_shrinking` if it loses facts while the rule runs.
fn flatten_rule(rule: &Derive, program: &Program, is_shrinking: impl Fn(RelationId) -> bool) -> Result<Clause> {
    let mut flattener = Flattener { program, variables: Vec::new(), body: Body::default(), outer: Vec::new() };
    let input = if let LogicalPlan::Distinct(Distinct::All(input)) = &rule.input { Some(&**input) } else { None };
    let mut outputs = flattener.plan(input.unwrap_or(&rule.input))?;
    let counted = input.map(|_| outputs.split_off(program.relations[rule.relation].columns.len()));
    let mut clause = Clause {
        head: rule.relation,
        outputs,
        counted,
        body: flattener.body,
        variables: flattener.variables,
        domains: Vec::new(),
        deletes: rule.removes,
        origin: rule.origin.0.clone(),
    };
    simplify(&mut clause);
    fuse(&mut clause);
    for atom in clause.body.atoms.iter_mut().filter(|atom| is_shrinking(atom.relation)) {
        for (variable, column) in atom.variables.iter_mut().zip(&program.relations[atom.relation].columns) {
            variable.get_or_insert_with(|| {
                clause.variables.push(Column { name: column.name.clone(), ty: column.ty.widest() });
                clause.variables.len() - 1
            });
        }
        clause.body.operations.push(Operation::Alive(atom.clone()));
    }
    Ok(clause)
}

fn extension<T: 'static>(plan: &LogicalPlan) -> Result<&T> {
    let node = if let LogicalPlan::Extension(extension) = plan { extension.node.as_any().downcast_ref() } else { None };
    node.ok_or_else(|| unexpected(plan.display()))
}

pub(super) struct Flattener<'a> {
    program: &'a Program,
    pub variables: Vec<Column>,
    pub body: Body,
    /// Inside an aggregate, the variables of the scan of outer bindings.
    outer: Vec<Variable>,
}

impl Flattener<'_> {
    pub fn fresh(&mut self, name: &str, ty: &Type) -> Variable {
        self.variables.push(Column { name: name.to_owned(), ty: ty.clone() });
        self.variables.len() - 1
    }

    pub fn push(&mut self, operation: Operation) {
        self.body.operations.push(operation);
    }

    /// Adds a plan's atoms and operations to the body, and returns the variable of each of its columns.
    fn plan(&mut self, plan: &LogicalPlan) -> Result<Vec<Variable>> {
        match plan {
            LogicalPlan::EmptyRelation(empty) if empty.produce_one_row => Ok(Vec::new()),
            LogicalPlan::TableScan(scan) => self.scan(scan),
            LogicalPlan::Filter(filter) => {
                let columns = self.plan(&filter.input)?;
                self.filter(&filter.predicate, Row(filter.input.schema(), &columns))?;
                Ok(columns)
            }
            LogicalPlan::Projection(projection) => {
                let columns = self.plan(&projection.input)?;
                let row = Row(projection.input.schema(), &columns);
                projection.expr.iter().map(|expr| self.variable(&read(expr, row)?)).collect()
            }
            LogicalPlan::Join(join) => self.join(join),
            _ => self.lateral(extension(plan)?),
        }
    }

    fn scan(&mut self, scan: &TableScan) -> Result<Vec<Variable>> {
        let source = scan.source.downcast_ref::<RelationSource>().ok_or_else(|| unexpected(&scan.table_name))?;
        let columns: Vec<_> = source.columns.iter().map(|column| self.fresh(&column.name, &column.ty)).collect();
        let column_of =
            |expr: &ir::Expr| if let ir::Expr::Variable(variable) = expr { Some(variable - columns[0]) } else { None };
        let mut restricted = None;
        let mut conditions = Vec::new();
        if !scan.filters.is_empty() {
            let schema = DFSchema::try_from_qualified_schema(scan.table_name.clone(), &source.schema)?;
            for filter in scan.filters.iter().flat_map(split_conjunction) {
                let predicate = predicate(filter, Row(&schema, &columns))?;
                match &predicate {
                    Predicate::Version(hashed) => restricted = hashed.iter().map(column_of).collect(),
                    Predicate::Compare(Comparison::Equal, left, right) => {
                        conditions.extend(condition(left, right, column_of).or(condition(right, left, column_of)));
                    }
                    Predicate::Compare(..) => {}
                }
                self.predicate(predicate)?;
            }
        }
        match source.relation {
            Some(relation) => {
                let variables = columns.iter().copied().map(Some).collect();
                self.body.atoms.push(Access { relation, variables, restricted, conditions });
            }
            None => self.outer = columns.clone(),
        }
        Ok(match &scan.projection {
            Some(projection) => projection.iter().map(|&column| columns[column]).collect(),
            None => columns,
        })
    }

    fn join(&mut self, join: &Join) -> Result<Vec<Variable>> {
        let left = self.plan(&join.left)?;
        let left_row = Row(join.left.schema(), &left);
        match join.join_type {
            JoinType::Inner => {
                let right = self.plan(&join.right)?;
                for (left_key, right_key) in &join.on {
                    let right_key = read(right_key, Row(join.right.schema(), &right))?;
                    self.compare(Comparison::Equal, &read(left_key, left_row)?, &right_key)?;
                }
                let columns = [left, right].concat();
                if let Some(filter) = &join.filter {
                    self.filter(filter, Row(&join.schema, &columns))?;
                }
                Ok(columns)
            }
            JoinType::LeftAnti if join.filter.is_none() => {
                // The right side is a scan. Any filter on it was inferred from the left, and decides nothing.
                let outside = std::mem::take(&mut self.body);
                let right = self.plan(&join.right)?;
                let mut atom = std::mem::replace(&mut self.body, outside).atoms.swap_remove(0);
                let own = std::mem::replace(
                    &mut atom.variables,
                    vec![None; self.program.relations[atom.relation].columns.len()],
                );
                for (left_key, right_key) in &join.on {
                    let right_key = self.variable(&read(right_key, Row(join.right.schema(), &right))?)?;
                    let column = own.iter().position(|&variable| variable == Some(right_key));
                    atom.variables[column.ok_or_else(|| unexpected(left_key))?] =
                        Some(self.variable(&read(left_key, left_row)?)?);
                }
                self.push(Operation::Absent(atom));
                Ok(left)
            }
            other => Err(unexpected(other)),
        }
    }

    fn lateral(&mut self, lateral: &Lateral) -> Result<Vec<Variable>> {
        let columns = self.plan(&lateral.input)?;
        let row = Row(lateral.input.schema(), &columns);
        let arguments = lateral.arguments.iter().map(|argument| read(argument, row)).collect::<Result<Vec<_>>>()?;
        let extension = &*lateral.extension;
        let added: Vec<_> = extension.columns.iter().map(|column| self.fresh(&column.name, &column.ty)).collect();
        let operation = match &extension.generator {
            Generator::Elements => Operation::Elements { target: added[0], list: self.variable(&arguments[0])? },
            Generator::Range => {
                let kind = Number::of(&extension.columns[0].ty).ok_or_else(|| unexpected("range"))?;
                let bounds = arguments.iter().map(|bound| self.numeric(bound)).collect::<Result<_>>()?;
                Operation::Range { target: added[0], kind, bounds }
            }
            &Generator::Unpack { composite, constructor, .. } => Operation::Unpack {
                value: self.variable(&arguments[0])?,
                composite,
                constructor,
                fields: added.clone(),
            },
            Generator::Aggregate { function, plan, when_empty } => {
                let LogicalPlan::Aggregate(aggregate) = plan else { return Err(unexpected(plan.display())) };
                let outer = arguments.iter().map(|argument| self.variable(argument)).collect::<Result<_>>()?;
                let outside = (std::mem::take(&mut self.body), std::mem::take(&mut self.outer));
                let (value, counted) = self.folded(&aggregate.input, &aggregate.aggr_expr[0])?;
                let body = std::mem::replace(&mut self.body, outside.0);
                let inner = std::mem::replace(&mut self.outer, outside.1);
                let target = added[0];
                let function = *function;
                let when_empty = when_empty.clone();
                Operation::Aggregate(Box::new(Aggregation {
                    target,
                    function,
                    value,
                    outer,
                    inner,
                    counted,
                    body,
                    when_empty,
                }))
            }
        };
        self.push(operation);
        Ok([columns, added].concat())
    }

    /// Flattens an aggregate's input. Returns the folded variable, and those that are deduplicated.
    fn folded(&mut self, input: &LogicalPlan, fold: &Expr) -> Result<(Option<Variable>, Vec<Variable>)> {
        let Expr::AggregateFunction(fold) = fold else { return Err(unexpected(fold)) };
        let (columns, counted) = match input {
            LogicalPlan::Projection(projection) if matches!(*projection.input, LogicalPlan::Distinct(_)) => {
                return self.folded(&projection.input, &Expr::AggregateFunction(fold.clone()));
            }
            LogicalPlan::Distinct(Distinct::All(body)) => self.plan(body).map(|columns| (columns.clone(), columns))?,
            body => (self.plan(body)?, Vec::new()),
        };
        Ok(match read(&fold.params.args[0], Row(input.schema(), &columns))? {
            ir::Expr::Variable(variable) => (Some(variable), counted),
            _ => (None, counted),
        })
    }

    fn filter(&mut self, conjunction: &Expr, row: Row<'_>) -> Result<()> {
        split_conjunction(conjunction).into_iter().try_for_each(|expr| self.predicate(predicate(expr, row)?))
    }

    fn predicate(&mut self, predicate: Predicate) -> Result<()> {
        match predicate {
            Predicate::Compare(comparison, left, right) => self.compare(comparison, &left, &right)?,
            Predicate::Version(hashed) => {
                let hashed = hashed.iter().map(|expr| self.variable(expr)).collect::<Result<_>>()?;
                self.push(Operation::Restrict(hashed));
            }
        }
        Ok(())
    }
}

/// An equality as a condition that a host can test.
fn condition(left: &ir::Expr, right: &ir::Expr, column: impl Fn(&ir::Expr) -> Option<usize>) -> Option<Condition> {
    match (left, right) {
        (ir::Expr::Call(Function::Part(count), hashed, _), ir::Expr::Constant(Value::Int(index), _)) => {
            let columns = hashed.iter().map(column).collect::<Option<_>>()?;
            Some(Condition::Part { columns, part: Part { index: *index as u64, count: *count } })
        }
        (_, ir::Expr::Constant(value, ty)) if *value != Value::Null => {
            Some(Condition::Equal { column: column(left)?, value: value.clone(), ty: ty.clone() })
        }
        _ => None,
    }
}
