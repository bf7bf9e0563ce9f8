#include "drivers/modulator/network_outlet.h"

#include "firmware/core/ts/copy.h"

namespace sfn::modulator {
namespace {

// RFC 3550, 5.1 asks for a random one, but both streams of SMPTE 2022-7 must have the same.
constexpr std::uint32_t kSsrcOfEverySite = 0x53464E53;  // "SFNS"

}  // namespace

NetworkOutlet::NetworkOutlet(const std::vector<rtp::Destination>& destinations,
                             std::optional<rtp::FecMatrix> fec)
    : sender_(destinations, fec, {.ssrc = kSsrcOfEverySite}),
      numbered_(std::ranges::any_of(destinations, [](const auto& one) { return one.url.rtp; })) {}

void NetworkOutlet::number_from(std::int64_t number, ts::Packets before) {
  if (!numbered_) return;
  sender_.resume_at(floor_div<std::int64_t>(number, rtp::kPacketsPerDatagram));
  ts::copy(before, open_.begin());
  open_count_ = before.size();
}

/// The timestamp is that of the datagram's last packet. Its first may be of the frame before, whose
/// times a box that has just started does not know.
void NetworkOutlet::emit(ts::Packets datagram) {
  lost_some_ |= !sender_.send(datagram, Uptime{time_.time_since_epoch()});
  open_count_ = 0;
}

std::size_t NetworkOutlet::send(ts::Packets packets, const Schedule& schedule) {
  lost_some_ = false;
  for (std::size_t done = 0; done < packets.size();) {
    const auto part =
        packets.subspan(done, std::min(packets.size() - done, open_.size() - open_count_));
    done += part.size();
    time_ = schedule.time_of(static_cast<std::int64_t>(done) - 1);
    if (part.size() == open_.size()) {
      emit(part);
      continue;
    }
    ts::copy(part, &open_.at(open_count_));
    open_count_ += part.size();
    if (open_count_ == open_.size()) emit(open_);
  }
  return packets.size();
}

void NetworkOutlet::finish_datagram() {
  if (open_count_ == 0) return;
  std::ranges::fill(std::span{open_}.subspan(open_count_), ts::null_packet());
  emit(open_);
}

/// The open datagram is dropped. It may be late by now, and if it were filled up here, it would
/// stand in for the whole one of another box.
void NetworkOutlet::interrupt(Uptime /*now*/) { open_count_ = 0; }

}  // namespace sfn::modulator
