//! Starts helper threads on other cores than that of the thread that gives them work.
//!
//! In a virtual machine Linux takes an idle core for unavailable. It starts or wakes a thread beside the one that asked
//! for it, and moves it only milliseconds later, which is longer than most of a short run's parallel phases. A refusal
//! of any call here only costs time.

pub(super) use system::Cores;

#[cfg(target_os = "linux")]
mod system {
    use std::os::unix::thread::JoinHandleExt;
    use std::thread::JoinHandle;

    #[derive(Clone, Copy)]
    pub(crate) struct Cores(libc::cpu_set_t);

    impl Cores {
        /// Those that the calling thread may use, if they are more than so many.
        pub fn allowed(more_than: usize) -> Option<Cores> {
            // SAFETY: zeros are an empty set, and the call gets its size.
            unsafe {
                let mut cores: libc::cpu_set_t = std::mem::zeroed();
                let is_known = libc::sched_getaffinity(0, size_of_val(&cores), &mut cores) == 0;
                (is_known && libc::CPU_COUNT(&cores) as usize > more_than).then_some(Cores(cores))
            }
        }

        /// Without the one that the calling thread is on.
        pub fn others(mut self) -> Cores {
            // SAFETY: the core is within the set.
            unsafe {
                let own = libc::sched_getcpu();
                if (0..libc::CPU_SETSIZE).contains(&own) {
                    libc::CPU_CLR(own as usize, &mut self.0);
                }
            }
            self
        }

        pub fn confine(&self, thread: &JoinHandle<()>) {
            // SAFETY: a thread that has a handle has not been joined.
            unsafe { libc::pthread_setaffinity_np(thread.as_pthread_t(), size_of_val(&self.0), &self.0) };
        }

        pub fn confine_caller(&self) {
            // SAFETY: the call gets the set's size.
            unsafe { libc::sched_setaffinity(0, size_of_val(&self.0), &self.0) };
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    #[derive(Clone, Copy)]
    pub(crate) enum Cores {}

    impl Cores {
        pub fn allowed(_more_than: usize) -> Option<Cores> {
            None
        }

        pub fn others(self) -> Cores {
            self
        }

        pub fn confine(&self, _thread: &std::thread::JoinHandle<()>) {}

        pub fn confine_caller(&self) {}
    }
}
