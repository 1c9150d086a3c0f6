#pragma once

// Copies between a grid array and a bundle.

#include "simd/loops/simd.hpp"

namespace upwindx::UPWINDX_TARGET {

/// Each lane's flat index of row (i, j).
inline void row_starts(const BundleMap& map, Index i, Index j, Index (&starts)[lanes]) {
  UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
    starts[lane] = map.offsets[0][i * lanes + lane] + map.offsets[1][j * lanes + lane];
  }
}

/// Rows are short and far apart, so the processor's own prefetching does not get going. These loops
/// ask for the row this many ahead.
inline constexpr Index rows_ahead = 2;
inline constexpr Index line = 8;

inline void later_row_starts(const BundleMap& map, Index i, Index j, Index (&starts)[lanes]) {
  j += rows_ahead;
  i += j / map.extent[1];
  row_starts(map, i < map.extent[0] ? i : 0, j % map.extent[1], starts);
}

inline void gather(const double* field, const BundleMap& given, double* bundle) {
  const BundleMap map = given;
  for (Index i = 0; i < map.extent[0]; ++i) {
    for (Index j = 0; j < map.extent[1]; ++j) {
      Index starts[lanes];
      Index later[lanes];
      row_starts(map, i, j, starts);
      later_row_starts(map, i, j, later);
      for (Index k = 0; k < map.extent[2]; ++k, bundle += lanes) {
        const Index* offsets = map.offsets[2] + k * lanes;
        if (k % line == 0) {
          UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
            __builtin_prefetch(field + later[lane] + offsets[lane]);
          }
        }
        store(bundle, assemble([&](Index lane) { return field[starts[lane] + offsets[lane]]; }));
      }
    }
  }
}

/// Copies one lane of a row to consecutive cells, forwards or backwards.
template <Index Step>
inline void scatter_row(const double* from, Index count, double* to, const double* later) {
  Index k = 0;
  for (; k + line <= count; k += line) {
    __builtin_prefetch(later + Step * k, 1);
    UPWINDX_UNROLL for (Index n = k; n < k + line; n += lanes) {
      const Index first = Step > 0 ? n : n + lanes - 1;
      store(to + Step * first,
            assemble([&](Index cell) { return from[(first + Step * cell) * lanes]; }));
    }
  }
  for (; k < count; ++k) to[Step * k] = from[k * lanes];
}

inline void scatter(const double* bundle, const BundleMap& given, double* field) {
  const BundleMap map = given;
  const Index* offsets = map.offsets[2] + map.halo[2] * lanes;
  for (Index i = map.halo[0]; i < map.extent[0] - map.halo[0]; ++i) {
    for (Index j = map.halo[1]; j < map.extent[1] - map.halo[1]; ++j) {
      Index starts[lanes];
      Index later[lanes];
      row_starts(map, i, j, starts);
      later_row_starts(map, i, j, later);
      const double* row = bundle + ((i * map.extent[1] + j) * map.extent[2] + map.halo[2]) * lanes;
      for (Index lane = 0; lane < lanes; ++lane) {
        const Index* owned = map.owned + 3 * lane;
        if (i - map.halo[0] >= owned[0] || j - map.halo[1] >= owned[1]) continue;
        double* column = field + offsets[lane];
        (map.backwards ? scatter_row<-1> : scatter_row<1>)(row + lane, owned[2],
                                                           column + starts[lane],
                                                           column + later[lane]);
      }
    }
  }
}

}  // namespace upwindx::UPWINDX_TARGET
