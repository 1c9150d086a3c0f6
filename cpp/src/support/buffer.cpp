#include "support/buffer.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <new>

namespace upwindx {

Buffer::Buffer(Index size) {
  constexpr Index huge_page = Index{2} << 20;
  constexpr Index word = sizeof(double);
  const Index needed = (size + max_lanes) * word;
  const Index alignment = needed >= huge_page ? huge_page : max_lanes * word;
  const Index bytes = round_up(needed, alignment);
  data_.reset(static_cast<double*>(std::aligned_alloc(alignment, bytes)));
  if (!data_) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (alignment == huge_page) madvise(data(), bytes, MADV_HUGEPAGE);
#endif
}

Buffer Buffer::zeros(Index size) {
  Buffer buffer(size);
  std::fill_n(buffer.data(), size + max_lanes, 0.0);
  return buffer;
}

}  // namespace upwindx
