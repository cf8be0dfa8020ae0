//! Which types have values of several forms, and the key that those forms share.

use crate::ir::{Column, Composite, Expr, Function, Literal, Type, Value, Variable};

pub struct Keys {
    has_two_zeros: bool,
    /// For each composite type, whether some field at any depth has forms.
    composites: Vec<bool>,
}

impl Keys {
    pub fn new(composites: &[Composite], has_two_zeros: bool) -> Keys {
        let mut keys = Keys { has_two_zeros, composites: vec![false; composites.len()] };
        let mut holders = vec![Vec::new(); composites.len()];
        let mut reached = Vec::new();
        for (id, composite) in composites.iter().enumerate() {
            for field in composite.constructors.iter().flat_map(|constructor| &constructor.fields) {
                match field.ty {
                    Type::Composite(inner) => holders[inner].push(id),
                    _ if keys.has_forms(&field.ty) || field.ty.holds(&|part| matches!(part, Type::Composite(_))) => {
                        reached.push(id)
                    }
                    _ => {}
                }
            }
        }
        while let Some(id) = reached.pop() {
            keys.composites[id] = true;
            reached.append(&mut holders[id]);
        }
        keys
    }

    pub fn has_forms(&self, ty: &Type) -> bool {
        match ty {
            Type::Interval => true,
            Type::Float32 | Type::Float64 => self.has_two_zeros,
            Type::Composite(id) => self.composites[*id],
            Type::Other(_) => {
                ty.nested().is_some_and(|nested| nested.parts().into_iter().any(|part| self.has_forms(part)))
            }
            _ => false,
        }
    }

    /// Whether a constant of this type equals a value other than itself.
    pub fn has_twin(&self, value: &Value, ty: &Type) -> bool {
        match value {
            Value::Null => false,
            Value::Float(float) => self.has_two_zeros && *float == 0.0,
            _ => self.has_forms(ty),
        }
    }
}

/// The type of the keys of a type that has forms.
pub fn key_type(ty: &Type) -> Type {
    match ty {
        Type::Interval => Type::HugeInt,
        Type::Composite(_) | Type::Other(_) => Type::Blob,
        _ => Type::Float64,
    }
}

/// The key of a value of a type that has forms.
pub fn key(value: Expr, ty: &Type) -> Expr {
    let (function, arguments) = match ty {
        Type::Interval => (Function::Sql(Function::INTERVAL_LENGTH.to_owned()), vec![value]),
        Type::Composite(_) | Type::Other(_) => (Function::Cast, vec![value]),
        // The sum of the two zeros is positive.
        _ => (Function::Add, vec![value, Expr::Constant(Value::Float(0.0), Type::Float64)]),
    };
    Expr::Call(function, arguments, key_type(ty))
}

/// Adds a variable of this type that the author did not write.
pub fn add_variable(variables: &mut Vec<Column>, ty: Type) -> Variable {
    variables.push(Column { name: "_".to_owned(), ty });
    variables.len() - 1
}

/// Adds a variable to a body, and binds it to the value's key.
pub fn bind_key(value: Expr, body: &mut Vec<Literal>, variables: &mut Vec<Column>) -> Variable {
    let ty = value.ty(variables).clone();
    let variable = add_variable(variables, key_type(&ty));
    body.push(Literal::Bind(variable, key(value, &ty)));
    variable
}
