#pragma once

#include <string>

namespace upwindx {

/// The CPUs' worth of time that a container or a scheduler grants this process, in cgroups 1 or 2.
/// Infinite if there is no such limit. `root` is that of the file system.
double cpu_quota(const std::string& root);

}  // namespace upwindx
