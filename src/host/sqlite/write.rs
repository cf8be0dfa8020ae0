//! From Arrow batches to SQLite's values.

use arrow::array::{Array, ArrayRef, AsArray, BinaryArray, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Decimal128Type, Float32Type};

use super::cell::Cell;
use super::convert::declared_value;
use super::mixed::MixedColumn;
use super::read::NAN;
use crate::host::columns::column_names;
use crate::host::quote::sql_name;
use crate::{Column, Result, Type, Value, text};

/// The SQL type of a result's column: `INTEGER`, `REAL`, `TEXT` or `BLOB`.
pub fn column_type(ty: &Type) -> &'static str {
    match ty.widest() {
        Type::Bool | Type::Int64 | Type::UInt64 | Type::HugeInt | Type::UHugeInt => "INTEGER",
        Type::Float64 | Type::Decimal { .. } => "REAL",
        Type::Blob | Type::Uuid => "BLOB",
        _ => "TEXT",
    }
}

/// What stands between the brackets of the CREATE TABLE for a result.
///
/// A column that [has digits](Rows::has_digits) gets no type, since SQLite would round them to a real.
pub fn column_definitions(columns: &[Column], has_digits: impl Fn(usize) -> bool) -> String {
    let definition = |(index, name): (usize, &String)| {
        let ty = columns.get(index).map_or(&Type::Bool, |column| &column.ty);
        if has_digits(index) { sql_name(name) } else { format!("{} {}", sql_name(name), column_type(ty)) }
    };
    column_names(columns, &[]).iter().enumerate().map(definition).collect::<Vec<_>>().join(", ")
}

/// A batch of a result, in SQLite's storage classes.
pub struct Rows {
    columns: Vec<Values>,
    count: usize,
}

impl Rows {
    /// Converts a batch that has these `columns`. One without columns gets one, of 1s.
    pub fn new(batch: &RecordBatch, columns: &[Column]) -> Result<Self> {
        let count = batch.num_rows();
        let converted = batch.columns().iter().zip(columns).map(|(array, column)| Values::new(array, &column.ty));
        let mut columns = converted.collect::<Result<Vec<_>>>()?;
        if columns.is_empty() {
            columns.push(Values::Integer(Int64Array::from_value(1, count), None));
        }
        Ok(Rows { columns, count })
    }

    /// Rows that SQLite has given, in columns of one length.
    pub fn of_mixed(columns: Vec<MixedColumn>) -> Self {
        Rows {
            count: columns.first().map_or(0, MixedColumn::count),
            columns: columns.into_iter().map(Values::Mixed).collect(),
        }
    }

    /// The number of rows.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// The memory that the rows take.
    pub fn bytes(&self) -> usize {
        self.columns.iter().map(Values::bytes).sum()
    }

    /// Whether a number in this column comes as the text of its digits, because no integer or real equals it.
    pub fn has_digits(&self, column: usize) -> bool {
        matches!(self.columns[column], Values::Integer(_, Some(_)) | Values::Real(_, Some(_)))
    }

    /// A value for a query. SQLite makes NULL of a NaN, as it does in its own arithmetic.
    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        match &self.columns[column] {
            Values::Integer(array, _) if array.is_valid(row) => Cell::Integer(array.value(row)),
            Values::Real(array, _) if array.is_valid(row) => Cell::Real(array.value(row)),
            Values::Text(array) | Values::Integer(_, Some(array)) | Values::Real(_, Some(array))
                if array.is_valid(row) =>
            {
                Cell::text(array.value(row))
            }
            Values::Blob(array) if array.is_valid(row) => Cell::Blob(array.value(row)),
            Values::Mixed(column) => column.cell(row),
            _ => Cell::Null,
        }
    }

    /// A value for a table, which must give it back: NaN is the text `NaN`.
    #[inline]
    pub fn stored_cell(&self, row: usize, column: usize) -> Cell<'_> {
        match self.cell(row, column) {
            Cell::Real(real) if real.is_nan() => Cell::Text(NAN),
            cell => cell,
        }
    }
}

/// Numbers are NULL where SQLite has none that is equal. If that happens, the digits of all stand beside them.
enum Values {
    Integer(Int64Array, Option<StringArray>),
    Real(Float64Array, Option<StringArray>),
    Text(StringArray),
    Blob(BinaryArray),
    Mixed(MixedColumn),
}

impl Values {
    fn new(array: &ArrayRef, ty: &Type) -> Result<Self> {
        let digits = |numbers: &dyn Array| {
            let is_lossy = numbers.null_count() > array.null_count();
            is_lossy.then(|| text::format_array(array, ty)).transpose()
        };
        Ok(match (column_type(ty), ty) {
            ("INTEGER", _) => {
                let integers = cast(array, &DataType::Int64)?;
                Values::Integer(integers.as_primitive().clone(), digits(&integers)?)
            }
            (_, Type::Float64) => Values::Real(array.as_primitive().clone(), None),
            (_, Type::Float32) => Values::Real(array.as_primitive::<Float32Type>().unary(widen), None),
            (_, &Type::Decimal { scale, .. }) => {
                let reals = array.as_primitive::<Decimal128Type>().unary_opt(|digits| equal_real(digits, scale, ty));
                let digits = digits(&reals)?;
                Values::Real(reals, digits)
            }
            ("BLOB", _) => Values::Blob(cast(array, &DataType::Binary)?.as_binary().clone()),
            (_, Type::Time(_) | Type::Timestamp { .. }) => {
                Values::Text(text::format_array(array, ty)?.iter().map(|time| time.map(sqlite_time)).collect())
            }
            _ => match array.as_string_opt() {
                Some(texts) => Values::Text(texts.clone()),
                None => Values::Text(text::format_array(array, ty)?),
            },
        })
    }

    fn bytes(&self) -> usize {
        let of_digits = |digits: &Option<StringArray>| digits.as_ref().map_or(0, Array::get_array_memory_size);
        match self {
            Values::Integer(array, digits) => array.get_array_memory_size() + of_digits(digits),
            Values::Real(array, digits) => array.get_array_memory_size() + of_digits(digits),
            Values::Text(array) => array.get_array_memory_size(),
            Values::Blob(array) => array.get_array_memory_size(),
            Values::Mixed(column) => column.bytes(),
        }
    }
}

/// By way of its shortest digits, so that 0.1 does not become 0.10000000149011612.
fn widen(float: f32) -> f64 {
    float.to_string().parse().unwrap_or(f64::from(float))
}

/// The real from which a decimal of type `ty` is read back, if there is one.
fn equal_real(digits: i128, scale: u8, ty: &Type) -> Option<f64> {
    // Every power of ten up to this is a float.
    const EXACT_POWERS: u8 = 22;
    if digits.unsigned_abs() < 10u128.pow(f64::DIGITS) && scale <= EXACT_POWERS {
        return Some(digits as f64 / 10i128.pow(scale.into()) as f64);
    }
    let real = format!("{digits}e-{scale}").parse().ok()?;
    (declared_value(Cell::Real(real), ty)? == Value::Huge(digits)).then_some(real)
}

/// A time or a timestamp as SQLite's date functions write and read it: the fraction has three digits, or a
/// multiple of three, and an offset has its minutes.
fn sqlite_time(time: &str) -> String {
    let (local, offset) = time.strip_suffix("+00").map_or((time, ""), |local| (local, "+00:00"));
    let decimals = local.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let padding = &"00"[..decimals.next_multiple_of(3) - decimals];
    [local, padding, offset].concat()
}
