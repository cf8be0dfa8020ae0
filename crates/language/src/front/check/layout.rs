//! How a head's aggregates are held while they are folded: as columns that each take one addend at a time.
//!
//! A count is a sum of ones, and an average a sum and a count. A `min` and its `arg_min`s are one struct. The written
//! columns are computed from those.

use super::coercion::convert;
use super::forms::{Keys, key};
use super::grouping::result_type;
use super::lists::nested_call;
use super::typing::common_type;
use crate::front::syntax::HeadFold;
use crate::ir::*;

/// The variables of its expressions are the numbers of columns.
#[derive(Default)]
pub struct Layout {
    pub held: Vec<Held>,
    /// Each written column, from the held ones.
    pub results: Vec<Expr>,
}

/// A column of the relation that folds.
pub struct Held {
    pub column: Column,
    /// `None` for those that make a group.
    pub total: Option<Total>,
    /// What an instantiation adds, from the values in its head.
    pub addend: Expr,
    /// What a fact adds that was given without aggregates, from the written columns.
    pub given: Option<Expr>,
    /// For a count whose addend is 0: the head's value that adds 1 unless it is NULL, and whether only once a group.
    pub counted: Option<(usize, bool)>,
}

/// What is known of one written column.
pub struct Written<'a> {
    pub index: usize,
    pub column: &'a Column,
    pub fold: Option<&'a HeadFold>,
    /// The type of the values in the heads, and whether none can be NULL.
    pub values: &'a Type,
    pub is_never_null: bool,
    /// Whether some facts are given without aggregates.
    pub is_given: bool,
}

impl Written<'_> {
    fn value(&self, ty: &Type) -> Expr {
        convert(Expr::Variable(self.index), self.values, ty)
    }

    fn given(&self, ty: &Type) -> Expr {
        convert(Expr::Variable(self.index), &self.column.ty.widest(), ty)
    }

    /// A column that holds its values in this type.
    fn held(&self, total: Option<Total>, ty: Type) -> Held {
        let addend = self.value(&ty);
        let given = Some(self.given(&ty));
        Held { column: Column { name: self.column.name.clone(), ty }, total, addend, given, counted: None }
    }

    fn count(&self, is_distinct: bool) -> Held {
        let counted = (is_distinct || !self.is_never_null).then_some((self.index, is_distinct));
        let addend = Expr::Constant(Value::Int(counted.is_none().into()), Type::Int64);
        Held { addend, counted, ..self.held(Some(Total::Sum), Type::Int64) }
    }

    fn list(&self) -> Held {
        let column = Column { name: self.column.name.clone(), ty: Type::list_of(self.values) };
        let addend = nested_call(NestedFunction::ListValue, vec![Expr::Variable(self.index)], column.ty.clone());
        Held { column, total: Some(Total::List), addend, given: None, counted: None }
    }

    /// A type in which to fold that also holds the given values.
    fn widened(&self, ty: Type) -> Type {
        common_type(&ty, &self.column.ty.widest()).filter(|_| self.is_given).unwrap_or(ty)
    }
}

impl Layout {
    /// If it `keeps_only_best`, a best row is the only total, and takes the forms of its group along.
    pub fn new(columns: &[Written<'_>], keys: &Keys, keeps_only_best: bool) -> Layout {
        let mut layout = Layout::default();
        let mut results: Vec<_> = columns.iter().map(|_| None).collect();
        let is_form = |written: &&Written<'_>| written.fold.is_none() && keys.has_forms(written.values);
        let mut row = best_row(columns);
        row.extend(columns.iter().filter(is_form).filter(|_| keeps_only_best));
        for written in columns {
            if is_form(&written) {
                // The forms of a value make one group, which shows one of them.
                let addend = key(written.value(written.values), written.values);
                let column = Column { name: written.column.name.clone(), ty: addend.ty(&[]).clone() };
                layout.add(Held { column, total: None, given: Some(addend.clone()), addend, counted: None });
            }
            match row.iter().position(|field| field.index == written.index) {
                Some(0) => {
                    row.iter().zip(layout.hold_row(&row)).for_each(|(field, value)| results[field.index] = Some(value))
                }
                Some(_) => {}
                None => results[written.index] = Some(layout.hold(written, keys)),
            }
        }
        let held = layout.columns();
        let converted = |(result, written): (Expr, &Written<'_>)| {
            convert(result.clone(), result.ty(&held), &written.column.ty.widest())
        };
        layout.results = results.into_iter().flatten().zip(columns).map(converted).collect();
        layout
    }

    pub fn columns(&self) -> Vec<Column> {
        self.held.iter().map(|held| held.column.clone()).collect()
    }

    pub fn merge(&self) -> Merge {
        let totals: Vec<_> =
            self.held.iter().enumerate().filter_map(|(index, held)| Some((index, held.total?))).collect();
        match totals[..] {
            [(column, Total::BestRow { greatest })] => Merge::BestRow { column, greatest },
            _ => Merge::Totals(Totals::new(totals)),
        }
    }

    /// Whether the held columns are just the written ones.
    pub fn is_as_written(&self) -> bool {
        self.results.iter().cloned().eq((0..self.held.len()).map(Expr::Variable))
    }

    fn add(&mut self, held: Held) -> Expr {
        self.held.push(held);
        Expr::Variable(self.held.len() - 1)
    }

    /// Adds the columns that a written one needs, and returns its value.
    fn hold(&mut self, written: &Written<'_>, keys: &Keys) -> Expr {
        let values = written.values;
        match written.fold {
            None if keys.has_forms(values) => self.add(written.held(Some(Total::Form), values.clone())),
            None => self.add(written.held(None, values.clone())),
            Some(HeadFold::Plain(Fold::Min)) => {
                self.add(written.held(Some(Total::Min), written.widened(values.clone())))
            }
            Some(HeadFold::Plain(Fold::Max)) => {
                self.add(written.held(Some(Total::Max), written.widened(values.clone())))
            }
            Some(HeadFold::Plain(Fold::Sum)) => {
                let ty = result_type(Fold::Sum, values, &written.column.ty.widest());
                self.add(written.held(Some(Total::Sum), written.widened(ty)))
            }
            Some(HeadFold::Plain(Fold::Count)) => self.add(written.count(false)),
            Some(HeadFold::CountDistinct) => self.add(written.count(true)),
            Some(HeadFold::Plain(Fold::Mean)) => {
                let sum = self.add(Held { given: None, ..written.held(Some(Total::Sum), mean_sum(values)) });
                let count = self.add(Held { given: None, ..written.count(false) });
                quotient(sum, count, &self.columns())
            }
            Some(HeadFold::List) => self.add(written.list()),
            Some(HeadFold::StringAgg(separator)) => {
                let arguments =
                    vec![self.add(written.list()), Expr::Constant(Value::Text(separator.clone()), Type::Text)];
                Expr::Call(Function::Sql(Function::ARRAY_TO_STRING.to_owned()), arguments, Type::Text)
            }
            Some(HeadFold::Arg(_)) => unreachable!("it is a field of the best row"),
        }
    }

    /// Adds the column of a best row, and returns the value of each of its fields.
    fn hold_row(&mut self, row: &[&Written<'_>]) -> Vec<Expr> {
        let fields: Vec<_> = row.iter().map(|field| field.held(None, field.widened(field.values.clone()))).collect();
        let ty = Type::struct_of(&Vec::from_iter(fields.iter().map(|field| field.column.clone())));
        let folded = row.iter().filter(|field| field.fold.is_some()).count();
        let ranked = |values| nested_call(NestedFunction::Ranked(folded), values, ty.clone());
        let held = self.add(Held {
            column: Column { name: row[0].column.name.clone(), ty: ty.clone() },
            total: Some(Total::BestRow { greatest: row[0].fold == Some(&HeadFold::Plain(Fold::Max)) }),
            addend: ranked(fields.iter().map(|field| field.addend.clone()).collect()),
            given: Some(ranked(fields.iter().filter_map(|field| field.given.clone()).collect())),
            counted: None,
        });
        let read = |(index, field): (usize, Held)| {
            nested_call(NestedFunction::Field(index), vec![held.clone()], field.column.ty)
        };
        fields.into_iter().enumerate().map(read).collect()
    }
}

/// The columns that come from one instantiation, if the head has an `arg_min` or an `arg_max`. The first ranks it.
fn best_row<'c, 'w>(columns: &'c [Written<'w>]) -> Vec<&'c Written<'w>> {
    let beside = |written: &Written<'_>| if let Some(HeadFold::Arg(fold)) = written.fold { Some(*fold) } else { None };
    let Some(fold) = columns.iter().find_map(beside) else { return Vec::new() };
    let rank = columns.iter().filter(|written| written.fold == Some(&HeadFold::Plain(fold)));
    rank.chain(columns.iter().filter(|written| beside(written).is_some())).collect()
}

impl Held {
    /// The addend that changes no total, or else that of the column of a group.
    pub fn neutral(&self) -> Expr {
        match (self.total, &self.addend) {
            (None, addend) => addend.clone(),
            (Some(Total::Sum), Expr::Constant(..)) => Expr::Constant(Value::Int(0), Type::Int64),
            (Some(_), _) => Expr::Constant(Value::Null, self.column.ty.clone()),
        }
    }
}

/// The expression with each variable replaced by its value.
pub fn substituted(expr: &Expr, value: &mut impl FnMut(Variable) -> Expr) -> Expr {
    match expr {
        Expr::Variable(variable) => value(*variable),
        Expr::Constant(..) => expr.clone(),
        Expr::Call(function, arguments, ty) => {
            let arguments = arguments.iter().map(|argument| substituted(argument, value));
            Expr::Call(function.clone(), arguments.collect(), ty.clone())
        }
    }
}
