#include "firmware/daemon/operator_switches.h"

#include <fmt/core.h>

#include "drivers/net/address.h"
#include "firmware/config/document.h"

namespace sfn::daemon {
namespace {

constexpr const char* kNetworkFile = "management.conf";

}  // namespace

OperatorSwitches::OperatorSwitches(const std::filesystem::path& folder, UnwrittenFiles& unwritten,
                                   bool radiates)
    : folder_(folder), unwritten_(unwritten), store_(folder, "switches", &unwritten) {
  try {
    google::protobuf::TextFormat::Parser parser;
    parser.AllowUnknownField(true);
    const auto stored = radiates ? store_.read(0) : store_.newest_sound();
    if (!stored || parser.ParseFromString(*stored, &switches_)) return;
  } catch (const std::invalid_argument&) {
    switches_.Clear();
  }
  // Somebody may be working on the mast.
  switches_.set_muted(radiates);
}

void OperatorSwitches::check(const proto::Switches& switches) {
  const auto& management = switches.management();
  const auto interface = net::parse_interface(management.address());
  if (!interface && !management.address().empty()) {
    throw std::invalid_argument{
        "write the management address as in 192.0.2.10/24, or leave it empty for DHCP"};
  }
  if (management.gateway().empty()) return;
  const auto gateway = net::parse_ipv4(management.gateway());
  if (!gateway || !interface || !interface->on_link(*gateway)) {
    throw std::invalid_argument{"the gateway must be an address on the management network"};
  }
}

void OperatorSwitches::set(const proto::Switches& switches) {
  check(switches);
  proto::Switches fresh = switches;
  fresh.set_format_version(config::kFormatVersion);
  std::string text;
  google::protobuf::TextFormat::PrintToString(fresh, &text);
  const bool moved =
      fresh.management().SerializeAsString() != switches_.management().SerializeAsString();
  // A mute must work even if the disk does not.
  switches_ = fresh;
  store_.save(text, IfUnwritable::kRetry);
  if (moved && !folder_.empty()) write_network_file();
  if (!unwritten_.fault().empty()) throw std::runtime_error{unwritten_.fault()};
}

/// A drop-in for systemd-networkd.
void OperatorSwitches::write_network_file() const {
  const auto& management = switches_.management();
  std::string text = "[Network]\n";
  if (!management.address().empty())
    text += fmt::format("DHCP=no\nAddress={}\n", management.address());
  if (!management.gateway().empty()) text += fmt::format("Gateway={}\n", management.gateway());
  unwritten_.write({folder_ / kNetworkFile, text});
}

}  // namespace sfn::daemon
