#include "firmware/sfnd/main_thread/packet_thread_supervisor.h"

#include "firmware/daemon/buffer_faults.h"
#include "firmware/daemon/clock_report.h"

namespace sfn::site {
namespace {

constexpr Ticks kTimeForAnInput = 3s;

void find_head_end_faults(const daemon::InputSample& sample, const OwnHeadEnd::Report& before,
                          const OwnHeadEnd::Report& after, daemon::Conditions& found) {
  const std::string& name = sample.settings.name;
  if (sample.after.silent || !after.has_pat) {
    found.push_back(
        {daemon::AlarmKind::kInputLost, name,
         fmt::format("feed \"{}\" has {}", name,
                     sample.after.silent ? "no packets" : "no PAT, so it is no multiplex")});
  }
  if (sample.after.source.network.lost > sample.before.source.network.lost)
    found.push_back(
        {daemon::AlarmKind::kFeedDamage, name, fmt::format("feed \"{}\" loses datagrams", name)});
  daemon::find_buffer_faults(before.buffer, after.buffer,
                             sample.settings.own_head_end->input_hold.value(), found);
}

}  // namespace

PacketThreadSupervisor::PacketThreadSupervisor(Settings settings,
                                               const std::filesystem::path& state, daemon::Box& box,
                                               daemon::Journal& journal)
    : settings_(std::move(settings)),
      journal_(journal),
      clock_store_(state, box, journal),
      memory_(clock_store_.recall(settings_.clock)),
      packet_thread_(settings_, memory_.reading, box),
      monitor_(settings_.inputs, packet_thread_.exchange().monitor, box),
      started_(box.uptime()),
      now_(started_) {}

void PacketThreadSupervisor::take_sample() {
  const Ticks length =
      sampled_.taken == platform::kBeforeBoot ? 0s : snapshot_.taken - sampled_.taken;
  figures_.clear_feeds();
  sampled_faults_.clear();
  for (const InputIndex input : settings_.inputs.indices()) {
    const daemon::InputSample sample{settings_.inputs[input], sampled_.inputs[input],
                                     snapshot_.inputs[input], length};
    *figures_.add_feeds() = daemon::describe_input(sample);
    daemon::find_input_faults(sample, sampled_faults_);
    if (sample.settings.own_head_end && now_ - started_ > kTimeForAnInput)
      find_head_end_faults(sample, sampled_.head_ends[input], snapshot_.head_ends[input],
                           sampled_faults_);
  }
  daemon::describe_ports(settings_.ports, snapshot_.ports, figures_);
  daemon::find_port_faults(settings_.ports, sampled_.ports, snapshot_.ports, sampled_faults_);
  sampled_ = snapshot_;
}

daemon::Conditions PacketThreadSupervisor::review(Uptime now) {
  daemon::require_alive(packet_thread_.thread());
  BoxExchange& exchange = packet_thread_.exchange();
  now_ = now;
  while (const auto snapshot = exchange.snapshots.pop()) snapshot_ = *snapshot;
  while (const auto survey = exchange.surveys.pop()) contents_.at(survey->first) = survey->second;
  exchange.driver_messages.move_to(journal_);
  clock_ = packet_thread_.clock();
  if (snapshot_.taken == platform::kBeforeBoot) return {};

  if (snapshot_.taken - sampled_.taken >= 1s) take_sample();
  *figures_.mutable_clock() = daemon::describe_clock(clock_, settings_.clock, now);
  daemon::Conditions conditions = sampled_faults_;
  daemon::find_clock_faults(clock_, settings_.clock, conditions);
  if (settings_.clock.seconds_from_feed) {
    conditions.push_back(
        {daemon::AlarmKind::kSecondsFromFeed, "",
         "whole seconds come from the feed, so one that is a second late goes unnoticed"});
  }
  daemon::find_thread_faults(packet_thread_.thread(), conditions);
  return conditions;
}

void PacketThreadSupervisor::keep_clock(bool at_once) {
  if (snapshot_.taken == platform::kBeforeBoot) return;
  memory_.reading = clock_.reading;
  // Nothing would correct the seconds of a multiplex that has been removed.
  const auto is_gone = [this](const std::string& name) {
    return std::ranges::count(settings_.multiplexes, name, &MultiplexSettings::name) == 0;
  };
  if (is_gone("")) memory_.held_seconds = 0s;
  std::erase_if(memory_.held_seconds_by_multiplex,
                [&](const auto& entry) { return is_gone(entry.first); });
  clock_store_.keep(memory_, settings_.clock, now_, at_once);
}

proto::Status PacketThreadSupervisor::status(std::span<const Meter* const> meters) const {
  proto::Status status = figures_;
  InputIndex input{};
  for (auto& feed : *status.mutable_feeds()) {
    // Each engine counts from its own start, so the oldest has the whole count.
    Meter::FeedFigures most;
    for (const Meter* meter : meters) {
      const auto own = meter->feeds().find(feed.name());
      if (own == meter->feeds().end()) continue;
      most = {std::max(most.errored, own->second.errored),
              std::max(most.source_errors, own->second.source_errors),
              std::max(most.lost_uncounted, own->second.lost_uncounted)};
    }
    feed.set_errored_packets(static_cast<std::uint64_t>(most.errored));
    feed.set_source_errors(static_cast<std::uint64_t>(most.source_errors));
    // Plain UDP has no numbers, so only the carrier's rate shows what it has lost.
    if (const auto each = sampled_.inputs[input].source.network.plain_packets; each > 0) {
      feed.set_lost_datagrams(feed.lost_datagrams() +
                              static_cast<std::uint64_t>(ceil_div(most.lost_uncounted, each)));
    }
    input = static_cast<InputIndex>(engine::position(input) + 1);
  }
  monitor_.describe(status);
  status.set_stalled(now_ - std::max(snapshot_.taken, started_) > 2s);
  if (status.stalled()) daemon::forget_measurements(status);
  return status;
}

}  // namespace sfn::site
