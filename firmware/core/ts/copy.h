#pragma once

#include <algorithm>
#include <ranges>

namespace sfn::ts {

/// Copies bytes or packets in bulk, and returns the end of the copy. From a constant source,
/// libstdc++ 12's std::ranges::copy goes an element at a time.
template <std::ranges::contiguous_range Source, std::contiguous_iterator Out>
Out copy(const Source& source, Out out) {
  return std::copy(std::ranges::begin(source), std::ranges::end(source), out);
}

}  // namespace sfn::ts
