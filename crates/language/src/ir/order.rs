//! Whether a result depends on the order of derivation: through a merge, a directive, a rule or a function.

use super::{Function, Nature, OrderDependence, Program, Relation, RelationId, Rule};

impl Function {
    /// Whether two calls with the same arguments can differ. A host's functions are taken not to.
    pub fn is_volatile(&self) -> bool {
        self.order_dependence().is_some()
    }

    fn order_dependence(&self) -> Option<OrderDependence> {
        match self {
            Function::Autoinc => Some(OrderDependence::Autoinc),
            Function::Iteration => Some(OrderDependence::Iteration),
            _ => None,
        }
    }
}

impl Rule {
    /// Why what it derives depends on when it runs, if it does.
    pub fn order_dependence(&self) -> Option<OrderDependence> {
        if self.deletes {
            return Some(OrderDependence::Subsumption);
        }
        let mut found = None;
        self.each_call(&mut |function| found = found.or(function.order_dependence()));
        found
    }
}

impl Relation {
    /// Why its facts depend on the order in which they arrive, if they do.
    pub fn order_dependence(&self) -> Option<OrderDependence> {
        let algorithm = self.algorithm.map(|_| OrderDependence::Algorithm);
        algorithm.or(self.merge.order_dependence()).or(self.size_limit.map(|_| OrderDependence::SizeLimit))
    }

    /// What it allows, whatever its rules are.
    pub fn nature(&self) -> Nature {
        if self.order_dependence().is_some() { Nature::Ordered } else { self.merge.nature() }
    }
}

impl Program {
    /// Why the stratum with these relations and rules must run on one worker, if it must.
    pub fn order_dependence<'a>(
        &self,
        stratum: &[RelationId],
        rules: impl IntoIterator<Item = &'a Rule>,
    ) -> Option<OrderDependence> {
        let relations = || stratum.iter().map(|&relation| &self.relations[relation]);
        let has = |nature| relations().any(|relation| relation.nature() == nature);
        let passing = (has(Nature::Improving) && has(Nature::Monotone)).then_some(OrderDependence::PassingValues);
        let of_rules = rules.into_iter().filter_map(Rule::order_dependence);
        relations().filter_map(Relation::order_dependence).chain(of_rules).chain(passing).min()
    }

    /// For each relation, the nature of its stratum: the greatest among its relations and rules.
    pub fn natures(&self, strata: &[Vec<RelationId>]) -> Vec<Nature> {
        let mut natures: Vec<Nature> = self.relations.iter().map(Relation::nature).collect();
        for rule in self.rules.iter().filter(|rule| rule.order_dependence().is_some()) {
            natures[rule.head.relation] = Nature::Ordered;
        }
        for stratum in strata {
            let nature = stratum.iter().fold(Nature::Monotone, |nature, &relation| nature.max(natures[relation]));
            stratum.iter().for_each(|&relation| natures[relation] = nature);
        }
        natures
    }
}
