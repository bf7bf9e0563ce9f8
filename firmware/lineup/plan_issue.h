#pragma once

#include "firmware/config/plan_file.h"

// To *issue* a plan is to give it the revision and the activation time with which it follows the
// plan that a network runs.
namespace sfn::lineup {

/// A network's plans, and the plan that it is to have.
struct Succession {
  enum class Step : std::uint8_t {
    kNone,   ///< It runs that plan, apart from the revision and the activation.
    kFirst,  ///< It has no plan, so there is nothing to wait for.
    kChange,
    kScheduled,  ///< Its next plan is that plan.
    kBlocked,    ///< Its next plan is another.
  };

  const config::PlanFile* current = nullptr;
  const config::PlanFile* next = nullptr;
  const config::PlanFile* wanted = nullptr;
  std::string announcement{};  ///< See Lineup. It is for a plan that has no `activation` itself.

  Step step() const;
  /// The wanted plan as the one after `current`. With no current plan, it is as it was written.
  config::PlanFile issue(Utc activation) const;
  /// The earliest activation, if the sites have the plan at `delivered`.
  Utc earliest(Utc delivered) const;
};

/// The text with that revision and that time. All else stays as it is, comments too.
std::string reissued(const std::string& text, unsigned revision, std::optional<Utc> activation,
                     const std::string& announcement = "");

/// Equal for two plans that differ only in their revision and their activation.
std::string content_of(const config::PlanFile& file);

/// "2027-03-01T02:00:00Z", with the fraction of a second only if there is one.
std::string time_text(Utc time);

}  // namespace sfn::lineup
