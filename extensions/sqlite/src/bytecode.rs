//! What a statement does, read from its EXPLAIN. SQLite tells a virtual table neither what the statement
//! around it writes, nor under which collation an IN compares.

use loadshare::host::sqlite::Cell;

use crate::host::{Connection, Result};

/// One instruction. SQLite's documentation of its bytecode gives the meaning of the operands.
pub struct Instruction {
    pub opcode: String,
    pub p1: i64,
    pub p2: i64,
    pub p3: i64,
    pub p4: String,
    pub p5: i64,
}

/// The instructions of a statement or of a trigger, by address.
pub type Routine = Vec<Instruction>;

/// A place that rows are stored in.
#[derive(PartialEq, Eq)]
pub enum Store {
    /// A table or an index.
    Tree { database: i64, root_page: i64 },
    /// A virtual table, as the bytecode names it.
    Virtual(String),
}

impl Instruction {
    pub fn is(&self, opcode: &str) -> bool {
        self.opcode == opcode
    }

    /// The store that it opens or, for a virtual table, writes.
    pub fn store(&self) -> Option<Store> {
        match self.opcode.as_str() {
            "OpenRead" | "ReopenIdx" | "OpenWrite" => Some(Store::Tree { database: self.p3, root_page: self.p2 }),
            "VOpen" | "VUpdate" => Some(Store::Virtual(self.p4.clone())),
            _ => None,
        }
    }
}

/// The statement's own routine, and then those of the triggers that it can fire.
pub fn explain(db: Connection, sql: &str) -> Result<Vec<Routine>> {
    let mut statement = db.prepare(&format!("EXPLAIN {}", skip_blanks(sql)))?;
    let mut routines = Vec::new();
    while statement.step()? {
        let number = |column| statement.cell(column).map(|cell| if let Cell::Integer(it) = cell { it } else { 0 });
        if number(0)? == 0 {
            routines.push(Routine::new());
        }
        let instruction = Instruction {
            opcode: statement.text(1)?,
            p1: number(2)?,
            p2: number(3)?,
            p3: number(4)?,
            p4: statement.text(5)?,
            p5: number(6)?,
        };
        if let Some(routine) = routines.last_mut() {
            routine.push(instruction);
        }
    }
    Ok(routines)
}

/// Whether a statement starts with one of these keywords.
pub fn starts_with_any(sql: &str, keywords: &[&str]) -> bool {
    let first = skip_blanks(sql).split(|character: char| !character.is_ascii_alphabetic()).next().unwrap_or_default();
    keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(first))
}

/// A statement's text begins where the one before it ended, so comments and semicolons can come first.
fn skip_blanks(mut sql: &str) -> &str {
    loop {
        sql = sql
            .trim_start_matches(|character: char| character.is_whitespace() || matches!(character, ';' | '\u{feff}'));
        sql = match sql.split_at_checked(2) {
            Some(("--", comment)) => comment.split_once('\n').map_or("", |(_, rest)| rest),
            Some(("/*", comment)) => comment.split_once("*/").map_or("", |(_, rest)| rest),
            _ => return sql,
        };
    }
}

/// Whether an IN of some open statement may compare text under a collation, as `x IN (SELECT 'a' COLLATE NOCASE)`
/// does. SQLite reports BINARY for that constraint, but the index that holds the list has the true collation.
pub fn has_collated_list(db: Connection) -> Result<bool> {
    let is_collated_list = |instruction: &Instruction| {
        let collation = instruction.p4.strip_prefix("k(1,").and_then(|rest| rest.strip_suffix(')'));
        instruction.is("OpenEphemeral") && collation.is_some_and(|name| !matches!(name, "" | "B"))
    };
    for statement in db.open_statements() {
        let sql = statement.sql();
        // Neither has an IN, and a PRAGMA acts as it is compiled.
        if starts_with_any(&sql, &["PRAGMA", "EXPLAIN"]) {
            continue;
        }
        match explain(db, &sql) {
            Ok(routines) if !routines.iter().flatten().any(is_collated_list) => {}
            Err(error) if !error.is_lasting() => return Err(error),
            // A CREATE that is under way does not compile again, and then nothing is known.
            _ => return Ok(true),
        }
    }
    Ok(false)
}
