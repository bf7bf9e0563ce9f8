#pragma once

#include "firmware/config/box_settings.h"
#include "firmware/recorder/recording_writer.h"
#include "platform/machine.h"

namespace sfn::recorder {

/// The flight recorder. See docs/recorder.md.
///
/// The packet thread only fills blocks; see Track. One thread keeps the History, and another does
/// all that can take long: it writes the recordings, and surveys the feeds. The calls here are for
/// the main thread.
class Recorder {
 public:
  /// An outage may use the last place among the automatic recordings, and lesser faults may not.
  enum class Fault : std::uint8_t { kLesser, kOutage };
  /// It is called at the start of a recording and at its end.
  using Attach = std::function<Attachments(bool is_start)>;

  /// Without a `state` folder, it keeps the history for `inspect`, and saves nothing.
  Recorder(const std::filesystem::path& state, platform::Machine& machine);

  /// It keeps at least `needed` of each feed, which is what a replay needs to get on air.
  void configure(const config::RecorderSettings& settings, Ticks needed = {});
  void attach(const std::shared_ptr<Track>& track, Stream stream) {
    history_.attach(track, std::move(stream));
  }
  /// Starts a recording, or adds the fault to the one that is under way, unless there have been too
  /// many.
  void save_fault(const std::string& cause, Fault fault);
  /// Call it often. Returns a line for the event log, or "".
  std::string review(const Attach& attach);

  // Requests. They throw std::invalid_argument to refuse.
  proto::Response read(const proto::Request& request);
  proto::Response clip(const proto::Request::GetClip& wanted, const std::string& multiplex);
  proto::Response change(const proto::Request& request);

 private:
  /// A recording, as the two threads hand it back and forth.
  struct Job {
    enum class Stage : std::uint8_t {
      kAsked,      ///< The main thread adds the first attachments.
      kRecording,  ///< The disk thread writes, until the main thread has seen `until` pass.
      kEnding,     ///< The disk thread writes the rest.
      kDone,       ///< The main thread logs it.
    };

    proto::Recording recording;
    Uptime began;
    Uptime until;
    Stage stage = Stage::kAsked;
    std::vector<Excerpt> excerpts{};  ///< Until the disk thread takes them.
    std::vector<Attachments> attachments{};
  };
  struct Survey {
    bool is_wanted = false;
    Uptime made = kBeforeBoot;
    std::map<std::string, proto::Response> feeds{};
  };
  /// One at a time.
  struct Clip {
    std::string multiplex;
    std::uint32_t service = 0;
    Uptime asked;
    std::optional<proto::Response> answer{};
    bool is_descrambled = false;
  };

  /// Why it cannot save a recording, or "".
  std::string obstacle() const;
  std::string start(const std::string& cause, bool on_demand, Ticks length);
  proto::Response inspect(const std::string& feed);
  bool step_disk_thread(Uptime now);
  bool write_recording();
  void survey_if_wanted(Uptime now);
  void cut_clip_if_wanted();

  bool has_folder_;
  platform::Machine& machine_;
  config::RecorderSettings settings_{.memory = 0};
  std::deque<Utc> faults_saved_;
  History history_;
  Archive archive_;
  std::atomic<std::uint64_t> quota_{UINT64_MAX};
  platform::Guarded<std::optional<Job>> job_;
  platform::Guarded<Survey> survey_;
  platform::Guarded<std::optional<Clip>> clip_;
  // The disk thread's own.
  std::optional<RecordingWriter> writer_;
  std::uint64_t quota_kept_ = UINT64_MAX;
  std::unique_ptr<platform::Thread> history_thread_;
  std::unique_ptr<platform::Thread> disk_thread_;
};

}  // namespace sfn::recorder
