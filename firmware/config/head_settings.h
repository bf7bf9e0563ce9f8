#pragma once

#include "firmware/config/box_settings.h"
#include "firmware/config/timetable.h"
#include "firmware/core/dvbt2/demux.h"
#include "firmware/core/headend/carrier.h"

namespace sfn::head {

using platform::Uptime;

struct SentinelSettings {
  std::string address;
  std::string token_file;
  std::string ca_file;
};

struct NetworkSettings {
  std::string name;
  config::Version oldest_firmware{};
  config::Timetable timetable{};
  std::vector<SentinelSettings> sentinels{};
};

struct MaintenanceSettings {
  std::vector<channel::PublicKey> owner_keys{};
  BitRate order_rate{};
  BitRate firmware_rate{};
};

struct ChannelSettings {
  /// In all networks.
  static constexpr std::size_t kMostSentinels = 16;

  std::string key_file{};
  std::vector<channel::PublicKey> keys{};  ///< Beside its own.
  /// Without a tap_id it is made from the tap's address, which only sites of release 0.2.0 go by.
  channel::Tag tap{};
  bool tap_is_named = false;
  std::string taps_described{};  ///< Equal if their settings are.
  BitRate carousel_rate{};
  std::vector<NetworkSettings> networks{};
  std::optional<MaintenanceSettings> maintenance{};
  std::string canonical{};
};

/// Its inputs are named "input" and "tap", and the channel's further taps as their feeds.
struct Settings : config::BoxSettings {
  config::OutputSettings output{};
  headend::CarrierSettings carrier{};
  std::optional<config::InputIndex> input{};
  std::optional<dvbt2::PlpAddress> input_plp{};  ///< Set if the input is T2-MI.
  std::optional<config::InputIndex> tap{};
  std::optional<config::OutputSettings> unit_output{};  ///< For twins beside a multiplexer.
  std::optional<config::OutputSettings> tap_output{};
  std::optional<ChannelSettings> channel{};
  // For the estimate of how long the network lasts without a clock.
  Ticks site_margin = 100ms;
  int free_run_ppm = 10;

  channel::Unit unit() const { return carrier.unit.value_or(channel::Unit::kFirst); }
};

/// Throws std::invalid_argument with a line for each problem.
Settings parse_settings(const std::string& name, std::string_view bytes);

}  // namespace sfn::head
