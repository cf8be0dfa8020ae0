//! LIST and STRUCT types, and the functions that build their values and take them apart.
//!
//! Such a type is a [`Type::Other`] whose name spells it as SQL does, in one canonical way: `BIGINT[]`, or
//! `STRUCT("id" INTEGER, "tags" VARCHAR[])`. Its values are [`Value::Composite`](super::Value::Composite)s with the
//! constructor 0, whose fields are the list's elements or the struct's.

use super::{Column, Function, TimeUnit, Type};

/// What a LIST or a STRUCT type is made of.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Nested {
    /// Any number of elements of this type.
    List(Type),
    /// A value for each of these fields.
    Struct(Vec<Column>),
}

/// A function that works on the structure of a LIST or a STRUCT. Those named after DuckDB's treat NULL as they do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum NestedFunction {
    /// `list_value(a, b, ...)`.
    ListValue,
    /// `list_append(list, element)`.
    ListAppend,
    /// `list_concat(first, second)`.
    ListConcat,
    /// `list_contains(list, element)`.
    ListContains,
    /// `list_extract(list, index)`.
    ListExtract,
    /// `list_reverse(list)`.
    ListReverse,
    /// `len(list)`.
    Len,
    /// The struct's field with this index.
    Field(usize),
    /// The struct of its arguments. If the first is NULL, so are this many fields, and the struct if it has no others.
    Ranked(usize),
}

impl NestedFunction {
    /// What plans call it.
    pub fn name(self) -> String {
        match self {
            NestedFunction::ListValue => "list_value",
            NestedFunction::ListAppend => "list_append",
            NestedFunction::ListConcat => "list_concat",
            NestedFunction::ListContains => "list_contains",
            NestedFunction::ListExtract => "list_extract",
            NestedFunction::ListReverse => "list_reverse",
            NestedFunction::Len => "len",
            NestedFunction::Field(index) => return format!("field_{}", index + 1),
            NestedFunction::Ranked(_) => "ranked",
        }
        .to_owned()
    }
}

const fn timestamp(unit: TimeUnit, zoned: bool) -> Type {
    Type::Timestamp { unit, zoned }
}

/// The types that have no parameters.
const NAMES: [(&str, Type); 31] = [
    ("BOOLEAN", Type::Bool),
    ("TINYINT", Type::Int8),
    ("SMALLINT", Type::Int16),
    ("INTEGER", Type::Int32),
    ("BIGINT", Type::Int64),
    ("UTINYINT", Type::UInt8),
    ("USMALLINT", Type::UInt16),
    ("UINTEGER", Type::UInt32),
    ("UBIGINT", Type::UInt64),
    ("HUGEINT", Type::HugeInt),
    ("UHUGEINT", Type::UHugeInt),
    ("FLOAT", Type::Float32),
    ("DOUBLE", Type::Float64),
    ("VARCHAR", Type::Text),
    ("BLOB", Type::Blob),
    ("UUID", Type::Uuid),
    ("DATE", Type::Date),
    ("INTERVAL", Type::Interval),
    ("TIMETZ", Type::TimeTz),
    ("TIME_S", Type::Time(TimeUnit::Second)),
    ("TIME_MS", Type::Time(TimeUnit::Millisecond)),
    ("TIME", Type::Time(TimeUnit::Microsecond)),
    ("TIME_NS", Type::Time(TimeUnit::Nanosecond)),
    ("TIMESTAMP_S", timestamp(TimeUnit::Second, false)),
    ("TIMESTAMP_MS", timestamp(TimeUnit::Millisecond, false)),
    ("TIMESTAMP", timestamp(TimeUnit::Microsecond, false)),
    ("TIMESTAMP_NS", timestamp(TimeUnit::Nanosecond, false)),
    ("TIMESTAMPTZ_S", timestamp(TimeUnit::Second, true)),
    ("TIMESTAMPTZ_MS", timestamp(TimeUnit::Millisecond, true)),
    ("TIMESTAMPTZ", timestamp(TimeUnit::Microsecond, true)),
    ("TIMESTAMPTZ_NS", timestamp(TimeUnit::Nanosecond, true)),
];

impl Nested {
    /// A type that nests deeper is not supported, so that code may recurse on the others.
    pub const DEEPEST: usize = 32;

    /// The types of its elements or its fields.
    pub fn parts(&self) -> Vec<&Type> {
        match self {
            Nested::List(element) => vec![element],
            Nested::Struct(fields) => fields.iter().map(|field| &field.ty).collect(),
        }
    }

    /// The type that has the same structure, and other types for its elements or its fields.
    pub fn map(&self, change: impl Fn(&Type) -> Type) -> Type {
        match self {
            Nested::List(element) => Type::list_of(&change(element)),
            Nested::Struct(fields) => {
                let changed = |field: &Column| Column { name: field.name.clone(), ty: change(&field.ty) };
                Type::struct_of(&Vec::from_iter(fields.iter().map(changed)))
            }
        }
    }
}

impl Type {
    /// The type of lists of these elements. An ENUM is text in it. Rules can use it if they can use the elements.
    pub fn list_of(element: &Type) -> Type {
        Type::Other(format!("{}[]", element.spelling()).into())
    }

    /// The type of structs with these fields, likewise.
    pub fn struct_of(fields: &[Column]) -> Type {
        let spell = |field: &Column| format!("\"{}\" {}", field.name.replace('"', "\"\""), field.ty.spelling());
        Type::Other(format!("STRUCT({})", Vec::from_iter(fields.iter().map(spell)).join(", ")).into())
    }

    /// What it is made of, if it is a LIST or a STRUCT that rules can use.
    pub fn nested(&self) -> Option<Nested> {
        let Type::Other(name) = self else { return None };
        let mut reader = Reader { rest: name };
        let (_, nested, _) = reader.read(0).filter(|_| reader.rest.is_empty())?;
        nested
    }

    /// Whether it is a LIST or a STRUCT that rules can use.
    pub fn is_nested(&self) -> bool {
        self.nested().is_some()
    }

    /// The type of its elements, if it is such a LIST.
    pub fn element(&self) -> Option<Type> {
        if let Nested::List(element) = self.nested()? { Some(element) } else { None }
    }

    /// Whether it is one of a host's that rules cannot use.
    pub fn is_unsupported(&self) -> bool {
        matches!(self, Type::Other(_)) && !self.is_nested()
    }

    /// Whether it passes the test, or is a LIST or a STRUCT with such a type at any depth.
    pub fn holds(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self) || self.nested().is_some_and(|nested| nested.parts().into_iter().any(|part| part.holds(test)))
    }

    fn spelling(&self) -> String {
        match self {
            Type::Enum(_) => Type::Text.spelling(),
            Type::Decimal { precision, scale } => format!("DECIMAL({precision},{scale})"),
            Type::Composite(id) => format!("RECORD({id})"),
            Type::Other(name) => name.to_string(),
            _ => NAMES.into_iter().find(|(_, ty)| ty == self).expect("all other types are listed").0.to_owned(),
        }
    }
}

/// Reads a type's spelling.
struct Reader<'a> {
    rest: &'a str,
}

impl<'a> Reader<'a> {
    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn until(&mut self, end: char) -> Option<&'a str> {
        let (before, after) = self.rest.split_once(end)?;
        self.rest = after;
        Some(before)
    }

    /// A type that stands in so many structs, with what it is made of and how deep it nests.
    fn read(&mut self, around: usize) -> Option<(Type, Option<Nested>, usize)> {
        let start = self.rest;
        let spelled = |rest: &str| Type::Other(start[..start.len() - rest.len()].into());
        let mut nested = None;
        let mut depth = 0;
        let mut ty = if around < Nested::DEEPEST && self.eat("STRUCT(") {
            let mut fields = Vec::new();
            while fields.is_empty() || self.eat(", ") {
                let name = self.field_name()?;
                let (ty, _, inner) = self.read(around + 1)?;
                depth = depth.max(inner + 1);
                fields.push(Column { name, ty });
            }
            nested = Some(Nested::Struct(fields));
            self.eat(")").then(|| spelled(self.rest))?
        } else {
            self.scalar()?
        };
        while depth <= Nested::DEEPEST && self.eat("[]") {
            nested = Some(Nested::List(std::mem::replace(&mut ty, spelled(self.rest))));
            depth += 1;
        }
        (depth <= Nested::DEEPEST).then_some((ty, nested, depth))
    }

    fn field_name(&mut self) -> Option<String> {
        let mut pieces = Vec::new();
        while self.eat("\"") {
            pieces.push(self.until('"')?);
        }
        (!pieces.is_empty() && self.eat(" ")).then(|| pieces.join("\""))
    }

    fn scalar(&mut self) -> Option<Type> {
        if self.eat("DECIMAL(") {
            return Some(Type::Decimal {
                precision: self.until(',')?.parse().ok()?,
                scale: self.until(')')?.parse().ok()?,
            });
        } else if self.eat("RECORD(") {
            return Some(Type::Composite(self.until(')')?.parse().ok()?));
        }
        let length = self.rest.find(|c: char| !c.is_ascii_uppercase() && c != '_').unwrap_or(self.rest.len());
        let name;
        (name, self.rest) = self.rest.split_at(length);
        let known = NAMES.into_iter().find(|(known, _)| *known == name).map(|(_, ty)| ty);
        known.or_else(|| (name == "NULL").then(Type::untyped))
    }
}

/// The names of the [`Function::Sql`]s between texts and lists, which the checker types itself.
impl Function {
    /// A text and a separator, giving a list of texts.
    pub const STRING_SPLIT: &str = "string_split";
    /// A list and a separator, giving a text.
    pub const ARRAY_TO_STRING: &str = "array_to_string";
    /// A JSON text and a path or an index, giving a text.
    pub const JSON_EXTRACT_STRING: &str = "json_extract_string";
}
