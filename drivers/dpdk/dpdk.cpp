#include "drivers/dpdk/dpdk.h"

#include <rte_eal.h>
#include <sched.h>

#include <algorithm>
#include <utility>

#include "drivers/dpdk/device.h"

namespace sfn::dpdk {
namespace {

class DpdkPort final : public net::Port {
 public:
  DpdkPort(Device& device, const net::HostSettings& settings)
      : device_(device), host_(device.add_host(settings)) {}

  void listen(const net::Subscription& subscription, Receiver receiver) override {
    host_.listen(subscription, std::move(receiver));
    if (net::is_multicast(subscription.to.address)) device_.admit(subscription.to.address);
  }
  void prepare(const net::Endpoint& to) override { host_.prepare(to); }
  std::size_t poll(net::Uptime now) override {
    if (const std::int64_t refused = device_.refused(); refused > refused_)
      host_.note_refused_frames(refused - std::exchange(refused_, refused));
    return device_.poll(now);
  }
  bool send(const net::Endpoint& to, ts::ByteView payload) override {
    return host_.send(to, payload);
  }
  net::Endpoint sender() const override { return host_.sender(); }
  void flush() override { device_.flush(); }

  net::PortStatus status() const override {
    net::PortStatus status = host_.status();
    status.overruns = device_.overruns();
    return status;
  }

 private:
  Device& device_;
  net::Host& host_;
  std::int64_t refused_ = 0;
};

std::vector<std::string> eal_arguments(const Settings& settings, const cpu_set_t& cpus) {
  std::size_t first_cpu = 0;
  while (first_cpu + 1 < CPU_SETSIZE && !CPU_ISSET(first_cpu, &cpus)) ++first_cpu;
  std::vector<std::string> arguments{"sfnd", "--no-telemetry", "--log-level=*:warning",
                                     "--lcores=0@" + std::to_string(first_cpu)};
  if (settings.hugepages) {
    arguments.emplace_back("--in-memory");
  } else {
    arguments.insert(arguments.end(), {"--no-huge", "--no-shconf", "-m",
                                       std::to_string(32 + 16 * settings.devices.size())});
  }
  // Only the NICs that are named are touched.
  if (std::ranges::none_of(settings.devices, is_pci)) arguments.emplace_back("--no-pci");
  for (const auto& device : settings.devices)
    arguments.push_back((is_pci(device) ? "--allow=" : "--vdev=") + device);
  arguments.insert(arguments.end(), settings.extra_arguments.begin(),
                   settings.extra_arguments.end());
  return arguments;
}

}  // namespace

bool is_pci(const std::string& device) {
  return !device.empty() && std::isxdigit(device[0]) != 0 && device.find(':') == 4;
}

Runtime::Runtime(const Settings& settings) {
  cpu_set_t cpus{};
  sched_getaffinity(0, sizeof cpus, &cpus);
  auto arguments = eal_arguments(settings, cpus);
  std::vector<char*> pointers;
  pointers.reserve(arguments.size());
  for (auto& argument : arguments) pointers.push_back(argument.data());
  rte_openlog_stream(stderr);
  const int result = rte_eal_init(static_cast<int>(pointers.size()), pointers.data());
  // DPDK pins the thread that starts it, and every later thread would inherit that.
  sched_setaffinity(0, sizeof cpus, &cpus);
  if (result < 0)
    throw std::runtime_error{std::string{"DPDK cannot start: "} + rte_strerror(rte_errno)};
  for (const auto& device : settings.devices) devices_[device] = std::make_unique<Device>(device);
}

Runtime::~Runtime() {
  devices_.clear();
  rte_eal_cleanup();
}

std::unique_ptr<net::Port> Runtime::open(const std::string& device,
                                         const net::HostSettings& settings) {
  return std::make_unique<DpdkPort>(*devices_.at(device), settings);
}

}  // namespace sfn::dpdk
