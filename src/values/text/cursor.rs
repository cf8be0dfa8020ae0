//! Takes the text of a date, a time or an interval apart from the left.

use std::ops::RangeInclusive;

use crate::functions::calendar::SECOND;

/// The text that is left. A method that finds nothing takes nothing, unless it says otherwise.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a str);

impl<'a> Cursor<'a> {
    pub fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes `word`, in any case.
    pub fn eat(&mut self, word: &str) -> bool {
        let found = self.0.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word));
        found.map(|(_, rest)| self.0 = rest).is_some()
    }

    pub fn expect(&mut self, word: &str) -> Option<()> {
        self.eat(word).then_some(())
    }

    /// `wanted` accepts only ASCII.
    pub fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.bytes().take_while(wanted).count());
        self.0 = rest;
        taken
    }

    pub fn skip_spaces(&mut self) -> bool {
        !self.take_while(u8::is_ascii_whitespace).is_empty()
    }

    /// Takes all digits, and returns their value if there are as many as `lengths` allows.
    pub fn number(&mut self, lengths: RangeInclusive<usize>) -> Option<i64> {
        let digits = self.take_while(u8::is_ascii_digit);
        lengths.contains(&digits.len()).then(|| digits.parse().ok())?
    }

    /// Takes a point and the digits after it, and returns them in billionths.
    pub fn fraction(&mut self) -> i128 {
        if !self.eat(".") {
            return 0;
        }
        let digits = self.take_while(u8::is_ascii_digit).bytes().chain(std::iter::repeat(b'0'));
        digits.take(9).fold(0i64, |sum, digit| sum * 10 + i64::from(digit - b'0')).into()
    }

    /// The nanoseconds of `1:30` or `100:30:15.5`. If it fails, the cursor is anywhere.
    pub fn clock(&mut self) -> Option<i128> {
        let hours = self.number(1..=10)?;
        self.expect(":")?;
        let minutes = self.sixtieths()?;
        let (seconds, fraction) = if self.eat(":") { (self.sixtieths()?, self.fraction()) } else { (0, 0) };
        Some(i128::from(hours * 3600 + minutes * 60 + seconds) * SECOND + fraction)
    }

    fn sixtieths(&mut self) -> Option<i64> {
        if self.is_done() { Some(0) } else { self.number(1..=2).filter(|count| *count < 60) }
    }
}
