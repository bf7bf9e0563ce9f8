#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/daemon/box.h"

// Opens a daemon's inputs and outputs, and reports on them.
namespace sfn::daemon {

std::unique_ptr<feed::Source> open_input(const config::InputSettings& input, const Ports& ports,
                                         const feed::Sink& sink,
                                         const feed::SatipSource::Notice& notice);
/// The output's paths count `own` ports after the box's.
std::vector<rtp::Destination> destinations_of(const config::OutputSettings& output,
                                              const Ports& ports, const Ports& own = {});

struct InputSnapshot {
  feed::SourceStatus source{};
  std::int64_t packets = 0;
  bool silent = true;
  std::int64_t breaks = 0;  ///< Losses of unknown size. At a site, the engine reports them.
};
using PortSnapshots = std::array<net::PortStatus, config::kMostPorts + config::kMostDestinations>;

/// One input at two moments.
struct InputSample {
  const config::InputSettings& settings;
  const InputSnapshot& before;
  const InputSnapshot& after;
  Ticks length;  ///< 0 if there is no earlier one.
};

double bit_rate(std::int64_t packets, Ticks interval);
proto::Status::Feed describe_input(const InputSample& sample);
/// For a status whose packet thread no longer reports: clears the rates and the delays of its
/// feeds.
void forget_measurements(proto::Status& status);
void describe_ports(std::span<const config::PortSettings> settings, const PortSnapshots& ports,
                    proto::Status& status);

/// A path or a copy that fails while another does not, a tuner without a lock, and discards.
void find_input_faults(const InputSample& sample, Conditions& conditions);
void find_port_faults(std::span<const config::PortSettings> settings, const PortSnapshots& before,
                      const PortSnapshots& after, Conditions& conditions);

}  // namespace sfn::daemon
