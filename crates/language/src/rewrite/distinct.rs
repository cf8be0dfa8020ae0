//! Makes the facts of a product countable without listing them, though they lack a column that the body compares.
//!
//! Several instantiations of `before(a, b) :- event(a, k, t), other(b, k, s), s < t` may give one fact. But some `s` is
//! below some `t` just if the least is below the greatest, so each side keeps one row for each value of its other columns.
//! Then a fact has one instantiation, unless its `a` comes with several `k`. Only the facts of such rows are listed, and
//! there are none where `a` is a key.

use super::conjunction::{self, Variables};
use super::sides::{SideSet, Sides};
use super::survey::Survey;
use super::{edit, projection};
use crate::ir::{
    Aggregate, Atom, Column, Comparison, Expr, Fold, Literal, Merge, Program, Reshaping, Role, Rule, Term, Type, Value,
    Variable,
};

/// Rules that together derive the facts of one, and of which `once` shares none with the others.
pub struct Separated {
    /// Each of its instantiations gives another fact.
    pub once: Rule,
    pub repeated: Vec<Rule>,
    /// The rules of the relations that were added for the sides.
    pub helpers: Vec<Rule>,
}

/// `None` unless the rule has two sides, and its instantiations might give the same fact.
pub fn separate(program: &mut Program, rule: &Rule, survey: &Survey) -> Option<Separated> {
    if !survey.may_change(rule) || survey.is_recursive(rule) {
        return None;
    }
    let mut rest = projection::trimmed_body(rule, &vec![true; rule.head.terms.len()]);
    let kept = conjunction::determined(&rest, rule.head.variables().collect());
    let dropped = &conjunction::generated(&rest) - &kept;
    let sides = Sides::new(&rest, rule.variables.len(), survey);
    let mut both: [SideSet; 2] = Vec::from_iter(sides.each()).try_into().ok()?;
    // The first must be told apart by the head alone, and a head most often starts with a key.
    both.sort_by_key(|&side| rule.head.variables().position(|variable| sides.of([variable]) == side));
    let bodies = both.map(|side| take_side(&mut rest, |atom| sides.of(atom.variables()) == side, &rule.variables));
    let [first, second] = bodies.each_ref().map(|body| conjunction::bound(body));
    if dropped.is_empty() || !dropped.is_subset(&(&first | &second)) || first.is_empty() || second.is_empty() {
        return None;
    }

    let shared = &first & &second;
    let used: Variables = rest.iter().flat_map(conjunction::mentioned).chain(&kept | &shared).collect();
    let whole = Rule { origin: rule.origin.with(Reshaping::Distinct), ..rule.clone() };
    let mut store = Store { program, whole, helpers: Vec::new() };
    let mut once = rest.clone();
    let mut repeated = Vec::new();
    let free = &dropped - &shared;
    let rows = bodies.map(|body| store.reduced(body, &used, &free, &rest));
    // With the first side's row known, so are the keys of the second.
    for (place, known) in [kept.clone(), &kept | &shared].iter().enumerate() {
        let Rows { atom, best } = &rows[place];
        if atom.variables().all(|variable| known.contains(&variable) || Some(variable) == *best) {
            once.push(Literal::Atom(atom.clone()));
            continue;
        }
        let (mut counted, count) = store.counted(atom, known);
        let one = Value::Int(1);
        let several =
            Literal::Compare(Comparison::Greater, Expr::Variable(count), Expr::Constant(one.clone(), Type::Int64));
        let later = rows[place + 1..].iter().map(|later| Literal::Atom(later.atom.clone()));
        repeated.push(once.iter().cloned().chain([Literal::Atom(counted.clone()), several]).chain(later).collect());
        counted.terms.pop();
        counted.terms.push(Term::Constant(one));
        once.push(Literal::Atom(counted));
    }
    let with_body = |body| store.whole.excerpt(rule.head.clone(), body);
    Some(Separated {
        once: with_body(once),
        repeated: repeated.into_iter().map(with_body).collect(),
        helpers: store.helpers,
    })
}

/// Takes some atoms out of the body, with the tests on them that cannot fail.
fn take_side(body: &mut Vec<Literal>, is_taken: impl Fn(&Atom) -> bool, variables: &[Column]) -> Vec<Literal> {
    let bound: Variables = conjunction::atoms(body).filter(|atom| is_taken(atom)).flat_map(Atom::variables).collect();
    let belongs = |literal: &mut Literal| match &*literal {
        Literal::Atom(atom) => is_taken(atom),
        Literal::Compare(..) | Literal::Negation(_) => {
            conjunction::mentioned(literal).is_subset(&bound) && !conjunction::can_fail(literal, variables)
        }
        _ => false,
    };
    body.extract_if(.., belongs).collect()
}

/// The stored rows of a side.
struct Rows {
    atom: Atom,
    /// The variable of which only the least or the greatest value is kept.
    best: Option<Variable>,
}

struct Store<'a> {
    program: &'a mut Program,
    /// The rule that is separated, with the variables that were added.
    whole: Rule,
    helpers: Vec<Rule>,
}

impl Store<'_> {
    fn add(&mut self, columns: Vec<Variable>, body: Vec<Literal>) -> Atom {
        let owner = self.program.written_relation(self.whole.head.relation);
        let relation = edit::add_helper(self.program, owner, Role::Side, &[]);
        self.program.relations[relation].columns =
            columns.iter().map(|&own| self.whole.variables[own].clone()).collect();
        let atom = Atom { relation, terms: columns.into_iter().map(Term::Variable).collect() };
        self.helpers.push(self.whole.excerpt(atom.clone(), body));
        atom
    }

    /// Stores the `used` variables of a side. If one of the `free` ones stands in just one comparison of the `rest`, only
    /// the value that is best for that is kept.
    fn reduced(&mut self, body: Vec<Literal>, used: &Variables, free: &Variables, rest: &[Literal]) -> Rows {
        let columns: Vec<Variable> = conjunction::bound(&body).intersection(used).copied().collect();
        let favoured = columns.iter().enumerate().filter(|(_, own)| free.contains(own)).find_map(|(column, &own)| {
            let mut readers = rest.iter().filter(|literal| conjunction::mentioned(literal).contains(&own));
            let (Some(test), None) = (readers.next(), readers.next()) else { return None };
            let (_, greatest) = conjunction::favoured(test, &Variables::from([own]), &self.whole.variables)?;
            Some((own, Merge::Best { column, greatest }))
        });
        let atom = self.add(columns, body);
        let Some((best, merge)) = favoured else { return Rows { atom, best: None } };
        self.program.relations[atom.relation].merge = merge;
        Rows { atom, best: Some(best) }
    }

    /// Stores each row with the number of those that agree with it on the `known` variables, which it also returns.
    fn counted(&mut self, rows: &Atom, known: &Variables) -> (Atom, Variable) {
        let variables = &mut self.whole.variables;
        let twins: Vec<Variable> = rows.variables().map(|own| conjunction::add_twin(variables, own)).collect();
        let mut body = vec![Literal::Atom(Atom {
            relation: rows.relation,
            terms: twins.iter().copied().map(Term::Variable).collect(),
        })];
        let mut outer = Vec::new();
        for (own, twin) in rows.variables().zip(twins).filter(|(own, _)| known.contains(own)) {
            body.push(Literal::Compare(Comparison::Same, Expr::Variable(twin), Expr::Variable(own)));
            outer.push(own);
        }
        let result = variables.len();
        variables.push(Column { name: "rows".to_owned(), ty: Type::Int64 });
        let count =
            Aggregate { result, function: Fold::Count, value: None, outer, body, when_empty: Some(Value::Int(0)) };
        let columns = rows.variables().chain([result]).collect();
        (self.add(columns, vec![Literal::Atom(rows.clone()), Literal::Aggregate(count)]), result)
    }
}
