//! A column being filled, laid out as Arrow lays it out.

use std::num::IntErrorKind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Number,
    Unsigned,
    Float,
    Text,
}

impl Kind {
    pub fn accepts(self, text: &str) -> bool {
        Cells::new(self).push_text(text).is_ok()
    }
}

#[derive(Debug)]
pub enum Values {
    Number(Vec<i64>),
    Unsigned(Vec<u64>),
    Float(Vec<f64>),
    /// Value `i` is `bytes[offsets[i]..offsets[i + 1]]`.
    Text {
        offsets: Vec<i32>,
        bytes: Vec<u8>,
    },
}

#[derive(Debug)]
pub struct Cells {
    pub values: Values,
    /// The rows that are NULL, in order.
    pub nulls: Vec<usize>,
}

impl Cells {
    pub fn new(kind: Kind) -> Cells {
        let values = match kind {
            Kind::Number => Values::Number(Vec::new()),
            Kind::Unsigned => Values::Unsigned(Vec::new()),
            Kind::Float => Values::Float(Vec::new()),
            Kind::Text => Values::Text { offsets: vec![0], bytes: Vec::new() },
        };
        Cells { values, nulls: Vec::new() }
    }

    pub fn rows(&self) -> usize {
        match &self.values {
            Values::Number(values) => values.len(),
            Values::Unsigned(values) => values.len(),
            Values::Float(values) => values.len(),
            Values::Text { offsets, .. } => offsets.len() - 1,
        }
    }

    pub fn push_null(&mut self) {
        self.nulls.push(self.rows());
        match &mut self.values {
            Values::Number(values) => values.push(0),
            Values::Unsigned(values) => values.push(0),
            Values::Float(values) => values.push(0.0),
            Values::Text { offsets, .. } => offsets.push(offsets[offsets.len() - 1]),
        }
    }

    /// Adds a value as it is written in a file. The error says why it is not one of this kind.
    #[inline]
    pub fn push_text(&mut self, text: &str) -> Result<(), String> {
        match &mut self.values {
            Values::Number(values) => values.push(text.parse().or_else(|_| integer(text, "a number"))?),
            Values::Unsigned(values) => values.push(text.parse().or_else(|_| integer(text, "an unsigned number"))?),
            Values::Float(values) => values.push(text.trim().parse().map_err(|_| not_a(text, "a float"))?),
            Values::Text { .. } => return self.push_bytes(text.as_bytes()),
        }
        Ok(())
    }

    #[inline]
    pub fn push_bytes(&mut self, value: &[u8]) -> Result<(), String> {
        let Values::Text { offsets, bytes } = &mut self.values else { return Err("a blob is not a number".into()) };
        bytes.extend_from_slice(value);
        offsets.push(i32::try_from(bytes.len()).map_err(|_| "a value is longer than 2 GB")?);
        Ok(())
    }
}

/// The rarer spellings: padded, hexadecimal, binary, or with the `.0` that data frames add.
#[cold]
fn integer<T: TryFrom<i128>>(text: &str, what: &str) -> Result<T, String> {
    let trimmed = text.trim();
    let unsigned = trimmed.strip_prefix(['-', '+']).unwrap_or(trimmed);
    let (digits, radix) = match (unsigned.get(..2), unsigned.split_once('.')) {
        (Some("0x" | "0X"), _) => (&unsigned[2..], 16),
        (Some("0b" | "0B"), _) => (&unsigned[2..], 2),
        // `1.000` can be a thousand.
        (_, Some((whole, "0" | "00"))) => (whole, 10),
        _ => (unsigned, 10),
    };
    let out_of_range = || format!("{} is out of range for {what}", shown(text));
    match u64::from_str_radix(digits, radix) {
        Ok(_) if digits.starts_with('+') => Err(not_a(text, what)),
        Ok(size) if trimmed.starts_with('-') => T::try_from(-i128::from(size)).map_err(|_| out_of_range()),
        Ok(size) => T::try_from(i128::from(size)).map_err(|_| out_of_range()),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Err(out_of_range()),
        Err(_) => Err(not_a(text, what)),
    }
}

#[cold]
fn not_a(text: &str, what: &str) -> String {
    let grouped = text.contains(',') && text.chars().all(|c| c.is_ascii_digit() || "+-., ".contains(c));
    let hint = if grouped { " (write a decimal point, and no thousands separator)" } else { "" };
    format!("{} is not {what}{hint}", shown(text))
}

fn shown(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
