#include "firmware/daemon/links.h"

#include <fmt/core.h>

#include "drivers/card/card_source.h"
#include "drivers/feed/merged_source.h"
#include "drivers/feed/stream_source.h"
#include "drivers/feed/threaded_source.h"

namespace sfn::daemon {
namespace {

std::uint64_t as_total(std::int64_t value) { return static_cast<std::uint64_t>(value); }

bool delivers(const InputSample& sample, std::size_t path) {
  return sample.after.source.network.datagrams.at(path) >
         sample.before.source.network.datagrams.at(path);
}

void describe_tuner(const feed::Tuner& tuner, proto::Status::Tuner& message) {
  message.set_locked(tuner.locked);
  message.set_level_percent(static_cast<std::uint32_t>(tuner.level));
  message.set_quality_percent(static_cast<std::uint32_t>(tuner.quality));
  if (tuner.level_millidbm) message.set_level_dbm(*tuner.level_millidbm / 1000.0);
  if (tuner.carrier_to_noise_millidb)
    message.set_carrier_to_noise_db(*tuner.carrier_to_noise_millidb / 1000.0);
}

proto::Status::Copy::State state_shown(const redundancy::InputHealth& health) {
  using Copy = proto::Status::Copy;
  using enum redundancy::InputState;
  switch (health.state) {
    case kAbsent: return Copy::GONE;
    case kAligning: return Copy::ALIGNING;
    case kUsable: return health.lately_damaged ? Copy::DAMAGED : Copy::GOOD;
    case kMismatch: return Copy::DIFFERS;
    case kWrongStream: return Copy::OTHER_STREAM;
  }
  return Copy::GONE;
}

void describe_copy(const feed::CopyStatus& copy, proto::Status::Copy& message) {
  message.set_state(state_shown(copy.health));
  if (copy.health.delay)
    message.set_delay_ms(std::chrono::duration<double, std::milli>{*copy.health.delay}.count());
  message.set_used_intervals(as_total(copy.health.used));
  message.set_damaged_intervals(as_total(copy.health.damaged));
  if (copy.tuner) describe_tuner(*copy.tuner, *message.mutable_tuner());
}

void find_discards(const net::Discards& before, const net::Discards& after,
                   const std::string& subject, const std::string& place, Conditions& conditions) {
  if (after.count == before.count) return;
  conditions.push_back({AlarmKind::kInputDiscarded, subject,
                        fmt::format("{} discards input: {}", place, net::to_string(after.latest))});
}

void find_copy_faults(const InputSample& sample, Conditions& conditions) {
  using enum redundancy::InputState;
  const std::string& name = sample.settings.name;
  for (std::size_t index = 0; index < sample.after.source.copy_count; ++index) {
    const auto& [health, tuner, discards] = sample.after.source.copies.at(index);
    const std::string subject = fmt::format("{}, copy {}", name, index + 1);
    const std::string place = fmt::format("copy {} of feed \"{}\"", index + 1, name);
    find_discards(sample.before.source.copies.at(index).discards, discards, subject, place,
                  conditions);
    const auto add = [&](AlarmKind kind, std::string_view what) {
      conditions.push_back({kind, subject, fmt::format("{} {}", place, what)});
    };
    // One of two paths has an alarm of its own.
    const bool is_path = sample.settings.paths.size() > 1 && index < sample.settings.paths.size();
    if (health.state == kAbsent && !sample.after.silent && !(is_path && !delivers(sample, index)))
      add(AlarmKind::kCopyLost, "is gone");
    if (health.state == kMismatch)
      add(AlarmKind::kCopyDiffers, "differs from a better copy, and is not used");
    if (health.state == kWrongStream)
      add(AlarmKind::kCopyDiffers, "carries another stream or is seconds late, and is not used");
    if (index > 0 && tuner && !tuner->locked) add(AlarmKind::kTunerUnlocked, "has no lock");
  }
}

std::unique_ptr<feed::Source> open_source(const config::InputSettings& input, const Ports& ports,
                                          const feed::Sink& sink,
                                          const feed::SatipSource::Notice& notice) {
  if (input.card) return std::make_unique<card::CardSource>(*input.card, sink, notice);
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
                                               notice, ports.folder);
  return std::make_unique<feed::NetworkSource>(paths, input.fec, input.patience, sink);
}

}  // namespace

std::unique_ptr<feed::Source> open_input(const config::InputSettings& input, const Ports& ports,
                                         const feed::Sink& sink,
                                         const feed::SatipSource::Notice& notice) {
  if (input.copies.empty()) return open_source(input, ports, sink, notice);
  const auto open = [&](std::size_t copy, const feed::Sink& own) {
    return open_source(input.copies[copy], ports, own, notice);
  };
  return std::make_unique<feed::MergedSource>(input.copies.size(), open, sink);
}

std::vector<rtp::Destination> destinations_of(const config::OutputSettings& output,
                                              const Ports& ports, const Ports& own) {
  std::vector<rtp::Destination> destinations;
  destinations.reserve(output.paths.size());
  const std::size_t shared = ports.all.size();
  for (const auto& [port, url] : output.paths)
    destinations.push_back(
        {(port < shared ? ports.all[port] : own.all.at(port - shared)).get(), url});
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
  const auto& source = sample.after.source;
  if (source.tuner) describe_tuner(*source.tuner, *feed.mutable_tuner());
  for (const auto& copy : std::span{source.copies}.first(source.copy_count))
    describe_copy(copy, *feed.add_copies());
  return feed;
}

void forget_measurements(proto::Status& status) {
  for (proto::Status::Feed& feed : *status.mutable_feeds()) {
    feed.clear_bit_rate();
    feed.clear_tuner();
    for (proto::Status::Copy& copy : *feed.mutable_copies()) {
      copy.clear_delay_ms();
      copy.clear_tuner();
    }
  }
}

void describe_ports(std::span<const config::PortSettings> settings, const PortSnapshots& ports,
                    proto::Status& status) {
  status.clear_ports();
  for (std::size_t index = 0; index < settings.size(); ++index) {
    const auto& own = ports.at(index);
    auto& port = *status.add_ports();
    port.set_name(settings[index].name);
    port.set_link_up(own.link_up);
    port.set_received(as_total(own.received));
    port.set_malformed(as_total(own.malformed));
    port.set_sent(as_total(own.sent));
    port.set_unsent(as_total(own.unsent));
    port.set_overruns(as_total(own.overruns));
  }
}

void find_input_faults(const InputSample& sample, Conditions& conditions) {
  const std::string& name = sample.settings.name;
  find_copy_faults(sample, conditions);
  find_discards(sample.before.source.network.discards, sample.after.source.network.discards, name,
                fmt::format("feed \"{}\"", name), conditions);
  const std::size_t paths = sample.settings.paths.size();
  for (std::size_t path = 0; paths > 1 && path < paths; ++path) {
    if (delivers(sample, path) || sample.after.silent || sample.length == 0s) continue;
    conditions.push_back({AlarmKind::kPathLost, name,
                          fmt::format("path {} of feed \"{}\" is silent", path + 1, name)});
  }
  if (const auto& tuner = sample.after.source.tuner; tuner && !tuner->locked) {
    conditions.push_back({AlarmKind::kTunerUnlocked, name,
                          fmt::format("the tuner of feed \"{}\" has no lock", name)});
  }
}

void find_port_faults(std::span<const config::PortSettings> settings, const PortSnapshots& before,
                      const PortSnapshots& after, Conditions& conditions) {
  for (std::size_t index = 0; index < settings.size(); ++index) {
    const std::string& name = settings[index].name;
    const std::string_view trouble = after.at(index).trouble;
    if (!after.at(index).link_up) {
      conditions.push_back(
          {AlarmKind::kLinkDown, name,
           fmt::format("port \"{}\" has no link{}{}", name, trouble.empty() ? "" : ": ", trouble)});
    }
    if (const auto count = after.at(index).overruns - before.at(index).overruns; count > 0) {
      conditions.push_back(
          {AlarmKind::kPortOverrun, name,
           fmt::format("port \"{}\" dropped {} datagrams that were not taken in time", name,
                       count)});
    }
    find_discards(before.at(index).discards, after.at(index).discards, "port " + name,
                  fmt::format("port \"{}\"", name), conditions);
    if (after.at(index).unsent > before.at(index).unsent) {
      conditions.push_back(
          {AlarmKind::kOutputBlocked, name,
           fmt::format("port \"{}\" cannot send: no link, no route or no answer to ARP", name)});
    }
  }
}

}  // namespace sfn::daemon
