#pragma once

// What the tests need beyond the public interface.

#include <string>

#include "upwindx/model.hpp"

namespace upwindx {

/// Changes the instruction set, while nothing is being computed. Null restores the default.
void use_instruction_set(const char* name);

/// Whether a run on values in that range takes several stages on each box at once.
bool fuses_steps(const Model& model, Interval range, const std::string& method);

}  // namespace upwindx
