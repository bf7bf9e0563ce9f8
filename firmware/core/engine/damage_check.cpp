#include "firmware/core/engine/damage_check.h"

namespace sfn::engine {
namespace {

// A continuity counter cannot show the loss of this many packets, or of more.
constexpr std::size_t kUncountable = 15;
constexpr int kCredibleShuffles = 16;
constexpr int kCredibleEitFaults = 2;

}  // namespace

void DamageCheck::enter(const Interval& interval, bool follows_on, Instant now) {
  interval_ = &interval;
  before_ = follows_on ? ts::Packets{*interval.before} : ts::Packets{};
  source_swaps_.reset();
  errors_reported_ = interval.missing > 0;
  if (!follows_on) continuity_ = {};
  const std::size_t unclaimed = follows_on ? guess_.unclaimed : 0;
  guess_ = interval.has_errored || unclaimed > 0
               ? guess_loss(interval.packets, continuity_, unclaimed)
               : LossGuess{};
  if (!interval.counted) uncounted_until_ = interval.end;
  if (!interval.blind) return;
  gate_.notify(Damaged{feed_, *interval.blind, now, interval.missing});
  miss(now, interval.end);
  if (used_) multiplex_.blind(now, interval.end);
}

void DamageCheck::miss(Instant now, Instant until) { expose(now, until, kUncountable); }

void DamageCheck::expose(Instant from, Instant until, std::size_t packets) {
  continuity_.note_damage(until);
  eit_exposure_ = {eit_exposure_.since.value_or(from), eit_exposure_.packets + packets};
  tables_.damage(from, until);
}

void DamageCheck::take_errored(Instant now) {
  if (!std::exchange(errors_reported_, true)) {
    gate_.notify(Damaged{feed_, DamageCause::kErroredPackets, now});
  }
  expose(now, now + Ticks{1}, 1);
  if (used_) multiplex_.lose(now);
}

/// The carrier's rate is constant here, so places before the interval have times too.
bool DamageCheck::is_source_swap(Instant since, Instant now) {
  if (!source_swaps_) source_swaps_ = find_source_swaps(before_, interval_->packets);
  const auto time_of = [&](std::ptrdiff_t place) {
    return interval_->start +
           (interval_->end - interval_->start) * place / std::ssize(interval_->packets);
  };
  return std::ranges::any_of(*source_swaps_, [&](const Swap& swap) {
    return time_of(swap.first) <= now && time_of(swap.last) >= since;
  });
}

DamageCheck::PacketDamage DamageCheck::take_gap(ts::Pid pid, const ContinuityWatch::Gap& gap,
                                                bool routed, Instant now) {
  if (gap.explained) return {.gap = true};
  const bool counted = gap.since >= uncounted_until_;
  const auto may_be_ours = [&] {
    return gap.reordered && !is_source_swap(gap.since, now) &&
           continuity_.credible(pid, now, kCredibleShuffles);
  };
  if (counted && !may_be_ours()) {
    return {.gap = true, .from_source = true};
  }
  if (tables_.reads(pid)) tables_.damage(gap.since, now);
  if (pid == ts::Pid::kEit && continuity_.credible(pid, now, kCredibleEitFaults)) {
    eit_exposure_.since = eit_exposure_.since.value_or(gap.since);
  }
  if (!routed) return {.gap = true};
  gate_.notify(Damaged{feed_, DamageCause::kContinuity, now});
  if (counted) {
    multiplex_.retract(gap.since, now);
    for (std::size_t lost = 0; lost < kUncountable; ++lost) multiplex_.lose(now);
  } else {
    // Nothing vouches for the number of packets, so a whole interval may be mistimed.
    multiplex_.retract(gap.since - (interval_->end - interval_->start) * 2, now);
    miss(gap.since, interval_->end);
    multiplex_.blind(now, interval_->end);
  }
  return {.gap = true, .stray = true};
}

void DamageCheck::take_eit(bool gap, const EitReader::Outcome& outcome, Instant now) {
  const bool first = !std::exchange(eit_seen_, true);
  const auto [since, packets] = std::exchange(eit_exposure_, {});
  const bool lost = since && (gap || first || packets >= kUncountable);
  // Other sites have the section that we lost, and send it when its last packet comes.
  eit_section_lost_ = (eit_section_lost_ || lost) && outcome.incomplete;
  if (lost || eit_section_lost_ || interval_->blind ||
      (outcome.corrupt && !interval_->counted &&
       continuity_.credible(ts::Pid::kEit, now, kCredibleEitFaults))) {
    multiplex_.blind_to_eit(lost ? since : std::nullopt, now,
                            interval_->blind ? interval_->end : now);
  }
}

void DamageCheck::take_table_change(const SourceTables::Change& change, Instant now) {
  if (!used_ || !change.missed_since) return;
  multiplex_.retract(*change.missed_since, now);
  multiplex_.blind_to_tables(now);
}

}  // namespace sfn::engine
