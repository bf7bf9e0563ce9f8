#include "firmware/core/dvbt2/l1.h"

#include <algorithm>

#include "firmware/core/dvbt2/capacity.h"

namespace sfn::dvbt2 {
namespace {

constexpr int kVersion131 = 2;        // T2_VERSION (EN 302 755, table 28).
constexpr int kDataPlpType1 = 1;      // PLP_TYPE (table 30).
constexpr int kTransportStream = 3;   // PLP_PAYLOAD_TYPE (table 31).
constexpr std::size_t kPreSize = 21;  // L1PRE, which has no CRC (TS 102 773, table 2).

/// S2 field 1 (EN 302 755, 7.2.1, table 19a), which also hints at the guard interval.
constexpr std::array kFftOfS2{Fft::k2K,  Fft::k8K,  Fft::k4K, Fft::k1K,
                              Fft::k16K, Fft::k32K, Fft::k8K, Fft::k32K};

int s2_field(const Mode& mode) {
  if (mode.guard >= Guard::k1_128 && mode.fft == Fft::k8K) return 0b110;
  if (mode.guard >= Guard::k1_128 && mode.fft == Fft::k32K) return 0b111;
  return static_cast<int>(std::ranges::find(kFftOfS2, mode.fft) - kFftOfS2.begin());
}

/// EN 302 755, 7.2.2, figure 25. Here and in L1-post, ones() fills the reserved fields that
/// 7.2.3.7 gives to bias balancing.
ts::BitWriter pre(const Mode& mode) {
  ts::BitWriter out;
  out.put(8, 0);  // Transport streams only.
  out.put(1, mode.extended_carriers).put(3, mode.miso).put(3, s2_field(mode));  // BWT_EXT, S1, S2.
  out.put(1, 0).put(1, 0);                                      // Not mixed; no L1 repetition.
  out.put(3, mode.guard).put(4, 0).put(4, mode.l1_modulation);  // The 0 is PAPR (table 23b).
  out.put(2, 0).put(2, 0);  // L1 at rate 1/2 in short FEC frames.
  // L1_POST_SIZE, L1_POST_INFO_SIZE, PILOT_PATTERN, TX_ID_AVAILABILITY.
  out.put(18, l1_post_cells(mode)).put(18, l1_post_bits(mode)).put(4, mode.pilots).put(8, 0);
  out.put(16, mode.cell_id).put(16, mode.network_id).put(16, mode.system_id);
  out.put(8, mode.frames_per_superframe).put(12, mode.data_symbols);
  out.put(3, 0).put(1, 0);  // Not regenerated; no L1 extension.
  out.put(3, 1).put(3, 0);  // One RF channel, and this is it.
  // The zeros are L1_POST_SCRAMBLED and T2_BASE_LITE.
  out.put(4, kVersion131).put(1, 0).put(1, 0).ones(4);
  return out;
}

/// EN 302 755, 7.2.3.1, figure 27.
ts::BitWriter configurable(const Mode& mode) {
  ts::BitWriter out;
  out.put(15, 1).put(8, mode.plps.size()).put(4, 0).put(8, 0);  // One sub-slice; no aux streams.
  out.put(3, 0).put(32, mode.frequency.count);                  // RF_IDX, FREQUENCY.
  for (const auto& plp : mode.plps) {
    out.put(8, plp.id).put(3, kDataPlpType1).put(5, kTransportStream);
    out.put(1, 0).put(3, 0).put(8, 0);  // No TFS; present from frame 0.
    out.put(8, plp.group).put(3, plp.code_rate).put(3, plp.modulation).put(1, plp.rotation);
    out.put(2, plp.fec_frame).put(10, plp.blocks).put(8, 1);  // The 1 is FRAME_INTERVAL.
    out.put(8, plp.time_interleaving_length).put(1, 0);       // The 0 is TIME_IL_TYPE.
    out.put(1, plp.in_band).put(1, 0).ones(11);               // IN_BAND_A_FLAG, IN_BAND_B_FLAG.
    // PLP_MODE (table 35), STATIC_FLAG, STATIC_PADDING_FLAG.
    // Static, but with no promise about padding, as real gateways send it.
    out.put(2, plp.high_efficiency ? 2 : 1).put(1, 1).put(1, 0);
  }
  out.put(2, 0).ones(30);  // FEF_LENGTH_MSB, RESERVED_2.
  return out;
}

/// EN 302 755, 7.2.3.2, figure 28.
ts::BitWriter dynamic(const Mode& mode, int frame_index, int change_counter) {
  ts::BitWriter out;
  // The zeros are SUB_SLICE_INTERVAL, TYPE_2_START and START_RF_IDX.
  out.put(8, frame_index).put(22, 0).put(22, 0).put(8, change_counter).put(3, 0).ones(8);
  for (std::size_t i = 0; i < mode.plps.size(); ++i) {
    // PLP_ID, PLP_START, PLP_NUM_BLOCKS, RESERVED_2.
    out.put(8, mode.plps[i].id).put(22, first_cell(mode, i)).put(10, mode.plps[i].blocks).ones(8);
  }
  out.ones(8);
  return out;
}

struct PreExtras {
  bool mixed = false;
  int rf_channels = 0;
  int post_cells = 0;
};

/// EN 302 755, 7.2.2, figure 25; S1 and S2 are in tables 18 to 20.
PreExtras parse_pre(ts::BitReader in, L1& l1) {
  Mode& mode = l1.mode;
  PreExtras extras;
  in.skip(8);  // TYPE.
  mode.extended_carriers = in.get<bool>(1);
  const int s1 = in.get(3);
  const bool lite = s1 >= 0b011;
  mode.miso = s1 == 0b001 || s1 == 0b100;
  const auto s2 = in.get<std::size_t>(3);
  mode.fft = lite && s2 == 0b011 ? Fft::k16K : kFftOfS2.at(s2);
  extras.mixed = in.get<bool>(1);
  l1.needs_future = in.get<bool>(1);  // L1_REPETITION_FLAG.
  mode.guard = in.get<Guard>(3);
  const bool reserves_tones = in.get(4) > 1;  // PAPR (table 23).
  mode.l1_modulation = in.get<L1Modulation>(4);
  in.skip(2 + 2);  // L1_COD, L1_FEC_TYPE.
  extras.post_cells = in.get(18);
  in.skip(18);  // L1_POST_INFO_SIZE.
  mode.pilots = in.get<Pilots>(4);
  in.skip(8);  // TX_ID_AVAILABILITY.
  mode.cell_id = in.get<std::uint16_t>(16);
  mode.network_id = in.get<std::uint16_t>(16);
  mode.system_id = in.get<std::uint16_t>(16);
  mode.frames_per_superframe = in.get(8);
  mode.data_symbols = in.get(12);
  in.skip(3 + 1);  // REGEN_FLAG, L1_POST_EXTENSION.
  extras.rf_channels = in.get(3);
  in.skip(3);  // CURRENT_RF_IDX.
  l1.version = in.get(4);
  l1.needs_future |= extras.rf_channels > 1;
  l1.plain = !lite && !extras.mixed && !reserves_tones && extras.rf_channels == 1;
  return extras;
}

/// One turn of the PLP loop of EN 302 755, 7.2.3.1, figure 27.
bool parse_plp(ts::BitReader& in, L1& l1) {
  Plp plp{.id = in.get<PlpId>(8)};
  l1.plain &= in.get(3) == kDataPlpType1;
  L1::Schedule schedule{.transport_stream = in.get(5) == kTransportStream};
  in.skip(1 + 3);  // FF_FLAG, FIRST_RF_IDX.
  schedule.first_frame = in.get(8);
  plp.group = in.get(8);
  plp.code_rate = in.get<CodeRate>(3);
  plp.modulation = in.get<Modulation>(3);
  plp.rotation = in.get<bool>(1);
  plp.fec_frame = in.get<FecFrame>(2);
  plp.blocks = in.get(10);
  schedule.frame_interval = std::max(1, in.get(8));
  plp.time_interleaving_length = in.get(8);
  // TIME_IL_TYPE 1 makes the length a count of T2 frames.
  if (in.get<bool>(1)) schedule.frames_interleaved = std::max(1, plp.time_interleaving_length);
  plp.in_band = in.get<bool>(1);
  l1.needs_future |= plp.in_band;
  // Before version 1.2.1, IN_BAND_B_FLAG was a reserved bit.
  schedule.in_band_b = in.get<bool>(1) && l1.version > 0;
  in.skip(11);                           // RESERVED_1.
  plp.high_efficiency = in.get(2) != 1;  // PLP_MODE (table 35).
  in.skip(2);                            // STATIC_FLAG, STATIC_PADDING_FLAG.
  l1.mode.plps.push_back(plp);
  l1.schedules.push_back(schedule);
  return plp.code_rate <= CodeRate::k5_6 && plp.modulation <= Modulation::kQam256 &&
         plp.fec_frame <= FecFrame::kNormal;
}

/// EN 302 755, 7.2.3.1, figure 27.
bool parse_configurable(ts::BitReader in, PreExtras extras, L1& l1) {
  in.skip(15);  // SUB_SLICES_PER_FRAME.
  const int plps = in.get(8);
  in.skip(4 + 8);  // NUM_AUX, AUX_CONFIG_RFU.
  for (int rf = 0; rf < extras.rf_channels; ++rf) {
    in.skip(3);  // RF_IDX.
    l1.mode.frequency = Hertz{in.get<std::int64_t>(32)};
  }
  if (extras.mixed) {
    in.skip(4);  // FEF_TYPE.
    l1.fef_periods = in.get(22);
    l1.fef_interval = in.get(8);
  }
  for (int plp = 0; plp < plps; ++plp) {
    if (!parse_plp(in, l1)) return false;
  }
  if (l1.version >= kVersion131)
    l1.fef_periods += in.get<std::int64_t>(2) << 22;  // FEF_LENGTH_MSB.
  return in.ok();
}

}  // namespace

// TS 102 773, 5.2.4, figure 7 and table 2: frame_idx, freq_source and rfu, L1PRE; then L1CONF,
// L1DYN_CURR and an empty L1EXT, each after its length in bits.
ts::Bytes encode_l1(const Mode& mode, int frame_index, int change_counter) {
  ts::BitWriter out;
  out.put(8, frame_index).put(8, 0).append(pre(mode).bytes());
  for (const auto& block :
       {configurable(mode), dynamic(mode, frame_index, change_counter), ts::BitWriter{}}) {
    out.put(16, block.bits()).append(block.bytes());
  }
  return out.bytes();
}

// TS 102 773, 5.2.5, figure 8 and table 3: frame_idx, rfu, and two empty blocks of dynamic L1.
ts::Bytes encode_l1_future(const Mode& mode, int frame_index, int change_counter) {
  const auto count = std::ranges::count_if(mode.plps, &Plp::in_band);
  if (count == 0) return {};
  ts::BitWriter out;
  out.put(8, frame_index).put(8, 0).put(16, 0).put(16, 0).put(8, count);
  for (std::size_t i = 0; i < mode.plps.size(); ++i) {
    if (!mode.plps[i].in_band) continue;
    // EN 302 755, 5.2.3.1, table 4.
    ts::BitWriter block;
    block.put(2, 0).put(8, change_counter).put(8, 0);  // Type A; RESERVED_1.
    block.put(22, 0).put(3, 0);                        // SUB_SLICE_INTERVAL, START_RF_IDX.
    block.put(22, first_cell(mode, i)).put(8, 0).put(10, mode.plps[i].blocks);
    block.put(8, 0).put(22, 0);  // No other PLP; TYPE_2_START.
    out.put(8, mode.plps[i].id).put(16, block.bits()).append(block.bytes());
  }
  return out.bytes();
}

// TS 102 773, 5.2.5, figure 8 and table 3; EN 302 755, 5.2.3.1, table 4.
std::vector<InBand> parse_l1_future(ts::ByteView payload) {
  ts::BitReader in{payload};
  in.skip(8 + 8);
  for (int block = 0; block < 2; ++block) in.take((in.get<std::size_t>(16) + 7) / 8);
  std::vector<InBand> found;
  for (int left = in.get(8); left > 0; --left) {
    InBand own{.plp = in.get<PlpId>(8), .bits = in.get(16)};
    ts::BitReader block{in.take(static_cast<std::size_t>(own.bits + 7) / 8)};
    const bool type_a = block.get(2) == 0;
    block.skip(8 + 8 + 22 + 3);
    own.first_cell = block.get(22);
    block.skip(8);
    own.blocks = block.get(10);
    if (type_a && block.ok()) found.push_back(own);
  }
  return found;
}

// TS 102 773, 5.2.4, figure 7 and table 2.
std::optional<L1> parse_l1(ts::ByteView payload) {
  ts::BitReader in{payload};
  const auto block = [&] { return ts::BitReader{in.take((in.get<std::size_t>(16) + 7) / 8)}; };
  L1 l1;
  l1.frame_index = in.get(8);
  in.skip(8);  // freq_source, rfu.
  const auto extras = parse_pre(ts::BitReader{in.take(kPreSize)}, l1);
  if (!parse_configurable(block(), extras, l1)) return {};
  // EN 302 755, 7.2.3.2, figure 28.
  auto changing = block();
  changing.skip(8 + 22 + 22);  // FRAME_IDX, SUB_SLICE_INTERVAL, TYPE_2_START.
  l1.change_counter = changing.get(8);
  changing.skip(3 + 8);  // START_RF_IDX, RESERVED_1.
  for (auto& schedule : l1.schedules) {
    changing.skip(8);  // PLP_ID.
    schedule.first_cell = changing.get(22);
    schedule.blocks_now = changing.get(10);
    changing.skip(8);  // RESERVED_2.
  }
  if (!in.ok() || !changing.ok() || l1.mode.guard > Guard::k19_256 ||
      l1.mode.pilots > Pilots::kPp8 || l1.mode.l1_modulation > L1Modulation::kQam64 ||
      l1.mode.frames_per_superframe == 0) {
    return {};
  }
  l1.plain &= extras.post_cells == l1_post_cells(l1.mode) &&
              std::ranges::count(allowed_pilots(l1.mode), l1.mode.pilots) > 0;
  return l1;
}

}  // namespace sfn::dvbt2
