#include "firmware/sfnd/main_thread/stream_notes.h"

#include "firmware/config/explain.h"
#include "firmware/core/ts/visit.h"

namespace sfn::site {
namespace {

constexpr Ticks kDamageNotedEvery = 10s;
constexpr Ticks kDropOutShowsWithin = 2s;
// A site that takes longer to return has more than a drop-out, and says what it waits for.
constexpr Ticks kLongestDropOut = 10s;

}  // namespace

void StreamNotes::take(const engine::Event& event, const config::PlanFile& plan, bool is_on_trial,
                       Uptime now) {
  const auto note_damage =
      [&](std::optional<std::pair<engine::FeedIndex, engine::DamageCause>> kind) {
        const auto [last, is_first] = damage_noted_.try_emplace(kind, now);
        if (is_on_trial || (!is_first && now - last->second < kDamageNotedEvery)) return false;
        last->second = now;
        damage_waiting_.emplace_back(now, config::explain(event, plan));
        return false;
      };
  const bool is_news = visit_cases(
      event, [](const engine::OnAir&) { return false; }, [](const engine::Muted&) { return false; },
      [&](const engine::Damaged& damage) { return note_damage({{damage.feed, damage.cause}}); },
      [&](const engine::Retracted&) { return note_damage({}); },
      [&](const engine::ModeSignalled& mode) { return std::exchange(mode_, mode.tps) != mode.tps; },
      [&](const engine::Substituted& change) {
        return std::exchange(substitution_, change.substitution) != change.substitution;
      },
      [&](const engine::FeedPresence&) { return !is_on_trial; },
      [](const engine::ServiceMissing&) { return true; },
      [](const engine::PidClash&) { return true; },
      [](const engine::PlanChanged&) { return true; });
  if (is_news) journal_.log(proto::INFO, "stream", config::explain(event, plan));
}

void StreamNotes::take(const AirState::Summary& verdict, bool was_asked_for, Uptime now) {
  if (verdict.on_air()) on_air_at_ = now;
  const bool is_drop_out =
      !verdict.on_air() && !was_asked_for && on_air_at_ && now - *on_air_at_ < kLongestDropOut;
  if (is_drop_out) return damage_waiting_.clear();
  for (; !damage_waiting_.empty() && now - damage_waiting_.front().first >= kDropOutShowsWithin;
       damage_waiting_.pop_front())
    journal_.log(proto::INFO, "stream", damage_waiting_.front().second);
  journal_.log_state(verdict.state, verdict.reason);
}

}  // namespace sfn::site
