#include "firmware/survey/t2mi_finder.h"

namespace sfn::analysis {
namespace {

// A T2-MI packet is at most 45 transport packets long, so it shows early.
constexpr int kPacketsSearchedOnAPid = 2000;
// Each holds at most one T2-MI packet, of 8 KiB.
constexpr std::size_t kMostPidsSearchedAtOnce = 2048;

}  // namespace

void T2miFinder::take(const ts::Packet& packet) {
  const ts::Pid pid = packet.pid();
  if (decided_[ts::index(pid)] || packet.errored() || pid < ts::Pid::kFirstFree) return;
  if (searches_.size() == kMostPidsSearchedAtOnce && !searches_.contains(pid)) return;
  Search& search = searches_[pid];
  search.reader.read(packet, [&](const dvbt2::T2miPacket& t2mi) {
    // A section can pass for one T2-MI packet, as both end in the same CRC; not for two in a row.
    if (!t2mi.sound()) return;
    const bool follows = search.count && t2mi.count() == (*search.count + 1) % 256;
    if (follows && t2mi.type() <= dvbt2::PacketType::kAddressing) found_.insert(pid);
    if (follows && t2mi.type() == dvbt2::PacketType::kSisFraming) sis_.insert(pid);
    search.count = t2mi.count();
  });
  if (++search.packets < kPacketsSearchedOnAPid) return;
  decided_.set(ts::index(pid));
  searches_.erase(pid);
}

}  // namespace sfn::analysis
