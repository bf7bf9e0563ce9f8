#include "drivers/feed/satip_source.h"

#include <curl/curl.h>
#include <fmt/core.h>

#include <utility>

#include "drivers/feed/satip_report.h"
#include "platform/thread.h"

namespace sfn::feed {
namespace {

constexpr Ticks kRetuneAfter = 3s;
constexpr Ticks kRetryAfter = 1s;
constexpr Ticks kReportLifetime = 2s;
constexpr long kRequestTimeoutMs = 2000;

/// One RTSP session. Every failure throws.
class RtspSession {
 public:
  explicit RtspSession(const net::Endpoint& server)
      : base_("rtsp://" + net::to_string(server) + "/") {
    CURL* curl = curl_.get();
    curl_easy_setopt(curl, CURLOPT_URL, base_.c_str());
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "rtsp");
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, kRequestTimeoutMs);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, this);
    curl_easy_setopt(
        curl, CURLOPT_HEADERFUNCTION, +[](char* line, std::size_t, std::size_t size, void* self) {
          static_cast<RtspSession*>(self)->session_.read_header({line, size});
          return size;
        });
    curl_easy_setopt(
        curl, CURLOPT_WRITEFUNCTION,
        +[](char*, std::size_t, std::size_t size, void*) { return size; });
  }
  RtspSession(const RtspSession&) = delete;
  RtspSession& operator=(const RtspSession&) = delete;

  ~RtspSession() {
    if (session_.stream) send(CURL_RTSPREQ_TEARDOWN, stream_uri());
  }

  void play(const std::string& query, const std::string& transport) {
    curl_easy_setopt(curl_.get(), CURLOPT_RTSP_TRANSPORT, transport.c_str());
    request("SETUP", CURL_RTSPREQ_SETUP, base_ + "?" + query + "&pids=all");
    if (!session_.stream) throw std::runtime_error{"the answer to SETUP has no com.ses.streamID"};
    request("PLAY", CURL_RTSPREQ_PLAY, stream_uri());
  }

  void keep_alive() { request("OPTIONS", CURL_RTSPREQ_OPTIONS, base_); }
  Ticks timeout() const { return session_.timeout; }

 private:
  std::string stream_uri() const {
    return fmt::format("{}stream={}", base_, session_.stream.value_or(0));
  }

  CURLcode send(long kind, const std::string& uri) noexcept {
    curl_easy_setopt(curl_.get(), CURLOPT_RTSP_REQUEST, kind);
    curl_easy_setopt(curl_.get(), CURLOPT_RTSP_STREAM_URI, uri.c_str());
    return curl_easy_perform(curl_.get());
  }

  void request(std::string_view name, long kind, const std::string& uri) {
    if (const CURLcode result = send(kind, uri); result != CURLE_OK) {
      throw std::runtime_error{fmt::format("{}: {}", name, curl_easy_strerror(result))};
    }
    long status = 0;
    curl_easy_getinfo(curl_.get(), CURLINFO_RESPONSE_CODE, &status);
    if (status == 200) return;
    throw std::runtime_error{fmt::format("{}: the server answers {}{}", name, status,
                                         status == 503 ? " (no free tuner)" : "")};
  }

  std::string base_;
  std::unique_ptr<CURL, void (*)(CURL*)> curl_{curl_easy_init(), curl_easy_cleanup};
  SatipSession session_;
};

std::string transport_for(const net::Endpoint& to) {
  const std::string ports = fmt::format("{}-{}", to.port, to.port + 1);
  const std::string destination =
      to.address == net::Ipv4::kAny ? "" : ";destination=" + net::to_string(to.address);
  return net::is_multicast(to.address) ? "RTP/AVP;multicast" + destination + ";port=" + ports
                                       : "RTP/AVP;unicast" + destination + ";client_port=" + ports;
}

}  // namespace

SatipSource::SatipSource(SatipSettings settings, const Path& path, Ticks patience, const Sink& sink,
                         Notice notice)
    : NetworkSource({&path, 1}, false, patience,
                    [this, sink](const ts::Batch& batch) {
                      flowing_ |= !batch.packets.empty();
                      sink(batch);
                    }),
      settings_(std::move(settings)),
      destination_(path.subscription.to),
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

bool SatipSource::poll(Uptime now, bool hungry) {
  if (now - reported_ > kReportLifetime) tuner_.reset();
  if (std::exchange(flowing_, false) && (!tuner_ || tuner_->locked)) last_good_ = now;
  return NetworkSource::poll(now, hungry);
}

SourceStatus SatipSource::status() const {
  SourceStatus status = NetworkSource::status();
  // Without reports, the stream itself is the only sign of a lock.
  status.tuner =
      tuner_.value_or(Tuner{.locked = platform::uptime() - last_good_.load() < kReportLifetime});
  return status;
}

void SatipSource::hold_session(const std::stop_token& stop) {
  RtspSession session{settings_.server};
  session.play(settings_.query, transport_for(destination_));
  const Uptime tuned = platform::uptime();
  for (Uptime kept = tuned; platform::nap(100ms, stop);) {
    const Uptime now = platform::uptime();
    if (now - std::max(tuned, last_good_.load()) > kRetuneAfter)
      throw std::runtime_error{"no lock or no stream"};
    if (now - kept < session.timeout() / 3) continue;
    kept = now;
    session.keep_alive();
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
