#pragma once

// One stage of the Engquist-Osher scheme on a pack. Each face flux F = g⁺(here) + g⁻(next) is
// computed once and remembered for the cell after it, so the stage can work in place.
// A "layer" is one step along the outermost axis: a plane in 3D, and a row otherwise.

#include "simd/loops/curves.hpp"
#include "simd/loops/parts.hpp"

namespace upwindx::UPWINDX_TARGET {

/// Tells the task's `around_row` of a row.
struct RowVisit {
  RowVisit(const LocalStage& task, Index start, Index count)
      : task(task), start(start), count(count) {
    call(false);
  }

  void call(bool done) const {
    if (task.around_row != nullptr) task.around_row(task.context, start, count, done);
  }

  const LocalStage& task;
  Index start;
  Index count;
};

/// The planes and rows that a task goes through, if it reads that many cells ahead.
struct StageRange {
  StageRange(const LocalStage& task, Index ahead) {
    for (int a = 3 - task.dimension; a < 2; ++a) {
      first[a] = task.margin;
      end[a] = task.extent[a] - task.margin - ahead;
    }
    first[1] = task.rows[0] > first[1] ? task.rows[0] : first[1];
    end[1] = task.rows[1] < end[1] ? task.rows[1] : end[1];
  }

  Index first[2]{};
  Index end[2]{1, 1};
};

/// A cell's value, and the flux through its upper face along each axis.
struct Cell {
  Vec value;
  Vec face[3];
};

/// The flux (u - vertex)², whose parts cost less to compute than to store.
template <int D, bool Shifted>
class QuadraticFaces {
 public:
  explicit QuadraticFaces(const LocalStage& task)
      : vertex_(broadcast(task.vertex)),
        in_(task.in),
        strides_{task.extent[1] * task.extent[2] * lanes, task.extent[2] * lanes} {}

  void start_layer(Index) {}

  void start_row(Index at) {
    value_ = load(in_ + at);
    above_ = maximum(shifted(value_), Vec{});
  }

  UPWINDX_INLINE Cell next(Index at) {
    Cell cell{value_, {}};
    const Vec increasing = above_ * above_;
    UPWINDX_UNROLL for (int a = 3 - D; a < 2; ++a) {
      const Vec below = minimum(shifted(load(in_ + at + strides_[a])), Vec{});
      cell.face[a] = multiply_add(below, below, increasing);
    }
    value_ = load(in_ + at + lanes);
    const Vec x = shifted(value_);
    above_ = maximum(x, Vec{});
    const Vec below = minimum(x, Vec{});
    cell.face[2] = multiply_add(below, below, increasing);
    return cell;
  }

 private:
  Vec shifted(Vec u) const { return Shifted ? u - vertex_ : u; }

  Vec vertex_;
  Vec value_{};
  Vec above_{};
  const double* in_;
  Index strides_[2];
};

/// Any flux. The parts of the current layer and the next are kept in scratch.
template <int D>
class FittedFaces {
 public:
  explicit FittedFaces(const LocalStage& task)
      : task_(task),
        row_(task.extent[2] * lanes),
        layer_(D == 3 ? task.extent[1] * row_ : row_),
        skipped_(task.margin * (D == 3 ? row_ : lanes)) {
    if (D > 1 && task.rows[0] <= task.margin) split_layer(task.margin);
  }

  void start_layer(Index layer) {
    split_layer(D > 1 ? layer + 1 : layer);
    origin_ = layer * layer_;
    for (int a = 3 - D; a < 3; ++a) {
      const int profile = task_.profiles == 1 ? 2 : a;
      increasing_[a] = part(profile, layer, 0);
      decreasing_[a] = D > 1 && a == 3 - D ? part(profile, layer + 1, 1)
                                           : part(profile, layer, 1) + (a == 2 ? lanes : row_);
    }
  }

  void start_row(Index) {}

  UPWINDX_INLINE Cell next(Index at) {
    Cell cell{load(in_ + at), {}};
    UPWINDX_UNROLL for (int a = 3 - D; a < 3; ++a) {
      cell.face[a] = load(increasing_[a] + (at - origin_)) - load(decreasing_[a] + (at - origin_));
    }
    return cell;
  }

 private:
  double* part(int profile, Index layer, int which) const {
    return task_.parts + (1 + 4 * profile + 2 * (layer % 2) + which) * layer_;
  }

  void split_layer(Index layer) const {
    constexpr Index run = 48 * lanes;  // short enough to stay in the first cache
    for (Index at = skipped_; at < layer_ - skipped_; at += run) {
      const Index count = at + run < layer_ - skipped_ ? run : layer_ - skipped_ - at;
      const double* u = in_ + layer * layer_ + at;
      for (int profile = 3 - task_.profiles; profile < 3; ++profile) {
        curve_parts(task_.curves[profile], task_.segments[profile], u, task_.parts,
                    part(profile, layer, 0) + at, part(profile, layer, 1) + at, count);
      }
    }
  }

  const LocalStage& task_;
  const double* in_ = task_.in;
  Index row_;
  Index layer_;
  Index skipped_;
  Index origin_ = 0;
  const double* increasing_[3]{};
  const double* decreasing_[3]{};
};

/// The first cell along each axis has no face flux before it. Its result is wrong, and falls into
/// the margin.
template <int D, bool Euler, bool Weighed, class Faces>
__attribute__((noinline)) void stage_cells(const LocalStage& task) {
  Faces faces(task);
  const Vec courant[3]{broadcast(task.courant[0]), broadcast(task.courant[1]),
                       broadcast(task.courant[2])};
  const Vec weight = broadcast(task.weight);
  const Vec levels[3]{broadcast(task.levels[0]), broadcast(task.levels[1]),
                      broadcast(task.levels[2])};
  const double* base = task.base;
  double* out = task.out;
  const Index margin = task.margin;
  const Index row = task.extent[2] * lanes;
  const Index across = task.repeats_row ? 0 : row;
  const Index strides[3]{task.extent[1] * across, across, lanes};
  const auto [first, end] = StageRange(task, 1);
  for (Index i = first[0]; i < end[0]; ++i) {
    if (D == 3) faces.start_layer(i);
    for (Index j = first[1]; j < end[1]; ++j) {
      if (D < 3) faces.start_layer(j);
      const Index start = (i * task.extent[1] + j) * row;
      double* const earlier[2]{task.faces + (D == 3 ? (j + 1) * row : 0), task.faces};
      const RowVisit visit(task, start + margin * lanes, row - (2 * margin + 1) * lanes);
      const double* factors = Weighed ? task.factors + i * strides[0] + j * strides[1] : nullptr;
      Vec low = broadcast(task.low);
      Vec high = broadcast(task.high);
      Vec previous{};
      faces.start_row(start + margin * lanes);
#pragma GCC unroll 4
      for (Index k = margin * lanes; k < row - (margin + 1) * lanes; k += lanes) {
        Cell cell = faces.next(start + k);
        UPWINDX_UNROLL for (int a = 3 - D; Weighed && a < 3; ++a) {
          const double* here = factors + k;
          cell.face[a] = (cell.face[a] + levels[a]) * (load(here) * load(here + strides[a]));
        }
        const Vec origin = Euler ? Vec{} : load(base + start + k);
        Vec sum = Euler ? cell.value : cell.value - origin;
        UPWINDX_UNROLL for (int a = 3 - D; a < 2; ++a) {
          sum = multiply_add(-courant[a], cell.face[a] - load(earlier[a] + k), sum);
          store(earlier[a] + k, cell.face[a]);
        }
        sum = multiply_add(-courant[2], cell.face[2] - previous, sum);
        previous = cell.face[2];
        const Vec next = Euler ? sum : multiply_add(weight, sum, origin);
        store(out + start + k, next);
        if (Weighed) low = minimum(next, low);
        if (Weighed) high = maximum(next, high);
      }
      if (!Weighed || any((low < task.low) | (high > task.high))) visit.call(true);
    }
  }
}

template <int D, class Faces>
void stage_with(const LocalStage& task) {
  if (task.factors != nullptr) return stage_cells<D, false, true, Faces>(task);
  (task.weight == 1 ? stage_cells<D, true, false, Faces>
                    : stage_cells<D, false, false, Faces>)(task);
}

template <int D>
void stage_in(const LocalStage& task) {
  if (task.profiles > 0) {
    stage_with<D, FittedFaces<D>>(task);
  } else if (task.vertex != 0) {
    stage_with<D, QuadraticFaces<D, true>>(task);
  } else {
    stage_with<D, QuadraticFaces<D, false>>(task);
  }
}

inline void local_stage(const LocalStage& task) {
  if (task.dimension == 1) stage_in<1>(task);
  if (task.dimension == 2) stage_in<2>(task);
  if (task.dimension == 3) stage_in<3>(task);
}

}  // namespace upwindx::UPWINDX_TARGET
