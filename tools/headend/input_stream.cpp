#include "tools/headend/input_stream.h"

#include <fmt/core.h>

namespace sfn::headend {

InputStream::InputStream(const std::string& path, std::optional<dvbt2::PlpId> plp)
    : recording_(path), name_(recording_.name()) {
  if (!plp) return;
  address_ = analysis::find_plp(recording_, plp);
  name_ = fmt::format("PLP {} of {}", ts::number(*plp), name_);
  recording_.rewind();
  extractor_.emplace(*address_);
}

ts::Batch InputStream::next() {
  if (!extractor_) return recording_.next();
  ts::Packets extracted;
  while (extracted.empty()) {
    if (unread_.empty()) {
      const ts::Batch batch = recording_.next();
      if (batch.empty()) break;
      unread_ = batch.packets;
    } else {
      extracted = extractor_->extract(unread_.front());
      unread_ = unread_.subspan(1);
    }
  }
  return {extracted};
}

void InputStream::start_last_pass() {
  recording_.start_last_pass();
  unread_ = {};
  if (address_) extractor_.emplace(*address_);
}

}  // namespace sfn::headend
