#pragma once

#include "firmware/config/document.h"
#include "firmware/config/plan_file.h"
#include "firmware/core/redundancy/plan_schedule.h"

namespace sfn::config {

/// A site needs this long to prove a new pair of plans, before its bytes depend on the next.
/// A table that is absent is known to be so only after the whole table memory.
inline Ticks time_to_prove(const engine::Plan& plan) {
  return std::max<Ticks>(10s, plan.table_memory + 5s);
}

/// Of a plan that has one.
inline Utc activation_of(const PlanFile& file) {
  return file.plan.epoch.utc(file.plan.activation.value().time);
}
/// See engine::settled().
Utc settled_at(const PlanFile& file);

/// How the control channel names a plan, which may be null.
inline channel::PlanId id_of(const PlanFile* file) {
  return file == nullptr ? channel::PlanId::kNone : static_cast<channel::PlanId>(file->fingerprint);
}
std::string to_string(channel::PlanId plan);
/// Either may be null.
channel::Plans list_plans(channel::Tag network, channel::Time serial, const PlanFile* current,
                          const PlanFile* next);

/// Either may be null.
redundancy::PlanSchedule schedule_of(const PlanFile* current, const PlanFile* next);

engine::Activation read_activation(const Node& node, const Epoch& epoch);
/// All of it but the time.
engine::Activation read_announcement(const Node& node);

/// Gives two plans one list of feeds, as the engine needs for a change. Throws
/// std::invalid_argument if `next` cannot follow `current`.
void align(PlanFile& current, PlanFile& next);
/// The same check, on copies.
inline void check_follows(PlanFile current, PlanFile next) { align(current, next); }

}  // namespace sfn::config
