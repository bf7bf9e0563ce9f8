#pragma once

#include "tests/headend/encoder.h"
#include "tests/network/stories.h"

namespace sfn::test {

/// Where an inline head-end has its input: see SimulatedBox::links.
inline constexpr net::Ipv4 kEncoderGroup{0xEF020202};

/// Two sites under a satellite, and head-ends whose taps hear it too.
class Rig {
 public:
  Rig(const Rig&) = delete;
  Rig& operator=(const Rig&) = delete;

  void run(Ticks length) { network.run(length); }
  /// Runs until the site is off air, or on air, and returns how long that took. It gives up at
  /// `most`.
  Ticks run_until(const SimulatedSite& site, bool on_air, Ticks most = 20s);
  /// Both sites are on air and in step, and neither has ever broken off or had an unproven slot.
  testing::AssertionResult undisturbed() const;

  Network network;
  SimulatedSite& near;
  SimulatedSite& far;
  Stream carrier;  ///< All that the satellite has carried, while `records`.
  bool records = true;
  bool uplink_up = true;
  /// Changes each packet before the satellite, so that every site and tap gets the change.
  std::function<void(ts::Packet&)> spoil_carrier;
  /// Changes the settings of each head-end that is added.
  std::function<std::string(int unit, const std::string&)> edit_settings =
      [](int /*unit*/, const std::string& settings) { return settings; };

 protected:
  Rig(Instant start, const SiteSetup& sites);
  ~Rig() = default;
  void uplink(ts::Packets packets);
  /// With a tap, MIPs for the sites' mode, and an output on 239.3.3.UNIT.
  static std::string common_settings(int unit);
};

/// An encoder feeds the head-ends through a jittery network, and a switch picks one for the uplink.
class InlineRig : public Rig {
 public:
  explicit InlineRig(Instant start = kSomeDay, const SiteSetup& sites = {});
  SimulatedHeadEnd& add_head_end(int unit = 1, const std::string& settings = "");
  static std::string settings_for(int unit, const std::string& more);

  std::unique_ptr<Encoder> encoder = std::make_unique<Encoder>();
  /// The input's packets during a step of time.
  std::function<ts::Packets(Ticks)> play = [this](Ticks step) { return encoder->play(step); };
  bool input_up = true;
  std::function<void(ts::Packet&)> spoil;
  int on_uplink = 1;
  std::array<Utc, 2> last_sent{};  ///< By each unit, on the uplink or not.

 private:
  SendingPort port_;
  rtp::Sender to_head_ends_;
};

struct Rates {
  BitRate carrier{3'000'000};
  BitRate service{500'000};  ///< Of each of the three.
};

/// A multiplexer merges the head-ends' flows (SMPTE 2022-7), and adds them to its services.
class BesideRig : public Rig {
 public:
  explicit BesideRig(const SiteSetup& sites = {}, Instant start = kSomeDay,
                     const Rates& rates = {});
  SimulatedHeadEnd& add_head_end(int unit = 1, const std::string& settings = "");
  /// For add_head_end().
  static std::string twin(int unit);

  /// The multiplexer gets these on the input of the units' own PIDs.
  void inject(ts::Packets packets);

  Services& services() { return services_; }

  bool restamps = true;
  std::set<ts::Pid> drops{ts::Pid::kPat, ts::Pid::kSdt};
  std::array<std::vector<ts::Bytes>, 2> datagrams;  ///< All that each unit has sent, FEC too.

 private:
  /// Packets with the time at which the multiplexer has them.
  struct Queue final : headend::Flow {
    Instant due() override { return packets.empty() ? kNever : packets.front().first; }
    ts::Packet pop() override;
    std::deque<std::pair<Instant, ts::Packet>> packets;
  };

  Instant now() const { return Epoch{}.instant(network.now()); }
  platform::Uptime uptime() const { return platform::Uptime{now().time_since_epoch()}; }
  void take(const ts::Batch& batch);

  Services services_;
  headend::SlotMultiplexer multiplexer_;
  Queue timing_;
  Queue units_;
  rtp::Receiver receiver_;
  Instant anchor_ = kLongAgo;
  std::int64_t since_anchor_ = 0;
};

}  // namespace sfn::test
