//! Makes a relation of the constants in `x in (1, 2, 3)`.
//!
//! The test is then a join, and `not in` a negation. Either costs one lookup however long the list is, and the
//! constants of a join restrict the relations below it as any facts do.

use std::collections::HashSet;
use std::sync::Arc;

use super::forms::add_variable;
use super::schema::Schema;
use crate::ir::*;

pub fn tabulate(schema: &mut Schema) {
    let mut rules = std::mem::take(&mut schema.program.rules);
    for rule in &mut rules {
        Tabulator { schema, owner: rule.head.relation, variables: &mut rule.variables }.body(&mut rule.body);
    }
    schema.program.rules = rules;
}

struct Tabulator<'a> {
    schema: &'a mut Schema,
    owner: RelationId,
    variables: &'a mut Vec<Column>,
}

impl Tabulator<'_> {
    fn body(&mut self, body: &mut Vec<Literal>) {
        let mut added = Vec::new();
        for literal in body.iter_mut() {
            match literal {
                Literal::Aggregate(aggregate) => self.body(&mut aggregate.body),
                Literal::Range(variable, list) => {
                    if let [Expr::Call(Function::Nested(NestedFunction::ListValue), elements, _)] = &list[..]
                        && let Some(values) = constants(elements)
                    {
                        *literal = Literal::Atom(self.atom(values, *variable));
                    }
                }
                Literal::Compare(Comparison::Equal, Expr::Call(Function::Sql(name), operands, _), holds)
                    if name == Function::IN && matches!(holds, Expr::Constant(Value::Int(0), _)) =>
                {
                    if let Some(values) = constants(&operands[1..]).filter(|values| !values.contains(&Value::Null)) {
                        *literal = self.absence(operands[0].clone(), values, &mut added);
                    }
                }
                _ => {}
            }
        }
        body.append(&mut added);
    }

    /// `tested not in (values)`. A negation alone would hold for NULL.
    fn absence(&mut self, tested: Expr, values: Vec<Value>, added: &mut Vec<Literal>) -> Literal {
        let ty = tested.ty(self.variables).clone();
        let variable = match tested {
            Expr::Variable(variable) => variable,
            computed => {
                let variable = add_variable(self.variables, ty.clone());
                added.push(Literal::Bind(variable, computed));
                variable
            }
        };
        added.push(Literal::Compare(Comparison::Distinct, Expr::Variable(variable), Expr::Constant(Value::Null, ty)));
        Literal::Negation(self.atom(values, variable))
    }

    fn atom(&mut self, values: Vec<Value>, variable: Variable) -> Atom {
        let column = Column { name: "value".to_owned(), ty: self.variables[variable].ty.clone() };
        let rows = Source::Facts(Arc::new(values.into_iter().map(|value| vec![value]).collect()));
        let relation = self.schema.add_hidden(self.owner, Role::Listed, vec![column], rows);
        Atom { relation, terms: vec![Term::Variable(variable)] }
    }
}

/// The distinct values, if there are some and all are constants.
fn constants(exprs: &[Expr]) -> Option<Vec<Value>> {
    let mut seen = HashSet::new();
    let mut values = Vec::new();
    for expr in exprs {
        let Expr::Constant(value, _) = expr else { return None };
        values.extend(seen.insert(format!("{value:?}")).then(|| value.clone()));
    }
    (!values.is_empty()).then_some(values)
}
