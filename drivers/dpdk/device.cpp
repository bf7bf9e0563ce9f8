#include "drivers/dpdk/device.h"

#include <fmt/core.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "firmware/core/ts/copy.h"
#include "platform/thread.h"

namespace sfn::dpdk {
namespace {

// 215 ms at 200 Mbit/s, if the NIC has that many.
constexpr std::uint16_t kReceiveDescriptors = 4096;
constexpr std::uint16_t kSendDescriptors = 512;
constexpr unsigned kBuffers = 5119;
constexpr std::size_t kShortestFrame = RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN;
constexpr Ticks kHostTick = 20ms;
constexpr Ticks kAskNicEvery = 100ms;

}  // namespace

void Device::check(int result, const char* action) const {
  if (result < 0)
    throw std::runtime_error{
        fmt::format("DPDK cannot {} {}: {}", action, name_, rte_strerror(-result))};
}

Device::Device(const std::string& name) : name_(name.substr(0, name.find(','))) {
  if (rte_eth_dev_get_port_by_name(name_.c_str(), &port_) != 0) {
    throw std::runtime_error{fmt::format(
        "DPDK has no device {}; a NIC must be bound to vfio-pci, and a virtual device needs its "
        "interface and CAP_NET_RAW",
        name_)};
  }
  rte_eth_dev_info info{};
  check(rte_eth_dev_info_get(port_, &info), "query");
  std::array<char, IF_NAMESIZE> interface{};
  if (info.if_index != 0 && if_indextoname(info.if_index, interface.data()) != nullptr) {
    interface_ = interface.data();
    interface_socket_ = platform::Descriptor{socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
  }

  const int socket = rte_eth_dev_socket_id(port_);
  pool_ = rte_pktmbuf_pool_create(fmt::format("port{}", port_).c_str(), kBuffers, 0, 0,
                                  RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
  check(pool_ == nullptr ? -rte_errno : 0, "find memory for");
  rte_eth_conf configuration{};
  // virtio drops every tagged frame unless it is told which VLANs to let in.
  filters_vlans_ = std::string_view{info.driver_name}.starts_with("net_virtio") &&
                   (info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) != 0;
  if (filters_vlans_) configuration.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
  check(rte_eth_dev_configure(port_, 1, 1, &configuration), "configure");
  std::uint16_t receive = kReceiveDescriptors;
  std::uint16_t send = kSendDescriptors;
  check(rte_eth_dev_adjust_nb_rx_tx_desc(port_, &receive, &send), "size the queues of");
  check(rte_eth_rx_queue_setup(port_, 0, receive, static_cast<unsigned>(socket), nullptr, pool_),
        "receive on");
  check(rte_eth_tx_queue_setup(port_, 0, send, static_cast<unsigned>(socket), nullptr), "send on");
  check(rte_eth_dev_start(port_), "start");
  rte_ether_addr address{};
  check(rte_eth_macaddr_get(port_, &address), "read the address of");
  ts::copy(address.addr_bytes, mac_.begin());
  admit(net::Ipv4{0xE0000001});  // All hosts, where IGMP queries go.
  watcher_ = std::jthread{[this](const std::stop_token& stop) { watch(stop); }};
}

Device::~Device() {
  watcher_ = {};
  for (auto& host : hosts_) host.leave(platform::uptime());
  flush();
  rte_pktmbuf_free_bulk(outgoing_.data(), outgoing_count_);
  rte_eth_dev_stop(port_);
  rte_eth_dev_close(port_);
  rte_mempool_free(pool_);
}

net::Host& Device::add_host(const net::HostSettings& settings) {
  const std::lock_guard lock{control_};
  if (filters_vlans_ && settings.vlan != 0)
    check(rte_eth_dev_vlan_filter(port_, static_cast<std::uint16_t>(settings.vlan), 1),
          "admit a VLAN on");
  return hosts_.emplace_back(settings, mac_, [this](ts::ByteView headers, ts::ByteView payload) {
    return transmit(headers, payload);
  });
}

void Device::admit(net::Ipv4 group) {
  const std::lock_guard lock{control_};
  ts::copy(net::multicast_mac(group), std::begin(groups_.emplace_back().addr_bytes));
  // Most NICs drop multicast by default, and drivers differ in which way in they offer.
  if (rte_eth_dev_set_mc_addr_list(port_, groups_.data(),
                                   static_cast<std::uint32_t>(groups_.size())) != 0 &&
      rte_eth_allmulticast_enable(port_) != 0) {
    rte_eth_promiscuous_enable(port_);
  }
}

bool Device::link_up() {
  // Virtual devices call their link up whatever the interface below is doing.
  if (interface_socket_) {
    ifreq request{};
    interface_.copy(request.ifr_name, IFNAMSIZ - 1);
    if (ioctl(interface_socket_.get(), SIOCGIFFLAGS, &request) == 0)
      return (request.ifr_flags & IFF_RUNNING) != 0;
  }
  return nic_link_up_;
}

/// Asking a NIC can sleep, so this has a thread of its own. Link interrupts are not used: an
/// emulated 82574 sends none, and ixgbe masks them for 4 s after a drop.
void Device::watch(const std::stop_token& stop) {
  for (bool going = true; going; going = platform::nap(kAskNicEvery, stop)) {
    const std::lock_guard lock{control_};
    rte_eth_link link{};
    nic_link_up_ =
        rte_eth_link_get_nowait(port_, &link) != 0 || link.link_status == RTE_ETH_LINK_UP;
    rte_eth_stats counts{};
    if (rte_eth_stats_get(port_, &counts) != 0) continue;
    overruns_ = static_cast<std::int64_t>(counts.imissed + counts.rx_nombuf);
    refused_ = static_cast<std::int64_t>(counts.ierrors);
  }
}

std::size_t Device::poll(net::Uptime now) {
  if (now >= next_tick_) {
    next_tick_ = now + kHostTick;
    const bool up = link_up();
    for (auto& host : hosts_) host.tick(now, up);
  }
  std::array<rte_mbuf*, kBurst> frames{};
  const std::uint16_t count = rte_eth_rx_burst(port_, 0, frames.data(), kBurst);
  for (const rte_mbuf* frame : std::span{frames}.first(count)) {
    const int vlan =
        (frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0 ? frame->vlan_tci & 0xFFF : 0;
    for (auto& host : hosts_)
      host.receive({rte_pktmbuf_mtod(frame, const std::uint8_t*), frame->data_len}, vlan, now);
  }
  rte_pktmbuf_free_bulk(frames.data(), count);

  return count;
}

bool Device::transmit(ts::ByteView headers, ts::ByteView payload) {
  if (outgoing_count_ == kBurst) flush();
  rte_mbuf* frame = outgoing_count_ < kBurst ? rte_pktmbuf_alloc(pool_) : nullptr;
  if (frame == nullptr) return false;
  const std::size_t size = std::max(kShortestFrame, headers.size() + payload.size());
  auto* bytes =
      reinterpret_cast<std::uint8_t*>(rte_pktmbuf_append(frame, static_cast<std::uint16_t>(size)));
  std::fill(ts::copy(payload, ts::copy(headers, bytes)), bytes + size, 0);
  outgoing_[outgoing_count_++] = frame;
  return true;
}

void Device::flush() {
  if (outgoing_count_ == 0) return;
  const std::uint16_t sent = rte_eth_tx_burst(port_, 0, outgoing_.data(), outgoing_count_);
  // What the NIC will not take waits its turn. If that lasts, transmit() fails, so its caller
  // knows.
  std::shift_left(outgoing_.begin(), outgoing_.begin() + outgoing_count_, sent);
  outgoing_count_ -= sent;
}

}  // namespace sfn::dpdk
