#pragma once

#include <functional>

#include "firmware/core/dvbt/mip.h"
#include "firmware/core/ts/si.h"

namespace sfn::selftest {

using Stream = std::vector<ts::Packet>;

/// The slowest mode at 8 MHz, 4.98 Mbit/s, which keeps tests quick.
inline constexpr dvbt::Mode kSlowMode{.constellation = dvbt::Constellation::kQpsk,
                                      .code_rate = dvbt::CodeRate::k1_2};
inline constexpr ts::Pid kReferencePid{0x1FF0};
inline constexpr Instant kSomeDay{4800 * 24h + 12'345'678us};
/// A moment at which the reference PCR wraps.
inline constexpr Instant kSomeWrap{4400 * ts::Pcr::kWrap};

/// Service n (from 0) has its PMT on pid_of(n), video on +1, audio on +2, and ECMs on +9.
constexpr ts::Pid pid_of(int service, int offset = 0) {
  return static_cast<ts::Pid>(0x100 + 0x10 * service + offset);
}
inline constexpr ts::Pid kEmmPid{0x0900};
inline constexpr ts::Pid kUnnamedPid{0x0700};
inline constexpr ts::Pid kFinishedNitPid{0x0710};

/// A synthetic feed. It shares no code with `sfntool headend`. Service ids count from 101; one
/// more service than asked for fills some of the carrier. Times count from `start`.
struct FeedRecipe {
  struct Edit {
    Ticks at;
    int service = 0;
    std::function<void(ts::Pmt&)> change;
  };
  struct Span {
    Ticks from{};
    Ticks to{};
  };

  Ticks duration = 10s;
  int services = 3;
  int load = 60;  ///< Percent of the mode's rate, or of `capacity`, before tables.
  std::uint32_t seed = 1;
  Instant start = kSomeDay;
  dvbt::Mode mode = kSlowMode;
  std::optional<BitRate> capacity{};
  std::optional<BitRate> carrier{};
  Ticks table_period = 400ms;
  bool mips = true;
  bool moving_mips = false;
  ts::Pid mip_pid = ts::Pid::kMip;
  std::optional<std::pair<int, dvbt::Mode>> mode_change{};  ///< Signalled from this MIP on.
  bool time_tables = true;
  bool sdt = true;
  bool eit = false;
  bool scrambled = false;  ///< Service 0, with ECMs and EMMs.
  /// SDT other and EIT other for service 500 of stream 0x402, links to service 102 in the SDT and
  /// the EIT, data on kUnnamedPid, and a NIT on kFinishedNitPid.
  bool network = false;
  Ticks first_pcr = 1h;  ///< Of service 0; the others are hours apart.
  std::vector<Edit> edits{};
  std::optional<Span> service_0_absent{};
};

Stream build(const FeedRecipe& recipe);

/// Adds an audio track with so many descriptors that the PMT takes another packet.
FeedRecipe::Edit add_audio(Ticks at, int service = 0);

/// The index of the packet that arrives `at` after the feed's start.
std::size_t index_at(const Stream& feed, const FeedRecipe& recipe, Ticks at);

/// The serial number in the last bytes of each made-up payload. It rises by 1 on each PID.
std::uint32_t serial_of(const ts::Packet& packet);

}  // namespace sfn::selftest
