#include "convolution/recursive/scan.hpp"

#include <algorithm>

namespace upwindx {

Scan::Scan(const ScanSetup& setup)
    : setup_(setup),
      count_(tiles_.counts[axis_]),
      lines_(volume(padded(tiles_.tile)) / padded(tiles_.tile)[axis_]),
      sums_(Buffer::zeros(slots())) {}

Lines Scan::lines(const Index3& extent) const {
  const Index3 box = padded(extent);
  if (axis_ == 0) return {extent[0], 1, box[1] * box[2], 0};
  if (axis_ == 1) return {extent[1], box[0], box[2], box[1] * box[2]};
  return {extent[2], box[0] * box[1], 0, box[2]};
}

Index Scan::column_of(const Box& tile) const {
  Index column = 0;
  for (int a = 0; a < 3; ++a) {
    if (a != axis_ && tiles_.counts[a] > 1)
      column = column * tiles_.counts[a] + tile.origin[a] / tiles_.tile[a];
  }
  return column;
}

Index Scan::length_at(Index place) const {
  return std::min(tiles_.tile[axis_], tiles_.whole[axis_] - place * tiles_.tile[axis_]);
}

void Scan::write_fields(const GridArray& u, ScanScratch& scratch) const {
  const Box box = scratch.tile->box();
  FieldPatch& patch = setup_.margin == Reach{} ? *scratch.tile : *scratch.far;
  if (&patch == scratch.far.get()) patch.load(u, setup_.margin.around(box));
  if (setup_.fields[0] >= 0 && setup_.fields[1] >= 0) {
    patch.write_two(setup_.fields[0], box, scratch.field(0), scratch.field(1));
    return;
  }
  const int side = setup_.fields[0] >= 0 ? 0 : 1;
  patch.write(setup_.fields[side], box, scratch.field(side));
  // The exponential filter scans both ways at once.
  if (setup_.recurrence->knots.empty())
    std::fill_n(scratch.field(1 - side), volume(box.extent), 0.0);
}

std::optional<ParabolaScan> Scan::halves(const Box& tile, const ScanScratch& scratch) const {
  const bool is_plain = setup_.recurrence->knots.empty() && setup_.totals == std::array{0.0, 0.0};
  if (!is_plain || axis_ != 2 || lines_ > 1 || tile.extent[2] % max_lanes != 0) return {};
  return scratch.tile->halves(setup_.fields);
}

void Scan::write_far(const GridArray& u, const Box& box, int side, ScanScratch& scratch) const {
  scratch.far->load(u, setup_.margin.around(box));
  scratch.far->write(setup_.fields[side], box, scratch.far_field.data());
}

void Scan::summarize(const GridArray& u, const Box& tile, bool is_flat, ScanScratch& scratch) {
  const Index column = column_of(tile);
  const Index place = place_of(tile);
  const std::optional<ParabolaScan> row = is_flat ? std::nullopt : halves(tile, scratch);
  if (!is_flat && !row) write_fields(u, scratch);
  for (int side = 0; side < 2; ++side) {
    if (setup_.fields[side] < 0) continue;
    const auto sum_layer = [&](Index position, double weight, Index target) {
      Box layer = tile;
      layer.origin[axis_] = position;
      layer.extent[axis_] = 1;
      write_far(u, {layer.origin, padded(layer.extent)}, side, scratch);
      constexpr std::array<double, max_lanes> first_only{1};
      kernels_.line_sums(lines(layer.extent), scratch.far_field.data(), first_only.data(), weight,
                         sums(side, column, target));
    };
    const auto [values, total] = weights(side, tile.extent[axis_]);
    if (is_flat) {
      sum_layer(tile.origin[axis_], total, place);
    } else if (row) {
      // The weights are below round-off after 36 widths.
      const auto count = round_up(static_cast<Index>(std::min(36 / setup_.recurrence->decay + 1,
                                                              static_cast<double>(row->padded))),
                                  max_lanes);
      const Index first = side == 0 ? row->padded - count : 0;
      *sums(side, column, place) = kernels_.parabola_sum(*row, side, values, first, first + count);
    } else {
      kernels_.line_sums(lines(tile.extent), scratch.field(side), values, total,
                         sums(side, column, place));
    }
    if (setup_.periodic) continue;
    if (place == 0) sum_layer(-1, 1, -1);
    if (place + 1 == count_) sum_layer(tiles_.whole[axis_], 1, count_);
  }
}

}  // namespace upwindx
