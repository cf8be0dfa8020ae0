//! The operators and functions that rules compute as the host does.
//!
//! DuckDB is asked for the type of each result, since that decides where it overflows. In SQLite the operands' storage
//! classes decide. An operation that is not listed here gives `None`.

use loadshare_language::ir::Type;

use crate::host::{Dialect, Field, Host, Outcome};
use crate::select::{Constant, Expr, Kind};
use crate::syntax::listed;
use crate::term::{TIMESTAMP, Term, cast, check_field, compared, digits, is_integer, range};

pub struct Operations<'a> {
    pub host: &'a mut dyn Host,
    /// Whether one has been written that can overflow.
    pub has_arithmetic: bool,
}

impl Operations<'_> {
    pub fn dialect(&self) -> Dialect {
        self.host.dialect()
    }

    /// The value of an expression, given those of its arguments.
    pub fn apply(&mut self, expr: &Expr, arguments: &[Term]) -> Outcome<Option<Term>> {
        match (&expr.kind, arguments) {
            (Kind::Arithmetic(sign), [_, _]) => self.arithmetic(sign, arguments, &expr.arguments[1]),
            (Kind::Negate, [value]) => self.signed(&format!("-{}", value.operand()), value, true),
            (Kind::Concatenate, [first, second]) if first.ty.element().is_some() => {
                // Unlike the function, the operator gives NULL for a NULL list.
                let guard = format!("case when {} is not null and {} is not null", first.text, second.text);
                let joined = self.list_call("list_concat", arguments)?;
                Ok(joined.map(|joined| Term { text: format!("{guard} then {} end", joined.text), ..joined }))
            }
            (Kind::Concatenate, _) => self.text_call("cat", arguments, |all| all.join(" || ")),
            (Kind::Cast(name), [value]) => self.cast(value, name),
            (Kind::Call(name), _) => self.call(name, arguments),
            _ => Ok(None),
        }
    }

    /// What DuckDB makes of an expression over values of these types.
    fn ask(&mut self, operands: &[Term], expression: impl Fn(&[String]) -> String) -> Outcome<Field> {
        let operand = |(index, term): (usize, &Term)| term.constant_sql().unwrap_or_else(|| format!("a{index}"));
        let variables = operands.iter().enumerate().filter(|(_, term)| term.constant.is_none());
        let columns: String =
            variables.map(|(index, term)| format!(", CAST(NULL AS {}) AS a{index}", term.sql_type)).collect();
        let expression = expression(&Vec::from_iter(operands.iter().enumerate().map(operand)));
        let field = self.host.fields(&format!("SELECT {expression} AS value FROM (SELECT 0{columns})"))?.remove(0);
        check_field(&field)?;
        Ok(field)
    }

    /// The type of a result. For SQLite it is `in_sqlite`.
    fn result(
        &mut self,
        operands: &[Term],
        expression: impl Fn(&[String]) -> String,
        in_sqlite: Type,
    ) -> Outcome<Field> {
        match self.dialect() {
            Dialect::DuckDb => self.ask(operands, expression),
            Dialect::Sqlite => {
                Ok(Field { name: String::new(), ty: in_sqlite, sql_type: String::new(), obstacle: None })
            }
        }
    }

    fn arithmetic(&mut self, sign: &str, operands: &[Term], divisor: &Expr) -> Outcome<Option<Term>> {
        let [left, right] = operands else { return Ok(None) };
        let has = |ty: &Type| left.ty == *ty || right.ty == *ty;
        if left.ty.is_untyped() || right.ty.is_untyped() {
            return Term::of_constant(&Constant::Null, self.dialect()).map(Some);
        }
        let in_sqlite = if has(&Type::Float64) { Type::Float64 } else { Type::Int64 };
        let result = self.result(operands, |all| all.join(&format!(" {sign} ")), in_sqlite)?;
        let divides = matches!(sign, "/" | "//" | "%");
        // A rule fails on a division by zero, where SQLite gives NULL, and DuckDB NULL, infinity or an error.
        let may_be_zero = divides && !is_never_zero(divisor);
        if may_be_zero && self.dialect() == Dialect::DuckDb {
            return Ok(None);
        }
        let mut texts = [left.operand(), right.operand()];
        let is_date = |ty: &Type| matches!(*ty, Type::Date | TIMESTAMP);
        let is_exact = match &result.ty {
            ty if is_integer(ty) && operands.iter().all(|term| is_integer(&term.ty)) => true,
            Type::HugeInt => {
                has(&Type::HugeInt) && operands.iter().all(|it| is_integer(&it.ty) || it.ty == Type::HugeInt)
            }
            Type::Decimal { .. } => !divides && operands.iter().all(|term| digits(&term.ty).is_some()),
            Type::Float64 if let (Some(one), Some(other)) = (left.to_float(), right.to_float()) => {
                for (index, float) in [one, other].into_iter().enumerate() {
                    if operands[index].ty != Type::Float64 {
                        texts[index] = float;
                    }
                }
                !matches!(sign, "%" | "//")
            }
            Type::Int64 => sign == "-" && left.ty == Type::Date && right.ty == Type::Date,
            Type::Date => matches!(sign, "+" | "-") && left.ty == Type::Date && is_integer(&right.ty),
            &TIMESTAMP => matches!(sign, "+" | "-") && is_date(&left.ty) && right.ty == Type::Interval,
            _ => false,
        };
        if may_be_zero {
            texts[1] = format!("nullif({}, 0)", texts[1]);
        }
        let text = texts.join(&format!(" {} ", &sign[..1]));
        // A quotient or a remainder is no larger than what is divided.
        Ok(is_exact.then(|| self.checked(text, &result, !divides)))
    }

    /// The result of an operator. Rules compute with the widest type, so that of the host is checked.
    fn checked(&mut self, text: String, result: &Field, can_overflow: bool) -> Term {
        self.has_arithmetic = true;
        if can_overflow && result.ty != Type::Int64 && digits(&result.ty).is_some() {
            return Term::new(cast(&text, &result.ty), result);
        }
        Term { is_operation: true, ..Term::new(text, result) }
    }

    /// A negation or an absolute value, which keep the type.
    fn signed(&mut self, text: &str, value: &Term, is_operation: bool) -> Outcome<Option<Term>> {
        let result = self.result(std::slice::from_ref(value), |only| format!("-({})", only[0]), value.ty.clone())?;
        let is_signed = range(&value.ty).is_some_and(|(least, _)| least < 0)
            || matches!(value.ty, Type::Float64 | Type::Decimal { .. });
        let term = self.checked(text.to_owned(), &result, true);
        Ok(is_signed.then_some(Term { is_operation: is_operation && term.is_operation, ..term }))
    }

    fn cast(&mut self, value: &Term, name: &str) -> Outcome<Option<Term>> {
        let in_sqlite = match name.to_ascii_uppercase().as_str() {
            "INT" | "INTEGER" if value.ty == Type::Int64 => Type::Int64,
            "REAL" => Type::Float64,
            "TEXT" => Type::Text,
            _ if self.dialect() == Dialect::Sqlite => return Ok(None),
            _ => Type::untyped(),
        };
        let result = self.result(&[], |_| format!("CAST(NULL AS {name})"), in_sqlite)?;
        Ok(value.convert(&result))
    }

    /// The values of which a CASE or a function picks one, in the type that holds them all.
    pub fn unite(
        &mut self,
        values: &[Term],
        expression: impl Fn(&[String]) -> String,
    ) -> Outcome<Option<(Vec<String>, Field)>> {
        let mut types = values.iter().map(|value| &value.ty).filter(|ty| !ty.is_untyped());
        let first = types.next().cloned().unwrap_or_else(Type::untyped);
        if self.dialect() == Dialect::Sqlite && types.any(|ty| *ty != first) {
            return Ok(None);
        }
        let result = self.result(values, expression, first)?;
        let texts: Option<Vec<_>> = values.iter().map(|value| Some(value.convert(&result)?.text)).collect();
        Ok(texts.map(|texts| (texts, result)))
    }

    fn call(&mut self, name: &str, arguments: &[Term]) -> Outcome<Option<Term>> {
        let as_written = |all: &[String]| format!("{name}({})", all.join(", "));
        let are_text = arguments.iter().all(|argument| argument.ty == Type::Text);
        match (self.dialect(), name, arguments) {
            (_, "coalesce" | "ifnull", [_, _, ..]) => {
                let united = self.unite(arguments, as_written)?;
                Ok(united.map(|(texts, result)| Term::new(format!("coalesce({})", texts.join(", ")), &result)))
            }
            (Dialect::DuckDb, "greatest" | "least", [_, _, ..]) | (Dialect::Sqlite, "max" | "min", [_, _, ..]) => {
                let is_ordered =
                    |ty: &Type| digits(ty).is_some() || matches!(*ty, Type::Float64 | Type::Date | TIMESTAMP);
                let united = self.unite(arguments, as_written)?.filter(|(_, result)| is_ordered(&result.ty));
                Ok(united.map(|(texts, result)| Term::new(as_written(&texts), &result)))
            }
            (dialect, "nullif", [value, other]) => {
                let result = self.result(arguments, as_written, value.ty.clone())?;
                let is_plain = are_text || is_integer(&value.ty) && is_integer(&other.ty) || value.ty == Type::Float64;
                let texts = compared(value, other, false, dialect).filter(|_| is_plain);
                Ok(texts.map(|texts| Term::new(as_written(&texts), &result)))
            }
            (_, "abs", [value]) => self.signed(&format!("abs({})", value.text), value, false),
            (Dialect::DuckDb, "concat", [_, ..]) => self.text_call(name, arguments, as_written),
            (Dialect::DuckDb, "length" | "len", [_]) if are_text => self.text_call("length", arguments, as_written),
            (Dialect::DuckDb, "instr" | "strpos", [_, _]) if are_text => {
                self.text_call("strpos", arguments, as_written)
            }
            (Dialect::DuckDb, _, _) => self.list_call(name, arguments),
            (Dialect::Sqlite, _, _) => Ok(None),
        }
    }

    /// A function of the arguments as text.
    fn text_call(
        &mut self,
        name: &str,
        arguments: &[Term],
        expression: impl Fn(&[String]) -> String,
    ) -> Outcome<Option<Term>> {
        let Some(texts) = arguments.iter().map(Term::to_text).collect::<Option<Vec<_>>>() else { return Ok(None) };
        let result = self.result(arguments, expression, Type::Text)?;
        Ok(Some(Term::new(format!("{name}({})", texts.join(", ")), &result)))
    }

    /// A function of lists whose elements are all of one kind, so that nothing is converted.
    fn list_call(&mut self, name: &str, arguments: &[Term]) -> Outcome<Option<Term>> {
        let (own_name, lists): (_, &[usize]) = match name {
            "list_value" if !arguments.is_empty() => ("list_value", &[]),
            "list_append" | "array_append" | "array_push_back" => ("list_append", &[0]),
            "list_prepend" | "array_prepend" => ("list_prepend", &[1]),
            "list_concat" | "list_cat" | "array_concat" | "array_cat" if arguments.len() == 2 => {
                ("list_concat", &[0, 1])
            }
            "list_contains" | "list_has" | "array_contains" | "array_has" | "contains" => ("list_contains", &[0]),
            "len" | "length" | "array_length" if arguments.len() == 1 => ("len", &[0]),
            _ => return Ok(None),
        };
        let element = |(index, argument): (usize, &Term)| match lists.contains(&index) {
            true => argument.ty.element().map(|element| element.widest()),
            false => matches!(argument.ty.widest(), Type::Int64 | Type::Text | Type::Uuid | Type::Date)
                .then(|| argument.ty.widest()),
        };
        let elements: Option<Vec<_>> = arguments.iter().enumerate().map(element).collect();
        if elements.is_none_or(|elements| elements.windows(2).any(|pair| pair[0] != pair[1])) {
            return Ok(None);
        }
        let result = self.ask(arguments, |all| format!("{name}({})", all.join(", ")))?;
        let text = format!("{own_name}({})", listed(arguments.iter().map(|argument| &argument.text)));
        Ok(Some(Term::new(text, &result)))
    }
}

/// Whether a divisor is a constant other than 0, or `nullif(x, 0)`. -1 can overflow.
fn is_never_zero(divisor: &Expr) -> bool {
    match (&divisor.kind, &divisor.arguments[..]) {
        (Kind::Constant(Constant::Integer(integer)), _) => !matches!(integer, 0 | -1),
        (Kind::Constant(Constant::Fraction(written)), _) => written.parse().is_ok_and(|number: f64| number != 0.0),
        (Kind::Call(name), [_, zero]) => name == "nullif" && matches!(zero.kind, Kind::Constant(Constant::Integer(0))),
        _ => false,
    }
}
