#pragma once

// The fluxes and the update on a tile, one row after another. Each face's flux is computed once,
// and kept for the cell after it.

#include <memory>
#include <vector>

#include "equations/transport/velocities.hpp"

namespace upwindx {

/// What a tile has found, for one species.
struct TileReport {
  Interval reached;
  double courant = 0;             ///< for each unit of time, and without slopes
  double coupling = 0;            ///< the largest along any one axis
  std::array<double, 6> flows{};  ///< the sums of the fluxes, by axis and side
};

struct SweepTask {
  double t;
  const Update* update;  ///< null if only the wave rate is wanted
  bool finds_wave_rate;
  std::span<const Coupling> couplings;
};

/// One thread's, for one species.
class Sweep {
 public:
  /// Has the tiles that it can take.
  static Tiling tiles_of(const Domain& domain);

  /// What all the species of a thread share.
  struct Scratch {
    Scratch(const TransportEquation& equation, const std::vector<Input>& inputs);

    RowReader reader;
    const Input& open;  ///< of the whole grid
    Buffer values;      ///< u on a layer of the tile, with its halo
    Buffer parts;       ///< p and q on four such layers, and then as many for the open cells
    Buffer
        faces;  ///< for each row of the tile and two more: one row of fluxes, and two of velocities
  };

  /// The arguments must outlive it.
  Sweep(const TransportEquation& equation, Index species, const Mobility& mobility,
        const Input& input, Scratch& scratch,
        std::span<const std::unique_ptr<CalledVelocity>> called);

  TileReport run(const Box& tile, const SweepTask& task);
  bool is_steady() const;
  /// The axes along which its velocity depends on an average.
  Index coupled_axes() const;

 private:
  /// A cell's upper flux takes the place of its lower one, except along the last axis.
  double* fluxes(int axis, Index row) const;
  /// The velocities on a row of faces, if the wave rate is wanted.
  double* speeds(int axis, const Index3& first) const;
  const double* part(Index layer, Index row) const;
  const double* later(int axis, const Index3& first) const;
  void load_layer(Index layer);
  void write_faces(int axis, const Index3& first);
  /// Sets the axis's task, and finds the velocities.
  void prepare_faces(int axis, const Index3& first);
  void count_flows(const Index3& first, int upper);
  void finish_row(const Index3& first);
  [[noreturn]] void complain(const Index3& first);

  const TransportEquation& equation_;
  const Domain& domain_ = equation_.domain();
  const Kernels& kernels_ = kernels();
  Index species_;
  const Mobility& mobility_;
  const Input& input_;
  Scratch& scratch_;
  std::vector<VelocityRows> velocities_;  ///< from the grid's first axis on
  int first_axis_ = domain_.grid.first_axis();
  Index halo_ = 1 + equation_.reconstruction().halo();
  /// Where slopes must stop at obstacles: the distance from p to the layer of the open cells.
  Index to_open_;
  Vector3 scales_{};
  /// Of the tile under way.
  Box tile_;
  Box layer_;
  const SweepTask* task_ = nullptr;
  std::array<FaceTask, 3> tasks_{};
  TileReport report_;
};

}  // namespace upwindx
