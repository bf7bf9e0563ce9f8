#pragma once

#include "drivers/feed/source.h"
#include "drivers/file/recording.h"

namespace sfn::feed {

/// A Linux DVB device, another character device, or a pipe; "-" is standard input. A named one
/// that fails, ends or is not there yet is opened again.
///
/// From /dev/dvb/adapterN/demuxM it takes all PIDs. Tuning is left to a program such as dvbv5-zap.
class StreamSource final : public Source {
 public:
  StreamSource(std::string path, Sink sink) : path_(std::move(path)), sink_(std::move(sink)) {}

  bool poll(Uptime now, bool needs_data) override;
  bool ended() const override { return ended_; }

 private:
  void open();
  void close(Uptime now);
  void pass_on();

  std::string path_;
  Sink sink_;
  platform::Descriptor file_;
  ts::Deframer deframer_;
  Uptime next_attempt_ = platform::kBeforeBoot;
  bool flowing_ = false;
  bool ended_ = false;
};

/// A recording, played as fast as the site asks for it.
class RecordingSource final : public Source {
 public:
  RecordingSource(const std::string& path, Sink sink) : recording_(path), sink_(std::move(sink)) {}

  bool poll(Uptime now, bool needs_data) override;
  bool ended() const override { return ended_; }
  bool is_recording() const override { return true; }

 private:
  file::Recording recording_;
  Sink sink_;
  bool ended_ = false;
};

}  // namespace sfn::feed
