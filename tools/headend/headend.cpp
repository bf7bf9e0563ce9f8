#include "tools/headend/headend.h"

namespace sfn::headend {
namespace {

constexpr BitRate kDefaultCarrier{50'000'000};
// The longest mega-frame and its MIP, so that sites finish the frame with the last picture.
constexpr Ticks kLeadOut = 1500ms;
constexpr Ticks kLeadIn = 3s;
// A site waits out the default table memory for a PMT that never comes.
constexpr Ticks kLeadInWithoutPmt = kLeadIn + 5s;

}  // namespace

Headend::Headend(Settings settings)
    : settings_(std::move(settings)),
      bouquet_(settings_.epoch,
               {settings_.reference_pid, settings_.mips.value_or(MipFlow::Settings{}).pid}) {
  if (!terrestrial() || !settings_.mixed.empty() || settings_.fillers > 0 ||
      settings_.jitter > 0s) {
    settings_.carrier = settings_.carrier.value_or(kDefaultCarrier);
  }
  for (const auto* paths : {&settings_.inputs, &settings_.mixed}) {
    for (const auto& path : *paths) {
      const auto plp = inputs_.empty() ? settings_.plp : std::nullopt;
      services_.push_back(&bouquet_.add(inputs_.emplace_back(path, settings_.input_rate, plp)));
    }
  }
}

template <class Kind, class... Arguments>
Kind& Headend::make(Arguments&&... arguments) {
  auto flow = std::make_unique<Kind>(std::forward<Arguments>(arguments)...);
  Kind& made = *flow;
  flows_.push_back(std::move(flow));
  return made;
}

void Headend::start_at(Utc start_date) {
  const Instant start = settings_.epoch.instant(start_date);
  if (settings_.duration) end_ = start + *settings_.duration;
  const bool has_pmts = std::ranges::all_of(
      inputs_, [](const TimedInput& input) { return input.first_tables().has_psi(); });
  const Instant services_start =
      start + settings_.lead_in.value_or(has_pmts ? kLeadIn : kLeadInWithoutPmt);
  for (auto& input : inputs_) input.start_at(services_start);
  bouquet_.start_at(start);

  SlotMultiplexer* satellite = nullptr;
  if (settings_.carrier) {
    output_ = satellite = &make<SlotMultiplexer>(settings_.carrier->time_for(ts::kPacketBits),
                                                 start, "carrier", "raise --carrier");
  }
  const auto uplink = [&](Flow& flow, bool urgent) {
    satellite->add(make<JitteryInput>(flow, settings_.jitter, settings_.seed++), urgent);
  };
  SlotMultiplexer* multiplex = nullptr;
  if (settings_.mips && terrestrial()) {
    multiplex = &make<SlotMultiplexer>(settings_.mips->mode.slot(), start, "DVB-T mode",
                                       "choose a faster mode, or use --alone or --mix");
    if (satellite != nullptr) {
      uplink(*multiplex, false);
    } else {
      output_ = multiplex;
    }
  }
  const auto add = [&](Flow& flow, bool urgent) {
    if (multiplex != nullptr) {
      multiplex->add(flow, urgent);
    } else {
      uplink(flow, urgent);
    }
  };

  if (settings_.mips) add(make<MipFlow>(*settings_.mips, start), true);
  add(make<ReferenceFlow>(settings_.reference_pid, start, settings_.reference_interval), true);
  // The tables react to the inputs, so they cannot be read ahead of them as jitter would need.
  (multiplex != nullptr ? multiplex : satellite)->add(bouquet_, true);
  if (settings_.sliced) {
    add(make<SlicedFlow>(bouquet_.add_sliced(), *settings_.sliced, services_start,
                         settings_.jitter),
        true);
  }
  for (std::size_t i = 0; i < services_.size(); ++i) {
    if (i < settings_.inputs.size()) {
      add(*services_[i], false);
    } else {
      uplink(*services_[i], false);
    }
  }
  for (int i = 0; i < settings_.fillers; ++i) {
    uplink(make<FillerFlow>(bouquet_.add_filler(), settings_.filler_rate, start), false);
  }
}

Instant Headend::due() {
  const Instant now = output_->due();
  const auto own = std::span{services_}.first(settings_.inputs.size());
  if (!inputs_ended_ &&
      std::ranges::all_of(own, [](Flow* flow) { return flow->due() == kNever; })) {
    inputs_ended_ = true;
    if (!settings_.duration) end_ = now + kLeadOut;
  }
  return now < end_ ? now : kNever;
}

BitRate Headend::rate() const {
  return settings_.carrier.value_or(settings_.mips.value_or(MipFlow::Settings{}).mode.rate());
}

}  // namespace sfn::headend
