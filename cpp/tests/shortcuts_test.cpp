// Still regions, thin grids and order 5, under the sanitizers. A bump crosses a corner of a ring,
// and exchanging the axes of the problem must exchange those of its solution.

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <numeric>
#include <string>
#include <upwindx/solve.hpp>
#include <vector>

namespace {

using namespace upwindx;
using Field = std::vector<double>;

Field transposed(const Field& u, Index rows, Index columns) {
  Field turned(u.size());
  for (Index k = 0; k < std::ssize(u); ++k) turned[k % columns * rows + k / columns] = u[k];
  return turned;
}

Field solved(const Field& u0, Index rows, Index columns, const ModelOptions& options) {
  const auto burgers = pointwise([](double u) { return u * u / 2; });
  const Model model(Flux::from_functions({burgers, burgers}),
                    Filter::from_function(pointwise([](double r) { return std::exp(-r); }), 0.4),
                    Grid({rows, columns}, {1, 1}), Measure::axes(2), Boundary(2, Side::periodic()),
                    options);
  const Field times{0, 1};
  Field frames(2 * u0.size());
  solve(model, u0, times, frames);
  return {frames.begin() + std::ssize(u0), frames.end()};
}

bool holds(Index rows, Index columns, const ModelOptions& options) {
  Field u0(rows * columns, 0.25);
  for (Index k = 0; k < 18; ++k) u0[(rows - 1 - k / 3) * columns + k % 3] = k % 2 ? 1 : -0.5;
  const Field u = solved(u0, rows, columns, options);
  const Field other = solved(transposed(u0, rows, columns), columns, rows, options);
  const auto close = [](double a, double b) { return std::abs(a - b) < 1e-9; };
  return u != u0 && std::ranges::equal(transposed(u, rows, columns), other, close) &&
         close(std::reduce(u.begin(), u.end()), std::reduce(u0.begin(), u0.end())) &&
         std::ranges::min(u) > -0.5 - 1e-12 && std::ranges::max(u) < 1 + 1e-12;
}

}  // namespace

int main() try {
  const char* wanted = std::getenv("UPWINDX_SIMD");
  if (wanted != nullptr && std::ranges::count(instruction_sets(), std::string(wanted)) == 0) {
    return 77;  // skipped
  }
  int failed = 0;
  for (const EngineKind engine : {EngineKind::direct, EngineKind::recursive, EngineKind::fft}) {
    for (const int order : {1, 2, 5}) {
      const ModelOptions options{.engine = engine, .order = order};
      if (holds(203, 157, options) && holds(2001, 3, options)) continue;
      std::cout << "FAILED: engine " << static_cast<int>(engine) << ", order " << order << '\n';
      ++failed;
    }
  }
  return failed;
} catch (const std::exception& error) {
  std::cout << "FAILED: " << error.what() << '\n';
  return 1;
}
