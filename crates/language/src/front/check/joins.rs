//! Lowers the positive atoms of a body.
//!
//! A variable has the type that holds all the columns where it stands. Columns of one type share a
//! lowered variable, and an equality ties those of other types to it.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::body::{Breadth, Lowerer, Task};
use super::coercion::Typed;
use super::flat::{self, Item, Kind, Node, Var};
use super::records::ground;
use super::typing::{Certainty, Typing, breadth, combine};
use crate::Code;
use crate::front::source::{Fallible, fault};
use crate::ir::{Atom, Column, Comparison, Literal, Term, Type, Value, Variable};

/// What the atoms of one body have said so far.
#[derive(Default)]
struct Joins<'a> {
    /// For each variable that they bind, a lowered one for each type of column, and where that first stands.
    columns: BTreeMap<Var, Vec<(Variable, &'a Node)>>,
    /// The arguments in columns that hold only NULL.
    on_null: Vec<&'a Node>,
    /// Pairs of variables that an equality joins.
    partners: HashMap<Var, Var>,
    /// The lowered variables that stand for such a pair.
    merged: HashSet<Variable>,
}

impl<'a> Lowerer<'a> {
    /// Lowers the atoms, and returns the other items but for the equalities that have become joins.
    pub fn join(
        &mut self,
        atoms: impl Iterator<Item = &'a flat::Atom>,
        mut others: Vec<&'a Item>,
    ) -> Fallible<Vec<&'a Item>> {
        let mut joins = Joins::default();
        for (left, right) in others.iter().filter_map(|item| equal_variables(item)) {
            joins.partners.extend([(left, right), (right, left)]);
        }
        for atom in atoms {
            let terms = (0..atom.arguments.len()).map(|index| self.argument(atom, index, &mut joins));
            let terms = terms.collect::<Fallible<_>>()?;
            self.literals.push(Literal::Atom(Atom { relation: atom.relation, terms }));
        }
        for (written, columns) in joins.columns {
            self.settle(written, &columns);
        }
        for node in joins.on_null {
            match node.variable().filter(|_| self.is_unbound(node)) {
                Some(written) => self.bind_null(written),
                None => self.match_nothing(node),
            }
        }
        let lowered = |written: Var| self.bound[written].map(|binding| binding.variable);
        let is_join = |(left, right)| {
            lowered(left) == lowered(right) && lowered(left).is_some_and(|variable| joins.merged.contains(&variable))
        };
        others.retain(|item| !equal_variables(item).is_some_and(is_join));
        Ok(others)
    }

    /// The typing of a column that an atom reads.
    pub fn column(&self, atom: &flat::Atom, index: usize) -> Fallible<Typing> {
        let relation = &self.schema.program.relations[atom.relation];
        let Column { name, ty } = &relation.columns[index];
        let node = &atom.arguments[index];
        let is_unused = matches!(node.kind, Kind::Any) || node.variable().is_some_and(|one| self.uses[one] == 1);
        if ty.is_unsupported() && !is_unused {
            let message = format!("the column `{name}` of `{}` has the unsupported type {ty}", relation.name);
            return Err(fault(node.span, message).help("leave it out, or convert it in a view"));
        }
        let typing = self.schema.typing(atom.relation, index);
        // A subsumption names every column of the fact that it removes.
        let is_named = self.rule.deletes && atom.relation == self.rule.head.relation;
        Ok(if is_named && typing.is_unknown() { Typing::firm(typing.ty) } else { typing })
    }

    /// The value that a column must hold to equal the node, if that is made of constants that fit.
    pub fn constant_in(&self, node: &Node, column: &Typing) -> Option<Value> {
        Some(match ground(node, &column.ty, &self.schema.program.composites)? {
            Value::Float(value) if column.certainty == Certainty::Single => Value::Float((value as f32).into()),
            value => value,
        })
    }

    fn argument(&mut self, atom: &'a flat::Atom, index: usize, joins: &mut Joins<'a>) -> Fallible<Term> {
        let node = &atom.arguments[index];
        let column = self.column(atom, index)?;
        if node.is_null() {
            let never = fault(node.span, "NULL matches nothing, so this atom never holds").code(Code::Rule);
            return Err(never.help("test a variable with `x is null`; if `null` is meant as a variable, rename it"));
        }
        if self.is_ignored(node) {
            return Ok(Term::Any);
        }
        if column.is_unknown() {
            joins.on_null.push(node);
            return Ok(Term::Any);
        }
        let Some(written) = node.variable() else {
            return Ok(self.constant_in(node, &column).map_or_else(|| self.matched(node, column), Term::Constant));
        };
        Ok(match self.bound[written] {
            Some(outer) if self.typed(outer.variable).typing.is_like(&column) => Term::Variable(outer.variable),
            Some(_) => self.matched(node, column),
            None => Term::Variable(self.column_variable(written, node, column, joins)),
        })
    }

    /// The term for an argument that is compared with its column, or takes that apart.
    fn matched(&mut self, node: &'a Node, column: Typing) -> Term {
        let variable = self.fresh(column);
        self.scope.tasks.push(Task::Match(variable, node, Comparison::Equal));
        if node.find(&|node| self.is_ignored(node)).is_some() {
            self.scope.loose.push(variable);
        }
        Term::Variable(variable)
    }

    /// The lowered variable for a written one in a column of this typing.
    fn column_variable(&mut self, written: Var, node: &'a Node, column: Typing, joins: &mut Joins<'a>) -> Variable {
        let like_column = |written: Var| {
            let outer = self.bound[written].map(|binding| binding.variable);
            let own = joins.columns.get(&written).into_iter().flatten().map(|(variable, _)| *variable);
            outer.into_iter().chain(own).find(|variable| self.typed(*variable).typing.is_like(&column))
        };
        if let Some(variable) = like_column(written) {
            let both = self.typed(variable).typing.compared(&column);
            self.traits[variable].certainty = both.map_or(Certainty::Firm, |both| both.certainty);
            return variable;
        }
        // Each of two equal variables keeps its own value where equal values can differ, as 0.0 and -0.0 do.
        let can_merge = !matches!(column.ty, Type::Float64 | Type::Interval | Type::Composite(_) | Type::Other(_));
        let partner = joins.partners.get(&written).and_then(|partner| like_column(*partner));
        let partner = partner.filter(|variable| can_merge && self.traits[*variable].certainty == column.certainty);
        joins.merged.extend(partner);
        let variable = partner.unwrap_or_else(|| self.fresh(column));
        joins.columns.entry(written).or_default().push((variable, node));
        variable
    }

    /// Binds a variable, now that all its columns are known.
    fn settle(&mut self, written: Var, columns: &[(Variable, &'a Node)]) {
        let values: Vec<Typed> = columns.iter().map(|(variable, _)| self.typed(*variable)).collect();
        let narrowest = (0..values.len()).min_by_key(|&index| breadth(values[index].ty())).unwrap_or(0);
        // If they clash, the comparison with the first says so.
        let typing = match (combine(values.iter().map(|value| &value.typing), Typing::compared), self.breadth) {
            (None, _) => values[0].typing.clone(),
            (Some(_), Breadth::Narrowest) => values[narrowest].typing.clone(),
            (Some(common), Breadth::Common(_)) => common,
        };
        let leader = values.iter().position(|value| value.typing.is_like(&typing)).unwrap_or(narrowest);
        let value = Typed { expr: values[leader].clone().widened(&typing), typing };
        let variable = self.variable(value.clone());
        self.traits[variable].certainty = value.typing.certainty;
        self.bind(written, self.typed(variable));
        let Some(binding) = &mut self.bound[written] else { return };
        binding.is_from_column = true;
        if binding.variable != columns[narrowest].0 {
            self.traits[binding.variable].narrowest = Some(columns[narrowest].0);
        }
        let others = columns.iter().enumerate().filter(|(index, _)| *index != leader);
        self.scope.tasks.extend(others.map(|(_, &(variable, node))| Task::Match(variable, node, Comparison::Equal)));
    }
}

fn equal_variables(item: &Item) -> Option<(Var, Var)> {
    let Item::Compare(Comparison::Equal, [left, right]) = item else { return None };
    left.variable().zip(right.variable())
}
