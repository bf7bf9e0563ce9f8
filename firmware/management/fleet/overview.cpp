#include "firmware/management/fleet/overview.h"

#include <fmt/core.h>

#include "firmware/core/ts/text.h"

namespace sfn::fleet {
namespace {

using Row = proto::Overview::Site;

bool is_doubted(const Agreement& verdict) {
  return verdict.kind == Agreement::Kind::kOdd || verdict.kind == Agreement::Kind::kDisputed;
}

/// What is worst about a site that has answered, and the words for it.
std::pair<Row::Health, std::string> diagnose(const Member& member, const proto::Status& status,
                                             const Agreement& verdict) {
  if (is_on_air(status) && is_doubted(verdict)) return {Row::DIFFERS, verdict.detail};
  if (is_on_air(status) && status.channel().verdict() == proto::Status::DIFFERENT)
    return {Row::DIFFERS, "the witness finds its frames different"};
  if (const auto words = member.wrong_site()) return {Row::UNREACHABLE, *words};
  if (!is_on_air(status)) return {Row::OFF_AIR, status.reason()};
  if (status.alarms().empty()) return {Row::WELL, ""};
  const auto& worst = status.alarms(0);
  return {worst.severity() >= proto::MAJOR ? Row::FAULT : Row::WARNING, worst.text()};
}

Row row_of(const Member& member, const Agreement& verdict) {
  Row row;
  row.set_name(member.name());
  row.set_address(member.entry.address);
  row.set_health(Row::UNREACHABLE);
  row.set_note(ts::printable(member.heard.failure));
  row.set_agreement(std::string{to_text(verdict.kind)});
  if (!member.heard.status) return row;
  const auto& status = *member.heard.status;
  const auto [health, note] = diagnose(member, status, verdict);
  row.set_health(health);
  row.set_note(ts::printable(note));
  row.set_state(status.state());
  row.set_head_end(status.has_head_end());
  row.set_plan_fingerprint(status.plan_fingerprint());
  row.set_next_plan_fingerprint(status.pending().plan_fingerprint());
  row.set_firmware(status.firmware());
  if (status.has_margin_ms()) row.set_margin_ms(status.margin_ms());
  *row.mutable_alarms() = status.alarms();
  return row;
}

}  // namespace

proto::Overview take_overview(Members& members, const Progress& progress) {
  poll_all(members, Depth::kStatus, progress);
  auto verdicts = judge_members(members);
  // A status has few frames, so a site that was slow to answer may share none with the others.
  const auto ask_again = [&](std::size_t index) {
    if (!verdicts[index].alone) return;
    auto heard = question(members[index].entry.address, *members[index].site);
    if (heard.status) members[index].heard = std::move(heard);
  };
  if (std::ranges::any_of(verdicts, &Agreement::alone)) {
    in_parallel(members.size(), ask_again, {});
    verdicts = judge_members(members);
  }

  proto::Overview overview;
  for (std::size_t index = 0; index < members.size(); ++index)
    *overview.add_sites() = row_of(members[index], verdicts[index]);
  std::stable_sort(
      overview.mutable_sites()->pointer_begin(), overview.mutable_sites()->pointer_end(),
      [](const Row* one, const Row* other) { return one->health() > other->health(); });
  return overview;
}

}  // namespace sfn::fleet
