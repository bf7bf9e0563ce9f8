#pragma once

#include <memory>

#include "drivers/net/host.h"

namespace sfn::dpdk {

struct Settings {
  /// Each a PCI address such as "0000:03:00.0", or a virtual device such as
  /// "net_af_packet0,iface=eth1".
  std::vector<std::string> devices{};
  bool hugepages = false;
  std::vector<std::string> extra_arguments{};
};

class Device;

/// DPDK's environment. A process can have one, once.
class Runtime {
 public:
  explicit Runtime(const Settings& settings);
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;
  ~Runtime();

  /// A host on one of the devices. Several can share one, each in its own VLAN. The port must
  /// not outlive the runtime.
  std::unique_ptr<net::Port> open(const std::string& device, const net::HostSettings& settings);

 private:
  std::map<std::string, std::unique_ptr<Device>> devices_;
};

/// Whether a device is named by its PCI address.
bool is_pci(const std::string& device);

}  // namespace sfn::dpdk
