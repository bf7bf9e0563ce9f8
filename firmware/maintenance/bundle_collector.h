#pragma once

#include "firmware/maintenance/manifest.h"
#include "platform/storage.h"

namespace sfn::maintenance {

/// Collects a bundle's shards on the disk, and then makes the bundle of them. It holds one block in
/// memory, whatever the bundle's size.
///
/// The file NAME.shards has 64 places for each block, which are filled as shards come. NAME.rows
/// says which row is in each place. A power cut can leave either file behind the other, so each
/// shard keeps its CRC, and one that proves wrong is collected again.
class BundleCollector {
 public:
  enum class State : std::uint8_t { kCollecting, kChecking, kComplete };

  /// Goes on from what is on the disk. Every call throws if the disk fails, or is too full.
  explicit BundleCollector(BundleFiles files);

  State state() const { return state_; }
  /// Of the present state.
  int percent() const;

  void take(const Shard& shard);
  /// In kChecking: does the work for one block. Throws if the bundle is not the one that the owner
  /// has signed, and drops all of it.
  void check_next_block();

 private:
  std::int64_t shards_needed() const { return blocks_ * std::int64_t{kDataRows}; }
  std::int64_t offset_of(std::int64_t block, std::size_t place) const;
  void open_files();
  void remove_files();
  /// Each row plus one, and 0 for an empty place.
  Rows read_places(std::int64_t block) const;
  void write_places(std::int64_t block, const Rows& places);
  /// Empties the places of damaged shards. Returns false if there are any.
  bool read_block(std::int64_t block, Block& shards, Rows& rows);
  void finish();

  BundleFiles files_;
  BundleId id_;
  std::int64_t blocks_;
  std::string shards_path_;
  std::string rows_path_;
  platform::Descriptor shards_;
  platform::Descriptor rows_;
  State state_ = State::kCollecting;
  std::int64_t held_ = 0;
  std::int64_t next_block_ = 0;
  Sha256 hash_;
  std::optional<platform::WholeFile> bundle_;  // While all the blocks so far have been sound.
};

}  // namespace sfn::maintenance
