//! From sqlparser's tree of a SELECT to a [`Select`].

use sqlparser::ast::{
    self, BinaryOperator, CastKind, FunctionArg, FunctionArgExpr, FunctionArguments, InTarget, JoinConstraint,
    JoinOperator, SelectItem, SelectItemQualifiedWildcardKind, SetExpr, UnaryOperator, Value,
};

use crate::catalog::Catalog;
use crate::host::{Dialect, Outcome, stays, unless_it_stays};
use crate::names::{sql_name, sql_text};
use crate::precedence::{Level, level};
use crate::scope::{Scope, misplaced, parts};
use crate::select::{Block, ColumnId, Comparison, Constant, Expr, Item, ItemId, Kind, Select, Source};
use crate::syntax::{listed, parse, shortened, simple_select};
use crate::tokens::{Sql, same_name};

/// The functions that need no brackets.
const CLOCKS: [&str; 3] = ["current_date", "current_time", "current_timestamp"];

/// Binds a SELECT, or each row of a VALUES. `itself` is the name and the columns of the CTE, if the text reads it.
pub fn bind(catalog: &mut Catalog<'_>, text: &str, itself: Option<(&str, &[String])>) -> Outcome<Vec<Select>> {
    let query = parse(text, catalog.dialect())?;
    let mut scope = Scope { catalog, itself, output_names: Vec::new(), items: Vec::new(), levels: vec![Vec::new()] };
    if let SetExpr::Values(values) = &*query.body
        && itself.is_none()
        && query.to_string() == values.to_string()
    {
        let mut row = |row: &[ast::Expr]| Ok(Select { outputs: scope.expressions(row)?, ..Select::default() });
        let rows = values.rows.iter().map(|values| row(values)).collect::<Outcome<_>>()?;
        return if scope.items.is_empty() { Ok(rows) } else { stays("a VALUES has a subquery") };
    }
    let select = simple_select(&query)?;
    scope.output_names = aliases(select).collect();
    let mut block = scope.block(select)?;
    let outputs = scope.outputs(select)?;
    if let Some((name, _)) = itself {
        let reads_itself = |block: &Block| block.items.iter().any(|&item| scope.items[item].source == Source::Itself);
        block.join_subqueries(reads_itself);
        if !reads_itself(&block) {
            return misplaced(name);
        }
    }
    Ok(vec![Select { items: scope.items, block, outputs }])
}

fn aliases(select: &ast::Select) -> impl Iterator<Item = String> {
    select.projection.iter().filter_map(|output| match output {
        SelectItem::ExprWithAlias { alias, .. } => Some(alias.value.clone()),
        _ => None,
    })
}

/// What a join does with the rows of its right side.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Inner,
    Optional,
    Present,
    Absent,
}

impl Scope<'_, '_> {
    /// Binds the FROM and the WHERE of the innermost SELECT.
    fn block(&mut self, select: &ast::Select) -> Outcome<Block> {
        let mut block = Block::default();
        let mut postponed = Vec::new();
        let mut left = Vec::new();
        for first in &select.from {
            // A comma binds less tightly than JOIN in DuckDB, and just as tightly in SQLite.
            if self.catalog.dialect() == Dialect::DuckDb {
                left.clear();
            }
            let item = self.add(&first.relation)?;
            block.items.push(item);
            left.push(item);
            for join in &first.joins {
                let (side, constraint) = side(join)?;
                let right = self.add(&join.relation)?;
                let conditions = match constraint {
                    // In SQLite, an inner join's ON sees the later tables too.
                    JoinConstraint::On(on) if side == Side::Inner && self.catalog.dialect() == Dialect::Sqlite => {
                        postponed.push(on);
                        Vec::new()
                    }
                    _ => self.join_conditions(constraint, &left, right)?,
                };
                left.extend(matches!(side, Side::Inner | Side::Optional).then_some(right));
                self.attach(&mut block, side, Block { items: vec![right], optional: Vec::new(), conditions }, join)?;
            }
        }
        for condition in postponed.into_iter().chain(&select.selection) {
            block.conditions.extend(self.expression(condition)?.conjuncts());
        }
        Ok(block)
    }

    fn attach(&mut self, block: &mut Block, side: Side, right: Block, join: &ast::Join) -> Outcome<()> {
        let item = right.items[0];
        match side {
            Side::Inner => {
                block.items.push(item);
                block.conditions.extend(right.conditions);
            }
            _ if self.items[item].source == Source::Itself || self.levels.len() > 1 => {
                return stays(format!("`{}` must be an inner join there", shortened(&join.to_string())));
            }
            Side::Optional => block.optional.push(right),
            _ if self.levels[0].iter().any(|&item| self.items[item].alias.is_empty()) => {
                return stays("a subquery beside a SEMI or ANTI JOIN has no name: give it one");
            }
            Side::Present | Side::Absent => {
                self.levels[0].pop();
                let tests = Vec::from_iter(right.conditions.iter().map(|condition| format!("({})", condition.sql)));
                let sql = format!("EXISTS (SELECT 1 FROM {} WHERE {})", self.items[item].from, tests.join(" AND "));
                let exists = Expr::new(Kind::Exists(right), Vec::new(), sql);
                block.conditions.push(negated_if(side == Side::Absent, exists));
            }
        }
        Ok(())
    }

    fn join_conditions(&mut self, constraint: &JoinConstraint, left: &[ItemId], right: ItemId) -> Outcome<Vec<Expr>> {
        let names: Vec<String> = match constraint {
            JoinConstraint::On(on) => return Ok(self.expression(on)?.conjuncts()),
            JoinConstraint::None => Vec::new(),
            JoinConstraint::Using(names) => names.iter().map(|name| parts(name).join(".")).collect(),
            JoinConstraint::Natural => {
                let columns = self.items[right].columns.iter();
                columns.filter(|name| !self.matches(left, None, name).is_empty()).cloned().collect()
            }
            JoinConstraint::UsingAlias(..) => return stays("a USING has an alias"),
        };
        let equality = |name: &String| {
            let (&[kept], &[merged]) = (&self.matches(left, None, name)[..], &self.matches(&[right], None, name)[..])
            else {
                return stays(format!("the column `{name}` of a USING is ambiguous: write ON"));
            };
            self.items[right].merged.push(merged.1);
            Ok(Expr::comparison(Comparison::Equal, &self.column(kept), &self.column(merged)))
        };
        names.iter().map(equality).collect()
    }

    fn column(&self, column: ColumnId) -> Expr {
        let item = &self.items[column.0];
        let qualifier = if item.alias.is_empty() { String::new() } else { format!("{}.", sql_name(&item.alias)) };
        Expr::new(Kind::Column(column), Vec::new(), qualifier + &sql_name(&item.columns[column.1]))
    }

    fn outputs(&mut self, select: &ast::Select) -> Outcome<Vec<Expr>> {
        if select.projection.is_empty() {
            return Ok(self.star(None));
        }
        let mut outputs = Vec::new();
        for output in &select.projection {
            match output {
                SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => {
                    outputs.push(self.expression(expr)?);
                }
                SelectItem::Wildcard(_) if output.to_string() == "*" => outputs.extend(self.star(None)),
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), _)
                    if output.to_string() == format!("{name}.*") =>
                {
                    outputs.extend(self.star(Some(&parts(name).join("."))));
                }
                _ => return stays(format!("`{}` is not understood: list the columns", shortened(&output.to_string()))),
            }
        }
        Ok(outputs)
    }

    /// The columns of `*` or of `qualifier.*`.
    fn star(&self, qualifier: Option<&str>) -> Vec<Expr> {
        let items = self.levels.last().into_iter().flatten();
        let columns = items.flat_map(|&item| (0..self.items[item].columns.len()).map(move |column| (item, column)));
        let is_meant = |(item, column): &ColumnId| match qualifier {
            Some(qualifier) => same_name(qualifier, &self.items[*item].alias),
            None => !self.items[*item].merged.contains(column),
        };
        columns.filter(is_meant).map(|column| self.column(column)).collect()
    }

    fn expressions<'e>(&mut self, all: impl IntoIterator<Item = &'e ast::Expr>) -> Outcome<Vec<Expr>> {
        all.into_iter().map(|expr| self.expression(expr)).collect()
    }

    fn expression(&mut self, expr: &ast::Expr) -> Outcome<Expr> {
        let sql = expr.to_string();
        Ok(match self.understand(expr)? {
            Some(understood) => Expr { sql, ..understood },
            None => Expr { kind: Kind::Opaque, arguments: Vec::new(), reads: self.reads(&sql)?, sql },
        })
    }

    /// `None` for an expression that only the host can evaluate.
    fn understand(&mut self, expr: &ast::Expr) -> Outcome<Option<Expr>> {
        use ast::Expr as E;
        let tight = Level::Other;
        // Whether it is negated, its kind, and its operands with the loosest level that each may have.
        let (is_negated, kind, operands): (bool, Kind, Vec<(&E, Level)>) = match expr {
            E::Nested(inner) => return self.expression(inner).map(Some),
            E::Identifier(name) => return self.reference(None, &name.value),
            E::CompoundIdentifier(path) if path.len() == 2 => {
                return self.reference(Some(&path[0].value), &path[1].value);
            }
            E::Exists { subquery, negated } => {
                return Ok(self.subquery(subquery, None)?.map(|exists| negated_if(*negated, exists)));
            }
            E::In { expr, target: InTarget::Subquery(subquery), negated, .. } if self.level(expr)? >= tight => {
                let sought = self.expression(expr)?;
                return Ok(self.subquery(subquery, Some(sought))?.map(|test| negated_if(*negated, test)));
            }
            E::Case { operand, conditions, else_result, .. } => {
                return self.case(operand.as_deref(), conditions, else_result.as_deref()).map(Some);
            }
            _ if let Some(constant) = constant(expr) => (false, Kind::Constant(constant), Vec::new()),
            E::TypedString(typed) if let Value::SingleQuotedString(text) = &typed.value.value => {
                return Ok(Some(typed_text(text.clone(), typed.data_type.to_string())));
            }
            E::Interval(interval) if let Some(text) = interval_text(interval) => {
                return Ok(Some(typed_text(text, "INTERVAL".into())));
            }
            E::BinaryOp { left, op, right } if let Some((kind, [loosest, next])) = binary(op, left) => {
                (false, kind, vec![(left, loosest), (right, next)])
            }
            E::UnaryOp { op: UnaryOperator::Not, expr } => (false, Kind::Not, vec![(expr, Level::Not)]),
            E::UnaryOp { op: UnaryOperator::Minus, expr } => (false, Kind::Negate, vec![(expr, Level::Operand)]),
            E::IsNull(value) => (false, Kind::IsNull, vec![(value, tight)]),
            E::IsNotNull(value) => (true, Kind::IsNull, vec![(value, tight)]),
            E::IsDistinctFrom(left, right) => (false, Kind::IsDistinct, vec![(left, tight), (right, tight)]),
            E::IsNotDistinctFrom(left, right) => (true, Kind::IsDistinct, vec![(left, tight), (right, tight)]),
            E::Between { expr, negated, low, high } => {
                (*negated, Kind::Between, vec![(expr, tight), (low, tight), (high, tight)])
            }
            E::In { expr, target: InTarget::List(list), negated, .. } => {
                let listed = list.iter().map(|value| (value, Level::Arrow));
                (*negated, Kind::InList, std::iter::once((&**expr, tight)).chain(listed).collect())
            }
            E::Like { negated, any: false, expr, pattern, escape_char: None } => {
                (*negated, Kind::Like, vec![(expr, tight), (pattern, tight)])
            }
            E::Cast { kind: CastKind::Cast, expr, data_type, format: None } => {
                (false, Kind::Cast(data_type.to_string()), vec![(expr, Level::Arrow)])
            }
            E::Cast { kind: CastKind::DoubleColon, expr, data_type, format: None }
                if !matches!(**expr, E::UnaryOp { .. }) =>
            {
                (false, Kind::Cast(data_type.to_string()), vec![(expr, Level::Operand)])
            }
            E::Array(list) if self.catalog.dialect() == Dialect::DuckDb => {
                (false, Kind::Call("list_value".into()), list.elem.iter().map(|value| (value, Level::Arrow)).collect())
            }
            E::Function(function) if let Some((name, arguments)) = plain_call(function) => {
                (false, Kind::Call(name), arguments.into_iter().map(|value| (value, Level::Or)).collect())
            }
            _ => return Ok(None),
        };
        for (operand, loosest) in &operands {
            if self.level(operand)? < *loosest {
                return Ok(None);
            }
        }
        let arguments = self.expressions(operands.into_iter().map(|(operand, _)| operand))?;
        // Where the NOT is inside, what is left of the test is the NOT of the whole.
        let sql = if is_negated { format!("NOT ({expr})") } else { String::new() };
        Ok(Some(negated_if(is_negated, Expr::new(kind, arguments, sql))))
    }

    fn level(&self, expr: &ast::Expr) -> Outcome<Level> {
        let dialect = self.catalog.dialect();
        Ok(level(&Sql::new(&expr.to_string(), dialect)?, dialect))
    }

    fn reference(&mut self, qualifier: Option<&str>, name: &str) -> Outcome<Option<Expr>> {
        let full = qualifier.map_or_else(|| sql_name(name), |first| format!("{}.{}", sql_name(first), sql_name(name)));
        match self.resolve(qualifier, name)[..] {
            [column] => Ok(Some(self.column(column))),
            [] if !self.reads(&full)?.is_empty() || CLOCKS.iter().any(|clock| same_name(clock, name)) => Ok(None),
            [] => stays(format!("{full} is not a column of a table: write text in single quotes, and no alias")),
            _ => stays(format!("the column {full} is ambiguous: put its table's name before it")),
        }
    }

    fn case(&mut self, operand: Option<&ast::Expr>, arms: &[ast::CaseWhen], rest: Option<&ast::Expr>) -> Outcome<Expr> {
        let operand = operand.map(|operand| self.expression(operand)).transpose()?;
        let mut arguments = Vec::new();
        for arm in arms {
            let when = self.expression(&arm.condition)?;
            arguments.push(match &operand {
                Some(operand) => Expr::comparison(Comparison::Equal, operand, &when),
                None => when,
            });
            arguments.push(self.expression(&arm.result)?);
        }
        arguments.push(match rest {
            Some(rest) => self.expression(rest)?,
            None => Expr::new(Kind::Constant(Constant::Null), Vec::new(), "NULL".into()),
        });
        Ok(Expr::new(Kind::Case, arguments, String::new()))
    }

    /// An EXISTS or, with what is `sought`, an IN.
    fn subquery(&mut self, query: &ast::Query, sought: Option<Expr>) -> Outcome<Option<Expr>> {
        let simple = unless_it_stays(self.nested(|scope| scope.simple_subquery(query)))?.flatten();
        let Some((block, outputs)) = simple.map_or_else(|| self.whole_subquery(query), |simple| Ok(Some(simple)))?
        else {
            return Ok(None);
        };
        Ok(match (sought, &outputs[..]) {
            (None, _) => Some(Expr::new(Kind::Exists(block), Vec::new(), format!("EXISTS ({query})"))),
            (Some(sought), [output]) => {
                let sql = format!("({}) IN ({query})", sought.sql);
                Some(Expr::new(Kind::InQuery(block), vec![sought, output.clone()], sql))
            }
            _ => None,
        })
    }

    /// A subquery as a block and its outputs. One that computes an output may be an aggregate.
    fn simple_subquery(&mut self, query: &ast::Query) -> Outcome<Option<(Block, Vec<Expr>)>> {
        let select = simple_select(query)?;
        if select.from.is_empty() || aliases(select).any(|alias| !self.resolve(None, &alias).is_empty()) {
            return Ok(None);
        }
        let block = self.block(select)?;
        let outputs = self.outputs(select)?;
        Ok(outputs.iter().all(Expr::is_leaf).then_some((block, outputs)))
    }

    /// A subquery as one table, if it reads nothing around it.
    fn whole_subquery(&mut self, query: &ast::Query) -> Outcome<Option<(Block, Vec<Expr>)>> {
        let from = format!("({query})");
        if !self.reads(&from)?.is_empty() {
            return Ok(None);
        }
        let columns = self.column_names(&from)?;
        Ok(Some(self.nested(|scope| {
            let item = scope.push(Item::new(Source::Query(query.to_string()), String::new(), from, columns));
            (Block { items: vec![item], ..Block::default() }, scope.star(None))
        })))
    }
}

fn side(join: &ast::Join) -> Outcome<(Side, &JoinConstraint)> {
    use JoinOperator::*;
    Ok(match &join.join_operator {
        Join(constraint) | Inner(constraint) | CrossJoin(constraint) => (Side::Inner, constraint),
        Left(constraint) | LeftOuter(constraint) => (Side::Optional, constraint),
        Semi(constraint) => (Side::Present, constraint),
        Anti(constraint) => (Side::Absent, constraint),
        _ => return stays(format!("`{}` is no inner or left join", shortened(&join.to_string()))),
    })
}

fn negated_if(is_negated: bool, test: Expr) -> Expr {
    if !is_negated {
        return test;
    }
    let sql = format!("NOT ({})", test.sql);
    Expr::new(Kind::Not, vec![test], sql)
}

/// An operator's kind, and the loosest levels that its operands may have.
fn binary(operator: &BinaryOperator, left: &ast::Expr) -> Option<(Kind, [Level; 2])> {
    use BinaryOperator::*;
    let compare = |comparison| (Kind::Compare(comparison), [Level::Other; 2]);
    let sum = |sign| (Kind::Arithmetic(sign), [Level::Sum, Level::Product]);
    let product = |sign| (Kind::Arithmetic(sign), [Level::Product, Level::Operand]);
    Some(match operator {
        Or => (Kind::Or, [Level::Or; 2]),
        And => (Kind::And, [Level::And; 2]),
        Eq => compare(Comparison::Equal),
        NotEq => compare(Comparison::NotEqual),
        Lt => compare(Comparison::Less),
        LtEq => compare(Comparison::LessOrEqual),
        Gt => compare(Comparison::Greater),
        GtEq => compare(Comparison::GreaterOrEqual),
        Plus => sum("+"),
        Minus => sum("-"),
        Multiply => product("*"),
        Divide => product("/"),
        DuckIntegerDivide => product("//"),
        Modulo => product("%"),
        StringConcat => (Kind::Concatenate, [concatenated_level(left), Level::Operand]),
        _ => return None,
    })
}

/// The left operand of `||` may have no operator but more of them.
fn concatenated_level(mut left: &ast::Expr) -> Level {
    let mut loosest = Level::Operand;
    while let ast::Expr::BinaryOp { left: next, op, right } = left {
        if *op != BinaryOperator::StringConcat || matches!(**right, ast::Expr::BinaryOp { .. }) {
            return Level::Operand;
        }
        loosest = Level::Other;
        left = next;
    }
    loosest
}

fn constant(expr: &ast::Expr) -> Option<Constant> {
    let (sign, value) = match expr {
        ast::Expr::Value(value) => ("", &value.value),
        ast::Expr::UnaryOp { op: UnaryOperator::Minus, expr } if let ast::Expr::Value(value) = &**expr => {
            ("-", &value.value)
        }
        _ => return None,
    };
    match (sign, value) {
        (_, Value::Number(digits, false)) => {
            let number = format!("{sign}{digits}");
            if digits.contains(['.', 'e', 'E']) {
                return number.parse::<f64>().is_ok_and(f64::is_finite).then_some(Constant::Fraction(number));
            }
            number.parse().ok().filter(|&integer| integer != i64::MIN).map(Constant::Integer)
        }
        ("", Value::SingleQuotedString(text)) => Some(Constant::Text(text.clone())),
        ("", Value::Boolean(truth)) => Some(Constant::Bool(*truth)),
        ("", Value::Null) => Some(Constant::Null),
        _ => None,
    }
}

/// A constant such as `DATE '2024-01-31'`, which is a cast of its text.
fn typed_text(text: String, ty: String) -> Expr {
    let sql = sql_text(&text);
    Expr::new(Kind::Cast(ty), vec![Expr::new(Kind::Constant(Constant::Text(text)), Vec::new(), sql)], String::new())
}

/// The text of `INTERVAL '2 days'` or of `INTERVAL 2 DAY`.
fn interval_text(interval: &ast::Interval) -> Option<String> {
    let count = match (constant(&interval.value)?, &interval.leading_field) {
        (Constant::Text(text), None) => return Some(text),
        (Constant::Text(text), _) => text.parse().ok()?,
        (Constant::Integer(count), _) => count,
        _ => return None,
    };
    let unit = interval.leading_field.as_ref().filter(|_| interval.last_field.is_none())?;
    Some(format!("{count} {unit}").to_ascii_lowercase())
}

/// The name and the arguments of a call that has nothing else, such as a window or a named argument.
fn plain_call(function: &ast::Function) -> Option<(String, Vec<&ast::Expr>)> {
    let (FunctionArguments::List(list), [name]) = (&function.args, &parts(&function.name)[..]) else { return None };
    let arguments = list.args.iter().map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    });
    let arguments: Vec<_> = arguments.collect::<Option<_>>()?;
    let is_plain = function.to_string() == format!("{}({})", function.name, listed(&arguments));
    is_plain.then(|| (name.to_ascii_lowercase(), arguments))
}
