//! The type of a column that no `.decl` gives, from its cells, in bounded memory.

use std::collections::HashMap;

use loadshare::{TimeUnit, Type, text};

use crate::tuning::{MOST_SPELLINGS, SAMPLED_CELLS};

/// A float tells apart all numbers of this many digits.
const EXACT_DIGITS: usize = 15;

/// What the cells of a column have shown so far.
#[derive(Default)]
pub struct Evidence {
    /// The type that all have.
    ty: Option<Type>,
    has_long_integer: bool,
    /// Of the first cells: how many there are, and how many are numbers in some country.
    sampled: usize,
    numeric: usize,
    /// The first cell that is text and not just digits.
    odd: Option<String>,
    /// The first cell with a point, and whether some point has other than three digits after it.
    pointed: Option<String>,
    has_decimal_point: bool,
    /// The least and the greatest number of characters after a point or in an exponent.
    fractions: Option<(usize, usize)>,
    /// Floats that have a shorter spelling, such as `1.10`, by their bits.
    padded: HashMap<u64, String>,
}

impl Evidence {
    #[inline]
    pub fn add(&mut self, cell: &str) {
        if self.ty == Some(Type::Text) && self.odd.is_some() && self.sampled >= SAMPLED_CELLS {
            return;
        }
        let cell = cell.trim();
        if cell.is_empty() {
            return;
        }
        if self.sampled < SAMPLED_CELLS {
            self.sampled += 1;
            self.numeric += usize::from(is_local_number(cell));
        }
        let ty = type_of(cell);
        match ty {
            Type::Int64 => {
                self.has_long_integer |= cell.len() > EXACT_DIGITS;
                self.add_fractions((0, 0));
            }
            Type::Float64 => self.add_float(cell),
            Type::Text if self.odd.is_none() && !is_digits(cell) => self.odd = Some(cell.chars().take(60).collect()),
            _ => {}
        }
        self.add_type(ty);
    }

    #[inline]
    fn add_type(&mut self, ty: Type) {
        match (&self.ty, &ty) {
            (None, _) => self.ty = Some(ty),
            (Some(old), new) if old == new => {}
            (Some(Type::Int64 | Type::Float64), Type::Int64 | Type::Float64) => self.ty = Some(Type::Float64),
            _ => self.ty = Some(Type::Text),
        }
    }

    fn add_fractions(&mut self, (least, greatest): (usize, usize)) {
        let (known_least, known_greatest) = self.fractions.unwrap_or((least, greatest));
        self.fractions = Some((least.min(known_least), greatest.max(known_greatest)));
    }

    fn add_float(&mut self, cell: &str) {
        let fraction = cell.find(['.', 'e', 'E']).map_or("", |at| &cell[at + 1..]);
        if cell.contains('.') {
            self.pointed.get_or_insert_with(|| cell.to_owned());
            self.has_decimal_point |= fraction.len() != 3 || cell.starts_with('0');
        }
        // The shortest spelling of a float has up to two digits more than a float always keeps.
        let is_odd = cell.len() > EXACT_DIGITS + 4 || cell.contains(['e', 'E']) || cell.starts_with('.');
        self.add_fractions((if is_odd { 0 } else { fraction.len() }, fraction.len()));
        if (is_odd || cell.ends_with(['0', '.']))
            && self.padded.len() < MOST_SPELLINGS
            && let Ok(float) = cell.parse::<f64>()
        {
            self.padded.entry(float.to_bits()).or_insert_with(|| cell.to_owned());
        }
    }

    /// Adds what later cells have shown.
    pub fn extend(&mut self, later: Evidence) {
        later.ty.into_iter().for_each(|ty| self.add_type(ty));
        later.fractions.into_iter().for_each(|fractions| self.add_fractions(fractions));
        self.has_long_integer |= later.has_long_integer;
        self.has_decimal_point |= later.has_decimal_point;
        if self.sampled < SAMPLED_CELLS {
            self.sampled += later.sampled;
            self.numeric += later.numeric;
        }
        self.odd = self.odd.take().or(later.odd);
        self.pointed = self.pointed.take().or(later.pointed);
        for (bits, spelling) in later.padded.into_iter().take(MOST_SPELLINGS.saturating_sub(self.padded.len())) {
            self.padded.entry(bits).or_insert(spelling);
        }
    }

    /// The type that every cell has, else text. No value may lose anything by it: `007` and an
    /// identifier of 30 digits stay text.
    pub fn ty(&self) -> Type {
        self.ty.clone().filter(|ty| *ty != Type::Float64 || !self.has_long_integer).unwrap_or(Type::Text)
    }

    /// Whether the column holds numbers such as `1,5`.
    pub fn has_decimal_commas(&self) -> bool {
        self.numeric * 2 > self.sampled && self.odd.as_ref().is_some_and(|odd| odd.contains(','))
    }

    /// Why the type may not be what the file's author meant. `points_may_group` is for a file from a country that
    /// writes a thousand as `1.000`.
    pub fn doubt(&self, points_may_group: bool) -> Option<String> {
        match self.ty() {
            Type::Float64 if points_may_group && !self.has_decimal_point => self.pointed.as_ref().map(|first| {
                format!("the point in {first:?} is read as a decimal point; if it separates thousands, remove it")
            }),
            Type::Text if self.numeric * 2 > self.sampled => {
                self.odd.as_ref().map(|odd| format!("it is read as text, since {odd:?} is not a plain number"))
            }
            _ => None,
        }
    }

    /// Whether two cells can be one float, so that [`Self::twin`] is worth asking.
    pub fn may_have_twins(&self) -> bool {
        let is_ragged = self.fractions.is_some_and(|(least, greatest)| least < greatest);
        is_ragged && !self.padded.is_empty() && self.ty() == Type::Float64
    }

    /// A warning, if another cell of the column spells this one's float in another way.
    pub fn twin(&self, cell: &str) -> Option<String> {
        let cell = cell.trim();
        let other = self.padded.get(&cell.parse::<f64>().ok()?.to_bits()).filter(|other| *other != cell)?;
        Some(format!("{cell:?} and {other:?} are read as one float; to keep them apart, declare the column a symbol"))
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_local_number(cell: &str) -> bool {
    let mut parts = cell.trim_start_matches('-').split([',', '.', '\u{a0}', '\u{202f}']);
    cell.matches('.').count() < 2 && parts.all(|part| !part.is_empty() && is_digits(part))
}

#[inline]
fn type_of(cell: &str) -> Type {
    let digits = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    match digits {
        [_, _, _, _, b'-', _, _, b'-', _, _, ..] => instant_type(cell).unwrap_or(Type::Text),
        [b'0', b'0'..=b'9', ..] => Type::Text,
        [b'0'..=b'9', ..] if cell.parse::<i64>().is_ok() => Type::Int64,
        _ if digits.iter().all(u8::is_ascii_digit) => Type::Text,
        [b'0'..=b'9' | b'.', ..] if cell.parse().is_ok_and(f64::is_finite) => Type::Float64,
        _ if cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false") => Type::Bool,
        _ => Type::Text,
    }
}

/// The type of an ISO date, or of an ISO timestamp that has its seconds and at most their millionths.
pub fn instant_type(cell: &str) -> Option<Type> {
    let ty = match cell.as_bytes() {
        [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _] => Type::Date,
        [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _, _, _, _, b':', _, _, b':', _, _, rest @ ..] => {
            let fraction = rest.iter().take_while(|byte| byte.is_ascii_digit() || **byte == b'.').count();
            let zone = rest[fraction..].trim_ascii_start();
            let zoned = !matches!(zone, b"" | b"UTC" | b"AM" | b"PM");
            (fraction <= ".123456".len()).then_some(Type::Timestamp { unit: TimeUnit::Microsecond, zoned })?
        }
        _ => return None,
    };
    text::parse(cell, &ty).is_ok().then_some(ty)
}
