#pragma once

#include <atomic>
#include <filesystem>
#include <thread>

#include "drivers/feed/network_source.h"
#include "drivers/feed/reference_watch.h"
#include "firmware/core/redundancy/retune_timer.h"

namespace sfn::feed {

struct SatipSettings {
  net::Endpoint server;
  std::string query;  ///< The tuning, as in "src=1&freq=11347&pol=v&msys=dvbs2&sr=22000&fec=23".
};

/// A SAT>IP demodulator. A thread of its own tunes it with all PIDs, keeps the session alive,
/// and tunes again when the server has lost the session or sends a carrier with no reference PCR.
class SatipSource final : public NetworkSource {
 public:
  using Notice = std::function<void(const std::string&)>;

  /// `notice` is called from the session's thread. The session is noted in `folder`, if there is
  /// one.
  SatipSource(SatipSettings settings, const Path& path, Ticks patience, const Sink& sink,
              Notice notice, const std::filesystem::path& folder);

  void follow(const SelectorContext& selector_context, Uptime /*now*/) override {
    reference_.follow(selector_context);
  }
  bool poll(Uptime now, bool needs_data) override;
  SourceStatus status() const override;

 private:
  void run(const std::stop_token& stop);
  void hold_session(const std::stop_token& stop);

  SatipSettings settings_;
  net::Endpoint destination_;
  std::filesystem::path note_;
  Notice notice_;
  std::optional<Tuner> tuner_;
  Uptime reported_ = platform::kBeforeBoot;
  bool flowing_ = false;
  std::atomic<Uptime> last_good_{platform::kBeforeBoot};
  ReferenceWatch reference_;
  redundancy::RetuneTimer retune_{platform::uptime()};
  std::jthread thread_;
};

}  // namespace sfn::feed
