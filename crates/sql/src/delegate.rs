//! Hands the host what concerns one table alone.
//!
//! A condition on one table becomes the WHERE of that input, and an expression over its columns a column of it. The host
//! then applies its own collations, affinities, functions and indexes, and the rules are left with what ties tables
//! together.

use sqlparser::tokenizer::Token;

use crate::host::{Dialect, Outcome};
use crate::names::unused;
use crate::precedence::is_operator;
use crate::select::{Block, Comparison, Constant, Expr, Item, ItemId, Kind, Select, Source};
use crate::tokens::{Sql, same_name};

/// DuckDB's scalar functions that take any value of the types that they bind to, and keywords that stand before brackets.
const TOTAL: &str = "and between case ceil coalesce concat concat_ws contains date_part date_trunc day else ends_with \
    extract floor getvariable greatest if ifnull ilike in instr isnan lcase least left len length like list_contains \
    list_value lower ltrim md5 month not now nullif or position prefix regexp_extract regexp_matches regexp_replace \
    replace reverse right round rtrim split_part starts_with strftime string_split strip_accents strpos substr substring \
    suffix then today trim try try_cast ucase upper when year";

/// Where an expression stands.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// A side of a join's equality. The host too evaluates that for rows that find no partner.
    JoinKey,
    /// Elsewhere in a condition, where there can be no aggregate.
    Condition,
    Output,
}

struct Delegation<'a> {
    dialect: Dialect,
    items: &'a mut Vec<Item>,
    /// The right sides of LEFT JOINs, which can be all NULL outside their own ON.
    optional: Vec<ItemId>,
    /// The item of one row that holds what reads no table.
    constants: Option<ItemId>,
}

pub fn delegate(select: &mut Select, dialect: Dialect) -> Outcome<()> {
    let optional = select.block.optional.iter().flat_map(|block| &block.items).copied().collect();
    let mut delegation = Delegation { dialect, items: &mut select.items, optional, constants: None };
    delegation.block(&mut select.block)?;
    select.outputs.iter_mut().try_for_each(|output| delegation.expression(output, Place::Output, &[]))?;
    select.block.items.extend(delegation.constants);
    Ok(())
}

impl Delegation<'_> {
    fn block(&mut self, block: &mut Block) -> Outcome<()> {
        block.optional.iter_mut().try_for_each(|optional| self.block(optional))?;
        for mut condition in std::mem::take(&mut block.conditions) {
            match (self.only_table(&condition), &condition.kind) {
                (Some(item), _) if block.items.contains(&item) => {
                    self.items[item].filters.push(condition.sql);
                    continue;
                }
                (None, Kind::Compare(Comparison::Equal)) if condition.reads.len() > 1 => {
                    for side in &mut condition.arguments {
                        self.expression(side, Place::JoinKey, &block.items)?;
                    }
                }
                _ => self.expression(&mut condition, Place::Condition, &block.items)?,
            }
            block.conditions.push(condition);
        }
        Ok(())
    }

    /// The item that an expression reads, if it is one and the host has its rows.
    fn only_table(&self, expr: &Expr) -> Option<ItemId> {
        expr.reads.first().copied().filter(|&item| expr.reads.len() == 1 && self.items[item].source != Source::Itself)
    }

    /// Replaces the largest parts that the host can compute. `own` are the items of the block that it stands in.
    fn expression(&mut self, expr: &mut Expr, place: Place, own: &[ItemId]) -> Outcome<()> {
        // SQLite reads digits in its own way, which can be a bit off the nearest float.
        let is_inexact = self.dialect == Dialect::Sqlite && matches!(expr.kind, Kind::Constant(Constant::Fraction(_)));
        if expr.is_leaf() && !is_inexact {
            return Ok(());
        }
        let table = self.only_table(expr).filter(|item| own.contains(item) || !self.optional.contains(item));
        if (table.is_some() || expr.reads.is_empty()) && self.is_harmless(expr, place)? {
            let id = table.unwrap_or_else(|| self.constants());
            let item = &mut self.items[id];
            item.columns.push(unused("value", |name| item.columns.iter().any(|other| same_name(name, other))));
            item.computed.push(expr.sql.clone());
            *expr = Expr::new(Kind::Column((id, item.columns.len() - 1)), Vec::new(), std::mem::take(&mut expr.sql));
            return Ok(());
        }
        if let Kind::Exists(block) | Kind::InQuery(block) = &mut expr.kind {
            self.block(block)?;
        }
        let place = if place == Place::JoinKey { Place::Condition } else { place };
        if let (Kind::Arithmetic(_), [dividend, divisor]) = (&expr.kind, &mut expr.arguments[..])
            && matches!(&divisor.kind, Kind::Call(name) if name == "nullif")
        {
            // The rule must see that it does not divide by zero.
            let mut parts = std::iter::once(dividend).chain(&mut divisor.arguments);
            return parts.try_for_each(|part| self.expression(part, place, own));
        }
        expr.arguments.iter_mut().try_for_each(|argument| self.expression(argument, place, own))
    }

    fn constants(&mut self) -> ItemId {
        *self.constants.get_or_insert_with(|| {
            self.items.push(Item::new(Source::Other, "constants".into(), String::new(), Vec::new()));
            self.items.len() - 1
        })
    }

    /// Whether the host can compute an expression for every row of its table, and not only for those that the recursion
    /// reaches. It must not fail on the others, nor be an aggregate.
    ///
    /// SQLite allows no aggregate in a recursion, and runs the query as written if an input fails.
    fn is_harmless(&self, expr: &Expr, place: Place) -> Outcome<bool> {
        let is_constant = expr.reads.is_empty();
        if self.dialect == Dialect::Sqlite || place == Place::JoinKey || is_constant && place == Place::Condition {
            return Ok(true);
        }
        let sql = Sql::new(&expr.sql, self.dialect)?;
        let is_text = |at| sql.is_any(at, &["VARCHAR", "TEXT"]) && !sql.has(at + 1, &Token::LBracket);
        let is_in_subquery = |at| sql.ancestors(at).any(|bracket| sql.opens_query(bracket));
        let is_harmless = |at| match (sql.call(at), sql.token(at)) {
            _ if is_in_subquery(at) => is_constant,
            (Some(_), _) if sql.is(at, "CAST") => is_constant || is_text(sql.after(at + 1) - 2),
            (Some(_), _) if sql.is_any(at, &["DECIMAL", "NUMERIC", "chr", "make_date", "pi", "repeat"]) => is_constant,
            (Some(name), _) => TOTAL.split(' ').any(|total| same_name(name, total)),
            _ if is_constant => true,
            (_, Token::DoubleColon) => is_text(at + 1),
            (_, Token::StringConcat | Token::Eq | Token::Neq | Token::Lt | Token::Gt | Token::LtEq | Token::GtEq) => {
                true
            }
            (_, token) => !is_operator(token),
        };
        Ok(sql.all().all(is_harmless))
    }
}
