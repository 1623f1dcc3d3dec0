//! The limits of Linux's control groups, as containers, systemd and Slurm set them.
//!
//! The process's own group and each group above it may have one, in either version of the interface.

use std::path::{Path, PathBuf};

use super::number_after;

/// Gives the text of a file, if there is one.
type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// The names in one version of the interface.
struct Version {
    /// The type of its file system.
    kind: &'static str,
    /// In version 1, a hierarchy for memory has this among its controllers. Version 2 lists none.
    controller: &'static str,
    limits: &'static [&'static str],
    /// The rows of `memory.stat` that count against a limit. Cached files give way, so they do not.
    uses: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        kind: "cgroup",
        controller: "memory",
        limits: &["memory.limit_in_bytes"],
        uses: ["total_rss", "total_shmem"],
    },
    Version {
        kind: "cgroup2",
        controller: "",
        limits: &["memory.max", "memory.high"],
        uses: ["anon", "shmem"],
    },
];

impl Version {
    /// Where the hierarchy is mounted, and the process's group below that.
    fn locate(&self, groups: &str, mounts: &str) -> Option<(PathBuf, PathBuf)> {
        let has_controller = |list: &str| list.split(',').any(|name| name == self.controller);
        let group = groups.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            has_controller(controllers).then_some(Path::new(group))
        })?;
        // Only the part of a hierarchy below its `root` is mounted, as in a container.
        mounts.lines().find_map(|line| {
            let (before, after) = line.split_once(" - ")?;
            let mut paths = before.split(' ').skip(3).map(unescape);
            let (root, place) = (paths.next()?, paths.next()?);
            let [kind, _, options] = after.split(' ').collect::<Vec<_>>()[..] else { return None };
            let is_ours =
                kind == self.kind && (self.controller.is_empty() || has_controller(options));
            Some((place, group.strip_prefix(root).ok().filter(|_| is_ours)?.to_owned()))
        })
    }

    fn left_in(&self, group: &Path, read: Read<'_>) -> Option<u64> {
        let limit = |name: &&str| read(&group.join(name))?.trim().parse::<u64>().ok();
        let limit = self.limits.iter().filter_map(limit).min()?;
        let table = read(&group.join("memory.stat")).unwrap_or_default();
        Some(
            limit
                .saturating_sub(self.uses.iter().filter_map(|row| number_after(row, &table)).sum()),
        )
    }
}

/// The table of mounts writes these characters in octal.
fn unescape(path: &str) -> PathBuf {
    let escapes = [("\\040", " "), ("\\011", "\t"), ("\\012", "\n"), ("\\134", "\\")];
    escapes.iter().fold(path.to_owned(), |path, (code, plain)| path.replace(code, plain)).into()
}

/// The least that any of the process's groups has left, if any has a limit.
pub(super) fn left(read: Read<'_>) -> Option<u64> {
    let groups = read(Path::new("/proc/self/cgroup"))?;
    let mounts = read(Path::new("/proc/self/mountinfo"))?;
    let left_in = |version: &Version| {
        let (mount, relative) = version.locate(&groups, &mounts)?;
        relative.ancestors().filter_map(|group| version.left_in(&mount.join(group), read)).min()
    };
    VERSIONS.iter().filter_map(left_in).min()
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    fn left(files: &[(&str, &str)]) -> Option<u64> {
        let file = |path: &Path| files.iter().find(|(name, _)| Path::new(name) == path);
        super::left(&|path| file(path).map(|(_, text)| (*text).to_owned()))
    }

    const UNIFIED: (&str, &str) = (
        "/proc/self/mountinfo",
        "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 / /g rw shared:4 - cgroup2 cgroup2 rw\n",
    );

    #[test]
    fn a_limit_may_be_on_any_group_above_the_process() {
        let mut files = vec![
            UNIFIED,
            ("/proc/self/cgroup", "0::/slurm/job_7/step_0\n"),
            ("/g/slurm/job_7/step_0/memory.max", "max\n"),
            ("/g/other/memory.max", "5\n"),
        ];
        assert_eq!(left(&files), None);
        files.push(("/g/slurm/job_7/memory.max", "1000\n"));
        files.push(("/g/slurm/job_7/memory.stat", "anon_thp 7\nanon 200\nfile 700\nshmem 50\n"));
        assert_eq!(left(&files), Some(750));
        files.push(("/g/slurm/job_7/step_0/memory.high", "600\n"));
        assert_eq!(left(&files), Some(600));
    }

    #[test]
    fn a_container_sees_its_own_group_as_the_root() {
        let namespaced = [UNIFIED, ("/proc/self/cgroup", "0::/\n"), ("/g/memory.max", "300\n")];
        assert_eq!(left(&namespaced), Some(300));
        let mounts = "33 32 0:30 /docker/a /cpu rw - cgroup cgroup rw,cpu\n\
                      36 32 0:33 /docker/a /my\\040memory rw - cgroup cgroup rw,memory\n";
        let first_version = [
            ("/proc/self/mountinfo", mounts),
            ("/proc/self/cgroup", "5:cpu:/docker/a\n4:memory:/docker/a/job\n0::/\n"),
            ("/my memory/job/memory.limit_in_bytes", "9223372036854771712\n"),
            ("/my memory/memory.limit_in_bytes", "900\n"),
            ("/my memory/memory.stat", "rss 1\ntotal_rss 100\n"),
        ];
        assert_eq!(left(&first_version), Some(800));
    }
}
