#include "firmware/sfnd/main_thread/meter.h"

#include "firmware/config/explain.h"
#include "firmware/config/explain_relay.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/substitution_report.h"

namespace sfn::site {
namespace {

// A relay may learn the time only once in each mega-frame.
constexpr Ticks kDelayKnownFor = 1500ms;

double in_milliseconds(Ticks time) { return static_cast<double>(time / 10us) / 100; }
std::uint64_t as_count(std::int64_t value) { return static_cast<std::uint64_t>(value); }

proto::Status::Board describe(const modulator::BoardState& state) {
  proto::Status::Board board;
  board.set_answering(state.answering);
  board.set_underflows(state.underflows);
  board.set_overflows(state.overflows);
  if (!state.answering) return board;
  board.set_muted(state.muted);
  board.set_radiating(state.radiating);
  board.set_frequency_hz(static_cast<std::uint32_t>(state.frequency.count));
  board.set_margin_ms(in_milliseconds(state.margin));
  board.set_fault(state.fault);
  return board;
}

proto::Status::Relay describe(const engine::RelayStatus& status, const engine::Plan& plan) {
  using Plp = proto::Status::Plp;
  constexpr std::array kContents{Plp::NOT_BUILT, Plp::REGIONAL, Plp::NATIONAL};
  proto::Status::Relay relay;
  relay.set_feed(plan.feeds.front().name);
  relay.set_seconds_from(std::string{config::explain(status.seconds_from)});
  relay.set_on_spare_gateway(status.on_spare_gateway);
  const auto l1 = status.l1();
  if (!l1) return relay;
  for (const dvbt2::Plp& plp : l1->mode.plps) {
    Plp& shown = *relay.add_plps();
    shown.set_id(ts::number(plp.id));
    shown.set_mode(dvbt2::to_string(plp));
    if (std::ranges::count(plan.relay()->replaced, plp.id) > 0)
      shown.set_content(kContents.at(static_cast<std::size_t>(status.replaced_plps)));
  }
  return relay;
}

}  // namespace

void Meter::take(const engine::Event& event, const engine::Plan& plan) {
  if (const auto* damage = std::get_if<engine::Damaged>(&event)) {
    feeds_[plan.feeds[damage->feed].name].lost_uncounted +=
        static_cast<std::int64_t>(damage->missing);
  }
  if (const auto* retracted = std::get_if<engine::Retracted>(&event)) {
    status_.set_unproven_slots(status_.unproven_slots() + as_count(retracted->slots));
  }
}

void Meter::take(const FrameRecord& record, Uptime now) {
  const auto& report = record.report;
  const bool sent = record.result == FrameResult::kSent;
  if (!sent) status_.set_frames_withheld(status_.frames_withheld() + 1);
  if (record.result == FrameResult::kAbandoned) return;
  last_frame_ = now;
  // Slots count as unproven only if they went out.
  if (sent) {
    status_.set_frames_sent(status_.frames_sent() + 1);
    status_.set_unproven_slots(status_.unproven_slots() + as_count(report.unproven));
    status_.set_margin_ms(in_milliseconds(record.margin));
  }
  const std::int64_t permille = report.filled * 1000 / std::max<std::int64_t>(report.slots, 1);
  status_.set_load_percent(static_cast<double>(permille) / 10);
}

void Meter::take(const Sample& sample) {
  daemon::describe_ports(settings_.srt_ports, sample.after.srt_ports, status_);
  if (sample.plan == nullptr) return;
  measure_feeds(sample);
  measure_services(sample);
}

void Meter::take(const Readings& readings) {
  const Snapshot& snapshot = readings.snapshot;
  if (const auto* plan = readings.plan) {
    status_.set_plan_fingerprint(config::to_string(plan->fingerprint));
    status_.set_stream_rules(ts::number(plan->plan.stream_rules));
    status_.set_mode(config::describe_mode(plan->plan, snapshot.signalled,
                                           snapshot.relay ? &*snapshot.relay : nullptr));
    status_.clear_relay();
    if (snapshot.relay && plan->plan.relay() != nullptr)
      *status_.mutable_relay() = describe(*snapshot.relay, plan->plan);
    const auto substitution = snapshot.counters.substitution;
    status_.set_substitution(substitution ? plan->plan.substitutions[*substitution].name : "");
    status_.clear_substitution_on();
    if (substitution) {
      *status_.mutable_substitution_on() = daemon::describe_substitution(
          plan->plan.substitutions[*substitution], plan->plan, status_.services());
    }
    status_.set_refused_orders(as_count(snapshot.counters.orders_refused));
  }
  // A figure that is no longer measured must not look current.
  if (!snapshot.sending || readings.stalled()) status_.clear_margin_ms();
  if (readings.now - last_frame_ > 2s) {
    status_.set_load_percent(0);
    for (proto::Status::Service& service : *status_.mutable_services()) service.set_bit_rate(0);
  }
  status_.clear_link_delay_ms();
  if (snapshot.link_delay && readings.now - snapshot.reference_heard < kDelayKnownFor)
    status_.set_link_delay_ms(in_milliseconds(*snapshot.link_delay));
  if (readings.board) *status_.mutable_modulator() = describe(*readings.board);
}

void Meter::measure_feeds(const Sample& sample) {
  const auto& feeds = sample.plan->plan.feeds;
  for (const auto index : feeds.indices()) {
    // Around a change of its reference, the plans have a feed twice.
    if (sample.feed_on({.name = feeds[index].name}) != index) continue;
    FeedFigures& own = feeds_[feeds[index].name];
    own.errored = sample.after.counters.feeds[index].errored;
    own.source_errors = sample.after.counters.feeds[index].source_errors;
  }
}

void Meter::measure_services(const Sample& sample) {
  const engine::Plan& plan = sample.plan->plan;
  status_.clear_services();
  for (const auto index : plan.services.indices()) {
    const auto& planned = plan.services[index];
    const auto& own = sample.after.counters.services[index];
    auto& service = *status_.add_services();
    service.set_id(ts::number(planned.output_id));
    service.set_name(ts::decode_text(planned.labelling.name
                                         ? ts::ByteView{*planned.labelling.name}
                                         : ts::ByteView{own.name}.first(own.name_size)));
    service.set_feed(plan.feeds[planned.feed].name);
    if (const auto* relay = plan.relay())
      service.set_plp(ts::number(relay->replaced.at(position(planned.lane))));
    const auto input =
        std::ranges::find(sample.inputs, service.feed(), &config::InputSettings::name);
    const bool has_no_feed =
        input != sample.inputs.end() &&
        sample.after.silent_inputs.at(static_cast<InputIndex>(input - sample.inputs.begin()));
    service.set_present(own.listed && !has_no_feed);
    service.set_bit_rate(
        daemon::bit_rate(own.packets.placed - sample.before.counters.services[index].packets.placed,
                         sample.time_on_air()));
    service.set_dropped_packets(as_count(own.packets.dropped));
    service.set_ecm_changes(as_count(own.ecm_changes));
  }
  status_.set_dropped_packets(status_.dropped_packets() + as_count(sample.dropped_packets()));
}

}  // namespace sfn::site
