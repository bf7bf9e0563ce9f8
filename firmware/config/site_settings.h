#pragma once

#include "firmware/config/box_settings.h"
#include "firmware/config/site_timing.h"
#include "firmware/core/maintenance/change_trial.h"
#include "firmware/core/zap/zapper.h"

namespace sfn::site {

using config::Cabling;
using config::ClockSettings;
using config::ClockSource;
using config::InputArray;
using config::InputIndex;
using config::PerInput;
using platform::Uptime;
using Timing = config::SiteTiming;

struct ZapSettings {
  InputIndex input{};
  ts::ServiceId service{};
  net::StreamUrl url{};
  zap::Timing timing{};
};

struct ChannelSettings {
  std::string network;
  std::vector<channel::PublicKey> keys{};
  InputIndex input{};
  std::vector<ts::Pid> pids{};
  int quorum = 2;  ///< See redundancy::count_ballots().

  bool operator==(const ChannelSettings&) const = default;
};

/// What belongs to one multiplex, and not to the box.
struct MultiplexSettings {
  std::string name{};  ///< "" if the settings have an `output` and no `multiplex`.
  config::OutputSettings output{};
  /// A port for each SRT path of the output. The paths count these after the box's ports.
  std::vector<config::PortSettings> srt_ports{};
  std::string wiring{};  ///< Equal for two outputs that are the same.
  Timing timing{};
  std::optional<ChannelSettings> channel{};
  int most_damaged_seconds = 60;  ///< In a minute. With more, the multiplex mutes.
};

/// The box is one of two that feed the same exciters.
struct PairSettings {
  std::string name;
  std::string partner{};  ///< The address of the other box's API, or "" if there is no link.
  std::string token_file{};
  std::string ca_file{};

  bool operator==(const PairSettings&) const = default;
};

/// The site takes its owner's orders from the satellite.
struct MaintenanceSettings {
  static constexpr std::size_t kMostGroups = 16;

  std::vector<channel::PublicKey> owner_keys{};
  std::vector<std::string> groups{};
  std::vector<ts::Pid> pids{};
  maintenance::TrialLimits limits{};
  bool has_home = false;  ///< A home carrier that is not the one which the feed is tuned to.
};

inline constexpr std::size_t kMostMultiplexes = 8;

struct Settings : config::BoxSettings {
  std::vector<MultiplexSettings> multiplexes{};  ///< At least one.
  std::optional<PairSettings> pair{};
  std::optional<ZapSettings> zap{};
  std::optional<MaintenanceSettings> maintenance{};
  bool monitor = true;
  /// The site runs these only to listen for orders. The home carrier's packets may not be those of
  /// its neighbours' carrier, so it must not radiate.
  bool on_home_carrier = false;
};

/// Throws std::invalid_argument with a line for each problem.
Settings parse_settings(const std::string& name, std::string_view bytes);

/// Throws std::invalid_argument if the settings lack an input, or leave the plan no time.
Cabling match_inputs(const engine::Plan& plan, const Settings& settings, const Timing& timing);

}  // namespace sfn::site
