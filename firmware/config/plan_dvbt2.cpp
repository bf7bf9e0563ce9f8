#include <fmt/core.h>

#include "firmware/config/plan_system.h"
#include "firmware/core/dvbt2/rules.h"
#include "firmware/core/time/calendar.h"
#include "firmware/proto/plan.pb.h"

namespace sfn::config {
namespace {

constexpr int kUtcoSince2017 = 5;

dvbt2::Plp read_plp(const Node& node, bool one_of_several, const engine::Plan& plan) {
  using dvbt2::CodeRate, dvbt2::FecFrame, dvbt2::Modulation;
  dvbt2::Plp plp{
      .id = node.number<dvbt2::PlpId>("id", {0, 255}, 0),
      .group = node.number("group_id", {0, 255}, 1),
      .modulation = node.choice<Modulation>("modulation", {{proto::QPSK, Modulation::kQpsk},
                                                           {proto::QAM16, Modulation::kQam16},
                                                           {proto::QAM64, Modulation::kQam64},
                                                           {proto::QAM256, Modulation::kQam256}}),
      .rotation = node.flag("rotation"),
      .code_rate = node.choice<CodeRate>("code_rate", {{proto::RATE_1_2, CodeRate::k1_2},
                                                       {proto::RATE_3_5, CodeRate::k3_5},
                                                       {proto::RATE_2_3, CodeRate::k2_3},
                                                       {proto::RATE_3_4, CodeRate::k3_4},
                                                       {proto::RATE_4_5, CodeRate::k4_5},
                                                       {proto::RATE_5_6, CodeRate::k5_6}}),
      .fec_frame = node.choice<FecFrame>(
          "fec_frame",
          {{proto::Plp::FEC_SHORT, FecFrame::kShort}, {proto::Plp::FEC_NORMAL, FecFrame::kNormal}},
          proto::Plp::FEC_NORMAL),
      .blocks = node.number("blocks", {0, 1'000'000}),
      .high_efficiency = node.choice<bool>(
          "input_mode", {{proto::Plp::NORMAL_MODE, false}, {proto::Plp::HIGH_EFFICIENCY, true}},
          proto::Plp::HIGH_EFFICIENCY),
      .null_packet_deletion = node.flag("null_packet_deletion")};
  plp.issy = node.has("issy") ? node.flag("issy") : one_of_several || plp.null_packet_deletion;
  plp.time_interleaving_length =
      node.number("time_interleaving_length", {0, 255}, dvbt2::shortest_interleaving(plp));
  if (plan.follows(engine::StreamRules::kSecond)) {
    plp.in_band = one_of_several;
    plp.waits_for_deletion = plp.null_packet_deletion;
  }
  return plp;
}

dvbt2::Mode read_dvbt2_mode(const Node& node, const engine::Plan& plan) {
  using dvbt2::L1Modulation, dvbt2::Pilots;
  const dvbt2::Mode signal = read_dvbt2_signal(node);
  return {.bandwidth = signal.bandwidth,
          .fft = signal.fft,
          .extended_carriers = node.flag("extended_carriers"),
          .guard = signal.guard,
          .pilots = node.choice<Pilots>("pilot_pattern", {{proto::Dvbt2::PP1, Pilots::kPp1},
                                                          {proto::Dvbt2::PP2, Pilots::kPp2},
                                                          {proto::Dvbt2::PP3, Pilots::kPp3},
                                                          {proto::Dvbt2::PP4, Pilots::kPp4},
                                                          {proto::Dvbt2::PP5, Pilots::kPp5},
                                                          {proto::Dvbt2::PP6, Pilots::kPp6},
                                                          {proto::Dvbt2::PP7, Pilots::kPp7},
                                                          {proto::Dvbt2::PP8, Pilots::kPp8}}),
          .miso = signal.miso,
          .data_symbols = node.number("data_symbols", {0, 1'000'000}),
          .frames_per_superframe = node.number("frames_per_superframe", {2, 255}, 2),
          .l1_modulation = node.choice<L1Modulation>("l1_modulation",
                                                     {{proto::BPSK, L1Modulation::kBpsk},
                                                      {proto::QPSK, L1Modulation::kQpsk},
                                                      {proto::QAM16, L1Modulation::kQam16},
                                                      {proto::QAM64, L1Modulation::kQam64}},
                                                     proto::QPSK),
          .network_id =
              node.number<std::uint16_t>("network_id", kSixteenBits, ts::number(plan.nit.network)),
          .system_id = node.number<std::uint16_t>("t2_system_id", kSixteenBits),
          .cell_id = node.number<std::uint16_t>("cell_id", kSixteenBits, 0),
          .frequency = plan.frequency};
}

dvbt2::Transport read_transport(const Node& node, ts::StreamId stream, const engine::Plan& plan) {
  const bool absolute = node.has("absolute_time");
  dvbt2::Transport transport{
      .stream = stream,
      .pid = node.number<ts::Pid>("t2mi_pid", {0x0022, kFreePids.most}, 0x1000),
      .emission_delay =
          node.number("emission_delay_us", {0, absolute ? 5'000'000 : 999'999}, 900'000) * 1us};
  if (absolute) {
    const Node time = node.child("absolute_time");
    transport.utco = time.number("utco", {0, 8191}, kUtcoSince2017);
    transport.epoch_seconds = (plan.epoch.date() - dvbt2::kTimestampEpoch) / 1s +
                              time.number("headend_utco", {0, 8191}, transport.utco);
  }
  if (node.has("papr") || plan.follows(engine::StreamRules::kSecond)) {
    const Node papr = node.child("papr");
    const ts::PeakReduction none;
    transport.peak_reduction = {
        papr.number("tr_clipping_threshold", {0, 0xFFF}, none.tone_clipping_threshold),
        papr.number("l1_ace_max_correction", kSixteenBits, none.l1_most_correction)};
  }
  return transport;
}

/// Where the plan gives no length of time interleaving, takes the least that receivers can follow.
void choose_interleaving(std::span<const Node> plps, dvbt2::Mode& mode, PlanFile& file) {
  for (std::size_t index = 0; index < plps.size(); ++index) {
    if (plps[index].has("time_interleaving_length")) continue;
    int& length = mode.plps[index].time_interleaving_length;
    const int shortest = length;
    length = dvbt2::safe_interleaving(mode, index, shortest).value_or(shortest);
    if (length <= 2 * shortest) continue;
    file.warnings.push_back(fmt::format(
        "{}: receivers need PLP {} cut into {} TI blocks, which leaves little time interleaving; "
        "try a number of blocks that is a multiple of {} or {}",
        file.name, ts::number(mode.plps[index].id), length, shortest, shortest + 1));
  }
}

void judge(const Node& node, std::span<const Node> plps, engine::Dvbt2Plan& t2, PlanFile& file) {
  auto objection = dvbt2::find_objection(t2.mode);
  if (!objection && file.plan.follows(engine::StreamRules::kSecond)) {
    choose_interleaving(plps, t2.mode, file);
    objection = dvbt2::object_to_dummy_cells(t2.mode);
    if (!objection) objection = dvbt2::object_to_buffers(t2.mode);
  }
  if (objection) {
    const Node& faulty_node = objection->plp ? plps[*objection->plp] : node;
    faulty_node.complain(objection->field.c_str(), objection->reason);
    return;
  }
  const BitRate rate = dvbt2::Gateway{t2.mode, t2.transport, file.plan.transmitters}.rate();
  if (rate > dvbt2::kHighestT2miRate) {
    node.complain("data_symbols",
                  fmt::format("T2-MI would run at {}, over its limit of 72 Mbit/s; use longer "
                              "frames or address fewer transmitters",
                              sfn::to_string(rate)));
  }
  for (const auto& tx : file.plan.transmitters) {
    if (tx.cell_id.value_or(t2.mode.cell_id) == t2.mode.cell_id) continue;
    file.warnings.push_back(fmt::format(
        "{}: transmitter {} has its own cell_id, so its L1 differs and it cannot share an SFN with "
        "the others (TS 102 773, 5.3)",
        file.name, tx.id));
    break;
  }
  if (const auto dummies = dvbt2::object_to_dummy_cells(t2.mode)) {
    file.warnings.push_back(fmt::format("{}: {}", file.name, dummies->reason));
  }
}

}  // namespace

dvbt2::Mode read_dvbt2_signal(const Node& node) {
  using dvbt2::Bandwidth, dvbt2::Fft, dvbt2::Guard;
  return {.bandwidth = node.choice<Bandwidth>("bandwidth_khz", {{1700, Bandwidth::k1_7MHz},
                                                                {5000, Bandwidth::k5MHz},
                                                                {6000, Bandwidth::k6MHz},
                                                                {7000, Bandwidth::k7MHz},
                                                                {8000, Bandwidth::k8MHz},
                                                                {10'000, Bandwidth::k10MHz}}),
          .fft = node.choice<Fft>("fft", {{proto::FFT_1K, Fft::k1K},
                                          {proto::FFT_2K, Fft::k2K},
                                          {proto::FFT_4K, Fft::k4K},
                                          {proto::FFT_8K, Fft::k8K},
                                          {proto::FFT_16K, Fft::k16K},
                                          {proto::FFT_32K, Fft::k32K}}),
          .guard = node.choice<Guard>("guard_interval", {{proto::GUARD_1_32, Guard::k1_32},
                                                         {proto::GUARD_1_16, Guard::k1_16},
                                                         {proto::GUARD_1_8, Guard::k1_8},
                                                         {proto::GUARD_1_4, Guard::k1_4},
                                                         {proto::GUARD_1_128, Guard::k1_128},
                                                         {proto::GUARD_19_128, Guard::k19_128},
                                                         {proto::GUARD_19_256, Guard::k19_256}}),
          .miso = node.flag("miso")};
}

engine::Dvbt2Plan read_dvbt2(const Node& node, ts::StreamId stream, const Document& document,
                             PlanFile& file) {
  engine::Plan& plan = file.plan;
  engine::Dvbt2Plan t2{read_dvbt2_mode(node, plan), read_transport(node, stream, plan)};
  const auto plps = node.children("plp");
  if (plps.empty() || plps.size() > engine::kMostLanes) {
    node.complain("plp", fmt::format("a plan has 1 to {} PLPs; this one has {}", engine::kMostLanes,
                                     plps.size()));
    return t2;
  }
  for (const auto& own : plps) {
    const auto plp = read_plp(own, plps.size() > 1, plan);
    const auto lane =
        own.number<ts::StreamId>("transport_stream_id", kSixteenBits,
                                 (ts::number(stream) + std::ssize(plan.lanes)) % 0x10000);
    if (std::ranges::count(t2.mode.plps, plp.id, &dvbt2::Plp::id) > 0) {
      own.complain("id", fmt::format("two PLPs have id {}", ts::number(plp.id)));
    }
    if (std::ranges::count(plan.lanes, lane) > 0) {
      own.complain("transport_stream_id",
                   fmt::format("two PLPs have transport_stream_id {:#06x}", ts::number(lane)));
    }
    t2.mode.plps.push_back(plp);
    plan.lanes.push_back(lane);
  }
  if (!document.has_complaints()) judge(node, plps, t2, file);
  return t2;
}

}  // namespace sfn::config
