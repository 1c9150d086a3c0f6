#pragma once

#include <sstream>
#include <stdexcept>

namespace upwindx {

/// Throws std::invalid_argument with the parts written one after another.
template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  std::ostringstream message;
  message.precision(12);
  (message << ... << parts);
  throw std::invalid_argument(message.str());
}

}  // namespace upwindx
