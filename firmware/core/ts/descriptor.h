#pragma once

#include "firmware/core/ts/packet.h"

namespace sfn::ts {

/// ISO/IEC 13818-1 table 2-45 and EN 300 468 table 12.
enum class Tag : std::uint8_t {
  kConditionalAccess = 0x09,
  kLanguage = 0x0A,
  kNetworkName = 0x40,
  kServiceList = 0x41,
  kVbiTeletext = 0x46,
  kService = 0x48,
  kLinkage = 0x4A,
  kNvodReference = 0x4B,
  kTimeShiftedService = 0x4C,
  kTimeShiftedEvent = 0x4F,
  kMosaic = 0x51,
  kCaIdentifier = 0x53,
  kTeletext = 0x56,
  kLocalTimeOffset = 0x58,
  kSubtitling = 0x59,
  kTerrestrialDelivery = 0x5A,
  kMultilingualServiceName = 0x5D,
  kPrivateDataSpecifier = 0x5F,
  kServiceMove = 0x60,
  kScrambling = 0x65,
  kDataBroadcastId = 0x66,
  kAc3 = 0x6A,
  kCellList = 0x6C,
  kCellFrequencyLink = 0x6D,
  kAnnouncementSupport = 0x6E,
  kEnhancedAc3 = 0x7A,
  kDts = 0x7B,
  kAac = 0x7C,
  kExtension = 0x7F,
  kLogicalChannel = 0x83,  // Private: EACEM TR-030, 9.2.11.2.
  kNordigChannelLists = 0x87,
  kHdSimulcastChannel = 0x88,
};

inline constexpr std::size_t kLongestDescriptorBody = 255;

/// descriptor_tag, descriptor_length and a body (ISO/IEC 13818-1, 2.6).
struct Descriptor {
  Tag tag{};
  Bytes body;

  bool operator==(const Descriptor&) const = default;
};

using Descriptors = std::vector<Descriptor>;

/// The descriptors of a loop, up to the first that overruns it.
Descriptors parse_descriptors(ByteView loop);
Bytes encode(const Descriptors& descriptors);
const Descriptor* find(const Descriptors& descriptors, Tag tag);
/// Adds an entry to the last descriptor if that has this tag and room, or else to a new one.
void append_entry(Descriptors& descriptors, Tag tag, ByteView entry);

enum class CaSystem : std::uint16_t {};

/// Where a CA descriptor (ISO/IEC 13818-1, 2.6.16) points: to ECMs in a PMT, to EMMs in the CAT.
struct CaStream {
  CaSystem system{};
  Pid pid{};
};
std::optional<CaStream> ca_stream(const Descriptor& descriptor);
void set_ca_pid(Descriptor& descriptor, Pid pid);

/// The service descriptor (EN 300 468, 6.2.33). Its texts are in a DVB character table.
struct ServiceLabel {
  std::uint8_t type = 0x01;  // Digital television (table 89).
  Bytes provider;
  Bytes name;
};
std::optional<ServiceLabel> service_label(const Descriptors& descriptors);
/// The provider gives way if both texts do not fit.
Descriptor describe(const ServiceLabel& label);

}  // namespace sfn::ts
