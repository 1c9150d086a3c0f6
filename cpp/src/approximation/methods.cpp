#include "upwindx/methods.hpp"

#include <algorithm>
#include <string>

#include "support/errors.hpp"

namespace upwindx {

bool Method::rebases() const {
  return std::ranges::any_of(stages, [](const Stage& stage) { return stage.rebase != 0; });
}

std::span<const Method> methods() {
  constexpr double sixth = 1.0 / 6;
  static const std::vector<Method> all{
      {"euler", 1, {{0, 1, 1}}},
      // Shu and Osher's methods.
      {"ssprk2", 2, {{0, 1, 1}, {1, 1, 0.5}}},
      {"ssprk3", 3, {{0, 1, 1}, {1, 1, 0.25}, {0.5, 1, 2.0 / 3}}},
      // Ketcheson's ten-stage method. With E the Euler step of dt/6, its result is
      // u/25 + 9/25 E(y₄) + 3/5 E(y₉), and the new base is the first two terms over 2/5.
      {"ssprk104",
       4,
       {{0, sixth, 1},
        {1 * sixth, sixth, 1},
        {2 * sixth, sixth, 1},
        {3 * sixth, sixth, 1},
        {4 * sixth, sixth, 0.4, 2.25},
        {2 * sixth, sixth, 1},
        {3 * sixth, sixth, 1},
        {4 * sixth, sixth, 1},
        {5 * sixth, sixth, 1},
        {1, sixth, 0.6}}},
  };
  return all;
}

const Method& find_method(std::string_view name) {
  std::string names;
  for (const Method& method : methods()) {
    if (method.name == name) return method;
    names.append(names.empty() ? "" : ", ").append(method.name);
  }
  refuse("unknown method '", name, "'; the methods are ", names);
}

}  // namespace upwindx
