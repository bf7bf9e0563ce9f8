#include "firmware/monitor/service_meter.h"

#include "firmware/daemon/links.h"

namespace sfn::monitor {

void ServiceMeter::take(ts::Packets packets) {
  for (const ts::Packet& packet : packets) {
    if (packet.errored()) continue;
    ++packets_[ts::index(packet.pid())];
    if (!has_tables_[ts::index(packet.pid())] || !psi_.read(packet)) continue;
    for (const ts::Program& program : psi_.programs()) has_tables_.set(ts::index(program.pmt_pid));
  }
}

std::vector<proto::Status::Service> ServiceMeter::measure(Ticks length) {
  std::vector<proto::Status::Service> services;
  for (const ts::Program& program : psi_.programs()) {
    proto::Status::Service& service = services.emplace_back();
    service.set_id(ts::number(program.id));
    service.set_name(psi_.name_of(program.id));
    const auto pmt = psi_.pmts().find(program.id);
    if (pmt == psi_.pmts().end()) continue;
    std::int64_t count = 0;
    for (const ts::Pid pid : analysis::pids_of(pmt->second)) count += packets_[ts::index(pid)];
    service.set_present(count + packets_[ts::index(program.pmt_pid)] > 0);
    service.set_bit_rate(daemon::bit_rate(count, length));
  }
  std::ranges::fill(packets_, 0);
  return services;
}

}  // namespace sfn::monitor
