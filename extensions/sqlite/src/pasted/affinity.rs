//! How SQLite compares the columns of a query. No interface tells, so it is read from a comparison's bytecode.

use loadshare::Type;
use loadshare::host::quote::sql_name;

use crate::bytecode::{self, Instruction};
use crate::host::{Connection, Result};

/// The bits of a comparison's fifth operand that hold its affinity.
const AFFINITY_BITS: i64 = 0x47;

/// An affinity and a collation.
#[derive(PartialEq)]
pub struct Comparing {
    /// `INTEGER`, `NUMERIC`, `REAL`, `TEXT`, `BLOB`, or empty for none.
    pub affinity: &'static str,
    /// As EXPLAIN shows it, with the database's encoding.
    collation: String,
}

/// That of each of the columns of a FROM item. `None` where the parts of a compound query differ.
pub fn of_columns(db: Connection, from: &str, names: &[String]) -> Result<Vec<Option<Comparing>>> {
    // A parameter has neither an affinity nor a collation, so the column's own apply.
    let tests = Vec::from_iter((1..).zip(names).map(|(number, name)| format!("t.{} < ?{number}", sql_name(name))));
    let routine = bytecode::explain(db, &format!("SELECT {} FROM {from} AS t", tests.join(", ")))?.swap_remove(0);
    let of_parameter = |number: usize| {
        let loads = routine.iter().filter(|load| load.is("Variable") && load.p1 == number as i64);
        let registers = Vec::from_iter(loads.map(|load| load.p2));
        let is_its_test = |test: &&Instruction| test.is("Lt") && registers.contains(&test.p1);
        let mut all = routine.iter().filter(is_its_test).map(Comparing::of);
        all.next().filter(|first| all.all(|other| other == *first))
    };
    Ok((1..=names.len()).map(of_parameter).collect())
}

impl Comparing {
    fn of(test: &Instruction) -> Self {
        let affinity = match test.p5 & AFFINITY_BITS {
            0x41 => "BLOB",
            0x42 => "TEXT",
            0x44 => "INTEGER",
            0x45 => "REAL",
            0x43 | 0x46 => "NUMERIC",
            _ => "",
        };
        Comparing { affinity, collation: test.p4.clone() }
    }

    /// The type of a column in which no value has been seen.
    pub fn likely_type(&self) -> Type {
        match self.affinity {
            "INTEGER" | "NUMERIC" => Type::Int64,
            "REAL" => Type::Float64,
            "TEXT" => Type::Text,
            _ => Type::untyped(),
        }
    }

    /// The type that the affinity nearly always gives a column's values, if it has one.
    pub fn sure_type(&self) -> Option<Type> {
        matches!(self.affinity, "INTEGER" | "REAL" | "TEXT").then(|| self.likely_type())
    }

    /// Why SQLite would not compare values of this type as they are, if it would not.
    pub fn obstacle(&self, ty: &Type) -> Option<String> {
        let (collation, encoding) = self.collation.rsplit_once('-').unwrap_or((&self.collation, "8"));
        let likely = self.likely_type();
        if !(collation.is_empty() || collation.eq_ignore_ascii_case("BINARY")) {
            Some(format!("has the collation {collation}, and rules compare bytes: join on lower(...) or on a key"))
        } else if *ty == Type::Text && encoding != "8" {
            Some("holds UTF-16, which rules would order as UTF-8".into())
        } else if likely != *ty && !likely.is_untyped() {
            Some(format!("has {} affinity, and values of another class: CAST it in a subquery", self.affinity))
        } else {
            None
        }
    }
}

/// An expression that has a column's values and this affinity. The values suit it, so the CAST changes none.
pub fn restored(column: &str, affinity: &str) -> String {
    match affinity {
        "" => format!("+{column}"),
        "BLOB" => column.to_owned(),
        _ => format!("CAST({column} AS {affinity})"),
    }
}
