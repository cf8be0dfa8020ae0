//! Records and ADTs as Soufflé writes them: `[1, a]`, `nil`, `$Leaf(2)`.
//!
//! A field is in quotes only where it would not read back without them. A list can be a million deep, so
//! nothing that writes here recurses.

use std::fmt::Write;
use std::sync::Arc;

use loadshare_kernels::{NULL, Word};
use loadshare_language::front::{NULL_SYMBOL, format_float, parse_composite_with};
use loadshare_language::ir::{Composite, CompositeId, Type, Value};

use super::scalar;
use crate::plan::{DomainId, Number};
use crate::values::Values;

/// Reads a record or an ADT whose fields have any types.
pub(crate) fn parse_record(text: &str, ty: &Type, composites: &[Composite]) -> loadshare_language::Result<Value> {
    parse_composite_with(text, ty, composites, &|field, ty| scalar::parse(field, ty).ok())
}

/// What is left to write of a value.
enum Piece {
    Field { domain: DomainId, word: Word, in_branch: bool },
    Text(&'static str),
}

impl Values {
    /// The text of a value as a record shows it, or a text as it is.
    pub(crate) fn format(&self, id: DomainId, word: Word) -> String {
        if self.domains[id].ty == Type::Text {
            return String::from_utf8_lossy(self.domains[id].read().bytes(word)).into_owned();
        }
        let mut text = String::new();
        let mut pieces = vec![Piece::Field { domain: id, word, in_branch: false }];
        while let Some(piece) = pieces.pop() {
            let (id, word, in_branch) = match piece {
                Piece::Field { domain, word, in_branch } => (domain, word, in_branch),
                Piece::Text(piece) => {
                    text.push_str(piece);
                    continue;
                }
            };
            let domain = &self.domains[id];
            let composite = match domain.ty {
                Type::Composite(composite) if word != NULL => composite,
                _ => {
                    self.write_field(&mut text, id, word, in_branch);
                    continue;
                }
            };
            let declared = &self.plan.program.composites[composite];
            let reading = domain.read();
            let mut parts = reading.parts(word);
            let constructor = parts.next().unwrap_or_default() as usize;
            if !declared.is_record {
                text.push('$');
            }
            text.push_str(&declared.constructors[constructor].name);
            let (opening, closing) = match (declared.is_record, constructor, parts.len()) {
                (true, 0, _) => ("[", "]"),
                (false, _, 1..) => ("(", ")"),
                _ => ("", ""),
            };
            text.push_str(opening);
            pieces.push(Piece::Text(closing));
            for (field, word) in parts.enumerate().rev() {
                let domain = self.plan.domains.fields[composite][constructor][field];
                pieces.push(Piece::Field { domain, word, in_branch: in_branch || !declared.is_record });
                pieces.extend((field > 0).then_some(Piece::Text(", ")));
            }
        }
        text
    }

    /// A field that is no composite, or NULL.
    fn write_field(&self, out: &mut String, id: DomainId, word: Word, in_branch: bool) {
        let domain = &self.domains[id];
        let start = out.len();
        match (&domain.ty, domain.number) {
            // To Soufflé `null` is a symbol like any other.
            (Type::Text, _) if word == NULL => return out.push_str(NULL_SYMBOL),
            _ if word == NULL => return out.push_str("null"),
            (Type::Text, _) => out.push_str(&String::from_utf8_lossy(domain.read().bytes(word))),
            (ty @ Type::Other(_), _) => scalar::write(out, &self.nested_value(id, word), ty),
            (Type::Blob, _) => scalar::write(out, &Value::Blob(domain.read().bytes(word).to_vec()), &domain.ty),
            (_, Some(Number::Float)) => out.push_str(&format_float(f64::from_bits(domain.read().number(word)))),
            (ty, Some(Number::Unsigned)) => scalar::write(out, &Value::Unsigned(domain.read().number(word)), ty),
            (ty, Some(Number::Signed)) => scalar::write(out, &Value::Int(domain.read().number(word) as i64), ty),
            (ty, None) => scalar::write(out, &domain.decode_wide(word), ty),
        }
        let field = &out[start..];
        let is_special =
            |c: char| matches!(c, ',' | '[' | ']' | '"') || c.is_control() || in_branch && "()".contains(c);
        let looks_null = field == NULL_SYMBOL || domain.ty != Type::Text && field.eq_ignore_ascii_case("null");
        if looks_null || field.trim().len() < field.len() || field.contains(is_special) {
            let field = out.split_off(start);
            write_quoted(out, &field);
        }
    }
}

fn write_quoted(out: &mut String, text: &str) {
    out.push('"');
    for c in text.chars() {
        // Writing to a string cannot fail.
        let _ = match c {
            '"' | '\\' | '\n' | '\r' | '\t' => write!(out, "{}", c.escape_default()),
            _ => out.write_char(c),
        };
    }
    out.push('"');
}

/// The type of an output's column of records or ADTs, whose values come as text.
#[derive(Debug, Clone)]
pub struct RecordType {
    id: CompositeId,
    composites: Arc<[Composite]>,
}

impl RecordType {
    /// `None` if the type is no composite.
    pub(crate) fn new(ty: &Type, composites: &[Composite]) -> Option<Self> {
        let Type::Composite(id) = *ty else { return None };
        Some(RecordType { id, composites: composites.into() })
    }

    /// A value of the column with every symbol in quotes, as Soufflé writes it under `rfc4180` and in JSON.
    pub fn quote_symbols(&self, value: &str) -> String {
        let mut out = String::with_capacity(value.len() + 8);
        let mut rest = value;
        let root = Type::Composite(self.id);
        // The type of each field that is still to come, and the bracket that would end it.
        let mut expected = vec![(&root, ']')];
        while let Some((ty, closing)) = expected.pop() {
            let field = match ty {
                Type::Composite(id) => {
                    let composite = &self.composites[*id];
                    let (opening, closing) = if composite.is_record { ('[', ']') } else { ('(', ')') };
                    let (name, after) = rest.split_at(rest.find([opening, ',', ']', ')']).unwrap_or(rest.len()));
                    let constructor = composite.constructors.iter().find(|c| c.name == name.trim_start_matches('$'));
                    match constructor.filter(|_| after.starts_with(opening)) {
                        Some(constructor) => {
                            expected.extend(constructor.fields.iter().rev().map(|field| (&field.ty, closing)));
                            out.push_str(&rest[..=name.len()]);
                            rest = &after[1..];
                            if !constructor.fields.is_empty() {
                                continue;
                            }
                            ""
                        }
                        None => name,
                    }
                }
                _ if rest.starts_with('"') => &rest[..quoted_length(rest)],
                _ => &rest[..rest.find([',', closing]).unwrap_or(rest.len())],
            };
            if ty.widest() == Type::Text && !field.starts_with('"') && field != NULL_SYMBOL {
                write_quoted(&mut out, field);
            } else {
                out.push_str(field);
            }
            let after = &rest[field.len()..];
            let next = after.trim_start_matches([']', ')']);
            rest = next.strip_prefix(", ").unwrap_or(next);
            out.push_str(&after[..after.len() - rest.len()]);
        }
        out
    }
}

/// The length of the quoted text at the start, with its quotes.
fn quoted_length(text: &str) -> usize {
    let mut escaped = true;
    let closing = text.bytes().position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    closing.map_or(text.len(), |at| at + 1)
}
