#include "firmware/sfnhead/main_thread/rehearsal.h"

#include "firmware/config/plan_change.h"
#include "firmware/core/ts/text.h"

namespace sfn::head {
namespace {

// So that the recording has both the announcement and the change.
constexpr Ticks kChangesBeforeEnd = 1s;

class NoOutput final : public engine::Output {
  bool wants_fingerprints() const override { return false; }
  void end_frame(const engine::FrameReport& /*report*/, ts::Packets /*packets*/,
                 engine::Marks /*marks*/) override {}
  void notify(const engine::Event& /*event*/) override {}
};

/// It does without the feeds that have no tap.
void run_on(const std::deque<TapChunk>& recording, engine::Plan plan,
            const std::optional<engine::Plan>& next, const Settings& settings, Utc date) {
  const config::Cabling taps = match_taps(plan, settings);
  for (const auto feed : taps.indices()) plan.feeds[feed].optional |= !taps[feed];
  if (!taps.front()) return;
  NoOutput output;
  const auto source = relay::make_frame_source(plan, output, engine::kDefaultTolerance, next);
  engine::FrameSource& engine = *source;
  engine.follow_clock(date);
  for (const auto feed : taps.indices()) {
    if (!taps[feed]) engine.stop(feed);
  }
  for (const TapChunk& chunk : recording) {
    for (const auto feed : taps.indices()) {
      if (taps[feed] == chunk.input) engine.push(feed, chunk.batch());
    }
  }
}

}  // namespace

void rehearse(const PlanSet& plans, const std::deque<TapChunk>& recording, const Settings& settings,
              const biss::KeyRing& keys, Utc date) {
  config::PlanFile newest = (plans.next ? plans.next : plans.current)->file;
  try {
    keys.equip(newest.plan);
    engine::Plan alone = newest.plan;
    alone.activation.reset();
    run_on(recording, alone, {}, settings, date);
    for (const auto index : alone.substitutions.indices()) {
      alone.rehearsed = index;
      run_on(recording, alone, {}, settings, date);
    }
    if (!plans.next) return;
    config::PlanFile current = plans.current->file;
    config::align(current, newest);
    keys.equip(current.plan);
    current.plan.activation.reset();
    newest.plan.activation.value().time = newest.plan.epoch.instant(date - kChangesBeforeEnd);
    run_on(recording, current.plan, newest.plan, settings, date);
  } catch (const std::exception& error) {
    throw std::invalid_argument{
        newest.name + " is not sent, since the engine fails when it runs it on the tap: " +
        ts::printable(error.what()) + ". Please report this, with the plan"};
  }
}

}  // namespace sfn::head
