#include "firmware/core/headend/carrier.h"

namespace sfn::headend {
namespace {

// Our own packets never wait this long, so a multiplexer that starts this early is in the state of
// one that has always run.
constexpr Ticks kWarmUp = 200ms;
constexpr Ticks kOwnPsiPeriod = 100ms;

class BeaconFlow final : public Flow {
 public:
  BeaconFlow(Unit unit, ts::Pid pid, Instant start, const bool& reliable)
      : unit_(unit), pid_(pid), due_(start), reliable_(reliable) {}

  Instant due() override { return due_; }
  ts::Packet pop() override {
    return encode({unit_, std::exchange(due_, due_ + Beacon::kInterval), reliable_}, pid_);
  }

 private:
  Unit unit_;
  ts::Pid pid_;
  Instant due_;
  const bool& reliable_;
};

Instant next_multiple(Instant time, Ticks period) {
  return Instant{period * ceil_div(time.time_since_epoch().count(), period.count())};
}

}  // namespace

Carrier::Carrier(CarrierSettings settings, Instant start)
    : settings_(std::move(settings)), slot_(settings_.rate.time_for(ts::kPacketBits)) {
  if (settings_.input_hold) {
    input_.emplace(settings_.service, settings_.rate, *settings_.input_hold,
                   tables_.emplace(settings_.service, start));
  }
  skip_to(start);
}

ts::Packet Carrier::ChannelFlow::pop() {
  const ts::Packet packet = waiting.front();
  waiting.pop_front();
  return packet;
}

void Carrier::restart(Instant start) {
  if (input_) {
    input_->clear();
    tables_.emplace(settings_.service, start);
  }
  skip_to(start);
}

void Carrier::add_own_flows(SlotMultiplexer& multiplexer, Instant from) {
  const OwnService& own = settings_.service;
  const auto add = [&]<class Kind>(Kind flow) {
    multiplexer.add(*own_flows_.emplace_back(std::make_unique<Kind>(std::move(flow))), true);
  };
  const auto repeat = [&](ts::Pid pid, Ticks period, const ts::Bytes& section) {
    add(RepeatedSection{pid, period, from, [section](Instant /*time*/) { return section; }});
  };
  own_flows_.clear();
  add(ReferenceFlow{own.reference_pid, next_multiple(from, own.reference_interval),
                    own.reference_interval});
  for (const auto& mips : own.mips) add(MipFlow{mips, from});
  if (!input_) repeat(ts::Pid::kPat, kOwnPsiPeriod, own.pat(own.pat(0).back()));
  repeat(own.pmt_pid, kOwnPsiPeriod, own.pmt());
  if (!input_) {
    repeat(ts::Pid::kSdt, 1s, own.sdt(own.sdt(0).back()));
    add(RepeatedSection{ts::Pid::kTdt, 1s, from, [this](Instant time) {
                          return ts::make_tdt(settings_.service.epoch.utc(time) -
                                              clock_.utc_behind);
                        }});
  } else if (const auto unit = settings_.unit; unit && !settings_.has_channel) {
    add(BeaconFlow{*unit, own.unit_pid(*unit), next_multiple(from, Beacon::kInterval),
                   clock_.reliable});
  }
}

void Carrier::skip_to(Instant time) {
  number_ = floor_div(slot_.count_in(time.time_since_epoch()) + 1, kSlots);
  const Instant first{slot_.times(number_ * kSlots)};
  multiplexer_ = std::make_unique<SlotMultiplexer>(slot_, first - kWarmUp, "carrier",
                                                   "raise carrier_bit_rate");
  add_own_flows(*multiplexer_, first - kWarmUp);
  while (multiplexer_->due() < first) multiplexer_->pop();
  if (tables_) multiplexer_->add(*tables_, true);
  if (settings_.has_channel) multiplexer_->add(channel_, true);
  if (input_) multiplexer_->add(*input_);
}

const Carrier::Datagram& Carrier::pop(const Clock& clock) {
  clock_ = clock;
  for (ts::Packet& packet : datagram_) {
    if (tables_) tables_->advance(multiplexer_->due(), clock.utc_behind);
    if (input_) input_->advance(multiplexer_->due());
    channel_.slot = multiplexer_->due();
    packet = multiplexer_->pop();
    if (carousel_.empty() || packet.pid() != ts::Pid::kNull) continue;
    packet = carousel_.front();
    carousel_.pop_front();
  }
  ++number_;
  return datagram_;
}

}  // namespace sfn::headend
