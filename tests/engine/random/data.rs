//! Random values and tables, spread so that they reach the engine's dense, masked and hashed forms.

use std::ops::Range;

use fastrand::Rng;

use crate::naive::syntax::{Datum, Kind, Row};

/// The kinds of a rich case's tables.
const RICH: [Kind; 7] =
    [Kind::Float, Kind::Float, Kind::Symbol, Kind::Decimal, Kind::Date, Kind::Interval, Kind::Interval];

/// The values of one case.
pub struct Values {
    numbers: Vec<i64>,
    floats: Vec<f64>,
    symbols: Vec<String>,
    /// The kind of most columns, so that most can be joined.
    pub main: Kind,
    pub has_nulls: bool,
    /// Whether the case has SQL's types and records, and the rarer kinds of literal.
    pub is_rich: bool,
}

impl Values {
    /// `count` bounds the number of values of each kind.
    pub fn new(random: &mut Rng, count: Range<usize>, is_rich: bool) -> Self {
        let count = random.usize(count) as i64;
        let (start, stride) = match random.usize(..if is_rich { 5 } else { 10 }) {
            0..=3 => (0, 1),
            4 => (-count / 2, 1),
            5 => (random.i64(-200..200), random.i64(1..40)),
            6 => (random.choice([1 << 31, 1 << 32, -(1 << 31), 1 << 53]).unwrap() - count / 2, 1),
            7 => (random.choice([i64::MIN, i64::MAX - count + 1]).unwrap(), 1),
            _ => (-5, 1_000_003),
        };
        let mut numbers: Vec<i64> = (0..count).map(|index| start + index * stride).collect();
        if random.usize(..6) == 0 {
            for number in numbers.iter_mut().step_by(random.usize(1..4)) {
                *number =
                    random.choice([i64::MIN, i64::MAX, -1, 0]).filter(|_| random.bool()).unwrap_or(random.i64(..));
            }
        }
        let mut floats: Vec<f64> = (0..count).map(|index| (index - 2) as f64 * 0.25).collect();
        if random.usize(..3) == 0 {
            floats.iter_mut().rev().zip([f64::NAN, f64::INFINITY]).for_each(|(float, odd)| *float = odd);
        }
        let prefix = random.choice(["", "n", "a text of more than twelve bytes ", "é"]).unwrap();
        let name = |index| if index == 0 { String::new() } else { format!("{prefix}{index}") };
        let mut symbols: Vec<String> = (0..count).map(name).collect();
        if random.bool() {
            random.shuffle(&mut numbers);
            random.shuffle(&mut floats);
            random.shuffle(&mut symbols);
        }
        let mains = if is_rich { &RICH[..] } else { &[Kind::Float, Kind::Symbol, Kind::Symbol] };
        let main = mains.get(random.usize(..10)).copied().unwrap_or(Kind::Number);
        Values { numbers, floats, symbols, main, has_nulls: random.usize(..5) < 2 + usize::from(is_rich), is_rich }
    }

    /// Plain values, most of which are of the kind `main` if that is given.
    pub fn of_kind(random: &mut Rng, count: Range<usize>, main: Option<Kind>) -> Self {
        let values = Values::new(random, count, false);
        Values { main: main.unwrap_or(values.main), ..values }
    }

    pub fn count(&self) -> usize {
        self.numbers.len()
    }

    fn get(&self, kind: Kind, index: usize) -> Datum {
        match kind {
            Kind::Number => Datum::Number(self.numbers[index]),
            Kind::Float => Datum::float(self.floats[index]),
            Kind::Symbol => Datum::Symbol(self.symbols[index].as_str().into()),
            // Some are whole, some are among the floats, and some no float holds.
            Kind::Decimal => Datum::Decimal([100, 0, 25, 10, 200, -50][index % 6] + (index / 6) as i128 * 300),
            Kind::Date => Datum::Date(19_750 + 10 * index as i64),
            Kind::Interval => Datum::Interval(15 * index as i64),
            Kind::Pair => Datum::Pair(Kind::FIELDS.map(|field| self.get(field, index)).into()),
            Kind::List => unreachable!("rules make the lists"),
        }
    }

    /// One of the values that tables hold most often.
    pub fn common(&self, random: &mut Rng, kind: Kind) -> Datum {
        self.get(kind, random.usize(..self.count().min(4)))
    }

    /// A kind that a table can have.
    pub fn kind(&self, random: &mut Rng) -> Kind {
        if self.is_rich {
            let others = [&RICH[..], &[Kind::Number; 4], &[Kind::Symbol, Kind::Decimal]].concat();
            return others.get(random.usize(..22)).copied().unwrap_or(self.main);
        }
        [Kind::Number, Kind::Number, Kind::Float, Kind::Symbol].get(random.usize(..20)).copied().unwrap_or(self.main)
    }

    /// Each row's values lie in one cluster, which keeps closures small. Later columns may hold
    /// the common values only, so that joins on several columns still match.
    pub fn rows(&self, random: &mut Rng, kinds: &[Kind], rows: usize, has_nulls: bool) -> Vec<Row> {
        let cluster = random.usize(4..100).min(self.count());
        let is_common: Vec<bool> = (0..kinds.len()).map(|column| column >= 2 && random.usize(..3) > 0).collect();
        let row = |_| {
            let first = if random.usize(..50) == 0 { 0 } else { random.usize(..self.count()) / cluster * cluster };
            let datum = |(&kind, &is_common): (&Kind, &bool)| match () {
                _ if has_nulls && random.usize(..10) == 0 => Datum::Null,
                _ if is_common => self.common(random, kind),
                _ => self.get(kind, (first + random.usize(..cluster)) % self.count()),
            };
            kinds.iter().zip(&is_common).map(datum).collect()
        };
        (0..rows).map(row).collect()
    }
}
