#include "tools/analysis/compare.h"

#include <xxhash.h>

#include "firmware/survey/probe.h"

namespace sfn::analysis {
namespace {

// Seven weeks of the shortest mega-frames, in 128 MiB.
constexpr std::size_t kMostComparedFrames = std::size_t{1} << 23U;

struct Indexed {
  std::uint64_t key = 0;
  std::uint64_t hash = 0;
};

/// Reads a recording's frames in order.
class FrameReader {
 public:
  FrameReader(file::Recording& recording, std::optional<ts::Pid> t2mi_pid)
      : recording_(recording), cutter_(t2mi_pid) {}

  /// Null after the last.
  const CutFrame* next() {
    for (;; batch_ = batch_.subspan(1)) {
      while (batch_.empty()) {
        const auto batch = recording_.next();
        if (batch.empty()) return nullptr;
        batch_ = batch.packets;
      }
      if (const CutFrame* frame = cutter_.take(batch_.front())) {
        batch_ = batch_.subspan(1);
        ++count_;
        return frame;
      }
    }
  }

  /// Numbers must rise from call to call.
  const CutFrame& at(std::size_t number) {
    while (const CutFrame* frame = next()) {
      if (count_ > number) return *frame;
    }
    throw std::runtime_error{recording_.name() + " changed while it was being read"};
  }

 private:
  file::Recording& recording_;
  FrameCutter cutter_;
  ts::Packets batch_;
  std::size_t count_ = 0;
};

std::vector<Indexed> index_frames(file::Recording& recording, std::optional<ts::Pid> t2mi_pid) {
  recording.rewind();
  std::vector<Indexed> frames;
  FrameReader reader{recording, t2mi_pid};
  while (const CutFrame* frame = reader.next()) {
    if (frames.size() == kMostComparedFrames) {
      throw std::runtime_error{recording.name() + " has more than 8,388,608 frames; cut it"};
    }
    frames.push_back(
        {frame->key, XXH3_64bits(frame->packets.data(), frame->packets.size() * ts::kPacketSize)});
  }
  if (frames.empty()) {
    throw std::runtime_error{recording.name() +
                             " has no frames: it needs MIPs on PID 0x0015, or T2-MI"};
  }
  recording.start_last_pass();
  return frames;
}

/// Pairs frames with the same key, in order. Keys repeat after some hours, so the pairing starts
/// from frames that are equal, if there are any.
std::vector<std::pair<std::size_t, std::size_t>> pair_up(const std::vector<Indexed>& a,
                                                         const std::vector<Indexed>& b) {
  std::multimap<std::uint64_t, std::size_t> in_b;
  for (std::size_t j = 0; j < b.size(); ++j) in_b.emplace(b[j].key, j);
  std::optional<std::int64_t> shift;
  for (std::size_t i = 0; i < a.size() && !shift; ++i) {
    for (auto [one, end] = in_b.equal_range(a[i].key); one != end; ++one) {
      if (b[one->second].hash == a[i].hash) shift = static_cast<std::int64_t>(one->second - i);
    }
  }
  // No key repeats this soon; a site may have been muted for some of it.
  constexpr std::int64_t kKeyCycle = 2500;
  std::vector<std::pair<std::size_t, std::size_t>> pairs;
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (auto [one, end] = in_b.equal_range(a[i].key); one != end; ++one) {
      const auto own = static_cast<std::int64_t>(one->second - i);
      const bool near =
          std::abs(own - shift.value_or(own)) < kKeyCycle || b[one->second].hash == a[i].hash;
      if (!near || (!pairs.empty() && one->second <= pairs.back().second)) continue;
      pairs.emplace_back(i, one->second);
      shift = own;
      break;
    }
  }
  return pairs;
}

}  // namespace

Comparison compare(file::Recording& a, file::Recording& b) {
  const auto pid_a = probe(a).t2mi_pid;
  const auto pid_b = probe(b).t2mi_pid;
  if (pid_a.has_value() != pid_b.has_value()) {
    throw std::runtime_error{(pid_a ? a : b).name() + " is T2-MI and " + (pid_a ? b : a).name() +
                             " is not"};
  }
  const auto frames_a = index_frames(a, pid_a);
  const auto frames_b = index_frames(b, pid_b);
  const auto pairs = pair_up(frames_a, frames_b);
  Comparison comparison{frames_a.size(), frames_b.size(), pairs.size(), 0, {}};

  FrameReader reader_a{a, pid_a};
  FrameReader reader_b{b, pid_b};
  for (const auto& [i, j] : pairs) {
    if (frames_a[i].hash == frames_b[j].hash) continue;
    const CutFrame& frame = reader_a.at(i);
    const auto difference = first_difference(frame, reader_b.at(j), pid_a);
    if (!difference) continue;
    if (comparison.differing++ == 0) comparison.first = {i, j, frame.label, *difference};
  }
  return comparison;
}

}  // namespace sfn::analysis
