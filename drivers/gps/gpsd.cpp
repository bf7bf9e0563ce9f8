#include "drivers/gps/gpsd.h"

#include <gps.h>

#include <algorithm>

namespace sfn::gps {
namespace {

// gpsd drops a receiver that it has lost, and a new connection makes it look again.
constexpr Ticks kReconnectAfter = 10s;
constexpr std::chrono::seconds kTaiMinusGps = 19s;
constexpr int kMostReportsAtOnce = 100;

Ticks ticks_of(const timespec& time) {
  // A date beyond any real one would overflow.
  return std::clamp<std::int64_t>(time.tv_sec, 0, std::int64_t{1} << 36) * 1s +
         std::chrono::floor<Ticks>(time.tv_nsec * 1ns);
}

}  // namespace

Gpsd::Gpsd(const net::Endpoint& server) : server_(server), data_(std::make_unique<gps_data_t>()) {}

Gpsd::~Gpsd() { disconnect(); }

void Gpsd::disconnect() {
  if (reception_.connected) gps_close(data_.get());
  reception_.connected = reception_.fix = false;
  reception_.satellites = 0;
}

const Reception& Gpsd::read() {
  if (!reception_.connected) {
    reception_.connected = gps_open(net::to_string(server_.address).c_str(),
                                    std::to_string(server_.port).c_str(), data_.get()) == 0;
    heard_ = platform::uptime();
    if (!reception_.connected) return reception_;
    gps_stream(data_.get(), WATCH_ENABLE | WATCH_JSON | WATCH_PPS, nullptr);
  }
  for (int count = 0; count < kMostReportsAtOnce && gps_waiting(data_.get(), 0); ++count) {
    data_->set = 0;
    const int result = gps_read(data_.get(), nullptr, 0);
    if (result < 0) disconnect();
    // Half a line stays "waiting" until its end comes.
    if (result <= 0) break;
    take_report();
  }
  if (platform::uptime() - heard_ > kReconnectAfter) disconnect();
  return reception_;
}

void Gpsd::take_report() {
  const gps_data_t& data = *data_;
  heard_ = platform::uptime();
  if ((data.set & SATELLITE_SET) != 0) reception_.satellites = data.satellites_used;
  // TOFF reports land in the same field as PPS ones, so only the flag tells them apart.
  if ((data.set & PPS_SET) != 0) {
    reception_.pps_at = heard_;
    reception_.pps_error =
        floor_mod(ticks_of(data.pps.clock) - ticks_of(data.pps.real) + 500ms, kSecond) - 500ms;
  }
  if ((data.set & MODE_SET) == 0) return;
  reception_.fix = data.fix.mode >= MODE_2D;
  if (!reception_.fix) reception_.satellites = 0;
  const Utc time{ticks_of(data.fix.time)};
  if (!reception_.fix || (data.set & TIME_SET) == 0 || time == reception_.fix_time) return;
  if (data.leap_seconds > 0) reception_.tai_minus_utc = data.leap_seconds * 1s + kTaiMinusGps;
  reception_.fix_time = time;
  reception_.fix_at = heard_;
}

}  // namespace sfn::gps
