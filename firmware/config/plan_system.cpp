#include "firmware/config/plan_system.h"

#include <fmt/core.h>

#include "firmware/config/plan_relay.h"
#include "firmware/proto/plan.pb.h"

namespace sfn::config {
namespace {

constexpr std::size_t kMostTransmitters = 1024;

engine::DvbtPlan read_dvbt(const Node& node, const engine::Plan& plan) {
  engine::DvbtPlan dvbt;
  if (node.has("mode")) dvbt.mode = read_dvbt_mode(node.child("mode"));
  if (dvbt.mode && !node.has("mips")) {
    dvbt.maximum_delay = node.number("maximum_delay_us", {0, 999'999}, 900'000) * 1us;
    return dvbt;
  }
  if (node.has("maximum_delay_us")) {
    node.complain("maximum_delay_us",
                  "the feed's MIPs give the maximum delay; leave it out, or "
                  "state a mode and no mips");
  }
  const Node mips = node.child("mips");
  engine::MipSource source{.pid = mips.number<ts::Pid>("pid", {0x0015, kFreePids.most}, 0x0015)};
  if (mips.has("feed")) {
    const auto found = std::ranges::find(plan.feeds, mips.text("feed"), &engine::FeedPlan::name);
    if (found == plan.feeds.end()) {
      mips.complain("feed", fmt::format("no feed is named \"{}\"", mips.text("feed")));
    } else if (found->hls) {
      mips.complain("feed", "an HLS feed has no MIPs");
    } else if (found->optional) {
      mips.complain("feed", "the site cannot carry on without the feed that has the MIPs");
    } else {
      source.feed = plan.feeds.index_of(found);
    }
  }
  if (source.pid == plan.feeds[source.feed].reference_pid) {
    mips.complain("pid", "the MIPs and the reference PCR need a PID each");
  }
  dvbt.mips = source;
  return dvbt;
}

ts::Transmitter read_transmitter(const Node& node, bool miso) {
  ts::Transmitter tx{
      .id = node.number<std::uint16_t>("id", kSixteenBits),
      .power_tenths_dbm = node.optional_number<std::uint16_t>("power_tenths_dbm", kSixteenBits),
      .cell_id = node.optional_number<std::uint16_t>("cell_id", kSixteenBits),
      .miso_group = node.optional_number("miso_group", {1, 2})};
  if (const auto offset = node.optional_number("time_offset_ns", {-3'276'800, 3'276'700})) {
    if (*offset % 100 != 0) node.complain("time_offset_ns", "time_offset_ns goes in steps of 100");
    tx.time_offset = ts::Hectonanos{*offset / 100};
  }
  if (const auto offset =
          node.optional_number("frequency_offset_hz", {-(1 << 23), (1 << 23) - 1})) {
    tx.frequency_offset = Hertz{*offset};
  }
  if (tx.miso_group && !miso) node.complain("miso_group", "miso_group needs dvbt2 { miso: true }");
  return tx;
}

void read_transmitters(const Node& root, engine::Plan& plan) {
  for (const auto& node : root.children("transmitter")) {
    if (plan.transmitters.size() == kMostTransmitters) {
      node.complain(nullptr, fmt::format("a plan has at most {} transmitters", kMostTransmitters));
      return;
    }
    const auto tx = read_transmitter(node, root.child("dvbt2").flag("miso"));
    if (std::ranges::count(plan.transmitters, tx.id, &ts::Transmitter::id) > 0) {
      node.complain("id", fmt::format("transmitter {} is listed twice", tx.id));
    }
    plan.transmitters.push_back(tx);
  }
}

}  // namespace

dvbt::Mode read_dvbt_mode(const Node& node) {
  using dvbt::Bandwidth, dvbt::CodeRate, dvbt::Constellation, dvbt::Fft, dvbt::Guard;
  return {
      .bandwidth = node.choice<Bandwidth>("bandwidth_khz", {{7000, Bandwidth::k7MHz},
                                                            {8000, Bandwidth::k8MHz},
                                                            {6000, Bandwidth::k6MHz},
                                                            {5000, Bandwidth::k5MHz}}),
      .fft = node.choice<Fft>(
          "fft", {{proto::FFT_2K, Fft::k2K}, {proto::FFT_8K, Fft::k8K}, {proto::FFT_4K, Fft::k4K}}),
      .constellation =
          node.choice<Constellation>("modulation", {{proto::QPSK, Constellation::kQpsk},
                                                    {proto::QAM16, Constellation::kQam16},
                                                    {proto::QAM64, Constellation::kQam64}}),
      .code_rate = node.choice<CodeRate>("code_rate", {{proto::RATE_1_2, CodeRate::k1_2},
                                                       {proto::RATE_2_3, CodeRate::k2_3},
                                                       {proto::RATE_3_4, CodeRate::k3_4},
                                                       {proto::RATE_5_6, CodeRate::k5_6},
                                                       {proto::RATE_7_8, CodeRate::k7_8}}),
      .guard = node.choice<Guard>("guard_interval", {{proto::GUARD_1_32, Guard::k1_32},
                                                     {proto::GUARD_1_16, Guard::k1_16},
                                                     {proto::GUARD_1_8, Guard::k1_8},
                                                     {proto::GUARD_1_4, Guard::k1_4}})};
}

Hertz read_frequency(const Node& node) {
  return {node.number<std::int64_t>("frequency_hz", {30'000'000, 3'000'000'000}, 0)};
}

void read_system(const Node& root, PlanFile& file) {
  engine::Plan& plan = file.plan;
  const auto stream = root.number<ts::StreamId>(
      "transport_stream_id", kSixteenBits, only_relays(root) ? std::optional{1} : std::nullopt);
  plan.frequency = read_frequency(root);
  plan.nit.network = root.child("network").number<ts::NetworkId>("id", kSixteenBits,
                                                                 ts::number(plan.original_network));
  if (root.has("relay")) {
    plan.system = read_relay(root, stream, plan);
    return;
  }
  read_transmitters(root, plan);
  if (root.has("dvbt2")) {
    plan.system = read_dvbt2(root.child("dvbt2"), stream, root.document(), file);
    return;
  }
  if (!root.has("dvbt"))
    root.complain(
        nullptr,
        "the plan needs either dvbt {} or dvbt2 { ... }, or relay { ... } for a finished stream");
  plan.system = read_dvbt(root.child("dvbt"), plan);
  plan.lanes = {stream};
}

}  // namespace sfn::config
