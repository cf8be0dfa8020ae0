//! Where the values of a result's column come from.
//!
//! Rules often only pass values on: each node of a closure is a node of an edge. A host that cannot read the outer
//! query's condition can then find the [`Key`](super::demand::Key) by trying the condition on the inputs' values.

use std::collections::{BTreeSet, HashMap, HashSet};

use loadshare_language::ir::{Expr, Literal, Program, RelationId, Rule, Source, Term, Variable};

use super::demand::{is_plain, restrictable_goal};
use crate::{Query, Type, Value};

/// Every value that a column of the result can hold is NULL, or in one of these.
#[derive(Debug, Default)]
pub struct Origins {
    /// Each is the position of one of the query's scans, and a position in its batches.
    pub columns: BTreeSet<(usize, usize)>,
    /// Values in the program and its parameters, of the column's [widest](Type::widest) type.
    pub constants: Vec<Value>,
}

/// A column of a relation.
type Place = (RelationId, usize);

impl Origins {
    /// Those of a column of the query's only output. `None` if rules may compute its values, or if a key on it could
    /// not restrict the query.
    pub fn of(query: &Query, column: usize) -> Option<Origins> {
        let program = query.written();
        let goal = restrictable_goal(query)?;
        let wanted = program.relations[goal].columns.get(column)?;
        if !is_plain(wanted) || !program.relations[goal].merge.is_key(column) {
            return None;
        }
        let mut rules: HashMap<RelationId, Vec<&Rule>> = HashMap::new();
        for rule in program.rules.iter().filter(|rule| !rule.deletes) {
            rules.entry(rule.head.relation).or_default().push(rule);
        }

        let mut origins = Origins::default();
        let mut seen = HashSet::from([(goal, column)]);
        let mut pending = vec![(goal, column)];
        while let Some((id, column)) = pending.pop() {
            let relation = &program.relations[id];
            if !passes_on(program, (id, column)) || !fits(&relation.columns[column].ty, &wanted.ty) {
                return None;
            }
            match &relation.source {
                Source::Table { .. } => _ = origins.columns.insert(scanned(query, (id, column))?),
                Source::Facts(rows) => origins.constants.extend(rows.iter().map(|row| row[column].clone())),
                Source::Rules => {
                    for rule in rules.get(&id).into_iter().flatten() {
                        match supplier(query, rule, &rule.head.terms[column])? {
                            Supplier::Constant(value) => origins.constants.push(value.clone()),
                            Supplier::Column(place) => pending.extend(seen.insert(place).then_some(place)),
                        }
                    }
                }
            }
        }
        Some(origins)
    }
}

/// What gives a term of a rule's head its value.
enum Supplier<'a> {
    Constant(&'a Value),
    Column(Place),
}

fn supplier<'a>(query: &Query, rule: &'a Rule, term: &'a Term) -> Option<Supplier<'a>> {
    let mut variable = match term {
        Term::Variable(variable) => *variable,
        Term::Constant(value) => return Some(Supplier::Constant(value)),
        Term::Any => return None,
    };
    // Some order binds every variable before it is read, so this ends.
    while let Some(definition) = definition(rule, variable) {
        match definition {
            Expr::Variable(other) => variable = *other,
            Expr::Constant(value, _) => return Some(Supplier::Constant(value)),
            Expr::Call(..) => return None,
        }
    }
    let atoms =
        rule.body.iter().filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None });
    let places = atoms.flat_map(|atom| {
        let columns = (0..atom.terms.len()).filter(move |&column| atom.terms[column] == Term::Variable(variable));
        columns.map(|column| (atom.relation, column))
    });
    // The value is in each column where the variable stands, so any will do. One without rules ends the search.
    let effort = |place: &Place| match query.written().relations[place.0].source {
        Source::Facts(_) => 0,
        Source::Table { .. } if scanned(query, *place).is_some() => 1,
        Source::Rules if passes_on(query.written(), *place) => 2,
        Source::Table { .. } | Source::Rules => 3,
    };
    places.min_by_key(effort).map(Supplier::Column)
}

fn definition(rule: &Rule, variable: Variable) -> Option<&Expr> {
    rule.body.iter().find_map(|literal| match literal {
        Literal::Bind(bound, definition) if *bound == variable => Some(definition),
        _ => None,
    })
}

/// Whether the column holds only values that its source gave it, and no total of them.
fn passes_on(program: &Program, (id, column): Place) -> bool {
    let relation = &program.relations[id];
    relation.algorithm.is_none() && (relation.merge.is_key(column) || relation.merge.best().is_some())
}

/// Whether a value of the type `origin` is unchanged as one of `wanted`, or is a number out of its range.
fn fits(origin: &Type, wanted: &Type) -> bool {
    let is_open = !matches!(wanted, Type::Enum(_)) && !matches!(origin, Type::Other(_));
    origin == wanted || is_open && origin.widest() == wanted.widest()
}

/// Where the host's batches have this column of a table.
///
/// A host may leave rows out of a scan. The result is then that of the program on the rows that it kept, so its values
/// are among theirs.
fn scanned(query: &Query, (id, column): Place) -> Option<(usize, usize)> {
    let Source::Table { name, columns } = &query.written().relations[id].source else { return None };
    let scan = query.scans().iter().position(|scan| scan.input == *name)?;
    let position = query.scans()[scan].columns.iter().position(|read| *read == columns[column])?;
    Some((scan, position))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Column, LocalFiles, Options, Preprocessing, Text, parse};

    /// The origins of each column of the result, over `edge(a, b, c)`: its columns, and the number of constants.
    fn origins(program: &str) -> Vec<Option<(Vec<usize>, usize)>> {
        let parsed = parse(Text::Inline(program), &Preprocessing::default(), &mut LocalFiles).unwrap();
        let columns = ["a", "b", "c"].map(|name| Column { name: name.into(), ty: Type::Int32 });
        let tables = HashMap::from([("edge".to_owned(), columns.to_vec())]);
        let query = Query::prepare(&parsed, &tables, &Options::default()).unwrap();
        let describe = |origins: Origins| {
            let columns = origins.columns.iter().map(|&(scan, position)| query.scans()[scan].columns[position]);
            (columns.collect(), origins.constants.len())
        };
        (0..query.outputs()[0].columns.len()).map(|column| Origins::of(&query, column).map(describe)).collect()
    }

    #[test]
    fn values_are_traced_through_recursion() {
        let closure = "p(x, y) :- edge(x, _, y). p(x, z) :- p(x, y), edge(y, _, z).";
        assert_eq!(origins(closure), [Some((vec![0], 0)), Some((vec![2], 0))]);
        let symmetric = format!("{closure} p(x, y) :- p(y, x). p(7, y) :- edge(y, _, _).");
        assert_eq!(origins(&symmetric), [Some((vec![0, 2], 1)), Some((vec![0, 2], 1))]);
    }

    #[test]
    fn computed_values_have_none() {
        assert_eq!(origins("p(x, y + 1) :- edge(x, y, _)."), [Some((vec![0], 0)), None]);
        let totals = "n(x, sum(c)) :- edge(x, _, c). n(y, sum(c)) :- n(x, c), edge(x, y, _). p(c) :- n(_, c).";
        assert_eq!(origins(totals), [None]);
    }
}
