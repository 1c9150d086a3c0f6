#pragma once

#include <functional>
#include <sstream>
#include <stdexcept>
#include <string>

namespace upwindx {

/// Takes a warning, and the name of its kind. A run passes on only the first of each kind.
using Warn = std::function<void(const std::string& kind, const std::string& message)>;

/// The parts written one after another.
template <class... Parts>
std::string text_of(const Parts&... parts) {
  std::ostringstream message;
  message.precision(12);
  (message << ... << parts);
  return message.str();
}

/// With that many significant digits.
inline std::string text_of_digits(double value, int digits) {
  std::ostringstream text;
  text.precision(digits);
  text << value;
  return text.str();
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw std::invalid_argument(text_of(parts...));
}

}  // namespace upwindx
