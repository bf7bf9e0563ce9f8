#include "firmware/config/tuning_notation.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>
#include <optional>
#include <vector>

namespace sfn::config {
namespace {

constexpr std::size_t kLongestTuningText = 500;

struct TuningWord {
  std::string key;  ///< Empty if the word stands alone.
  std::string value;
};

std::vector<TuningWord> tuning_words_of(std::string_view text) {
  std::string lower{text.substr(0, kLongestTuningText)};
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  std::vector<TuningWord> words;
  std::string key;
  for (std::size_t at = 0; at < lower.size();) {
    const std::size_t end = std::min(lower.find_first_of(" \t\r\n,;:=&?\"'{}()", at), lower.size());
    const std::string word = lower.substr(at, end - at);
    at = end + 1;
    if (word.empty()) continue;
    // In "11494:h:0:22000", the colons only separate.
    const bool names = key.empty() && word.size() > 1 && word.front() >= 'a' &&
                       word.front() <= 'z' && (lower[end] == ':' || lower[end] == '=');
    if (names) key = word;
    if (!names) words.push_back({std::exchange(key, {}), word});
  }
  return words;
}

/// The number with which `word` starts, times the power of 1000 that brings it within the range.
std::optional<long> scaled_into(std::string_view word, double least, double most) {
  double number = 0;
  const auto rest = std::from_chars(word.begin(), word.end(), number, std::chars_format::fixed);
  if (rest.ec != std::errc{} || std::string_view{rest.ptr, word.end()}.starts_with('/')) return {};
  for (const double factor : {1.0, 1e3, 1e-3, 1e6}) {
    if (number * factor >= least && number * factor <= most) return std::lround(number * factor);
  }
  return {};
}

/// What the words have said so far, in our spelling.
class TuningFields {
 public:
  void take(const TuningWord& word) {
    const auto& [key, value] = word;
    const auto named = [&](std::initializer_list<std::string_view> keys) {
      return std::ranges::count(keys, word.key) > 0;
    };
    const auto may_be = [&](std::initializer_list<std::string_view> keys) {
      return word.key.empty() || named(keys);
    };
    if (may_be({"pol", "polarisation", "polarization"}) && take_polarisation(value)) return;
    if (may_be({"msys", "mtype", "system", "modulation", "delivery_system"}) && take_system(value))
      return;
    if (may_be({"fec", "code_rate", "inner_fec"}) && take_code_rate(value, !key.empty())) return;
    if (!khz_ && may_be({"freq", "frequency", "frequency_khz", "frequency_mhz"})) {
      khz_ = scaled_into(value, 950e3, 30e6);
    } else if (!ksym_ && may_be({"sr", "srate", "symbol_rate", "symbolrate", "symbol_rate_ksym"})) {
      // Alone, a small number is more likely a satellite's than millions of symbols.
      if (!key.empty() || value.size() > 1) ksym_ = scaled_into(value, 100, 100e3);
    } else if (!key.empty()) {
      others_[key] = value;
    }
  }

  std::string written(TunerKind kind) const {
    std::vector<std::string> fields;
    const auto number = [&](const char* key, const char* field) {
      const auto found = others_.find(key);
      if (found != others_.end() &&
          found->second.find_first_not_of("0123456789") == std::string::npos)
        fields.push_back(fmt::format("{}: {}", field, found->second));
    };
    if (khz_) fields.push_back(fmt::format("frequency_khz: {}", *khz_));
    if (!polarisation_.empty()) fields.push_back("polarisation: " + polarisation_);
    if (!system().empty()) fields.push_back("system: " + system());
    if (ksym_) fields.push_back(fmt::format("symbol_rate_ksym: {}", *ksym_));
    if (kind == TunerKind::kSatip) {
      if (!code_rate_.empty()) fields.push_back("code_rate: \"" + code_rate_ + '"');
      if (other("ro").starts_with("0.")) fields.push_back("roll_off: \"" + other("ro") + '"');
      if (other("plts") == "on") fields.emplace_back("pilots: true");
      number("src", "source");
      number("fe", "frontend");
    } else {
      number("satno", "diseqc_port");
    }
    number("isi", "stream_id");
    number("plsc", other("plsm") == "root" || other("plsm") == "0" ? "pls_root" : "pls_gold");
    return fmt::format("{}", fmt::join(fields, " "));
  }

 private:
  bool take_polarisation(const std::string& word) {
    static const std::map<std::string, std::string> kNames{
        {"h", "HORIZONTAL"}, {"horizontal", "HORIZONTAL"},
        {"v", "VERTICAL"},   {"vertical", "VERTICAL"},
        {"l", "LEFT"},       {"left", "LEFT"},
        {"lhcp", "LEFT"},    {"r", "RIGHT"},
        {"right", "RIGHT"},  {"rhcp", "RIGHT"}};
    const auto found = kNames.find(word);
    if (found != kNames.end()) polarisation_ = found->second;
    return found != kNames.end();
  }

  bool take_system(std::string word) {
    std::erase_if(word, [](char c) { return c == '-' || c == '_' || c == '/'; });
    static const std::map<std::string, std::string> kEndings{{"qpsk", "QPSK"},
                                                             {"8psk", "8PSK"},
                                                             {"psk8", "8PSK"},
                                                             {"16apsk", "16APSK"},
                                                             {"32apsk", "32APSK"}};
    const auto found =
        std::ranges::find_if(kEndings, [&](const auto& one) { return word.ends_with(one.first); });
    if (found != kEndings.end()) modulation_ = found->second;
    const bool second = word.starts_with("dvbs2") || word.starts_with("s2");
    const bool first = !second && (word.starts_with("dvbs") || word == "s");
    if (first || second) second_generation_ = second;
    return first || second || found != kEndings.end();
  }

  bool take_code_rate(const std::string& word, bool named) {
    // SAT>IP leaves the stroke out.
    const std::string rate = named && word.size() > 1 && word[1] != '/'
                                 ? word.substr(0, 1) + '/' + word.substr(1)
                                 : word;
    const bool fits = rate.size() > 2 && rate[1] == '/' &&
                      rate.find_first_not_of("0123456789/") == std::string::npos;
    if (fits) code_rate_ = rate;
    return fits;
  }

  std::string system() const {
    if (second_generation_ == false) return "DVB_S";
    // Both systems have QPSK.
    if (!second_generation_ && (modulation_.empty() || modulation_ == "QPSK")) return "";
    return "DVB_S2_" + (modulation_.empty() ? "8PSK (or DVB_S2_QPSK)" : modulation_);
  }

  std::string other(const std::string& key) const {
    return others_.contains(key) ? others_.at(key) : "";
  }

  std::optional<long> khz_;
  std::optional<long> ksym_;
  std::optional<bool> second_generation_;
  std::string polarisation_;
  std::string modulation_;
  std::string code_rate_;
  std::map<std::string, std::string> others_;
};

}  // namespace

std::string tuning_fields_in(std::string_view text, TunerKind kind) {
  TuningFields fields;
  for (const auto& word : tuning_words_of(text)) fields.take(word);
  return fields.written(kind);
}

std::string advice_for_tuner_url(std::string_view url) {
  const auto end = url.find("://");
  if (end == std::string_view::npos) return "";
  const std::string_view scheme = url.substr(0, end);
  const std::string_view rest = url.substr(end + 3);
  if (scheme == "dvb" || scheme == "dvb-s" || scheme == "dvb-s2") {
    const std::string text = fmt::format("{} {}", scheme == "dvb" ? "" : scheme, rest);
    return fmt::format("a tuner card is not named by a URL; write card {{ {} }}",
                       tuning_fields_in(text, TunerKind::kCard));
  }
  const auto query = rest.find('?');
  const bool tunes =
      query != std::string_view::npos && rest.find("freq=") != std::string_view::npos;
  if (scheme != "satip" && !((scheme == "rtsp" || scheme == "http") && tunes)) return "";
  std::string_view server = rest.substr(0, rest.find_first_of("/?"));
  // A password in front of the address is not repeated.
  server.remove_prefix(server.rfind('@') + 1);
  if (scheme == "http") server = server.substr(0, server.find(':'));
  return fmt::format(
      R"(a SAT>IP server is not named by a URL; write satip {{ server: "{}" {} }} beside a path that it can send to, such as "rtp://:5000")",
      server, tunes ? tuning_fields_in(rest.substr(query), TunerKind::kSatip) : "...");
}

}  // namespace sfn::config
