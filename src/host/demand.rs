//! Demand from the query around a call.
//!
//! A host that sees `WHERE x = 1`, an IN or a join on a result's column hands the values over as a [`Key`]. The
//! checked program then gets a relation of those values and a goal that joins the result with it, which the
//! rewrites treat like any other binding. No text is made or parsed, so the names in the program do not matter.

use std::sync::Arc;

use arrow::array::RecordBatch;
use loadshare_language::ir::{
    ArgumentClass, Atom, Comparison, Expr, Function, Literal, Merge, Program, Purpose, Relation, RelationId, Role,
    Rule, Source, Term,
};

use crate::{Column, Error, Query, Result, Run, Scan, Strategy, Type, Value};

/// The only values of one column that the outer query wants.
#[derive(Debug, Clone)]
pub struct Key {
    /// The column's position in the output.
    pub column: usize,
    /// Values of the column's [widest](Type::widest) type.
    pub values: Vec<Value>,
}

/// Keys that the rows which match both `first` and `second` match. Of two on one column, the shorter stays.
pub fn both(mut first: Vec<Key>, second: Vec<Key>) -> Vec<Key> {
    for key in second {
        match first.iter_mut().find(|own| own.column == key.column) {
            Some(own) if own.values.len() > key.values.len() => *own = key,
            Some(_) => {}
            None => first.push(key),
        }
    }
    first
}

/// Keys that the rows which match `first` or `second` match: one for each column that has a key in both.
pub fn either(mut first: Vec<Key>, second: Vec<Key>) -> Vec<Key> {
    first.retain_mut(|own| {
        let other = second.iter().find(|other| other.column == own.column);
        other.map(|other| own.values.extend_from_slice(&other.values)).is_some()
    });
    first
}

/// A query that derives only what some keys need.
pub struct Restricted {
    /// Its output has all the rows that match the keys. It can have others, so the host tests them again.
    pub query: Query,
    /// Where each of its scans finds its rows, among those that were read for the whole query.
    pub projections: Vec<Projection>,
}

/// Some columns of one of the whole query's scans.
#[derive(Debug, Clone)]
pub struct Projection {
    /// The scan's position.
    pub scan: usize,
    /// Positions in its batches.
    pub columns: Vec<usize>,
}

impl Restricted {
    /// Restricts the only output of `whole`. `None` says that the keys cannot restrict it, and the host must run `whole`.
    ///
    /// It plans anew, and asks `is_interrupted` as [`Query::prepare_interruptibly`] does.
    pub fn new(whole: &Query, keys: &[Key], is_interrupted: &dyn Fn() -> bool) -> Result<Option<Restricted>> {
        let options = whole.options();
        let Some(goal) = restrictable_goal(whole) else { return Ok(None) };
        let columns = &whole.written().relations[goal].columns;
        let keys = keys.iter().filter(|key| columns.get(key.column).is_some_and(is_plain));
        let keys: Vec<Key> = keys.map(with_both_zeros).collect();
        if keys.is_empty() {
            return Ok(None);
        }
        let query = match whole.edited(is_interrupted, move |program, goals| goals[0] = select(program, goal, &keys)) {
            // The strategy that was asked for suits the program as written, and need not suit this one.
            Err(Error::Invalid(_)) if options.strategy != Strategy::Auto => return Ok(None),
            query => query?,
        };
        let projections: Option<_> = query.scans().iter().map(|scan| projection(scan, whole)).collect();
        Ok(projections.map(|projections| Restricted { query, projections }))
    }

    /// Starts a run on the batches of each of the whole query's scans.
    pub fn run(&self, read: Vec<Vec<RecordBatch>>) -> Result<Run> {
        let project = |Projection { scan, columns }: &Projection| {
            read[*scan].iter().map(|batch| Ok(batch.project(columns)?)).collect::<Result<_>>()
        };
        let inputs = self.projections.iter().map(project).collect::<Result<_>>()?;
        // The run frees each batch once it is encoded.
        drop(read);
        self.query.run(inputs)
    }
}

/// The relation of the query's only output, if keys may restrict it.
pub(super) fn restrictable_goal(whole: &Query) -> Option<RelationId> {
    let &[goal] = whole.goals() else { return None };
    let options = whole.options();
    // Another program has other parts, and `ord` numbers only the texts that a run meets.
    let calls_ord = whole.written().rules.iter().any(|rule| rule.calls(|function| *function == Function::Ord));
    (options.demand && options.part.is_none() && !calls_ord).then_some(goal)
}

/// Whether the column can have a key. The host has only the text of a record, and an interval equals others than itself.
pub(super) fn is_plain(column: &Column) -> bool {
    !matches!(column.ty, Type::Composite(_) | Type::Other(_) | Type::Interval)
}

/// A plan for tables that hold `-0.0` keeps the two zeros apart, while the host takes them to be equal.
fn with_both_zeros(key: &Key) -> Key {
    let mut key = key.clone();
    if key.values.iter().any(|value| matches!(value, Value::Float(float) if *float == 0.0)) {
        key.values.extend([Value::Float(0.0), Value::Float(-0.0)]);
    }
    key
}

/// Adds a relation with the rows of `goal` that match all the keys.
fn select(program: &mut Program, goal: RelationId, keys: &[Key]) -> RelationId {
    let columns = program.relations[goal].columns.clone();
    let widen = |column: &Column| Column { name: column.name.clone(), ty: column.ty.widest() };
    let variables: Vec<Column> = columns.iter().map(widen).collect();
    let whole_row: Vec<Term> = (0..columns.len()).map(Term::Variable).collect();

    let mut body = Vec::new();
    let mut classes = vec![ArgumentClass::Free; columns.len()];
    for key in keys {
        // These constants can take a variable's place, so that the relations below drop its column.
        if let [value @ (Value::Int(_) | Value::Text(_) | Value::UnsignedHuge(_))] = &key.values[..] {
            classes[key.column] = ArgumentClass::Constant;
            let constant = Expr::Constant(value.clone(), variables[key.column].ty.clone());
            body.push(Literal::Compare(Comparison::Equal, Expr::Variable(key.column), constant));
            continue;
        }
        classes[key.column] = ArgumentClass::Dynamic;
        let facts = Source::Facts(Arc::new(key.values.iter().map(|value| vec![value.clone()]).collect()));
        let relation = add_relation(program, goal, Role::Demand, vec![variables[key.column].clone()], facts);
        body.push(Literal::Atom(Atom { relation, terms: vec![Term::Variable(key.column)] }));
    }
    body.push(Literal::Atom(Atom { relation: goal, terms: whole_row.clone() }));

    let selected = add_relation(program, goal, Role::Restricted(classes), columns, Source::Rules);
    let first_rule = program.rules.iter().find(|rule| rule.head.relation == goal);
    let origin = first_rule.map(|rule| rule.origin.clone()).unwrap_or_default();
    let head = Atom { relation: selected, terms: whole_row };
    program.rules.push(Rule { head, body, variables, deletes: false, origin });
    selected
}

fn add_relation(
    program: &mut Program,
    goal: RelationId,
    role: Role,
    columns: Vec<Column>,
    source: Source,
) -> RelationId {
    let id = program.relations.len();
    program.relations.push(Relation {
        name: format!("{}@outer{id}", program.relations[goal].name),
        columns,
        source,
        merge: Merge::Set,
        size_limit: None,
        algorithm: None,
        stands_for: None,
        purpose: Some(Purpose { role, serves: goal }),
    });
    id
}

/// The scan of `whole` that has the columns of `scan`, and their places in it. Its rows are enough for the
/// whole output, and so for any part.
fn projection(scan: &Scan, whole: &Query) -> Option<Projection> {
    let index = whole.find_scan(scan)?;
    let place = |column| whole.scans()[index].columns.iter().position(|other| other == column);
    Some(Projection { scan: index, columns: scan.columns.iter().map(place).collect::<Option<_>>()? })
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::{LocalFiles, Options, Preprocessing, Text, parse, values_from_arrow};

    fn prepare(program: &str, options: Options) -> Query {
        let parsed = parse(Text::Inline(program), &Preprocessing::default(), &mut LocalFiles).unwrap();
        Query::prepare(&parsed, &HashMap::new(), &Options { max_iterations: Some(50), ..options }).unwrap()
    }

    /// From 9 it counts for ever.
    const COUNTING: &str = r#"
        "count up"(1, 1). "count up"(9, 9).
        "count up"(x, y + 1) :- "count up"(x, y), y != 3.
    "#;

    #[test]
    fn only_what_the_key_needs_is_derived() {
        for query in ["", r#"?- "count up"(x, y)."#] {
            let whole = prepare(&format!("{COUNTING}{query}"), Options::default());
            assert!(whole.run(Vec::new()).unwrap().collect().is_err());
            let key = Key { column: 0, values: vec![Value::Int(1), Value::Int(5)] };
            let restricted = Restricted::new(&whole, &[key], &|| false).unwrap().unwrap();
            let outputs = restricted.query.run(Vec::new()).unwrap().collect().unwrap();
            let counted = |batch: &RecordBatch| values_from_arrow(batch.column(1), &Type::Int64).unwrap();
            let found: Vec<Value> = outputs[0].iter().flat_map(counted).collect();
            assert_eq!(found.len(), 3);
            assert!((1..=3).all(|count| found.contains(&Value::Int(count))));
        }
    }

    #[test]
    fn a_key_of_zero_finds_both_zeros() {
        let whole = prepare("t(1, -0.0). t(2, 0.0). t(3, 1.5).", Options::default());
        let restricted =
            Restricted::new(&whole, &[Key { column: 1, values: vec![Value::Float(0.0)] }], &|| false).unwrap();
        let outputs = restricted.unwrap().query.run(Vec::new()).unwrap().collect().unwrap();
        assert_eq!(outputs[0].iter().map(RecordBatch::num_rows).sum::<usize>(), 2);
    }

    #[test]
    fn nothing_is_restricted_without_demand() {
        let whole = prepare(COUNTING, Options { demand: false, ..Options::default() });
        assert!(
            Restricted::new(&whole, &[Key { column: 0, values: vec![Value::Int(1)] }], &|| false).unwrap().is_none()
        );
    }
}
