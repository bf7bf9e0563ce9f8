#include "firmware/sfnd/outages/mark_file.h"

#include <fcntl.h>

#include "firmware/core/ts/bits.h"
#include "firmware/core/ts/crc.h"
#include "firmware/proto/outage_memory.pb.h"
#include "platform/storage.h"

namespace sfn::site {
namespace {

using availability::Mark;
using availability::Outage;

// Whole pages, so that no write touches another block. Most marks use only the first page.
constexpr std::size_t kMarkBlockSize = 8192;
constexpr std::size_t kMarkHeadSize = 6;  // The CRC and the length of the message.

std::int64_t ticks_of(Utc time) { return time.time_since_epoch().count(); }

void encode_outage(const Outage& outage, proto::OutageMarks::Outage& stored) {
  stored.set_start(ticks_of(outage.start));
  stored.set_end(ticks_of(outage.end));
  stored.set_lost(outage.lost.count());
  stored.set_cause(static_cast<std::uint32_t>(outage.cause));
  stored.set_interruptions(outage.interruptions);
  stored.set_start_is_estimate(outage.start_is_estimate);
}

Outage decode_outage(const proto::OutageMarks::Outage& stored) {
  // A later release may know more causes.
  const std::uint32_t cause =
      stored.cause() < availability::kCauseWords.size() ? stored.cause() : 0;
  return {Utc{Ticks{stored.start()}}, Utc{Ticks{stored.end()}},
          Ticks{stored.lost()},       static_cast<availability::Cause>(cause),
          stored.interruptions(),     stored.start_is_estimate()};
}

void encode_mark(const Mark& mark, proto::OutageMarks::Mark& stored) {
  stored.set_since(ticks_of(mark.since));
  stored.set_known_until(ticks_of(mark.known_until));
  for (const Outage& outage : mark.open) encode_outage(outage, *stored.add_open());
  if (mark.sum) encode_outage(*mark.sum, *stored.mutable_sum());
  stored.set_unplanned(mark.settled.unplanned.count());
  stored.set_planned(mark.settled.planned.count());
  stored.set_unplanned_interruptions(mark.settled.unplanned_interruptions);
  stored.set_planned_interruptions(mark.settled.planned_interruptions);
  stored.set_stopped(mark.stopped);
}

Mark decode_mark(const proto::OutageMarks::Mark& stored) {
  Mark mark{.since = Utc{Ticks{stored.since()}},
            .known_until = Utc{Ticks{stored.known_until()}},
            .settled = {Ticks{stored.unplanned()}, Ticks{stored.planned()},
                        stored.unplanned_interruptions(), stored.planned_interruptions()},
            .stopped = stored.stopped()};
  for (const auto& outage : stored.open()) mark.open.push_back(decode_outage(outage));
  if (stored.has_sum()) mark.sum = decode_outage(stored.sum());
  return mark;
}

std::optional<proto::OutageMarks> read_mark_block(std::string_view file, std::uint64_t block) {
  const auto bytes = platform::bytes_of(
      file.substr(std::min<std::size_t>(block * kMarkBlockSize, file.size()), kMarkBlockSize));
  if (bytes.size() < kMarkHeadSize) return {};
  ts::BitReader head{bytes};
  const auto crc = head.get<std::uint32_t>(32);
  const auto size = head.get<std::size_t>(16);
  proto::OutageMarks stored;
  if (size > bytes.size() - kMarkHeadSize || ts::crc32(bytes.subspan(kMarkHeadSize, size)) != crc ||
      !stored.ParseFromArray(&bytes[kMarkHeadSize], static_cast<int>(size)))
    return {};
  return stored;
}

}  // namespace

MarkFile::Stored MarkFile::read() {
  std::error_code absent;
  if (!std::filesystem::exists(path_, absent)) return {};
  std::string file;
  try {
    file = platform::read_file(path_, (kBlockOfThisBoot + 1) * kMarkBlockSize);
  } catch (const std::exception&) {
    return {.is_damaged = true};
  }
  std::optional<proto::OutageMarks> newest;
  for (std::uint64_t block = 0; block <= kBlockOfThisBoot; ++block) {
    const auto own = read_mark_block(file, block);
    if (!own) continue;
    sequence_ = std::max(sequence_, own->sequence());
    const bool is_durable = block != kBlockOfThisBoot;
    if ((newest && own->sequence() < newest->sequence()) ||
        (!is_durable && own->boot_id() != boot_id_))
      continue;
    newest = own;
    if (is_durable) next_durable_ = 1 - block;
  }
  if (!newest) return {.is_damaged = true};
  Stored stored{.is_of_this_boot = newest->boot_id() == boot_id_};
  for (const auto& [name, mark] : newest->multiplexes())
    stored.marks.emplace(name, decode_mark(mark));
  return stored;
}

platform::Descriptor MarkFile::write_block(const Marks& marks, std::uint64_t block) {
  proto::OutageMarks stored;
  stored.set_format_version(1);
  stored.set_sequence(++sequence_);
  stored.set_boot_id(boot_id_);
  for (const auto& [name, mark] : marks) encode_mark(mark, (*stored.mutable_multiplexes())[name]);
  const std::string text = stored.SerializeAsString();
  const auto body = platform::bytes_of(text);
  if (body.size() + kMarkHeadSize > kMarkBlockSize)
    throw std::logic_error{"the outage marks do not fit their block"};
  auto file = platform::open_named(path_, O_WRONLY | O_CREAT);
  platform::write_at(
      file.get(), static_cast<std::int64_t>(block * kMarkBlockSize),
      ts::BitWriter{}.put(32, ts::crc32(body)).put(16, body.size()).append(body).bytes(), path_);
  return file;
}

void MarkFile::write_durably(const Marks& marks) {
  std::error_code absent;
  const bool is_new = !std::filesystem::exists(path_, absent);
  const platform::Descriptor file = write_block(marks, next_durable_);
  if (::fdatasync(file.get()) != 0) platform::throw_errno("cannot write " + path_.string());
  if (is_new) platform::sync_folder(path_.parent_path());
  next_durable_ = 1 - next_durable_;
}

}  // namespace sfn::site
