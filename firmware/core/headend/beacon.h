#pragma once

#include "firmware/core/channel/message.h"
#include "firmware/core/ts/psi.h"

namespace sfn::headend {

using channel::Unit;

/// A head-end's sign of life for its twin, which hears it on the tap. It needs no key, no date and
/// no control channel.
///
/// It is a private section (ISO/IEC 13818-1, 2.4.4.10) in a layout of our own: table_id 0x90, the
/// unit as table_id_extension, 64 bits of stream time, and a byte whose lowest bit is `reliable`.
struct Beacon {
  static constexpr Ticks kInterval = 200ms;

  Unit unit = Unit::kFirst;
  Instant time;
  bool reliable = false;  ///< It sends the reference, from a clock that is locked or in holdover.
};

ts::Packet encode(const Beacon& beacon, ts::Pid pid);
std::optional<Beacon> parse_beacon(const ts::Packet& packet);

}  // namespace sfn::headend
