#include "firmware/config/settings_patch.h"

#include <fmt/core.h>
#include <google/protobuf/text_format.h>

#include <sstream>

#include "firmware/core/ts/text.h"

namespace sfn::config {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using proto::Settings;
using Names = std::initializer_list<const char*>;

/// Copies each of the named fields that `from` has to the field of the same name in `to`.
void copy_fields(const Message& from, Message& to, Names names) {
  const auto& reader = *from.GetReflection();
  const auto& writer = *to.GetReflection();
  for (const char* name : names) {
    const FieldDescriptor* source = from.GetDescriptor()->FindFieldByName(name);
    const FieldDescriptor* target = to.GetDescriptor()->FindFieldByName(name);
    if (!reader.HasField(from, source)) continue;
    switch (source->cpp_type()) {
      case FieldDescriptor::CPPTYPE_BOOL:
        writer.SetBool(&to, target, reader.GetBool(from, source));
        break;
      case FieldDescriptor::CPPTYPE_ENUM:
        writer.SetEnumValue(&to, target, reader.GetEnumValue(from, source));
        break;
      case FieldDescriptor::CPPTYPE_STRING:
        writer.SetString(&to, target, reader.GetString(from, source));
        break;
      default: writer.SetUInt32(&to, target, reader.GetUInt32(from, source));
    }
  }
}

/// The same, and it clears those that `from` lacks.
void replace_fields(const Message& from, Message& to, Names names) {
  for (const char* name : names)
    to.GetReflection()->ClearField(&to, to.GetDescriptor()->FindFieldByName(name));
  copy_fields(from, to, names);
}

template <class List>
auto& find_named(List& list, const std::string& name, const char* kind) {
  const auto found =
      std::ranges::find_if(list, [&](const auto& one) { return one.name() == name; });
  if (found == list.end()) {
    throw std::invalid_argument{
        fmt::format("the site has no {} \"{}\"", kind, ts::printable(name.substr(0, 64)))};
  }
  return *found;
}

/// `block` is the root, or a multiplex.
template <class Block>
void patch_multiplex(const proto::Patch& patch, Block& block, bool has_channel) {
  copy_fields(patch, block,
              {"latency_ms", "tolerance_ms", "least_margin_ms", "margin_warning_ms",
               "modulator_delay_ms", "most_damaged_seconds", "unproven_delay_ms"});
  if (!patch.has_mute_on()) return;
  if (!has_channel) throw std::invalid_argument{"mute_on needs a channel, and there is none"};
  block.mutable_channel()->set_mute_on(patch.mute_on());
}

void apply_patch(const proto::Patch& patch, Settings& settings) {
  auto& multiplexes = *settings.mutable_multiplex();
  if (patch.has_multiplex()) {
    auto& block = find_named(multiplexes, patch.multiplex(), "multiplex");
    patch_multiplex(patch, block, block.has_channel() || settings.has_channel());
  } else if (multiplexes.empty()) {
    patch_multiplex(patch, settings, settings.has_channel());
  } else {
    // A multiplex's own value would hide one that is set for the whole site.
    for (auto& block : multiplexes) {
      proto::Patch own = patch;
      if (!block.has_channel() && !settings.has_channel()) own.clear_mute_on();
      patch_multiplex(own, block, true);
    }
  }
  copy_fields(patch, settings, {"monitor"});
  if (patch.has_holdover_limit_s() || patch.has_largest_pps_error_us())
    copy_fields(patch, *settings.mutable_clock(), {"holdover_limit_s", "largest_pps_error_us"});
}

Settings::Input& input_of(const Settings::Carrier& carrier, Settings& settings) {
  auto& feed = find_named(*settings.mutable_feed(), carrier.feed(), "feed");
  if (!carrier.has_spare()) return feed;
  if (carrier.spare() < 1 || std::cmp_greater(carrier.spare(), feed.spare_size())) {
    throw std::invalid_argument{
        fmt::format("feed \"{}\" has no spare {}", feed.name(), carrier.spare())};
  }
  return *feed.mutable_spare(static_cast<int>(carrier.spare()) - 1);
}

/// An SRT line calls out with a passphrase, so no order may say where to.
void change_addresses(const Settings::Carrier& carrier, Settings::Input& input) {
  const auto is_plain = [](const std::string& url) {
    return url.starts_with("rtp://") || url.starts_with("udp://");
  };
  if (input.path().empty() || !std::ranges::all_of(input.path(), is_plain, &Settings::Path::url))
    throw std::invalid_argument{"the input has no tuner, and no rtp:// or udp:// path"};
  if (carrier.url_size() != input.path_size() || !std::ranges::all_of(carrier.url(), is_plain)) {
    throw std::invalid_argument{
        fmt::format("the input has no tuner, so the carrier needs {} url with rtp:// or udp://",
                    input.path_size() == 1 ? "one" : "for each path a")};
  }
  for (int path = 0; path < input.path_size(); ++path)
    input.mutable_path(path)->set_url(carrier.url(path));
}

/// A carrier is stated whole, so that the result does not depend on earlier orders. Only the choice
/// of dish stays if the carrier does not state it.
void tune(const Settings::Carrier& carrier, Settings::Input& input) {
  const Names transponder = {"frequency_khz", "polarisation", "symbol_rate_ksym", "system",
                             "stream_id",     "pls_gold",     "pls_root"};
  if ((input.has_card() || input.has_satip()) && !carrier.has_frequency_khz())
    throw std::invalid_argument{"the input has a tuner, so the carrier needs frequency_khz"};
  if (input.has_card()) {
    replace_fields(carrier, *input.mutable_card(), transponder);
    copy_fields(carrier, *input.mutable_card(), {"diseqc_port"});
  } else if (input.has_satip()) {
    replace_fields(carrier, *input.mutable_satip(), transponder);
    replace_fields(carrier, *input.mutable_satip(), {"code_rate", "roll_off", "pilots"});
    copy_fields(carrier, *input.mutable_satip(), {"source"});
  } else {
    change_addresses(carrier, input);
  }
}

void replace_keys(const proto::HeadEndKeys& keys, Settings& settings) {
  const auto is_meant = [&](const Settings::Channel& own) {
    const std::string& network = own.has_network() ? own.network() : settings.channel().network();
    return !keys.has_network() || network == keys.network();
  };
  bool found = false;
  for (auto& block : *settings.mutable_multiplex()) {
    if (!(block.has_channel() || settings.has_channel()) || !is_meant(block.channel())) continue;
    found = true;
    if (keys.has_network() || !block.channel().key().empty())
      *block.mutable_channel()->mutable_key() = keys.key();
  }
  const bool is_sole = settings.multiplex().empty();
  if (settings.has_channel() && (is_sole ? is_meant(settings.channel()) : !keys.has_network())) {
    *settings.mutable_channel()->mutable_key() = keys.key();
    found = true;
  }
  if (!found) {
    throw std::invalid_argument{keys.has_network() ? "the site has no channel of that network"
                                                   : "the site has no channel"};
  }
}

}  // namespace

Settings settings_message(const std::string& canonical) {
  Settings settings;
  settings.ParseFromString(canonical);
  return settings;
}

std::string to_text(const Message& message) {
  google::protobuf::TextFormat::Printer printer;
  printer.SetUseUtf8StringEscaping(true);
  std::string text;
  printer.PrintToString(message, &text);
  return text;
}

std::string without_places(const std::string& complaints) {
  std::istringstream lines{complaints};
  std::string words;
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(kPatchedSettings)) line.erase(0, line.find(": ") + 2);
    words += (words.empty() ? "" : "; ") + line;
  }
  return words;
}

bool changes_settings(const proto::MaintenanceOrder& order) {
  return order.has_patch() || order.has_retune() || order.has_home_carrier() ||
         order.has_head_end_keys();
}

site::Settings changed_by(const proto::MaintenanceOrder& order, const site::Settings& before) {
  Settings settings = settings_message(before.canonical);
  if (order.has_patch()) apply_patch(order.patch(), settings);
  for (const auto& carrier : order.retune().carrier()) tune(carrier, input_of(carrier, settings));
  if (order.has_head_end_keys()) replace_keys(order.head_end_keys(), settings);
  if (order.has_home_carrier()) {
    *settings.mutable_maintenance()->mutable_home_carrier() = order.home_carrier();
    if (!order.home_carrier().has_feed()) settings.mutable_maintenance()->clear_home_carrier();
  }
  try {
    return site::parse_settings(
        kPatchedSettings,
        fmt::format("# Changed by maintenance order {}.\n{}", order.serial(), to_text(settings)));
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument{without_places(error.what())};
  }
}

bool tune_to_home(Settings& settings) {
  if (!settings.maintenance().has_home_carrier()) return false;
  const Settings::Carrier home = settings.maintenance().home_carrier();
  if (home.has_spare()) throw std::invalid_argument{"it is for a feed's main input, not a spare"};
  Settings::Input& input = input_of(home, settings);
  const std::string before = input.SerializeAsString();
  if (!home.url().empty() && home.url_size() < input.path_size())
    input.mutable_path()->RemoveLast();
  tune(home, input);
  settings.mutable_maintenance()->clear_home_carrier();
  if (input.SerializeAsString() == before) return false;
  input.clear_spare();
  return true;
}

}  // namespace sfn::config
