#pragma once

#include "drivers/file/stream_writer.h"
#include "firmware/recorder/archive.h"
#include "firmware/recorder/history.h"

namespace sfn::recorder {

/// What a recording has beside its streams.
struct Attachments {
  std::map<std::string, std::string> files{};  ///< By their names.
  std::vector<std::string> replay{};           ///< See proto::Recording.
};

/// Writes one recording, the oldest blocks first. It waits for the disk, so it needs a thread of
/// its own. If the disk fails or the quota is used up, it writes no more, and the recording gets a
/// note.
class RecordingWriter {
 public:
  /// `offset` is UTC less uptime.
  RecordingWriter(Archive& archive, proto::Recording recording, std::vector<Excerpt> excerpts,
                  Ticks offset, std::uint64_t quota);

  /// Blocks that begin after `until` are left out.
  void add(std::vector<Excerpt> excerpts, Uptime until);
  /// Returns whether more is waiting.
  bool write_some();
  /// It has run out of room, or the disk has failed.
  bool has_ended() const { return has_ended_; }
  void attach(const Attachments& attachments);
  void finish(const std::string& cause);

 private:
  struct Output {
    Excerpt waiting;
    std::optional<file::StreamWriter> file{};
  };

  std::uint64_t bytes_waiting() const;
  /// Null if no block is waiting.
  Output* oldest();
  void leave_out_oldest_blocks();
  void write_block(const std::string& name, Output& output, const Block& block);
  void sync();
  void note(const std::string& text);
  /// Runs the work, unless the writing has ended. If it throws, the writing ends.
  void attempt(const std::function<void()>& work);

  Archive& archive_;
  proto::Recording recording_;
  Ticks offset_;
  std::uint64_t quota_;
  std::map<std::string, Output> outputs_;  // By the name of the file.
  std::uint64_t written_ = 0;
  std::uint64_t synced_ = 0;
  bool has_ended_ = false;
};

}  // namespace sfn::recorder
