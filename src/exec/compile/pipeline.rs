//! Puts a clause's driver and steps together.

use loadshare_language::parallel::Mode;

use super::access::AccessPaths;
use super::builder::{Compiler, StepBuilder};
use super::driver::{ClauseRun, JoinPlan};
use super::step::{Action, Driver, Pipeline};
use crate::Result;
use crate::exec::Split;
use crate::plan::{Access, Operation, Stratum};

pub(crate) fn compile<'a>(
    mut paths: AccessPaths<'a>,
    stratum: &Stratum,
    run: ClauseRun<'a>,
    split: Split,
) -> Result<Pipeline> {
    let ClauseRun { stage, clause, delta, .. } = run;
    let incidence = run.incidence();
    let JoinPlan { driver: first, order } = run.plan_joins(&incidence, &mut paths)?;
    let driving = first.map(|atom| &clause.body.atoms[atom]);
    let driver = driving.map_or(Ok(Driver::Unit), |atom| driver(&paths, atom, delta.is_some(), split))?;
    let loads: Vec<_> = driving.into_iter().flat_map(Access::bindings).collect();
    let is_partition = matches!(driver, Driver::Partition { .. });
    let lane = driving.filter(|_| !is_partition).and_then(|atom| atom.variables[paths.lane(atom.relation)?]);

    let pivot_columns = if let Mode::Versions { pivots } = &stage.mode { pivots.get(&clause.head) } else { None };
    let pivots = pivot_columns.into_iter().flatten().map(|&column| clause.outputs[column]).collect();
    let mut compiler =
        Compiler { paths, clause, pivots, searches: Vec::new(), domains: clause.domains.clone(), states: 0 };
    let mut builder = StepBuilder::new(&mut compiler, &incidence, clause.kept());
    first.into_iter().for_each(|atom| builder.take_atom(atom));
    loads.iter().for_each(|&(_, variable)| builder.bind(variable));
    builder.lane = lane;
    builder.deciding = run.deciding_outputs();
    builder.wanted_lane = builder.compiler.paths.lane(clause.head).map(|column| clause.outputs[column]);
    // Of two new facts that meet in a rule, only the one in the earlier atom needs to find the other.
    builder.lagging = stratum.recursive_atoms(clause);
    builder.lagging.retain(|&atom| Some(atom) < delta && !clause.deletes);
    if split == Split::Whole || is_partition {
        builder.skip_operations(|operation| matches!(operation, Operation::Restrict(_)));
    }
    // A delta holds no subsumed facts.
    let is_delta = |atom: &Access| delta.is_some() && Some(atom) == driving && !clause.is_victim(atom);
    builder.skip_operations(|operation| matches!(operation, Operation::Alive(atom) if is_delta(atom)));
    if clause.counted.is_some() {
        builder.exact = true;
        driving.map_or(Ok(()), |atom| drop_repeats(&mut builder, atom))?;
    }
    builder.lay_out(&order.joins)?;
    let head = stage.position(clause.head).expect("a stage computes its clauses' heads");
    let steps = builder.end(if clause.deletes { Action::Remove(head) } else { Action::Insert(head) });
    let Compiler { domains, states, searches, .. } = compiler;
    Ok(Pipeline { driver, loads, steps, domains, searches, states, cost: order.cost })
}

/// Lets each binding of the driver's variables through once.
fn drop_repeats(builder: &mut StepBuilder<'_, '_>, driver: &Access) -> Result<()> {
    let (columns, variables): (Vec<_>, Vec<_>) = driver.bindings().unzip();
    let paths = &builder.compiler.paths;
    // Of a group, the columns that are not folded tell the row.
    let has_keys = paths.stage.computes(driver.relation)
        && paths.context().plan.program.relations[driver.relation]
            .key_columns()
            .iter()
            .all(|key| columns.contains(key));
    if !has_keys && paths.repeats(driver.relation, &columns, true)? {
        let extents = variables.iter().map(|&variable| builder.compiler.domain(variable).extent()).collect();
        let state = builder.compiler.state();
        builder.unmask(&variables);
        builder.end_lane(&variables);
        builder.push(Action::Unique { state, extents }, variables, Vec::new());
    }
    Ok(())
}

fn driver(paths: &AccessPaths<'_>, atom: &Access, is_delta: bool, split: Split) -> Result<Driver> {
    if let Some(position) = paths.stage.position(atom.relation) {
        return Ok(if is_delta { Driver::Delta(position) } else { Driver::Growing(position) });
    }
    let finished = paths.database.finished(atom.relation);
    let Some(hashed) = atom.restricted.as_ref().filter(|_| split != Split::Whole) else {
        return Ok(Driver::Finished(finished));
    };
    let context = paths.context();
    let (columns, values): (Vec<_>, Vec<_>) = atom.bindings().unzip();
    let slices = (0..finished.slices(context)).map(|slice| finished.partition(&columns, hashed, split, slice, context));
    let hashed = hashed.iter().filter_map(|&column| atom.variables[column]).collect();
    Ok(Driver::Partition { indexes: slices.collect::<Result<_>>()?, values, hashed })
}
