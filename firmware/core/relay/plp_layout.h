#pragma once

#include "firmware/core/relay/steps.h"

// What a site needs of another gateway's signal, to build some of its PLPs anew.
namespace sfn::relay {

struct Refusal {
  engine::RelayObstacle obstacle{};
  dvbt2::PlpId plp{};
};

/// The signal, with these PLPs as the site will build them. It stays the same from frame to frame
/// while they keep their cells, whatever the other PLPs do.
std::variant<dvbt2::Mode, Refusal> layout_of(const T2Signal& signal,
                                             std::span<const dvbt2::PlpId> replaced);

/// Whether a receiver could not play one of them when it is full (EN 302 755, annex C). This takes
/// long, so call it only for a new layout.
std::optional<Refusal> object_to_buffers(const dvbt2::Mode& layout,
                                         std::span<const dvbt2::PlpId> replaced);

/// Whether two layouts differ only in what L1 may change in any frame.
bool differ_in_allocation(dvbt2::Mode one, dvbt2::Mode other);

/// A plan for an ordinary engine, whose T2 frames have the replaced PLPs alone.
engine::Plan regional_plan(engine::Plan plan, const dvbt2::Mode& layout);

}  // namespace sfn::relay
