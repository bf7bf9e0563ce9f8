#pragma once

#include <set>

#include "firmware/daemon/journal.h"
#include "firmware/daemon/store.h"
#include "firmware/maintenance/carousel_listener.h"
#include "firmware/sfnhead/main_thread/bundle_upload.h"
#include "firmware/sfnhead/main_thread/carousel_sender.h"
#include "firmware/sfnhead/main_thread/order_checks.h"

namespace sfn::head {

/// The head-end's end of the maintenance carousel, as the main thread has it. It stores the owner's
/// orders and the bundle, and tells the CarouselSender what to send. It adopts whatever the twin
/// carries, since the owner's signature shows that to be genuine.
class MaintenanceController {
 public:
  /// All of it must outlast the controller.
  struct Context {
    std::filesystem::path state;
    daemon::Box& box;
    daemon::Journal& journal;
    ChannelLink& link;
    const maintenance::Inventory& inventory;
    const std::vector<Sentinels::Answer>& sentinels;
  };

  /// `own_key` is the one that the head-end signs the control channel with.
  MaintenanceController(const Settings& settings, const channel::PublicKey& own_key,
                        Context around);

  /// `is_off_uplink` says that the tap has only the twin, as it should.
  void review(Uptime now, bool is_off_uplink, daemon::Conditions& conditions);
  proto::Status::Maintenance describe() const;

  /// `plans` are those in force or scheduled.
  proto::Response carry(const proto::Request::Carry& request,
                        std::span<const engine::Plan* const> plans, const std::string& source);
  proto::Response put_bundle(const proto::Request::BundlePiece& piece, const std::string& source);

  /// The check values of the BISS keys on the card, and of those that have gone round to its box.
  std::set<std::string> keys_of(const maintenance::SiteCard& card) const;
  /// Why the sites of that network may lack the key, or "".
  std::string lack_of_key(const std::string& check, const std::string& network) const;

 private:
  /// An order that is being sent.
  struct Carried {
    std::uint32_t crc = 0;
    int rounds_heard = 0;
  };

  void listen(Uptime now);
  void adopt(maintenance::SignedOrder order);
  void note_round(maintenance::Serial serial);
  void follow_firmware();
  /// Tells the sender, if anything has changed.
  void publish();
  void find_twin_faults(Uptime now, daemon::Conditions& conditions);
  std::optional<proto::Status::Bundle> bundle_status() const;

  MaintenanceSettings settings_;
  channel::Unit unit_;
  std::vector<channel::PublicKey> head_end_keys_;
  Context context_;
  maintenance::OrderBook book_;
  daemon::Store store_;
  std::set<maintenance::Serial> gone_round_;
  std::map<maintenance::Serial, Carried> carried_;
  std::string published_;  // Changes with all that the sender is told.
  Ticks round_{};
  maintenance::CarouselListener listener_;
  std::optional<maintenance::BundleReceiver> receiver_;
  std::optional<BundleUpload> upload_;
  Utc bundle_arrives_ = channel::kEndOfTime;  // At the sites that listen.
  Uptime upload_fed_ = kBeforeBoot;
  CarouselSender sender_;
  Utc date_;
  Uptime now_;
  Uptime twin_agreed_;
  std::pair<Uptime, std::string> conflict_{kBeforeBoot,
                                           ""};  // The twin's latest that is not adopted.
};

}  // namespace sfn::head
