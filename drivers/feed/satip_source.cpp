#include "drivers/feed/satip_source.h"

#include <fmt/core.h>

#include <utility>

#include "drivers/feed/rtsp_session.h"
#include "platform/thread.h"

namespace sfn::feed {
namespace {

constexpr Ticks kAskAfter = 3s;
// A tuner finds the carrier again by itself. This is for one that has hung.
constexpr Ticks kRetuneAfter = 10min;
constexpr Ticks kRetryAfter = 1s;
constexpr Ticks kFlowsWithin = 500ms;
constexpr Ticks kReportLifetime = 2s;

std::string transport_for(const net::Endpoint& to) {
  const std::string ports = fmt::format("{}-{}", to.port, to.port + 1);
  const std::string destination =
      to.address == net::Ipv4::kAny ? "" : ";destination=" + net::to_string(to.address);
  return net::is_multicast(to.address) ? "RTP/AVP;multicast" + destination + ";port=" + ports
                                       : "RTP/AVP;unicast" + destination + ";client_port=" + ports;
}

}  // namespace

SatipSource::SatipSource(SatipSettings settings, const Path& path, Ticks patience, const Sink& sink,
                         Notice notice, const std::filesystem::path& folder)
    : NetworkSource({&path, 1}, false, patience,
                    [this, sink](const ts::Batch& batch) {
                      flowing_ |= !batch.packets.empty();
                      reference_.take(batch);
                      sink(batch);
                    }),
      settings_(std::move(settings)),
      destination_(path.subscription.to),
      note_(folder.empty() ? folder : folder / ("satip-" + net::to_string(destination_))),
      notice_(std::move(notice)) {
  path.port->listen({destination_.with_port_offset(1), path.subscription.source},
                    [this](ts::ByteView rtcp, Uptime now) {
                      if (const auto tuner = parse_satip_report(rtcp)) {
                        tuner_ = tuner;
                        reported_ = now;
                      }
                    });
  thread_ = std::jthread{[this](const std::stop_token& stop) { run(stop); }};
}

bool SatipSource::poll(Uptime now, bool needs_data) {
  if (now - reported_ > kReportLifetime) tuner_.reset();
  if (std::exchange(flowing_, false) && (!tuner_ || tuner_->locked)) last_good_ = now;
  return NetworkSource::poll(now, needs_data);
}

SourceStatus SatipSource::status() const {
  SourceStatus status = NetworkSource::status();
  // Without reports, the stream itself is the only sign of a lock.
  status.tuner =
      tuner_.value_or(Tuner{.locked = platform::uptime() - last_good_.load() < kReportLifetime});
  return status;
}

void SatipSource::hold_session(const std::stop_token& stop) {
  RtspSession session{settings_.server, note_};
  session.set_up(settings_.query, transport_for(destination_));
  session.play();
  const Uptime tuned = platform::uptime();
  retune_.tuned(tuned);
  for (Uptime kept = tuned; platform::nap(100ms, stop);) {
    const Uptime now = platform::uptime();
    const Ticks silence = now - std::max(tuned, last_good_.load());
    if (silence > kRetuneAfter) throw std::runtime_error{"no lock or no stream for ten minutes"};
    using enum redundancy::CarrierState;
    const bool flows = now - last_good_.load() < kFlowsWithin;
    const auto carrier = reference_.seen() ? kGood : (flows ? kWithoutReference : kUnlocked);
    // Without a lock, the server tunes again by itself.
    if (retune_.due(carrier, now) && carrier == kWithoutReference)
      throw std::runtime_error{"it is locked to a carrier with no reference PCR"};
    if (silence > kAskAfter && now - kept > std::min(kAskAfter, session.timeout() / 3)) {
      // This fails if the server has lost the session, and changes nothing in a fade.
      kept = now;
      session.play();
    } else if (now - kept > session.timeout() / 3) {
      kept = now;
      try {
        session.keep_alive();
      } catch (const std::runtime_error&) {
        // A stream that flows is not given up for a slow answer.
        if (silence > kAskAfter) throw;
      }
    }
  }
}

void SatipSource::run(const std::stop_token& stop) {
  std::string last_failure;
  for (bool going = true; going; going = platform::nap(kRetryAfter, stop)) {
    const Uptime good_before = last_good_;
    try {
      hold_session(stop);
    } catch (const std::runtime_error& error) {
      if (std::exchange(last_failure, error.what()) == error.what() &&
          last_good_.load() == good_before)
        continue;
      notice_(fmt::format("SAT>IP server {}: {}; tuning again", net::to_string(settings_.server),
                          error.what()));
    }
  }
}

}  // namespace sfn::feed
