#pragma once

#include "firmware/maintenance/bundle_collector.h"
#include "firmware/proto/api.pb.h"
#include "platform/machine.h"
#include "platform/ring.h"
#include "platform/thread.h"

namespace sfn::maintenance {

/// Runs a BundleCollector on a thread of its own, so that a slow disk delays nothing else. After a
/// failure it says why, and starts again a little later.
class BundleReceiver {
 public:
  BundleReceiver(BundleFiles files, platform::Machine& machine);

  const BundleFiles& files() const { return files_; }
  bool is_for(const Manifest& manifest) const {
    return manifest.SerializeAsString() == files_.manifest().SerializeAsString();
  }
  /// What does not fit is dropped, as if the satellite had lost it.
  void offer(const Shard& shard, Uptime now) {
    if (shard.bundle != id_) return;
    last_offered_ = now;
    shards_.push(shard);
  }
  Uptime last_offered() const { return last_offered_; }
  proto::Status::Bundle status() const { return status_.get(); }
  bool is_complete() const { return status().state() == proto::Status::BUNDLE_COMPLETE; }

 private:
  /// Half a second at the highest rate.
  static constexpr std::size_t kMostWaiting = 1024;

  /// Returns whether there is more to do at once.
  bool step(Uptime now);
  void work();

  BundleFiles files_;
  BundleId id_ = id_of(files_.manifest());
  Uptime last_offered_ = kBeforeBoot;
  platform::Ring<Shard> shards_{kMostWaiting};
  platform::Guarded<proto::Status::Bundle> status_;
  std::optional<BundleCollector> collector_;
  Uptime retry_at_ = kBeforeBoot;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::maintenance
