#pragma once

#include "drivers/card/frontend.h"
#include "drivers/dpdk/dpdk.h"
#include "drivers/feed/satip_source.h"
#include "drivers/modulator/modulator.h"
#include "drivers/srt/srt_port.h"
#include "firmware/config/clock_settings.h"
#include "firmware/config/plan_file.h"
#include "firmware/core/headend/carrier.h"

// The settings that a site and a head-end have alike.
namespace sfn::config {

inline constexpr std::size_t kMostPorts = 8;
/// Of one output. A site has one or two, and a gateway one for each transmitter.
inline constexpr std::size_t kMostDestinations = 64;
inline constexpr Ticks kLongestInputHold = 500ms;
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
  /// Set if the feed is an ordinary multiplex, which a site makes into a carrier with a reference.
  std::optional<headend::CarrierSettings> own_head_end{};
};

/// Has paths, or a device, or a file.
struct OutputSettings {
  std::vector<PathSettings> paths{};
  std::optional<rtp::FecMatrix> fec{};
  std::string device{};
  std::string file{};
  std::optional<modulator::ControlSettings> control{};
};

struct RecorderSettings {
  std::size_t memory = std::size_t{128} << 20U;  ///< With 0, it is off.
  std::uint64_t quota = std::uint64_t{512} << 20U;
  Ticks history = 10s;  ///< Of each feed.
};

struct BoxSettings {
  std::string name{};
  ClockSettings clock{};
  std::vector<PortSettings> ports{};
  PerInput<InputSettings> inputs{};
  dpdk::Settings dpdk{};
  RecorderSettings recorder{};
  bool busy_poll = false;
  std::optional<int> cpu{};

  std::vector<std::string> warnings{};  ///< Of fields that are valid, and have no effect.
  std::string text{};                   ///< The file, in UTF-8.
  std::string canonical{};              ///< Equal for files that say the same.
  std::string wiring{};  ///< The same for the part that cannot change while the daemon runs.
  /// The same for a site's `output`, which it has in place of named multiplexes. A new one is tried
  /// by a restart, since no other multiplex suffers from that.
  std::optional<std::string> sole_output{};

  bool needs_restart_for(const BoxSettings& next) const {
    return wiring != next.wiring ||
           (sole_output && next.sole_output && sole_output != next.sole_output);
  }
};

}  // namespace sfn::config
