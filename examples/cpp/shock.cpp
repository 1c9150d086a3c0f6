// A Burgers shock from 1 down to 0 under an exponential filter. The filter spreads the front, which
// still moves at the Rankine-Hugoniot speed 1/2.

#include <algorithm>
#include <cmath>
#include <iostream>
#include <numeric>
#include <upwindx/solve.hpp>
#include <vector>

int main() try {
  using namespace upwindx;
  constexpr Index cells = 4000;
  constexpr double h = 2.0 / cells;
  const Model model(Flux::from_functions({pointwise([](double u) { return u * u / 2; })}),
                    Filter::from_function(pointwise([](double r) { return std::exp(-r); }), 0.02),
                    Grid({cells}, {h}), Measure::axes(1), Boundary(1, Side::outflow()));

  std::vector<double> u0(cells);
  std::fill_n(u0.begin(), cells / 4, 1.0);
  const std::vector<double> times{0, 1};
  std::vector<double> frames(times.size() * cells);
  const auto steps = solve(model, u0, times, frames);

  const double front = h * std::accumulate(frames.begin() + cells, frames.end(), 0.0);
  std::cout << "After " << steps << " steps the front has moved from 0.5 to " << front << '\n';
  return std::abs(front - 1) < 1e-9 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
