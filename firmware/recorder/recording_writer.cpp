#include "firmware/recorder/recording_writer.h"

#include "firmware/core/ts/text.h"
#include "platform/storage.h"

namespace sfn::recorder {
namespace {

// Between two syncs. With more unsynced data, the event log's own sync would wait for it all.
constexpr std::uint64_t kBytesAtOnce = std::uint64_t{4} << 20U;
// For the plans, the lists of frames and of losses, and the description.
constexpr std::uint64_t kRoomForText = std::uint64_t{256} << 10U;

}  // namespace

RecordingWriter::RecordingWriter(Archive& archive, proto::Recording recording,
                                 std::vector<Excerpt> excerpts, Ticks offset, std::uint64_t quota)
    : archive_(archive), recording_(std::move(recording)), offset_(offset), quota_(quota) {
  add(std::move(excerpts), Uptime::max());
  attempt([this] {
    archive_.update(recording_, {});
    leave_out_oldest_blocks();
  });
}

void RecordingWriter::attempt(const std::function<void()>& work) {
  try {
    if (!has_ended_) work();
  } catch (const std::exception& error) {
    note("it ends early: " + ts::printable(error.what()));
    has_ended_ = true;
    for (auto& [name, output] : outputs_) output.waiting.blocks.clear();
  }
}

void RecordingWriter::note(const std::string& text) {
  if (std::ranges::count(recording_.notes(), text) == 0) recording_.add_notes(text);
}

void RecordingWriter::add(std::vector<Excerpt> excerpts, Uptime until) {
  for (Excerpt& excerpt : excerpts) {
    Excerpt& own = outputs_[excerpt.stream.file_name()].waiting;
    excerpt.stream.is_descrambled |= own.stream.is_descrambled;
    own.stream = excerpt.stream;
    std::ranges::copy_if(
        excerpt.blocks, std::back_inserter(own.blocks),
        [&](const SharedBlock& block) { return !has_ended_ && block->first <= until; });
  }
}

std::uint64_t RecordingWriter::bytes_waiting() const {
  std::uint64_t bytes = 0;
  for (const auto& [name, output] : outputs_) {
    for (const SharedBlock& block : output.waiting.blocks) bytes += block->packets().size_bytes();
  }
  return bytes;
}

RecordingWriter::Output* RecordingWriter::oldest() {
  Output* found = nullptr;
  for (auto& [name, output] : outputs_) {
    const auto& blocks = output.waiting.blocks;
    if (!blocks.empty() &&
        (found == nullptr || blocks.front()->first < found->waiting.blocks.front()->first))
      found = &output;
  }
  return found;
}

/// The fault is at the end of what is in memory, and the seconds after it need room too.
void RecordingWriter::leave_out_oldest_blocks() {
  std::uint64_t bytes = bytes_waiting();
  const std::uint64_t room = archive_.make_room(std::min(bytes * 3 / 2, quota_), kRoomForText,
                                                quota_, recording_.on_demand());
  for (; bytes > room * 2 / 3; oldest()->waiting.blocks.pop_front()) {
    bytes -= oldest()->waiting.blocks.front()->packets().size_bytes();
    note("its first seconds are left out, for lack of room on the disk or in its quota");
  }
}

void RecordingWriter::write_block(const std::string& name, Output& output, const Block& block) {
  const bool is_output = output.waiting.stream.kind == Stream::Kind::kOutput;
  const auto open = [&] {
    const std::optional date{Utc{block.first.time_since_epoch() + offset_}};
    if (!output.file)
      output.file.emplace(archive_.folder_of(recording_.name()) / name,
                          is_output ? std::nullopt : date);
  };
  if (!is_output) open();
  std::size_t done = 0;
  const auto write_until = [&](std::size_t end) {
    if (output.file) output.file->write(block.packets().subspan(done, end - done));
    done = end;
  };
  for (const Block::Mark& mark : block.marks()) {
    write_until(mark.at);
    if (mark.skipped && output.file && output.file->has_packets())
      note(name + " has a gap, since packets came faster than the recorder could store them");
    // An output begins with a whole frame.
    if (mark.starts_frame) open();
    if (output.file)
      output.file->note(
          {.lost = mark.lost, .broken = mark.broken || mark.skipped, .silent = mark.silent});
  }
  write_until(block.count);
}

void RecordingWriter::sync() {
  for (auto& [name, output] : outputs_) {
    if (output.file) output.file->sync();
  }
  synced_ = written_;
}

bool RecordingWriter::write_some() {
  attempt([this] {
    const std::uint64_t wanted = std::min(bytes_waiting(), kBytesAtOnce);
    if (wanted == 0) return;
    const std::uint64_t until = written_ + archive_.make_room(wanted, written_ + kRoomForText,
                                                              quota_, recording_.on_demand());
    for (const std::uint64_t enough = written_ + wanted; written_ < enough;) {
      Output& output = *oldest();
      const SharedBlock block = output.waiting.blocks.front();
      written_ += block->packets().size_bytes();
      if (written_ > until)
        throw std::runtime_error{"there is no more room on the disk, or in its quota"};
      output.waiting.blocks.pop_front();
      write_block(output.waiting.stream.file_name(), output, *block);
    }
    if (written_ - synced_ >= kBytesAtOnce) sync();
  });
  return oldest() != nullptr;
}

void RecordingWriter::attach(const Attachments& attachments) {
  for (const std::string& command : attachments.replay) recording_.add_replay(command);
  try {
    for (const auto& [name, text] : attachments.files) {
      platform::write_durably(archive_.folder_of(recording_.name()) / name, text);
      written_ += text.size();
    }
  } catch (const std::exception& error) {
    note(ts::printable(error.what()));
  }
}

void RecordingWriter::finish(const std::string& cause) {
  std::set<std::string> descrambled;
  for (const auto& [name, output] : outputs_) {
    if (output.waiting.stream.is_descrambled) descrambled.insert(name);
    if (!output.file && output.waiting.stream.kind == Stream::Kind::kFeed && !has_ended_)
      note(name + " had no packets");
  }
  has_ended_ = false;
  attempt([this] { sync(); });
  recording_.set_cause(cause);
  recording_.set_complete(true);
  // The list has the recording even if the disk does not take its description.
  has_ended_ = false;
  attempt([&] { archive_.update(recording_, descrambled); });
}

}  // namespace sfn::recorder
