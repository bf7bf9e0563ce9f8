#pragma once

#include "drivers/file/capture.h"
#include "drivers/file/loss_list.h"

namespace sfn::file {

/// Calls `visit(packet)` until it returns false or `stream.next()` is empty.
template <class Stream, class Visit>
void scan(Stream& stream, const Visit& visit) {
  for (auto batch = stream.next(); !batch.empty(); batch = stream.next()) {
    for (const auto& packet : batch.packets) {
      if (!visit(packet)) return;
    }
  }
}

/// A transport stream as engineers record it: 188-, 192- or 204-byte packets from any byte on,
/// or UDP or RTP in a pcap or pcapng file. "NAME#ADDRESS:PORT" picks one stream of a capture.
class Recording {
 public:
  /// Messages call it `name`, if that is given. It has the losses of a LossList beside it.
  explicit Recording(const std::string& path, const std::string& name = "");
  Recording(const Recording&) = delete;
  Recording& operator=(const Recording&) = delete;

  /// Empty at the end. Valid until the next call. Throws if there is no transport stream.
  ts::Batch next();

  template <class Visit>
  void scan(const Visit& visit) {
    file::scan(*this, visit);
  }

  /// Whether the receiver gave up waiting for the feed before the latest batch.
  bool follows_silence() const { return follows_silence_; }
  std::optional<Utc> date() const { return losses_.date; }
  void rewind();
  /// Rewinds for the last time, so that a pipe need not be kept any further.
  void start_last_pass();

  const ByteSource& source() const { return source_; }
  const std::string& name() const { return name_; }
  /// "188-byte packets" or "a network capture".
  std::string format() const;
  /// What of a capture is not used, and why, in the pass that has read the most. A sentence each.
  std::vector<std::string> warnings() const;

 private:
  ts::Batch next_in_file();

  std::optional<net::Endpoint> flow_;
  ByteSource source_;
  std::string name_;
  LossList losses_;
  std::size_t next_loss_ = 0;
  std::int64_t given_ = 0;
  ts::Batch rest_;  // Of a batch that has a loss inside it.
  bool follows_silence_ = false;
  bool is_capture_ = false;
  std::unique_ptr<Capture> capture_;
  std::vector<std::string> warnings_;  // Of an earlier pass, which read this far:
  std::int64_t warned_until_ = 0;
  ts::Deframer deframer_;
  bool ended_ = false;
};

/// For a command. When the command has done with it, it prints its warnings to standard error.
class ReportedRecording final : public Recording {
 public:
  using Recording::Recording;
  ~ReportedRecording();
};

}  // namespace sfn::file
