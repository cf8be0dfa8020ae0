//! Rules and types as text.

use std::collections::HashMap;
use std::fmt;

use super::{Atom, Comparison, CompositeId, Expr, Fold, Function, Literal, Program, Rule, Term, TimeUnit, Type, Value};

/// Soufflé's name for its four types, and SQL's for the others.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::Int64 => "number",
            Type::UInt64 => "unsigned",
            Type::Float64 => "float",
            Type::Text => "symbol",
            Type::Bool => "BOOLEAN",
            Type::Int8 => "TINYINT",
            Type::Int16 => "SMALLINT",
            Type::Int32 => "INTEGER",
            Type::UInt8 => "UTINYINT",
            Type::UInt16 => "USMALLINT",
            Type::UInt32 => "UINTEGER",
            Type::HugeInt => "HUGEINT",
            Type::UHugeInt => "UHUGEINT",
            Type::Float32 => "REAL",
            Type::Decimal { precision, scale } => return write!(f, "DECIMAL({precision},{scale})"),
            Type::Enum(_) => "ENUM",
            Type::Blob => "BLOB",
            Type::Uuid => "UUID",
            Type::Date => "DATE",
            Type::Time(TimeUnit::Nanosecond) => "TIME_NS",
            Type::Time(_) => "TIME",
            Type::TimeTz => "TIMETZ",
            Type::Timestamp { zoned: true, .. } => "TIMESTAMPTZ",
            Type::Timestamp { unit: TimeUnit::Second, .. } => "TIMESTAMP_S",
            Type::Timestamp { unit: TimeUnit::Millisecond, .. } => "TIMESTAMP_MS",
            Type::Timestamp { unit: TimeUnit::Microsecond, .. } => "TIMESTAMP",
            Type::Timestamp { unit: TimeUnit::Nanosecond, .. } => "TIMESTAMP_NS",
            Type::Interval => "INTERVAL",
            Type::Composite(_) => "record or ADT",
            Type::Other(name) => name,
        })
    }
}

impl Program {
    /// The rule on one line, for people to read.
    pub fn show_rule(&self, rule: &Rule) -> String {
        let printer = Printer::new(self, rule);
        let head = format!("{}{}", if rule.deletes { "delete " } else { "" }, printer.atom(&rule.head));
        if rule.body.is_empty() { format!("{head}.") } else { format!("{head} :- {}.", printer.body(&rule.body)) }
    }

    /// One literal of `rule`, with the names that [`Self::show_rule`] gives its variables.
    pub fn show_literal(&self, rule: &Rule, literal: &Literal) -> String {
        Printer::new(self, rule).literal(literal)
    }

    /// A type, with a record or an ADT by its name.
    pub fn show_type(&self, ty: &Type) -> String {
        match ty {
            Type::Composite(id) => self.composites[*id].name.clone(),
            other => other.to_string(),
        }
    }
}

struct Printer<'a> {
    program: &'a Program,
    /// A distinct name for each variable in use.
    names: Vec<String>,
}

fn list<T>(items: &[T], show: impl FnMut(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(", ")
}

impl<'a> Printer<'a> {
    fn new(program: &'a Program, rule: &Rule) -> Self {
        let mut used: Vec<_> = rule.head.variables().collect();
        for literal in &rule.body {
            literal.walk(&mut |literal| {
                used.extend(literal.binds().into_iter().chain(literal.reads()));
                if let Literal::Aggregate(aggregate) = literal {
                    used.extend(aggregate.value);
                }
            });
        }
        let mut names = vec![String::new(); rule.variables.len()];
        let mut uses = vec![0; rule.variables.len()];
        used.iter().for_each(|&variable| uses[variable] += 1);
        let mut seen = HashMap::new();
        for variable in used {
            if names[variable].is_empty() {
                let name = Some(rule.variables[variable].name.as_str()).filter(|name| !matches!(*name, "" | "_"));
                if name.is_none() && uses[variable] == 1 {
                    names[variable].push('_');
                    continue;
                }
                let name = name.unwrap_or("v");
                let count = seen.entry(name).and_modify(|count| *count += 1).or_insert(1);
                names[variable] = if *count == 1 { name.to_owned() } else { format!("{name}'{count}") };
            }
        }
        Printer { program, names }
    }

    fn body(&self, body: &[Literal]) -> String {
        list(body, |literal| self.literal(literal))
    }

    fn atom(&self, atom: &Atom) -> String {
        let relation = &self.program.relations[atom.relation];
        let terms = atom.terms.iter().zip(&relation.columns).map(|(term, column)| self.term(term, &column.ty));
        format!("{}({})", relation.name, terms.collect::<Vec<_>>().join(", "))
    }

    fn term(&self, term: &Term, ty: &Type) -> String {
        match term {
            Term::Variable(variable) => self.names[*variable].clone(),
            Term::Constant(value) => self.value(value, ty),
            Term::Any => "_".to_owned(),
        }
    }

    fn literal(&self, literal: &Literal) -> String {
        match literal {
            Literal::Atom(atom) => self.atom(atom),
            Literal::Negation(atom) => format!("!{}", self.atom(atom)),
            Literal::Compare(comparison, left, right) => {
                let null = matches!(right, Expr::Constant(Value::Null, _));
                let sign = match comparison {
                    Comparison::Same if null => "is",
                    Comparison::Distinct if null => "is not",
                    _ => comparison.sign(),
                };
                format!("{} {sign} {}", self.expr(left), self.expr(right))
            }
            Literal::Bind(variable, expr) => format!("{} = {}", self.names[*variable], self.expr(expr)),
            Literal::Range(variable, list) if list.len() == 1 => {
                format!("{} in {}", self.names[*variable], self.expr(&list[0]))
            }
            Literal::Range(variable, bounds) => {
                format!("{} = range({})", self.names[*variable], list(bounds, |bound| self.expr(bound)))
            }
            Literal::Unpack { value, composite, constructor, fields } => {
                let built = self.construct(*composite, *constructor, |field, ty| self.term(&fields[field], ty));
                format!("{} = {built}", self.names[*value])
            }
            Literal::Aggregate(aggregate) => {
                let function = aggregate.function.name();
                let value = aggregate.value.map(|value| format!(" {}", self.names[value])).unwrap_or_default();
                format!("{} = {function}{value} : {{ {} }}", self.names[aggregate.result], self.body(&aggregate.body))
            }
            Literal::Restrict(variables) => {
                format!("hash({}) % k = i", list(variables, |variable| self.names[*variable].clone()))
            }
        }
    }

    fn construct(&self, id: CompositeId, constructor: usize, field: impl Fn(usize, &Type) -> String) -> String {
        let composite = &self.program.composites[id];
        let chosen = &composite.constructors[constructor];
        let fields: Vec<_> = chosen.fields.iter().enumerate().map(|(index, column)| field(index, &column.ty)).collect();
        match (composite.is_record, constructor) {
            (true, 0) => format!("[{}]", fields.join(", ")),
            (true, _) => "nil".to_owned(),
            (false, _) => format!("${}({})", chosen.name, fields.join(", ")),
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        let (function, arguments, ty) = match expr {
            Expr::Variable(variable) => return self.names[*variable].clone(),
            Expr::Constant(value, ty) => return self.value(value, ty),
            Expr::Call(function, arguments, ty) => (function, arguments.as_slice(), ty),
        };
        let operand = |expr: &Expr| match expr {
            Expr::Call(function, ..) if function.operator().is_some() => format!("({})", self.expr(expr)),
            _ => self.expr(expr),
        };
        match (function.operator(), arguments) {
            (Some(sign), [only]) => return format!("{sign}{}", operand(only)),
            (Some(sign), [left, right]) => return format!("{} {sign} {}", operand(left), operand(right)),
            _ => {}
        }
        let all = || list(arguments, |argument| self.expr(argument));
        match (function, ty) {
            (Function::Construct(constructor), Type::Composite(id)) => {
                self.construct(*id, *constructor, |field, _| self.expr(&arguments[field]))
            }
            (Function::Part(count), _) => {
                let hashes: Vec<_> =
                    arguments.iter().map(|value| format!("datalog_hash({})", self.expr(value))).collect();
                match hashes.as_slice() {
                    [only] => format!("{only} % {count}"),
                    _ => format!("({}) % {count}", hashes.join(" + ")),
                }
            }
            (Function::Cast, _) => format!("cast({} as {})", all(), self.program.show_type(ty)),
            (Function::Bits, _) => format!("bits({} as {})", all(), self.program.show_type(ty)),
            (Function::User(user), _) => format!("{user:?}({})", all()),
            (Function::Iteration, _) => "recursive_iteration_cnt()".to_owned(),
            (Function::Nested(nested), _) => format!("{}({})", nested.name(), all()),
            (Function::Sql(name), _) => format!("{name}({})", all()),
            _ => format!("{}({})", format!("{function:?}").to_lowercase(), all()),
        }
    }

    fn value(&self, value: &Value, ty: &Type) -> String {
        match (value, ty) {
            (Value::Null, _) => "null".to_owned(),
            (Value::Int(value), Type::Bool) => (*value != 0).to_string(),
            (Value::Int(value), Type::Date | Type::Time(_) | Type::Timestamp { .. }) => format!("{ty}({value})"),
            (Value::Int(value), _) => value.to_string(),
            (Value::Unsigned(value), _) => value.to_string(),
            (Value::Float(value), _) => format!("{value:?}"),
            (Value::Huge(value), Type::Decimal { scale: scale @ 1.., .. }) => {
                let digits = format!("{:0>1$}", value.unsigned_abs(), usize::from(*scale) + 1);
                let (whole, fraction) = digits.split_at(digits.len() - usize::from(*scale));
                format!("{}{whole}.{fraction}", if *value < 0 { "-" } else { "" })
            }
            (Value::Huge(value), _) => value.to_string(),
            (Value::UnsignedHuge(value), Type::Uuid) => format!("UUID({value:032x})"),
            (Value::UnsignedHuge(value), _) => value.to_string(),
            (Value::Text(text), _) => format!("{text:?}"),
            (Value::Blob(bytes), _) => format!("BLOB(\"{}\")", bytes.escape_ascii()),
            (Value::Interval { months, days, nanoseconds }, _) => {
                format!("INTERVAL({months} months {days} days {nanoseconds} ns)")
            }
            (Value::Composite { constructor, fields }, Type::Composite(id)) => {
                self.construct(*id, *constructor, |field, ty| self.value(&fields[field], ty))
            }
            (Value::Composite { .. }, _) => format!("{value:?}"),
        }
    }
}

impl Comparison {
    pub(crate) fn sign(self) -> &'static str {
        match self {
            Comparison::Equal => "=",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::LessOrEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterOrEqual => ">=",
            Comparison::Same => "is not distinct from",
            Comparison::Distinct => "is distinct from",
        }
    }
}

impl Fold {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Fold::Count => "count",
            Fold::Sum => "sum",
            Fold::Mean => "mean",
            Fold::Min => "min",
            Fold::Max => "max",
        }
    }
}

impl Function {
    /// Its sign, if it is written before its operand or between two.
    pub(crate) fn operator(&self) -> Option<&'static str> {
        Some(match self {
            Function::Add => "+",
            Function::Subtract | Function::Negate => "-",
            Function::Multiply => "*",
            Function::Divide => "/",
            Function::Remainder => "%",
            Function::Power => "^",
            Function::BitAnd => "band",
            Function::BitOr => "bor",
            Function::BitXor => "bxor",
            Function::BitNot => "bnot ",
            Function::ShiftLeft => "bshl",
            Function::ShiftRight => "bshr",
            Function::ShiftRightUnsigned => "bshru",
            Function::LogicalAnd => "land",
            Function::LogicalOr => "lor",
            Function::LogicalXor => "lxor",
            Function::LogicalNot => "lnot ",
            _ => return None,
        })
    }
}
