#include "approximation/flux_tables.hpp"

#include <algorithm>
#include <cmath>

#include "support/buffer.hpp"

namespace upwindx {

namespace {

/// Nothing if f is no parabola, or if a distant vertex would cost digits.
std::optional<Parabola> as_parabola(const Piecewise& f) {
  const Piece& piece = f.pieces.front();
  if (f.pieces.size() > 1 || piece.polynomial.degree() != 2) return {};
  const std::vector<double>& c = piece.polynomial.coefficients;
  const double s = -c[1] / (2 * c[2]);
  const double radius = piece.radius();
  if (!(std::abs(s) < 16 && radius > 1e-100 && radius < 1e100)) return {};
  // A vertex at exactly 0, as for Burgers, saves the local stage kernel a subtraction.
  const double vertex = piece.position(s);
  return Parabola{std::abs(vertex) < 16 * epsilon * radius ? 0 : vertex, c[2] / (radius * radius)};
}

}  // namespace

FluxTables::FluxTables(const FittedFlux& flux) : domain_(flux.components.front().domain()) {
  const std::vector<Piecewise>& components = flux.components;
  for (std::size_t a = 0; a < components.size(); ++a) {
    Table& table = tables_[3 - components.size() + a];
    for (const Piece& piece : components[a].pieces) {
      table.breaks.push_back(piece.to);
      table.degrees.push_back(piece.polynomial.degree());
    }
    table.parabola = as_parabola(components[a]);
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

std::optional<Parabola> FluxTables::parabola(const Splitting& splitting) const {
  const std::optional<int> axis = single_axis(axes_of(splitting.normal));
  const std::optional<Parabola> f = axis ? parabola(*axis) : std::nullopt;
  if (!axis || !f) return {};
  const Parabola g{f->vertex, f->curvature * splitting.normal[*axis]};
  const std::vector<double>& points = splitting.sonic_points;
  const double slack = 1e-12 * domain_.width();
  const bool vertex_first = g.vertex <= domain_.low + slack;
  const bool at_vertex = points.empty()
                             ? vertex_first || g.vertex >= domain_.high - slack
                             : points.size() == 1 && std::abs(points[0] - g.vertex) <= slack;
  const bool first_rises = (points.empty() && vertex_first) == (g.curvature > 0);
  return at_vertex && first_rises == splitting.first_rises ? std::optional(g) : std::nullopt;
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
