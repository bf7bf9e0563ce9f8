#pragma once

#include "firmware/config/head_settings.h"
#include "firmware/core/maintenance/order_parts.h"
#include "firmware/maintenance/manifest.h"
#include "firmware/sfnhead/packet_thread/channel_link.h"
#include "platform/machine.h"
#include "platform/thread.h"

namespace sfn::head {

/// Sends the heartbeat, the orders and the bundle, each at its own rate. It reads the bundle from
/// the disk as it goes, so it has a thread of its own.
class CarouselSender {
 public:
  struct Content {
    std::vector<maintenance::OrderPart> parts{};  ///< Of all the orders, by serial.
    std::uint32_t inventory = 0;
    std::optional<maintenance::BundleFiles> bundle{};  ///< It is complete.
  };
  struct Report {
    BitRate rate{};
    std::string fault{};  ///< Why the bundle cannot be read, or "".
  };

  CarouselSender(const Settings& settings, ChannelLink& link, platform::Machine& machine);

  void set_content(Content content) {
    new_content_.with([&](auto& own) { own = std::move(content); });
  }
  Report report() const { return report_.get(); }
  /// How long these take to go round.
  Ticks round_of(std::span<const maintenance::OrderPart> parts) const;

 private:
  void step(Uptime now);
  void load(Content content, Utc date);
  /// `most` is how long the packets that wait to leave may take.
  bool has_room(Ticks most) const;
  /// Returns how many packets it fills.
  std::int64_t send(ts::ByteView section);
  void send_heartbeat(Utc date);
  void send_orders(Uptime now);
  void send_shards(Uptime now);
  maintenance::Shard next_shard();

  MaintenanceSettings settings_;
  channel::Unit unit_;
  ts::Pid pid_;
  ChannelLink& link_;
  CarouselLink& carousel_;
  platform::Guarded<std::optional<Content>> new_content_;
  platform::Guarded<Report> report_;
  Content content_;
  Uptime heartbeat_due_ = kBeforeBoot;
  Uptime part_due_ = kBeforeBoot;
  Uptime round_begun_ = kBeforeBoot;
  std::size_t next_part_ = 0;
  Uptime shard_due_ = kBeforeBoot;
  std::int64_t next_shard_ = 0;
  platform::Descriptor bundle_;
  std::unique_ptr<maintenance::Block> block_ = std::make_unique<maintenance::Block>();
  Uptime counted_since_ = kBeforeBoot;
  std::int64_t packets_counted_ = 0;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::head
