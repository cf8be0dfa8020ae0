use super::*;
use crate::{Column, TimeUnit, Type, Value, text, values_from_arrow, values_to_arrow};

const TIMESTAMP: Type = Type::Timestamp { unit: TimeUnit::Microsecond, zoned: false };
const ZONED: Type = Type::Timestamp { unit: TimeUnit::Microsecond, zoned: true };
const CENTS: Type = Type::Decimal { precision: 38, scale: 2 };

fn column(ty: &Type) -> [Column; 1] {
    [Column { name: "c".to_owned(), ty: ty.clone() }]
}

fn written(values: &[Value], ty: &Type) -> Rows {
    let batch = arrow::array::RecordBatch::try_from_iter([("c", values_to_arrow(values, ty).unwrap())]).unwrap();
    Rows::new(&batch, &column(ty)).unwrap()
}

fn reader(ty: &Type) -> BatchReader {
    BatchReader::new(input_columns(&[("c".to_owned(), String::new())], Some(&column(ty))))
}

#[test]
fn values_are_written_in_sqlites_own_forms() {
    for (ty, spelled, expected) in [
        (TIMESTAMP, "2024-01-01T09:00:00", Cell::text("2024-01-01 09:00:00")),
        (TIMESTAMP, "2024-01-01 09:00:00.5", Cell::text("2024-01-01 09:00:00.500")),
        (TIMESTAMP, "2024-01-01 09:00:00.00012", Cell::text("2024-01-01 09:00:00.000120")),
        (ZONED, "2024-01-01 09:00:00.25+02", Cell::text("2024-01-01 07:00:00.250+00:00")),
        (Type::Time(TimeUnit::Microsecond), "09:30:00.1", Cell::text("09:30:00.100")),
        (Type::Uuid, "30313233-3435-3637-3839-616263646566", Cell::Blob(b"0123456789abcdef")),
        (Type::Bool, "true", Cell::Integer(1)),
        (Type::Float32, "0.1", Cell::Real(0.1)),
        (Type::Float64, "nan", Cell::text("NaN")),
        (CENTS, "74.25", Cell::Real(74.25)),
        (CENTS, "1000000000000000000.00", Cell::Real(1e18)),
        (CENTS, "12345678901234567.89", Cell::text("12345678901234567.89")),
        (Type::HugeInt, "-9223372036854775808", Cell::Integer(i64::MIN)),
        (Type::UInt64, "9223372036854775808", Cell::text("9223372036854775808")),
    ] {
        let rows = written(&[text::parse(spelled, &ty).unwrap()], &ty);
        assert_eq!(rows.stored_cell(0, 0), expected, "{spelled}");
    }
}

#[test]
fn what_is_written_reads_back_equal() {
    let mut random = fastrand::Rng::with_seed(12);
    let mut integer = |bits: u32| random.i128(..) >> random.u32(128 - bits..128);
    for ty in [
        Type::Bool,
        Type::Int64,
        Type::UInt64,
        Type::HugeInt,
        Type::Float64,
        CENTS,
        Type::Decimal { precision: 38, scale: 30 },
        Type::Blob,
        Type::Uuid,
        Type::Date,
        Type::Time(TimeUnit::Microsecond),
        TIMESTAMP,
        ZONED,
        Type::Interval,
    ] {
        let mut values = vec![Value::Null];
        values.extend((0..500).map(|_| match ty {
            Type::Bool => Value::Int((integer(8) & 1) as i64),
            Type::UInt64 => Value::Unsigned(integer(64) as u64),
            Type::HugeInt => Value::Huge(integer(128)),
            Type::Float64 => Value::Float(integer(64) as f64 / 7.0),
            Type::Decimal { .. } => Value::Huge(integer(126)),
            Type::Blob => Value::Blob(integer(128).to_le_bytes().to_vec()),
            Type::Uuid => Value::UnsignedHuge(integer(128) as u128),
            Type::Date => Value::Int(integer(24) as i64),
            Type::Time(_) => Value::Int(integer(36).abs() as i64),
            Type::Timestamp { .. } => Value::Int(integer(60) as i64),
            Type::Interval => Value::Interval {
                months: integer(16) as i32,
                days: integer(16) as i32,
                nanoseconds: integer(48) as i64 * 1000,
            },
            _ => Value::Int(integer(64) as i64),
        }));
        let rows = written(&values, &ty);
        let mut reader = reader(&ty);
        for row in 0..rows.count() {
            reader.push(0, rows.stored_cell(row, 0)).unwrap();
            reader.end_row();
        }
        let batch = reader.take().unwrap();
        assert_eq!(values_from_arrow(batch.column(0), &ty).unwrap(), values, "{ty}");
    }
}

#[test]
fn a_real_is_the_integer_that_it_equals() {
    assert_eq!(declared_value(Cell::Real(2f64.powi(62)), &Type::Int64), Some(Value::Int(1 << 62)));
    assert_eq!(declared_value(Cell::Real(-0.0), &Type::UInt64), Some(Value::Unsigned(0)));
    for real in [0.5, 1e19, f64::INFINITY] {
        assert_eq!(declared_value(Cell::Real(real), &Type::Int64), None);
    }
}

#[test]
fn a_batch_is_full_by_its_bytes() {
    let value = vec![b'x'; 400_000];
    let mut reader = reader(&Type::Text);
    let mut add_row = || {
        reader.push(0, Cell::Text(&value)).unwrap();
        reader.end_row()
    };
    assert_eq!([add_row(), add_row(), add_row()], [false, false, true]);
}
