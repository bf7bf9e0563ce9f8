#include "firmware/management/reports/redaction.h"

#include <google/protobuf/stubs/logging.h>
#include <google/protobuf/text_format.h>
#include <google/protobuf/util/json_util.h>

#include "firmware/proto/plan.pb.h"

namespace sfn::reports {
namespace {

std::string cut_to_host(std::string_view address) {
  const auto after_scheme = address.find("//");
  if (after_scheme == std::string_view::npos) return "REMOVED";
  std::string_view host = address.substr(after_scheme + 2);
  host = host.substr(0, host.find_first_of("/?#"));
  host.remove_prefix(host.rfind('@') + 1);
  return std::string{address.substr(0, after_scheme + 2)}.append(host).append("/REMOVED");
}

}  // namespace

std::string without_tokens(std::string_view text) {
  std::string clean;
  for (auto at = text.find("http"); at != std::string_view::npos; at = text.find("http")) {
    clean += text.substr(0, at);
    text.remove_prefix(at);
    const bool is_address = text.starts_with("http://") || text.starts_with("https://");
    // Stopping at a quote or a backslash leaves JSON whole.
    const auto part = text.substr(0, is_address ? text.find_first_of(" \t\r\n\"\\") : 1);
    clean += is_address ? cut_to_host(part) : std::string{part};
    text.remove_prefix(part.size());
  }
  return clean.append(text);
}

std::optional<std::string> plan_without_tokens(const std::string& text) {
  namespace protobuf = google::protobuf;
  const protobuf::LogSilencer quiet;
  proto::Plan plan;
  if (!protobuf::TextFormat::ParseFromString(text, &plan) &&
      !protobuf::util::JsonStringToMessage(text, &plan).ok()) {
    if (text.find("hls") != std::string::npos) return {};
    return without_tokens(text);
  }
  if (std::ranges::none_of(plan.feed(), &proto::Feed::has_hls)) return without_tokens(text);
  for (auto& feed : *plan.mutable_feed()) {
    if (feed.has_hls()) feed.mutable_hls()->set_url(cut_to_host(feed.hls().url()));
  }
  return plan.Utf8DebugString();
}

}  // namespace sfn::reports
