#include <cstdlib>
#include <string_view>

#include "simd/kernels.hpp"
#include "support/errors.hpp"
#include "upwindx/execution.hpp"

namespace upwindx {

namespace baseline {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}
namespace emulated {
extern const Kernels table;
}

namespace {

const std::vector<const Kernels*>& usable() {
  static const std::vector<const Kernels*> tables = [] {
    std::vector<const Kernels*> found;
#ifdef UPWINDX_HAS_emulated
    found.push_back(&emulated::table);
#endif
    found.push_back(&baseline::table);
#ifdef UPWINDX_HAS_avx2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      found.push_back(&avx2::table);
    }
#endif
#ifdef UPWINDX_HAS_avx512
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
      found.push_back(&avx512::table);
    }
#endif
    return found;
  }();
  return tables;
}

const Kernels& choose(const char* wanted) {
  if (wanted == nullptr) wanted = std::getenv("UPWINDX_SIMD");
  if (wanted == nullptr || *wanted == '\0') return *usable().back();
  std::string names;
  for (const Kernels* table : usable()) {
    if (std::string_view(table->name) == wanted) return *table;
    names.append(names.empty() ? "" : ", ").append(table->name);
  }
  refuse("UPWINDX_SIMD is '", wanted, "', but this machine can run: ", names);
}

const Kernels*& chosen() {
  static const Kernels* table = &choose(nullptr);
  return table;
}

}  // namespace

const Kernels& kernels() { return *chosen(); }

void use_instruction_set(const char* name) { chosen() = &choose(name); }

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* table : usable()) names.emplace_back(table->name);
  return names;
}

std::string instruction_set() { return kernels().name; }

std::string fft_library() { return "built-in"; }

}  // namespace upwindx
