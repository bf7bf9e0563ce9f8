#pragma once

#include <map>

#include "tests/support/feeds.h"

namespace sfn::test {

/// A feed of constant rate with a reference PCR, whose other packets a test gives one by one. Times
/// count from kSomeDay.
class ScriptedFeed {
 public:
  ScriptedFeed(Ticks duration, BitRate carrier);

  void add(Ticks time, const ts::Packet& packet) { packets_.emplace(time, packet); }
  void add_section(Ticks time, ts::Pid pid, const ts::Bytes& section);
  /// Evenly spaced, each with a serial number; see serial_of().
  void add_payload(ts::Pid pid, Ticks from, Ticks to, std::int64_t packets);
  /// Sets the continuity counters.
  Stream finish() const;

 private:
  Ticks duration_;
  BitRate carrier_;
  std::multimap<Ticks, ts::Packet> packets_;
  std::map<ts::Pid, std::uint32_t> serials_;
};

/// Services 1 and up, each with one picture stream, and a programme guide that is packed as a real
/// one is: a section starts where the one before ends.
struct GuideRecipe {
  Ticks duration = 12s;
  int services = 120;
  BitRate pictures{18'000'000};  ///< Of all services together.
  /// Every so often the pictures pause for a fifth of this time, and then make up for it.
  Ticks surge_period{};
  BitRate schedule{1'000'000};  ///< Eight days for each service, round and round.
  std::size_t largest_section = 4000;
  std::uint32_t seed = 1;
};
Stream feed_with_guide(const GuideRecipe& recipe);
/// The `feed` block of a plan that keeps all those services.
std::string feed_block(const GuideRecipe& recipe);

/// A `dvbt` block for 24.13 Mbit/s, which needs no MIPs.
inline constexpr const char* kFastDvbt = R"(dvbt { mode { bandwidth_khz: 8000 fft: FFT_8K
    modulation: QAM64 code_rate: RATE_2_3 guard_interval: GUARD_1_32 } })";
/// The same for 4.98 Mbit/s.
inline constexpr const char* kSlowDvbt = R"(dvbt { mode { bandwidth_khz: 8000 fft: FFT_8K
    modulation: QPSK code_rate: RATE_1_2 guard_interval: GUARD_1_4 } })";

}  // namespace sfn::test
