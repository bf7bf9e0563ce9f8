#include "firmware/config/plan_firmware.h"

#include <fmt/format.h>

#include "drivers/net/address.h"

namespace sfn::config {
namespace {

constexpr Version kFirstRelease{0, 1, 0};

/// The fields of a message from one number up came with one release.
struct Addition {
  std::string_view message;
  int first_field;
  Version release;
};

// A message that is new as a whole needs no row, as the field that holds it has one.
constexpr auto kAdditions = std::to_array<Addition>({
    {"Plan", 17, {0, 2, 0}},
    {"Feed", 9, {0, 2, 0}},
    {"Service", 15, {0, 2, 0}},
    {"Dvbt", 4, {0, 2, 0}},
    {"Dvbt2", 17, {0, 2, 0}},
    {"Plp", 13, {0, 2, 0}},
    {"Network", 6, {0, 2, 0}},
    {"OtherStream", 7, {0, 2, 0}},
    {"OtherPlp", 3, {0, 2, 0}},
    {"OtherService", 5, {0, 2, 0}},
    {"Plan", 21, {0, 3, 0}},
    {"Dvbt", 5, {0, 3, 0}},
    {"Network", 7, {0, 3, 0}},
    {"OtherStream", 9, {0, 3, 0}},
});

/// Release 0.2.0 reads no offset, lower case, decimal comma or leap second.
bool is_new_form_of_time(std::string_view time) {
  const auto of_day = time.substr(std::min(time.size(), std::string_view{"2027-03-01"}.size()));
  return of_day.find_first_of("tz+-,") != std::string_view::npos ||
         of_day.find(":60") != std::string_view::npos;
}

Version newest_in(const google::protobuf::Message& message) {
  const auto& reflection = *message.GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  Version newest = kFirstRelease;
  for (const auto* field : fields) {
    for (const auto& [name, first, release] : kAdditions) {
      if (message.GetDescriptor()->name() == name && field->number() >= first)
        newest = std::max(newest, release);
    }
    if ((field->name() == "time" || field->name() == "epoch") &&
        is_new_form_of_time(reflection.GetString(message, field)))
      newest = std::max(newest, {0, 3, 0});
    if (field->message_type() == nullptr) continue;
    if (!field->is_repeated()) {
      newest = std::max(newest, newest_in(reflection.GetMessage(message, field)));
      continue;
    }
    for (int index = 0; index < reflection.FieldSize(message, field); ++index)
      newest = std::max(newest, newest_in(reflection.GetRepeatedMessage(message, field, index)));
  }
  return newest;
}

}  // namespace

Version firmware_needed(const proto::Plan& plan, std::string_view text) {
  // Nor does it read JSON that starts with a comment.
  const bool commented =
      text.substr(std::min(text.size(), text.find_first_not_of(" \t\n"))).starts_with("//");
  constexpr auto kRulesSince = std::to_array<Version>({kFirstRelease, {0, 2, 0}, {0, 3, 0}});
  static_assert(kRulesSince.size() == ts::number(engine::StreamRules::kNewest));
  const auto rules = std::clamp<std::size_t>(plan.stream_rules(), 1, kRulesSince.size());
  return std::max(
      {newest_in(plan), kRulesSince.at(rules - 1), commented ? Version{0, 3, 0} : kFirstRelease});
}

std::optional<Version> parse_version(const std::string& text) {
  Version version{};
  std::string rest = text + '.';
  for (int& part : version) {
    const std::size_t dot = rest.find('.');
    const auto number = net::parse_number(rest.substr(0, dot), 0, 9999);
    if (!number) return {};
    part = *number;
    rest.erase(0, dot + 1);
  }
  return rest.empty() ? std::optional{version} : std::nullopt;
}

std::string to_string(const Version& version) { return fmt::format("{}", fmt::join(version, ".")); }

}  // namespace sfn::config
