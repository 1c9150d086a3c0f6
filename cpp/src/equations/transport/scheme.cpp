#include "equations/transport/scheme.hpp"

#include <algorithm>
#include <deque>
#include <utility>

#include "equations/concentration.hpp"
#include "equations/transport/gaps.hpp"

namespace upwindx {

class TransportScheme::Work {
 public:
  Work(const TransportScheme& scheme, StageInputs& stage)
      : scheme_(scheme),
        stage_(stage),
        couplings_(find_couplings(equation_, scheme.ranges_, scheme.mobilities_)),
        pool_(scheme.execution_, std::min(tiles_.size(), volume(tiles_.whole) * species_ / 8192)),
        called_(3 * species_),
        courants_(species_),
        reports_(species_ * tiles_.size()) {
    for (Index k = 0; k < 3 * species_; ++k) {
      const Velocity& velocity = equation_.laws().species[k / 3].velocity[k % 3];
      if (velocity.function)
        called_[k] = std::make_unique<CalledVelocity>(equation_, velocity, k % 3);
    }
    for (int thread = 0; thread < pool_.size(); ++thread) {
      Sweep::Scratch& scratch = scratch_.emplace_back(equation_, stage.inputs());
      for (Index k = 0; k < species_; ++k)
        sweeps_.emplace_back(equation_, k, scheme.mobilities_[k], stage.inputs()[k], scratch,
                             std::span(called_).subspan(3 * k, 3));
    }
    for (int thread = 0; thread < thread_count(scheme.execution_); ++thread)
      readers_.emplace_back(equation_, stage.inputs());
    inputs_.read = [this](int thread, Stretch cells, int slot) {
      const Index3 first = Tiling{domain_.own.extent, {1, 1, 1}}[cells.first].origin;
      return readers_[thread].read(slot, in_cells, plus(domain_.own.origin, first), cells.count);
    };
    for (Index k = 0; k < species_; ++k) {
      inputs_.responses.push_back({scheme.ranges_[k], std::vector<double>(species_)});
      inputs_.responses.back().gains[k] = 1;
    }
    for (const Coupling& coupling : couplings_) inputs_.responses.push_back(coupling.response);
  }

  /// Without an update it only finds the wave rate.
  StageReport run(double t, const double* fields, const Update* update,
                  std::span<double> scalar_rates) {
    StageReport report;
    report.further.resize(species_ - 1);
    const bool is_known =
        std::ranges::all_of(courants_, [](const auto& courant) { return courant.has_value(); });
    if (update != nullptr || !is_known) stage_.update(t, fields, scheme_.ranges_);
    std::vector<double> couplings(species_);
    for (Index k = 0; k < 3 * species_; ++k) {
      if (called_[k])
        couplings[k / 3] =
            std::max(couplings[k / 3], called_[k]->update(t, readers_.front(), couplings_));
    }
    const Index batch = ceil_div(4096, volume(tiles_.tile));
    const auto task = [&](Index some, int thread) {
      for (Index index = some * batch; index < std::min(tiles_.size(), (some + 1) * batch);
           ++index) {
        const Box tile{plus(domain_.own.origin, tiles_[index].origin), tiles_[index].extent};
        for (Index k = 0; k < species_; ++k) {
          if (update != nullptr || !courants_[k])
            reports_[k * tiles_.size() + index] =
                sweeps_[thread * species_ + k].run(tile, {t, update, !courants_[k], couplings_});
        }
      }
    };
    pool_.for_each(ceil_div(tiles_.size(), batch), std::cref(task));
    for (Index k = 0; k < species_; ++k) {
      const TileReport found = total_of(k);
      const double courant = courants_[k].value_or(found.courant);
      if (sweeps_[k].is_steady()) courants_[k] = courant;
      const double coupling =
          std::max(found.coupling, couplings[k]) * static_cast<double>(sweeps_[k].coupled_axes());
      report.wave_rate = {
          std::max(report.wave_rate.waves, equation_.traits().stability_margin * courant),
          std::max(report.wave_rate.coupling, coupling)};
      report.reached_in(k) = found.reached;
      report.needed_in(k) = stage_.outside(k);
      if (update != nullptr)
        write_flows(found,
                    MassBudget(equation_.layout().of_field(scalar_rates, k), domain_.grid).passed);
    }
    return report;
  }

  const CellInputs* inputs(double t, const double* fields) {
    if (fields != nullptr) stage_.update(t, fields, scheme_.ranges_);
    return &inputs_;
  }

 private:
  TileReport total_of(Index species) const {
    TileReport total;
    for (const TileReport& tile :
         std::span(reports_).subspan(species * tiles_.size(), tiles_.size())) {
      total.reached.include(tile.reached);
      total.courant = std::max(total.courant, tile.courant);
      total.coupling = std::max(total.coupling, tile.coupling);
      for (std::size_t side = 0; side < total.flows.size(); ++side)
        total.flows[side] += tile.flows[side];
    }
    return total;
  }

  void write_flows(const TileReport& found, std::span<double> rates) const {
    const Grid& grid = domain_.grid;
    for (int side = 2 * grid.first_axis(); side < 6; ++side) {
      rates[side - 2 * grid.first_axis()] =
          found.flows[side] * grid.cell_volume() / grid.spacing()[side / 2];
    }
  }

  const TransportScheme& scheme_;
  const TransportEquation& equation_ = scheme_.equation_;
  const Domain& domain_ = equation_.domain();
  Index species_ = equation_.layout().field_count();
  StageInputs& stage_;
  std::vector<Coupling> couplings_;
  Tiling tiles_ = Sweep::tiles_of(domain_);
  ThreadPool pool_;
  std::vector<std::unique_ptr<CalledVelocity>> called_;  ///< [species][axis]
  std::deque<Sweep::Scratch> scratch_;
  std::deque<Sweep> sweeps_;                     ///< [thread][species]
  std::deque<RowReader> readers_;                ///< for the threads of a source
  std::vector<std::optional<double>> courants_;  ///< of each species, once known to be steady
  std::vector<TileReport> reports_;              ///< [species][tile]
  CellInputs inputs_;
};

TransportScheme::TransportScheme(const TransportEquation& equation, const Fitting& fitting)
    : equation_(equation),
      execution_(fitting.execution),
      ranges_(fitting.ranges.begin(), fitting.ranges.end()) {
  transport_rate = 1;
  for (const Species& species : equation.laws().species) {
    mobilities_.emplace_back(
        species.mobility, species.name.empty() ? "mobility" : "mobility of " + species.name,
        ranges_[mobilities_.size()], equation.traits().tolerance, equation.reconstruction());
  }
  stage_ = fitting.store.get<std::optional<StageInputs>>();
}

TransportScheme::Work& TransportScheme::work() const {
  std::optional<StageInputs>& stage = *stage_;
  if (!stage) stage.emplace(equation_, execution_);
  if (!work_) work_ = std::make_shared<Work>(*this, *stage);
  return *work_;
}

std::unique_ptr<Rate> TransportScheme::rate(const Execution&) const {
  struct TransportRate final : Rate {
    explicit TransportRate(Work& work) : work(work) {}

    StageReport apply(const Instant& at, const State& state, const Update& update,
                      std::span<double> scalar_rates) override {
      return work.run(at.time, state.fields, &update, scalar_rates);
    }

    Work& work;
  };
  return std::make_unique<TransportRate>(work());
}

WaveRate TransportScheme::wave_rate(double t, const double* fields) const {
  return fields != nullptr ? work().run(t, fields, nullptr, {}).wave_rate : WaveRate{};
}

void TransportScheme::inspect(const Inspection& now) const {
  if (now.thorough && !std::exchange(is_inspected_, true)) inspect_velocities(now.warn);
  // What another term puts into a cell has not gathered there.
  const bool is_alone = &now.equation == &equation_;
  inspect_concentration(now, is_alone && !equation_.laws().averages.empty());
}

void TransportScheme::inspect_velocities(const Warn& warn) const {
  const Domain& domain = equation_.domain();
  const int first = domain.grid.first_axis();
  const Placement own{domain.grid.with_rows(domain.own.extent[first]), domain.origin,
                      domain.first_row + domain.own.origin[first]};
  for (Index k = 0; k < equation_.layout().field_count(); ++k) {
    for (int a = first; a < 3; ++a) {
      const auto& formula = equation_.laws().species[k].velocity[a].formula;
      const std::optional<Index3> cell =
          formula ? find_missed_stretch(*formula, own, a, execution_) : std::nullopt;
      if (!cell) continue;
      warn("gap",
           text_of(equation_.name_of_velocity(k, a), " has a stretch between two faces, near ",
                   domain.place_of(flat(plus(domain.own.origin, *cell), domain.grid.shape())),
                   ", which the scheme does not see; make it a cell long, or refine the grid"));
    }
  }
}

const CellInputs* TransportScheme::inputs(double t, const double* fields) const {
  return work().inputs(t, fields);
}

}  // namespace upwindx
