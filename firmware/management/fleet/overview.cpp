#include "firmware/management/fleet/overview.h"

#include <fmt/core.h>

#include <set>
#include <span>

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

/// The alerts and the next change, of all that the box carries.
void add_events_on_air(const proto::Status& status, Row& row) {
  const auto alerts = client::alerts_of(status);
  row.mutable_alerts()->Assign(alerts.begin(), alerts.end());
  const auto note = [&](const auto& owner) {
    if (!owner.has_pending() || owner.pending().phase() == proto::Status::PLAN_IN_FORCE) return;
    const auto& time = owner.pending().activation();
    if (!row.has_next_activation() || time.seconds() < row.next_activation().seconds())
      *row.mutable_next_activation() = time;
  };
  note(status);
  std::ranges::for_each(status.multiplexes(), note);
  std::ranges::for_each(status.head_end().networks(), note);
}

Row row_of(const Member& member, const Judged& judged) {
  Row row;
  row.set_name(member.name());
  row.set_address(member.entry.address);
  row.set_health(Row::UNREACHABLE);
  row.set_note(ts::printable(member.heard.failure));
  row.set_agreement(std::string{to_text(judged.agreement.kind)});
  if (!judged.heard.status) return row;
  const auto& status = *judged.heard.status;
  const auto [health, note] = diagnose(member, status, judged.agreement);
  row.set_health(health);
  row.set_note(ts::printable(note));
  row.set_state(status.state());
  row.set_head_end(status.has_head_end());
  row.set_plan_fingerprint(status.plan_fingerprint());
  row.set_next_plan_fingerprint(status.pending().plan_fingerprint());
  row.set_firmware(status.firmware());
  if (status.has_margin_ms()) row.set_margin_ms(status.margin_ms());
  if (status.has_pair()) row.set_pair(status.pair().name());
  if (!status.channel().network().empty()) row.set_network(status.channel().network());
  *row.mutable_alarms() = status.alarms();
  add_events_on_air(status, row);
  return row;
}

/// One box is one row, which shows its worst multiplex.
Row row_of(const Member& member, std::span<const Judged> multiplexes) {
  if (multiplexes.size() == 1) return row_of(member, multiplexes.front());
  std::vector<Row> parts;
  for (const Judged& one : multiplexes) {
    Row& part = parts.emplace_back(row_of(member, one));
    part.set_name(one.heard.status.value().multiplex());
    part.clear_alarms();
  }
  Row row = *std::ranges::max_element(parts, {}, &Row::health);
  const bool all_say_so = std::ranges::count(parts, row.note(), &Row::note) == std::ssize(parts);
  if (!all_say_so) row.set_note(client::prefix_for(ts::printable(row.name())) + row.note());
  row.set_name(member.name());
  *row.mutable_alarms() = member.heard.status.value().alarms();
  add_events_on_air(*member.heard.status, row);
  for (Row& part : parts) *row.add_multiplexes() = std::move(part);
  return row;
}

}  // namespace

proto::Overview take_overview(Members& members, const Progress& progress) {
  poll_all(members, Depth::kStatus, progress);
  auto verdicts = judge_members(members);
  // A status has few frames, so a site that was slow to answer may share none with the others.
  std::set<std::size_t> alone;
  for (const Judged& one : verdicts) {
    if (one.agreement.alone) alone.insert(one.member);
  }
  const auto ask_again = [&](std::size_t index) {
    if (!alone.contains(index)) return;
    auto heard = question(members[index].entry.address, *members[index].site);
    if (heard.status) members[index].heard = std::move(heard);
  };
  if (!alone.empty()) {
    in_parallel(members.size(), ask_again, {});
    verdicts = judge_members(members);
  }

  proto::Overview overview;
  for (std::size_t index = 0; index < members.size(); ++index) {
    *overview.add_sites() =
        row_of(members[index], std::ranges::equal_range(verdicts, index, {}, &Judged::member));
  }
  std::stable_sort(
      overview.mutable_sites()->pointer_begin(), overview.mutable_sites()->pointer_end(),
      [](const Row* one, const Row* other) { return one->health() > other->health(); });
  return overview;
}

}  // namespace sfn::fleet
