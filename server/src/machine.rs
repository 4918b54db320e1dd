//! How much memory there is.

use std::fs::read_to_string;

use crate::tuning;

/// The least of the machine's memory and the limits of the process and its control group.
pub(crate) fn memory_mb() -> u64 {
    let number_after = |file: &str, label: &str| -> Option<u64> {
        let text = read_to_string(file).ok()?;
        text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let own_group = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own_group = own_group.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or_default();
    let bytes = [
        number_after("/proc/meminfo", "MemTotal:").map(|kilobytes| kilobytes << 10),
        number_after(&format!("/sys/fs/cgroup{own_group}/memory.max"), ""),
        number_after("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        number_after("/proc/self/limits", "Max address space"),
    ];
    bytes.into_iter().flatten().min().map_or(tuning::ASSUMED_MACHINE_MB, |bytes| bytes >> 20)
}
