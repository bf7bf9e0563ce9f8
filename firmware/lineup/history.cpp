#include "firmware/lineup/history.h"

#include "firmware/config/document.h"

namespace sfn::lineup {

History::History(const std::string& stored) {
  if (!stored_.ParseFromString(stored)) stored_.Clear();
}

std::string History::to_store() const { return stored_.SerializeAsString(); }

std::optional<std::string> History::text(proto::Edition edition, Utc now) const {
  const bool waits = activation() > now;
  std::string found;
  if (edition == proto::PENDING && waits) found = stored_.latest();
  if (edition == proto::CURRENT) found = waits ? stored_.before_latest() : stored_.latest();
  if (edition == proto::PREVIOUS) found = waits ? stored_.oldest() : stored_.before_latest();
  return found.empty() ? std::nullopt : std::optional{found};
}

bool History::add(const std::string& text, std::optional<Utc> time, Utc now) {
  if (text == stored_.latest() && !time) return false;
  if (activation() <= now) {
    stored_.set_oldest(stored_.before_latest());
    stored_.set_before_latest(stored_.latest());
  }
  stored_.set_latest(text);
  stored_.set_activation(time.value_or(Utc{}).time_since_epoch() / 1ms);
  stored_.set_format_version(config::kFormatVersion);
  return true;
}

void History::drop_latest() {
  stored_.set_latest(stored_.before_latest());
  stored_.set_before_latest(stored_.oldest());
  stored_.clear_oldest();
  stored_.clear_activation();
}

}  // namespace sfn::lineup
