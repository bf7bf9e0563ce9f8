#pragma once

#include <memory>

#include "drivers/net/address.h"
#include "platform/clock.h"

struct gps_data_t;

namespace sfn::gps {

/// What gpsd has said, and when.
struct Reception {
  bool connected = false;
  int satellites = 0;
  /// The last report of a fix whose time had moved on. Some receivers keep reporting their last
  /// fix when they have lost it.
  platform::Uptime fix_at = platform::kBeforeBoot;
  Utc fix_time{};
  bool fix = false;                      ///< In the very last report.
  std::chrono::seconds tai_minus_utc{};  ///< 0 unless the receiver says.
  platform::Uptime pps_at = platform::kBeforeBoot;
  Ticks pps_error{};  ///< How far the system clock was ahead of the pulse, within half a second.
};

/// A GPS receiver.
class Receiver {
 public:
  virtual ~Receiver() = default;
  /// Takes in the reports that have come.
  virtual const Reception& read() = 0;
};

/// Watches gpsd through libgps, and connects again whenever need be.
class Gpsd final : public Receiver {
 public:
  explicit Gpsd(const net::Endpoint& server);
  Gpsd(const Gpsd&) = delete;
  Gpsd& operator=(const Gpsd&) = delete;
  ~Gpsd() override;

  const Reception& read() override;

 private:
  void disconnect();
  void take_report();

  net::Endpoint server_;
  std::unique_ptr<gps_data_t> data_;
  platform::Uptime heard_ = platform::kBeforeBoot;
  Reception reception_;
};

}  // namespace sfn::gps
