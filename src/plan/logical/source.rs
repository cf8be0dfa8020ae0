//! The tables that plans scan.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use datafusion_common::Result;
use datafusion_expr::{Expr, TableProviderFilterPushDown, TableSource};
use loadshare_language::ir::{Column, RelationId};

use crate::arrow_field;

/// What a scan reads: a relation, or without one the bindings that an aggregate gets from outside.
pub(crate) struct RelationSource {
    pub relation: Option<RelationId>,
    pub columns: Vec<Column>,
    pub schema: SchemaRef,
}

impl RelationSource {
    pub(super) fn new(relation: Option<RelationId>, columns: &[Column]) -> Arc<Self> {
        let mut seen = HashSet::new();
        let mut distinct = |column: &Column| {
            let mut name = column.name.clone();
            while !seen.insert(name.clone()) {
                name.push('\'');
            }
            Column { name, ty: column.ty.widest() }
        };
        let columns: Vec<_> = columns.iter().map(&mut distinct).collect();
        let schema = Arc::new(Schema::new(columns.iter().map(arrow_field).collect::<Vec<_>>()));
        Arc::new(RelationSource { relation, columns, schema })
    }
}

impl TableSource for RelationSource {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Exact; filters.len()])
    }
}
