#include "firmware/sfnhead/main_thread/packet_thread_supervisor.h"

#include "firmware/core/ts/text.h"

namespace sfn::head {
namespace {

constexpr Ticks kTriesChannelEvery = 5s;

}  // namespace

PacketThreadSupervisor::PacketThreadSupervisor(Settings settings, bool muted,
                                               const std::filesystem::path& state,
                                               const std::string& firmware, daemon::Box& box,
                                               daemon::Journal& journal, daemon::KeyCommands& keys)
    : settings_(std::move(settings)),
      journal_(journal),
      clock_store_(state, box, journal),
      packet_thread_(settings_, muted, clock_store_.recall(settings_.clock), box) {
  Exchange& exchange = packet_thread_.exchange();
  if (!exchange.channel) return;
  channel_context_.emplace(ChannelController::Context{
      state, firmware, box, journal, exchange.driver_messages, *exchange.channel, keys});
  open_channel(true);
}

/// Whatever happens to the channel, the reference must go on.
void PacketThreadSupervisor::open_channel(bool just_started) {
  channel_controller_.reset();
  channel_tried_ = channel_context_.value().box.uptime();
  try {
    channel_controller_ =
        std::make_unique<ChannelController>(settings_, *channel_context_, just_started);
  } catch (const std::exception& error) {
    channel_problem_ = ts::printable(error.what());
  }
}

void PacketThreadSupervisor::review_channel(Uptime now, daemon::Conditions& conditions) {
  if (!channel_controller_ && now - channel_tried_ > kTriesChannelEvery) open_channel(true);
  try {
    if (channel_controller_) return channel_controller_->review(now, conditions);
  } catch (const std::exception& error) {
    channel_problem_ = ts::printable(error.what());
    channel_tried_ = now;
    channel_controller_.reset();
  }
  conditions.push_back(
      {daemon::AlarmKind::kChannelDown, "", "the channel does not run: " + channel_problem_});
}

ChannelController& PacketThreadSupervisor::channel_controller() {
  if (!settings_.channel)
    throw std::invalid_argument{
        "a head-end has no plan and gives no order, unless its settings have a channel"};
  if (!channel_controller_)
    throw std::runtime_error{"the channel does not run: " + channel_problem_};
  return *channel_controller_;
}

void PacketThreadSupervisor::change(const Settings& settings) {
  packet_thread_.change(settings);
  const bool reopens =
      settings.channel && settings.channel->canonical != settings_.channel.value().canonical;
  settings_ = settings;
  if (reopens) open_channel(!channel_controller_ || channel_controller_->has_lost_tap());
}

void PacketThreadSupervisor::attach_tracks(recorder::Recorder& recorder) {
  const Exchange& exchange = packet_thread_.exchange();
  for (const auto input : settings_.inputs.indices())
    recorder.attach(exchange.input_tracks[input],
                    {recorder::Stream::Kind::kFeed, settings_.inputs[input].name});
  recorder.attach(exchange.output_track, {recorder::Stream::Kind::kOutput, ""});
}

proto::Status PacketThreadSupervisor::status() const {
  proto::Status status = describe(readings_, settings_);
  if (channel_controller_) channel_controller_->describe(status);
  return status;
}

daemon::Conditions PacketThreadSupervisor::review(Uptime now) {
  daemon::require_alive(packet_thread_.thread());
  readings_.now = now;
  readings_.clock = packet_thread_.clock();
  while (const auto snapshot = packet_thread_.exchange().snapshots.pop())
    readings_.latest = *snapshot;
  if (readings_.latest.taken == platform::kBeforeBoot) return {};
  if (readings_.latest.taken - readings_.after.taken >= 1s) {
    readings_.before = std::exchange(readings_.after, readings_.latest);
  }
  packet_thread_.exchange().driver_messages.move_to(journal_);
  keep_clock(false);
  const auto [state, reason] = state_of(readings_);
  journal_.log_state(state, reason);
  auto conditions = find_faults(readings_, settings_);
  daemon::find_thread_faults(packet_thread_.thread(), conditions);
  if (settings_.channel) review_channel(now, conditions);
  return conditions;
}

void PacketThreadSupervisor::keep_clock(bool at_once) {
  if (readings_.latest.taken == platform::kBeforeBoot) return;
  clock_store_.keep({readings_.clock.reading, readings_.latest.held_seconds}, settings_.clock,
                    readings_.now, at_once);
}

}  // namespace sfn::head
