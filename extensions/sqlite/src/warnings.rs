//! The tables that a program's rules may hide, and the way from a call's warnings to the Python and R packages.

use loadshare::host::quote::{sql_name, sql_qualified};
use loadshare::host::sqlite::Cell;
use loadshare::host::{mailbox, table_name};
use loadshare::{Parsed, StoredTable};

use crate::host::{Access, Connection, Function, Reply, Result, invalid};

/// The ordinary tables and the views that have the names of derived relations. A virtual one is most likely a result.
pub fn stored_tables(db: Connection, program: &Parsed) -> Result<Vec<StoredTable>> {
    let relations = program.derived_relations();
    let spellings: Vec<_> = relations.iter().map(|relation| table_name(relation).join(".")).collect();
    let mut stored = Vec::new();
    let mut schemas = db.prepare("PRAGMA database_list")?;
    while schemas.step()? {
        let schema = schemas.text(1)?;
        let mut tables = db.prepare(&format!(
            "SELECT name FROM {}.sqlite_master WHERE sql LIKE 'CREATE TABLE%' OR sql LIKE 'CREATE VIEW%'",
            sql_name(&schema)
        ))?;
        while tables.step()? {
            let table = tables.text(0)?;
            let qualified = format!("{schema}.{table}");
            for (relation, spelling) in relations.iter().zip(&spellings) {
                // One that cannot be read hides no rows.
                if (spelling.eq_ignore_ascii_case(&table) || spelling.eq_ignore_ascii_case(&qualified))
                    && let Ok(rows) = db.prepare(&format!("SELECT * FROM {}", sql_qualified(&[&schema, &table])))
                {
                    let names: Vec<_> = rows.columns().into_iter().map(|(name, _)| name).collect();
                    stored.push(StoredTable {
                        relation: relation.name.clone(),
                        width: Some(names.len()),
                        names: Some(names),
                    });
                }
            }
        }
    }
    Ok(stored)
}

/// `__datalog_warnings(token)`: the warnings that have come for a token, a line each.
pub struct Fetch;

impl Function for Fetch {
    const ACCESS: Access = Access::DirectOnly;

    fn call(_: Connection, arguments: &[Cell<'_>], reply: &Reply) -> Result<()> {
        let token = arguments[0].as_str().ok_or_else(|| invalid("__datalog_warnings takes a token"))?;
        reply.set(Cell::text(&mailbox::take(token)));
        Ok(())
    }
}
