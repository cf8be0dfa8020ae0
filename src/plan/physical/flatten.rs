//! Optimised logical plans to clauses: the joins of one rule become one multiway join.

use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::logical_plan::{Distinct, Join, TableScan};
use datafusion_expr::utils::split_conjunction;
use datafusion_expr::{Expr, JoinType, LogicalPlan};
use loadshare_language::ir::{self, Column, Comparison, Function, Program, RelationId, Type, Value};
use loadshare_language::parallel::Part;

use super::clause::{Access, Aggregation, Body, Clause, Composing, Operation};
use super::condition::Condition;
use super::expressions::{Predicate, Row, predicate, read, unexpected};
use super::formula::Formula;
use super::fuse::fuse;
use super::numeric::{Number, Numeric, Variable, bits_of};
use super::restate::{elapsed, isolated, mirrored, split_extreme, ticks};
use super::simplify::simplify;
use crate::plan::logical::{Derive, Fixpoint, Generator, Head, Lateral, RelationSource, is_native};
use crate::stack::Check;
use crate::{Result, functions, values_to_arrow};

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
    let outputs = flattener.plan(&rule.input)?;
    let mut clause = Clause {
        head: rule.relation,
        outputs,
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

struct Flattener<'a> {
    program: &'a Program,
    variables: Vec<Column>,
    body: Body,
    /// Inside an aggregate, the variables of the scan of outer bindings.
    outer: Vec<Variable>,
}

impl Flattener<'_> {
    fn fresh(&mut self, name: &str, ty: &Type) -> Variable {
        self.variables.push(Column { name: name.to_owned(), ty: ty.clone() });
        self.variables.len() - 1
    }

    fn push(&mut self, operation: Operation) {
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

    fn compare(&mut self, comparison: Comparison, left: &ir::Expr, right: &ir::Expr) -> Result<()> {
        use Comparison::{Distinct, Equal, NotEqual, Same};
        use ir::Expr::{Constant, Variable};
        if let (Distinct, value, Constant(Value::Null, _)) | (Distinct, Constant(Value::Null, _), value) =
            (comparison, left, right)
        {
            let variable = self.variable(value)?;
            self.push(Operation::NotNull(variable));
            return Ok(());
        }
        if let Some(pairs) = split_extreme(comparison, left, right, &self.variables) {
            return pairs.into_iter().try_for_each(|[left, right]| self.compare(comparison, left, right));
        }
        let on_words = matches!(
            (comparison, left, right),
            (Same | Distinct, ..)
                | (Equal | NotEqual, Variable(_), Variable(_))
                | (Equal, Variable(_), Constant(..))
                | (Equal, Constant(..), Variable(_))
        );
        if let Some(kind) = Number::of(left.ty(&self.variables)).filter(|_| !on_words) {
            let left = self.compared(left)?;
            let right = self.compared(right)?;
            self.push(Operation::Test { comparison, kind, left, right });
            return Ok(());
        }
        if !on_words && self.compare_difference(comparison, left, right)? {
            return Ok(());
        }
        let left = self.variable(left)?;
        let right = self.variable(right)?;
        if !matches!(comparison, Same | Distinct) {
            self.body.operations.extend([left, right].map(Operation::NotNull));
        }
        self.push(match comparison {
            Equal | Same | NotEqual | Distinct => {
                Operation::Same { left, right, expected: matches!(comparison, Equal | Same) }
            }
            _ => Operation::Order { comparison, left, right },
        });
        Ok(())
    }

    /// Adds what lets an index serve a comparison of a difference with a constant. Returns whether that is all of it.
    fn compare_difference(&mut self, comparison: Comparison, left: &ir::Expr, right: &ir::Expr) -> Result<bool> {
        for (comparison, difference, limit) in [(comparison, left, right), (mirrored(comparison), right, left)] {
            if let Some((ends, ty)) = elapsed(difference, &self.variables)
                && let Some(ticks) = ticks(limit, &ty)
            {
                let left = self.gap(ends)?;
                self.push(Operation::Test {
                    comparison,
                    kind: Number::Signed,
                    left,
                    right: Numeric::Constant(ticks as u64),
                });
                return Ok(true);
            }
            let read = difference.variables();
            if !self.body.atoms.iter().any(|atom| read.iter().all(|&variable| atom.has(variable))) {
                for (comparison, left, right) in isolated(comparison, difference, limit, &self.variables) {
                    self.compare(comparison, &left, &right)?;
                }
            }
        }
        Ok(false)
    }

    fn gap(&mut self, ends: &[ir::Expr]) -> Result<Numeric> {
        Ok(Numeric::Gap(Box::new([self.compared(&ends[0])?, self.compared(&ends[1])?])))
    }

    /// A side of a comparison. There the engine also subtracts dates itself, and takes the earlier or later of two.
    fn compared(&mut self, expr: &ir::Expr) -> Result<Numeric> {
        let ir::Expr::Call(function, arguments, ty) = expr else { return self.numeric(expr) };
        let is_uniform = arguments.iter().all(|argument| argument.ty(&self.variables) == ty);
        match (function, ty) {
            (_, Type::Int64) if elapsed(expr, &self.variables).is_some() => self.gap(arguments),
            (Function::Sql(name), Type::Int64) if name == "abs" && is_uniform => {
                Ok(Numeric::Abs(Number::Signed, self.compared(&arguments[0])?.into()))
            }
            (Function::Min | Function::Max, Type::Date | Type::Time(_) | Type::Timestamp { .. }) if is_uniform => {
                let operands = arguments.iter().map(|argument| self.compared(argument)).collect::<Result<_>>()?;
                Ok(Numeric::Apply(function.clone(), Number::Signed, operands))
            }
            _ => self.numeric(expr),
        }
    }

    /// A variable that holds the expression's value.
    fn variable(&mut self, expr: &ir::Expr) -> Result<Variable> {
        let (function, arguments, ty) = match expr {
            ir::Expr::Variable(variable) => return Ok(*variable),
            ir::Expr::Constant(value, ty) => {
                let target = self.fresh("constant", ty);
                self.push(Operation::Constant { target, value: value.clone(), index: 0 });
                return Ok(target);
            }
            ir::Expr::Call(function, arguments, ty) => (function, arguments, ty),
        };
        let target = self.fresh("value", ty);
        if let Some(value) = self.native(function, arguments, ty)? {
            self.push(Operation::Compute { target, value });
            return Ok(target);
        }
        let types: Vec<_> = arguments.iter().map(|argument| argument.ty(&self.variables).clone()).collect();
        let composing = match (function, &types[..], ty) {
            (Function::Construct(constructor), ..) => Composing::Construct(*constructor),
            (Function::Cast, [Type::Composite(_)], _) => Composing::Format,
            (Function::Cast, _, Type::Composite(_)) => Composing::Parse,
            _ => {
                let operands = arguments.iter().map(|argument| self.operand(argument)).collect::<Result<_>>()?;
                let formula = Formula::Call(functions::scalar(function, &types, ty)?, operands, ty.clone());
                self.push(Operation::Call { target, formula });
                return Ok(target);
            }
        };
        let arguments = arguments.iter().map(|argument| self.variable(argument)).collect::<Result<_>>()?;
        self.push(Operation::Compose { target, composing, arguments });
        Ok(target)
    }

    /// An argument of a function over Arrow arrays.
    fn operand(&mut self, argument: &ir::Expr) -> Result<Formula> {
        match argument {
            ir::Expr::Constant(value, ty) if !matches!(ty, Type::Composite(_)) => {
                let array = values_to_arrow(std::slice::from_ref(value), ty)?;
                Ok(Formula::Constant(ScalarValue::try_from_array(&array, 0)?))
            }
            _ => self.variable(argument).map(Formula::Variable),
        }
    }

    fn numeric(&mut self, expr: &ir::Expr) -> Result<Numeric> {
        let native = match expr {
            ir::Expr::Constant(value, _) => Some(bits_of(value).map_or(Numeric::Null, Numeric::Constant)),
            ir::Expr::Call(function, arguments, ty) => self.native(function, arguments, ty)?,
            ir::Expr::Variable(_) => None,
        };
        native.map_or_else(|| self.variable(expr).map(Numeric::Variable), Ok)
    }

    /// The call as one of the engine's own numeric operators, if it is one.
    fn native(&mut self, function: &Function, arguments: &[ir::Expr], ty: &Type) -> Result<Option<Numeric>> {
        let Some(kind) = Number::of(ty).filter(|_| is_native(ty)) else { return Ok(None) };
        let first = arguments.first().map(|argument| argument.ty(&self.variables).clone()).unwrap_or(Type::Text);
        Ok(Some(match (function, Number::of(&first)) {
            (Function::Autoinc, _) => Numeric::Autoinc,
            (Function::Iteration, _) => Numeric::Iteration,
            (Function::Ord, Some(_)) => self.numeric(&arguments[0])?,
            (Function::Ord, None) => Numeric::Ord(self.variable(&arguments[0])?),
            (Function::Cast, Some(from)) if is_native(&first) => {
                Numeric::Cast(from, kind, self.numeric(&arguments[0])?.into())
            }
            (Function::Sql(name), _) if name == "abs" && first == *ty && kind != Number::Unsigned => {
                Numeric::Abs(kind, self.numeric(&arguments[0])?.into())
            }
            (Function::Cast | Function::Part(_) | Function::Sql(_), _) => return Ok(None),
            _ if arguments.iter().any(|argument| argument.ty(&self.variables) != ty) => return Ok(None),
            _ => {
                let operands = arguments.iter().map(|argument| self.numeric(argument)).collect::<Result<_>>()?;
                Numeric::Apply(function.clone(), kind, operands)
            }
        }))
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
