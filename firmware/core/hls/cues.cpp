#include "firmware/core/hls/cues.h"

#include "firmware/core/ts/crc.h"

namespace sfn::hls {
namespace {

constexpr std::uint8_t kCueStream = 0x86;
constexpr std::uint8_t kCueTable = 0xFC;
constexpr std::size_t kShortestCue = 20;

/// Edits the sections of one PID where they lie, across packets.
class CueEditor {
 public:
  explicit CueEditor(Ticks shift) : shift_(shift) {}

  void take(ts::Packet& packet) {
    auto payload = std::span{packet.bytes}.last(packet.payload().size());
    if (payload.empty() || packet.scrambled()) return;
    if (packet.unit_start()) {
      const std::size_t pointer = std::min<std::size_t>(payload[0], payload.size() - 1);
      if (!places_.empty()) gather(payload.subspan(1, pointer));
      places_.clear();
      gather(payload.subspan(1 + pointer));
    } else if (!places_.empty()) {
      gather(payload);
    }
  }

 private:
  void gather(std::span<std::uint8_t> bytes) {
    for (std::uint8_t& byte : bytes) {
      if (places_.empty() && byte == 0xFF) return;
      places_.push_back(&byte);
      if (places_.size() < 3 || places_.size() < 3 + ((*places_[1] & 0xFU) << 8U | *places_[2]))
        continue;
      edit();
      places_.clear();
    }
  }

  /// pts_adjustment is the 33 bits that end with the ninth byte. They are never encrypted.
  void edit() const {
    ts::Bytes cue;
    for (const std::uint8_t* place : places_) cue.push_back(*place);
    if (cue.size() < kShortestCue || cue[0] != kCueTable || ts::crc32(cue) != 0) return;
    const std::int64_t before = std::int64_t{cue[4] & 1} << 32U | ts::load32(cue, 5);
    const std::int64_t after = ts::Pcr{Ticks{before * 300} + shift_}.ticks().count() / 300;
    cue[4] = static_cast<std::uint8_t>((cue[4] & 0xFE) | after >> 32U);
    ts::store32(cue, 5, static_cast<std::uint32_t>(after));
    ts::seal(cue);
    for (std::size_t at = 0; at < cue.size(); ++at) *places_[at] = cue[at];
  }

  Ticks shift_;
  std::vector<std::uint8_t*> places_;  // Of the section in progress.
};

}  // namespace

void shift_cues(Media& media, Ticks shift) {
  std::map<ts::Pid, CueEditor> editors;
  for (const auto& component : media.components) {
    if (component.stream_type == kCueStream) editors.try_emplace(component.pid, shift);
  }
  if (editors.empty()) return;
  for (auto& one : media.packets) {
    if (const auto editor = editors.find(one.packet.pid()); editor != editors.end())
      editor->second.take(one.packet);
  }
}

}  // namespace sfn::hls
