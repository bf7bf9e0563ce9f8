#include "firmware/core/relay/t2_timing.h"

namespace sfn::relay {
namespace {

// In T2-Lite; T2-base allows 250 ms.
constexpr Ticks kLongestFef = 1s;
// Stream time is TAI less 37 s, which is a timestamp's time less this.
constexpr int kUtcoOfStreamTime = 5;
constexpr std::int64_t kTablePackets = std::tuple_size_v<dvbt2::T2miTables>;
// For the timestamp, L1, and the addressing of a few hundred transmitters.
constexpr std::int64_t kSignallingPackets = 32;
constexpr std::int64_t kDatagramPackets = 7;

Period nominal_frame(const dvbt2::L1& l1) {
  return superframe_duration(l1) / l1.mode.frames_per_superframe;
}

std::int64_t packets_at_highest_rate(const dvbt2::L1& l1) {
  return dvbt2::kHighestT2miRate.time_for(ts::kPacketBits).count_in(nominal_frame(l1).floor());
}

/// The transport packets that the baseband frames take, if each PLP has as many as L1 allows.
std::int64_t most_baseband_packets(const dvbt2::L1& l1) {
  constexpr auto kAround =
      static_cast<std::int64_t>(dvbt2::kT2miOverhead + dvbt2::kBasebandPrefixSize + 1);
  std::int64_t bytes = 0;
  for (const dvbt2::Plp& plp : l1.mode.plps) bytes += plp.blocks * (plp.baseband_size() + kAround);
  return std::min(ceil_div(bytes, std::int64_t{ts::kPayloadSize}), packets_at_highest_rate(l1));
}

}  // namespace

Instant instant_of(std::int64_t subseconds, const dvbt2::Mode& mode) {
  return Instant{Period{kSecond.count(), mode.subseconds_per_second()}.times(subseconds)};
}

/// A gateway that states a smaller utco counts its seconds in UTC, or nearly so.
std::chrono::seconds seconds_since(const Epoch& epoch, const dvbt2::Timestamp& timestamp) {
  // A garbled 40-bit count of seconds would overflow a count of subseconds.
  constexpr std::int64_t kFarOff = std::int64_t{1} << 33;
  const auto seconds =
      std::min(timestamp.seconds_since_2000, kFarOff) - std::min(timestamp.utco, kUtcoOfStreamTime);
  return dvbt2::kTimestampEpoch + seconds * 1s - epoch.date();
}

Period superframe_duration(const dvbt2::L1& l1) {
  return l1.mode.elementary_period() * l1.superframe_periods();
}

Ticks time_before_frame(const dvbt2::L1& l1) {
  return l1.mode.elementary_period().times(l1.periods_before(l1.frame_index));
}

bool has_legal_length(const dvbt2::L1& l1) {
  return l1.frame_index < l1.mode.frames_per_superframe &&
         l1.mode.frame_duration().floor() <= dvbt2::kLongestFrame &&
         (l1.fef_interval == 0 || l1.mode.elementary_period().times(l1.fef_periods) <= kLongestFef);
}

std::int64_t most_t2mi_packets(const dvbt2::L1& l1) {
  return 2 * (packets_at_highest_rate(l1) + kSignallingPackets);
}

engine::FrameHead t2_frame_head(const dvbt2::L1& l1, std::int64_t emission, int index,
                                std::chrono::microseconds emission_delay,
                                std::int64_t usual_packets) {
  const dvbt2::Mode& mode = l1.mode;
  const std::int64_t frames = mode.frames_per_superframe;
  const std::int64_t per_second = mode.subseconds_per_second();
  const Period duration = nominal_frame(l1);
  const Wide in_parts =
      Wide{emission - emission_delay.count() * (per_second / 1'000'000)} * frames +
      Wide{l1.superframe_periods()} * mode.subseconds_per_period() * index;
  const Instant start{Ticks{static_cast<std::int64_t>(
      floor_div<Wide>(in_parts * kSecond.count(), Wide{per_second} * frames))}};

  // A frame that comes before a FEF part is radiated sooner than the even flow suggests.
  const Ticks ahead =
      duration.times(index) - mode.elementary_period().times(l1.periods_before(index));
  const Ticks fef = l1.fef_interval > 0 ? mode.elementary_period().times(l1.fef_periods) : 0s;

  // Two boxes of a pair must number their packets alike, whatever the size of each frame.
  std::int64_t numbered = most_baseband_packets(l1) + kSignallingPackets;
  while (numbered < usual_packets + kTablePackets) numbered += numbered / 4;
  numbered = ceil_div(numbered, kDatagramPackets) * kDatagramPackets;
  const std::int64_t expected = usual_packets > 0 ? usual_packets : most_baseband_packets(l1);
  return {.start = start,
          .duration = duration,
          .packets = static_cast<std::size_t>(expected + kTablePackets),
          .lag = -fef,
          .emission_delay = emission_delay - ahead,
          .streamed = false,
          .frames_per_entry = mode.frames_per_superframe,
          .entry_point = index == 0,
          .first_packet = engine::frame_number(start, duration) * numbered,
          .numbered_packets = static_cast<std::size_t>(numbered)};
}

}  // namespace sfn::relay
