#include "firmware/core/headend/own_service.h"

namespace sfn::headend {
namespace {

// ISO/IEC 13818-1, table 2-34.
constexpr std::uint8_t kPrivateSections = 0x05;
constexpr std::uint8_t kPrivateData = 0x06;
// EN 300 468, table 89.
constexpr std::uint8_t kDataBroadcast = 0x0C;

}  // namespace

std::vector<ts::Pid> OwnService::pids() const {
  std::vector<ts::Pid> all{reference_pid, pmt_pid};
  for (const auto& mip : mips) all.push_back(mip.pid);
  all.insert(all.end(), unit_pids.begin(), unit_pids.end());
  all.insert(all.end(), maintenance_pids.begin(), maintenance_pids.end());
  return all;
}

ts::Bytes OwnService::pmt() const {
  ts::Pmt table{.id = id, .pcr_pid = reference_pid, .descriptors = {}, .components = {}};
  for (const auto& mip : mips) table.components.push_back({kPrivateData, mip.pid, {}});
  for (const auto* some : {&unit_pids, &maintenance_pids}) {
    for (const ts::Pid pid : *some) table.components.push_back({kPrivateSections, pid, {}});
  }
  // A multiplexer must see that new settings have changed it, and twins must agree.
  const ts::Bytes unversioned = ts::make_pmt(table);
  table.version = unversioned.back();
  return ts::make_pmt(table);
}

ts::Bytes OwnService::pat(unsigned version) const {
  return ts::make_pat(stream, version, std::array{ts::Program{id, pmt_pid}});
}

ts::Bytes OwnService::sdt(unsigned version) const {
  const ts::ServiceLabel label{.type = kDataBroadcast, .provider = {}, .name = name};
  const ts::ServiceEntry entry{
      .id = id, .running_status = ts::kRunning, .descriptors = {ts::describe(label)}};
  return ts::make_sdt({stream, original_network, version, {entry}}).front();
}

ts::Packet RepeatedSection::pop() {
  std::vector<ts::Packet> packets;
  ts::packetize(make_(due()), pid_, packets);
  packets.front().set_counter(static_cast<unsigned>(floor_mod(count_++, 16)));
  return packets.front();
}

}  // namespace sfn::headend
