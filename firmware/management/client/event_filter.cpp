#include "firmware/management/client/event_filter.h"

namespace sfn::client {
namespace {

constexpr std::size_t kEventsAtOnce = 1000;

bool has_word(const std::string& text, const std::string& word) {
  const auto folded = [](char letter) { return std::tolower(static_cast<unsigned char>(letter)); };
  return word.empty() || !std::ranges::search(text, word, {}, folded, folded).empty();
}

}  // namespace

bool passes(const proto::Event& event, const proto::Request::GetEvents& filter) {
  const Utc time = utc_of(event.time());
  return (!filter.has_before() || event.number() < filter.before()) &&
         (!filter.has_since() || time >= utc_of(filter.since())) &&
         (!filter.has_until() || time < utc_of(filter.until())) &&
         event.severity() >= filter.severity() &&
         (!filter.has_word() ||
          has_word(event.name() + ": " + text_of(event) + " (" + event.source() + ")",
                   filter.word()));
}

std::vector<proto::Event> latest_events(
    const std::function<proto::Response(const proto::Request&)>& ask,
    const proto::Request::GetEvents& filter, std::size_t count) {
  std::vector<proto::Event> found;
  proto::Request request;
  auto& wanted = *request.mutable_get_events() = filter;
  for (bool has_more = true; has_more && found.size() < count;) {
    const std::size_t limit = std::min(count - found.size(), kEventsAtOnce);
    wanted.set_limit(static_cast<std::uint32_t>(limit));
    const proto::Response response = ask(request);
    const std::size_t before = found.size();
    // Release 0.2.0 knows no filter, and gives its latest events each time.
    std::copy_if(response.events().rbegin(), response.events().rend(), std::back_inserter(found),
                 [&](const proto::Event& event) { return passes(event, wanted); });
    has_more = found.size() - before == limit;
    if (has_more) wanted.set_before(found.back().number());
  }
  std::ranges::reverse(found);
  return found;
}

}  // namespace sfn::client
