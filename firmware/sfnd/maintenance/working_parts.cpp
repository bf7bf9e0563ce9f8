#include "firmware/sfnd/maintenance/working_parts.h"

#include <fmt/core.h>

#include "firmware/management/client/multiplexes.h"

namespace sfn::site {

void WorkingParts::look(const proto::Status& status, Uptime now) {
  using proto::Status;
  now_ = now;
  any_on_air_ = hears_a_channel_ = false;
  all_on_air_ = true;
  excused_.clear();
  for (const Status& part : status.multiplexes()) {
    const std::string name = part.has_multiplex() ? "multiplex " + part.multiplex() : "the site";
    const std::string on_air = name + " is on air";
    const bool is_told_to_mute = std::ranges::any_of(part.mute_reasons(), [](int reason) {
      return reason == Status::MUTE_OPERATOR || reason == Status::MUTE_ORDER;
    });
    if (client::is_on_air(part)) worked_[on_air] = now;
    if (is_told_to_mute) excused_.insert(on_air);
    if (part.channel().heard()) worked_[name + " hears the control channel"] = now;
    any_on_air_ |= client::is_on_air(part);
    all_on_air_ &= client::is_on_air(part) || is_told_to_mute || part.uncommissioned();
    hears_a_channel_ |= part.channel().heard();
  }
  for (const Status::Feed& feed : status.feeds()) {
    for (int number = 1; number <= feed.copies_size(); ++number) {
      const auto state = feed.copies(number - 1).state();
      if (state == Status::Copy::GOOD || state == Status::Copy::DAMAGED)
        worked_[fmt::format("copy {} of feed {} is usable", number, feed.name())] = now;
    }
  }
  std::erase_if(worked_, [&](const auto& part) { return now - part.second > 30s; });
}

std::vector<std::string> WorkingParts::lately() const {
  std::vector<std::string> parts;
  parts.reserve(worked_.size());
  for (const auto& [part, time] : worked_) parts.push_back(part);
  return parts;
}

std::string WorkingParts::first_lacking(
    const google::protobuf::RepeatedPtrField<std::string>& needs) const {
  for (const std::string& part : needs) {
    const auto found = worked_.find(part);
    if (!excused_.contains(part) && (found == worked_.end() || found->second != now_)) return part;
  }
  return "";
}

}  // namespace sfn::site
