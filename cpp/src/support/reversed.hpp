#pragma once

namespace upwindx {

/// For a loop from back to front. Clang before 16 cannot compile libstdc++'s std::views.
template <class Container>
struct Reversed {
  Container& container;

  auto begin() const { return container.rbegin(); }
  auto end() const { return container.rend(); }
};

template <class Container>
Reversed<Container> reversed(Container& container) {
  return {container};
}

}  // namespace upwindx
