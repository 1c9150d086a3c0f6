#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "upwindx/model.hpp"
#include "upwindx/stepping.hpp"

namespace upwindx {

/// Writes the solution at each of the increasing `times` into consecutive grid arrays of `frames`,
/// and returns the number of steps. The first frame is u0, which may already be stored there.
std::int64_t solve(const Model& model, std::span<const double> u0, std::span<const double> times,
                   std::span<double> frames, const SolveOptions& options = {});

}  // namespace upwindx
