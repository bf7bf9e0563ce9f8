// The files that people write: plans, lineups, settings, lists of sites and keys.
#include <fstream>

#include "drivers/biss/key_ring.h"
#include "firmware/config/head_settings.h"
#include "firmware/config/plan_file.h"
#include "firmware/config/site_settings.h"
#include "firmware/lineup/lineup.h"
#include "firmware/management/fleet/site_list.h"
#include "firmware/selftest/orders.h"
#include "firmware/selftest/plans.h"
#include "tests/fuzz/target.h"

namespace sfn::fuzz {
namespace {

/// The first letter says which kind it is.
void parse_document(ByteView bytes) {
  if (bytes.empty()) return;
  const auto text = platform::text_of(bytes.subspan(1));
  if (bytes[0] == 'p') config::parse_plan("plan", text);
  if (bytes[0] == 'l') lineup::compile("lineup", text);
  if (bytes[0] == 's') site::parse_settings("settings", text);
  if (bytes[0] == 'h') head::parse_settings("settings", text);
}

std::vector<Bytes> document_seeds() {
  const std::string key = to_string(selftest::made_up_key(1).public_half());
  return {
      from_text("ptransport_stream_id: 1 original_network_id: 2 " + selftest::substitutions_text()),
      from_text(R"(loriginal_network_id: 1 feed { name: "e" reference_pid: 0x1ff0 }
        mode { name: "m" dvbt {} } multiplex { name: "a" transport_stream_id: 1 mode: "m" }
        multiplex { name: "b" transport_stream_id: 2 mode: "m" announce_only: true }
        service { name: "One" id: 1 channel: 1 multiplex: "a" } region { name: "n" site: "s" }
        region { name: "s" neighbour: "n" service { name: "One" rename: "1" } })"),
      from_text("pDVBT {} // \u201Ceast\u201D"),
      from_text(R"(pfeed { service [{ id: 1 priority: low biss_check: "1f561029" }] })"),
      from_text(R"(sfeed { name: "a" spare { path { url: "srt://1.2.3.4:9" latency_ms: 50 } }
        card { frequency_khz: 11494000 polarisation: LEFT system: DVB_S symbol_rate_ksym: 22000
        unicable { band: 2 frequency_mhz: 1420 } } } output { device: "d" } monitor: false
        channel { network: "n" key: ")" +
                key + "\" }"),
      from_text(R"(sfeed { name: "a" device: "d" } pair { name: "p" partner: "/s" }
        multiplex { name: "a" output { path { url: "srt://:9" } } unproven_delay_ms: 9 }
        multiplex { name: "b" output { path { url: "rtp://1.2.3.4:6" } fec { columns: 4 rows: 4 } } })"),
      from_text(R"(houtput { path { url: "rtp://1.2.3.4:6" } } tap { path { url: "rtp://:8" } }
        channel { key_file: "/k" network { name: "n" time_zone: "Europe/Madrid"
        timetable { substitution: "news" day: [MONDAY] from: "19:30" until: "20:00" } } })")};
}

void parse_sites(ByteView bytes) {
  for (const auto& site : fleet::parse_site_list("sites", std::string{platform::text_of(bytes)})) {
    if (site.address.empty()) std::abort();
  }
}

void parse_keys(ByteView bytes) {
  const auto text = platform::text_of(bytes);
  channel::parse_public_key(text);
  channel::SecretKey::from_pem(text);
  std::ofstream{"biss-keys"} << text;
  const biss::KeyRing ring{"biss-keys"};
  // Any key can descramble any packet.
  for (const auto check : ring.checks()) {
    engine::Plan plan;
    plan.keys.push_back({check});
    ring.equip(plan);
    const auto packets = ts::as_packets(bytes);
    selftest::Stream copy{packets.begin(), packets.end()};
    plan.keys[0].cipher->descramble(copy);
  }
}

std::vector<Bytes> key_seeds() {
  const std::string packets = '\n' + std::string(2 * ts::kPacketSize, '\xB0');
  return {from_text("# old\n0123 4567 89ab" + packets), from_text(std::string(32, 'f') + packets),
          from_text(selftest::made_up_key(1).pem()),
          from_text(to_string(selftest::made_up_key(1).public_half()))};
}

std::vector<Bytes> site_seeds() {
  return {from_text("# north\r\nHill top https://a:8443/ token\n/run/api.sock # here\n")};
}

}  // namespace

Targets file_targets() {
  return {{"documents", {parse_document, document_seeds}},
          {"sites", {parse_sites, site_seeds}},
          {"keys", {parse_keys, key_seeds}}};
}

}  // namespace sfn::fuzz
