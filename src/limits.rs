//! How much memory and how many cores a run may use when its caller does not say.

use std::path::Path;
use std::sync::OnceLock;

/// Where the size of memory cannot be learned.
const UNKNOWN_BYTES: u64 = 4 << 30;

/// The threads that can run at once.
pub(crate) fn cores() -> usize {
    // Asking reads several files.
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// The `memory_limit` of a run that is given none.
///
/// It is four fifths of the machine's memory or of the control group's limit, whichever is less. Under a cap on the
/// process's address space or data it is at most half of what is left of that, as an array that grows is mapped twice
/// for a moment.
pub fn default_memory_limit() -> usize {
    static INSTALLED: OnceLock<u64> = OnceLock::new();
    let installed = *INSTALLED.get_or_init(|| {
        let group = std::fs::read_to_string("/proc/self/cgroup").ok();
        let group = group.and_then(|groups| control_group_limit(&groups, Path::new("/sys/fs/cgroup")));
        physical_memory().into_iter().chain(group).min().unwrap_or(UNKNOWN_BYTES)
    });
    let limit = address_space_left().into_iter().map(|left| left / 2).fold(installed / 5 * 4, u64::min);
    limit.try_into().unwrap_or(usize::MAX)
}

/// The least limit of the process's groups and of those above them. `groups` is the text of /proc/self/cgroup.
fn control_group_limit(groups: &str, root: &Path) -> Option<u64> {
    let limits_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group: &Path| std::fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(limits_of).min()
}

#[cfg(unix)]
fn system_value(name: libc::c_int) -> Option<u64> {
    // SAFETY: sysconf takes no pointer, and gives -1 for a name that it does not know.
    unsafe { libc::sysconf(name) }.try_into().ok()
}

#[cfg(unix)]
fn physical_memory() -> Option<u64> {
    Some(system_value(libc::_SC_PHYS_PAGES)? * system_value(libc::_SC_PAGESIZE)?)
}

/// What is left under `ulimit -v` and `ulimit -d`, if either is set.
#[cfg(unix)]
fn address_space_left() -> Option<u64> {
    // Each limit, and the field of /proc/self/statm that counts the pages under it.
    let left = [(libc::RLIMIT_AS, 0), (libc::RLIMIT_DATA, 5)].into_iter().filter_map(|(resource, field)| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: the pointer is to a live rlimit.
        unsafe { libc::getrlimit(resource, &mut limit) };
        if limit.rlim_cur == libc::RLIM_INFINITY {
            return None;
        }
        let sizes = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
        let pages: u64 = sizes.split(' ').nth(field).and_then(|pages| pages.parse().ok()).unwrap_or(0);
        Some(limit.rlim_cur.saturating_sub(pages * system_value(libc::_SC_PAGESIZE)?))
    });
    left.min()
}

#[cfg(not(unix))]
fn physical_memory() -> Option<u64> {
    None
}

#[cfg(not(unix))]
fn address_space_left() -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use super::control_group_limit;

    #[test]
    fn the_least_limit_above_the_group_holds() {
        let root = tempfile::tempdir().unwrap();
        let write = |file: &str, text: &str| {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        write("jobs/one/memory.max", "max\n");
        assert_eq!(control_group_limit("0::/jobs/one\n", root.path()), None);
        write("jobs/memory.max", "5000\n");
        write("memory.max", "7000\n");
        assert_eq!(control_group_limit("0::/jobs/one\n", root.path()), Some(5000));
        write("memory/memory.limit_in_bytes", "300\n");
        assert_eq!(control_group_limit("5:cpu:/jobs\n4:memory:/outside\n", root.path()), Some(300));
    }
}
