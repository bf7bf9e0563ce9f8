#pragma once

#include "firmware/core/ts/descriptor.h"
#include "firmware/core/ts/table.h"

namespace sfn::ts {

/// A service_id, which is also its program_number.
enum class ServiceId : std::uint16_t { kNetwork = 0 };
enum class StreamId : std::uint16_t {};
enum class NetworkId : std::uint16_t {};

template <class Id>
  requires std::is_enum_v<Id>
constexpr std::uint16_t number(Id id) {
  return static_cast<std::uint16_t>(id);
}

/// These name a transport stream, and a service, anywhere (EN 300 468, 4).
struct StreamAddress {
  NetworkId network{};  ///< The original network.
  StreamId id{};

  auto operator<=>(const StreamAddress&) const = default;
};
struct ServiceAddress {
  StreamAddress stream{};
  ServiceId id{};

  auto operator<=>(const ServiceAddress&) const = default;
};

struct Program {
  ServiceId id{};
  Pid pmt_pid{};
};

/// The services of a PAT, without its network entry.
std::vector<Program> parse_pat(const Table& table);
/// One section, so at most 253 programs.
Bytes make_pat(StreamId stream, unsigned version, std::span<const Program> programs);

struct Component {
  std::uint8_t stream_type = 0;
  Pid pid{};
  Descriptors descriptors;
};

struct Pmt {
  ServiceId id{};
  unsigned version = 0;
  Pid pcr_pid = Pid::kNull;
  Descriptors descriptors;
  std::vector<Component> components;
};

/// The components up to the first that overruns the section.
Pmt parse_pmt(const Table& table);
Bytes make_pmt(const Pmt& pmt);

/// Calls `visit` with every descriptor of a PMT, at programme and at component level.
template <class AnyPmt, class Visit>
void for_each_descriptor(AnyPmt& pmt, const Visit& visit) {
  for (auto& descriptor : pmt.descriptors) visit(descriptor);
  for (auto& component : pmt.components) {
    for (auto& descriptor : component.descriptors) visit(descriptor);
  }
}

/// Passes every PID that a PMT names through `map`.
template <class Map>
void remap_pids(Pmt& pmt, const Map& map) {
  const auto remap = [&](Pid pid) { return pid == Pid::kNull ? pid : map(pid); };
  pmt.pcr_pid = remap(pmt.pcr_pid);
  for (auto& component : pmt.components) component.pid = remap(component.pid);
  for_each_descriptor(pmt, [&](Descriptor& descriptor) {
    if (const auto ca = ca_stream(descriptor)) set_ca_pid(descriptor, remap(ca->pid));
  });
}

Descriptors parse_cat(const Table& table);
/// One section, with the descriptors that fit.
Bytes make_cat(unsigned version, Descriptors descriptors);

}  // namespace sfn::ts
