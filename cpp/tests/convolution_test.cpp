// Convolution on every engine and boundary: against a plain sum, and against its transpose.

#include "convolution/convolution.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "support/reversed.hpp"

namespace {

using namespace upwindx;
using Field = std::vector<double>;

class Random {
 public:
  explicit Random(unsigned seed) : engine_(seed) {}

  Index pick(Index count) { return static_cast<Index>(engine_() % count); }
  double signed_unit() { return 2 * static_cast<double>(engine_()) / std::mt19937::max() - 1; }
  Field field(Index size) {
    Field values(size);
    std::ranges::generate(values, [&] { return signed_unit(); });
    return values;
  }

 private:
  std::mt19937 engine_;
};

/// Axis a has the sides number `kinds` / 5^a, modulo 5: the four open pairs, or a ring.
Domain random_domain(int d, Index kinds, Random& random) {
  std::vector<Index> shape;
  std::vector<Side> sides;
  for (int a = 0; a < d; ++a, kinds /= 5) {
    shape.push_back(1 + random.pick(random.pick(5) == 0 ? 3 : std::array{2500, 70, 19}[d - 1]));
    for (const Index bit : {1, 2}) {
      const Side open = (kinds % 5 & bit) == 0 ? Side::outflow() : Side::constant(0);
      sides.push_back(kinds % 5 == 4 ? Side::periodic() : open);
    }
  }
  return {Grid(shape, Field(d, 1)), Boundary(sides)};
}

/// Of either sign, and as far as the grid is wide.
std::vector<Tap> random_taps(const Grid& grid, Random& random) {
  std::vector<Tap> taps(1 + random.pick(9));
  const Index shrink = 1 + random.pick(8);
  for (Tap& tap : taps) {
    for (int a = grid.first_axis(); a < 3; ++a) {
      const Index reach = ceil_div(grid.shape()[a], shrink);
      tap.offset[a] = random.pick(2 * reach + 1) - reach;
    }
    tap.weight = random.signed_unit();
  }
  return taps;
}

/// Also writes its weights out.
Recurrence random_recurrence(const Grid& grid, Random& random, std::vector<Tap>& taps) {
  Recurrence recurrence{.axis = static_cast<int>(2 - random.pick(grid.dimension()))};
  Field weights(100);
  if (random.pick(2) == 0) {
    recurrence.decay = 0.9 + random.signed_unit() / 2;
    recurrence.total = 1;
    for (std::size_t k = 1; k < weights.size(); ++k)
      weights[k] =
          std::expm1(recurrence.decay) * std::exp(-recurrence.decay * static_cast<double>(k));
  } else {
    const Knot knot{2 + random.pick(90), random.signed_unit() / 50, random.signed_unit(),
                    random.signed_unit()};
    recurrence.knots = {knot};
    std::fill_n(weights.begin(), knot.offset, knot.run);
    weights[knot.offset] = knot.at;
    weights[knot.offset + 1] = knot.beyond;
  }
  taps.assign(weights.size() - 1, {});
  for (Index k = 1; k < std::ssize(weights); ++k) {
    taps[k - 1].offset[recurrence.axis] = k;
    taps[k - 1].weight = weights[k];
  }
  return recurrence;
}

/// Turns differences into the weights themselves, and returns their sum.
double undo_differences(std::vector<Tap>& taps) {
  double beyond = 0;
  double total = 0;
  for (Tap& tap : reversed(taps)) {
    beyond += tap.weight;
    total += beyond;
    tap = {{0, 0, tap.offset[2] - 1}, beyond};
  }
  return total;
}

Field plain_sum(const Domain& domain, const std::vector<Tap>& taps, const Term& term,
                const Field& u) {
  const Share& share = term.shares.front();
  const Index3& shape = domain.grid.shape();
  const Tiling cells{shape, {1, 1, 1}};
  Field sums(u.size());
  for (Index i = 0; i < cells.size(); ++i) {
    sums[i] = term.total * u[i];
    for (const Tap& tap : taps) {
      Index3 at = plus(cells[i].origin, times(share.sign, tap.offset));
      bool prescribed = false;
      for (int a = 0; a < 3; ++a) {
        prescribed |= (at[a] < 0 || at[a] >= shape[a]) &&
                      domain.boundary.side(a, at[a] < 0 ? 0 : 1).prescribed();
        at[a] = domain.boundary.periodic(a) ? modulo(at[a], shape[a])
                                            : std::clamp<Index>(at[a], 0, shape[a] - 1);
      }
      sums[i] += share.factor * tap.weight * ((prescribed ? 0 : u[flat(at, shape)]) - u[i]);
    }
  }
  return sums;
}

double dot(const Field& a, const Field& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// Returns what failed, if anything did.
std::string check(EngineKind engine, const Domain& domain, bool from_differences, Random& random) {
  std::vector<Tap> taps = random_taps(domain.grid, random);
  Term term{{{taps, nullptr, 2 * random.pick(2) - 1, random.signed_unit()}},
            random.pick(2) == 0 ? 0 : random.signed_unit()};
  Share& share = term.shares.front();
  Recurrence recurrence;
  if (engine == EngineKind::recursive) {
    recurrence = random_recurrence(domain.grid, random, taps);
    share = {{}, &recurrence, share.sign, share.factor};
    term.from_differences = from_differences;
    if (from_differences) term.total = share.factor * undo_differences(taps);
  }
  double size = std::abs(term.total);
  for (const Tap& tap : taps) size += std::abs(tap.weight);

  const Field u = random.field(domain.grid.cells());
  const Field y = random.field(domain.grid.cells());
  Field sums(u.size());
  Field x(u.size());
  make_convolution(engine, {domain, {term}}, {})
      ->apply(u.data(), {}, Update(domain.grid, sums.data()));
  Transpose(engine, domain, term, {}).apply(y.data(), x.data());
  // A running sum adds up the round-off of a tile's thousands of differences.
  const double tolerance = (term.from_differences ? 2e-12 : 2e-14) * size;
  const auto close = [&](double a, double b) { return std::abs(a - b) < tolerance; };
  if (!std::ranges::equal(sums, plain_sum(domain, taps, term, u), close)) return "the plain sum";
  const auto cells = static_cast<double>(u.size());
  return close(dot(sums, y) / cells, dot(u, x) / cells) ? "" : "the dot-product identity";
}

}  // namespace

int main() try {
  const char* wanted = std::getenv("UPWINDX_SIMD");
  if (wanted != nullptr && std::ranges::count(instruction_sets(), std::string(wanted)) == 0)
    return 77;  // skipped
  Random random(2026);
  int passed = 0;
  int failed = 0;
  for (const EngineKind engine : {EngineKind::direct, EngineKind::recursive, EngineKind::fft}) {
    for (int d = 1; d <= 3; ++d) {
      for (Index kinds = 0; kinds < std::array{60, 50, 125}[d - 1]; ++kinds) {
        const std::string fault =
            check(engine, random_domain(d, kinds, random), d == 1 && kinds % 2 == 1, random);
        ++(fault.empty() ? passed : failed);
        if (!fault.empty())
          std::cout << "FAILED: " << fault << ", on engine " << static_cast<int>(engine) << " in "
                    << d << "D with sides " << kinds << '\n';
      }
    }
  }
  std::cout << passed << " passed, " << failed << " failed\n";
  return failed == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::cout << "FAILED: " << error.what() << '\n';
  return 1;
}
