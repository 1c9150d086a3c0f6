#include "equations/concentration.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "equations/abilities.hpp"

namespace upwindx {
namespace {

/// Cells times steps: a minute or so. A step costs as much as some hundred cells, however few it
/// has.
constexpr double most_work = 4e9;
constexpr double cells_per_step = 500;
constexpr double most_growth = 16;

/// Of one field, through a run.
struct SpikeHistory {
  Interval given;                     ///< the data, and the boundary values that it has seen
  std::optional<std::int64_t> since;  ///< the steps at which its present spike was first seen
  double first_step = 0;              ///< and their length then
};

/// The own cell with the largest |u|, if along some axis it is far above both neighbours. A `whole`
/// one may share its mass with one of them, but lies clear of the sides and of obstacles, and is
/// sharper. It is given as a place in the state.
std::optional<Index> find_spike(const Inspection& now, Index field, bool whole) {
  const Domain& domain = now.equation.domain();
  const double* u = now.state.fields + field * domain.grid.cells();
  const Interval range = now.ranges[field];
  const Index3& shape = domain.grid.shape();
  const Stretch own = domain.own_cells();
  const double* peak =
      std::max_element(u + own.first, u + own.first + own.count,
                       [](double a, double b) { return std::abs(a) < std::abs(b); });
  const Interval limits = now.equation.limits(range, field);
  if (std::abs(*peak) < range.magnitude() / 2 ||
      std::isfinite(*peak > 0 ? limits.high : limits.low))
    return {};
  const double* open = open_cells_of(now.equation);
  const Index3 cell = Tiling{shape, {1, 1, 1}}[peak - u].origin;
  for (int a = domain.grid.first_axis(); a < 3; ++a) {
    const auto is_low = [&](Index offset) {
      Index3 other = cell;
      other[a] = cell_at(cell[a] + offset, shape[a], domain.boundary.periodic(a));
      const Index place = flat(other, shape) - own.first;
      if (whole && open != nullptr && place >= 0 && place < own.count && open[place] == 0)
        return false;
      if (other[a] == cell[a] + offset || domain.boundary.periodic(a))
        return std::abs(u[flat(other, shape)]) < std::abs(*peak) / (whole ? 10 : 3);
      return !whole && domain.boundary.side(a, offset > 0 ? 1 : 0).kind != Side::Kind::outflow;
    };
    const bool alone =
        whole ? (is_low(-2) && is_low(1)) || (is_low(-1) && is_low(2)) : is_low(-1) && is_low(1);
    if (shape[a] > 1 && alone) return peak - now.state.fields;
  }
  return {};
}

/// Whether the cells near the peak would not shed more and more as they grew. A slow stretch also
/// begins with a spike, but has a level at which as much leaves as arrives.
bool is_trapped(const Inspection& now, Index field, Index spike) {
  const double* fields = now.state.fields;
  const double peak = fields[spike];
  const Index cells = now.equation.domain().grid.cells();
  std::vector<double> state(fields, fields + now.equation.size());
  std::vector<double> rates(state.size());
  const auto growth = [&](double scale) {
    const auto is_high = [&](Index k) { return fields[k] / peak > 1.0 / 3; };
    for (Index k = field * cells; k < (field + 1) * cells; ++k)
      state[k] = is_high(k) ? scale * fields[k] : fields[k];
    now.equation.rhs(state, now.time, rates, now.execution);
    double sum = 0;
    for (Index k = field * cells; k < (field + 1) * cells; ++k)
      sum += is_high(k) ? rates[k] / peak : 0;
    return sum;
  };
  try {
    const std::array found{growth(1), growth(30), growth(1000)};
    return !(found[1] - found[2] >
             std::max(found[0] - found[1], 0.0) / 2 + 1e-9 * std::abs(found[0]));
  } catch (const std::exception&) {  // a function ends before such values, and so will the run
    return false;
  }
}

std::string describe_spike(const Inspection& now, Index spike) {
  const Domain& domain = now.equation.domain();
  return text_of("the solution concentrates without limit at ",
                 domain.place_of(spike % domain.grid.cells()), ": by t = ", now.time,
                 " one cell holds u = ", text_of_digits(now.state.fields[spike], 3));
}

void require_spread(const Inspection& now, Index field, Interval& given) {
  if (!(now.ranges[field].magnitude() > most_growth * given.magnitude())) return;
  given.include(now.equation.implied(now.time, field, now.execution));
  const std::optional<Index> spike = find_spike(now, field, true);
  if (spike && std::abs(now.state.fields[*spike]) > most_growth * given.magnitude() &&
      is_trapped(now, field, *spike))
    refuse(describe_spike(now, *spike), ", and the grid can no longer resolve it");
}

void watch_spike(const Inspection& now, Index field, SpikeHistory& history) {
  const std::optional<Index> spike = find_spike(now, field, false);
  if (!spike) {
    history.since.reset();
    return;
  }
  if (!history.since) history = {history.given, now.steps, now.step};
  // What a source or an inflow puts into one cell spreads within a few steps.
  if (now.steps < history.since.value_or(0) + 16 || !is_trapped(now, field, *spike)) return;
  const std::string fact = describe_spike(now, *spike);
  const std::string cause =
      ". Mass that is held up piles up for ever, unless the flux has a zero there";
  const double steps = (now.end - now.time) / now.step;
  const double cells = static_cast<double>(now.equation.size()) + cells_per_step;
  const bool steps_have_shrunk = now.step < history.first_step / 16;
  const bool would_stall = steps > 1e4 && steps * cells > most_work;
  if (steps_have_shrunk && would_stall) {
    refuse(fact, ", and the steps have become so short that over ", text_of_digits(steps, 2),
           " remain", cause);
  }
  now.warn("concentration", fact + ", a value that grows as the grid is refined" + cause);
}

}  // namespace

void inspect_concentration(const Inspection& now, bool may_collapse) {
  std::vector<SpikeHistory>& histories = *now.store.get<std::vector<SpikeHistory>>();
  while (histories.size() < now.ranges.size())
    histories.push_back({now.first_ranges[histories.size()]});
  for (const Index field : now.escaped) watch_spike(now, field, histories[field]);
  for (Index field = 0; may_collapse && field < std::ssize(histories); ++field)
    require_spread(now, field, histories[field].given);
}

}  // namespace upwindx
