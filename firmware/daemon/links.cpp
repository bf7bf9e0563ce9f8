#include "firmware/daemon/links.h"

#include <fmt/core.h>

#include "drivers/feed/stream_source.h"
#include "drivers/feed/threaded_source.h"

namespace sfn::daemon {
namespace {

std::uint64_t as_total(std::int64_t value) { return static_cast<std::uint64_t>(value); }

bool delivers(const InputSample& sample, std::size_t path) {
  return sample.after.source.network.datagrams.at(path) >
         sample.before.source.network.datagrams.at(path);
}

}  // namespace

std::unique_ptr<feed::Source> open_input(const site::InputSettings& input, const Ports& ports,
                                         const feed::Sink& sink,
                                         const feed::SatipSource::Notice& notice) {
  if (input.paths.empty()) {
    const auto open = [&](const feed::Sink& queue) -> std::unique_ptr<feed::Source> {
      if (input.file.empty()) return std::make_unique<feed::StreamSource>(input.device, queue);
      return std::make_unique<feed::RecordingSource>(input.file, queue);
    };
    return std::make_unique<feed::ThreadedSource>(open, sink);
  }
  std::vector<feed::Path> paths;
  paths.reserve(input.paths.size());
  for (const auto& path : input.paths)
    paths.push_back({ports.all[path.port].get(), path.url.where});
  if (input.satip)
    return std::make_unique<feed::SatipSource>(*input.satip, paths.front(), input.patience, sink,
                                               notice);
  return std::make_unique<feed::NetworkSource>(paths, input.fec, input.patience, sink);
}

std::vector<rtp::Destination> destinations_of(const site::OutputSettings& output,
                                              const Ports& ports) {
  std::vector<rtp::Destination> destinations;
  destinations.reserve(output.paths.size());
  for (const auto& path : output.paths)
    destinations.push_back({ports.all[path.port].get(), path.url});
  return destinations;
}

double bit_rate(std::int64_t packets, Ticks interval) {
  return interval > 0s && packets > 0
             ? static_cast<double>(
                   BitRate::of(packets * ts::kPacketBits, Period{interval.count(), 1}).per_second)
             : 0;
}

proto::Status::Feed describe_input(const InputSample& sample) {
  const auto& network = sample.after.source.network;
  proto::Status::Feed feed;
  feed.set_name(sample.settings.name);
  feed.set_present(!sample.after.silent);
  feed.set_bit_rate(bit_rate(sample.after.packets - sample.before.packets, sample.length));
  feed.set_lost_datagrams(as_total(network.lost));
  feed.set_repaired_datagrams(as_total(network.repaired));
  feed.set_reordered_datagrams(as_total(network.reordered));
  for (std::size_t number = 0; number < sample.settings.paths.size(); ++number) {
    auto& path = *feed.add_paths();
    path.set_present(delivers(sample, number));
    path.set_datagrams(as_total(network.datagrams.at(number)));
    path.set_missed(as_total(network.path_gaps.at(number)));
  }
  if (const auto& tuner = sample.after.source.tuner) {
    feed.mutable_tuner()->set_locked(tuner->locked);
    feed.mutable_tuner()->set_level_percent(static_cast<std::uint32_t>(tuner->level));
    feed.mutable_tuner()->set_quality_percent(static_cast<std::uint32_t>(tuner->quality));
  }
  return feed;
}

void describe_ports(const site::BoxSettings& settings, const PortSnapshots& ports,
                    proto::Status& status) {
  status.clear_ports();
  for (std::size_t index = 0; index < settings.ports.size(); ++index) {
    const auto& own = ports.at(index);
    auto& port = *status.add_ports();
    port.set_name(settings.ports[index].name);
    port.set_link_up(own.link_up);
    port.set_received(as_total(own.received));
    port.set_malformed(as_total(own.malformed));
    port.set_sent(as_total(own.sent));
    port.set_unsent(as_total(own.unsent));
  }
}

void find_input_faults(const InputSample& sample, Conditions& conditions) {
  const std::string& name = sample.settings.name;
  for (std::size_t path = 0; path < sample.settings.paths.size(); ++path) {
    if (delivers(sample, path) || sample.after.silent || sample.length == 0s) continue;
    conditions.push_back({AlarmKind::kPathLost, name,
                          fmt::format("path {} of feed \"{}\" is silent", path + 1, name)});
  }
  if (const auto& tuner = sample.after.source.tuner; tuner && !tuner->locked) {
    conditions.push_back({AlarmKind::kTunerUnlocked, name,
                          fmt::format("the tuner of feed \"{}\" has no lock", name)});
  }
}

void find_port_faults(const site::BoxSettings& settings, const PortSnapshots& before,
                      const PortSnapshots& after, Conditions& conditions) {
  for (std::size_t index = 0; index < settings.ports.size(); ++index) {
    const std::string& name = settings.ports[index].name;
    if (!after.at(index).link_up) {
      conditions.push_back(
          {AlarmKind::kLinkDown, name, fmt::format("port \"{}\" has no link", name)});
    }
    if (after.at(index).unsent > before.at(index).unsent) {
      conditions.push_back(
          {AlarmKind::kOutputBlocked, name,
           fmt::format("port \"{}\" cannot send: no link, no route or no answer to ARP", name)});
    }
  }
}

}  // namespace sfn::daemon
