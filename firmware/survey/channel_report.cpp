#include "firmware/survey/channel_report.h"

#include <fmt/format.h>

#include "firmware/config/plan_change.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"

namespace sfn::analysis {
namespace {

using SurveyedNetwork = ChannelSurvey::Network;

std::string tag_text(channel::Tag tag) {
  return fmt::format("{:08x}", static_cast<std::uint32_t>(tag));
}

/// Prints one network. The names of its substitutions come from its plans.
class NetworkPrinter {
 public:
  explicit NetworkPrinter(const SurveyedNetwork& network) : network_(network) {}

  void add_to(Report& out) {
    if (const auto& plans = network_.plans) {
      out.add("    plan {}; applied at {}\n", plan_text(plans->current), to_string(plans->serial));
      if (plans->next != channel::PlanId::kNone)
        out.add("    next plan {}; bytes differ from {}\n", plan_text(plans->next),
                to_string(plans->differs_from));
    }
    for (const channel::Cue& cue : network_.cues) {
      out.add("    substitution: {}{}\n", name_of(cue.present),
              cue.next == cue.present
                  ? ""
                  : fmt::format(", then {} from {}", name_of(cue.next), to_string(cue.start)));
    }
    if (const auto& last = network_.last_hash) {
      out.add("    witness: {}, the last {:012x} at {}\n", counted(network_.hashes, "fingerprint"),
              last->fingerprint, to_string(last->middle));
    }
    if (!network_.orders) return;
    for (const auto unit : {channel::Unit::kFirst, channel::Unit::kSecond}) {
      if (network_.orders->suspension.covers(unit))
        out.add("    the witness of unit {} is suspended\n", ts::number(unit));
    }
    for (const auto& site : network_.orders->mutes.sites)
      out.add("    muted: \"{}\"\n", ts::printable(site));
  }

 private:
  std::string plan_text(channel::PlanId id) {
    const std::string* text = network_.carousel.text_of(id);
    if (text == nullptr) return config::to_string(id) + ", not whole in the recording";
    try {
      const engine::Plan plan = config::parse_plan("", *text).plan;
      for (const auto& one : plan.substitutions)
        names_[channel::tag_of(one.name)] = '"' + one.name + '"';
      return fmt::format("{}, {} bytes, revision {}, {}", config::to_string(id), text->size(),
                         plan.revision, counted(std::ssize(plan.services), "service"));
    } catch (const std::invalid_argument&) {
      return config::to_string(id) + ", which this firmware cannot read";
    }
  }

  std::string name_of(channel::Tag tag) const {
    return names_.contains(tag) ? names_.at(tag) : tag_text(tag);
  }

  const SurveyedNetwork& network_;
  std::map<channel::Tag, std::string> names_{{channel::Tag::kNone, "none"}};
};

}  // namespace

void add_channel(Report& out, ts::Pid pid, const ChannelSurvey& survey, BitRate rate,
                 bool checked) {
  out.add("control channel on PID {}: {}\n", ts::to_string(pid), to_string(rate));
  for (const auto& [unit, key] : survey.senders)
    out.add("  from unit {}, with the key that starts {:08x}\n", ts::number(unit),
            static_cast<std::uint32_t>(key));
  const channel::Reception& count = survey.reception;
  out.add("  {}, {} malformed; {}\n", counted(count.accepted, "message"), count.malformed,
          checked ? fmt::format("{} forged, {} from other keys", count.forged, count.untrusted)
                  : "sfntool inspect --key checks the signatures");
  if (count.accepted > 0)
    out.add("  dated {} to {}\n", to_string(survey.first), to_string(survey.last));
  if (const auto& status = survey.status)
    out.add("  its clock is {}; TAI - UTC is {} s\n",
            status->reliable ? "reliable" : "not reliable", status->tai_minus_utc.count());
  if (const auto& witness_report = survey.witness_report)
    out.add("  its witness has tap {}\n", tag_text(witness_report->tap));
  for (const auto& [tag, network] : survey.networks) {
    out.add("  network {}\n",
            network.orders ? '"' + ts::printable(network.orders->name) + '"' : tag_text(tag));
    NetworkPrinter{network}.add_to(out);
  }
}

}  // namespace sfn::analysis
