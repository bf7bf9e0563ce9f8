#pragma once

#include "firmware/config/plan_file.h"
#include "firmware/core/engine/relay_status.h"

// What the engine reports, in words for an engineer who knows the plan.
namespace sfn::config {

std::string explain(const engine::Event& event, const PlanFile& file);
std::string explain(const engine::Waiting& waiting, const engine::Plan& plan);
std::string explain_no_pmt(engine::ServiceIndex service, const PlanFile& file);
std::string explain_blocked(engine::SubstitutionIndex substitution, const PlanFile& file);
std::string explain_no_audio(engine::ServiceIndex service, const PlanFile& file);
std::string_view explain(engine::MuteCause cause);
std::string_view explain(engine::DamageCause cause);

/// Sixteen hex digits.
std::string to_string(engine::Fingerprint fingerprint);

/// The frame's start time and fingerprint: equal at two sites if they sent the same frame.
std::string frame_line(const engine::FrameReport& report, const Epoch& epoch);

/// Whether MIPs with this tps_mip are refused, or disagree with the mode in the plan.
bool mode_is_wrong(dvbt::Tps tps, const engine::Plan& plan);

/// Such as "DVB-T 64-QAM 2/3 ...". `signalled` is what the feed's MIPs say, if that is known.
std::string describe_mode(const engine::Plan& plan, std::optional<dvbt::Tps> signalled,
                          const engine::RelayStatus* relay = nullptr);

}  // namespace sfn::config
