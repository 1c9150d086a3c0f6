#include "flux_tables.hpp"

#include <algorithm>

#include "buffer.hpp"

namespace upwindx {

FluxTables::FluxTables(const FittedFlux& flux) {
  const std::vector<Piecewise>& components = flux.components;
  for (std::size_t a = 0; a < components.size(); ++a) {
    Table& table = tables_[3 - components.size() + a];
    for (const Piece& piece : components[a].pieces) {
      table.breaks.push_back(piece.to);
      table.degrees.push_back(piece.polynomial.degree());
    }
    table.stride = std::ranges::max(table.degrees) + 3;
    for (const Piece& piece : components[a].pieces) {
      const std::size_t end = table.rows.size() + table.stride;
      table.rows.insert(table.rows.end(), {piece.center(), 1 / piece.radius()});
      std::ranges::copy(piece.polynomial.coefficients, std::back_inserter(table.rows));
      table.rows.resize(end);
    }
  }
}

Curve FluxTables::curve(int axis) const {
  const Table& table = tables_[axis];
  return {table.breaks.data(), table.rows.data(), table.degrees.data(), std::ssize(table.degrees),
          table.stride};
}

Segments segments_of(const Splitting& splitting) {
  return {splitting.sonic_points.data(), splitting.constants.data(), 0,
          std::ssize(splitting.sonic_points), splitting.first_rises};
}

PartTask part_task(const Splitting& splitting, const double* u,
                   const std::array<const double*, 3>& f) {
  PartTask task{};
  task.u = u;
  task.segments = segments_of(splitting);
  task.extent[0] = task.extent[1] = 1;
  const Vector3& normal = splitting.normal;
  for (int a = 0; a < 3; ++a) {
    if (normal[a] == 0) continue;
    task.f[task.components] = f[a];
    task.normal[task.components++] = normal[a];
  }
  return task;
}

void FluxTables::parts(const Splitting& splitting, std::span<const double> u,
                       std::span<double> increasing, std::span<double> decreasing) const {
  const Kernels& kernel = kernels();
  const Index padded = round_up(std::ssize(u), max_lanes);
  const Buffer scratch = Buffer::zeros(5 * padded);
  const auto row = [&](Index k) { return scratch.data() + k * padded; };
  std::ranges::copy(u, row(3));
  for (int a = 0; a < 3; ++a) {
    if (!tables_[a].degrees.empty()) kernel.evaluate(curve(a), row(3), row(a), padded);
  }
  PartTask task = part_task(splitting, row(3), {row(0), row(1), row(2)});
  task.extent[2] = padded;
  task.target = row(4);
  for (const bool up : {true, false}) {
    task.increasing = up;
    kernel.monotone_part(task);
    std::copy_n(row(4), u.size(), (up ? increasing : decreasing).begin());
  }
}

}  // namespace upwindx
