#pragma once

#include <utility>
#include <variant>

namespace sfn {

template <class... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};

/// Calls the one of `cases` that takes the variant's alternative. Give each case a named type, not
/// `auto`: then an alternative that is added later, and has no case, does not compile.
template <class Variant, class... Cases>
decltype(auto) visit_cases(Variant& variant, Cases... cases) {
  return std::visit(Overloaded<Cases...>{std::move(cases)...}, variant);
}

}  // namespace sfn
