//! Finds the cheapest fare from one airport to each other, with Loadshare as a library.
//!
//! usage: cargo run --release --example library

use std::error::Error;

use loadshare::Datalog;
use loadshare::arrow::array::{AsArray, record_batch};
use loadshare::arrow::datatypes::Int64Type;

const PROGRAM: &str = r#"
    fare(airport, min(price)) :- flight("AMS", airport, price).
    fare(next, min(paid + price)) :- fare(airport, paid), flight(airport, next, price).
"#;

fn fares() -> Result<Vec<(String, i64)>, Box<dyn Error>> {
    let flight = record_batch!(
        ("src", Utf8, ["AMS", "AMS", "LHR", "JFK"]),
        ("dst", Utf8, ["LHR", "JFK", "JFK", "SFO"]),
        ("price", Int64, [80, 600, 400, 250])
    )?;
    let fares = Datalog::new(PROGRAM).input("flight", flight).evaluate()?.table().to_batch()?;
    let airports = fares.column(0).as_string::<i32>().iter().flatten().map(str::to_owned);
    let mut fares: Vec<_> = airports.zip(fares.column(1).as_primitive::<Int64Type>().iter().flatten()).collect();
    fares.sort();
    Ok(fares)
}

fn main() -> Result<(), Box<dyn Error>> {
    for (airport, price) in fares()? {
        println!("{airport} {price}");
    }
    Ok(())
}

#[test]
fn a_stop_in_london_is_cheaper() {
    assert_eq!(fares().unwrap(), [("JFK".into(), 480), ("LHR".into(), 80), ("SFO".into(), 730)]);
}
