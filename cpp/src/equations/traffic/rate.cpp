#include <algorithm>
#include <cmath>

#include "approximation/convexity.hpp"
#include "equations/traffic/scheme.hpp"
#include "support/thread_pool.hpp"

namespace upwindx {
namespace {

class RoadPatch final : public FieldPatch {
 public:
  RoadPatch(const TrafficScheme& scheme, Index capacity)
      : FieldPatch(capacity),
        scheme_(scheme),
        combiner_(scheme.equation.discretization().reconstruction(), capacity),
        room_(scheme.equation.is_uneven() ? capacity : 0) {}

  void write(Index field, const Box& inner, double* target) override {
    const RoadField& wanted = scheme_.fields[field];
    combiner_.write(
        wanted.combination, wanted.cap, inner, target,
        [&](const Box& wide, double* averages) { write_averages(wanted, wide, averages); });
  }

  const double* view(Index field, const Box& box, double* room) override {
    const RoadField& wanted = scheme_.fields[field];
    const bool is_plain = wanted.combination.gain == 0 && !wanted.of_speed && !wanted.weighed;
    return is_plain ? values() + offset(box) : FieldPatch::view(field, box, room);
  }

  bool varies(Index field, Interval range) const override {
    return range.width() > 0 || scheme_.fields[field].weighed;
  }

  /// Loads what the field needs first.
  const double* view_alone(const GridArray& u, Index field, const Box& cells, double* room) {
    load(u, scheme_.fields[field].combination.margin().around(cells));
    return view(field, Reach{}.around(cells), room);
  }

 private:
  void write_averages(const RoadField& field, const Box& box, double* target) {
    if (field.of_speed) {
      kernels().evaluate(scheme_.tables.curve(2), values() + offset(box), target, box.extent[2]);
    } else {
      copy(box, target);
    }
    if (!field.weighed) return;
    const CellFactors& k = scheme_.coefficient.factors();
    const std::optional<double> factor = k.uniform(box);
    kernels().shift_and_scale(target, field.of_speed ? scheme_.speed.flux().levels[0] : 0,
                              factor ? nullptr : k.on(box, room_.data()), factor.value_or(0),
                              box.extent[2]);
  }

  const TrafficScheme& scheme_;
  Combiner combiner_;
  Buffer room_;
};

class TrafficRate final : public Rate {
 public:
  TrafficRate(const TrafficScheme& scheme, const Execution& execution)
      : scheme_(scheme), pool_(execution, tiles_ / 16) {
    for (int thread = 0; thread < pool_.size(); ++thread)
      scratch_.push_back(
          {std::make_unique<RoadPatch>(scheme, room), Buffer(room), Buffer(room), Buffer(room)});
    if (scheme.range.width() == 0 && !uneven_) return;
    ConvolutionSetup setup = scheme.equation.average();
    setup.make_patch = [&](Index capacity) {
      return std::make_unique<RoadPatch>(scheme, capacity);
    };
    convolution_ = make_convolution(scheme.equation.discretization().engine(), setup, execution);
  }

  /// With the values beyond walls and flows.
  const Outside& set_sides(const Instant& at, const double* values) {
    scheme_.coefficient.at(at.time);
    outside_ = at.outside;
    const GridArray u{road_, values, outside_};
    if (kind(0) == Side::Kind::wall) outside_.values[2][0] = 0;
    if (kind(1) == Side::Kind::wall) outside_.values[2][1] = scheme_.equation.jam().densest;
    if (kind(1) == Side::Kind::flow) choose_queue(u, at.outside.values[2][1]);
    return outside_;
  }

  /// At each face, without the scheme's level.
  const double* averages(const Instant& at, const double* values) {
    const GridArray u{road_, values, set_sides(at, values)};
    double* faces = averages_.data();
    if (convolution_) convolution_->apply(values, outside_, Update(road_.grid, faces));
    // Ahead of an open end there is only the boundary value. Constant data stay exactly so.
    const double last =
        convolution_ && road_.boundary.periodic(2) ? *faces : field_at(u, 0, cells_);
    std::fill(faces + (convolution_ ? cells_ : 0), faces + cells_ + 2 * max_lanes, last);
    return faces;
  }

  const double* last_averages() const { return averages_.data(); }

  StageReport apply(const Instant& at, const State& state, const Update& update,
                    std::span<double> scalar_rates) override {
    averages(at, state.fields);
    const GridArray u{road_, state.fields, outside_};
    for (Scratch& scratch : scratch_) scratch.reached = {};
    const MassBudget budget(scalar_rates, road_.grid);
    const auto task = [&](Index k, int thread) {
      move(u, k * tile, update, budget.passed, scratch_[thread]);
    };
    pool_.for_each(tiles_, std::cref(task));
    StageReport report{.wave_rate = {scheme_.coefficient.largest()}};
    for (const Scratch& scratch : scratch_) report.reached.include(scratch.reached);
    for (int upper = 0; upper < 2; ++upper) {
      const bool is_own = road_.own.origin[2] + upper * road_.own.extent[2] == upper * cells_;
      if (kind(upper) != Side::Kind::flow || !is_own) continue;
      const double lack = at.outside.values[2][upper] - budget.passed[upper];
      const double noise =
          1e-12 * (std::abs(at.outside.values[2][upper]) + report.wave_rate.waves * capacity_);
      budget.shortfall[upper] = std::abs(lack) > noise ? lack : 0;
    }
    return report;
  }

 private:
  static constexpr Index tile = 512;
  /// A tile has one more face than cells, and their slopes look one cell further each way.
  static constexpr Index room = tile + 2 * max_lanes;

  struct alignas(64) Scratch {
    std::unique_ptr<RoadPatch> patch;
    Buffer speeds;
    Buffer carried;
    Buffer rates;
    Interval reached;
  };

  Side::Kind kind(int upper) const {
    return scheme_.equation.domain().boundary.side(2, upper).kind;
  }

  double field_at(const GridArray& u, Index field, Index cell) const {
    const Scratch& scratch = scratch_.front();
    return *scratch.patch->view_alone(u, field, {{0, 0, cell}, {1, 1, 1}}, scratch.speeds.data());
  }

  /// Sets the density beyond the far end at which that flow leaves, or the nearest that there is.
  void choose_queue(const GridArray& u, double flow) {
    const auto excess = [&](double density) {
      outside_.values[2][1] = density;
      const double speed =
          scheme_.of_speed ? field_at(u, 0, cells_) : value_of(scheme_.speed.flux(), density);
      return speed * field_at(u, std::ssize(scheme_.fields) - 1, cells_ - 1) - flow;
    };
    // The Illinois method, between a queue and an empty road.
    double a = scheme_.equation.jam().densest;
    double b = 0;
    double at_a = excess(a);
    if (at_a >= 0) return;
    double at_b = excess(b);
    const double noise = 4 * epsilon * (at_b - at_a);
    if (at_b <= 0) return;
    for (int round = 0; round < 100 && std::abs(at_b) > noise; ++round) {
      const double next = std::lerp(b, a, at_b / (at_b - at_a));
      const double at_next = excess(next);
      const bool brackets = (at_next > 0) != (at_b > 0);
      a = brackets ? b : a;
      at_a = brackets ? at_b : at_a / 2;
      b = next;
      at_b = at_next;
    }
  }

  /// Nothing enters a cell in which k is 0, and the near end takes in what the road can carry.
  void admit(Index first, Index count, const double* speeds, const Scratch& scratch) const {
    double* density = scratch.carried.data();
    const CellFactors& factors = scheme_.coefficient.factors();
    if (first == 0 && kind(0) == Side::Kind::flow) {
      const double speed = speeds[0] + scheme_.level;
      const double most = scheme_.equation.jam().densest * (scheme_.of_speed ? 1 : factors[0]);
      density[0] = speed > 0 ? std::clamp(outside_.values[2][0] / speed, 0.0, most) : 0;
    }
    const Box ahead{{0, 0, first}, {1, 1, count + 1}};
    if (scheme_.of_speed || factors.uniform(ahead) > 0) return;
    const double* k = factors.on(ahead, scratch.rates.data());
    for (Index j = 0; j <= count; ++j) density[j] = k[j] > 0 ? density[j] : 0;
  }

  void move(const GridArray& u, Index first, const Update& update, std::span<double> passing,
            Scratch& scratch) const {
    const Index count = std::min(tile, cells_ - first);
    const double* speeds = averages_.data() + first;
    if (!scheme_.of_speed) {
      const Index faces = round_up(count + 1, max_lanes);
      if (scheme_.lawful.high < scheme_.range.high) {
        kernels().confine(speeds, -infinity, scheme_.lawful.high, scratch.rates.data(), faces);
        speeds = scratch.rates.data();
      }
      kernels().evaluate(scheme_.tables.curve(2), speeds, scratch.speeds.data(), faces);
      speeds = scratch.speeds.data();
    }
    const bool carries = scheme_.equation.carries();
    const double* density = nullptr;
    if (carries)
      density =
          scratch.patch->view_alone(u, std::ssize(scheme_.fields) - 1,
                                    {{0, 0, first - 1}, {1, 1, count + 1}}, scratch.carried.data());
    if (uneven_) {
      if (density != scratch.carried.data())
        kernels().copy(density, scratch.carried.data(), count + 1);
      density = scratch.carried.data();
      admit(first, count, speeds, scratch);
    }
    for (int upper = 0; upper < 2; ++upper) {
      // A face counts in the tile of the own cell beside it.
      const Index j = road_.own.origin[2] + upper * road_.own.extent[2] - first;
      if (j >= upper && j < count + upper)
        passing[upper] = std::max(speeds[j] + scheme_.level, 0.0) * (carries ? density[j] : 1);
    }
    kernels().net_flow(speeds, scheme_.level, density, (carries ? 1 : -1) / road_.grid.spacing()[2],
                       scratch.rates.data(), round_up(count, max_lanes));
    update.take({{0, 0, first}, {1, 1, count}}, scratch.rates.data(), {1, 1, tile}, {});
    if (!uneven_) return;
    const Index from = std::max(first, road_.own.origin[2]);
    const Index end = std::min(first + count, road_.own.origin[2] + road_.own.extent[2]);
    const Extremes found = kernels().extremes(update.out + from, std::max<Index>(end - from, 0));
    scratch.reached.include({found.low, found.high});
  }

  const TrafficScheme& scheme_;
  Domain road_ = scheme_.equation.road();
  bool uneven_ = scheme_.equation.is_uneven();
  /// The size of the flows, for telling round-off.
  double capacity_ = scheme_.range.high * value_of(scheme_.speed.flux(), scheme_.lawful.low);
  Index cells_ = road_.grid.cells();
  Index tiles_ = ceil_div(cells_, tile);
  Outside outside_;
  std::unique_ptr<Convolution> convolution_;  ///< null for constant data that stay so
  Buffer averages_{cells_ + 2 * max_lanes};
  ThreadPool pool_;
  std::vector<Scratch> scratch_;
};

}  // namespace

std::unique_ptr<Rate> TrafficScheme::rate(const Execution& execution) const {
  auto plain = std::make_unique<TrafficRate>(*this, execution);
  if (!equation.traits().is_flux_corrected || range.width() == 0) return plain;
  const double* averages = plain->last_averages();
  return traffic_at_order_5(std::move(plain), *this, averages, execution);
}

std::function<double(const Instant&, const double*)> queue_finder(const TrafficScheme& scheme,
                                                                  const Execution& execution) {
  return [rate = std::make_shared<TrafficRate>(scheme, execution)](
             const Instant& at, const double* u) { return rate->set_sides(at, u).values[2][1]; };
}

void write_averages(const TrafficScheme& scheme, const Instant& at, const double* u,
                    std::span<double> averages, const Execution& execution) {
  TrafficRate rate(scheme, execution);
  const double* faces = rate.averages(at, u);
  const FittedFlux& speed = scheme.speed.flux();
  Interval limits = scheme.lawful;
  if (scheme.of_speed) {
    limits = scheme.equation.is_uneven()
                 ? Interval{0, infinity}
                 : Interval{value_of(speed, limits.high), value_of(speed, limits.low)};
  }
  // Round-off must not take them where the speed law is not defined.
  const double level = scheme.of_speed ? scheme.level : 0;
  for (std::size_t k = 0; k < averages.size(); ++k)
    averages[k] = std::min(std::max(faces[k] + level, limits.low), limits.high);
}

}  // namespace upwindx
