#pragma once

#include <functional>

#include "firmware/core/headend/beacon.h"
#include "firmware/core/headend/flow.h"
#include "firmware/core/ts/si.h"

namespace sfn::headend {

/// The data service that a head-end adds to a carrier. The reference is its PCR_PID and the MIPs
/// are its components, since multiplexers drop, or fail to restamp, PIDs that no PMT names.
struct OwnService {
  /// Their PMT must fit one packet.
  static constexpr std::size_t kMostMips = 16;

  Epoch epoch{};
  ts::ServiceId id{0x7FF0};
  ts::Bytes name{};  ///< In a DVB character table; at most 64 bytes.
  ts::Pid pmt_pid{0x1FF1};
  ts::Pid reference_pid{0x1FF0};
  Ticks reference_interval = 40ms;
  std::vector<MipFlow::Settings> mips{};
  /// For each unit's control channel or beacon. A lone head-end has only the first, or none.
  std::vector<ts::Pid> unit_pids{};
  /// The same for the maintenance carousel.
  std::vector<ts::Pid> maintenance_pids{};
  /// For tables that no input gives. The network is one for temporary private use (TS 101 162).
  ts::StreamId stream{1};
  ts::NetworkId original_network{0xFF01};

  std::vector<ts::Pid> pids() const;
  ts::Pid unit_pid(Unit unit) const { return unit_pids.at(unit == Unit::kFirst ? 0 : 1); }
  ts::Pid maintenance_pid(Unit unit) const {
    return maintenance_pids.at(unit == Unit::kFirst ? 0 : 1);
  }
  ts::Bytes pmt() const;
  /// With this service alone.
  ts::Bytes pat(unsigned version) const;
  ts::Bytes sdt(unsigned version) const;
};

/// A section of one packet, at each multiple of a period from the epoch. Its counter follows from
/// the time, so it is the same in every head-end.
class RepeatedSection final : public Flow {
 public:
  using Make = std::function<ts::Bytes(Instant)>;

  RepeatedSection(ts::Pid pid, Ticks period, Instant start, Make make)
      : pid_(pid),
        period_(period),
        count_(ceil_div(start.time_since_epoch().count(), period.count())),
        make_(std::move(make)) {}

  Instant due() override { return Instant{period_ * count_}; }
  ts::Packet pop() override;

 private:
  ts::Pid pid_;
  Ticks period_;
  std::int64_t count_;
  Make make_;
};

}  // namespace sfn::headend
