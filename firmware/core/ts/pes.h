#pragma once

#include "firmware/core/ts/packet.h"

// The header of a PES packet (ISO/IEC 13818-1, 2.4.3.6 and 2.4.3.7).
namespace sfn::ts {

/// Whether the packet starts a PES packet in the clear.
bool starts_pes(const Packet& packet);

/// The elementary stream's bytes in a packet, without any PES header.
ByteView elementary_bytes(const Packet& packet);

// A PTS or DTS counts on the PCR's clock, in steps of 300 ticks.
std::optional<Pcr> presentation_time(const Packet& packet);
void shift_timestamps(Packet& packet, Ticks shift);

}  // namespace sfn::ts
