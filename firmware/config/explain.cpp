#include "firmware/config/explain.h"

#include <fmt/core.h>

#include "firmware/config/explain_relay.h"
#include "firmware/core/time/calendar.h"

namespace sfn::config {
namespace {

class Explainer {
 public:
  explicit Explainer(const PlanFile& file) : file_(file), plan_(file.plan) {}

  std::string operator()(const engine::OnAir& event) const {
    return fmt::format("on air from the frame of {}", date(event.at));
  }

  std::string operator()(const engine::Muted& event) const {
    return fmt::format("muted: {}", explain(event.cause));
  }

  std::string operator()(const engine::Damaged& event) const {
    return fmt::format("feed \"{}\" at {}: {}", plan_.feeds[event.feed].name, date(event.at),
                       explain(event.cause));
  }

  std::string operator()(const engine::Retracted& event) const {
    return fmt::format("{} slots from {} to {} turn out to be unproven", event.slots,
                       date(event.from), date(event.to));
  }

  std::string operator()(const engine::ServiceMissing& event) const {
    const auto& service = plan_.services[event.service];
    std::string carried = event.carried_count == 0 ? "none" : "";
    for (std::size_t i = 0; i < std::min(event.carried_count, event.carried.size()); ++i) {
      carried += fmt::format("{}{}", i > 0 ? ", " : "", ts::number(event.carried.at(i)));
    }
    if (event.carried_count > event.carried.size()) carried += " and more";
    return fmt::format("{}: service {} is not in feed \"{}\"; it carries {}",
                       file_.service_places[event.service], ts::number(service.id),
                       plan_.feeds[service.feed].name, carried);
  }

  std::string operator()(const engine::PidClash& event) const {
    const auto& second = event.second;
    return fmt::format(
        "{}: PID {} is wanted both by {} and by {}; add remap {{ from: {} to: ... }} to feed "
        "\"{}\"",
        second.service ? file_.service_places[*second.service] : file_.name,
        ts::to_string(event.pid), event.first ? owner(*event.first) : "the PSI and SI tables",
        owner(second), ts::to_string(second.source_pid), plan_.feeds[second.feed].name);
  }

  std::string operator()(const engine::ModeSignalled& event) const {
    std::string signalled = "the MIPs signal " + dvbt::to_string(event.tps);
    if (!dvbt::decode(event.tps)) {
      return signalled + ", which is not supported; use a non-hierarchical mode";
    }
    if (!mode_is_wrong(event.tps, plan_)) return signalled;
    return fmt::format("{}, but the plan and so the NIT state {}", signalled,
                       dvbt::to_string(plan_.stated_dvbt_mode().value_or(dvbt::Mode{})));
  }

  std::string operator()(const engine::PlanChanged& event) const {
    return event.undone
               ? "the feed's time is back at " + date(event.at) + ", so the next plan waits again"
               : "the next plan takes over at " + date(event.at);
  }

  std::string operator()(const engine::Substituted& event) const {
    if (!event.substitution) return "the substitution ends at " + date(event.at);
    const auto& own = plan_.substitutions[*event.substitution];
    return fmt::format("{} \"{}\" starts at {}", own.alert ? "alert" : "substitution", own.name,
                       date(event.at));
  }

  std::string operator()(const engine::FeedPresence& event) const {
    return fmt::format(
        "feed \"{}\" {}", plan_.feeds[event.feed].name,
        event.present ? "is in use" : "has stopped; carrying on without its services");
  }

 private:
  std::string date(Instant time) const { return sfn::to_string(plan_.epoch.utc(time)); }

  std::string owner(const engine::PidOwner& owner) const {
    const char* unlisted = owner.kept ? "a keep entry" : "the EMMs";
    const std::string what =
        owner.service ? fmt::format("service {}", ts::number(plan_.services[*owner.service].id))
                      : unlisted;
    return fmt::format("{} of feed \"{}\" (its PID {})", what, plan_.feeds[owner.feed].name,
                       ts::to_string(owner.source_pid));
  }

  const PlanFile& file_;
  const engine::Plan& plan_;
};

std::string service_words(engine::ServiceIndex index, const PlanFile& file) {
  const auto& service = file.plan.services[index];
  return fmt::format("service {} of feed \"{}\"", ts::number(service.id),
                     file.plan.feeds[service.feed].name);
}

std::string table_name(const engine::Waiting& waiting) {
  switch (waiting.table) {
    case ts::TableId::kPat: return "the PAT";
    case ts::TableId::kCat: return "the CAT";
    case ts::TableId::kSdt: return "the SDT";
    case ts::TableId::kSdtOther:
      return fmt::format("the SDT other of stream {:#06x}", ts::number(waiting.stream));
    case ts::TableId::kPmt:
      return fmt::format("the PMT of service {}", ts::number(waiting.service));
    default: return "the start of an EIT section";
  }
}

}  // namespace

std::string explain(const engine::Event& event, const PlanFile& file) {
  return std::visit(Explainer{file}, event);
}

std::string explain(const engine::Waiting& waiting, const engine::Plan& plan) {
  using For = engine::Waiting::For;
  const auto& feed = plan.feeds[waiting.feed];
  switch (waiting.what) {
    case For::kNothing: return "nothing";
    case For::kPackets: return fmt::format("packets from feed \"{}\"", feed.name);
    case For::kDate: return "a date from a TDT";
    case For::kReference:
      return fmt::format("reference PCRs on PID {} of feed \"{}\"",
                         ts::to_string(feed.reference_pid), feed.name);
    case For::kCommonTime:
      return fmt::format("the reference PCRs of feed \"{}\" to reach those of the other feeds",
                         feed.name);
    case For::kMip:
      return fmt::format("two MIPs in a row on PID {} of feed \"{}\"",
                         ts::to_string(plan.mip_source().value_or(engine::MipSource{}).pid),
                         feed.name);
    case For::kTable: return fmt::format("{} in feed \"{}\"", table_name(waiting), feed.name);
    case For::kKey: return "a BISS key that the plan names";
    case For::kActivation: return "its plan's activation time to have passed";
    case For::kOrder:
      return fmt::format("the head-end's order on substitutions, in feed \"{}\"", feed.name);
    case For::kProof: return "the first frame after its queue is proven";
    case For::kSoundFeed:
      return fmt::format("feed \"{}\" to be free of damage, as it has {}", feed.name,
                         explain(waiting.damage));
    case For::kSmallerGuide:
      return "a pause in the programme guide, which is too large for these stream rules; use "
             "stream_rules: 3";
    case For::kRelayableStream:
      return fmt::format("a stream that it can relay: feed \"{}\" {}", feed.name,
                         explain_obstacle(waiting, plan));
    case For::kFrameStart: return plan.t2mi_pid() ? "the next super-frame" : "the next mega-frame";
    case For::kIdleSlots: return "an idle slot to prove its queue by, as the load is too near 100%";
  }
  return {};
}

std::string explain_no_pmt(engine::ServiceIndex service, const PlanFile& file) {
  return service_words(service, file) + " has no PMT, so nothing of it goes on air";
}

std::string explain_blocked(engine::SubstitutionIndex substitution, const PlanFile& file) {
  const auto& own = file.plan.substitutions[substitution];
  return fmt::format("\"{}\" changes nothing, as service {} of feed \"{}\" has no PMT", own.name,
                     ts::number(own.id), file.plan.feeds[own.feed].name);
}

std::string explain_no_audio(engine::ServiceIndex service, const PlanFile& file) {
  return service_words(service, file) +
         " goes on air without sound, as it has no audio in a language that the plan keeps";
}

std::string_view explain(engine::MuteCause cause) {
  constexpr std::array kCauses{"the output was unproven for longer than the tolerance",
                               "the reference PCR jumped, or the feed had a long gap",
                               "a feed stopped",
                               "no usable MIP came for three mega-frames",
                               "the MIPs moved the mega-frames",
                               "whole frames are missing from the relayed stream",
                               "the time of the relayed frames jumped",
                               "the stream can no longer be relayed",
                               "the regional PLP cannot be built",
                               "the site changes to another gateway"};
  return kCauses.at(static_cast<std::size_t>(cause));
}

std::string_view explain(engine::DamageCause cause) {
  constexpr std::array<const char*, engine::kDamageCauses> kCauses{
      "errored or lost packets",
      "a break of unknown size",
      "a packet count that does not fit the carrier's rate (if it has no constant rate, set "
      "variable_rate: true)",
      "a lost or garbled reference PCR",
      "a continuity error",
      "a missing MIP",
      "T2-MI packets that are missing or have a wrong CRC",
      "a MIP or a timestamp that does not follow from the one before",
      "a mega-frame that lacks packets, with nothing to show where (RTP would show it)"};
  return kCauses.at(static_cast<std::size_t>(cause));
}

std::string to_string(engine::Fingerprint fingerprint) {
  return fmt::format("{:016x}", static_cast<std::uint64_t>(fingerprint));
}

std::string frame_line(const engine::FrameReport& report, const Epoch& epoch) {
  std::string line = fmt::format("{} {}", sfn::to_string(epoch.utc(report.head.start)),
                                 to_string(report.fingerprint));
  if (report.unproven > 0) line += fmt::format(" unproven={}", report.unproven);
  if (report.feed_absent) line += " feed-absent";
  return line;
}

bool mode_is_wrong(dvbt::Tps tps, const engine::Plan& plan) {
  const auto signalled = dvbt::decode(tps);
  return !signalled || plan.stated_dvbt_mode().value_or(*signalled) != *signalled;
}

std::string describe_mode(const engine::Plan& plan, std::optional<dvbt::Tps> signalled,
                          const engine::RelayStatus* relay) {
  const std::string mode = visit_cases(
      plan.system,
      [&](const engine::DvbtPlan& dvbt) {
        if (signalled) return dvbt::to_string(*signalled);
        return dvbt.mode ? dvbt::to_string(*dvbt.mode) : std::string{};
      },
      [](const engine::Dvbt2Plan& t2) { return dvbt2::to_string(t2.mode); },
      [&](const engine::RelayPlan&) {
        const auto l1 = relay != nullptr ? relay->l1() : std::nullopt;
        if (!l1) return signalled ? dvbt::to_string(*signalled) : std::string{};
        return dvbt2::to_string(l1->mode) + (l1->fef_interval > 0 ? ", with FEF" : "");
      });
  return fmt::format("{}{}{}{}", plan.system_name(), mode.empty() ? "" : " ", mode,
                     plan.relay() != nullptr ? ", relayed" : "");
}

}  // namespace sfn::config
