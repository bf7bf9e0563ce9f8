#include "firmware/core/dvbt2/l1.h"

#include <algorithm>

#include "firmware/core/dvbt2/capacity.h"

namespace sfn::dvbt2 {
namespace {

constexpr int kVersion131 = 2;
constexpr int kDataPlpType1 = 1;
constexpr int kTransportStream = 3;
constexpr std::size_t kPreSize = 21;

/// S2 field 1 (table 19a), which also hints at the guard interval.
constexpr std::array kFftOfS2{Fft::k2K,  Fft::k8K,  Fft::k4K, Fft::k1K,
                              Fft::k16K, Fft::k32K, Fft::k8K, Fft::k32K};

int s2_field(const Mode& mode) {
  if (mode.guard >= Guard::k1_128 && mode.fft == Fft::k8K) return 0b110;
  if (mode.guard >= Guard::k1_128 && mode.fft == Fft::k32K) return 0b111;
  return static_cast<int>(std::ranges::find(kFftOfS2, mode.fft) - kFftOfS2.begin());
}

ts::BitWriter pre(const Mode& mode) {
  ts::BitWriter out;
  out.put(8, 0);  // Transport streams only.
  out.put(1, mode.extended_carriers).put(3, mode.miso).put(3, s2_field(mode));
  out.put(1, 0).put(1, 0);  // Not mixed; no L1 repetition.
  out.put(3, mode.guard).put(4, 0).put(4, mode.l1_modulation);
  out.put(2, 0).put(2, 0);  // L1 at rate 1/2 in short FEC frames.
  out.put(18, l1_post_cells(mode)).put(18, l1_post_bits(mode)).put(4, mode.pilots).put(8, 0);
  out.put(16, mode.cell_id).put(16, mode.network_id).put(16, mode.system_id);
  out.put(8, mode.frames_per_superframe).put(12, mode.data_symbols);
  out.put(3, 0).put(1, 0);  // Not regenerated; no L1 extension.
  out.put(3, 1).put(3, 0);  // One RF channel, and this is it.
  out.put(4, kVersion131).put(1, 0).put(1, 0).ones(4);
  return out;
}

ts::BitWriter configurable(const Mode& mode) {
  ts::BitWriter out;
  out.put(15, 1).put(8, mode.plps.size()).put(4, 0).put(8, 0);  // One sub-slice; no aux streams.
  out.put(3, 0).put(32, mode.frequency.count);
  for (const auto& plp : mode.plps) {
    out.put(8, plp.id).put(3, kDataPlpType1).put(5, kTransportStream);
    out.put(1, 0).put(3, 0).put(8, 0);  // No TFS; present from frame 0.
    out.put(8, plp.group).put(3, plp.code_rate).put(3, plp.modulation).put(1, plp.rotation);
    out.put(2, plp.fec_frame).put(10, plp.blocks).put(8, 1);
    out.put(8, plp.time_interleaving_length).put(1, 0);
    out.put(2, 0).ones(11);  // No in-band signalling.
    // Static, but with no promise about padding, as real gateways send it.
    out.put(2, plp.high_efficiency ? 2 : 1).put(1, 1).put(1, 0);
  }
  out.put(2, 0).ones(30);
  return out;
}

ts::BitWriter dynamic(const Mode& mode, int frame_index, int change_counter) {
  ts::BitWriter out;
  out.put(8, frame_index).put(22, 0).put(22, 0).put(8, change_counter).put(3, 0).ones(8);
  for (std::size_t i = 0; i < mode.plps.size(); ++i) {
    out.put(8, mode.plps[i].id).put(22, first_cell(mode, i)).put(10, mode.plps[i].blocks).ones(8);
  }
  out.ones(8);
  return out;
}

struct PreExtras {
  bool mixed = false;
  int rf_channels = 0;
};

PreExtras parse_pre(ts::BitReader in, L1& l1) {
  Mode& mode = l1.mode;
  PreExtras extras;
  in.skip(8);
  mode.extended_carriers = in.get<bool>(1);
  const int s1 = in.get(3);
  const bool lite = s1 >= 0b011;
  mode.miso = s1 == 0b001 || s1 == 0b100;
  const auto s2 = in.get<std::size_t>(3);
  mode.fft = lite && s2 == 0b011 ? Fft::k16K : kFftOfS2.at(s2);
  extras.mixed = in.get<bool>(1);
  l1.needs_future = in.get<bool>(1);
  mode.guard = in.get<Guard>(3);
  in.skip(4);
  mode.l1_modulation = in.get<L1Modulation>(4);
  in.skip(2 + 2 + 18 + 18);
  mode.pilots = in.get<Pilots>(4);
  in.skip(8);
  mode.cell_id = in.get<std::uint16_t>(16);
  mode.network_id = in.get<std::uint16_t>(16);
  mode.system_id = in.get<std::uint16_t>(16);
  mode.frames_per_superframe = in.get(8);
  mode.data_symbols = in.get(12);
  in.skip(3 + 1);
  extras.rf_channels = in.get(3);
  in.skip(3);
  l1.version = in.get(4);
  l1.needs_future |= extras.rf_channels > 1;
  return extras;
}

bool parse_plp(ts::BitReader& in, L1& l1) {
  Plp plp{.id = in.get<PlpId>(8)};
  in.skip(3 + 5 + 1 + 3);
  L1::Schedule schedule{.first_frame = in.get(8)};
  plp.group = in.get(8);
  plp.code_rate = in.get<CodeRate>(3);
  plp.modulation = in.get<Modulation>(3);
  plp.rotation = in.get<bool>(1);
  plp.fec_frame = in.get<FecFrame>(2);
  plp.blocks = in.get(10);
  schedule.frame_interval = std::max(1, in.get(8));
  plp.time_interleaving_length = in.get(8);
  if (in.get<bool>(1)) schedule.frames_interleaved = std::max(1, plp.time_interleaving_length);
  l1.needs_future |= in.get<bool>(1);
  in.skip(1 + 11);
  plp.high_efficiency = in.get(2) != 1;
  in.skip(2);
  l1.mode.plps.push_back(plp);
  l1.schedules.push_back(schedule);
  return plp.code_rate <= CodeRate::k5_6 && plp.modulation <= Modulation::kQam256 &&
         plp.fec_frame <= FecFrame::kNormal;
}

bool parse_configurable(ts::BitReader in, PreExtras extras, L1& l1) {
  in.skip(15);
  const int plps = in.get(8);
  in.skip(4 + 8);
  for (int rf = 0; rf < extras.rf_channels; ++rf) {
    in.skip(3);
    l1.mode.frequency = Hertz{in.get<std::int64_t>(32)};
  }
  std::int64_t fef_length = 0;
  int fef_interval = 0;
  if (extras.mixed) {
    in.skip(4);
    fef_length = in.get(22);
    fef_interval = in.get(8);
  }
  for (int plp = 0; plp < plps; ++plp) {
    if (!parse_plp(in, l1)) return false;
  }
  if (l1.version >= kVersion131) fef_length += in.get<std::int64_t>(2) << 22;
  if (fef_interval > 0) {
    l1.fef_periods_per_superframe = fef_length * (l1.mode.frames_per_superframe / fef_interval);
  }
  return in.ok();
}

}  // namespace

ts::Bytes encode_l1(const Mode& mode, int frame_index, int change_counter) {
  ts::BitWriter out;
  out.put(8, frame_index).put(8, 0).append(pre(mode).bytes());
  for (const auto& block :
       {configurable(mode), dynamic(mode, frame_index, change_counter), ts::BitWriter{}}) {
    out.put(16, block.bits()).append(block.bytes());
  }
  return out.bytes();
}

std::optional<L1> parse_l1(ts::ByteView payload) {
  ts::BitReader in{payload};
  const auto block = [&] { return ts::BitReader{in.take((in.get<std::size_t>(16) + 7) / 8)}; };
  L1 l1;
  l1.frame_index = in.get(8);
  in.skip(8);
  const auto extras = parse_pre(ts::BitReader{in.take(kPreSize)}, l1);
  if (!parse_configurable(block(), extras, l1)) return {};
  auto changing = block();
  changing.skip(8 + 22 + 22);
  l1.change_counter = changing.get(8);
  changing.skip(3 + 8);
  for (auto& schedule : l1.schedules) {
    changing.skip(8 + 22);
    schedule.blocks_now = changing.get(10);
    changing.skip(8);
  }
  if (!in.ok() || !changing.ok() || l1.mode.guard > Guard::k19_256 ||
      l1.mode.pilots > Pilots::kPp8 || l1.mode.l1_modulation > L1Modulation::kQam64 ||
      l1.mode.frames_per_superframe == 0) {
    return {};
  }
  return l1;
}

}  // namespace sfn::dvbt2
