//! How much memory the system has for this process. Only Linux says; elsewhere there is no ceiling.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// A heap or an object below this size is not measured against the computer.
pub const MODEST: usize = 8 << 20;
/// The address space that must stay free for the collector, the compiler and the report of the stop.
const HEADROOM: usize = 96 << 20;

/// Four fifths of the memory that the computer, or the container, has. Past that the system may well kill
/// the process rather than refuse an allocation.
pub static CEILING: LazyLock<usize> = LazyLock::new(|| {
    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    computer(&read).into_iter().chain(container(&read)).min().unwrap_or(usize::MAX) / 5 * 4
});

/// Whether the system can give `request` more bytes to a process that holds so many, with room to spare.
pub fn has_room(in_use: usize, request: usize) -> bool {
    let total = in_use.saturating_add(request);
    // The probe is never touched, so it costs two system calls.
    let can_reserve = |bytes| {
        let mut probe = Vec::<u8>::new();
        let is_granted = probe.try_reserve_exact(bytes).is_ok();
        std::hint::black_box(probe);
        is_granted
    };
    total < MODEST || (total <= *CEILING && can_reserve(request + HEADROOM + in_use / 4))
}

/// Gives the text of a file, which is empty if there is none.
type Reader<'a> = &'a dyn Fn(&Path) -> String;

fn computer(read: Reader) -> Option<usize> {
    let summary = read("/proc/meminfo".as_ref());
    let field = |name| {
        let line = summary.lines().find_map(|line| line.strip_prefix(name))?;
        Some(line.trim_end_matches("kB").trim().parse::<usize>().ok()? << 10)
    };
    Some(field("MemTotal:")? + field("SwapTotal:").unwrap_or(0))
}

/// The two generations of control groups. A system may have both.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    One,
    Two,
}

/// Where a part of a hierarchy of groups can be read.
struct Mount {
    version: Version,
    /// The group whose files are directly in `folder`. A container often sees only its own.
    root: PathBuf,
    folder: PathBuf,
}

fn names_memory(controllers: &str) -> bool {
    controllers.split(',').any(|name| name == "memory")
}

impl Mount {
    /// A line of `mountinfo` is `ID PARENT DEVICE ROOT FOLDER ... - TYPE SOURCE OPTIONS`.
    fn parse(line: &str) -> Option<Mount> {
        let (place, kind) = line.split_once(" - ")?;
        let version = match kind.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => Version::Two,
            ["cgroup", _, options] if names_memory(options) => Version::One,
            _ => return None,
        };
        let unescaped = |path: &str| path.replace(r"\040", " ").replace(r"\134", r"\").into();
        let mut paths = place.split(' ').skip(3).map(unescaped);
        Some(Mount { version, root: paths.next()?, folder: paths.next()? })
    }

    /// The least limit of `group` and of those above it, which all bind it.
    fn limit(&self, group: &Path, read: Reader) -> Option<usize> {
        let file = match self.version {
            Version::One => "memory.limit_in_bytes",
            Version::Two => "memory.max",
        };
        let groups = group.strip_prefix(&self.root).unwrap_or(Path::new("")).ancestors();
        groups.filter_map(|group| read(&self.folder.join(group).join(file)).trim().parse().ok()).min()
    }
}

/// A line of `/proc/self/cgroup` is `ID:CONTROLLERS:GROUP`, and version 2 names no controllers.
fn membership(line: &str) -> Option<(Version, &Path)> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let version = if controllers.is_empty() { Version::Two } else { Version::One };
    (version == Version::Two || names_memory(controllers)).then_some((version, group.as_ref()))
}

fn container(read: Reader) -> Option<usize> {
    let (groups, mounts) = (read("/proc/self/cgroup".as_ref()), read("/proc/self/mountinfo".as_ref()));
    let limits = mounts.lines().filter_map(Mount::parse).filter_map(|mount| {
        let own = groups.lines().filter_map(membership).find(|(version, _)| *version == mount.version);
        mount.limit(own.map_or(&mount.root, |(_, group)| group), read)
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(groups: &str, mounts: &str, limits: &[(&str, &str)]) -> Option<usize> {
        let files = [&[("/proc/self/cgroup", groups), ("/proc/self/mountinfo", mounts)], limits].concat();
        let find = |path: &Path| files.iter().find(|(name, _)| Path::new(name) == path).map(|file| file.1);
        container(&|path| find(path).unwrap_or_default().into())
    }

    #[test]
    fn the_least_limit_of_a_group_and_its_ancestors_counts() {
        let mounts = "1 0 0:1 / / rw - ext4 /dev/a rw\n2 1 0:2 / /cg rw shared:9 - cgroup2 cgroup2 rw";
        let limits = [
            ("/cg/a/memory.max", "500\n"),
            ("/cg/a/b/memory.max", "max\n"),
            ("/cg/a/b/c/memory.max", "700\n"),
            ("/cg/a/d/memory.max", "100\n"),
        ];
        assert_eq!(limit("0::/a/b/c\n", mounts, &limits), Some(500));
        assert_eq!(limit("0::/a/d\n", mounts, &limits), Some(100));
        assert_eq!(limit("0::/e\n", mounts, &limits), None);
    }

    #[test]
    fn version_1_is_read_where_the_memory_controller_is_mounted() {
        let groups = "5:cpu:/other\n4:blkio,memory:/box/1/job\n0::/\n";
        let mounts = "2 1 0:2 / /cg/cpu rw - cgroup cgroup rw,cpu\n\
                      3 1 0:3 /box/1 /cg/mem rw - cgroup cgroup rw,blkio,memory";
        let whole = ("/cg/mem/memory.limit_in_bytes", "900\n");
        assert_eq!(limit(groups, mounts, &[whole]), Some(900));
        assert_eq!(
            limit(groups, mounts, &[whole, ("/cg/mem/job/memory.limit_in_bytes", "300\n")]),
            Some(300)
        );
    }
}
