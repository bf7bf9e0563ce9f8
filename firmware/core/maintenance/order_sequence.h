#pragma once

#include "firmware/core/maintenance/sections.h"

// A site takes the owner's orders once each, and in the order of their serials. It may pass over an
// order only when that has expired. It cannot ask about an order that it has never heard, so each
// order says how long the earlier ones last.
namespace sfn::maintenance {

/// How long one order may be taken.
struct Lifetime {
  Serial serial{};
  Utc expiry{};

  bool operator==(const Lifetime&) const = default;
};

/// An order's place among the others.
struct Place {
  Lifetime own{};
  Utc issued{};
  /// See outlasting().
  std::vector<Lifetime> earlier{};
};

/// Of `orders`, which are sorted by serial: each that lasts longer than all those after it. The
/// others need no mention, since one of these holds a site back for at least as long.
std::vector<Lifetime> outlasting(std::span<const Lifetime> orders);

enum class Admission : std::uint8_t {
  kTake,
  kReplayed,  ///< The site has taken it, or a later one.
  kExpired,
  kFromTheFuture,  ///< The site's date is wrong, so it cannot tell what has expired.
  kOutOfTurn,      ///< An earlier order must come first.
};

/// The signer's computer may have a date that is this far ahead.
inline constexpr Ticks kSignersClockError = 24h;

/// `last` is the latest order that the site has taken. Passing over an order is for ever, so the
/// head-end's date must agree with the site's that the order has expired.
Admission admit(const Place& order, Serial last, Utc site_date, Utc head_end_date);

}  // namespace sfn::maintenance
