//! Gives each derived column the SQL type of the input columns that its values come from.
//!
//! A column keeps a narrow type such as INTEGER if all its values are copied from columns of that
//! type, or are constants that fit it. Any other column has its widest type.

use std::collections::{BTreeSet, HashMap};

use crate::ir::*;

/// What can reach a column.
#[derive(Clone, Default)]
struct Inflow<'a> {
    ty: Option<&'a Type>,
    /// Whether it has computed values, or values of several types.
    is_wide: bool,
    /// The least and the greatest exact constant.
    range: Option<(i128, i128)>,
    has_double: bool,
    /// Text constants, which only matter to an ENUM. With too many, the column is wide.
    texts: Vec<&'a str>,
}

const MOST_TEXTS: usize = 16;

impl<'a> Inflow<'a> {
    fn add_type(&mut self, ty: &'a Type) {
        self.is_wide |= *self.ty.get_or_insert(ty) != ty;
    }

    fn add_exact(&mut self, value: i128) {
        self.range = Some(self.range.map_or((value, value), |(low, high)| (low.min(value), high.max(value))));
    }

    fn add_text(&mut self, text: &'a str) {
        self.is_wide |= self.texts.len() == MOST_TEXTS;
        if !self.is_wide && !self.texts.contains(&text) {
            self.texts.push(text);
        }
    }

    fn add_constant(&mut self, value: &'a Value) {
        match value {
            Value::Int(value) => self.add_exact((*value).into()),
            Value::Huge(value) => self.add_exact(*value),
            Value::Float(value) => self.has_double |= f64::from(*value as f32) != *value,
            Value::Text(text) => self.add_text(text),
            _ => {}
        }
    }

    fn add(&mut self, other: &Inflow<'a>) {
        other.ty.into_iter().for_each(|ty| self.add_type(ty));
        other.range.into_iter().flat_map(<[i128; 2]>::from).for_each(|value| self.add_exact(value));
        other.texts.iter().for_each(|text| self.add_text(text));
        self.is_wide |= other.is_wide;
        self.has_double |= other.has_double;
    }

    fn narrow_type(&self) -> Option<Type> {
        let ty = self.ty.filter(|_| !self.is_wide)?;
        let within = |least: i128, most: i128| self.range.is_none_or(|(low, high)| least <= low && high <= most);
        let fits = match ty {
            Type::Int8 => within(i8::MIN.into(), i8::MAX.into()),
            Type::Int16 => within(i16::MIN.into(), i16::MAX.into()),
            Type::Int32 => within(i32::MIN.into(), i32::MAX.into()),
            Type::UInt8 => within(0, u8::MAX.into()),
            Type::UInt16 => within(0, u16::MAX.into()),
            Type::UInt32 => within(0, u32::MAX.into()),
            Type::Float32 => !self.has_double,
            Type::Decimal { precision, .. } => {
                10i128.checked_pow((*precision).into()).is_some_and(|bound| within(1 - bound, bound - 1))
            }
            Type::Enum(labels) => self.texts.iter().all(|text| labels.iter().any(|label| label == text)),
            _ => true,
        };
        fits.then(|| ty.clone())
    }
}

/// Where a variable's values come from.
#[derive(Clone)]
enum Spring<'a> {
    /// Columns, by their numbers among those of all relations, and whether they are tables'.
    Columns(Vec<usize>, bool),
    Constant(&'a Value),
}

impl Spring<'_> {
    /// Notes that the values come from the other too. They fit both, so tables' columns are kept before
    /// other columns, and those before constants.
    fn meet(&mut self, other: Self) {
        match (self, other) {
            (Spring::Columns(known, are_tables), Spring::Columns(more, is_table)) if *are_tables == is_table => {
                known.extend(more);
            }
            (Spring::Columns(_, true), _) | (_, Spring::Constant(_)) => {}
            (this, other) => *this = other,
        }
    }
}

/// Numbers the columns of all relations, and after them the fields of the best rows.
struct Places {
    first_column: Vec<usize>,
    /// By the number of a column that holds best rows.
    first_field: HashMap<usize, usize>,
    count: usize,
}

impl Places {
    fn new(program: &Program) -> Self {
        let mut places = Places { first_column: Vec::new(), first_field: HashMap::new(), count: 0 };
        for relation in &program.relations {
            places.first_column.push(places.count);
            places.count += relation.columns.len();
        }
        for (relation, first) in program.relations.iter().zip(&places.first_column) {
            let totals = relation
                .merge
                .totals()
                .map_or(&[][..], |totals| &totals.columns)
                .iter()
                .copied()
                .chain(relation.merge.as_total());
            for (column, _) in totals.filter(|(_, total)| matches!(total, Total::BestRow { .. })) {
                places.first_field.insert(first + column, places.count);
                places.count += relation.columns[column].ty.nested().map_or(0, |row| row.parts().len());
            }
        }
        places
    }
}

/// The values that the rule's head puts in each column, and in each field of a best row.
fn outflows(rule: &Rule, places: &Places) -> Vec<(usize, Option<Term>)> {
    let mut outflows = Vec::new();
    for (column, term) in (places.first_column[rule.head.relation]..).zip(&rule.head.terms) {
        outflows.push((column, Some(term.clone())));
        let Some(&first) = places.first_field.get(&column) else { continue };
        for literal in &rule.body {
            if let Literal::Bind(row, Expr::Call(_, fields, _)) = literal
                && *term == Term::Variable(*row)
            {
                let copied = |field: &Expr| match field {
                    Expr::Variable(variable) => Some(Term::Variable(*variable)),
                    Expr::Constant(value, _) => Some(Term::Constant(value.clone())),
                    Expr::Call(..) => None,
                };
                outflows.extend((first..).zip(fields.iter().map(copied)));
            }
        }
    }
    outflows
}

pub fn narrow(program: &mut Program, parameters: &[RelationId]) {
    let places = Places::new(program);
    let Places { ref first_column, count, .. } = places;
    let outflows: Vec<_> = program.rules.iter().map(|rule| outflows(rule, &places)).collect();
    let mut inflows = vec![Inflow::default(); count];
    let mut copies = vec![Vec::new(); count];
    for (id, relation) in program.relations.iter().enumerate() {
        let inflows = &mut inflows[first_column[id]..];
        match &relation.source {
            Source::Rules => {
                let totals = relation.merge.totals().into_iter().flat_map(|totals| &totals.columns);
                totals
                    .filter(|(_, total)| *total == Total::Sum)
                    .for_each(|(column, _)| inflows[*column].is_wide = true);
            }
            Source::Facts(rows) if !parameters.contains(&id) => {
                rows.iter()
                    .for_each(|row| inflows.iter_mut().zip(row).for_each(|(inflow, value)| inflow.add_constant(value)));
            }
            _ => inflows.iter_mut().zip(&relation.columns).for_each(|(inflow, column)| inflow.add_type(&column.ty)),
        }
    }
    for (rule, outflows) in program.rules.iter().zip(&outflows).filter(|(rule, _)| !rule.deletes) {
        let springs = springs(&rule.body, &rule.variables, program, &places);
        for &(column, ref term) in outflows {
            match (term, term.as_ref().and_then(|term| springs.get(&term.variable()?))) {
                (Some(Term::Constant(value)), _) | (_, Some(&Spring::Constant(value))) => {
                    inflows[column].add_constant(value)
                }
                (_, Some(Spring::Columns(from, _))) => copies[column].extend(from),
                _ => inflows[column].is_wide = true,
            }
        }
    }
    for cycle in components(&copies, &Vec::from_iter(0..count)) {
        let mut all = Inflow::default();
        cycle
            .iter()
            .flat_map(|column| copies[*column].iter().chain([column]))
            .for_each(|&from| all.add(&inflows[from]));
        cycle.iter().for_each(|&column| inflows[column] = all.clone());
    }
    let mut types = inflows.iter().map(Inflow::narrow_type).collect::<Vec<_>>().into_iter();
    for column in program.relations.iter_mut().flat_map(|relation| &mut relation.columns) {
        column.ty = types.next().flatten().unwrap_or_else(|| column.ty.widest());
    }
}

/// The springs of those variables of a body that have any.
fn springs<'a>(
    body: &'a [Literal],
    variables: &[Column],
    program: &Program,
    places: &Places,
) -> HashMap<Variable, Spring<'a>> {
    let mut found: HashMap<Variable, Spring<'a>> = HashMap::new();
    let mut add = |variable, spring: Spring<'a>| {
        found.entry(variable).and_modify(|known| known.meet(spring.clone())).or_insert(spring);
    };
    let mut equal = Vec::new();
    for literal in body {
        match literal {
            Literal::Atom(atom) => {
                let is_table = matches!(program.relations[atom.relation].source, Source::Table { .. });
                for (column, term) in (places.first_column[atom.relation]..).zip(&atom.terms) {
                    let Some(variable) = term.variable() else { continue };
                    add(variable, Spring::Columns(vec![column], is_table));
                }
            }
            Literal::Bind(variable, Expr::Constant(value, _))
            | Literal::Compare(Comparison::Equal, Expr::Variable(variable), Expr::Constant(value, _))
            | Literal::Compare(Comparison::Equal, Expr::Constant(value, _), Expr::Variable(variable)) => {
                add(*variable, Spring::Constant(value));
            }
            Literal::Compare(Comparison::Equal, Expr::Variable(left), Expr::Variable(right)) => {
                equal.push([*left, *right])
            }
            Literal::Aggregate(Aggregate {
                result, function: Fold::Min | Fold::Max, value: Some(value), body, ..
            }) => {
                if let Some(spring) = springs(body, variables, program, places).remove(value) {
                    add(*result, spring);
                }
            }
            _ => {}
        }
    }
    for literal in body {
        if let Literal::Bind(variable, Expr::Call(Function::Nested(NestedFunction::Field(index)), row, _)) = literal
            && let [Expr::Variable(row)] = row[..]
            && let Some(Spring::Columns(columns, _)) = found.get(&row)
            && let Some(first) = places.first_field.get(&columns[0])
        {
            found.insert(*variable, Spring::Columns(vec![first + index], false));
        }
    }
    share(&mut found, &equal, variables);
    found
}

/// Gives equal variables the same springs, so that it does not matter which equation bound a written one.
fn share(found: &mut HashMap<Variable, Spring<'_>>, equal: &[[Variable; 2]], variables: &[Column]) {
    let members = Vec::from_iter(BTreeSet::from_iter(equal.iter().flatten().copied()));
    let mut neighbours = vec![Vec::new(); members.len()];
    for pair in equal {
        let [left, right] = pair.map(|variable| members.partition_point(|&member| member < variable));
        neighbours[left].push(right);
        neighbours[right].push(left);
    }
    for class in components(&neighbours, &Vec::from_iter(0..members.len())) {
        let class = class.iter().map(|&index| members[index]);
        let mut springs = class.clone().filter_map(|variable| found.get(&variable).cloned());
        let Some(mut shared) = springs.next() else { continue };
        springs.for_each(|spring| shared.meet(spring));
        for variable in class {
            // An equality does not join two columns of floats: each keeps its own values, and so its type.
            if variables[variable].ty != Type::Float64 || !matches!(found.get(&variable), Some(Spring::Columns(..))) {
                found.insert(variable, shared.clone());
            }
        }
    }
}
