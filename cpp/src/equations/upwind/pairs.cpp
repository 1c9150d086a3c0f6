#include "equations/upwind/pairs.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace upwindx {
namespace {

/// For the flux b: the terms of the parts p = n·b and q = 0.
std::vector<Term> constant_terms(const Discretization& discretization, const Vector3& b) {
  std::vector<Term> terms;
  const EngineKind engine = discretization.engine();
  for (std::size_t k = 0; k < discretization.rays().size(); ++k) {
    const auto& [normal, weight] = discretization.rays()[k].direction;
    const double along = normal[0] * b[0] + normal[1] * b[1] + normal[2] * b[2];
    if (along == 0) continue;
    if (terms.empty() || engine == EngineKind::recursive) terms.emplace_back();
    terms.back().shares.push_back(
        discretization.moments(k, engine).front().weights.scaled(-1, weight * along));
  }
  return terms;
}

Term minus_transpose(const Term& term) {
  Term result;
  for (const Share& share : term.shares) result.shares.push_back(share.scaled(-1, -1));
  return result;
}

/// T - Tᵀ.
std::vector<Term> drift(std::vector<Term> terms, EngineKind engine) {
  for (std::size_t k = 0, count = terms.size(); k < count; ++k) {
    Term other = minus_transpose(terms[k]);
    if (engine == EngineKind::recursive) {
      terms.push_back(std::move(other));
    } else {
      terms[k].shares.insert(terms[k].shares.end(), other.shares.begin(), other.shares.end());
    }
  }
  return terms;
}

}  // namespace

bool Pairs::weighs_taps(const Discretization& discretization, std::size_t terms) {
  return discretization.engine() == EngineKind::direct &&
         !discretization.reconstruction().has_slopes() && terms > 6;
}

Pairs::Pairs(const Discretization& discretization, const SplitFlux& flux, const FluxTables& tables,
             Interval range)
    : anchor(flux, range) {
  const EngineKind engine = discretization.engine();
  PartTerms all = part_terms(shared_channels(discretization, flux), engine);
  parts = std::move(all.parts);
  terms = std::move(all.terms);
  convolved = std::ssize(terms);
  weighed_taps = weighs_taps(discretization, terms.size());
  for (Index k = 0; !weighed_taps && k < convolved; ++k)
    corrections.push_back({k, {minus_transpose(terms[k])}});

  const std::vector<Term> constants = constant_terms(discretization, anchor.flux);
  terms.insert(terms.end(), constants.begin(), constants.end());
  parts.resize(terms.size(), {.shift = 1, .is_constant = true});
  // Where an axis has p and q to itself, T - Tᵀ is the difference of their two corrections.
  Vector3 left = anchor.flux;
  const bool has_axes = discretization.rays().size() == flux.flux().components.size() &&
                        std::ranges::all_of(discretization.rays(), [](const Ray& ray) {
                          return ray.direction.axis().has_value();
                        });
  for (Index k = 1; has_axes && k < convolved; ++k) {
    const int axis = single_axis(axes_of(parts[k].splitting.normal)).value_or(2);
    const bool is_q = !parts[k].increasing && !parts[k].splitting.sonic_points.empty();
    if (!is_q || parts[k].combination.own != 1 || left[axis] == 0) continue;
    for (const Index field : {k - 1, k}) {
      corrections[field].field = std::ssize(parts);
      parts.push_back(Part(parts[field]));
      parts.back().shift = field == k ? -left[axis] : left[axis];
    }
    left[axis] = 0;
  }
  if (const auto rest = constant_terms(discretization, left); !weighed_taps && !rest.empty())
    corrections.push_back({convolved, drift(rest, engine)});
  for (int a = 3 - static_cast<int>(flux.flux().components.size()); weighed_taps && a < 3; ++a) {
    corrections.push_back(
        {std::ssize(parts), drift(constant_terms(discretization, unit_vector(a)), engine)});
    parts.push_back({{unit_vector(a), {}, {0.0}, true}, true, {}, anchor.flux[a]});
  }

  const Box cell{{}, padded({1, 1, 1})};
  const Box around = Reach{{-1, -1, -1}, {1, 1, 1}}.around(cell);
  const auto patch =
      make_part_patch(parts, tables, discretization.reconstruction(), volume(around.extent));
  patch->load({{Grid({1}, {1}), Boundary(1, Side::outflow())}, &anchor.u, {}}, around);
  for (Index k = 0; k < std::ssize(parts); ++k) {
    if (parts[k].is_constant) continue;
    std::array<double, max_lanes> values{};
    patch->write(k, cell, values.data());
    parts[k].shift -= values[0];
  }
  for (const Correction& correction : corrections) {
    const Part& part = parts[correction.field];
    const std::optional<Parabola> g =
        part.is_constant ? Parabola{} : tables.parabola(part.splitting);
    if (!g || part.combination.gain != 0) break;
    halves.push_back({{g->vertex, part.increasing ? g->curvature : -g->curvature}, part.shift});
  }
  if (halves.size() < corrections.size()) halves.clear();
}

}  // namespace upwindx
