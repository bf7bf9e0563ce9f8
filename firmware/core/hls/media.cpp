#include "firmware/core/hls/media.h"

#include <stdexcept>
#include <utility>

#include "firmware/core/ts/pes.h"

namespace sfn::hls {
namespace {

constexpr std::size_t kMostSectionsOnAPid = 16;

void read_tables(ts::Packets packets, Media& media) {
  std::map<ts::Pid, ts::SectionReader> readers{{ts::Pid::kPat, {}}, {ts::Pid::kSdt, {}}};
  for (const auto& packet : packets) {
    const auto reader = readers.find(packet.pid());
    if (reader == readers.end() || packet.errored()) continue;
    reader->second.read(packet, {}, [&](ts::ByteView bytes, Instant /*began*/) {
      const auto section = ts::Section::check(bytes);
      if (!section) return;
      auto& known = media.tables[packet.pid()];
      // table_id, table_id_extension and section_number (ISO/IEC 13818-1, 2.4.4.10).
      const auto same_place = [&](const ts::Bytes& other) {
        return other[0] == bytes[0] && ts::load16(other, 3) == ts::load16(bytes, 3) &&
               other[6] == bytes[6];
      };
      if (known.size() == kMostSectionsOnAPid || std::ranges::any_of(known, same_place)) return;
      known.emplace_back(bytes.begin(), bytes.end());
      const ts::Table table{.bodies = {{section->body().begin(), section->body().end()}}};
      if (section->header().table == ts::TableId::kPmt) {
        std::ranges::move(ts::parse_pmt(table).components, std::back_inserter(media.components));
      }
      if (packet.pid() != ts::Pid::kPat) return;
      for (const auto& program : ts::parse_pat(table)) {
        if (readers.size() < kMostSectionsOnAPid) readers.try_emplace(program.pmt_pid);
      }
    });
  }
}

/// Spreads the packets from `from` up to `to` evenly.
void spread(Media& media, std::size_t from, std::size_t to, Ticks start, Ticks end) {
  const auto count = static_cast<std::int64_t>(to - from);
  for (std::int64_t index = 0; auto& one : std::span{media.packets}.subspan(from, to - from)) {
    one.time = start + (end - start) * index++ / count;
  }
}

void time_by_pcrs(Media& media) {
  std::size_t from = 0;
  Ticks time{};
  for (std::size_t index = 0; index < media.packets.size(); ++index) {
    auto& one = media.packets[index];
    const auto pcr = one.packet.pcr();
    if (!pcr || (media.pcr_pid != ts::Pid::kNull && one.packet.pid() != media.pcr_pid)) continue;
    if (std::exchange(media.pcr_pid, one.packet.pid()) == ts::Pid::kNull) media.first_pcr = *pcr;
    one.has_pcr = true;
    const Ticks next = std::clamp(*pcr - media.first_pcr, time, kLongestSegment);
    spread(media, std::exchange(from, index), index, std::exchange(time, next), next);
  }
  spread(media, from, media.packets.size(), time, std::max(time, media.segment.duration));
}

}  // namespace

bool is_packed_audio(ts::ByteView bytes) {
  // An ID3 tag, or the sync word of AC-3 or of MPEG audio.
  return bytes.size() >= 4 && (ts::load32(bytes, 0) >> 8U == 0x494433 ||
                               ts::load16(bytes, 0) == 0x0B77 || ts::load16(bytes, 0) >= 0xFFE0);
}

Media index_media(Segment segment, ts::ByteView bytes) {
  const auto packets = ts::as_packets(bytes);
  // The type of an ISO/IEC 14496-12 box: "ftyp", "styp" or "moof".
  if (bytes.size() >= 8 && std::ranges::count(std::array{0x66747970U, 0x73747970U, 0x6D6F6F66U},
                                              ts::load32(bytes, 4)) > 0) {
    throw std::invalid_argument{"fMP4 is not supported; segments must be MPEG-TS"};
  }
  if (is_packed_audio(bytes))
    throw std::invalid_argument{"packed audio is not supported; segments must be MPEG-TS"};
  if (packets.empty() || bytes.size() % ts::kPacketSize != 0 || bytes[0] != ts::kSyncByte) {
    throw std::invalid_argument{"it is no whole MPEG-TS segment"};
  }
  Media media{.segment = std::move(segment)};
  read_tables(packets, media);
  media.packets.reserve(packets.size());
  for (const auto& packet : packets) {
    const ts::Pid pid = packet.pid();
    if (packet.errored() || pid < ts::Pid::kFirstFree || pid == ts::Pid::kNull ||
        media.tables.contains(pid))
      continue;
    media.packets.push_back({.packet = packet});
    // The timestamps are made continuous, so no discontinuity is left to signal. The bit is
    // discontinuity_indicator (ISO/IEC 13818-1, 2.4.3.4).
    if (packet.discontinuity()) media.packets.back().packet.bytes[5] &= 0x7FU;
  }
  time_by_pcrs(media);
  std::optional<ts::Pcr> pts;
  for (const bool any_pid : {false, true}) {
    for (auto one = media.packets.begin(); !pts && one != media.packets.end(); ++one) {
      if (any_pid || one->packet.pid() == media.pcr_pid) pts = ts::presentation_time(one->packet);
    }
  }
  if (!media.tables.contains(ts::Pid::kPat) || media.pcr_pid == ts::Pid::kNull || !pts) {
    throw std::invalid_argument{"a segment needs a PAT, a PCR and a PTS"};
  }
  media.first_pts = *pts;
  return media;
}

}  // namespace sfn::hls
