#include "firmware/core/engine/change.h"

namespace sfn::engine {
namespace {

constexpr Ticks kLongestMegaFrame = 975ms;
// The old grid's last MIP may come late, and the new grid's queue runs ahead of time.
constexpr Ticks kBetweenGrids = 400ms;
// A mega-frame, two beats for the tables, and the longest queue.
constexpr Ticks kSettling = 2s;

dvbt2::Mode without_names(dvbt2::Mode mode) {
  mode.network_id = mode.system_id = mode.cell_id = 0;
  mode.frequency = {};
  return mode;
}

std::uint16_t cell_of(const Plan& plan) {
  return visit_cases(
      plan.system,
      [&](const DvbtPlan&) -> std::uint16_t {
        return plan.transmitters.empty() ? 0 : plan.transmitters.front().cell_id.value_or(0);
      },
      [](const Dvbt2Plan& t2) -> std::uint16_t { return t2.mode.cell_id; },
      [](const RelayPlan&) -> std::uint16_t { return 0; });
}

/// When a plan takes over from one with the same grid.
Instant takeover(const Plan& plan) {
  const Instant time = threshold(plan.activation.value());
  return visit_cases(
      plan.system, [&](const DvbtPlan&) { return time; },
      [&](const Dvbt2Plan&) { return planned_boundary(plan, time, true).value(); },
      [&](const RelayPlan&) { return time; });
}

}  // namespace

Instant change_boundary(const Plan& plan, const Plan& next) {
  return keeps_grid(plan, next) ? takeover(next) : threshold(next.activation.value());
}

bool keeps_grid(const Plan& plan, const Plan& next) {
  if (plan.system.index() != next.system.index()) return false;
  return visit_cases(
      plan.system,
      [&](const DvbtPlan& one) {
        const auto& other = std::get<DvbtPlan>(next.system);
        return one.mips == other.mips && (one.mips || one.mode == other.mode);
      },
      [&](const Dvbt2Plan& one) {
        return without_names(one.mode) == without_names(std::get<Dvbt2Plan>(next.system).mode);
      },
      [](const RelayPlan&) { return true; });
}

std::optional<Instant> planned_boundary(const Plan& plan, Instant time, bool for_l1) {
  const auto step = visit_cases(
      plan.system,
      [](const DvbtPlan& dvbt) -> std::optional<Period> {
        if (dvbt.mips || !dvbt.mode) return {};
        return dvbt.mode->duration();
      },
      [&](const Dvbt2Plan& t2) -> std::optional<Period> {
        return t2.mode.frame_duration() * (for_l1 ? t2.mode.frames_per_superframe : 1);
      },
      [](const RelayPlan&) { return std::optional<Period>{}; });
  if (!step) return {};
  return Instant{step->times(step->count_in(time.time_since_epoch()) + 1)};
}

Instant new_grid_start(const Plan& plan, const Plan& next) {
  const Instant time = threshold(next.activation.value());
  return planned_boundary(plan, time, false).value_or(time + kLongestMegaFrame) + kBetweenGrids;
}

/// The second covers a T2 frame, whose first bytes depend on what comes after them.
Instant first_difference(const Plan& next) {
  const Activation& activation = next.activation.value();
  return activation.time - activation.lead - 1s;
}

Instant settled(const Plan& plan) {
  return plan.activation ? takeover(plan) + kSettling : kLongAgo;
}

ts::ChangeNotice nit_notice(const Plan& plan, const Plan& next) {
  ts::ChangeNotice notice{.frequency = next.frequency, .cell = cell_of(next)};
  for (const auto& service : plan.services) {
    const auto kept = std::ranges::find_if(next.services, [&](const ServicePlan& other) {
      return other.feed == service.feed && other.id == service.id;
    });
    notice.services.emplace_back(
        service.output_id, kept == next.services.end() ? ts::ServiceId::kNetwork : kept->output_id);
  }
  return notice;
}

ts::HandoverNotice handover_for(ServiceIndex service, const Plan& plan, const Selection& selection,
                                const Plan& next, const Selection& next_selection) {
  const ServicePlan& own = plan.services[service];
  ts::HandoverNotice handover{.service = own.output_id,
                              .version = next.revision,
                              .current_frequency = plan.frequency,
                              .frequency = next.frequency,
                              .network = next.original_network,
                              .cell = cell_of(next)};
  for (std::size_t pid = 0; pid < ts::kPidCount; ++pid) {
    const Route& now = selection.routes[own.feed][pid];
    const Route& then = next_selection.routes[own.feed][pid];
    const ts::Pid afterwards = then.used() ? then.pid : ts::Pid::kNull;
    if (now.used() && now.service == service && now.pid != afterwards) {
      handover.pids.emplace_back(now.pid, afterwards);
    }
  }
  return handover;
}

}  // namespace sfn::engine
