#include "support/cpu_quota.hpp"

#include <algorithm>
#include <fstream>

#include "upwindx/function.hpp"

namespace upwindx {
namespace {

/// No limit reads as "max" in version 2, and as -1 in version 1.
double quota_of(const std::string& folder, bool unified) {
  double time = 0;
  double period = 0;
  if (unified) {
    std::ifstream(folder + "/cpu.max") >> time >> period;
  } else {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> time;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  return time > 0 && period > 0 ? time / period : infinity;
}

}  // namespace

double cpu_quota(const std::string& root) {
  double least = infinity;
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string number, controllers, group; std::getline(groups, number, ':') &&
                                               std::getline(groups, controllers, ':') &&
                                               std::getline(groups, group);) {
    const bool unified = controllers.empty();
    if (!unified && ("," + controllers + ",").find(",cpu,") == std::string::npos) continue;
    const std::string top = root + (unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/cpu");
    // Each group above it may have a limit too.
    for (std::size_t end = group.size(); end != std::string::npos;
         end = end == 0 ? std::string::npos : group.rfind('/', end - 1))
      least = std::min(least, quota_of(top + group.substr(0, end), unified));
  }
  return least;
}

}  // namespace upwindx
