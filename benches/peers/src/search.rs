//! The limit for a closure: a search from each source, over dense ids, with a stamp array as the set.

use std::hint::black_box;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::harness::{Bench, measure};

pub fn run(program: &str, bench: &Bench) -> Option<String> {
    if !matches!(program, "tc" | "tc_nonlinear") {
        return None;
    }
    let edges: Vec<(i32, i32)> = bench.read("edge");
    // The timed run makes each source's targets and drops them. A second run keeps them, for the digest.
    let ((), cost) = measure(|| closure(&edges, bench.workers, |source, targets| _ = black_box((source, targets))));
    let pairs = Mutex::new(Vec::new());
    closure(&edges, bench.workers, |source, targets| {
        pairs.lock().unwrap().extend(targets.iter().map(|&target| [source as i32, target as i32]));
    });
    Some(bench.report(cost, pairs.into_inner().unwrap()))
}

fn closure(edges: &[(i32, i32)], workers: usize, emit: impl Fn(u32, &[u32]) + Sync) {
    let nodes = edges.iter().map(|&(from, to)| from.max(to) as usize + 1).max().unwrap_or(0);
    let mut starts = vec![0u32; nodes + 1];
    edges.iter().for_each(|&(from, _)| starts[from as usize] += 1);
    (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
    let mut targets = vec![0u32; edges.len()];
    for &(from, to) in edges {
        starts[from as usize] -= 1;
        targets[starts[from as usize] as usize] = to as u32;
    }

    const SOURCES_A_TURN: usize = 64;
    let turns = AtomicUsize::new(0);
    let work = || {
        let (mut stamps, mut queue) = (vec![u32::MAX; nodes], vec![0u32; nodes + 2]);
        let firsts = std::iter::repeat_with(|| turns.fetch_add(SOURCES_A_TURN, Ordering::Relaxed));
        for source in firsts.flat_map(|first| first..first + SOURCES_A_TURN).take_while(|&source| source < nodes) {
            queue[0] = source as u32;
            let (mut head, mut tail) = (0, 1);
            while head < tail {
                let node = queue[head] as usize;
                head += 1;
                // Without a branch, since whether a target is new cannot be predicted.
                for &target in &targets[starts[node] as usize..starts[node + 1] as usize] {
                    queue[tail] = target;
                    tail += usize::from(stamps[target as usize] != source as u32);
                    stamps[target as usize] = source as u32;
                }
            }
            emit(source as u32, &queue[1..tail]);
        }
    };
    std::thread::scope(|scope| (0..workers).for_each(|_| _ = scope.spawn(work)));
}
