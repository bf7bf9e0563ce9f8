#include "firmware/daemon/feed_survey.h"

#include "firmware/core/dvbt/mip.h"
#include "firmware/core/engine/stamp.h"

namespace sfn::daemon {

void FeedSurvey::begin(platform::Uptime now) {
  began_ = now;
  open_ = {};
  has_clock_.reset();
  has_mips_.reset();
}

bool FeedSurvey::take(ts::Packets packets, platform::Uptime now) {
  if (packets.empty()) return false;
  // What is missing from a survey with a hole may be in the feed all the same.
  if (now - open_.until > engine::kLongestInterval) begin(now);
  const bool ends = now - began_ >= kLength;
  if (ends) {
    latest_ = open_;
    begin(now);
  }
  open_.until = now;
  for (const ts::Packet& packet : packets) {
    const ts::Pid pid = packet.pid();
    if (packet.errored() || pid == ts::Pid::kNull) continue;
    open_.pids[ts::index(pid)] = true;
    if (pid == ts::Pid::kPat) {
      pat_.read(packet, {}, [this](ts::ByteView bytes, Instant /*began*/) { read_pat(bytes); });
    } else if (const auto pcr = packet.pcr(); pcr && !has_clock_[ts::index(pid)]) {
      has_clock_[ts::index(pid)] = true;
      open_.clocks.add({pid, *pcr});
    } else if (!has_mips_[ts::index(pid)] && dvbt::parse_mip(packet)) {
      has_mips_[ts::index(pid)] = true;
      open_.mips.add(pid);
    }
  }
  return ends;
}

void FeedSurvey::read_pat(ts::ByteView bytes) {
  const auto section = ts::Section::check(bytes);
  if (!section || section->header().table != ts::TableId::kPat) return;
  const ts::ByteView body = section->body();
  for (const auto& program : ts::parse_pat({.bodies = {ts::Bytes{body.begin(), body.end()}}})) {
    if (std::ranges::count(open_.services.all(), program.id) == 0) open_.services.add(program.id);
  }
}

}  // namespace sfn::daemon
