//! Records and algebraic data types: a value is its constructor and the words of its fields.

use std::fmt::Write;

use loadshare_kernels::{NULL, Word};
use loadshare_language::front::format_float;
use loadshare_language::ir::{Type, Value};

use super::{Domain, Values};
use crate::Result;
use crate::functions::format_value;
use crate::plan::{DomainId, Number};

impl Domain {
    pub fn construct(&self, constructor: usize, fields: &[Word]) -> Result<Word> {
        let words = std::iter::once(constructor as Word).chain(fields.iter().copied());
        let bytes: Vec<u8> = words.flat_map(Word::to_be_bytes).collect();
        Ok(self.dictionary.write().bytes.intern(&bytes)? + 1)
    }
}

impl super::domain::Reading<'_> {
    /// The constructor of a composite that is not NULL, then its fields.
    #[inline]
    pub fn parts(&self, word: Word) -> impl DoubleEndedIterator<Item = Word> + ExactSizeIterator {
        self.bytes(word).as_chunks().0.iter().map(|&bytes| Word::from_be_bytes(bytes))
    }
}

/// What is left to write of a value.
enum Piece {
    Value(DomainId, Word),
    Text(&'static str),
}

impl Values {
    /// A composite as Soufflé writes it. A list can be a million deep, so this does not recurse.
    pub fn format(&self, id: DomainId, word: Word) -> String {
        let (mut text, mut pieces) = (String::new(), vec![Piece::Value(id, word)]);
        while let Some(piece) = pieces.pop() {
            let (id, word) = match piece {
                Piece::Text(piece) => {
                    text.push_str(piece);
                    continue;
                }
                Piece::Value(id, word) => (id, word),
            };
            let domain = &self.domains[id];
            let _ = match domain.ty {
                _ if word == NULL => text.write_str("null"),
                Type::Int64 => write!(text, "{}", domain.read().number(word) as i64),
                Type::Float64 => text.write_str(&format_float(f64::from_bits(domain.read().number(word)))),
                Type::Text | Type::Blob => text.write_str(&String::from_utf8_lossy(domain.read().bytes(word))),
                Type::Composite(composite) => {
                    let reading = domain.read();
                    let (declared, mut parts) = (&self.plan.program.composites[composite], reading.parts(word));
                    let constructor = parts.next().unwrap_or_default() as usize;
                    let name = &declared.constructors[constructor].name;
                    let (opening, closing) = match (declared.is_record, constructor, parts.len()) {
                        (true, 0, _) => ("[".to_owned(), "]"),
                        (true, ..) => ("nil".to_owned(), ""),
                        (false, _, 0) => (format!("${name}"), ""),
                        (false, ..) => (format!("${name}("), ")"),
                    };
                    pieces.push(Piece::Text(closing));
                    for (field, word) in parts.enumerate().rev() {
                        pieces.push(Piece::Value(self.plan.domains.fields[composite][constructor][field], word));
                        pieces.extend((field > 0).then_some(Piece::Text(", ")));
                    }
                    text.write_str(&opening)
                }
                _ => {
                    let value = match domain.number {
                        Some(Number::Unsigned) => Value::Unsigned(domain.read().number(word)),
                        Some(_) => Value::Int(domain.read().number(word) as i64),
                        None => domain.decode_wide(word),
                    };
                    text.write_str(&format_value(&value, &domain.ty).unwrap_or_else(|| format!("{value:?}")))
                }
            };
        }
        text
    }
}
