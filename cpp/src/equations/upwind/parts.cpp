#include "equations/upwind/parts.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace upwindx {
namespace {

Term& add_part(PartTerms& all, Part part) {
  all.terms.push_back(
      {.margin = part.combination.margin(), .needs = axes_of(part.splitting.normal)});
  all.parts.push_back(std::move(part));
  return all.terms.back();
}

void add_shares(std::vector<Share>& shares, const Channel& channel, Index sign, double factor) {
  for (const Share& share : channel.shares) shares.push_back(share.scaled(sign, factor));
}

/// p looks behind, and q ahead.
PartTerms both_parts(std::span<const Channel> channels) {
  PartTerms all;
  for (const Channel& channel : channels) {
    for (const bool increasing : {true, false}) {
      if (!channel.splitting.has_part(increasing)) continue;
      const Combination combination =
          increasing ? channel.combination : channel.combination.mirrored();
      add_shares(add_part(all, {channel.splitting, increasing, combination}).shares, channel,
                 increasing ? -1 : 1, 1);
    }
  }
  return all;
}

/// q = p - n·f, so p can look both ways, and what is left is linear in f: one term for each
/// component, however many channels there are.
PartTerms one_part(std::span<const Channel> channels) {
  PartTerms all;
  std::array<std::vector<Share>, 3> components;
  for (const Channel& channel : channels) {
    const Splitting& splitting = channel.splitting;
    if (!splitting.sonic_points.empty()) {
      Term& term = add_part(all, {splitting, true});
      for (const Index sign : {-1, 1}) add_shares(term.shares, channel, sign, 1);
    }
    const Index sign = splitting.has_part(false) ? 1 : -1;
    for (int a = 0; a < 3; ++a) {
      if (splitting.normal[a] != 0)
        add_shares(components[a], channel, sign, -static_cast<double>(sign) * splitting.normal[a]);
    }
  }
  for (int a = 0; a < 3; ++a) {
    if (!components[a].empty())
      add_part(all, {{unit_vector(a), {}, {0.0}, true}, true}).shares = std::move(components[a]);
  }
  return all;
}

Scaling from(Scaling scaling, Index cell) {
  if (scaling.factors != nullptr) scaling.factors += cell;
  return scaling;
}

class PartPatch : public FieldPatch {
 public:
  PartPatch(std::span<const Part> parts, const FluxTables& tables,
            const Reconstruction& reconstruction, Index capacity,
            const CellFactors* factors = nullptr)
      : FieldPatch(capacity),
        parts_(parts),
        tables_(tables),
        combiner_(reconstruction, capacity, factors) {
    parabolas_.reserve(parts.size());
    for (const Part& part : parts) {
      parabolas_.push_back(part.is_constant ? std::nullopt : tables.parabola(part.splitting));
      for (int a = 0; a < 3; ++a) {
        if (part.splitting.normal[a] != 0 && f_[a].data() == nullptr)
          f_[a] = Buffer::zeros(capacity);
      }
    }
  }

  void write(Index field, const Box& inner, double* target) override {
    const Part& part = parts_[field];
    combiner_.write(
        part.combination, part.splitting.max_slope, inner, target,
        [&](const Box& wide, double* averages) { write_part(part, wide, averages, nullptr); });
  }

  /// The two parts of a direction along an axis come from one look at the sonic points.
  void write_two(Index field, const Box& inner, double* increasing, double* decreasing) override {
    const Splitting& splitting = parts_[field].splitting;
    const Index size = volume(inner.extent);
    if (parts_[field].combination.gain != 0 || inner != box()) {
      PartPatch::write(field, inner, increasing);
      PartPatch::write(field + 1, inner, decreasing);
    } else if (const std::optional<Parabola> g = parabolas_[field]) {
      kernels().parabola_parts(*g, values(), increasing, decreasing, size);
    } else {
      const double* g_values = f(single_axis(axes_of(splitting.normal)).value_or(2));
      kernels().both_parts(nearby_segments(splitting), values(), g_values, increasing, decreasing,
                           size);
    }
  }

  std::optional<ParabolaScan> halves(std::array<Index, 2> fields) override {
    ParabolaScan row{.u = values(), .padded = box().extent[2]};
    for (int side = 0; side < 2; ++side) {
      if (fields[side] < 0) continue;
      const Part& part = parts_[fields[side]];
      const std::optional<Parabola>& g = parabolas_[fields[side]];
      if (!g || part.combination.gain != 0) return {};
      row.halves[side].curve = {g->vertex, part.increasing ? g->curvature : -g->curvature};
    }
    return row;
  }

  /// On smooth data nearly half of the parts are constant.
  bool varies(Index field, Interval range) const override {
    return parts_[field].splitting.varies(parts_[field].increasing, range);
  }

 protected:
  const double* f(int axis) {
    if (std::exchange(evaluated_at_[axis], loads()) != loads())
      kernels().evaluate(tables_.curve(axis), values(), f_[axis].data(), volume(box().extent));
    return f_[axis].data();
  }

  Segments nearby_segments(const Splitting& splitting) {
    const Segments all = segments_of(splitting);
    // Finding the range costs about as much as comparing with a sonic point.
    if (!knows_range() && all.last < 2) return all;
    return kernels().narrow(all, range().low, range().high);
  }

  /// The factors of any scaling are those on the patch's box.
  void write_part(const Part& part, const Box& inner, double* target, const Scaling* scaling) {
    const Splitting& splitting = part.splitting;
    const Index3& extent = box().extent;
    const Index start = offset(inner);
    if (const std::optional<Parabola> g = parabolas_[&part - parts_.data()]) {
      // Whole rows of the box follow one another, and make one run.
      const Index rows = inner.extent[2] == extent[2] ? inner.extent[1] : 1;
      const Index run = rows * inner.extent[2];
      for (Index i = 0; i < inner.extent[0]; ++i) {
        for (Index j = 0; j < inner.extent[1]; j += rows, target += run) {
          const Index at = start + flat({i, j, 0}, extent);
          double* increasing = part.increasing ? target : nullptr;
          double* decreasing = part.increasing ? nullptr : target;
          scaling == nullptr
              ? kernels().parabola_parts(*g, values() + at, increasing, decreasing, run)
              : kernels().scaled_parabola_parts(*g, from(*scaling, at), values() + at, increasing,
                                                decreasing, run);
        }
      }
      return;
    }
    std::array<const double*, 3> components{};
    for (int a = 0; a < 3; ++a) {
      if (splitting.normal[a] != 0) components[a] = f(a) + start;
    }
    PartTask task = part_task(splitting, values() + start, components);
    task.segments = nearby_segments(splitting);
    task.increasing = part.increasing;
    std::ranges::copy(inner.extent, task.extent);
    set_strides(task.input_strides, extent);
    set_strides(task.target_strides, inner.extent);
    task.target = target;
    const Scaling moved = scaling != nullptr ? from(*scaling, start) : Scaling{};
    task.scaling = scaling != nullptr ? &moved : nullptr;
    kernels().monotone_part(task);
  }

  std::span<const Part> parts_;
  const FluxTables& tables_;
  std::vector<std::optional<Parabola>> parabolas_;  ///< of each part that is one

 private:
  Combiner combiner_;
  std::array<Buffer, 3> f_;
  Index3 evaluated_at_{};
};

class PairPatch final : public PartPatch {
 public:
  PairPatch(std::span<const Part> parts, const FluxTables& tables,
            const Reconstruction& reconstruction, Index capacity, const CellFactors& factors,
            bool is_weighed, double anchor)
      : PartPatch(parts, tables, reconstruction, capacity, &factors),
        factors_(is_weighed ? &factors : nullptr),
        anchor_(anchor),
        room_(is_weighed ? capacity : 0) {}

  void write(Index field, const Box& inner, double* target) override {
    const Part& part = parts_[field];
    if (part.is_constant) {
      std::fill_n(target, volume(inner.extent), part.shift);
    } else if (part.combination.gain == 0) {
      const Scaling scaled = scaling(part.shift, part.shift);
      write_part(part, inner, target, &scaled);
    } else {
      PartPatch::write(field, inner, target);
      finish(part, inner, target);
    }
  }

  void write_two(Index field, const Box& inner, double* first, double* second) override {
    const Part& part = parts_[field];
    const std::optional<Parabola> g = parabolas_[field];
    if (g && part.combination.gain == 0 && inner == box()) {
      kernels().scaled_parabola_parts(*g, scaling(part.shift, parts_[field + 1].shift), values(),
                                      first, second, volume(inner.extent));
      return;
    }
    PartPatch::write_two(field, inner, first, second);
    finish(part, inner, first);
    finish(parts_[field + 1], inner, second);
  }

  std::optional<ParabolaScan> halves(std::array<Index, 2> fields) override {
    std::optional<ParabolaScan> row = PartPatch::halves(fields);
    if (!row) return row;
    const Scaling scaled = scaling(0, 0);
    row->factors = scaled.factors;
    const double factor = scaled.factors == nullptr ? scaled.factor : 1;
    for (int side = 0; side < 2; ++side) {
      if (fields[side] < 0) continue;
      row->halves[side].curve.curvature *= factor;
      row->halves[side].shift = factor * parts_[fields[side]].shift;
    }
    return row;
  }

  /// Patches that are compared with each other must agree on a factor, so only the largest serves.
  bool varies(Index field, Interval range) const override {
    if (PartPatch::varies(field, range)) return true;
    range.include(anchor_);
    return PartPatch::varies(field, range) && factors_->uniform(box()) != factors_->range().high;
  }

 private:
  Scaling scaling(double first_shift, double second_shift) {
    if (factors_ != nullptr && std::exchange(loaded_at_, loads()) != loads()) {
      const std::optional<double> factor = factors_->uniform(box());
      on_box_ = {factor ? nullptr : factors_->on(box(), room_.data()), factor.value_or(0)};
    }
    return {on_box_.factors, on_box_.factor, {first_shift, second_shift}};
  }

  void finish(const Part& part, const Box& inner, double* target) {
    const Scaling scaled = from(scaling(0, 0), offset(inner));
    for (Index i = 0; i < inner.extent[0]; ++i) {
      for (Index j = 0; j < inner.extent[1]; ++j, target += inner.extent[2]) {
        kernels().shift_and_scale(target, part.shift,
                                  from(scaled, flat({i, j, 0}, box().extent)).factors,
                                  scaled.factor, inner.extent[2]);
      }
    }
  }

  const CellFactors* factors_;
  double anchor_;
  Buffer room_;
  Scaling on_box_{nullptr, 1};
  Index loaded_at_ = 0;
};

}  // namespace

PartTerms part_terms(std::span<const Channel> channels, EngineKind engine) {
  PartTerms both = both_parts(channels);
  // Fewer terms with more taps pay only on the FFT engine, and limited slopes are not linear in f.
  const auto is_limited = [](const Channel& channel) { return channel.combination.gain != 0; };
  if (engine != EngineKind::fft || std::ranges::any_of(channels, is_limited)) return both;
  PartTerms one = one_part(channels);
  return one.terms.size() < both.terms.size() ? std::move(one) : std::move(both);
}

std::unique_ptr<FieldPatch> make_part_patch(std::span<const Part> parts, const FluxTables& tables,
                                            const Reconstruction& reconstruction, Index capacity) {
  return std::make_unique<PartPatch>(parts, tables, reconstruction, capacity);
}

std::unique_ptr<FieldPatch> make_pair_patch(std::span<const Part> parts, const FluxTables& tables,
                                            const Reconstruction& reconstruction, Index capacity,
                                            const CellFactors& factors, bool is_weighed,
                                            double anchor) {
  return std::make_unique<PairPatch>(parts, tables, reconstruction, capacity, factors, is_weighed,
                                     anchor);
}

}  // namespace upwindx
