#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

std::string key_line(std::uint8_t unit) {
  return fmt::format(R"( key: "{}" )", to_string(made_up_key(unit).public_half()));
}

}  // namespace

std::string north_plan(bool t2) {
  const std::string plp = "modulation: QAM16 code_rate: RATE_1_2 blocks: 10 }";
  const std::string system =
      t2 ? dvbt2_block("plp { id: 0 " + plp + " plp { id: 1 " + plp) : "dvbt {}";
  const std::string services = t2 ? "service { id: 101 plp: 0 } service { id: 102 plp: 1 }"
                                  : "service { id: 101 } service { id: 102 }";
  return fmt::format(R"(stream_rules: 2 transport_stream_id: 0x0101 original_network_id: 0x20fa
feed {{ name: "east" reference_pid: 0x1ff0 {} }}
orders {{ network: "north" {} {} }}
substitution {{ name: "alert" alert: true service: 103 }}
substitution {{ name: "news" service: 103 replaces: 102 }}
{}
)",
                     services, key_line(1), key_line(2), system);
}

std::string channel_settings(const std::string& more, const std::string& network) {
  return fmt::format(R"(channel {{ network: "{}" {} {} {} }})", network, key_line(1), key_line(2),
                     more);
}

ScratchFile ChannelKeys::file_of(std::uint8_t unit) {
  return ScratchFile{platform::bytes_of(made_up_key(unit).pem())};
}

std::string ChannelKeys::settings(int unit, const std::string& in_north,
                                  const std::string& more) const {
  return fmt::format(
      R"( channel {{ key_file: "{}" {} tap_id: "dish {}" network {{ name: "north" {} }} {} }} )",
      files_.at(static_cast<std::size_t>(unit - 1)).path(), key_line(unit == 1 ? 2 : 1), unit,
      in_north, more);
}

Satellite::Satellite(const std::string& plan_text, const std::string& in_north,
                     const std::string& at_sites, Instant start, const Rates& rates)
    : BesideRig(north_site(plan_text, at_sites), start, rates),
      plan(plan_text),
      first(add_head_end(1, twin(1) + keys.settings(1, in_north))),
      second(add_head_end(2, twin(2) + keys.settings(2, in_north))) {
  records = false;
}

void Satellite::commission() {
  run(4s);
  const auto response = first.apply(proto::PLAN, plan);
  ASSERT_EQ(response.result(), Response::OK) << response.message();
  run(7s);
  for (const auto* site : {&near, &far}) ASSERT_EQ(verdict_on(*site), Status::CONFIRMED);
}

void garble(ts::Packet& packet) {
  if (packet.pid() == Services::kFirstPid) packet.bytes[100] ^= 1U;
}

void fade(ts::Packet& packet) { packet.set_errored(); }

Utc radiated_until(const SimulatedSite& site) {
  const auto frames = site.radiated();
  return frames.empty() ? Utc{} : frames.back().time + frames.back().duration;
}

}  // namespace sfn::test
