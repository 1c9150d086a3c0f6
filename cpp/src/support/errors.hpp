#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace upwindx {

/// The parts written one after another.
template <class... Parts>
std::string text_of(const Parts&... parts) {
  std::ostringstream message;
  message.precision(12);
  (message << ... << parts);
  return message.str();
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw std::invalid_argument(text_of(parts...));
}

}  // namespace upwindx
