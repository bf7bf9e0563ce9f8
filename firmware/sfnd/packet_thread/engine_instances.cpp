#include "firmware/sfnd/packet_thread/engine_instances.h"

#include "firmware/config/plan_change.h"

namespace sfn::site {
namespace {

// A new plan that cannot be proven must still replace the old, which the neighbours have dropped.
// It does so this long after its time to prove.
constexpr Ticks kHandoverGrace = 5s;

}  // namespace

void EngineInstances::admit(std::unique_ptr<EngineInstance> instance, const Timing& timing) {
  const redundancy::PlanSchedule wanted = instance->wanted_plans();
  const bool urgent = instance->urgent();
  const Uptime grace_until =
      urgent ? now_ : now_ + config::time_to_prove(instance->engine().plan()) + kHandoverGrace;
  const auto judge = [&](Member& member, bool ends_now) {
    const auto until = agrees_until(member.instance->own_plans(), wanted);
    member.right_until = until.value_or(channel::kEndOfTime);
    // A new plan that fails, and is started again and again, must not put the deadline off.
    const Uptime sooner = std::min(grace_until, member.grace_until.value_or(grace_until));
    member.grace_until = until && !ends_now ? std::nullopt : std::optional{sooner};
  };
  for (Member& member : members_) judge(member, urgent);
  // A successor is worth keeping only if it would outlast the instance on air.
  for (std::size_t place = members_.size(); place-- > 1;) {
    if (members_[place].rank() <= members_.front().rank()) drop(place);
  }
  if (members_.size() == kMostInstances) drop(members_[2].rank() > members_[1].rank() ? 1 : 2);
  instance->set_timing(timing);
  if (!members_.empty()) {
    instance->start_at(kNever);
    instance->learn_from(*active());
  }
  judge(members_.emplace_back(Member{std::move(instance), now_}), false);
}

std::optional<Uptime> EngineInstances::deadline_of(const Member& member) const {
  if (member.grace_until) return member.grace_until;
  if (!base_ || member.right_until == channel::kEndOfTime) return {};
  const Instant until = member.instance->engine().plan().epoch.instant(member.right_until);
  return Uptime{until.time_since_epoch() + *base_};
}

/// Of two that are right for equally long, the newer has the newer keys.
bool EngineInstances::outranks_active(const Member& member) const {
  const Member& active = members_.front();
  return std::pair{member.rank(), member.instance->first_generation()} >
         std::pair{active.rank(), active.instance->first_generation()};
}

std::size_t EngineInstances::best_successor() const {
  std::size_t best = 0;
  const auto rank_of = [&](std::size_t place) {
    const Member& member = members_[place];
    return std::tuple{member.instance->on_air() && !has_expired(member), member.rank(),
                      member.instance->first_generation()};
  };
  for (std::size_t place = 1; place < members_.size(); ++place) {
    if (outranks_active(members_[place]) && (best == 0 || rank_of(place) > rank_of(best)))
      best = place;
  }
  return best;
}

void EngineInstances::drop(std::size_t place) {
  old_.push(std::move(members_[place].instance));
  members_.erase(members_.begin() + static_cast<std::ptrdiff_t>(place));
}

/// One that only stands in is kept until the active one has shown that it works.
void EngineInstances::drop_useless() {
  for (std::size_t place = members_.size(); place-- > 1;) {
    const Member& member = members_[place];
    if (member.instance->failed() || (active()->on_air() && !outranks_active(member))) drop(place);
  }
}

/// One that gives way to an unproven instance stays, in case that one fails.
void EngineInstances::replace_active(std::size_t place) {
  members_[place].instance->start_at(kLongAgo);
  members_[place].instance->pacer().take_over(active()->pacer());
  std::swap(members_.front(), members_[place]);
  members_[place].instance->start_at(kNever);
  if (std::exchange(under_way_, {}) || has_expired(members_[place])) drop(place);
}

void EngineInstances::hand_over(Uptime now, std::optional<Ticks> base, const Timing& timing,
                                modulator::Outlet& outlet) {
  now_ = now;
  base_ = base;
  if (under_way_ && members_[under_way_->first].instance->failed()) {
    active()->stop_at(kNever);
    under_way_.reset();
  }
  if (!under_way_) {
    if (auto instance = fresh_.pop()) admit(std::move(*instance), timing);
    drop_useless();
  }
  const std::size_t place = under_way_ ? under_way_->first : best_successor();
  if (place == 0) return;
  EngineInstance& old = *active();
  EngineInstance& next = *members_[place].instance;
  const bool running = (old.on_air() || old.pacer().pending()) && base;
  if (running && !is_outdated()) {
    if (const auto entry = under_way_ ? std::nullopt : next.entry_from(old.begun_until())) {
      under_way_ = {place, *entry};
      old.stop_at(*entry);
      next.start_at(*entry);
    }
    const Instant time{now.time_since_epoch() - *base};
    if (!under_way_ || time < under_way_->second + timing.latency || old.pacer().pending()) return;
    old.pacer().release(now, base, true, outlet);
  } else {
    old.pacer().break_off(now, outlet);
  }
  replace_active(place);
}

std::optional<PlanTransition> EngineInstances::handover() const {
  if (members_.size() < 2) return {};
  const Member& newest = *std::ranges::max_element(
      members_, {}, [](const Member& one) { return one.instance->first_generation(); });
  if (!outranks_active(newest)) return {};
  const engine::FrameSource& engine = newest.instance->engine();
  return PlanTransition{newest.instance->generation(), engine.waiting(),
                        now_ - newest.came > config::time_to_prove(engine.plan()),
                        deadline_of(members_.front())};
}

}  // namespace sfn::site
