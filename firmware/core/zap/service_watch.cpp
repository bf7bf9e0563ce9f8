#include "firmware/core/zap/service_watch.h"

#include <utility>

#include "firmware/core/ts/pes.h"

namespace sfn::zap {
namespace {

/// Whether the code after a start code prefix decides that this is an access point, or is not.
std::optional<bool> verdict_of(std::uint8_t stream_type, unsigned code) {
  constexpr std::uint8_t kH264 = 0x1B;
  constexpr std::uint8_t kHevc = 0x24;
  if (stream_type == kH264) {
    const unsigned type = code & 0x1FU;
    if (type == 5 || type == 7) return true;  // An IDR slice, or a sequence parameter set.
    return type == 1 ? std::optional{false} : std::nullopt;
  }
  if (stream_type == kHevc) {
    const unsigned type = code >> 1U & 0x3FU;
    return type < 32 ? std::optional{type >= 16 && type <= 21} : std::nullopt;  // An IRAP slice.
  }
  if (code == 0xB3) return true;  // A sequence header.
  return code == 0x00 ? std::optional{false} : std::nullopt;
}

}  // namespace

std::optional<Instant> AccessFinder::read(const ts::Packet& packet, std::uint8_t stream_type,
                                          Instant now) {
  if (packet.unit_start()) {
    began_ = now;
    window_ = UINT32_MAX;
  }
  if (packet.adaptation_size() > 1 && tsaf_has_randomaccess(packet.bytes.data())) {
    began_.reset();
    return now;
  }
  if (!began_ || packet.scrambled()) return {};
  for (const auto byte : ts::elementary_bytes(packet)) {
    window_ = window_ << 8U | byte;
    const auto verdict = window_ >> 8U == 1 ? verdict_of(stream_type, byte) : std::nullopt;
    if (!verdict) continue;
    const auto began = std::exchange(began_, {});
    return *verdict ? began : std::nullopt;
  }
  return {};
}

ServiceWatch::ServiceWatch(ts::ServiceId service)
    : service_(service), tables_({.pmts = {service}}, 60s, Instant{}), kinds_(ts::kPidCount) {
  follow();
}

void ServiceWatch::follow() {
  kinds_.assign(ts::kPidCount, Kind::kOther);
  const auto* table = tables_.pmt(service_);
  pmt_ = table != nullptr ? std::optional{ts::parse_pmt(*table)} : std::nullopt;
  pmt_pid_ = tables_.pmt_pid(service_).value_or(ts::Pid::kNull);
  video_.reset();
  if (pmt_) {
    kinds_[ts::index(pmt_->pcr_pid)] = Kind::kComponent;
    for (const auto& component : pmt_->components) {
      kinds_[ts::index(component.pid)] = Kind::kComponent;
      if (!video_ && ts::type_of(component) == ts::ComponentType::kVideo) video_ = component;
    }
    ts::for_each_descriptor(*pmt_, [&](const ts::Descriptor& descriptor) {
      if (const auto ca = ts::ca_stream(descriptor)) kinds_[ts::index(ca->pid)] = Kind::kEcm;
    });
  }
  kinds_[ts::index(pmt_pid_)] = Kind::kPmt;
  kinds_[ts::index(ts::Pid::kPat)] = Kind::kPat;
  kinds_[ts::index(ts::Pid::kNull)] = Kind::kOther;
}

ServiceWatch::Seen ServiceWatch::read(const ts::Packet& packet, Instant now) {
  if (packet.errored()) return {};
  Seen seen{.changed = tables_.wants(packet) && tables_.read(packet, now).any};
  if (seen.changed) follow();
  seen.kind = kinds_[ts::index(packet.pid())];
  if (video_ && packet.pid() == video_->pid)
    seen.access = finder_.read(packet, video_->stream_type, now);
  return seen;
}

}  // namespace sfn::zap
