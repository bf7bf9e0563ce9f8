#pragma once

#include <deque>
#include <list>

#include "firmware/recorder/track.h"
#include "platform/thread.h"

namespace sfn::recorder {

using SharedBlock = std::shared_ptr<const Block>;

/// What a track carries.
struct Stream {
  enum class Kind : std::uint8_t { kFeed, kMergedFeed, kOutput };

  Kind kind{};
  std::string name;  ///< Of the feed, or of the multiplex.
  bool is_descrambled = false;

  /// Such as "feed-east.ts". It has only letters, digits, - and _, whatever the name has.
  std::string file_name() const;
};

/// Blocks of one stream, the oldest first.
struct Excerpt {
  Stream stream;
  std::deque<SharedBlock> blocks{};
};

/// The last seconds of each stream, in a limited amount of memory. Any thread but the packet thread
/// may call it. No call waits for a disk.
class History {
 public:
  /// An output can be made again from its feeds, so less of it is kept.
  static constexpr Ticks kOfAnOutput = 4s;

  /// A track that is there already only gets the new description. It stays until its owner drops
  /// it.
  void attach(const std::shared_ptr<Track>& track, Stream stream);
  void set_limits(std::size_t memory, Ticks of_a_feed);
  /// Takes the full blocks, drops the old ones, and gives the tracks empty ones. Call it often.
  void step(Uptime now);

  /// The blocks stay in memory, and count against its limit, for as long as the caller has them.
  std::vector<Excerpt> excerpts() const;
  /// The same. From then on each new block is kept for take_new() too, until stop_following().
  std::vector<Excerpt> follow();
  std::vector<Excerpt> take_new();
  void stop_following();

 private:
  /// Counts the blocks that exist, and keeps the unused ones.
  struct Pool {
    std::vector<std::unique_ptr<Block>> unused;
    std::size_t count = 0;
    std::size_t most = 0;
  };
  struct Entry {
    std::shared_ptr<Track> track;
    Excerpt kept;
    std::deque<SharedBlock> fresh{};
    std::size_t lent = 0;  // Blocks that the track has.
  };

  Ticks span_of(const Entry& entry) const;
  std::unique_ptr<Block> take_from_pool();
  bool drop_least_needed(Uptime now);
  void collect(Entry& entry, Uptime now);
  void restock(Entry& entry, Uptime now);

  std::shared_ptr<platform::Guarded<Pool>> pool_ = std::make_shared<platform::Guarded<Pool>>();
  mutable std::mutex mutex_;
  std::list<Entry> entries_;
  Ticks of_a_feed_{};
  bool is_followed_ = false;
};

}  // namespace sfn::recorder
