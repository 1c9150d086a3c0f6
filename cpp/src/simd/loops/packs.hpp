#pragma once

// Copies between a grid array and a pack.

#include "simd/loops/simd.hpp"

namespace upwindx::UPWINDX_TARGET {

/// Each lane's flat index of row (i, j).
inline void row_starts(const PackMap& map, Index i, Index j, Index (&starts)[lanes]) {
  UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
    starts[lane] = map.offsets[0][i * lanes + lane] + map.offsets[1][j * lanes + lane];
  }
}

/// Rows are short and far apart, so the processor's own prefetching does not get going. These loops
/// ask for the row this many ahead.
inline constexpr Index rows_ahead = 2;

inline void later_row_starts(const PackMap& map, Index i, Index j, Index (&starts)[lanes]) {
  j += rows_ahead;
  i += j / map.extent[1];
  row_starts(map, i < map.extent[0] ? i : 0, j % map.extent[1], starts);
}

/// Whether in every lane the next `lanes` cells of a row, from the k-th on, follow one another in
/// the grid.
inline bool are_consecutive(const PackMap& map, Index k) {
  Mask first;
  Mask last;
  __builtin_memcpy(&first, map.offsets[2] + k * lanes, sizeof first);
  __builtin_memcpy(&last, map.offsets[2] + (k + lanes - 1) * lanes, sizeof last);
  return !any(last - first != (map.backwards ? 1 - lanes : lanes - 1));
}

inline void gather(const double* field, const PackMap& given, double* pack) {
  const PackMap map = given;
  const Index lowest = map.backwards ? lanes - 1 : 0;
  const Index step = map.backwards ? -lanes : lanes;
  for (Index i = 0; i < map.extent[0]; ++i) {
    for (Index j = 0; j < map.extent[1]; ++j, pack += map.extent[2] * lanes) {
      Index starts[lanes];
      Index later[lanes];
      row_starts(map, i, j, starts);
      later_row_starts(map, i, j, later);
      for (Index k = 0; k < map.extent[2];) {
        // The last square may overlap the one before it.
        const Index at = k + lanes <= map.extent[2] ? k : map.extent[2] - lanes;
        if (at < 0 || !are_consecutive(map, at)) {
          const Index* offsets = map.offsets[2] + k * lanes;
          store(pack + k++ * lanes,
                assemble([&](Index lane) { return field[starts[lane] + offsets[lane]]; }));
          continue;
        }
        const Index* offsets = map.offsets[2] + (at + lowest) * lanes;
        Vec square[lanes];
        UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
          __builtin_prefetch(field + later[lane] + offsets[lane]);
          square[lane] = load(field + starts[lane] + offsets[lane]);
        }
        transpose(square);
        UPWINDX_UNROLL for (Index n = 0; n < lanes; ++n)
            store(pack + (at + lowest) * lanes + n * step, square[n]);
        k = at + lanes;
      }
    }
  }
}

inline void scatter(const double* pack, const PackMap& given, double* field) {
  const PackMap map = given;
  const Index* offsets = map.offsets[2] + map.halo[2] * lanes;
  const Index lowest = map.backwards ? lanes - 1 : 0;
  const Index sign = map.backwards ? -1 : 1;
  const Index length = map.extent[2] - 2 * map.halo[2];
  for (Index i = map.halo[0]; i < map.extent[0] - map.halo[0]; ++i) {
    for (Index j = map.halo[1]; j < map.extent[1] - map.halo[1]; ++j) {
      Index starts[lanes];
      Index later[lanes];
      Index counts[lanes];
      row_starts(map, i, j, starts);
      later_row_starts(map, i, j, later);
      UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
        const Index* owned = map.owned + 3 * lane;
        counts[lane] = i - map.halo[0] < owned[0] && j - map.halo[1] < owned[1] ? owned[2] : 0;
        starts[lane] += offsets[lane];
        later[lane] += offsets[lane];
      }
      const double* row = pack + ((i * map.extent[1] + j) * map.extent[2] + map.halo[2]) * lanes;
      for (Index k = 0; k + lanes <= length; k += lanes) {
        Vec square[lanes];
        UPWINDX_UNROLL for (Index n = 0; n < lanes; ++n) square[n] =
            load(row + (k + lowest + sign * n) * lanes);
        transpose(square);
        UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
          if (k + lanes > counts[lane]) continue;
          __builtin_prefetch(field + later[lane] + sign * (k + lowest), 1);
          store(field + starts[lane] + sign * (k + lowest), square[lane]);
        }
      }
      for (Index lane = 0; lane < lanes; ++lane) {
        for (Index k = counts[lane] / lanes * lanes; k < counts[lane]; ++k)
          field[starts[lane] + sign * k] = row[k * lanes + lane];
      }
    }
  }
}

}  // namespace upwindx::UPWINDX_TARGET
