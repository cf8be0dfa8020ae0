//! From clauses to flat rules: resolves names, and lifts aggregates and ranges out of expressions.

use std::collections::HashMap;
use std::rc::Rc;

use super::flat::{Aggregate, Atom, Item, Kind, Node, Rule, Standing, Var, Variables};
use super::schema::{Schema, position};
use super::scoping::{self, Scoper};
use crate::Code;
use crate::front::limits::Budget;
use crate::front::scopes::ScopeId;
use crate::front::source::{Fallible, Span, counted, fault, listed};
use crate::front::syntax::{self, Constant, Expr, ExprKind, Formula, HeadFold, Visited};
use crate::front::unit::Unit;
use crate::ir::{Comparison, Fold, RelationId};

/// The rules of every clause.
///
/// `inline` is only a hint, unless the relation's rules leave variables for their callers to bind.
/// Those relations are replaced by their rules where they are used, and have none of their own.
pub fn flatten(unit: &Unit, schema: &Schema, goals: &[RelationId], budget: &mut Budget) -> Fallible<Vec<Rule>> {
    let mut inlined = vec![false; unit.relations.len()];
    let may_inline = |id: &usize| unit.relations[*id].inline && !unit.relations[*id].is_input() && !goals.contains(id);
    let mut candidates: Vec<_> = (0..inlined.len()).filter(may_inline).collect();
    loop {
        let mut whole = Vec::new();
        for &id in &candidates {
            for &(clause, _) in &unit.relations[id].heads {
                for rule in Flattener::new(unit, schema, &inlined, budget).clause(clause)? {
                    inlined[id] |= rule.head.relation == id && !scoping::is_safe(&rule, budget)?;
                }
            }
            whole.extend((!inlined[id]).then_some(id));
        }
        if std::mem::replace(&mut candidates, whole).len() == candidates.len() {
            break;
        }
    }
    let mut rules = Vec::with_capacity(unit.clauses.len());
    for clause in 0..unit.clauses.len() {
        rules.append(&mut Flattener::new(unit, schema, &inlined, budget).clause(clause)?);
    }
    Ok(rules)
}

/// Which wildcards of positive atoms become variables, so that they tell instantiations apart.
#[derive(Clone, Copy, PartialEq)]
pub enum Counting {
    None,
    All,
    /// Soufflé first projects some bodies onto their named variables. Atoms that are written as in
    /// Soufflé follow it.
    AllButSouffles,
}

pub struct Flattener<'a> {
    pub unit: &'a Unit,
    schema: &'a Schema,
    pub inlined: &'a [bool],
    pub budget: &'a mut Budget,
    pub scope: ScopeId,
    pub by_name: HashMap<&'a str, Var>,
    pub variables: Variables,
    /// The aggregates and ranges of the literal being read.
    pub lifted: Vec<Item>,
    pub counting: Counting,
    /// Of what the current literal is the first to bind: existential under a negation, or in an inlined rule.
    pub standing: Standing,
    pub in_aggregate: bool,
    /// Of formulas and expressions, through inlined relations.
    pub depth: usize,
    pub span: Span,
}

impl<'a> Flattener<'a> {
    fn new(unit: &'a Unit, schema: &'a Schema, inlined: &'a [bool], budget: &'a mut Budget) -> Self {
        Flattener {
            unit,
            schema,
            inlined,
            budget,
            scope: 0,
            by_name: HashMap::new(),
            variables: Variables::default(),
            lifted: Vec::new(),
            counting: Counting::None,
            standing: Standing::Counted,
            in_aggregate: false,
            depth: 0,
            span: Span::default(),
        }
    }

    fn clause(mut self, index: usize) -> Fallible<Vec<Rule>> {
        let (scope, clause) = &self.unit.clauses[index];
        self.scope = *scope;
        self.span = clause.span;
        let mut rules = Vec::new();
        for head in &clause.heads {
            let relation = match self.unit.query.filter(|_| index + 1 == self.unit.clauses.len()) {
                Some(query) => query,
                None => self.unit.require(self.scope, &head.name)?,
            };
            if self.inlined[relation] {
                continue;
            }
            let mut folds = Vec::new();
            let mut start = Vec::new();
            let head = match &clause.dominating {
                None => self.head(head, relation, &mut folds)?,
                Some(dominating) => {
                    if self.unit.find(self.scope, &dominating.name) != Some(relation) {
                        return Err(
                            fault(dominating.span, "both sides of `<=` must be the same relation").code(Code::Rule)
                        );
                    }
                    let dominated = self.atom(head, relation, Counting::All)?;
                    start = vec![
                        Item::Atom(dominated.clone()),
                        Item::Atom(self.atom(dominating, relation, Counting::All)?),
                    ];
                    dominated
                }
            };
            start.append(&mut self.lifted);
            let deletes = clause.dominating.is_some();
            let counts = folds.iter().any(|(_, fold)| fold.counts_instantiations()) || clause.calls("autoinc");
            self.counting = if counts { Counting::All } else { Counting::None };
            let bodies = self.formula(&clause.body, true)?;
            for mut body in self.product(vec![start], bodies)? {
                Scoper { variables: &mut self.variables, budget: self.budget }.rule(&head, &mut body)?;
                let head_size: usize = head.arguments.iter().map(Node::size).sum();
                self.budget.spend(head_size + self.variables.names.len() / 16, self.span)?;
                rules.push(Rule {
                    head: head.clone(),
                    folds: folds.clone(),
                    body,
                    variables: Rc::default(),
                    deletes,
                    counts,
                    clause: index,
                    span: clause.span,
                });
            }
        }
        let variables = Rc::new(self.variables);
        rules.iter_mut().for_each(|rule| rule.variables = variables.clone());
        Ok(rules)
    }

    /// The arguments by column.
    pub fn arrange(&mut self, atom: &'a syntax::Atom, relation: RelationId) -> Fallible<Vec<Option<&'a Expr>>> {
        let columns = &self.schema.program.relations[relation].columns;
        let columns = &columns[..columns.len() - usize::from(self.unit.relations[relation].bag.is_some())];
        let names = || columns.iter().map(|column| column.name.as_str());
        let name = &atom.name.text;
        let given = atom.arguments.len();
        self.budget.spend(columns.len() * (1 + atom.labels.len() / 32), atom.span)?;
        if given > columns.len() || given < columns.len() && atom.labels.is_empty() {
            let has = counted(columns.len(), "column");
            let gives = counted(given, "argument");
            let wrong = fault(atom.span, format!("wrong arity: `{name}` has {has}, but is used with {gives}"))
                .code(Code::Arity);
            let Some(first) = names().next() else { return Err(wrong) };
            return Err(wrong
                .help(format!("its columns are {}; to use some, name them: `{name}({first}: x)`", listed(names()))));
        }
        let (by_position, by_name) = atom.arguments.split_at(given - atom.labels.len());
        let mut arguments: Vec<_> = by_position.iter().map(Some).collect();
        arguments.resize(columns.len(), None);
        for (label, argument) in atom.labels.iter().zip(by_name) {
            let Some(column) = position(columns, &label.text) else {
                let unknown =
                    fault(label.span, format!("`{name}` has no column `{}`", label.text)).code(Code::UnknownName);
                return Err(unknown.help(format!("its columns are {}", listed(names()))).suggest(&label.text, names()));
            };
            if arguments[column].replace(argument).is_some() {
                return Err(fault(label.span, format!("the column `{}` is given twice", label.text)).code(Code::Rule));
            }
        }
        Ok(arguments)
    }

    fn head(
        &mut self,
        atom: &'a syntax::Atom,
        relation: RelationId,
        folds: &mut Vec<(usize, HeadFold)>,
    ) -> Fallible<Atom> {
        let mut arguments = Vec::with_capacity(atom.arguments.len());
        for (column, argument) in self.arrange(atom, relation)?.into_iter().enumerate() {
            let Some(argument) = argument else {
                let missing = &self.schema.program.relations[relation].columns[column].name;
                return Err(
                    fault(atom.span, format!("this head has no value for the column `{missing}`")).code(Code::Arity)
                );
            };
            let fold = argument.head_fold();
            folds.extend(fold.clone().map(|fold| (column, fold)));
            arguments.push(match (&fold, argument.arguments.first()) {
                (None, _) => self.node(argument)?,
                (_, Some(value))
                    if fold != Some(HeadFold::Plain(Fold::Count)) || !matches!(value.kind, ExprKind::Wildcard) =>
                {
                    self.node(value)?
                }
                _ => Node::leaf(Kind::Constant(Constant::Integer(false, 1)), argument.span),
            });
        }
        for (column, fold) in folds.iter() {
            let HeadFold::Arg(beside) = fold else { continue };
            let is_rival = |(_, other): &(usize, HeadFold)| matches!(other, HeadFold::Arg(other) if other != beside);
            if folds.iter().filter(|(_, other)| *other == HeadFold::Plain(*beside)).count() != 1
                || folds.iter().any(is_rival)
            {
                let name = beside.name();
                let message =
                    format!("`arg_{name}` needs exactly one `{name}` beside it, and a head has only one best row");
                return Err(fault(arguments[*column].span, message)
                    .code(Code::Rule)
                    .help(format!("write `best(key, {name}(cost), arg_{name}(x))`")));
            }
        }
        Ok(Atom { relation, arguments, span: atom.span })
    }

    pub fn atom(&mut self, atom: &'a syntax::Atom, relation: RelationId, counting: Counting) -> Fallible<Atom> {
        let as_in_souffle = atom.labels.is_empty() && self.unit.relations[relation].declared.is_some();
        let counts = counting == Counting::All || counting == Counting::AllButSouffles && !as_in_souffle;
        let mut arguments = Vec::new();
        for argument in self.arrange(atom, relation)? {
            let mut node = argument.map_or(Ok(Node::leaf(Kind::Any, atom.span)), |argument| self.node(argument))?;
            if counts && self.standing == Standing::Counted {
                self.name_wildcards(&mut node, Standing::Counted);
            }
            arguments.push(node);
        }
        if self.unit.relations[relation].bag.is_some() {
            let mut copy = Node::leaf(Kind::Any, atom.span);
            if counting != Counting::None && self.standing == Standing::Counted {
                self.name_wildcards(&mut copy, Standing::Counted);
            }
            arguments.push(copy);
        }
        Ok(Atom { relation, arguments, span: atom.span })
    }

    pub fn name_wildcards(&mut self, node: &mut Node, standing: Standing) {
        if matches!(node.kind, Kind::Any) {
            node.kind = Kind::Variable(self.variables.add("_", standing));
        }
        node.arguments.iter_mut().for_each(|argument| self.name_wildcards(argument, standing));
    }

    pub fn nodes(&mut self, exprs: &'a [Expr]) -> Fallible<Vec<Node>> {
        let mut nodes = Vec::with_capacity(exprs.len());
        for expr in exprs {
            nodes.push(self.node(expr)?);
        }
        Ok(nodes)
    }

    pub fn node(&mut self, expr: &'a Expr) -> Fallible<Node> {
        self.depth += 1;
        let kind = self.kind(expr)?;
        let arguments = if matches!(kind, Kind::Variable(_)) { Vec::new() } else { self.nodes(&expr.arguments)? };
        self.depth -= 1;
        Ok(Node { kind, arguments, span: expr.span })
    }

    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    fn kind(&mut self, expr: &'a Expr) -> Fallible<Kind> {
        self.budget.spend(1, self.span)?;
        let Unit { types, scopes, .. } = self.unit;
        Ok(match &expr.kind {
            ExprKind::Variable(name) => {
                let variable = *self.by_name.entry(name).or_insert_with(|| self.variables.add(name, self.standing));
                if self.standing == Standing::Counted {
                    self.variables.standings[variable] = Standing::Counted;
                }
                Kind::Variable(variable)
            }
            ExprKind::Wildcard => Kind::Any,
            ExprKind::Constant(constant) => Kind::Constant(constant.clone()),
            ExprKind::Operator(function) => Kind::Operator(function.clone()),
            ExprKind::Record => Kind::Record,
            ExprKind::As(name) => Kind::As(types.find(name, self.scope, scopes)?),
            ExprKind::Cast(name) => Kind::Cast(types.find_for_cast(name, self.scope, scopes)?),
            ExprKind::Sql(form) => Kind::Sql(*form),
            ExprKind::Branch(name) => {
                let (composite, constructor) = types.branch(name, self.scope, scopes)?;
                Kind::Branch(composite, constructor)
            }
            ExprKind::Call(name) if name == "range" && !self.unit.is_users(name) => {
                if !matches!(expr.arguments.len(), 2 | 3) {
                    return Err(
                        fault(expr.span, "`range` takes a start, an end and perhaps a step").code(Code::Function)
                    );
                }
                let variable = self.variables.add("_", self.standing);
                let bounds = self.nodes(&expr.arguments)?;
                self.lifted.push(Item::Range(variable, bounds, expr.span));
                Kind::Variable(variable)
            }
            ExprKind::Call(spelling) => self.callee(spelling)?,
            ExprKind::Aggregate(fold, body) => Kind::Variable(self.aggregate(*fold, body, expr)?),
        })
    }

    pub fn callee(&self, spelling: &str) -> Fallible<Kind> {
        Ok(if self.unit.is_users(spelling) {
            Kind::User(self.unit.user_function(spelling)?.into())
        } else {
            Kind::Call(spelling.trim_start_matches('@').to_ascii_lowercase())
        })
    }

    #[inline(never)]
    fn aggregate(&mut self, fold: Fold, body: &'a Formula, expr: &'a Expr) -> Fallible<Var> {
        let outer_lifted = std::mem::take(&mut self.lifted);
        let outer_standing = std::mem::replace(&mut self.standing, Standing::Counted);
        let was_in_aggregate = std::mem::replace(&mut self.in_aggregate, true);
        let outer_counting = self.counting;
        self.counting = match fold {
            Fold::Min | Fold::Max => Counting::None,
            _ if souffle_projects(body) => Counting::AllButSouffles,
            _ => Counting::All,
        };
        let value = self.nodes(&expr.arguments)?.pop();
        let mut items = std::mem::take(&mut self.lifted);
        let mut alternatives = self.formula(body, true)?;
        if alternatives.len() > 1 {
            let refusal = fault(expr.span, "the body of an aggregate cannot have alternatives").code(Code::Rule);
            return Err(refusal.help("give them a relation of their own, or aggregate in a head"));
        }
        let constant = |value| Node::leaf(Kind::Constant(Constant::Bool(value)), expr.span);
        items.extend(
            alternatives.pop().unwrap_or_else(|| vec![Item::Compare(Comparison::Equal, [true, false].map(constant))]),
        );
        self.lifted = outer_lifted;
        self.standing = outer_standing;
        self.in_aggregate = was_in_aggregate;
        self.counting = outer_counting;
        let result = self.variables.add("_", Standing::Result);
        self.lifted.push(Item::Aggregate(Aggregate {
            result,
            fold,
            value,
            body: items,
            outer: Vec::new(),
            span: expr.span,
        }));
        Ok(result)
    }
}

/// Whether an aggregate's body has several positive atoms, or another aggregate.
pub fn souffle_projects(body: &Formula) -> bool {
    fn atoms(formula: &Formula) -> usize {
        match formula {
            Formula::Atom(atom) => usize::from(!matches!(&*atom.name.text, "match" | "contains")),
            Formula::And(parts) => parts.iter().map(atoms).sum(),
            _ => 0,
        }
    }
    let mut nested = false;
    body.walk(&mut |part| nested |= matches!(part, Visited::Expr(Expr { kind: ExprKind::Aggregate(..), .. })));
    nested || atoms(body) > 1
}
