//! Keeps helper threads off the core of the thread that gives them work.
//!
//! In a virtual machine Linux takes an idle core for unavailable. It starts or wakes a thread beside the one that asked
//! for it, and moves it only milliseconds later, which is longer than most of a short run's parallel phases.

use std::thread::JoinHandle;

pub(super) use system::Placement;

#[cfg(target_os = "linux")]
mod system {
    use std::os::unix::thread::JoinHandleExt;
    use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

    use super::JoinHandle;

    pub(crate) struct Placement {
        /// The cores that the process may use, if there is one for each thread.
        allowed: Option<libc::cpu_set_t>,
        avoided: AtomicI32,
    }

    impl Placement {
        /// For the calling thread and so many helpers.
        pub fn new(helpers: usize) -> Self {
            // SAFETY: zeros are an empty set, and the calls get its size.
            let allowed = unsafe {
                let mut cores: libc::cpu_set_t = std::mem::zeroed();
                let is_known = libc::sched_getaffinity(0, size_of_val(&cores), &mut cores) == 0;
                (is_known && libc::CPU_COUNT(&cores) as usize > helpers).then_some(cores)
            };
            Placement { allowed, avoided: AtomicI32::new(-1) }
        }

        /// Lets the helpers run on any core but the calling thread's. A refusal only costs time.
        pub fn keep_apart(&self, helpers: &[JoinHandle<()>]) {
            let Some(mut others) = self.allowed else { return };
            // SAFETY: the core is within the set, and the threads have not been joined.
            unsafe {
                let own = libc::sched_getcpu();
                if (0..libc::CPU_SETSIZE).contains(&own) && self.avoided.swap(own, Relaxed) != own {
                    libc::CPU_CLR(own as usize, &mut others);
                    for helper in helpers {
                        libc::pthread_setaffinity_np(helper.as_pthread_t(), size_of_val(&others), &others);
                    }
                }
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub(crate) struct Placement;

    impl Placement {
        pub fn new(_helpers: usize) -> Self {
            Placement
        }

        pub fn keep_apart(&self, _helpers: &[super::JoinHandle<()>]) {}
    }
}
