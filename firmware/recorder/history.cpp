#include "firmware/recorder/history.h"

#include <fmt/core.h>

#include "firmware/core/ts/crc.h"
#include "platform/descriptor.h"

namespace sfn::recorder {
namespace {

// A track has empty blocks for this long, so a stall of the recorder's thread costs no packet.
constexpr Ticks kStockedFor = 400ms;
// A feed that has stalled catches up in one burst.
constexpr Ticks kFeedStockedFor = 2500ms;
// For a stream that has just begun: 50 ms at 80 Mbit/s.
constexpr std::size_t kSmallestStock = 16;
constexpr std::size_t kMostUnused = 256;

}  // namespace

std::string Stream::file_name() const {
  constexpr std::array kKinds{"feed", "merged", "output"};
  std::string plain = name;
  std::ranges::replace_if(
      plain, [](unsigned char letter) { return std::isalnum(letter) == 0 && letter != '-'; }, '_');
  // Two names may differ only in the characters that are replaced.
  if (plain != name) plain += fmt::format("-{:08x}", ts::crc32(platform::bytes_of(name)));
  return fmt::format("{}{}{}.ts", kKinds.at(static_cast<std::size_t>(kind)),
                     plain.empty() ? "" : "-", plain);
}

void History::attach(const std::shared_ptr<Track>& track, Stream stream) {
  const std::lock_guard lock{mutex_};
  auto own = std::ranges::find(entries_, track, &Entry::track);
  if (own == entries_.end()) own = entries_.insert(own, {track, {}});
  stream.is_descrambled |= own->kept.stream.is_descrambled;
  own->kept.stream = std::move(stream);
}

void History::set_limits(std::size_t memory, Ticks of_a_feed) {
  const std::lock_guard lock{mutex_};
  pool_->with([&](Pool& pool) { pool.most = memory / sizeof(Block); });
  of_a_feed_ = memory > 0 ? of_a_feed : 0s;
}

Ticks History::span_of(const Entry& entry) const {
  return entry.kept.stream.kind == Stream::Kind::kOutput ? std::min(kOfAnOutput, of_a_feed_)
                                                         : of_a_feed_;
}

std::unique_ptr<Block> History::take_from_pool() {
  return pool_->with([](Pool& pool) -> std::unique_ptr<Block> {
    if (!pool.unused.empty()) {
      auto block = std::move(pool.unused.back());
      pool.unused.pop_back();
      return block;
    }
    if (pool.count >= pool.most) return nullptr;
    ++pool.count;
    // This writes to each page, so the packet thread meets no page fault.
    return std::make_unique<Block>();
  });
}

/// A replay needs the feeds from well before a fault, so the outputs give way first.
bool History::drop_least_needed(Uptime now) {
  const auto excess = [&](const Entry& entry) {
    if (entry.kept.blocks.empty()) return Ticks::min();
    return (now - entry.kept.blocks.front()->first) *
           (entry.kept.stream.kind == Stream::Kind::kOutput ? 4 : 1);
  };
  const auto oldest = std::ranges::max_element(entries_, {}, excess);
  if (oldest == entries_.end() || oldest->kept.blocks.empty()) return false;
  oldest->kept.blocks.pop_front();
  return true;
}

void History::collect(Entry& entry, Uptime now) {
  const auto give_back = [pool = pool_](Block* block) {
    std::unique_ptr<Block> own{block};
    pool->with([&](Pool& all) {
      if (all.count > all.most || all.unused.size() == kMostUnused) {
        --all.count;
      } else {
        all.unused.push_back(std::move(own));
      }
    });
  };
  auto& blocks = entry.kept.blocks;
  while (auto block = entry.track->full.pop()) {
    --entry.lent;
    blocks.push_back(SharedBlock{block->release(), give_back});
    if (is_followed_) entry.fresh.push_back(blocks.back());
  }
  while (!blocks.empty() && now - blocks.front()->last >= span_of(entry)) blocks.pop_front();
}

void History::restock(Entry& entry, Uptime now) {
  if (of_a_feed_ == 0s) return;
  const auto& blocks = entry.kept.blocks;
  const Ticks span =
      entry.kept.stream.kind == Stream::Kind::kOutput ? kStockedFor : kFeedStockedFor;
  const auto recent = std::ranges::lower_bound(blocks, now - span, {},
                                               [](const SharedBlock& one) { return one->last; });
  const std::size_t share =
      pool_->with([](Pool& pool) { return pool.most; }) / (2 * entries_.size());
  const std::size_t wanted =
      std::min({kSmallestStock + static_cast<std::size_t>(blocks.end() - recent),
                Track::kMostQueued, share});
  // A block that is being written to the disk frees nothing, so it tries only so often.
  for (std::size_t tries = wanted - std::min(wanted, entry.lent); tries > 0; --tries) {
    auto block = take_from_pool();
    if (!block && drop_least_needed(now)) block = take_from_pool();
    if (block && entry.track->empty.push(std::move(block))) ++entry.lent;
  }
}

void History::step(Uptime now) {
  const std::lock_guard lock{mutex_};
  for (Entry& entry : entries_) collect(entry, now);
  const auto is_given_up = [](const Entry& entry) { return entry.track.use_count() == 1; };
  for (Entry& entry : entries_) {
    if (!is_given_up(entry)) restock(entry, now);
  }
  entries_.remove_if([&](const Entry& entry) {
    if (!is_given_up(entry) || !entry.kept.blocks.empty() || !entry.fresh.empty()) return false;
    pool_->with([&](Pool& pool) { pool.count -= entry.lent; });
    return true;
  });
}

std::vector<Excerpt> History::excerpts() const {
  const std::lock_guard lock{mutex_};
  std::vector<Excerpt> all;
  for (const Entry& entry : entries_) all.push_back(entry.kept);
  return all;
}

std::vector<Excerpt> History::follow() {
  {
    const std::lock_guard lock{mutex_};
    is_followed_ = true;
    for (Entry& entry : entries_) entry.fresh = entry.kept.blocks;
  }
  return take_new();
}

std::vector<Excerpt> History::take_new() {
  const std::lock_guard lock{mutex_};
  std::vector<Excerpt> all;
  for (Entry& entry : entries_) all.push_back({entry.kept.stream, std::exchange(entry.fresh, {})});
  return all;
}

void History::stop_following() {
  const std::lock_guard lock{mutex_};
  is_followed_ = false;
  for (Entry& entry : entries_) entry.fresh.clear();
}

}  // namespace sfn::recorder
