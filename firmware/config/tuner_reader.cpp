#include "firmware/config/tuner_reader.h"

#include "drivers/feed/transponder.h"
#include "firmware/proto/settings.pb.h"

namespace sfn::site {
namespace {

using feed::Transponder;

constexpr int kLowestTunedMhz = 950;
constexpr int kHighestTunedMhz = 2150;
// EN 50607 has 11 bits for the carrier in MHz, less 100.
constexpr int kHighestEn50607Mhz = 2147;
constexpr int kScramblingSequences = (1 << 18) - 1;

/// A root is the state of the x register, 1 + x^7 + x^18, after as many steps from 1 as the Gold
/// index says (EN 302 307-1, 5.5.4). Every state but 0 is reached.
int gold_index_of(unsigned root) {
  int index = 0;
  for (unsigned x = 1; x != root && index < kScramblingSequences; ++index)
    x = ((x ^ x >> 7U) & 1U) << 17U | x >> 1U;
  return index;
}

Transponder read_transponder(const Node& node) {
  using Satip = proto::Settings::Satip;
  using enum Transponder::Polarisation;
  using enum Transponder::System;
  Transponder carrier{
      node.number("frequency_khz", {950'000, 30'000'000}),
      node.choice<Transponder::Polarisation>("polarisation", {{Satip::HORIZONTAL, kHorizontal},
                                                              {Satip::VERTICAL, kVertical},
                                                              {Satip::LEFT, kLeft},
                                                              {Satip::RIGHT, kRight}}),
      node.choice<Transponder::System>("system", {{Satip::DVB_S, kDvbS},
                                                  {Satip::DVB_S2_QPSK, kQpsk},
                                                  {Satip::DVB_S2_8PSK, k8psk},
                                                  {Satip::DVB_S2_16APSK, k16apsk},
                                                  {Satip::DVB_S2_32APSK, k32apsk}}),
      node.number("symbol_rate_ksym", {100, 100'000}),
      node.optional_number("stream_id", {0, 255}),
      node.optional_number("pls_gold", {0, kScramblingSequences - 1})};
  if (node.has("pls_root")) {
    if (carrier.scrambling) node.complain("pls_root", "give pls_gold or pls_root, not both");
    carrier.scrambling =
        gold_index_of(node.number<unsigned>("pls_root", {1, kScramblingSequences}));
  }
  if (node.has("system") && carrier.system == kDvbS && (carrier.stream || carrier.scrambling))
    node.complain("system", "stream_id, pls_gold and pls_root need DVB-S2");
  return carrier;
}

std::string one_text_of(const Node& node, const char* field,
                        std::initializer_list<std::string_view> allowed) {
  std::string text = node.has(field) ? node.text(field) : std::string{*allowed.begin()};
  if (std::ranges::count(allowed, text) == 0) {
    std::string list;
    for (const auto one : allowed) list += fmt::format("{}\"{}\"", list.empty() ? "" : ", ", one);
    node.complain(field, fmt::format("{} is one of {}", field, list));
  }
  return text;
}

}  // namespace

feed::SatipSettings read_satip(const Node& node) {
  const auto with_port = [](const std::string& text) {
    return net::parse_endpoint(text.find(':') == std::string::npos ? text + ":554" : text);
  };
  const Transponder carrier = read_transponder(node);
  using enum Transponder::Polarisation;
  using enum Transponder::System;
  static const std::map<Transponder::Polarisation, char> kLetters{
      {kHorizontal, 'h'}, {kVertical, 'v'}, {kLeft, 'l'}, {kRight, 'r'}};
  static const std::map<Transponder::System, std::string_view> kModulations{
      {kQpsk, "qpsk"}, {k8psk, "8psk"}, {k16apsk, "16apsk"}, {k32apsk, "32apsk"}};
  if (!node.has("code_rate")) node.complain("code_rate", "code_rate is missing");
  std::string code_rate = one_text_of(
      node, "code_rate", {"1/2", "2/3", "3/4", "5/6", "7/8", "8/9", "3/5", "4/5", "9/10"});
  std::erase(code_rate, '/');
  std::string query = fmt::format(
      "src={}&freq={}{}&pol={}&msys={}&sr={}&fec={}", node.number("source", {1, 255}, 1),
      carrier.khz / 1000, carrier.khz % 1000 == 0 ? "" : fmt::format(".{:03}", carrier.khz % 1000),
      kLetters.at(carrier.polarisation), carrier.system == kDvbS ? "dvbs" : "dvbs2",
      carrier.kilosymbols, code_rate);
  if (carrier.system != kDvbS) {
    query += fmt::format("&mtype={}&ro={}&plts={}", kModulations.at(carrier.system),
                         one_text_of(node, "roll_off", {"0.35", "0.25", "0.20"}),
                         node.flag("pilots") ? "on" : "off");
  }
  // These are not in the SAT>IP specification. minisatip and SatPI agree on them.
  if (carrier.stream) query += fmt::format("&isi={}", *carrier.stream);
  if (carrier.scrambling) query += fmt::format("&plsm=gold&plsc={}", *carrier.scrambling);
  if (node.has("frontend")) query += fmt::format("&fe={}", node.number("frontend", {1, 65'535}));
  return {parsed(node, "server", with_port, "192.0.2.30:554"), query};
}

card::Settings read_card(const Node& node) {
  card::Settings settings{node.number("adapter", {0, 255}, 0), node.number("frontend", {0, 255}, 0),
                          read_transponder(node)};
  card::Dish& dish = settings.dish;
  dish.oscillator_mhz = node.optional_number("lnb_oscillator_mhz", {0, 30'000});
  dish.powered = !node.flag("without_lnb_power");
  if (node.has("unicable")) {
    const Node own = node.child("unicable");
    const bool en50607 = own.flag("en50607");
    dish.unicable = {own.number("band", {1, en50607 ? 32 : 8}),
                     own.number("frequency_mhz", {kLowestTunedMhz, kHighestTunedMhz}), en50607};
    if (!dish.powered) node.complain("unicable", "Unicable needs the card to power the cable");
  }
  dish.port =
      node.optional_number("diseqc_port", {1, dish.unicable && !dish.unicable->en50607 ? 2 : 4});
  if (node.document().has_complaints()) return settings;
  const bool en50607 = dish.unicable && dish.unicable->en50607;
  const int highest = en50607 ? kHighestEn50607Mhz : kHighestTunedMhz;
  if (const int khz = card::select(settings.carrier, dish).lnb_khz;
      khz < 1000 * kLowestTunedMhz || khz > 1000 * highest) {
    node.complain("frequency_khz",
                  fmt::format("{} LNB puts this carrier at {} MHz, and {} takes {} to {}; "
                              "check frequency_khz and lnb_oscillator_mhz",
                              dish.oscillator_mhz ? "the" : "a universal", khz / 1000,
                              en50607 ? "EN 50607" : "a card", kLowestTunedMhz, highest));
  }
  return settings;
}

}  // namespace sfn::site
