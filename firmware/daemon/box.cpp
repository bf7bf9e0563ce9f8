#include "firmware/daemon/box.h"

#include "drivers/net/socket_port.h"

namespace sfn::daemon {

Ports LinuxBox::open_ports(std::span<const config::PortSettings> ports,
                           const dpdk::Settings& dpdk) {
  const auto runtime = dpdk.devices.empty() ? nullptr : std::make_shared<dpdk::Runtime>(dpdk);
  Ports opened{runtime, {}, state_};
  for (const auto& port : ports) {
    if (port.srt) {
      opened.all.push_back(srt::open(*port.srt));
      continue;
    }
    opened.all.push_back(port.dpdk_device
                             ? runtime->open(*port.dpdk_device, port.host)
                             : std::make_unique<net::SocketPort>(port.host.interface.address));
  }
  return opened;
}

}  // namespace sfn::daemon
