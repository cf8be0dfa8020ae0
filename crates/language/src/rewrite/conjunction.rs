//! Questions about a list of literals, and changes that keep its meaning.

use std::collections::{BTreeSet, HashMap};

use crate::ir::{
    Aggregate, Atom, Column, Comparison, Expr, Fold, Function, Literal, Term, Type, Value, Variable,
    change_body_variables,
};

pub type Variables = BTreeSet<Variable>;

/// The number of literals, with those inside aggregates.
pub fn size(body: &[Literal]) -> usize {
    let mut count = 0;
    body.iter().for_each(|literal| literal.walk(&mut |_| count += 1));
    count
}

/// The positive atoms outside aggregates.
pub fn atoms(body: &[Literal]) -> impl Iterator<Item = &Atom> {
    body.iter().filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None })
}

/// What the literal reads or binds. An aggregate's own variables are not among them.
pub fn mentioned(literal: &Literal) -> Variables {
    let mut found = Variables::new();
    literal.each_variable(&mut |variable| _ = found.insert(variable));
    found
}

/// The variables that the literals bind.
pub fn bound(body: &[Literal]) -> Variables {
    body.iter().flat_map(Literal::binds).collect()
}

/// The variables that can take several values when all the others are fixed.
pub fn generated(body: &[Literal]) -> Variables {
    let generators = body.iter().filter(|literal| matches!(literal, Literal::Atom(_) | Literal::Range(..)));
    generators.flat_map(Literal::binds).collect()
}

/// `known`, and all that the body computes from those alone.
pub fn determined(body: &[Literal], mut known: Variables) -> Variables {
    loop {
        let before = known.len();
        for literal in body.iter().filter(|literal| !matches!(literal, Literal::Atom(_) | Literal::Range(..))) {
            if literal.reads().iter().all(|variable| known.contains(variable)) {
                known.extend(literal.binds());
            }
        }
        if known.len() == before {
            return known;
        }
    }
}

/// `sources`, and all that the body computes with the help of one of them.
pub fn dependent(body: &[Literal], mut sources: Variables) -> Variables {
    loop {
        let before = sources.len();
        for literal in body {
            if literal.reads().iter().any(|variable| sources.contains(variable)) {
                sources.extend(literal.binds());
            }
        }
        if sources.len() == before {
            return sources;
        }
    }
}

/// Whether the result of a fold depends on how many instantiations there are.
pub fn counts(function: Fold) -> bool {
    match function {
        Fold::Count | Fold::Sum | Fold::Mean => true,
        Fold::Min | Fold::Max => false,
    }
}

/// Whether it is `<`, `<=`, `>` or `>=`.
pub fn is_order(comparison: Comparison) -> bool {
    comparison.mirrored() != comparison
}

/// The number that the expression converts to a type which holds any such, or else the expression. That keeps the order
/// of numbers, though a float may make two of them equal.
pub fn before_widening<'a>(expr: &'a Expr, variables: &[Column]) -> &'a Expr {
    let Expr::Call(Function::Cast, arguments, wide) = expr else { return expr };
    let holds = match (wide, arguments[0].ty(variables)) {
        (Type::Float64, Type::HugeInt | Type::UHugeInt | Type::Decimal { .. }) => true,
        (Type::Float64 | Type::HugeInt, Type::Int64 | Type::UInt64) => true,
        // A 64-bit integer has up to 20 digits.
        (&Type::Decimal { precision, scale }, Type::Int64 | Type::UInt64) => precision >= scale + 20,
        _ => false,
    };
    if holds { &arguments[0] } else { expr }
}

/// Whether evaluating it may fail the run. It may unless all its functions are known not to.
pub fn expr_can_fail(expr: &Expr, variables: &[Column]) -> bool {
    use Function::*;
    let Expr::Call(function, arguments, ty) = expr else { return false };
    let is_total = match function {
        BitAnd | BitOr | BitXor | BitNot | LogicalAnd | LogicalOr | LogicalXor | LogicalNot => true,
        Min | Max | Cat | Strlen | Contains | Ord | Bits | Construct(_) => true,
        Add | Subtract | Multiply | Negate => *ty == Type::Float64,
        Sql(name) => name == "abs" && *ty == Type::Float64,
        Cast => before_widening(expr, variables) != expr,
        _ => false,
    };
    !is_total || arguments.iter().any(|argument| expr_can_fail(argument, variables))
}

/// As [`expr_can_fail`]. A sum can overflow, and the step of a range can be wrong.
pub fn can_fail(literal: &Literal, variables: &[Column]) -> bool {
    match literal {
        Literal::Compare(_, left, right) => expr_can_fail(left, variables) || expr_can_fail(right, variables),
        Literal::Bind(_, value) => expr_can_fail(value, variables),
        Literal::Range(..) => true,
        Literal::Aggregate(aggregate) => {
            aggregate.function == Fold::Sum || aggregate.body.iter().any(|literal| can_fail(literal, variables))
        }
        Literal::Atom(_) | Literal::Negation(_) | Literal::Unpack { .. } | Literal::Restrict(_) => false,
    }
}

/// For a test that orders one of the `own` variables against what has none of them: that variable, and whether the test
/// holds for its greatest value if it does for any. If not, that is so for the least.
pub fn favoured(test: &Literal, own: &Variables, variables: &[Column]) -> Option<(Variable, bool)> {
    let Literal::Compare(comparison, left, right) = test else { return None };
    [(left, *comparison, right), (right, comparison.mirrored(), left)].into_iter().find_map(
        |(one, comparison, other)| {
            let &Expr::Variable(variable) = before_widening(one, variables) else { return None };
            let is_apart = own.contains(&variable) && other.variables().iter().all(|read| !own.contains(read));
            let is_ordered = is_order(comparison) && !matches!(variables[variable].ty, Type::Composite(_));
            (is_apart && is_ordered)
                .then_some((variable, matches!(comparison, Comparison::Greater | Comparison::GreaterOrEqual)))
        },
    )
}

/// `value is null`.
pub fn is_null(value: Expr, variables: &[Column]) -> Literal {
    let null = Expr::Constant(Value::Null, value.ty(variables).clone());
    Literal::Compare(Comparison::Same, value, null)
}

/// `value is not null`.
pub fn not_null(value: Expr, variables: &[Column]) -> Literal {
    let null = Expr::Constant(Value::Null, value.ty(variables).clone());
    Literal::Compare(Comparison::Distinct, value, null)
}

/// Tests that neither variable is below the other. Where values can be equal without being the same, `=` does not say that.
pub fn equal_in_order(one: Variable, other: Variable, variables: &[Column]) -> Vec<Literal> {
    let comparisons = match variables[one].ty {
        Type::Float64 | Type::Interval | Type::Composite(_) | Type::Other(_) => {
            &[Comparison::LessOrEqual, Comparison::GreaterOrEqual][..]
        }
        _ => &[Comparison::Equal],
    };
    comparisons.iter().map(|&sign| Literal::Compare(sign, Expr::Variable(one), Expr::Variable(other))).collect()
}

/// Whether the expression is NULL whenever the variable is.
pub fn passes_null(expr: &Expr, variable: Variable) -> bool {
    match expr {
        Expr::Variable(own) => *own == variable,
        Expr::Call(Function::Add | Function::Subtract | Function::Multiply | Function::Cast, arguments, _) => {
            arguments.iter().any(|argument| passes_null(argument, variable))
        }
        _ => false,
    }
}

/// Whether the variable has a value in every instantiation of the body.
pub fn is_never_null(body: &[Literal], variable: Variable) -> bool {
    fn has_value(body: &[Literal], expr: &Expr) -> bool {
        match expr {
            Expr::Variable(variable) => is_never_null(body, *variable),
            Expr::Constant(value, _) => *value != Value::Null,
            Expr::Call(Function::Add | Function::Subtract, arguments, _) => {
                // One step is enough, and a chain of sums could take exponential time.
                arguments.iter().all(|argument| match argument {
                    Expr::Variable(variable) => is_tested(body, *variable),
                    _ => has_value(body, argument),
                })
            }
            Expr::Call(..) => false,
        }
    }
    let is_computed =
        |literal: &Literal| matches!(literal, Literal::Bind(own, value) if *own == variable && has_value(body, value));
    is_tested(body, variable) || body.iter().any(is_computed)
}

/// Whether a join or a comparison fails where the variable is NULL.
fn is_tested(body: &[Literal], variable: Variable) -> bool {
    atoms(body).flat_map(Atom::variables).filter(|&own| own == variable).count() > 1 || is_compared(body, variable)
}

/// Whether a comparison fails where the variable is NULL.
pub fn is_compared(body: &[Literal], variable: Variable) -> bool {
    body.iter().any(|literal| match literal {
        Literal::Compare(Comparison::Distinct, tested, Expr::Constant(Value::Null, _)) => passes_null(tested, variable),
        Literal::Compare(Comparison::Same | Comparison::Distinct, ..) => false,
        Literal::Compare(_, left, right) => passes_null(left, variable) || passes_null(right, variable),
        _ => false,
    })
}

/// Whether the body has the test, or a stricter one of the same values.
pub fn has_test(body: &[Literal], test: &Literal) -> bool {
    let Literal::Compare(wanted, left, right) = test else { return body.contains(test) };
    let implies = |known: Comparison| {
        known == *wanted
            || matches!((known, wanted), (Comparison::Less, Comparison::LessOrEqual))
            || matches!((known, wanted), (Comparison::Greater, Comparison::GreaterOrEqual))
    };
    body.iter().any(|literal| match literal {
        Literal::Compare(known, one, other) => {
            (one == left && other == right && implies(*known))
                || (one == right && other == left && implies(known.mirrored()))
        }
        _ => false,
    })
}

/// Adds a variable like `like`.
pub fn add_twin(variables: &mut Vec<Column>, like: Variable) -> Variable {
    variables.push(variables[like].clone());
    variables.len() - 1
}

/// Puts the variable's image, if it has one, wherever it stands.
pub fn rename(body: &mut [Literal], images: &HashMap<Variable, Variable>) {
    change_body_variables(body, &mut |variable| *variable = images.get(variable).copied().unwrap_or(*variable));
}

/// Removes the equations whose values neither the body nor `wanted` uses.
pub fn drop_unused_equations(body: &mut Vec<Literal>, wanted: Option<Variable>) {
    let is_unused = |body: &[Literal], literal: &Literal| {
        let Literal::Bind(variable, _) = literal else { return false };
        wanted != Some(*variable) && body.iter().all(|other| !other.reads().contains(variable))
    };
    while let Some(place) = body.iter().position(|literal| is_unused(body, literal)) {
        body.remove(place);
    }
}

/// Removes the atoms and comparisons that others of the rule imply, and works out each aggregate's outer variables.
pub fn tidy(body: &mut Vec<Literal>, variables: &[Column]) {
    tidy_within(body, &[], variables);
}

fn tidy_within(body: &mut Vec<Literal>, around: &[Literal], variables: &[Column]) {
    let outside = bound(around);
    for place in (0..body.len()).rev() {
        let literal = body.remove(place);
        let is_implied = match &literal {
            Literal::Atom(atom) => atoms(body).chain(atoms(around)).any(|other| covers(other, atom)),
            Literal::Compare(..) => has_test(body, &literal) || has_test(around, &literal),
            _ => false,
        };
        if !is_implied {
            body.insert(place, literal);
            continue;
        }
        // The atom joined its variables, which ruled out NULL.
        for variable in literal.binds() {
            let is_joined = outside.contains(&variable) && generated(body).contains(&variable);
            if !is_joined && !is_never_null(body, variable) && !is_never_null(around, variable) {
                body.push(not_null(Expr::Variable(variable), variables));
            }
        }
    }
    for place in 0..body.len() {
        if !matches!(body[place], Literal::Aggregate(_)) {
            continue;
        }
        let mut literal = body.remove(place);
        let around = [around, body].concat();
        if let Literal::Aggregate(aggregate) = &mut literal {
            tidy_within(&mut aggregate.body, &around, variables);
            find_outer(aggregate, &bound(&around));
        }
        body.insert(place, literal);
    }
}

/// Lists the aggregate's outer variables, given those that are bound around it.
pub fn find_outer(aggregate: &mut Aggregate, outside: &Variables) {
    let used: Variables = aggregate.body.iter().flat_map(mentioned).chain(aggregate.value).collect();
    aggregate.outer = used.intersection(outside).copied().collect();
}

/// Whether a fact that matches `known` matches `atom`, but for NULL.
fn covers(known: &Atom, atom: &Atom) -> bool {
    let agrees = |(known, term): (&Term, &Term)| *term == Term::Any || term == known;
    known.relation == atom.relation && known.terms.iter().zip(&atom.terms).all(agrees)
}
