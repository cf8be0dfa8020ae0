//! The programs in Ascent, compiled once for one thread and once for its parallel mode.

pub mod serial {
    use ascent::ascent;

    fn least((key, Dual(value)): (i32, Dual<i32>)) -> (i32, i32) {
        (key, value)
    }

    include!("rules.rs");
}

pub mod parallel {
    use std::sync::RwLock;

    use ascent::ascent_par as ascent;

    fn least(row: RwLock<(i32, Dual<i32>)>) -> (i32, i32) {
        let (key, Dual(value)) = row.into_inner().expect("no rule panics");
        (key, value)
    }

    pub fn run_on_workers(program: &str, bench: &Bench) -> Option<String> {
        ascent::rayon::ThreadPoolBuilder::new().num_threads(bench.workers).build_global().expect("threads start");
        run(program, bench)
    }

    include!("rules.rs");
}
