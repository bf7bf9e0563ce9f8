#include "firmware/sfnd/main_thread/partner_check.h"

#include <fmt/core.h>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"
#include "firmware/management/client/multiplexes.h"

namespace sfn::site {
namespace {

using proto::Status;

bool has_other_frames(const Status& own, const Status& partner) {
  const auto is_sure = [](const Status::Frame& frame) {
    return frame.sent() && frame.unproven_slots() == 0;
  };
  // One frame may be damaged unseen. A lasting difference shows in the latest that both have.
  for (auto frame = own.frames().rbegin(); frame != own.frames().rend(); ++frame) {
    const auto twin = std::ranges::find_if(partner.frames(), [&](const Status::Frame& other) {
      return other.start().seconds() == frame->start().seconds() &&
             other.start().nanos() == frame->start().nanos();
    });
    if (twin != partner.frames().end() && is_sure(*frame) && is_sure(*twin))
      return twin->fingerprint() != frame->fingerprint();
  }
  return false;
}

std::string output_of(const Status& view) {
  const auto& outputs = view.pair().outputs();
  const auto found = outputs.find(view.multiplex());
  return found == outputs.end() ? "" : found->second;
}

/// Why an exciter cannot merge the two streams of one multiplex, or "".
std::string difference(const Status& own, const Status& partner) {
  const auto differs = [](const char* what, const std::string& ours, const std::string& theirs) {
    return fmt::format("the partner has {}{}, and this box {}", what,
                       theirs.empty() ? "none" : theirs, ours.empty() ? "none" : ours);
  };
  const std::string& plan = own.plan_fingerprint();
  if (!plan.empty() && !partner.plan_fingerprint().empty() && plan != partner.plan_fingerprint())
    return differs("plan ", plan, partner.plan_fingerprint());
  if (const auto& next = own.pending().plan_fingerprint();
      next != partner.pending().plan_fingerprint())
    return differs("as its next plan ", next, partner.pending().plan_fingerprint());
  if (output_of(own) != output_of(partner)) return differs("", output_of(own), output_of(partner));
  return has_other_frames(own, partner) ? "the partner sends other frames" : "";
}

}  // namespace

PartnerCheck without_partner(Status::PartnerState state, const std::string& detail) {
  return {state, detail, {{daemon::AlarmKind::kPartnerLost, "", detail}}, detail};
}

PartnerCheck check_partner(const Status& own, const std::set<std::string>& carried,
                           const Status& partner) {
  if (partner.pair().box_id() == own.pair().box_id())
    return without_partner(Status::PARTNER_WRONG, "the partner's address leads to this box itself");
  if (partner.pair().name() != own.pair().name()) {
    return without_partner(
        Status::PARTNER_WRONG,
        fmt::format("the partner's address leads to site \"{}\", which is not of pair \"{}\"",
                    ts::printable(partner.site()), own.pair().name()));
  }
  PartnerCheck check{Status::PARTNER_READY, ts::printable(partner.site())};
  const auto ours = client::views_of(own);
  const auto theirs = client::views_of(partner);
  for (const Status& view : ours) {
    const std::string name = ours.size() > 1 ? view.multiplex() : "";
    const auto note = [&](Status::PartnerState state, daemon::AlarmKind kind, std::string text) {
      text = ts::printable(text);
      check.conditions.push_back({kind, "", text, name});
      if (check.state != Status::PARTNER_READY) return;
      check.state = state;
      check.detail = client::prefix_for(name) + text;
    };
    const auto twin = ours.size() + theirs.size() == 2
                          ? theirs.begin()
                          : std::ranges::find(theirs, view.multiplex(), &Status::multiplex);
    const bool has_twin = twin != theirs.end();
    const std::string differs =
        has_twin ? difference(view, *twin) : "the partner lacks this multiplex";
    if (has_twin && !client::is_on_air(*twin)) {
      note(Status::PARTNER_OFF_AIR, daemon::AlarmKind::kPartnerOffAir,
           "the partner is off air: " + twin->reason());
    }
    if (!differs.empty())
      note(Status::PARTNER_DIFFERS, daemon::AlarmKind::kPartnerDiffers, differs);
    if (carried.contains(view.multiplex()) && !(has_twin && client::is_on_air(*twin)))
      check.lack = "the partner is not on air" + (name.empty() ? "" : " with multiplex " + name);
  }
  // If the trial fails, the partner reboots without asking.
  if (partner.update().phase() == proto::Update::ON_TRIAL)
    check.lack = "the partner's firmware is on trial";
  return check;
}

}  // namespace sfn::site
