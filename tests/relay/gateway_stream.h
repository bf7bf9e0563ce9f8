#pragma once

#include "tests/network/simulator/network.h"
#include "tests/network/stories.h"

// Finished streams, as our gateway or another maker's would send them, and a network that carries
// them.
namespace sfn::test {

inline constexpr ts::Pid kT2miPid{0x1000};
inline const std::string kRelayT2mi = R"(feed { name: "east" } relay { t2mi { pid: 0x1000 } })";
inline const std::string kRelayDvbt = R"(feed { name: "east" } relay { dvbt {} })";

/// Three PLPs of about 1.1 Mbit/s with absolute timestamps, for the services of a made-up feed.
std::string national_plan(const std::string& time = "absolute_time {}");
/// Replaces PLP 1 of that with service 103 of the feed "regional", as service 301.
std::string regional_plan(const std::string& in_regional_feed = "",
                          const std::string& in_relayed_feed = "");

struct GatewayStream {
  Stream packets;
  std::vector<Instant> times;  ///< When each leaves the gateway.

  /// Each frame's packets leave evenly, `delay` after their time.
  static GatewayStream of(const SiteRun& gateway, Ticks delay = 20ms);
  /// What a gateway makes of a made-up feed under that plan.
  static GatewayStream made_by(const std::string& plan, const FeedRecipe& recipe);

  /// May change a T2-MI packet's bytes, its size too, or clear them to leave it out. The packet's
  /// length, count and CRC are then set.
  using Edit = std::function<void(ts::Bytes& packet)>;
  /// As another maker's gateway might send the same T2-MI: with no tables, and with no padding
  /// between frames. It shares no code with dvbt2::Gateway.
  GatewayStream repacked(const Edit& edit = {}) const;
  /// With the packets of a feed that starts at `recipe.start` in between.
  GatewayStream in_carrier(const Stream& feed, const FeedRecipe& recipe) const;
};

/// The sound T2-MI packets of a stream. It shares no code with dvbt2::T2miReader.
std::vector<ts::Bytes> t2mi_packets(const Stream& stream, ts::Pid pid = kT2miPid);
/// `part` is not empty, and is a run of the packets of `whole`.
testing::AssertionResult is_part_of(const std::vector<ts::Bytes>& part,
                                    const std::vector<ts::Bytes>& whole);

/// Puts a field of L1 or of a timestamp, counted in bits from the start of the T2-MI payload.
void put_field(ts::Bytes& packet, std::size_t first_bit, std::size_t bits, std::uint64_t value);
/// Moves the time in each timestamp. The bandwidth must be 6 MHz.
void shift_timestamp(ts::Bytes& packet, Ticks shift);

/// Simulated sites, and gateways that send to them. The made-up feed of the Network still plays.
class RelayNetwork : public Network {
 public:
  /// Gateway n, counted from 1, is at 239.2.n.1 to 239.2.n.3, on port 5000. The third is plain UDP.
  static net::Ipv4 address(int gateway, int path) {
    return static_cast<net::Ipv4>(0xEF020000U + static_cast<unsigned>(gateway * 256 + path));
  }
  static std::string path(int gateway, int path);

  explicit RelayNetwork(const FeedRecipe& recipe);

  void add_gateway(GatewayStream stream);
  /// Its stream runs on unsent meanwhile.
  void set_gateway_up(int gateway, bool up) {
    gateways_.at(static_cast<std::size_t>(gateway - 1))->up = up;
  }
  /// It has `feed` as the feed "east", and the made-up feed as "regional".
  SimulatedSite& add_relay(const std::string& name, const std::string& plan,
                           const std::string& feed = path(1, 1), const std::string& settings = "");

 private:
  struct Player {
    GatewayStream stream;
    std::unique_ptr<rtp::Sender> sender;
    std::size_t played = 0;
    bool up = true;
  };

  void play_all();

  SendingPort port_;
  std::size_t feed_played_ = 0;
  std::vector<std::unique_ptr<Player>> gateways_;
};

/// Keeps the packets that a site sends to its modulator.
class OutputRecord {
 public:
  explicit OutputRecord(SimulatedSite& site);
  Stream packets;
};

}  // namespace sfn::test
