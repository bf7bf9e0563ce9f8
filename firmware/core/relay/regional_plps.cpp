#include "firmware/core/relay/regional_plps.h"

#include "firmware/core/ts/crc.h"

namespace sfn::relay {
namespace {

using engine::PlpContent;

// A gateway that shares the cells out by need may keep one allocation for a while.
constexpr Ticks kStaticAfter = 10s;
// Beside the table memory; see config::time_to_prove().
constexpr Ticks kLongestRegionalStart = 5s;

}  // namespace

RegionalPlps::RegionalPlps(engine::Plan plan, const engine::Plan* next, Ticks tolerance,
                           Notify notify)
    : plan_(std::move(plan)), tolerance_(tolerance), notify_(std::move(notify)) {
  if (next != nullptr) next_ = *next;
}

void RegionalPlps::set_tolerance(Ticks tolerance) {
  tolerance_ = tolerance;
  if (builder_) builder_->engine().set_tolerance(tolerance);
}

void RegionalPlps::follow_clock(Utc now) {
  clock_ = now;
  if (builder_) builder_->engine().follow_clock(now);
}

void RegionalPlps::push_some(engine::FeedIndex feed, ts::Batch& batch) {
  stopped_[feed] &= batch.packets.empty();
  if (builder_) return builder_->engine().push_some(feed, batch);
  batch = {};
}

void RegionalPlps::stop(engine::FeedIndex feed) {
  stopped_[feed] = true;
  if (builder_) builder_->engine().stop(feed);
}

void RegionalPlps::start_engine(Instant now) {
  builder_ = std::make_unique<RegionalEngine>(plan_, next_ ? &*next_ : nullptr, layout_.value(),
                                              tolerance_, notify_);
  last_built_ = now;
  engine::Engine& engine = builder_->engine();
  clock_ ? engine.follow_clock(*clock_) : engine.start_near(plan_.epoch.utc(now));
  for (const engine::FeedIndex feed : plan_.feeds.indices()) {
    if (stopped_[feed] || (feed == engine::FeedIndex::kFirst && feed != timing_feed()))
      engine.stop(feed);
  }
}

bool RegionalPlps::follow(const T2Signal& signal, Instant now) {
  const auto& replaced = plan_.relay()->replaced;
  const auto found = layout_of(signal, replaced);
  const auto* layout = std::get_if<dvbt2::Mode>(&found);
  const bool is_same = layout != nullptr && *layout == layout_;
  if (!is_same) {
    if (layout != nullptr && layout_ && differ_in_allocation(*layout, *layout_))
      allocation_changed_ = now;
    builder_.reset();
    layout_ = layout != nullptr ? std::optional{*layout} : std::nullopt;
  }
  const bool is_dynamic = std::chrono::abs(now - allocation_changed_) < kStaticAfter;
  const bool was_dynamic =
      refusal_ && refusal_->obstacle == engine::RelayObstacle::kDynamicAllocation;
  if (layout == nullptr) {
    refusal_ = std::get<Refusal>(found);
  } else if (is_dynamic) {
    refusal_ = Refusal{engine::RelayObstacle::kDynamicAllocation, replaced.front()};
  } else if (!is_same || was_dynamic) {
    refusal_ = object_to_buffers(*layout, replaced);
    if (!refusal_) start_engine(now);
  }
  return is_same;
}

bool RegionalPlps::has_stopped() const {
  const engine::Engine& engine = builder_->engine();
  return std::ranges::any_of(std::views::iota(std::size_t{0}, plan_.feeds.size()),
                             [&](std::size_t place) {
                               const auto feed = static_cast<engine::FeedIndex>(place);
                               return stopped_[feed] && !engine.can_do_without(feed);
                             });
}

std::optional<engine::FeedIndex> RegionalPlps::awaited_for(const BeginFrame& frame) {
  const Instant start = frame.head.start;
  if (std::exchange(frame_start_, start) != start) follow(*frame.signal, start);
  if (!builder_ || builder_->frame_for(start) || has_stopped() || !builder_->may_yet_build(start))
    return {};
  const engine::FeedIndex wanted = builder_->engine().wanted_feed();
  return wanted == engine::FeedIndex::kFirst ? timing_feed() : wanted;
}

PlpContent RegionalPlps::begin(const BeginFrame& frame, bool in_force) {
  const Instant start = frame.head.start;
  frame_ = builder_ ? builder_->frame_for(start) : nullptr;
  blocks_used_.clear();
  count_in_doubt_ = false;
  if (frame_) last_built_ = start;
  RegionalFrame found = RegionalFrame::kBuilt;
  if (!builder_) {
    found = RegionalFrame::kRefused;
  } else if (!frame_) {
    const bool overdue =
        std::chrono::abs(start - last_built_) > plan_.table_memory + kLongestRegionalStart;
    found = overdue || has_stopped() ? RegionalFrame::kNoFeed : RegionalFrame::kNotYet;
  }
  if (!in_force) frame_.reset();
  const bool has_changed =
      next_ && builder_ && builder_->engine().plan().revision == next_->revision;
  return content_ = next_content(content_, found,
                                 (has_changed ? *next_ : plan_).feeds[timing_feed()].optional);
}

bool RegionalPlps::replace_in(Segment& segment) {
  bool fits = !segment.signal || follow(*segment.signal, frame_start_) || !frame_;
  bool changed = false;
  count_in_doubt_ |= segment.unproven > 0;
  for (const Segment::Item item : frame_ ? std::span{segment.items} : std::span<Segment::Item>{}) {
    const dvbt2::T2miPacket packet = segment.packet(item);
    if (packet.type() != dvbt2::PacketType::kBaseband ||
        packet.payload().size() < dvbt2::kBasebandPrefixSize)
      continue;
    const auto own = frame_->blocks.find(dvbt2::PlpId{packet.payload()[1]});
    if (own == frame_->blocks.end()) continue;
    const std::size_t number = blocks_used_[own->first]++;
    const auto bytes = segment.bytes_of(item);
    constexpr std::size_t kBefore = dvbt2::kT2miHeaderSize + dvbt2::kBasebandPrefixSize;
    if (number >= own->second.size() ||
        kBefore + own->second[number].size() + ts::kCrcSize != bytes.size()) {
      fits = false;
      continue;
    }
    std::ranges::copy(own->second[number], bytes.begin() + kBefore);
    ts::seal(bytes);
    changed = true;
    if (count_in_doubt_) {
      segment.unproven = std::ssize(segment.packets);
      segment.unproven_time = std::max(segment.unproven_time, segment.duration);
    }
    // The regional engine has a tolerance of its own.
    if (frame_->report.unproven > 0) segment.unproven = std::ssize(segment.packets);
    segment.slots = frame_->report.slots / std::ssize(own->second) / std::ssize(frame_->blocks);
    segment.filled =
        segment.slots * frame_->report.filled / std::max<std::int64_t>(frame_->report.slots, 1);
  }
  editor_.write(segment, changed);
  return fits;
}

engine::Waiting RegionalPlps::waiting() const {
  using For = engine::Waiting::For;
  if (refusal_)
    return {.what = For::kRelayableStream, .obstacle = refusal_->obstacle, .plp = refusal_->plp};
  if (!builder_) return {For::kProof};
  const engine::Waiting own = builder_->engine().waiting();
  if (own.what == For::kPackets && own.feed == engine::FeedIndex::kFirst)
    return {own.what, timing_feed()};
  // It builds frames, but not those that the gateway's frames need.
  const bool is_apart =
      own.what == For::kNothing && std::chrono::abs(frame_start_ - last_built_) > 1s;
  return is_apart ? engine::Waiting{For::kCommonTime, timing_feed()} : own;
}

}  // namespace sfn::relay
