#include "drivers/feed/piece_cutter.h"

#include <xxhash.h>

#include "firmware/core/engine/stamp.h"

namespace sfn::feed {
namespace {

// In a longer one, packets may have been lost with no sign.
constexpr Ticks kLongestPause = 5ms;
constexpr std::size_t kLeastRoom = 4096;
// Twice what engine::Carrier needs.
constexpr int kPiecesToLearnRate = 16;

std::uint64_t hash_of(ts::Packets packets) {
  std::uint64_t hash = 0;
  for (const ts::Packet& packet : packets) {
    hash = packet.pid() == ts::Pid::kNull ? hash + 1
                                          : XXH3_64bits_withSeed(&packet, sizeof packet, hash);
  }
  return hash;
}

std::size_t count_errored(ts::Packets packets) {
  return static_cast<std::size_t>(std::ranges::count_if(packets, &ts::Packet::errored));
}

bool may_be_same(const ts::Packet& one, const ts::Packet& other) {
  return one.errored() || other.errored() || one == other ||
         (one.pid() == ts::Pid::kNull && other.pid() == ts::Pid::kNull);
}

}  // namespace

void Piece::drop_first(std::size_t count, ts::Pcr new_start) {
  packets.erase(packets.begin(), packets.begin() + static_cast<std::ptrdiff_t>(count));
  start = new_start;
  errored = count_errored(packets);
  hash.reset();
}

bool Piece::count_back(std::size_t count, ts::Pcr new_start) {
  const auto fade = std::ranges::find_if(packets.rbegin(), packets.rend(), &ts::Packet::errored);
  const auto clean = static_cast<std::size_t>(fade - packets.rbegin());
  if (fade == packets.rend() || clean > count) return false;
  const std::size_t kept = std::clamp(packets.size() - before_pause, clean, count);
  packets.erase(packets.begin(), packets.end() - static_cast<std::ptrdiff_t>(kept));
  packets.insert(packets.begin(), count - kept, ts::lost_packet());
  errored = count_errored(packets);
  start = new_start;
  broken = false;
  before_break = SIZE_MAX;
  counted = true;
  return true;
}

void Piece::patch(ts::Packets other) {
  other = other.first(std::min(other.size(), packets.size()));
  if (errored == 0 || !counted ||
      !std::ranges::equal(ts::Packets{packets}.first(other.size()), other, may_be_same))
    return;
  for (std::size_t index = 0; index < other.size(); ++index) {
    if (packets[index].errored()) packets[index] = other[index];
  }
  errored = count_errored(packets);
}

std::optional<Piece> PieceCutter::take(ts::Packets& packets, Reference reference,
                                       platform::Uptime now) {
  if (now - std::exchange(heard_, now).value_or(now) > kLongestPause && open_)
    open_->before_pause = open_->packets.size();
  const auto found = std::ranges::find_if(packets, [&](const ts::Packet& packet) {
    return packet.pid() == reference.pid && !packet.errored() && packet.pcr();
  });
  if (found == packets.end()) {
    keep(std::exchange(packets, {}));
    return {};
  }
  const ts::Packet& closing = *found;
  keep({packets.begin(), found + 1});
  packets = {found + 1, packets.end()};
  const ts::Pcr end = closing.pcr().value();
  auto piece = std::exchange(open_, Piece{.opening = closing, .start = end});
  if (!piece) return {};
  piece->end = end;
  piece->arrival = now;
  if (const Ticks span = end - piece->start;
      span > 0s && span <= engine::kLongestInterval && piece->forgotten == 0) {
    open_->packets.reserve(piece->packets.size());
    judge(*piece, reference);
    return piece;
  }
  // Only its last packets can be of use; see count_back().
  piece->opening = ts::lost_packet();
  piece->start = end + -engine::kLongestInterval + -Ticks{1};
  piece->broken = true;
  piece->before_break = 0;
  piece->counted = false;
  return piece;
}

void PieceCutter::judge(Piece& piece, Reference reference) {
  using Count = engine::Carrier::Count;
  const Ticks span = piece.end - piece.start;
  const Count count =
      reference.variable_rate ? Count::kUnknown : carrier_.judge(span, std::ssize(piece.packets));
  piece.verdict = count;
  judged_ = std::min(judged_ + 1, kPiecesToLearnRate);
  unsteady_ = !reference.variable_rate && count == Count::kUnknown && judged_ == kPiecesToLearnRate;
  piece.errored = count_errored(piece.packets);
  const bool vanished = carrier_.may_hide_reference(span, piece.errored > 0) &&
                        piece.errored == 0 && count != Count::kRight;
  piece.counted = !piece.broken && count != Count::kWrong && !vanished;
  if (piece.whole()) piece.hash = hash_of(piece.packets);
  if (count == Count::kRight)
    busiest_ =
        static_cast<std::size_t>(std::ssize(piece.packets) * engine::kLongestInterval / span);
}

void PieceCutter::keep(ts::Packets packets) {
  if (!open_) return;
  auto& kept = open_->packets;
  if (kept.size() + packets.size() > longest()) forget(kept.size() / 2);
  // In a fade it grows in one step, as doubling would use up the packet thread's heap.
  if (busiest_ > 0 && kept.size() + packets.size() > longest() / 4) kept.reserve(longest());
  kept.insert(kept.end(), packets.begin(), packets.end());
}

/// The open piece is too long for an interval, so only its end can be of use.
void PieceCutter::forget(std::size_t count) {
  Piece& piece = open_.value();
  piece.packets.erase(piece.packets.begin(),
                      piece.packets.begin() + static_cast<std::ptrdiff_t>(count));
  piece.before_pause -= std::min(piece.before_pause, count);
  if (piece.broken) piece.before_break -= std::min(piece.before_break, count);
  piece.forgotten += count;
}

std::size_t PieceCutter::longest() const {
  if (busiest_ == 0) return engine::kMostPacketsInInterval;
  return std::clamp(busiest_ + busiest_ / 4, kLeastRoom, engine::kMostPacketsInInterval);
}

void PieceCutter::lose(std::size_t count) {
  if (count > 0) heard_.reset();
  const ts::Packet lost = ts::lost_packet();
  if (open_ && count > longest()) {
    forget(open_->packets.size());
    open_->forgotten += count - longest();
  }
  for (count = std::min(count, longest()); count > 0; --count) keep({&lost, 1});
}

void PieceCutter::cut() {
  if (!open_) return;
  open_->broken = true;
  open_->before_break = std::min(open_->before_break, open_->packets.size());
  open_->before_pause = open_->packets.size();
  lose(1);
}

}  // namespace sfn::feed
