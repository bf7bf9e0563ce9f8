#include "firmware/maintenance/bundle_receiver.h"

#include "firmware/core/ts/text.h"

namespace sfn::maintenance {
namespace {

using proto::Status;

constexpr Ticks kCollectsEvery = 50ms;
constexpr Ticks kCollectsAgainAfter = 30s;

Status::BundleState state_shown(BundleCollector::State state) {
  switch (state) {
    case BundleCollector::State::kCollecting: return Status::BUNDLE_COLLECTING;
    case BundleCollector::State::kChecking: return Status::BUNDLE_CHECKING;
    case BundleCollector::State::kComplete: return Status::BUNDLE_COMPLETE;
  }
  return Status::NO_BUNDLE_STATE;
}

}  // namespace

BundleReceiver::BundleReceiver(BundleFiles files, platform::Machine& machine)
    : files_(std::move(files)) {
  status_.with([this](Status::Bundle& status) {
    status.set_version(files_.manifest().version());
    status.set_size(static_cast<std::uint64_t>(files_.manifest().size()));
    status.set_state(files_.is_complete() ? Status::BUNDLE_COMPLETE : Status::BUNDLE_COLLECTING);
  });
  thread_ = machine.start({"firmware", [this](Uptime now) { return step(now); }, kCollectsEvery});
}

void BundleReceiver::work() {
  if (!collector_) collector_.emplace(files_);
  const auto take = [this](const Shard& shard) { collector_->take(shard); };
  for (std::size_t left = kMostWaiting; left > 0 && shards_.pop_in_place(take);) --left;
  if (collector_->state() == BundleCollector::State::kChecking) collector_->check_next_block();
  status_.with([this](Status::Bundle& status) {
    status.set_state(state_shown(collector_->state()));
    status.set_percent(static_cast<std::uint32_t>(collector_->percent()));
    status.clear_detail();
  });
}

bool BundleReceiver::step(Uptime now) {
  if (now < retry_at_) return false;
  try {
    work();
    return collector_->state() == BundleCollector::State::kChecking;
  } catch (const std::exception& error) {
    collector_.reset();
    retry_at_ = now + kCollectsAgainAfter;
    status_.with([&](Status::Bundle& status) {
      status.set_state(Status::BUNDLE_REFUSED);
      status.set_detail(ts::printable(error.what()));
    });
    return false;
  }
}

}  // namespace sfn::maintenance
