//! The order of a domain's values, and the key that equal records share.
//!
//! Records compare field by field, with NULL last, and `nil` comes before every record. The values
//! of an algebraic data type compare by the place of their branch in its declaration, and then likewise.

use std::cmp::Ordering;

use loadshare_kernels::{NULL, Word};
use loadshare_language::ir::Type;

use super::Values;
use super::domain::{Domain, INTERVAL_LENGTH_BYTES, Reading, compare_numbers};
use crate::plan::{Number, Parts};

/// Compares the words of one domain. While it lives, the domain takes no new values.
pub(crate) struct Order<'a> {
    values: &'a Values,
    pub domain: &'a Domain,
    pub reading: Reading<'a>,
}

/// Compares two words, neither NULL, of a domain that holds no composites.
type ScalarOrder = fn(&Domain, &Reading<'_>, Word, Word) -> Ordering;

impl Order<'_> {
    /// Of words that are not NULL.
    #[inline]
    pub fn compare(&self, left: Word, right: Word) -> Ordering {
        match self.domain.ty {
            Type::Composite(_) | Type::Other(_) => self.values.compare_composites(self.domain, left, right, by_value),
            _ => by_value(self.domain, &self.reading, left, right),
        }
    }

    /// Whether `word` is a better minimum, or maximum, than `holder`. NULL loses to every value. Of two
    /// forms of one value, as 30 days and a month are, the same one wins whichever came first.
    #[inline]
    pub fn beats(&self, word: Word, holder: Word, greatest: bool) -> bool {
        if word == NULL || holder == NULL || word == holder {
            return word != NULL && word != holder;
        }
        let order = self.compare(word, holder).then_with(|| self.compare_forms(word, holder));
        order == if greatest { Ordering::Greater } else { Ordering::Less }
    }

    #[cold]
    fn compare_forms(&self, left: Word, right: Word) -> Ordering {
        match self.domain.ty {
            Type::Composite(_) | Type::Other(_) => self.values.compare_composites(self.domain, left, right, by_form),
            _ => by_form(self.domain, &self.reading, left, right),
        }
    }
}

#[inline]
fn by_value(domain: &Domain, reading: &Reading<'_>, left: Word, right: Word) -> Ordering {
    match domain.number {
        _ if domain.is_inline(left.max(right)) => left.cmp(&right),
        Some(kind) => compare_numbers(kind, reading.number(left), reading.number(right)),
        None if domain.has_digits() => reading.digits(left).cmp(&reading.digits(right)),
        None => value_bytes(domain, reading, left).cmp(value_bytes(domain, reading, right)),
    }
}

/// Of values that are equal.
fn by_form(domain: &Domain, reading: &Reading<'_>, left: Word, right: Word) -> Ordering {
    match domain.number {
        Some(_) => (reading.number(left) as i64).cmp(&(reading.number(right) as i64)),
        None if domain.has_digits() => Ordering::Equal,
        None => reading.bytes(left).cmp(reading.bytes(right)),
    }
}

/// The bytes that all forms of a value share.
#[inline]
fn value_bytes<'r>(domain: &Domain, reading: &'r Reading<'_>, word: Word) -> &'r [u8] {
    let bytes = reading.bytes(word);
    if domain.ty == Type::Interval { &bytes[..INTERVAL_LENGTH_BYTES] } else { bytes }
}

impl Values {
    pub fn order<'a>(&'a self, domain: &'a Domain) -> Order<'a> {
        Order { values: self, domain, reading: domain.read() }
    }

    /// That of the elements of a domain's lists, or of the first fields of its structs. The caller may be reading the domain.
    pub fn order_of_ranks<'a>(&'a self, nested: &Domain) -> Order<'a> {
        let domain = match &nested.parts {
            Parts::List(element) => &self.domains[*element],
            Parts::Struct(fields) => &self.domains[fields[0]],
            Parts::None => unreachable!("only a nested domain has parts"),
        };
        Order { values: self, domain, reading: domain.read_nested() }
    }

    /// Part by part. A list comes before those that it starts.
    fn compare_nested(&self, domain: &Domain, left: Word, right: Word, scalars: ScalarOrder) -> Ordering {
        let [left, right] = [left, right].map(|word| self.parts_of(domain, word));
        let pairs = left.iter().zip(&right).filter(|(left, right)| left.1 != right.1);
        let mut orders = pairs.map(|(&(part, left), &(_, right))| self.compare_composites(part, left, right, scalars));
        orders.find(|order| order.is_ne()).unwrap_or_else(|| left.len().cmp(&right.len()))
    }

    /// A list can be a million deep, so this does not recurse.
    #[inline(never)]
    fn compare_composites(&self, domain: &Domain, left: Word, right: Word, scalars: ScalarOrder) -> Ordering {
        let mut pending = vec![(domain, left, right)];
        while let Some((domain, left, right)) = pending.pop() {
            let reading = domain.read_nested();
            let order = match domain.ty {
                _ if left == right => Ordering::Equal,
                _ if left == NULL || right == NULL => (left == NULL).cmp(&(right == NULL)),
                Type::Composite(composite) => {
                    let mut parts = reading.parts(left).zip(reading.parts(right));
                    let (first, second) = parts.next().expect("a composite has a constructor");
                    if first != second {
                        let is_record = self.plan.program.composites[composite].is_record;
                        return if is_record { second.cmp(&first) } else { first.cmp(&second) };
                    }
                    let fields = self.plan.domains.fields[composite][first as usize].iter().zip(parts);
                    pending.extend(fields.rev().map(|(&field, (left, right))| (&self.domains[field], left, right)));
                    Ordering::Equal
                }
                Type::Other(_) => self.compare_nested(domain, left, right, scalars),
                _ => scalars(domain, &reading, left, right),
            };
            if order.is_ne() {
                return order;
            }
        }
        Ordering::Equal
    }

    /// Bytes that are the same for two composites of a type just if they are equal.
    pub fn key(&self, domain: &Domain, word: Word) -> Vec<u8> {
        let mut key = Vec::new();
        let mut pending = vec![(domain, word)];
        while let Some((domain, word)) = pending.pop() {
            key.push(u8::from(word != NULL));
            let reading = domain.read();
            match (&domain.ty, domain.number) {
                _ if word == NULL => {}
                (&Type::Composite(composite), _) => {
                    let mut parts = reading.parts(word);
                    let constructor = parts.next().expect("a composite has a constructor");
                    key.extend(constructor.to_le_bytes());
                    let fields = self.plan.domains.fields[composite][constructor as usize].iter();
                    pending.extend(fields.map(|&field| &self.domains[field]).zip(parts));
                }
                (Type::Other(_), _) => {
                    let parts = self.parts_of(domain, word);
                    key.extend(parts.len().to_le_bytes());
                    pending.extend(parts);
                }
                (_, Some(Number::Float)) => key.extend((f64::from_bits(reading.number(word)) + 0.0).to_le_bytes()),
                (_, Some(_)) => key.extend(reading.number(word).to_le_bytes()),
                (_, None) if domain.has_digits() => key.extend(reading.digits(word).to_le_bytes()),
                (_, None) => {
                    let bytes = value_bytes(domain, &reading, word);
                    key.extend(bytes.len().to_le_bytes());
                    key.extend(bytes);
                }
            }
        }
        key
    }
}
