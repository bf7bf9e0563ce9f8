#pragma once

#include "firmware/config/plan_file.h"
#include "firmware/selftest/feed_builder.h"

// Plans that use every feature, and feeds to go with them.
namespace sfn::selftest {

/// A plan with the ids of every test, and `body` for the rest.
engine::Plan plan_of(const std::string& body);
/// One feed with services 101 to 103, and `system` after it.
engine::Plan simple_plan(const std::string& system = "dvbt {}", const std::string& in_feed = "");

inline std::string full_plan() {
  return R"(
    revision: 7
    frequency_hz: 474000000
    feed {
      name: "east" reference_pid: 0x1ff0
      service { id: 101 name: "Первый" channel: 1 priority: HIGH }
      service { id: 102 drop_language: "eng" channel: 2 }
      emm { ca_system_id: 0x0500 }
    }
    feed {
      name: "west" reference_pid: 0x1ff0
      service { id: 101 output_id: 201 keep_type: AUDIO hidden: true }
      service { id: 102 output_id: 202 priority: LOW provider: "東京" }
      remap { from: 0x100 to: 0x200 } remap { from: 0x101 to: 0x201 }
      remap { from: 0x102 to: 0x202 } remap { from: 0x103 to: 0x203 }
      remap { from: 0x110 to: 0x210 } remap { from: 0x111 to: 0x211 }
      remap { from: 0x112 to: 0x212 }
    }
    feed { name: "timing" reference_pid: 0x1ff0 }
    feed { name: "local" reference_pid: 0x1ff0 on_loss: CARRY_ON service { id: 103 } }
    network {
      id: 0x3001 name: "Ελληνικό"
      other_stream {
        transport_stream_id: 2 frequency_hz: 482000000
        dvbt { bandwidth_khz: 8000 fft: FFT_8K modulation: QAM64 code_rate: RATE_3_4
               guard_interval: GUARD_1_8 }
        service { id: 900 channel: 9 }
      }
    }
    transmitter { id: 11 time_offset_ns: -10000 frequency_offset_hz: -5 power_tenths_dbm: 600
                  cell_id: 7 }
    dvbt {
      mips { feed: "timing" pid: 0x1fe0 }
      mode { bandwidth_khz: 8000 fft: FFT_8K modulation: QPSK code_rate: RATE_1_2
             guard_interval: GUARD_1_4 }
    })";
}

/// `load` is roughly that of the output.
inline std::vector<Stream> full_feeds(int load, Ticks duration) {
  const FeedRecipe base{.duration = duration, .load = load * 3 / 4, .mips = false, .eit = true};
  FeedRecipe east = base;
  east.scrambled = true;
  east.edits = {add_audio(duration / 2, 1)};
  FeedRecipe west = base;
  west.seed = 2;
  west.start += 13ms;
  west.edits = {add_audio(duration / 3)};
  FeedRecipe local = base;
  local.seed = 3;
  local.start -= 7ms;
  const FeedRecipe timing{.duration = duration,
                          .services = 1,
                          .load = 1,
                          .moving_mips = true,
                          .mip_pid = ts::Pid{0x1FE0}};
  return {build(east), build(west), build(timing), build(local)};
}

/// About 2 Mbit/s in each PLP, and every kind of mode adaptation.
inline constexpr const char* kThreePlpPlan = R"(
    feed {
      name: "east" reference_pid: 0x1ff0
      service { id: 101 plp: 1 } service { id: 102 plp: 2 } service { id: 103 plp: 7 }
    }
    transmitter { id: 11 time_offset_ns: -10000 miso_group: 2 }
    dvbt2 {
      bandwidth_khz: 6000 fft: FFT_16K extended_carriers: true guard_interval: GUARD_1_16
      pilot_pattern: PP3 miso: true data_symbols: 44 frames_per_superframe: 3 t2_system_id: 1
      absolute_time {}
      plp { id: 1 modulation: QAM16 code_rate: RATE_3_5 blocks: 6 null_packet_deletion: true }
      plp { id: 2 modulation: QAM64 code_rate: RATE_2_3 fec_frame: FEC_SHORT blocks: 22
            input_mode: NORMAL_MODE null_packet_deletion: true }
      plp { id: 7 modulation: QPSK code_rate: RATE_3_4 blocks: 5 }
    })";

/// The same PLPs under stream rules 2, with all of a network's tables. Its feed needs `network`.
inline constexpr const char* kNetworkPlan = R"(
    stream_rules: 2 revision: 4 frequency_hz: 474000000 eit_other: EIT_ALL
    feed {
      name: "east" reference_pid: 0x1ff0
      service { id: 101 plp: 1 channel: 1 hd_simulcast_channel: 51 raw_descriptor: "730461622e63" }
      service { id: 102 plp: 2 output_id: 22 channel: 2 list_channel { list: 2 channel: 12 } }
      service { id: 103 plp: 7 hidden: true }
      keep { pid: 0x700 plp: 2 priority: HIGH } remap { from: 0x700 to: 0x770 }
      keep { pid: 0x710 plp: 7 replaces: NIT }
    }
    local_time { country: "SWE" offset_minutes: 60
                 change { time: "2026-02-22T00:00:20Z" offset_minutes: 120 } }
    local_time { country: "BRA" region: 3 offset_minutes: -210 }
    network {
      private_data_specifier: 0x29
      channel_list { id: 1 name: "North" country: "SWE" }
      channel_list { id: 2 name: "South" country: "SWE" }
      other_stream {
        transport_stream_id: 9 source { feed: "east" } raw_descriptor: "f00109"
        dvbt2 { t2_system_id: 2 bandwidth_khz: 8000 fft: FFT_32K guard_interval: GUARD_1_16
                cell { id: 5 frequency_hz: 506000000 } }
        service { id: 904 channel: 4 source { id: 104 } }
        service { id: 905 source { feed: "east" id: 500 transport_stream_id: 0x402
                                   original_network_id: 1 } }
        service { id: 906 type: 25 name: "Planned" }
      }
    }
    dvbt2 {
      bandwidth_khz: 6000 fft: FFT_16K extended_carriers: true guard_interval: GUARD_1_16
      pilot_pattern: PP3 miso: true data_symbols: 44 frames_per_superframe: 3 t2_system_id: 1
      cell { id: 1 frequency_hz: 482000000 subcell { id: 3 frequency_hz: 490000000 } }
      plp { id: 1 modulation: QAM16 code_rate: RATE_3_5 blocks: 6 null_packet_deletion: true
            raw_descriptor: "f00101" }
      plp { id: 2 modulation: QAM64 code_rate: RATE_2_3 fec_frame: FEC_SHORT blocks: 22
            input_mode: NORMAL_MODE null_packet_deletion: true }
      plp { id: 7 modulation: QPSK code_rate: RATE_3_4 blocks: 5 }
    })";

}  // namespace sfn::selftest
