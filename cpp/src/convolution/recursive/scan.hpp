#pragma once

// The recursive engine along one axis.
//
// It takes three steps. Each tile sums up its share of every line; the sums are connected
// along each line, which tells a tile all that it needs of the others; and each tile runs the
// recurrence from there. Tiles are thus independent, and round-off cannot build up beyond one.

#include <array>
#include <memory>
#include <vector>

#include "convolution/convolution.hpp"

namespace upwindx {

/// One thread's arrays. Each holds a tile with two more cells along any axis, and their margins.
struct ScanScratch {
  std::unique_ptr<FieldPatch> tile;
  std::unique_ptr<FieldPatch> far;
  std::array<Buffer, 2> fields;
  Buffer far_field;
  Buffer sums;
  Buffer result;
  /// In 1D, the memory that will be needed next.
  std::array<const double*, max_upcoming> upcoming{};

  /// The field that is weighed behind (side 0) or ahead (side 1), with spare cells on both sides.
  double* field(int side) const { return fields[side].data() + max_lanes; }
};

/// One recurrence, for a term that looks behind, or ahead, or for one of each.
struct ScanSetup {
  Tiling tiles;
  bool periodic;
  const Recurrence* recurrence;
  double factor;
  Reach margin;
  std::array<Index, 2> fields{-1, -1};
  std::array<double, 2> totals{};
};

class Scan {
 public:
  explicit Scan(const ScanSetup& setup);
  Scan(const Scan&) = delete;
  Scan& operator=(const Scan&) = delete;
  virtual ~Scan() = default;

  /// Tiles that lie behind one another along the axis form a column.
  Index columns() const { return tiles_.size() / count_; }

  Index column_of(const Box& tile) const;

  double total(int side) const { return setup_.totals[side]; }
  bool needs_sums() const { return setup_.recurrence->needs_sums(); }
  /// Writes the fields on the tile that scratch.tile holds.
  void write_fields(const GridArray& u, ScanScratch& scratch) const;
  /// Unless the tile is flat, scratch.tile must hold it.
  void summarize(const GridArray& u, const Box& tile, bool is_flat, ScanScratch& scratch);
  /// For the only scan of a convolution: writes the tile's sum in one pass, if it can.
  virtual bool write_at_once(const Box& /*tile*/, ScanScratch&) { return false; }
  virtual void connect(Index column) = 0;
  virtual void add(const GridArray& u, const Box& tile, ScanScratch& scratch) = 0;

 protected:
  /// How the cells of a tile are weighed in its sum.
  struct Weights {
    const double* values;
    double total;
  };
  virtual Weights weights(int side, Index length) const = 0;

  /// In 1D: the fields on the tile, if they are that simple.
  std::optional<ParabolaScan> halves(const Box& tile, const ScanScratch& scratch) const;
  Lines lines(const Index3& extent) const;
  Index place_of(const Box& tile) const { return tile.origin[axis_] / tiles_.tile[axis_]; }
  Index length_at(Index place) const;
  /// One value for each line, for each side. The places -1 and count_ hold the field
  /// beyond the boundary, unless it is periodic.
  double* sums(int side, Index column, Index place) const {
    return sums_.data() + slot(side, column, place);
  }
  Index slot(int side, Index column, Index place) const {
    return ((2 * column + side) * (count_ + 2) + place + 1) * lines_;
  }
  Index slots() const { return slot(0, columns(), -1); }
  /// Writes a side's field into scratch.far_field, on a box with padded rows.
  void write_far(const GridArray& u, const Box& box, int side, ScanScratch& scratch) const;

  const Kernels& kernels_ = kernels();
  ScanSetup setup_;
  const Tiling& tiles_ = setup_.tiles;
  int axis_ = setup_.recurrence->axis;
  Index count_;  ///< of the tiles in a column
  Index lines_;  ///< in the largest tile

 private:
  Buffer sums_;
};

std::unique_ptr<Scan> exponential_scan(const ScanSetup& setup);
std::unique_ptr<Scan> knot_scan(const ScanSetup& setup);

}  // namespace upwindx
