#pragma once

#include <rte_ethdev.h>

#include <atomic>
#include <deque>
#include <mutex>
#include <thread>

#include "drivers/net/host.h"
#include "platform/descriptor.h"

namespace sfn::dpdk {

/// One Ethernet device, with one queue each way, and the hosts on it.
class Device {
 public:
  explicit Device(const std::string& name);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device();

  net::Host& add_host(const net::HostSettings& settings);
  /// Opens the NIC's filter to a group.
  void admit(net::Ipv4 group);

  std::size_t poll(net::Uptime now);
  void flush();
  /// Frames that came while the queue was full.
  std::int64_t overruns() const { return overruns_; }
  /// Frames that were damaged or too long.
  std::int64_t refused() const { return refused_; }

 private:
  static constexpr std::uint16_t kBurst = 64;

  void check(int result, const char* action) const;
  bool transmit(ts::ByteView headers, ts::ByteView payload);
  bool link_up();
  void watch(const std::stop_token& stop);

  std::string name_;
  std::uint16_t port_ = 0;
  rte_mempool* pool_ = nullptr;
  net::Mac mac_{};
  std::string interface_;  // The kernel's, under a virtual device.
  platform::Descriptor interface_socket_;
  std::vector<rte_ether_addr> groups_;
  std::deque<net::Host> hosts_;
  std::array<rte_mbuf*, kBurst> outgoing_{};
  std::uint16_t outgoing_count_ = 0;
  net::Uptime next_tick_ = platform::kBeforeBoot;
  bool filters_vlans_ = false;

  std::mutex control_;  // Of the NIC, between set-up and the watcher.
  std::atomic<bool> nic_link_up_{true};
  std::atomic<std::int64_t> overruns_{0};
  std::atomic<std::int64_t> refused_{0};
  std::jthread watcher_;
};

}  // namespace sfn::dpdk
