//! The optimiser rules that a body goes through.

use std::sync::Arc;

use datafusion_common::tree_node::TreeNode;
use datafusion_expr::LogicalPlan;
use datafusion_optimizer::optimize_projections::OptimizeProjections;
use datafusion_optimizer::push_down_filter::PushDownFilter;
use datafusion_optimizer::{Optimizer, OptimizerContext};
use loadshare_language::ir::Literal;

use crate::Result;
use crate::exec::tuning::{MOST_OPTIMIZED_BINDINGS, MOST_OPTIMIZED_LITERALS};

/// Pushes filters and projections towards the scans. Both are sound for a rule as for a query: the order of a body
/// has no meaning, and a failed expression fails the run only on rows that pass the other filters.
pub(super) struct BodyOptimizer {
    optimizer: Optimizer,
    settings: OptimizerContext,
}

impl BodyOptimizer {
    pub fn new() -> Self {
        let optimizer =
            Optimizer::with_rules(vec![Arc::new(PushDownFilter::new()), Arc::new(OptimizeProjections::new())]);
        BodyOptimizer { optimizer, settings: OptimizerContext::new().with_max_passes(1) }
    }

    /// `plan` is that of `body`.
    pub fn optimize(&self, plan: LogicalPlan, body: &[Literal]) -> Result<LogicalPlan> {
        let bindings = body.iter().filter(|literal| matches!(literal, Literal::Bind(..))).count();
        // A version is chosen by a variable's word, so its filter must not take a copy of the variable's expression.
        let is_computed =
            |variable| body.iter().any(|literal| matches!(literal, Literal::Bind(bound, _) if bound == variable));
        let restricts_computed =
            body.iter().any(|literal| matches!(literal, Literal::Restrict(hashed) if hashed.iter().any(is_computed)));
        if bindings > MOST_OPTIMIZED_BINDINGS || body.len() > MOST_OPTIMIZED_LITERALS || restricts_computed {
            return Ok(plan);
        }
        let optimized = self.optimizer.optimize(plan.clone(), &self.settings, |_, _| {})?;
        // Filters that contradict each other take their scans with them, and a clause needs its atoms.
        let is_void =
            |node: &LogicalPlan| Ok(matches!(node, LogicalPlan::EmptyRelation(empty) if !empty.produce_one_row));
        Ok(if optimized.exists(is_void)? { plan } else { optimized })
    }
}
