#include "equations/recorded_law.hpp"

#include <algorithm>
#include <utility>

#include "approximation/flux_tables.hpp"
#include "support/errors.hpp"

namespace upwindx {
namespace {

FittedFlux slopes_of(FittedFlux flux) {
  for (Piecewise& component : flux.components) {
    for (Piece& piece : component.pieces) piece = piece.derivative();
  }
  return flux;
}

/// Without its constant.
void write_part(const FluxTables& tables, const Splitting& splitting, bool increasing,
                const double* u, double* out, Index count) {
  alignas(64) std::array<std::array<double, longest_run>, 3> f;  // NOLINT(*-member-init)
  for (int a = 0; a < 3; ++a) {
    if (splitting.normal[a] != 0) kernels().evaluate(tables.curve(a), u, f[a].data(), count);
  }
  PartTask task = part_task(splitting, u, {f[0].data(), f[1].data(), f[2].data()});
  task.increasing = increasing;
  task.extent[2] = count;
  task.target = out;
  kernels().monotone_part(task);
}

/// Its one part that rises is the law itself.
Splitting unsplit() { return {unit_vector(2), {}, {0.0}, true}; }

}  // namespace

struct RecordedLaw::Fit {
  explicit Fit(FittedFlux fitted) : flux(std::move(fitted)) {}

  /// What makes q 0 at the lower end of the fit, and p the flux there.
  double constant(const Splitting& splitting, bool increasing, double value_there) const {
    double g = 0;
    const std::size_t d = flux.components.size();
    for (std::size_t k = 0; increasing && k < d; ++k)
      g += splitting.normal[3 - d + k] * (flux.levels[k] + flux.components[k](range.low));
    return g - value_there;
  }

  FittedFlux flux;
  Interval range = flux.components.front().domain();
  FluxTables tables{flux};
  FluxTables slopes{slopes_of(flux)};
};

RecordedLaw::RecordedLaw(Recording& recording, Index species, const SplitFlux& flux)
    : recording_(recording),
      name_(text_of("law ", species)),
      fit_(std::make_shared<Fit>(flux.flux())) {
  const auto entry = recording.request.laws.find(name_);
  if (entry == recording.request.laws.end()) return;
  for (const Differences<Flux>& variation : entry->second) {
    variations_.emplace_back();
    for (const auto& [factor, other] : variation)
      variations_.back().emplace_back(factor, std::make_shared<Fit>(other.fit(fit_->range, 0)));
  }
}

bool RecordedLaw::is_varied() const {
  return !variations_.empty() || recording_.request.tables.contains(name_);
}

Value RecordedLaw::evaluate(const std::shared_ptr<const Fit>& fit, const Splitting& splitting,
                            bool increasing, Value u) {
  CellFunction function;
  if (const std::optional<Parabola> g = fit->tables.parabola(splitting)) {
    function.write = [g = *g, increasing](const double* values, const double*, double* out,
                                          Index count) {
      kernels().parabola_parts(g, values, increasing ? out : nullptr, increasing ? nullptr : out,
                               count);
    };
    function.partial = [g = *g, increasing](Value v, Value, int) {
      const double bend = (increasing ? 2 : -2) * g.curvature;
      return apply(Op::max, affine(v, bend, -bend * g.vertex), v.graph->constant(0));
    };
  } else {
    function.write = [=](const double* values, const double*, double* out, Index count) {
      write_part(fit->tables, splitting, increasing, values, out, count);
    };
    Splitting level = splitting;
    std::ranges::fill(level.constants, 0.0);
    function.partial = [=](Value v, Value, int) {
      const auto write = [=](const double* values, const double*, double* out, Index count) {
        write_part(fit->slopes, level, increasing, values, out, count);
      };
      return v.graph->function({write}, v);
    };
  }
  std::array<std::array<double, max_lanes>, 2> lowest{};
  lowest[0].fill(fit->range.low);
  function.write(lowest[0].data(), nullptr, lowest[1].data(), max_lanes);
  return affine(u.graph->function(function, u), 1,
                fit->constant(splitting, increasing, lowest[1][0]));
}

Value RecordedLaw::followed(const Splitting& splitting, bool increasing, bool is_whole, Value u) {
  const Value part = evaluate(fit_, splitting, increasing, u);
  if (recording_.request.tables.contains(name_)) follow_table(part, splitting, increasing, u);
  if (variations_.empty()) return part;
  recording_.follow(part, name_, [=, variations = variations_](Value adjoint) {
    std::vector<Value> changes;
    for (const auto& variation : variations) {
      Value change = u.graph->constant(0);
      for (const auto& [factor, fit] : variation) {
        const Splitting own =
            is_whole ? unsplit()
                     : SplitFlux(fit->flux, {&splitting.normal, 1}).splittings().front();
        change = change + affine(evaluate(fit, own, increasing, u), factor);
      }
      changes.push_back(apply(Op::weigh, adjoint, change));
    }
    return changes;
  });
  return part;
}

Value RecordedLaw::part(const Splitting& splitting, bool increasing, Value u) {
  const std::optional<Parabola> g = fit_->tables.parabola(splitting);
  if (!g || is_varied()) return followed(splitting, increasing, false, u);
  // Axes with the same parabola share their work.
  const std::tuple key{u.node, increasing, g->vertex, g->curvature,
                       fit_->constant(splitting, true, 0)};
  if (!parabolas_.contains(key)) parabolas_.emplace(key, evaluate(fit_, splitting, increasing, u));
  return parabolas_.at(key);
}

Value RecordedLaw::operator()(Value u) { return followed(unsplit(), true, true, u); }

Value RecordedLaw::number(double value, const std::function<double(const Flux&)>& of_law) {
  const Value v = recording_.graph.input({{}, [value] { return &value; }, true});
  if (variations_.empty()) return v;
  recording_.follow(v, name_, [of_law, &all = recording_.request.laws.at(name_)](Value adjoint) {
    std::vector<Value> changes;
    for (const Differences<Flux>& variation : all) {
      double change = 0;
      for (const auto& [factor, other] : variation) change += factor * of_law(other);
      changes.push_back(affine(adjoint, change));
    }
    return changes;
  });
  return v;
}

/// A part is the sum of the table's increments below u that it follows, with a share of the last.
/// So each piece needs two sums over the cells in it: of the adjoint, and of that times the share.
void RecordedLaw::follow_table(Value part, const Splitting& splitting, bool increasing, Value u) {
  Recording& recording = recording_;
  const std::vector<double>& knots = recording.request.tables.at(name_);
  const Index pieces = std::ssize(knots) - 1;
  const Index d = std::ssize(fit_->flux.components);
  std::vector<double>& gradient = recording.gradients[name_];
  gradient.resize(d * (pieces + 1));
  const Index cells = recording.graph[part].is_number ? 1 : recording.graph.domain.grid.cells();
  const auto collect = [=, &recording, &knots, &gradient](const double* adjoint,
                                                          const double* values) {
    std::vector<double> sums(2 * pieces * ceil_div(cells, chunk_size));
    for_chunks(cells, recording.execution, [&](Index first, Index count) {
      double* own = sums.data() + 2 * pieces * (first / chunk_size);
      for (Index k = first, piece = 0; k < first + count; ++k) {
        if (values[k] < knots[piece] || values[k] > knots[piece + 1])
          piece =
              std::upper_bound(knots.begin() + 1, knots.end() - 1, values[k]) - knots.begin() - 1;
        own[2 * piece] += adjoint[k];
        own[2 * piece + 1] += adjoint[k] * (values[k] - knots[piece]);
      }
    });
    for (Index k = 2 * pieces; k < std::ssize(sums); ++k) sums[k % (2 * pieces)] += sums[k];
    double above = 0;
    const auto add = [&](Index knot, double amount) {
      for (Index a = 0; a < d; ++a)
        gradient[a * (pieces + 1) + knot] += recording.share * splitting.normal[3 - d + a] * amount;
    };
    for (Index k = pieces - 1; k >= 0; above += sums[2 * k--]) {
      if (splitting.rises(splitting.segment((knots[k] + knots[k + 1]) / 2)) != increasing) continue;
      const double change =
          (increasing ? 1 : -1) * (above + sums[2 * k + 1] / (knots[k + 1] - knots[k]));
      add(k + 1, change);
      add(k, -change);
    }
    if (increasing) add(0, above);
  };
  recording.follow(part, [=](Value adjoint) {
    if (cells > 1) adjoint = u.graph->as_array(adjoint);
    return Recording::Collector{{adjoint, u},
                                [=](Evaluation& found) { collect(found[adjoint], found[u]); }};
  });
}

}  // namespace upwindx
