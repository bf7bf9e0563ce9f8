#include "firmware/maintenance/bundle_collector.h"

#include <fcntl.h>

namespace sfn::maintenance {
namespace {

// After this many shards, 4 MiB, they are forced to the disk. A larger backlog would hold up the
// writes of other threads.
constexpr std::int64_t kShardsBetweenSyncs = 4096;

}  // namespace

BundleCollector::BundleCollector(BundleFiles files)
    : files_(std::move(files)),
      id_(id_of(files_.manifest())),
      blocks_(blocks_in(files_.manifest().size())),
      shards_path_(files_.with_ending(".shards")),
      rows_path_(files_.with_ending(".rows")) {
  files_.remove_other_bundles();
  if (files_.is_complete()) {
    state_ = State::kComplete;
    remove_files();
    return;
  }
  std::filesystem::remove(files_.with_ending(".raucb.part"));
  if (!std::filesystem::exists(rows_path_)) {
    remove_files();
    files_.check_room(offset_of(0, kDataRows) + files_.manifest().size());
    return;
  }
  open_files();
  for (std::int64_t block = 0; block < blocks_; ++block)
    held_ += std::int64_t{kDataRows} - std::ranges::count(read_places(block), 0);
  if (held_ == shards_needed()) state_ = State::kChecking;
}

int BundleCollector::percent() const {
  if (state_ == State::kComplete) return 100;
  return static_cast<int>(state_ == State::kChecking ? 100 * next_block_ / blocks_
                                                     : 100 * held_ / shards_needed());
}

/// Shards that come one after another lie side by side, which spares the flash.
std::int64_t BundleCollector::offset_of(std::int64_t block, std::size_t place) const {
  return (static_cast<std::int64_t>(place) * blocks_ + block) * std::int64_t{kFullSection};
}

void BundleCollector::open_files() {
  shards_ = platform::open_named(shards_path_, O_RDWR | O_CREAT);
  if (const int error = posix_fallocate(shards_.get(), 0, offset_of(0, kDataRows)); error != 0)
    throw std::system_error{error, std::generic_category(), "cannot write " + shards_path_};
  rows_ = platform::open_named(rows_path_, O_RDWR | O_CREAT);
}

void BundleCollector::remove_files() {
  shards_ = {};
  rows_ = {};
  std::filesystem::remove(rows_path_);
  std::filesystem::remove(shards_path_);
}

Rows BundleCollector::read_places(std::int64_t block) const {
  Rows places{};
  platform::read_at(rows_.get(), block * std::ssize(places), places, rows_path_);
  return places;
}

void BundleCollector::write_places(std::int64_t block, const Rows& places) {
  platform::write_at(rows_.get(), block * std::ssize(places), places, rows_path_);
}

void BundleCollector::take(const Shard& shard) {
  if (state_ != State::kCollecting || shard.bundle != id_ || shard.block >= blocks_ ||
      shard.row >= kRows)
    return;
  if (!rows_) open_files();
  Rows places = read_places(shard.block);
  auto* const empty = std::ranges::find(places, 0);
  if (empty == places.end() || std::ranges::count(places, shard.row + 1) > 0) return;
  const auto place = static_cast<std::size_t>(empty - places.begin());
  platform::write_at(shards_.get(), offset_of(shard.block, place), encode(shard), shards_path_);
  *empty = static_cast<std::uint8_t>(shard.row + 1);
  write_places(shard.block, places);
  if (++held_ % kShardsBetweenSyncs == 0 &&
      (fdatasync(shards_.get()) != 0 || fdatasync(rows_.get()) != 0))
    platform::throw_errno("cannot write " + shards_path_);
  if (held_ == shards_needed()) state_ = State::kChecking;
}

bool BundleCollector::read_block(std::int64_t block, Block& shards, Rows& rows) {
  Rows places = read_places(block);
  const std::int64_t held_before = held_;
  for (std::size_t place = 0; place < kDataRows; ++place) {
    std::array<std::uint8_t, kFullSection> section{};
    platform::read_at(shards_.get(), offset_of(block, place), section, shards_path_);
    const auto piece = parse_piece(section);
    const Shard* shard = piece ? std::get_if<Shard>(&*piece) : nullptr;
    if (shard != nullptr && shard->block == block && shard->row + 1 == places.at(place)) {
      shards.at(place) = shard->bytes;
      rows.at(place) = shard->row;
    } else {
      places.at(place) = 0;
      --held_;
    }
  }
  if (held_ != held_before) write_places(block, places);
  return held_ == held_before;
}

void BundleCollector::check_next_block() {
  if (next_block_ == 0) {
    files_.check_room(files_.manifest().size());
    bundle_.emplace(files_.bundle());
    hash_ = {};
  }
  const auto shards = std::make_unique<Block>();
  Rows rows{};
  // After a damaged shard, the pass goes on only to find the others.
  if (!read_block(next_block_, *shards, rows)) bundle_.reset();
  if (const auto block = std::make_unique<Block>(); bundle_ && restore(*shards, rows, *block)) {
    const std::int64_t left = files_.manifest().size() - next_block_ * kBlockSize;
    const ts::ByteView bytes = bytes_in(*block).first(std::min(left, kBlockSize));
    bundle_->write(bytes);
    hash_.add(bytes);
    if (next_block_ % (kShardsBetweenSyncs / std::int64_t{kDataRows}) == 0) bundle_->sync();
  }
  if (++next_block_ == blocks_) finish();
}

void BundleCollector::finish() {
  next_block_ = 0;
  state_ = State::kCollecting;
  if (!bundle_) return;
  const bool is_right = hash_.digest() == files_.manifest().sha256();
  if (is_right) bundle_->finish_durably();
  bundle_.reset();
  remove_files();
  held_ = 0;
  if (!is_right)
    throw std::runtime_error{"what has arrived is not the bundle that the owner has signed"};
  state_ = State::kComplete;
}

}  // namespace sfn::maintenance
