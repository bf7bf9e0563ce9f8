// For each check of `sfntool verify`, a stream that fails it.
#include <gmock/gmock.h>

#include "firmware/checks/findings.h"
#include "firmware/core/ts/crc.h"
#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

using Spoil = std::function<void(Stream&)>;

ts::Packet& nth(Stream& stream, ts::Pid pid, int count) {
  return *std::ranges::find_if(
      stream, [&](const ts::Packet& packet) { return packet.pid() == pid && count-- == 0; });
}

/// Edits the packets of a PID from `from` to `to` percent of the stream.
Spoil each(ts::Pid pid, int from, int to, const std::function<void(ts::Packet&)>& edit) {
  return [=](Stream& stream) {
    for (auto i = std::ssize(stream) * from / 100; i < std::ssize(stream) * to / 100; ++i) {
      if (ts::Packet& packet = stream[static_cast<std::size_t>(i)]; packet.pid() == pid)
        edit(packet);
    }
  };
}

Spoil silence(ts::Pid pid, int from, int to) {
  return each(pid, from, to, [](ts::Packet& packet) { packet = ts::null_packet(); });
}

Spoil edit_mip(const std::function<void(dvbt::Mip&)>& edit) {
  return [=](Stream& stream) {
    ts::Packet& packet = nth(stream, ts::Pid::kMip, 5);
    auto mip = must(dvbt::parse_mip(packet));
    edit(mip);
    packet = dvbt::encode(mip);
  };
}

Spoil shift_pcrs(int from, int to, Ticks shift) {
  return each(pid_of(1, 1), from, to, [=](ts::Packet& packet) { ts::restamp(packet, shift); });
}

void slow_all_pcrs(Stream& stream) {
  for (std::size_t i = 0; i < stream.size(); ++i)
    ts::restamp(stream[i], Ticks{static_cast<std::int64_t>(i) * 10});
}

/// A TOT at each end of the stream, over 30 s apart.
void add_rare_tot(Stream& stream) {
  const auto tot = ts::with_crc(from_hex("73 700b e000 120000 f000"));
  Stream packets;
  ts::packetize(tot, ts::Pid::kTdt, packets);
  for (const int count : {0, 32}) {
    ts::Packet& packet = nth(stream, ts::Pid::kTdt, count);
    packets[0].set_counter(packet.counter());
    packet = packets[0];
  }
}

std::map<std::string, Spoil> transport_faults() {
  const auto video = pid_of(1, 1);
  return {
      {"TS_sync_loss", [](Stream& s) { s[900].bytes[0] = s[901].bytes[0] = 0; }},
      {"Sync_byte_error", [](Stream& s) { s[900].bytes[0] = 0x46; }},
      {"PAT_error_2", silence(ts::Pid::kPat, 40, 42)},
      {"Continuity_count_error",
       [=](Stream& s) { std::swap(nth(s, pid_of(1, 2), 50), nth(s, pid_of(1, 2), 51)); }},
      {"PMT_error_2", silence(pid_of(2), 40, 42)},
      {"PID_error", silence(pid_of(1, 2), 40, 60)},
      {"Transport_error", [](Stream& s) { s[900].set_errored(); }},
      {"CRC_error", [](Stream& s) { nth(s, ts::Pid::kSdt, 3).bytes[30] ^= 1U; }},
      {"PCR_repetition_error",
       each(video, 40, 41, [](ts::Packet& p) { p.bytes[5] = p.pcr() ? 0 : p.bytes[5]; })},
      {"PCR_discontinuity_indicator_error", shift_pcrs(50, 100, 3s)},
      {"PCR_accuracy_error",
       [=](Stream& s) {
         ts::restamp(*std::find_if(s.begin() + 9000, s.end(),
                                   [&](const auto& p) { return p.pid() == video && p.pcr(); }),
                     Ticks{20});
       }},
      {"PTS_error", each(video, 40, 43, [](ts::Packet& p) { p.bytes[1] &= 0xBFU; })},
      {"CAT_error", silence(ts::Pid::kCat, 0, 100)},
      {"NIT_actual_error", silence(ts::Pid::kNit, 20, 60)},
      {"SI_repetition_error", add_rare_tot},
      {"SDT_actual_error", silence(ts::Pid::kSdt, 40, 46)},
      {"EIT_actual_error", silence(ts::Pid::kEit, 40, 48)},
      {"TDT_error", silence(ts::Pid::kTdt, 0, 100)},
      {"MIP_timing_error", edit_mip([](dvbt::Mip& mip) { mip.sts += 1us; })},
      {"MIP_structure_error",
       edit_mip([](dvbt::Mip& mip) { mip.addressing = from_hex("0001 04 0005 0000"); })},
      {"MIP_presence_error", [](Stream& s) { nth(s, ts::Pid::kMip, 5) = ts::null_packet(); }},
      {"MIP_pointer_error",
       [](Stream& s) {
         s.insert(s.begin() + 9000, ts::null_packet());
         s.erase(s.begin() + 8000, s.begin() + 8002);
       }},
      {"MIP_periodicity_error",
       [](Stream& s) {
         edit_mip([](dvbt::Mip& mip) { mip.pointer = 1; })(s);
         ts::Packet* mip = &nth(s, ts::Pid::kMip, 5);
         std::swap(*mip, *(mip - 1));
       }},
      {"MIP_ts_rate_error",
       [](Stream& s) {
         for (int i = 0; i < 3; ++i) slow_all_pcrs(s);
       }},
  };
}

TEST(Verify, EachTransportAndMipCheckHasAStreamThatFailsIt) {
  const Stream sound =
      run_site(simple_plan(), build({.duration = 36s, .load = 30, .eit = true, .scrambled = true}))
          .stream();
  ASSERT_THAT(failed_checks(sound), testing::IsEmpty());
  const auto faults = transport_faults();
  for (auto check = 0; check <= static_cast<int>(analysis::Check::kMipRate); ++check) {
    const std::string name{analysis::name_of(static_cast<analysis::Check>(check)).name};
    Stream spoilt = sound;
    faults.at(name)(spoilt);
    EXPECT_THAT(failed_checks(spoilt), testing::Contains(name));
  }
}

std::set<std::string> failed_mip_checks(const Stream& stream) {
  auto names = failed_checks(stream);
  std::erase_if(names, [](const auto& name) { return !name.starts_with("MIP_"); });
  return names;
}

TEST(Verify, JudgesTheMipsOfACarrierByTime) {
  using testing::ElementsAre;
  const BitRate rate{8'000'000};
  const dvbt::Mode other{.constellation = kSlowMode.constellation,
                         .code_rate = kSlowMode.code_rate,
                         .guard = dvbt::Guard::k1_32};
  const Stream carrier = build({.carrier = rate});
  EXPECT_THAT(failed_mip_checks(carrier), testing::IsEmpty());
  EXPECT_THAT(failed_mip_checks(build({.carrier = rate, .moving_mips = true})), testing::IsEmpty());
  EXPECT_THAT(failed_mip_checks(build({.carrier = rate, .mode_change = {{6, other}}})),
              testing::IsEmpty());

  const auto after = [&](const Spoil& spoil) {
    Stream spoilt = carrier;
    spoil(spoilt);
    return failed_mip_checks(spoilt);
  };
  EXPECT_THAT(after(edit_mip([](dvbt::Mip& mip) { mip.sts += 1us; })),
              ElementsAre("MIP_timing_error"));
  EXPECT_THAT(after([](Stream& s) { nth(s, ts::Pid::kMip, 5) = ts::null_packet(); }),
              ElementsAre("MIP_presence_error"));
  EXPECT_THAT(after(silence(ts::Pid::kMip, 50, 100)), ElementsAre("MIP_presence_error"));
  // With no reference it is no feed, but DVB-T at a wrong rate.
  EXPECT_THAT(after(silence(kReferencePid, 0, 100)), testing::Contains("MIP_presence_error"));
}

/// T2-MI packets, to be edited and then wrapped again with fresh counts and CRCs.
struct T2miPackets {
  std::vector<ts::Bytes> all;

  std::vector<ts::Bytes>::iterator nth(dvbt2::PacketType type, int count) {
    return std::ranges::find_if(
        all, [&](const ts::Bytes& one) { return one[0] == ts::number(type) && count-- == 0; });
  }

  void edit_timestamps(int from, int to, const std::function<void(dvbt2::Timestamp&)>& edit) {
    for (int count = from; count < to; ++count) {
      const auto packet = nth(dvbt2::PacketType::kTimestamp, count);
      auto timestamp = must(dvbt2::parse_timestamp(dvbt2::T2miPacket{*packet}.payload()));
      edit(timestamp);
      std::ranges::copy(dvbt2::encode(timestamp), packet->begin() + 6);
    }
  }

  void edit_mode(const std::function<void(dvbt2::Mode&)>& edit) {
    const auto packet = nth(dvbt2::PacketType::kL1Current, 4);
    auto l1 = must(dvbt2::parse_l1(dvbt2::T2miPacket{*packet}.payload()));
    edit(l1.mode);
    std::ranges::copy(dvbt2::encode_l1(l1.mode, l1.frame_index), packet->begin() + 6);
  }

  /// Puts a T2-MIP in place of the first packet of a T2 frame.
  void add_t2mip(int frame, std::int64_t seconds_later, std::string_view addressing,
                 bool sound = true) {
    auto timestamp = must(dvbt2::parse_timestamp(
        dvbt2::T2miPacket{*nth(dvbt2::PacketType::kTimestamp, frame)}.payload()));
    timestamp.seconds_since_2000 += seconds_later;
    ts::BitWriter section;
    section.counted(8, dvbt2::encode(timestamp))
        .put(8, 0)
        .counted(8, from_hex(addressing))
        .put(32, 0);
    auto bytes =
        ts::BitWriter{}.append(from_hex("47 6015 10 02")).counted(8, section.bytes()).bytes();
    ts::seal(bytes);
    bytes.back() ^= sound ? 0U : 1U;
    ts::Bytes& baseband = *nth(dvbt2::PacketType::kBaseband, frame * 20);
    std::copy(bytes.begin() + 1, bytes.end(), baseband.begin() + 19 + ts::load16(baseband, 16) / 8);
  }

  Stream wrap() const {
    ts::Bytes bytes;
    std::vector<std::size_t> sizes;
    for (auto packet : all) {
      dvbt2::close_packet(packet, dvbt2::PacketType{packet[0]}, std::ssize(sizes), packet[2] >> 4U);
      sizes.push_back(packet.size());
      bytes.insert(bytes.end(), packet.begin(), packet.end());
    }
    Stream stream;
    for (const auto& piece : dvbt2::cut_into_pieces(sizes)) {
      ts::Packet packet{};
      dvbt2::pipe(piece, ts::ByteView{bytes}.subspan(piece.offset), ts::Pid{0x1000},
                  static_cast<unsigned>(stream.size()), packet);
      stream.push_back(packet);
    }
    return stream;
  }
};

std::map<std::string, std::function<void(T2miPackets&)>> t2mi_faults() {
  using dvbt2::PacketType;
  return {
      {"T2MI_packet_type_error_1", [](auto& p) { p.all.erase(p.nth(PacketType::kTimestamp, 4)); }},
      {"T2MI_packet_type_error_2", [](auto& p) { (*p.nth(PacketType::kBaseband, 85))[6] = 9; }},
      {"T2MI_payload_error", [](auto& p) { (*p.nth(PacketType::kBaseband, 85))[7] = 55; }},
      {"T2MI_plp_num_blocks_error", [](auto& p) { p.all.erase(p.nth(PacketType::kBaseband, 85)); }},
      {"T2MI_transmission_order_error",
       [](auto& p) {
         std::iter_swap(p.nth(PacketType::kTimestamp, 4), p.nth(PacketType::kL1Current, 4));
       }},
      {"T2MI_DVB-T2_Timestamp_error",
       [](auto& p) { p.edit_timestamps(5, 6, [](auto& t) { ++t.subseconds; }); }},
      {"T2MI_DVB-T2_Timestamp_discontinuity",
       [](auto& p) { p.edit_timestamps(4, 6, [](auto& t) { ++t.subseconds; }); }},
      {"T2MI_T2_frame_length_error",
       [](auto& p) { p.edit_mode([](auto& mode) { mode.data_symbols = 100; }); }},
      {"T2MI_MIP_timestamp_error", [](auto& p) { p.add_t2mip(4, -1, ""); }},
      {"T2MI_MIP_individual_addressing_error",
       [](auto& p) { p.add_t2mip(4, 0, "0009 04 0004 0000"); }},
      {"T2MI_MIP_continuity_error", [](auto& p) { p.add_t2mip(4, 0, ""); }},
      {"T2MI_MIP_CRC_error", [](auto& p) { p.add_t2mip(4, 0, "", false); }},
      {"T2MI_bandwidth_consistency_error",
       [](auto& p) { p.edit_mode([](auto& mode) { mode.data_symbols = 11; }); }},
      {"T2MI_DVB-T2_Timestamp_leap_second_error",
       [](auto& p) { p.edit_timestamps(4, 6, [](auto& t) { t.utco = 2; }); }},
      {"Baseband_frame_error", [](auto& p) { (*p.nth(PacketType::kBaseband, 85))[17] ^= 8U; }},
  };
}

TEST(Verify, EachT2miCheckHasAStreamThatFailsIt) {
  const auto plan = simple_plan(
      "transmitter { id: 1 cell_id: 1 } " +
      dvbt2_block("absolute_time {} plp { modulation: QAM16 code_rate: RATE_3_5 blocks: 20 }"));
  const Stream sound = run_site(plan, build({.duration = 4s, .mips = false})).stream();
  ASSERT_THAT(failed_checks(sound), testing::IsEmpty());
  T2miPackets packets;
  for_each_t2mi(sound, ts::Pid{0x1000}, [&](const dvbt2::T2miItem& item) {
    packets.all.emplace_back(item.packet.bytes.begin(), item.packet.bytes.end());
  });
  ASSERT_THAT(failed_checks(packets.wrap()), testing::ElementsAre("PAT_error_2"));

  const auto faults = t2mi_faults();
  for (const auto& [name, spoil] : faults) {
    T2miPackets spoilt = packets;
    spoil(spoilt);
    EXPECT_THAT(failed_checks(spoilt.wrap()), testing::Contains(name));
  }
  Stream flipped = sound;
  flipped[2000].bytes[100] ^= 1U;
  EXPECT_THAT(failed_checks(flipped),
              testing::IsSupersetOf({"T2MI_CRC_error", "T2MI_packet_count_error"}));
  EXPECT_EQ(std::ssize(faults) + 2, 1 + static_cast<int>(analysis::Check::kBaseband) -
                                        static_cast<int>(analysis::Check::kT2miMandatory));
}

}  // namespace
}  // namespace sfn::test
