//! Declared types. A subtype, an alias or a union is the same as its base type.

use std::collections::HashMap;

use super::scopes::{ScopeId, Scopes};
use super::source::{Fallible, Span, fault};
use super::syntax::{Attribute, Definition, Name, TypeDeclaration};
use crate::Code;
use crate::ir::{Column, Composite, CompositeId, Constructor, Nested, TimeUnit, Type, components};

const PRIMITIVES: [(&str, Type); 4] =
    [("number", Type::Int64), ("unsigned", Type::UInt64), ("float", Type::Float64), ("symbol", Type::Text)];

/// SQL's names for the types that Soufflé lacks. A program's own types hide them.
fn sql_type(name: &str) -> Option<Type> {
    let unit = TimeUnit::Microsecond;
    Some(match name.to_ascii_lowercase().as_str() {
        "boolean" => Type::Bool,
        "hugeint" => Type::HugeInt,
        "blob" => Type::Blob,
        "uuid" => Type::Uuid,
        "date" => Type::Date,
        "time" => Type::Time(unit),
        "timestamp" => Type::Timestamp { unit, zoned: false },
        "timestamptz" => Type::Timestamp { unit, zoned: true },
        "interval" => Type::Interval,
        other => {
            let digits = other.strip_prefix("decimal(")?.strip_suffix(')')?;
            let (precision, scale) = digits.split_once(',').unwrap_or((digits, "0"));
            let (precision, scale): (u8, u8) = (precision.parse().ok()?, scale.parse().ok()?);
            return (scale <= precision && precision <= 38).then_some(Type::Decimal { precision: 38, scale });
        }
    })
}

/// The names that only a `cast` takes. Some stand for a type that is not its own widest.
fn cast_type(name: &str) -> Option<Type> {
    let name = name.to_ascii_lowercase();
    let (word, sizes) = name.strip_suffix(')').and_then(|sized| sized.split_once('(')).unwrap_or((&name, ""));
    let timestamp = |unit, zoned| Type::Timestamp { unit, zoned };
    Some(match (word, sizes) {
        ("varchar" | "text" | "string" | "char" | "character" | "character varying" | "nvarchar", _) => Type::Text,
        ("decimal" | "numeric", "") => Type::Decimal { precision: 18, scale: 3 },
        ("decimal" | "numeric", _) => {
            let (precision, scale) = sizes.split_once(',').unwrap_or((sizes, "0"));
            let precision = precision.parse().ok().filter(|precision| (1..=38).contains(precision))?;
            Type::Decimal { precision, scale: scale.parse().ok().filter(|scale| *scale <= precision)? }
        }
        _ if !sizes.is_empty() => return None,
        ("tinyint" | "int1", _) => Type::Int8,
        ("smallint" | "int2", _) => Type::Int16,
        ("integer" | "int" | "int4", _) => Type::Int32,
        ("bigint" | "int8" | "long" | "number", _) => Type::Int64,
        ("utinyint", _) => Type::UInt8,
        ("usmallint", _) => Type::UInt16,
        ("uinteger", _) => Type::UInt32,
        ("ubigint" | "unsigned", _) => Type::UInt64,
        ("uhugeint", _) => Type::UHugeInt,
        ("real" | "float4", _) => Type::Float32,
        ("double" | "double precision" | "float8" | "float", _) => Type::Float64,
        ("symbol", _) => Type::Text,
        ("bool", _) => Type::Bool,
        ("bytea", _) => Type::Blob,
        ("datetime" | "timestamp without time zone", _) => timestamp(TimeUnit::Microsecond, false),
        ("timestamp with time zone", _) => timestamp(TimeUnit::Microsecond, true),
        _ => return None,
    })
}

#[derive(Debug, Clone, Default)]
pub struct Types {
    named: HashMap<String, Type>,
    pub composites: Vec<Composite>,
    branches: HashMap<String, (CompositeId, usize)>,
}

impl Types {
    pub fn new(declarations: &[(ScopeId, &TypeDeclaration)], scopes: &Scopes) -> Fallible<Types> {
        let mut types = Types::default();
        types.named.extend(PRIMITIVES.map(|(name, ty)| (name.to_owned(), ty)));
        let mut unique = Vec::new();
        let mut positions = HashMap::new();
        for &(scope, declaration) in declarations {
            let name = scopes.qualify(scope, scopes.substitute(scope, &declaration.name.text));
            let position = *positions.entry(name.clone()).or_insert(unique.len());
            if position == unique.len() {
                unique.push((name.clone(), scope, declaration));
            }
            // A component can inherit one declaration along two ways.
            if !std::ptr::eq(unique[position].2, declaration) || types.named.contains_key(&name) {
                return Err(fault(declaration.name.span, format!("the type `{name}` is already defined")));
            }
        }
        let position = |scope, member: &Name| {
            scopes.find(scope, scopes.substitute(scope, member.text.trim_end_matches("[]")), &positions)
        };
        let uses: Vec<Vec<usize>> = (unique.iter())
            .map(|(_, scope, declaration)| match &declaration.definition {
                Definition::Union(members) => {
                    members.iter().filter_map(|name| position(*scope, name)).copied().collect()
                }
                _ => Vec::new(),
            })
            .collect();
        let mut with_fields = Vec::new();
        for cycle in components(&uses, &Vec::from_iter(0..uses.len())) {
            let (name, scope, declaration) = &unique[cycle[0]];
            if cycle.len() > 1 || uses[cycle[0]].contains(&cycle[0]) {
                return Err(fault(declaration.name.span, format!("the type `{name}` is defined by itself")));
            }
            let ty = match &declaration.definition {
                Definition::Union(members) => types.base(members, *scope, scopes)?,
                definition => {
                    let is_record = matches!(definition, Definition::Record(_));
                    types.composites.push(Composite { name: name.clone(), is_record, constructors: Vec::new() });
                    with_fields.push((*scope, definition));
                    Type::Composite(types.composites.len() - 1)
                }
            };
            types.named.insert(name.clone(), ty);
        }
        for (id, (scope, definition)) in with_fields.into_iter().enumerate() {
            types.composites[id].constructors = types.constructors(id, definition, scope, scopes)?;
        }
        Ok(types)
    }

    fn base(&self, members: &[Name], scope: ScopeId, scopes: &Scopes) -> Fallible<Type> {
        let base = self.find(&members[0], scope, scopes)?;
        for member in &members[1..] {
            if self.find(member, scope, scopes)? != base {
                let message = format!("`{}` and `{}` have different base types", members[0].text, member.text);
                return Err(
                    fault(member.span, message).help("a type with branches can hold both: `A {x: ...} | B {x: ...}`")
                );
            }
        }
        Ok(base)
    }

    fn constructors(
        &mut self,
        id: CompositeId,
        definition: &Definition,
        scope: ScopeId,
        scopes: &Scopes,
    ) -> Fallible<Vec<Constructor>> {
        let mut constructors = Vec::new();
        if let Definition::Record(fields) = definition {
            constructors = record_constructors(self.columns(fields, scope, scopes)?);
        } else if let Definition::Branches(branches) = definition {
            for (branch, fields) in branches {
                let name = scopes.qualify(scope, &branch.text);
                if self.branches.insert(name.clone(), (id, constructors.len())).is_some() {
                    return Err(fault(branch.span, format!("the branch `{name}` is already defined")));
                }
                constructors.push(Constructor { name, fields: self.columns(fields, scope, scopes)? });
            }
        }
        Ok(constructors)
    }

    pub fn find(&self, name: &Name, scope: ScopeId, scopes: &Scopes) -> Fallible<Type> {
        let base = name.text.trim_end_matches("[]");
        let depth = (name.text.len() - base.len()) / 2;
        let ty = self.find_base(&Name::plain(base, name.span), scope, scopes)?;
        if depth > 0 && matches!(ty, Type::Composite(_)) {
            return Err(fault(name.span, "a list of records cannot be declared").help("leave the relation undeclared"));
        }
        let ty = (0..depth.min(Nested::DEEPEST + 1)).fold(ty, |element, _| Type::list_of(&element));
        require_depth(&ty, name.span).map(|()| ty)
    }

    /// The target of a `cast`. The program's own types hide SQL's.
    pub fn find_for_cast(&self, name: &Name, scope: ScopeId, scopes: &Scopes) -> Fallible<Type> {
        let base = name.text.trim_end_matches("[]");
        let is_own = scopes.find(scope, scopes.substitute(scope, base), &self.named).is_some();
        let Some(ty) = cast_type(base).filter(|_| !is_own) else { return self.find(name, scope, scopes) };
        let depth = ((name.text.len() - base.len()) / 2).min(Nested::DEEPEST + 1);
        let ty = (0..depth).fold(ty, |element, _| Type::list_of(&element));
        require_depth(&ty, name.span).map(|()| ty)
    }

    fn find_base(&self, name: &Name, scope: ScopeId, scopes: &Scopes) -> Fallible<Type> {
        let text = scopes.substitute(scope, &name.text);
        scopes.find(scope, text, &self.named).cloned().or_else(|| sql_type(text)).ok_or_else(|| {
            let unknown = fault(name.span, format!("unknown type `{text}`")).code(Code::UnknownName);
            match text.to_ascii_lowercase().as_str() {
                "int" | "integer" | "bigint" | "i32" | "i64" => unknown.help("did you mean `number`?"),
                "text" | "varchar" | "string" | "str" => unknown.help("did you mean `symbol`?"),
                "double" | "real" | "f64" => unknown.help("did you mean `float`?"),
                "bool" => unknown.help("did you mean `boolean`?"),
                "decimal" => unknown.help("give its digits, as in `decimal(18, 2)`"),
                _ => unknown.suggest(text, self.named.keys().map(String::as_str)),
            }
        })
    }

    pub fn columns(&self, attributes: &[Attribute], scope: ScopeId, scopes: &Scopes) -> Fallible<Vec<Column>> {
        let mut seen = std::collections::HashSet::new();
        let column = |Attribute { name, ty }: &Attribute| {
            if !seen.insert(name.text.clone()) {
                return Err(fault(name.span, format!("the name `{}` comes twice", name.text)));
            }
            Ok(Column { name: name.text.clone(), ty: self.find(ty, scope, scopes)? })
        };
        attributes.iter().map(column).collect()
    }

    pub fn branch(&self, name: &Name, scope: ScopeId, scopes: &Scopes) -> Fallible<(CompositeId, usize)> {
        scopes.find(scope, &name.text, &self.branches).copied().ok_or_else(|| {
            let known = self.branches.keys().map(String::as_str);
            let unknown = fault(name.span, format!("unknown branch `{}`", name.text)).code(Code::UnknownName);
            let help =
                format!("`$` starts a branch of a type; a parameter is a relation, so read it with `{}(x)`", name.text);
            unknown.help(help).suggest(&name.text, known)
        })
    }
}

/// Refuses a type of lists that nests too deeply.
pub fn require_depth(ty: &Type, span: Span) -> Fallible<()> {
    if !ty.is_unsupported() {
        return Ok(());
    }
    Err(fault(span, format!("lists are nested deeper than the limit of {}", Nested::DEEPEST)).code(Code::Limit))
}

pub fn record_constructors(fields: Vec<Column>) -> Vec<Constructor> {
    vec![Constructor { name: String::new(), fields }, Constructor { name: "nil".to_owned(), fields: Vec::new() }]
}
