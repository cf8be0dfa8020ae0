//! A strong component of the rule/goal graph as a network of processes, from Van Gelder's "A Message
//! Passing Framework for Logical Query Evaluation".
//!
//! A rule node joins what its subgoals have sent so far. A goal node unites its rules' answers, and
//! forwards the new ones. The facts of a demand relation are the tuple requests, and travel likewise.

use super::builder::{Builder, SiteProgram};
use super::{Address, Protocol};
use crate::ir::{Program, Role};
use crate::parallel::group::{Group, positive_atoms_mut};

pub(in crate::parallel) fn pipeline(group: &Group, program: &mut Program, workers: usize) -> SiteProgram {
    let rule_nodes = group.rules.iter().filter(|rule| !group.is_exit(rule)).count();
    let goal_nodes = group.relations.len();
    let workers = workers.min(rule_nodes + goal_nodes);
    let mut builder = Builder::new(group, program, Protocol::Pipeline, workers);
    builder.site.network.disjoint = true;
    let mut places = (0..).map(|node| node % workers);
    let mut answers = Vec::new();
    for (&goal, worker) in group.relations.iter().zip(&mut places) {
        let found = builder.relation(goal, Role::Outbox);
        builder.connect(found, goal, Address::worker(worker));
        builder.site.restriction.push(format!("goal {}: i = {worker}", group.program.relations[goal].name));
        answers.push(found);
    }
    for &written in &group.rules {
        let head = answers[group.position(written.head.relation).expect("a stratum holds its rules' heads")];
        if group.is_exit(written) {
            builder.exit(written, &[]).head.relation = head;
            continue;
        }
        let worker = places.next().expect("the sequence is endless");
        let mut rule = written.clone();
        rule.head.relation = head;
        for atom in positive_atoms_mut(&mut rule.body).filter(|atom| group.position(atom.relation).is_some()) {
            atom.relation = builder.inbox(atom.relation, Address::worker(worker), None);
        }
        builder.show(written, &format!("i = {worker}"));
        builder.site.rules.push(rule);
    }
    builder.finish(format!(
        "The rule/goal graph's cycle of {} nodes runs on {workers} of the workers, which pass requests and answers in \
         batches. It ends when every node confirms an end request. More workers than nodes do not help.",
        rule_nodes + goal_nodes
    ))
}
