#pragma once

#include <gtest/gtest.h>

#include "drivers/rtp/receiver.h"
#include "tests/network/simulator/station.h"
#include "tools/board/control.h"

namespace sfn::test {

/// An STS may round a frame's start either way.
inline constexpr Ticks kSameInstant = 10us;

/// A plan for the three services of a made-up feed, with `rest` after it.
std::string plan_text(const std::string& rest = "dvbt {}");

inline constexpr net::Endpoint kModulator{net::Ipv4{0xC0000214}, 5000};  // 192.0.2.20.

/// A `multiplex` block that sends to 192.0.2.`host`:5000.
std::string multiplex_block(const std::string& name, int host, const std::string& more = "",
                            const std::string& in_output = "");

/// Shared defaults, so that a scenario states only what is special.
struct SiteSetup {
  std::string plan = plan_text();  ///< "" for none.
  std::string settings{};  ///< Beside the feed and the output. The clock is GPS unless this says.
  std::string feed = R"(path { url: "rtp://239.1.1.1:5000" })";
  Link link{};
  bool control_line = false;
  /// In place of the `output`. The model of the modulator is at kModulator.
  std::string multiplexes{};
};

/// sfnd, with a model of a modulator on its output.
class SimulatedSite final : public Station {
 public:
  SimulatedSite(const std::string& name, const TrueTime& now, const SiteSetup& setup);

  void step() override;
  /// A request that is for one multiplex, and names none, goes to `usual_multiplex`.
  proto::Response call(const proto::Request& request) const override;
  /// With "", of the whole site.
  proto::Status status_of(const std::string& multiplex) const;
  proto::Response apply_plan(const std::string& multiplex, const std::string& text,
                             bool force = false) const;
  /// The settings file that `setup` stands for.
  std::string settings_for(const SiteSetup& setup) const;

  /// Every frame that the modulator has had or missed.
  const std::vector<board::Emission>& emissions() const { return emissions_; }
  std::vector<board::Emission> radiated() const;
  /// Hands over the emissions so far, and forgets them.
  std::vector<board::Emission> take_emissions() { return std::exchange(emissions_, {}); }
  /// How often the modulator's output has broken off since its first frame.
  int breaks() const;
  /// Each tuning that the control line has brought.
  const std::vector<proto::BoardCommand>& tunings() const { return tunings_; }

  std::string usual_multiplex;
  Flight::Deliver watcher;           ///< It sees every datagram that the site sends.
  bool records = false;              ///< Whether emissions keep their packets.
  bool cable_up = true;              ///< The 100 Mbit/s link to the modulator.
  bool other_outputs_throw = false;  ///< A fault of the firmware, in all but the one to kModulator.
  Ticks modulator_delay{};           ///< What the modulator really needs.

 private:
  bool put_on_cable(const net::Endpoint& to, ts::ByteView payload);
  std::unique_ptr<daemon::Role> make_role(const daemon::Services& services) override;
  std::string program() const override { return "sfnd"; }
  platform::Uptime board_time() const { return platform::Uptime{now_.time_since_epoch()}; }

  Flight to_modulator_;
  TrueTime cable_free_;
  std::optional<board::Control> control_;
  board::Model modulator_;
  rtp::Receiver receiver_;
  std::vector<board::Emission> emissions_;
  std::vector<proto::BoardCommand> tunings_;
};

/// Both have radiated together, and never other bytes or at other instants.
testing::AssertionResult in_step(const SimulatedSite& one, const SimulatedSite& other);

}  // namespace sfn::test
