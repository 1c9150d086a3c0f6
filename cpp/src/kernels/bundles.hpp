#pragma once

// Copies between a grid array and a bundle.

#include "simd.hpp"

namespace upwindx::UPWINDX_TARGET {

/// Each lane's flat index of row (i, j).
inline void row_starts(const BundleMap& map, Index i, Index j, Index (&starts)[lanes]) {
  UPWINDX_UNROLL for (Index lane = 0; lane < lanes; ++lane) {
    starts[lane] = map.offsets[0][i * lanes + lane] + map.offsets[1][j * lanes + lane];
  }
}

inline void gather(const double* field, const BundleMap& given, double* bundle) {
  const BundleMap map = given;
  for (Index i = 0; i < map.extent[0]; ++i) {
    for (Index j = 0; j < map.extent[1]; ++j) {
      Index starts[lanes];
      row_starts(map, i, j, starts);
      for (Index k = 0; k < map.extent[2]; ++k, bundle += lanes) {
        const Index* offsets = map.offsets[2] + k * lanes;
        store(bundle, assemble([&](Index lane) { return field[starts[lane] + offsets[lane]]; }));
      }
    }
  }
}

inline void scatter(const double* bundle, const BundleMap& given, double* field) {
  const BundleMap map = given;
  for (Index i = map.halo[0]; i < map.extent[0] - map.halo[0]; ++i) {
    for (Index j = map.halo[1]; j < map.extent[1] - map.halo[1]; ++j) {
      Index starts[lanes];
      row_starts(map, i, j, starts);
      const double* row = bundle + ((i * map.extent[1] + j) * map.extent[2] + map.halo[2]) * lanes;
      const Index* offsets = map.offsets[2] + map.halo[2] * lanes;
      for (Index lane = 0; lane < lanes; ++lane) {
        const Index* owned = map.owned + 3 * lane;
        if (i - map.halo[0] >= owned[0] || j - map.halo[1] >= owned[1]) continue;
        for (Index k = 0; k < owned[2]; ++k) {
          field[starts[lane] + offsets[k * lanes + lane]] = row[k * lanes + lane];
        }
      }
    }
  }
}

}  // namespace upwindx::UPWINDX_TARGET
