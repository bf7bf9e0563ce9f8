#pragma once

#include "drivers/card/frontend.h"
#include "drivers/dpdk/dpdk.h"
#include "drivers/feed/satip_source.h"
#include "drivers/modulator/modulator.h"
#include "drivers/srt/srt_port.h"
#include "firmware/config/clock_settings.h"
#include "firmware/config/plan_file.h"
#include "firmware/core/zap/zapper.h"

namespace sfn::site {

using config::ClockSettings;
using config::ClockSource;
using platform::Uptime;

inline constexpr std::size_t kMostPorts = 8;
/// More than a plan has feeds, so that the next plan's can be cabled in advance.
inline constexpr std::size_t kMostInputs = 8;

/// An *input* is a feed as the settings cable it. The plan finds it by name.
enum class InputIndex : std::uint8_t { kFirst };
template <class Item>
using PerInput = engine::Indexed<InputIndex, std::vector<Item>>;
template <class Item>
using InputArray = engine::Indexed<InputIndex, std::array<Item, kMostInputs>>;
/// The input of each of a plan's feeds. An HLS feed has none.
using Cabling = engine::PerFeed<std::optional<InputIndex>>;

struct PortSettings {
  std::string name;
  std::optional<std::string> dpdk_device{};
  net::HostSettings host{};
  std::optional<srt::Settings> srt{};  ///< Each SRT path has a port of its own, after the others.
};

struct PathSettings {
  std::size_t port = 0;
  net::StreamUrl url{};
};

/// Has paths, or a card, or a device, or a file.
struct InputSettings {
  std::string name;
  std::vector<PathSettings> paths{};
  bool fec = false;
  Ticks patience{};
  std::optional<feed::SatipSettings> satip{};
  std::optional<card::Settings> card{};
  std::string device{};
  std::string file{};
  /// At a site with several copies of the feed: each path alone, and then each spare.
  std::vector<InputSettings> copies{};
};

/// Has paths, or a device, or a file.
struct OutputSettings {
  std::vector<PathSettings> paths{};
  std::optional<rtp::FecMatrix> fec{};
  std::string device{};
  std::string file{};
  std::optional<modulator::ControlSettings> control{};
};

/// When bytes leave, and how late they may be.
struct Timing {
  Ticks latency = 500ms;
  Ticks tolerance = 1s;
  Ticks least_margin = 20ms;
  Ticks margin_warning = 150ms;
  Ticks modulator_delay{};  ///< Each packet must leave this long before the emission.
};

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

/// What the settings of a site and of a head-end have alike.
struct BoxSettings {
  std::string name{};
  ClockSettings clock{};
  std::vector<PortSettings> ports{};
  PerInput<InputSettings> inputs{};
  OutputSettings output{};
  dpdk::Settings dpdk{};
  bool busy_poll = false;
  std::optional<int> cpu{};

  std::vector<std::string> warnings{};  ///< Of fields that are valid, and have no effect.
  std::string text{};                   ///< The file, in UTF-8.
  std::string canonical{};              ///< Equal for files that say the same.
  std::string wiring{};  ///< The same for the part that cannot change while the daemon runs.
};

struct Settings : BoxSettings {
  Timing timing{};
  std::optional<ZapSettings> zap{};
  std::optional<ChannelSettings> channel{};
  bool monitor = true;
  int most_damaged_seconds = 60;  ///< In a minute. With more, the site mutes.
};

/// Throws std::invalid_argument with a line for each problem.
Settings parse_settings(const std::string& name, std::string_view bytes);

/// From a frame's start in stream time to the last moment at which its bytes can leave. Nothing if
/// the MIPs decide it.
std::optional<Ticks> time_allowed(const engine::Plan& plan);

/// Throws std::invalid_argument if the settings lack an input, or leave the plan no time.
Cabling match_inputs(const engine::Plan& plan, const Settings& settings);

}  // namespace sfn::site
