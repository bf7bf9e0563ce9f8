#pragma once

#include "firmware/config/box_settings.h"
#include "firmware/config/site_timing.h"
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

struct Settings : config::BoxSettings {
  Timing timing{};
  std::optional<ZapSettings> zap{};
  std::optional<ChannelSettings> channel{};
  bool monitor = true;
  int most_damaged_seconds = 60;  ///< In a minute. With more, the site mutes.
};

/// Throws std::invalid_argument with a line for each problem.
Settings parse_settings(const std::string& name, std::string_view bytes);

/// Throws std::invalid_argument if the settings lack an input, or leave the plan no time.
Cabling match_inputs(const engine::Plan& plan, const Settings& settings);

}  // namespace sfn::site
