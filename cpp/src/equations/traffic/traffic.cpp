#include "equations/traffic/traffic.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "approximation/convexity.hpp"
#include "approximation/flux_tables.hpp"
#include "equations/traffic/speed_law.hpp"
#include "support/errors.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

/// A combination of u, or of the speed without its constant.
struct RoadField {
  Combination combination;
  bool of_speed;
  double cap;
};

struct TrafficScheme final : Scheme {
  TrafficScheme(const TrafficEquation& equation, Interval range)
      : equation(equation),
        range(range),
        speed(fit_speed_law(equation.traffic(), range, equation.traits().tolerance)),
        tables(speed.flux()) {
    const Discretization& discretization = equation.discretization();
    const Reconstruction& reconstruction = discretization.reconstruction();
    double cap = infinity;
    if (reconstruction.caps_slopes() && !is_convex_or_concave(speed.flux(), equation.carries())) {
      speed.cap_slopes(reconstruction.slope_cap());
      cap = reconstruction.slope_cap() * range.width();
    }
    for (const Moment& moment : discretization.moments(0, discretization.engine()))
      fields.push_back({moment.combination.mirrored(), of_speed,
                        of_speed ? speed.splittings().front().max_slope : cap});
    fields.push_back({reconstruction.upper_face(2), false, cap});

    transport_rate = speed.max_speed(discretization.speed_factors(), range);
    if (!equation.carries()) return;
    // Upwind transport at the top speed, and the change of that speed times the density.
    const double top = value_of(speed.flux(), range.low);
    transport_rate = range.high * transport_rate + (1 + reconstruction.steepness() / 2) * top /
                                                       equation.domain().grid.spacing()[2];
  }

  std::unique_ptr<Rate> rate(const Execution& execution) const override;

  double flux(int, double u) const override {
    const double inside = std::clamp(u, range.low, range.high);
    return (equation.carries() ? inside : 1) * value_of(speed.flux(), inside);
  }

  const TrafficEquation& equation;
  bool of_speed = equation.traffic().kind == Traffic::Kind::speed;
  Interval range;
  SplitFlux speed;
  FluxTables tables;
  std::vector<RoadField> fields;  ///< those of the average's terms, and then what crosses a face
};

class RoadPatch final : public FieldPatch {
 public:
  RoadPatch(const TrafficScheme& scheme, Index capacity)
      : FieldPatch(capacity),
        scheme_(scheme),
        combiner_(scheme.equation.discretization().reconstruction(), capacity) {}

  void write(Index field, const Box& inner, double* target) override {
    const RoadField& wanted = scheme_.fields[field];
    combiner_.write(wanted.combination, wanted.cap, inner, target,
                    [&](const Box& wide, double* averages) {
                      if (wanted.of_speed) {
                        kernels().evaluate(scheme_.tables.curve(2), values() + offset(wide),
                                           averages, wide.extent[2]);
                      } else {
                        copy(wide, averages);
                      }
                    });
  }

  /// Loads what the field needs first.
  void write_alone(const GridArray& u, Index field, const Box& cells, double* target) {
    load(u, scheme_.fields[field].combination.margin().around(cells));
    write(field, Reach{}.around(cells), target);
  }

 private:
  const TrafficScheme& scheme_;
  Combiner combiner_;
};

class TrafficRate final : public Rate {
 public:
  TrafficRate(const TrafficScheme& scheme, const Execution& execution)
      : scheme_(scheme), pool_(execution, tiles_ / 8) {
    for (int thread = 0; thread < pool_.size(); ++thread)
      scratch_.push_back(
          {std::make_unique<RoadPatch>(scheme, room), Buffer(room), Buffer(room), Buffer(room)});
    if (scheme.range.width() == 0) return;
    ConvolutionSetup setup = scheme.equation.average();
    setup.make_patch = [&](Index capacity) {
      return std::make_unique<RoadPatch>(scheme, capacity);
    };
    convolution_ = make_convolution(scheme.equation.discretization().engine(), setup, execution);
  }

  /// At each face, without the speed's constant.
  const double* averages(const GridArray& u) {
    double* faces = averages_.data();
    if (convolution_) convolution_->apply(u.values, u.ghosts, Update(domain_.grid, faces));
    // Ahead of an open end there is only the boundary value. Constant data stay exactly so.
    double* beyond = scratch_.front().speeds.data();
    scratch_.front().patch->write_alone(u, 0, {{0, 0, cells_}, {1, 1, 1}}, beyond);
    std::fill(faces + (convolution_ ? cells_ : 0), faces + cells_ + 2 * max_lanes,
              convolution_ && domain_.boundary.periodic(2) ? *faces : *beyond);
    return faces;
  }

  StageReport apply(const Instant& at, const State& state, const Update& update,
                    std::span<double> scalar_rates) override {
    const GridArray u{domain_, state.fields, at.ghosts};
    averages(u);
    const auto task = [&](Index k, int thread) {
      move(u, k * tile, update, scalar_rates, scratch_[thread]);
    };
    pool_.for_each(tiles_, std::cref(task));
    return {};
  }

 private:
  static constexpr Index tile = 1024;
  /// A tile has one more face than cells, and their slopes look one cell further each way.
  static constexpr Index room = tile + 2 * max_lanes;

  struct Scratch {
    std::unique_ptr<RoadPatch> patch;
    Buffer speeds;
    Buffer carried;
    Buffer rates;
  };

  void move(const GridArray& u, Index first, const Update& update, std::span<double> passing,
            const Scratch& scratch) const {
    const Index count = std::min(tile, cells_ - first);
    const double* speeds = averages_.data() + first;
    if (!scheme_.of_speed) {
      kernels().evaluate(scheme_.tables.curve(2), speeds, scratch.speeds.data(),
                         round_up(count + 1, max_lanes));
      speeds = scratch.speeds.data();
    }
    const bool carries = scheme_.equation.carries();
    double* density = carries ? scratch.carried.data() : nullptr;
    if (carries)
      scratch.patch->write_alone(u, std::ssize(scheme_.fields) - 1,
                                 {{0, 0, first - 1}, {1, 1, count + 1}}, density);
    const double level = scheme_.speed.flux().levels[0];
    for (int upper = 0; upper < 2; ++upper) {
      // A face counts in the tile of the own cell beside it.
      const Index j = domain_.own.origin[2] + upper * domain_.own.extent[2] - first;
      if (j >= upper && j < count + upper)
        passing[upper] = std::max(speeds[j] + level, 0.0) * (carries ? density[j] : 1);
    }
    kernels().net_flow(speeds, level, density, (carries ? 1 : -1) / domain_.grid.spacing()[2],
                       scratch.rates.data(), round_up(count, max_lanes));
    update.take({{0, 0, first}, {1, 1, count}}, scratch.rates.data(), {1, 1, tile}, false);
  }

  const TrafficScheme& scheme_;
  const Domain& domain_ = scheme_.equation.domain();
  Index cells_ = domain_.grid.cells();
  Index tiles_ = ceil_div(cells_, tile);
  std::unique_ptr<Convolution> convolution_;  ///< null for constant data
  Buffer averages_{cells_ + 2 * max_lanes};
  ThreadPool pool_;
  std::vector<Scratch> scratch_;
};

std::unique_ptr<Rate> TrafficScheme::rate(const Execution& execution) const {
  return std::make_unique<TrafficRate>(*this, execution);
}

}  // namespace

TrafficEquation::TrafficEquation(Traffic traffic, const Filter& filter, const Domain& domain,
                                 const ModelOptions& options, const Execution& execution)
    : FilteredEquation(filter, Measure::axes(1), domain, options, execution),
      traffic_(std::move(traffic)),
      masses_(std::make_shared<std::vector<std::vector<Tap>>>()) {
  if (traffic_.speed.dimension() != 1) refuse("a speed law has one component");
  if (discretization().engine() != EngineKind::recursive) {
    for (const auto& [combination, weights, mass] :
         discretization().moments(0, EngineKind::direct)) {
      masses_->push_back(cell_masses(weights.taps, mass, domain.grid, domain.boundary.periodic(2),
                                     std::max(options.tolerance / 2, 1e-13)));
    }
  }
  discretization_->choose_engine(domain, [&](EngineKind engine) { return terms(engine); });
  if (discretization().engine() == EngineKind::recursive) masses_->clear();
  // A cell's upper face looks one cell further than its lower one.
  traits_.reach = reach_along(2, average().terms) +
                  static_cast<double>(1 + discretization().reconstruction().halo());
  // Vehicles cross a cell at their own speed, however far the drivers look.
  traits_.sharpness = carries() ? 1 : discretization().sharpness(domain.grid);
}

std::vector<Term> TrafficEquation::terms(EngineKind engine) const {
  std::vector<Term> all;
  for (const auto& [combination, weights, mass] : discretization().moments(0, engine)) {
    Term term{.total = mass, .margin = combination.margin()};
    if (const Recurrence* recurrence = weights.recurrence; recurrence == nullptr) {
      term.shares = {{(*masses_)[all.size()]}};
    } else if (recurrence->knots.empty()) {  // the masses fall off as their differences do
      term.shares = {weights.scaled(1, std::exp(-recurrence->decay) / recurrence->total)};
    } else {
      term.shares = {weights.scaled(1, domain_.grid.spacing()[2])};
      term.from_differences = true;
    }
    all.push_back(std::move(term));
  }
  return all;
}

ConvolutionSetup TrafficEquation::average() const {
  ConvolutionSetup found = setup(terms(discretization().engine()));
  for (const std::vector<Tap>& masses : *masses_)
    found.weight_bytes += static_cast<double>(masses.size() * sizeof(Tap));
  found.domain.own = {{}, domain_.grid.shape()};  // the own cells need the faces on both sides
  return found;
}

std::unique_ptr<Scheme> TrafficEquation::fit(Interval range, const Execution&) const {
  return std::make_unique<TrafficScheme>(*this, range);
}

std::shared_ptr<Equation> TrafficEquation::on(const Domain& slab) const {
  auto copy = std::make_shared<TrafficEquation>(*this);
  copy->domain_ = slab;
  return copy;
}

double TrafficEquation::work_bytes() const {
  return estimated_bytes(discretization().engine(), average()) + 8.0 * static_cast<double>(size());
}

void TrafficEquation::averages_ahead(std::span<const double> u, double t,
                                     std::span<double> averages, const Execution& execution) const {
  if (averages.size() != u.size() + 1) refuse("averages need room for one at each face");
  Ghosts ghosts{};
  const TrafficScheme scheme(*this, values_at(u, t, ghosts, execution));
  TrafficRate rate(scheme, execution);
  const double* faces = rate.averages({domain_, u.data(), ghosts});
  const FittedFlux& speed = scheme.speed.flux();
  const double level = scheme.of_speed ? speed.levels[0] : 0;
  const Interval limits = scheme.of_speed ? Interval{value_of(speed, scheme.range.high),
                                                     value_of(speed, scheme.range.low)}
                                          : scheme.range;
  // Round-off must not take them where the speed law is not defined.
  for (std::size_t k = 0; k < averages.size(); ++k)
    averages[k] = std::min(std::max(faces[k] + level, limits.low), limits.high);
}

}  // namespace upwindx
