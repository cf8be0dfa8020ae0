//! How tightly a piece of SQL holds together.
//!
//! sqlparser, DuckDB and SQLite agree on the order of OR, AND, NOT, comparisons, sums and products, and on little else.
//! An expression is taken apart only where its operands' own operators leave no doubt.

use sqlparser::tokenizer::Token;

use crate::host::Dialect;
use crate::tokens::Sql;

/// From the loosest to the tightest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// DuckDB's `->`, which also makes lambdas.
    Arrow,
    Or,
    And,
    Not,
    Comparison,
    /// `||` and the like. They are tighter than a comparison, and their order against arithmetic varies.
    Other,
    Sum,
    Product,
    Operand,
}

const COMPARISONS: [&str; 12] =
    ["BETWEEN", "GLOB", "ILIKE", "IN", "IS", "ISNULL", "LIKE", "MATCH", "NOT", "NOTNULL", "REGEXP", "SIMILAR"];

/// The level of the loosest operator outside brackets.
pub fn level(sql: &Sql<'_>, dialect: Dialect) -> Level {
    let mut loosest = Level::Operand;
    let mut open_cases = 0_usize;
    let mut awaits_and = false;
    let mut follows_operator = true;
    for at in sql.outermost(sql.all()) {
        open_cases += usize::from(sql.is(at, "CASE"));
        if open_cases > 0 {
            open_cases -= usize::from(sql.is(at, "END"));
            follows_operator = false;
            continue;
        }
        let own = match sql.token(at) {
            _ if sql.is(at, "OR") => Level::Or,
            _ if sql.is(at, "AND") && !std::mem::take(&mut awaits_and) => Level::And,
            _ if sql.is(at, "NOT") && follows_operator && !(at > 0 && sql.is(at - 1, "IS")) => Level::Not,
            _ if sql.is(at, "AND") || sql.is_any(at, &COMPARISONS) => Level::Comparison,
            Token::Plus | Token::Minus if follows_operator => continue,
            Token::Arrow | Token::LongArrow if dialect == Dialect::DuckDb => Level::Arrow,
            Token::Eq | Token::DoubleEq | Token::Neq | Token::Lt | Token::Gt | Token::LtEq | Token::GtEq => {
                Level::Comparison
            }
            Token::Plus | Token::Minus => Level::Sum,
            Token::Mul | Token::Div | Token::DuckIntDiv | Token::Mod => Level::Product,
            token if is_operator(token) || sql.is_any(at, &["AT", "COLLATE"]) => Level::Other,
            _ => Level::Operand,
        };
        awaits_and |= sql.is(at, "BETWEEN");
        follows_operator = own != Level::Operand;
        loosest = loosest.min(own);
    }
    loosest
}

/// Whether a token is a sign that joins operands.
pub fn is_operator(token: &Token) -> bool {
    use Token::*;
    let is_bracket = matches!(token, LParen | RParen | LBracket | RBracket | LBrace | RBrace);
    let is_operand = matches!(token, Word(_) | Number(..) | HexStringLiteral(_) | DollarQuotedString(_));
    let is_text = matches!(token, SingleQuotedString(_) | EscapedStringLiteral(_));
    !(is_bracket || is_operand || is_text || matches!(token, Period | Comma | DoubleColon))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_loosest_operator_outside_brackets_counts() {
        for (text, wanted) in [
            ("-f(a OR b)::INT", Level::Operand),
            ("CASE WHEN a OR b THEN 1 END * -2", Level::Product),
            ("a || b - 1", Level::Other),
            ("a NOT BETWEEN -1 AND b + 2", Level::Comparison),
            ("a IS NOT NULL", Level::Comparison),
            ("NOT a = b", Level::Not),
            ("a BETWEEN 1 AND 2 AND c", Level::And),
            ("a IS DISTINCT FROM b OR c", Level::Or),
            ("a ->> 'k' = b", Level::Arrow),
        ] {
            assert_eq!(level(&Sql::new(text, Dialect::DuckDb).unwrap(), Dialect::DuckDb), wanted, "{text}");
        }
    }
}
