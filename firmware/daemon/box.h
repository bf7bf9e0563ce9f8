#pragma once

#include "drivers/gps/gpsd.h"
#include "drivers/ptp/ptp4l.h"
#include "firmware/config/box_settings.h"
#include "firmware/management/client/remote_site.h"
#include "platform/machine.h"

namespace sfn::daemon {

/// The ports of the settings, opened. Members go in reverse, so users go first.
struct Ports {
  std::shared_ptr<void> runtime;  ///< Keeps DPDK alive under its ports.
  std::vector<std::unique_ptr<net::Port>> all;
  std::filesystem::path folder{};  ///< For what a source must remember across a crash.
};

/// The box that a daemon runs on: the machine, with its network ports and its sources of time.
class Box : public platform::Machine {
 public:
  virtual Ports open_ports(std::span<const config::PortSettings> ports,
                           const dpdk::Settings& dpdk) = 0;
  virtual std::unique_ptr<gps::Receiver> open_gps(const net::Endpoint& gpsd) = 0;
  virtual std::unique_ptr<ptp::Follower> open_ptp(const std::string& socket) = 0;
  /// Another box's API.
  virtual std::unique_ptr<client::Site> reach(const std::string& place,
                                              const client::Credentials& credentials) = 0;
};

class LinuxBox final : public Box {
 public:
  explicit LinuxBox(std::filesystem::path state) : state_(std::move(state)) {}

  platform::Clocks clocks() const override { return platform::read_clocks(); }
  platform::KernelClock kernel_clock() const override { return platform::kernel_clock(); }
  std::string boot_id() const override { return platform::boot_id(); }
  std::unique_ptr<platform::Thread> start(platform::Loop loop) override {
    return platform::start_thread(std::move(loop));
  }
  Ports open_ports(std::span<const config::PortSettings> ports,
                   const dpdk::Settings& dpdk) override;
  std::unique_ptr<gps::Receiver> open_gps(const net::Endpoint& gpsd) override {
    return std::make_unique<gps::Gpsd>(gpsd);
  }
  std::unique_ptr<ptp::Follower> open_ptp(const std::string& socket) override {
    return std::make_unique<ptp::Ptp4l>(socket);
  }
  std::unique_ptr<client::Site> reach(const std::string& place,
                                      const client::Credentials& credentials) override {
    client::Credentials guarded = credentials;
    guarded.file_is_from_settings = true;
    return client::reach(place, guarded);
  }

 private:
  std::filesystem::path state_;
};

}  // namespace sfn::daemon
