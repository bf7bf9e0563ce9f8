#pragma once

#include <filesystem>
#include <memory>

#include "drivers/feed/satip_report.h"

namespace sfn::feed {

/// One session with a SAT>IP server. Every failure throws std::runtime_error.
///
/// Some servers never expire a session, so one that a crash leaves behind would hold its tuner for
/// good. The session is therefore noted in a file, and the next one ends it first.
class RtspSession {
 public:
  /// With an empty `note`, nothing is noted.
  RtspSession(const net::Endpoint& server, std::filesystem::path note);
  RtspSession(const RtspSession&) = delete;
  RtspSession& operator=(const RtspSession&) = delete;
  ~RtspSession();

  void set_up(const std::string& query, const std::string& transport);
  /// It names no carrier, so a tuner that is searching carries on.
  void play();
  void keep_alive();
  Ticks timeout() const { return session_.timeout; }

 private:
  std::string stream_uri() const;
  void end_noted_session();
  void request(std::string_view name, long kind, const std::string& uri, Ticks patience);

  std::string base_;
  std::filesystem::path note_;
  std::unique_ptr<void, void (*)(void*)> curl_;
  SatipSession session_;
};

}  // namespace sfn::feed
