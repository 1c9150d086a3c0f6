#include "time/concentration.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/errors.hpp"

namespace upwindx {
namespace {

/// Cells times steps: a minute or so. A step costs as much as some hundred cells, however few it
/// has.
constexpr double most_work = 4e9;
constexpr double cells_per_step = 500;
constexpr double most_growth = 16;

}  // namespace

/// The own cell with the largest |u|, if along some axis it is far above both neighbours. A `whole`
/// one may share its mass with one of them, but lies clear of the sides and of obstacles, and is
/// sharper.
std::optional<Index> Concentration::find_spike(const double* u, Interval range, bool whole) const {
  const Domain& domain = equation_.domain();
  const Index3& shape = domain.grid.shape();
  const Stretch own = domain.own_cells();
  const double* peak =
      std::max_element(u + own.first, u + own.first + own.count,
                       [](double a, double b) { return std::abs(a) < std::abs(b); });
  const Interval limits = equation_.limits(range, field_);
  if (std::abs(*peak) < range.magnitude() / 2 ||
      std::isfinite(*peak > 0 ? limits.high : limits.low))
    return {};
  const double* open = equation_.open_cells();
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
    if (shape[a] > 1 && alone) return peak - u;
  }
  return {};
}

/// Whether the cells near the peak would not shed more and more as they grew. A slow stretch also
/// begins with a spike, but has a level at which as much leaves as arrives.
bool Concentration::is_trapped(double time, const double* fields, double peak,
                               const Execution& execution) const {
  const Index cells = equation_.domain().grid.cells();
  std::vector<double> state(fields, fields + equation_.size());
  std::vector<double> rates(state.size());
  const auto growth = [&](double scale) {
    const auto is_high = [&](Index k) { return fields[k] / peak > 1.0 / 3; };
    for (Index k = field_ * cells; k < (field_ + 1) * cells; ++k)
      state[k] = is_high(k) ? scale * fields[k] : fields[k];
    equation_.rhs(state, time, rates, execution);
    double sum = 0;
    for (Index k = field_ * cells; k < (field_ + 1) * cells; ++k)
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

std::string Concentration::describe(double time, const double* u, Index cell) const {
  return text_of("the solution concentrates without limit at ", equation_.domain().place_of(cell),
                 ": by t = ", time, " one cell holds u = ", text_of_digits(u[cell], 3));
}

void Concentration::require_spread(double time, Interval range, const double* fields,
                                   const Execution& execution) {
  if (!(range.magnitude() > most_growth * given_.magnitude())) return;
  given_.include(equation_.implied(time, field_, execution));
  const double* u = fields + field_ * equation_.domain().grid.cells();
  const std::optional<Index> cell = find_spike(u, range, true);
  if (cell && std::abs(u[*cell]) > most_growth * given_.magnitude() &&
      is_trapped(time, fields, u[*cell], execution))
    refuse(describe(time, u, *cell), ", and the grid can no longer resolve it");
}

void Concentration::watch(const Moment& now, const double* fields, const Warn& warn,
                          const Execution& execution) {
  if (!equation_.traits().gathers) return;
  const double* u = fields + field_ * equation_.domain().grid.cells();
  const std::optional<Index> cell = find_spike(u, now.range, false);
  if (!cell || !first_) first_ = cell ? std::optional(now) : std::nullopt;
  // What a source or an inflow puts into one cell spreads within a few steps.
  if (!cell || !first_ || now.steps < first_->steps + 16) return;
  if (!is_trapped(now.time, fields, u[*cell], execution)) return;
  const std::string fact = describe(now.time, u, *cell);
  const std::string cause =
      ". Mass that is held up piles up for ever, unless the flux has a zero there";
  const double steps = (now.end - now.time) / now.step;
  const double cells = static_cast<double>(equation_.size()) + cells_per_step;
  if (now.step < first_->step / 16 && steps > 1e4 && steps * cells > most_work) {
    refuse(fact, ", and the steps have become so short that over ", text_of_digits(steps, 2),
           " remain", cause);
  }
  warn("concentration", fact + ", a value that grows as the grid is refined" + cause);
}

}  // namespace upwindx
