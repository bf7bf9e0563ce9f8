#include "firmware/config/tuner_reader.h"

#include <fmt/format.h>

#include "drivers/feed/transponder.h"
#include "firmware/config/tuning_notation.h"
#include "firmware/proto/settings.pb.h"

namespace sfn::config {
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

/// A required number. If it would be in range in another unit, the message gives it in ours.
int number_in(std::string_view unit, const Node& node, const char* field, Range range) {
  const auto typed = node.number<std::int64_t>(field, {0, UINT32_MAX}, 0);
  if (typed < range.least || typed > range.most) {
    for (const std::int64_t meant : {typed * 1000, typed / 1000, typed / 1'000'000}) {
      if (meant == 0 || meant < range.least || meant > range.most) continue;
      node.complain(
          field, fmt::format("{0} is in {1}, so {2} is out of range; did you mean {0}: {3}?", field,
                             unit, typed, meant));
      return static_cast<int>(meant);
    }
  }
  return node.number(field, range);
}

Transponder read_transponder(const Node& node) {
  using Satip = proto::Settings::Satip;
  using enum Transponder::Polarisation;
  using enum Transponder::System;
  Transponder carrier{
      number_in("kHz", node, "frequency_khz", {950'000, 30'000'000}),
      node.choice<Transponder::Polarisation>("polarisation", {{Satip::HORIZONTAL, kHorizontal},
                                                              {Satip::VERTICAL, kVertical},
                                                              {Satip::LEFT, kLeft},
                                                              {Satip::RIGHT, kRight}}),
      node.choice<Transponder::System>("system", {{Satip::DVB_S, kDvbS},
                                                  {Satip::DVB_S2_QPSK, kQpsk},
                                                  {Satip::DVB_S2_8PSK, k8psk},
                                                  {Satip::DVB_S2_16APSK, k16apsk},
                                                  {Satip::DVB_S2_32APSK, k32apsk}}),
      number_in("ksym/s", node, "symbol_rate_ksym", {100, 100'000}),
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

/// As SAT>IP writes it, with no stroke. That spelling is taken too.
std::string read_code_rate(const Node& node) {
  static const std::vector<std::string> kRates{"1/2", "2/3", "3/4", "5/6", "7/8",
                                               "8/9", "3/5", "4/5", "9/10"};
  const std::string typed = node.text("code_rate");
  for (const std::string& rate : kRates) {
    std::string digits = rate.substr(0, 1) + rate.substr(2);
    if (typed == rate || typed == digits) return digits;
  }
  node.complain("code_rate", node.has("code_rate") ? fmt::format("code_rate is one of \"{}\"",
                                                                 fmt::join(kRates, "\", \""))
                                                   : "code_rate is missing");
  return "";
}

std::string read_roll_off(const Node& node, Transponder::System system, BoxSettings& box) {
  std::string typed = node.text("roll_off");
  std::ranges::replace(typed, ',', '.');
  std::erase_if(typed, [](char c) { return c == '%' || c == ' '; });
  if (typed == "0.2") return "0.20";
  for (const std::string percent : {"35", "25", "20"}) {
    if (typed == percent || typed == "0." + percent) return "0." + percent;
  }
  // Stored settings for DVB-S may have any text here.
  if (system == Transponder::System::kDvbS) {
    warn_if_given(node, "roll_off", R"(it is none of "0.35", "0.25" and "0.20")", box);
  } else if (node.has("roll_off")) {
    node.complain("roll_off", R"(roll_off is one of "0.35", "0.25", "0.20")");
  }
  return "0.35";
}

}  // namespace

feed::SatipSettings read_satip(const Node& node, BoxSettings& box) {
  if (const auto advice = advice_for_tuner_url(node.text("server")); !advice.empty()) {
    node.complain("server", advice);
    return {};
  }
  const auto with_port = [](const std::string& text) {
    return net::parse_endpoint(text.find(':') == std::string::npos ? text + ":554" : text);
  };
  const Transponder carrier = read_transponder(node);
  using enum Transponder::Polarisation;
  using enum Transponder::System;
  static const std::map<Transponder::Polarisation, char> kLetters{
      {kHorizontal, 'h'}, {kVertical, 'v'}, {kLeft, 'l'}, {kRight, 'r'}};
  static const std::map<Transponder::System, std::string_view> kModulations{
      {kDvbS, "qpsk"}, {kQpsk, "qpsk"}, {k8psk, "8psk"}, {k16apsk, "16apsk"}, {k32apsk, "32apsk"}};
  std::string query = fmt::format(
      "src={}&freq={}{}&pol={}&msys={}&sr={}&fec={}", node.number("source", {1, 255}, 1),
      carrier.khz / 1000, carrier.khz % 1000 == 0 ? "" : fmt::format(".{:03}", carrier.khz % 1000),
      kLetters.at(carrier.polarisation), carrier.system == kDvbS ? "dvbs" : "dvbs2",
      carrier.kilosymbols, read_code_rate(node));
  // Some servers refuse DVB-S without these.
  query +=
      fmt::format("&mtype={}&ro={}&plts={}", kModulations.at(carrier.system),
                  read_roll_off(node, carrier.system, box), node.flag("pilots") ? "on" : "off");
  // These are not in the SAT>IP specification. minisatip and SatPI agree on them.
  if (carrier.stream) query += fmt::format("&isi={}", *carrier.stream);
  if (carrier.scrambling) query += fmt::format("&plsm=gold&plsc={}", *carrier.scrambling);
  if (node.has("frontend")) query += fmt::format("&fe={}", node.number("frontend", {1, 65'535}));
  return {parsed(node, "server", with_port, "192.0.2.30:554"), query};
}

card::Settings read_card(const Node& node, BoxSettings& box) {
  card::Settings settings{node.number("adapter", {0, 255}, 0), node.number("frontend", {0, 255}, 0),
                          read_transponder(node)};
  card::Dish& dish = settings.dish;
  settings.demux = node.optional_number("demux", {0, 255});
  if (node.has("lnb_oscillator_mhz"))
    dish.oscillator_mhz = number_in("MHz", node, "lnb_oscillator_mhz", {0, 30'000});
  dish.powered = !node.flag("without_lnb_power");
  if (node.has("unicable")) {
    const Node own = node.child("unicable");
    const bool en50607 = own.flag("en50607");
    dish.unicable = {own.number("band", {1, en50607 ? 32 : 8}),
                     number_in("MHz", own, "frequency_mhz", {kLowestTunedMhz, kHighestTunedMhz}),
                     en50607};
    if (!dish.powered) node.complain("unicable", "Unicable needs the card to power the cable");
  }
  dish.port =
      node.optional_number("diseqc_port", {1, dish.unicable && !dish.unicable->en50607 ? 2 : 4});
  if (dish.port && !dish.powered) {
    box.warnings.push_back(
        node.document().place(node.line("diseqc_port")) +
        ": with without_lnb_power, many cards send no DiSEqC, so diseqc_port may have no effect");
  }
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

}  // namespace sfn::config
