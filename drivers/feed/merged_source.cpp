#include "drivers/feed/merged_source.h"

namespace sfn::feed {

MergedSource::MergedSource(std::size_t copies, const Open& open, Sink sink)
    : selector_(copies, std::move(sink)) {
  for (std::size_t copy = 0; copy < copies; ++copy) {
    sources_.push_back(open(copy, [this, copy, copies](const ts::Batch& batch) {
      if (tee_) tee_({copy, copies, sources_[copy]->is_numbered()}, batch);
      selector_.take(copy, batch, now_);
    }));
  }
}

void MergedSource::follow(const SelectorContext& selector_context, Uptime now) {
  now_ = now;
  selector_.follow(selector_context);
  for (const auto& source : sources_) source->follow(selector_context, now);
}

bool MergedSource::poll(Uptime now, bool needs_data) {
  bool busy = false;
  for (const auto& source : sources_) busy |= source->poll(now, needs_data);
  return selector_.release(now) || busy;
}

SourceStatus MergedSource::status() const {
  SourceStatus all{.copy_count = sources_.size()};
  auto& network = all.network;
  for (std::size_t copy = 0; copy < sources_.size(); ++copy) {
    const SourceStatus own = sources_[copy]->status();
    all.copies.at(copy) = {selector_.health(copy, now_), own.tuner, own.network.discards};
    if (copy == 0) all.tuner = own.tuner;
    if (copy < rtp::kMostPaths) {
      network.datagrams.at(copy) = own.network.datagrams.front();
      network.path_gaps.at(copy) = own.network.path_gaps.front();
    }
    network.reordered += own.network.reordered;
    network.repaired += own.network.repaired;
    network.lost += own.network.lost;
    network.plain_packets = std::max(network.plain_packets, own.network.plain_packets);
  }
  network.lost = std::min(network.lost,
                          ceil_div(selector_.unmended(), std::int64_t{rtp::kPacketsPerDatagram}));
  return all;
}

}  // namespace sfn::feed
