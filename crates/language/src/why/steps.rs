//! The rules that can stand in a proof, each with its wording.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::draft::{Draft, Row, atom_phrase, fresh, number};
use super::layout::{Citation, Kind, Leaf, Shape};
use crate::front::wording::{Annotated, Form, Spelling, Wording, WrittenLiteral};
use crate::ir::*;

/// One way to derive a fact.
#[derive(Clone)]
pub struct Step {
    /// Its written atoms have no `_`, so that their rows can be shown whole.
    pub rule: Rule,
    pub wording: Wording,
    pub citation: Option<Citation>,
    pub shape: Shape,
    /// The head's variables whose values come from outside the body.
    pub open: Vec<Variable>,
    pub folding: Option<Folding>,
    /// Whether another step has all its instantiations.
    pub is_special_case: bool,
}

/// What a step folds that gives a relation the aggregates of its heads.
#[derive(Clone)]
pub struct Folding {
    /// The terms of the step that make up a group.
    pub keys: Vec<Term>,
    /// Each relation of rows, with the columns in which those have their group.
    pub rows: Vec<(RelationId, Vec<usize>)>,
}

/// The steps of a program.
pub struct Steps {
    /// By relation. An input has none.
    pub of: HashMap<RelationId, Vec<Step>>,
    /// The relations that only hold rows of tables, parameters and facts.
    inputs: HashSet<RelationId>,
    /// For a relation whose heads have aggregates, the columns that have none.
    pub keys: HashMap<RelationId, Vec<usize>>,
    spellings: Vec<Spelling>,
}

impl Steps {
    pub fn new(annotated: &Annotated, draft: &Draft) -> Steps {
        let program = &draft.program;
        let wordings = annotated.notes.wordings.iter().map(|(origin, wording)| (Arc::as_ptr(origin), wording));
        let wordings: HashMap<_, _> = wordings.collect();
        let inputs = (0..program.relations.len()).collect();
        let mut steps =
            Steps { of: HashMap::new(), inputs, keys: HashMap::new(), spellings: annotated.spellings.clone() };
        for rule in annotated.rules.iter().filter(|rule| !rule.deletes) {
            let relation = rule.head.relation;
            let step = match (rule.origin.cause, wordings.get(&Arc::as_ptr(&rule.origin))) {
                (Cause::Table | Cause::Parameter | Cause::Facts, _) => {
                    steps.of.entry(relation).or_default().push(Step::new(
                        rule.clone(),
                        Wording::default(),
                        Shape::Input,
                    ));
                    continue;
                }
                (Cause::Equivalence, _) => Some(steps.equivalence(program, rule)),
                (_, Some(&wording)) => written(program, rule, wording),
                _ => None,
            };
            if let Some(Step { shape: Shape::HeadRow, wording, .. }) = &step {
                steps.keys.insert(program.written_relation(relation), wording.keys());
            }
            steps.extend(relation, Vec::from_iter(step));
        }
        for step in steps.of.entry(annotated.asked).or_default() {
            step.shape = Shape::Same;
            step.wording.body.retain(|literal| matches!(literal.form, Form::Atom(_)));
        }
        for steps in steps.of.values_mut() {
            steps.iter_mut().for_each(|step| step.fill_wildcards(draft));
            // The relation is its own evidence for a fact that nothing else can have given.
            if let [only @ Step { folding: Some(_), .. }] = &mut steps[..] {
                only.rule.body.clear();
                only.open = only.rule.head.variables().collect();
            }
        }
        steps
    }

    /// Adds steps to a relation, which is then no input.
    pub fn extend(&mut self, relation: RelationId, steps: Vec<Step>) {
        self.inputs.remove(&relation);
        self.of.entry(relation).or_default().extend(steps);
    }

    /// Whether its facts need no proof.
    pub fn is_input(&self, relation: RelationId) -> bool {
        self.inputs.contains(&relation)
    }

    /// The step's atoms that need proofs, each after its place in the body.
    pub fn premises<'s>(&'s self, step: &'s Step) -> impl Iterator<Item = (usize, &'s Atom)> {
        step.atoms().filter(|(_, atom)| !self.is_input(atom.relation))
    }

    /// `start` and the relations of its premises, and so on below those that it `passes`.
    pub fn reached(&self, start: RelationId, passes: impl Fn(RelationId) -> bool) -> BTreeSet<RelationId> {
        let mut reached = BTreeSet::from([start]);
        let mut waiting = vec![start];
        while let Some(relation) = waiting.pop() {
            let own = self.of.get(&relation).filter(|_| passes(relation)).into_iter().flatten();
            let premises = own.flat_map(|step| self.premises(step)).map(|(_, atom)| atom.relation);
            waiting.extend(premises.filter(|&premise| reached.insert(premise)));
        }
        reached
    }

    /// The variables in the columns that the step's atoms have beyond the written ones, each after its atom's place.
    pub fn unwritten(&self, program: &Program, step: &Step) -> Vec<(usize, Variable)> {
        let mut found = Vec::new();
        for (place, atom) in step.atoms() {
            let terms = &atom.terms[self.arity(program, atom.relation)..];
            found.extend(terms.iter().filter_map(Term::variable).map(|variable| (place, variable)));
        }
        found
    }

    /// The name of the written relation that this one serves, as a program spells it.
    pub fn name(&self, program: &Program, relation: RelationId) -> &str {
        &self.spellings[program.written_relation(relation)].name
    }

    /// The number of arguments that a program gives the written relation that this one serves.
    pub fn arity(&self, program: &Program, relation: RelationId) -> usize {
        let written = program.written_relation(relation);
        program.relations[written].columns.len() - self.spellings[written].unwritten
    }

    /// The step of a rule that nobody wrote, and that has only atoms.
    pub fn of_atoms(&self, program: &Program, rule: Rule, shape: Shape) -> Step {
        let literal = |(place, atom): (usize, &Atom)| WrittenLiteral {
            form: Form::Atom(Vec::new()),
            phrase: atom_phrase(self.name(program, atom.relation), atom),
            places: vec![place],
        };
        let body = rule.positive_atoms().enumerate().map(literal).collect();
        Step::new(rule, Wording { body, ..Wording::default() }, shape)
    }

    /// A step of the closure of an `eqrel`, which cites the declaration.
    fn equivalence(&self, program: &Program, rule: &Rule) -> Step {
        let is_copy = matches!(&rule.body[..], [Literal::Atom(only)] if only.terms == rule.head.terms);
        let mut step = self.of_atoms(program, rule.clone(), if is_copy { Shape::Same } else { Shape::Derived });
        let columns = program.relations[program.written_relation(rule.head.relation)].columns.iter();
        let columns = columns.map(|column| format!("{}: {}", column.name, program.show_type(&column.ty.widest())));
        let text =
            format!(".decl {}({}) eqrel", self.name(program, rule.head.relation), Vec::from_iter(columns).join(", "));
        step.citation = citation(rule, text.into());
        step
    }
}

/// The literal without a proof, unless it is not worth showing.
pub fn leaf(draft: &Draft, steps: &Steps, step: &Step, literal: &WrittenLiteral, row: &mut Row) -> Option<Leaf> {
    if let Some(atom) = step.atom(literal) {
        let kind = if steps.is_input(atom.relation) { Kind::Input } else { Kind::Derived };
        let terms = &atom.terms[..steps.arity(&draft.program, atom.relation)];
        let text = row.atom(steps.name(&draft.program, atom.relation), terms, &draft.types(atom.relation));
        return Some(Leaf { kind, text });
    }
    let kind = match literal.form {
        Form::Negation => Kind::Absent,
        Form::Aggregate(_) => Kind::Aggregate,
        Form::Test => Kind::Test,
        Form::Atom(_) | Form::Link => return None,
    };
    Some(Leaf { kind, text: row.phrase(&literal.phrase, &HashMap::new()) })
}

/// The step of a rule that comes from a written one. The aggregates of a head add some that have none.
fn written(program: &Program, rule: &Rule, wording: &Wording) -> Option<Step> {
    let role = |relation: RelationId| program.relations[relation].purpose.as_ref().map(|purpose| &purpose.role);
    let rows = rule.atoms().into_iter().map(|atom| atom.relation).find(|&read| role(read) == Some(&Role::Rows));
    let shape = match role(rule.head.relation) {
        Some(Role::Groups) => return None,
        Some(Role::Rows) => Shape::HeadRow,
        _ if wording.body.is_empty() && rows.is_none() => Shape::Input,
        _ => Shape::Derived,
    };
    let mut step = Step::new(rule.clone(), wording.clone(), shape);
    if let Some(rows) = rows {
        step.fold(&[rows]);
    }
    step.citation = citation(rule, wording.text.clone());
    step.drop_volatile();
    Some(step)
}

fn citation(rule: &Rule, text: Arc<str>) -> Option<Citation> {
    rule.origin.position.as_ref().map(|place| Citation { text, line: place.line })
}

impl Step {
    pub fn new(rule: Rule, wording: Wording, shape: Shape) -> Step {
        Step { rule, wording, citation: None, shape, open: Vec::new(), folding: None, is_special_case: false }
    }

    /// Makes it the step that folds the rows of these relations, which start with the columns of its head.
    pub fn fold(&mut self, rows: &[RelationId]) {
        let columns = self.wording.keys();
        let keys = columns.iter().map(|&column| self.rule.head.terms[column].clone()).collect();
        self.folding = Some(Folding { keys, rows: rows.iter().map(|&rows| (rows, columns.clone())).collect() });
        self.wording.body.clear();
    }

    /// The written atoms, each after its place in the body.
    pub fn atoms(&self) -> impl Iterator<Item = (usize, &Atom)> {
        self.wording.body.iter().filter_map(|literal| Some((*literal.places.first()?, self.atom(literal)?)))
    }

    /// The atom that a written literal is, if it is a positive one.
    pub fn atom(&self, literal: &WrittenLiteral) -> Option<&Atom> {
        match (&literal.form, &self.rule.body[*literal.places.first()?]) {
            (Form::Atom(_), Literal::Atom(atom)) => Some(atom),
            _ => None,
        }
    }

    /// What the step adds to the height of its premises.
    pub fn rise(&self) -> usize {
        usize::from(self.shape == Shape::Derived)
    }

    /// Gives each `_` of the written atoms a variable, and each constant that a row may hold in another form.
    pub fn fill_wildcards(&mut self, draft: &Draft) {
        let atoms: Vec<_> = self.atoms().map(|(place, atom)| (place, atom.clone())).collect();
        for (place, mut atom) in atoms {
            for (term, ty) in atom.terms.iter_mut().zip(draft.types(atom.relation)) {
                if !matches!(term, Term::Any | Term::Constant(Value::Float(_) | Value::Interval { .. })) {
                    continue;
                }
                let variable = fresh(&mut self.rule, ty.clone());
                if let Term::Constant(value) = std::mem::replace(term, Term::Variable(variable)) {
                    let same = Literal::Compare(Comparison::Equal, Expr::Variable(variable), Expr::Constant(value, ty));
                    self.rule.body.push(same);
                }
            }
            self.rule.body[place] = Literal::Atom(atom);
        }
    }

    /// A call of `autoinc()` gives another value when the rule is traced. So the fact's own value takes its place,
    /// and a literal that needs one that the fact does not have is taken to hold.
    fn drop_volatile(&mut self) {
        if self.rule.order_dependence().is_none() {
            return;
        }
        let always = Literal::Compare(Comparison::Equal, number(0), number(0));
        let mut lost = HashSet::new();
        for place in 0..self.rule.body.len() {
            let literal = &self.rule.body[place];
            let is_volatile =
                self.rule.excerpt(self.rule.head.clone(), vec![literal.clone()]).order_dependence().is_some();
            if is_volatile || literal.reads().iter().any(|variable| lost.contains(variable)) {
                for variable in std::mem::replace(&mut self.rule.body[place], always.clone()).binds() {
                    if self.rule.head.variables().any(|shown| shown == variable) {
                        self.open.push(variable);
                    } else {
                        lost.insert(variable);
                    }
                }
            }
        }
    }
}
