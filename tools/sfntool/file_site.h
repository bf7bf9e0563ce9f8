#pragma once

#include <deque>

#include "drivers/file/recording.h"
#include "drivers/hls/pinned_feed.h"
#include "firmware/config/plan_file.h"
#include "firmware/core/engine/engine.h"
#include "platform/thread.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/site_alarms.h"
#include "tools/sfntool/stream_tests.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {

/// A site whose feeds are recordings.
class FileSite final : engine::Output {
 public:
  using FrameSink = std::function<void(const engine::FrameReport&, ts::Packets)>;
  using FeedSink = std::function<void(engine::FeedIndex, ts::Packets)>;

  /// When a service's packets went on air, to the nearest reference PCR.
  struct Flowing {
    std::int64_t packets = 0;
    Ticks from{};  ///< In time on air.
    Ticks until{};
  };

  struct Totals {
    std::int64_t frames = 0;
    std::int64_t slots = 0;
    std::int64_t filled = 0;
    std::int64_t unproven = 0;
    std::int64_t retracted = 0;
    std::int64_t mutes = 0;
    Ticks duration{};
    Ticks time_to_lock{};
    std::array<std::int64_t, engine::kDamageCauses> damage{};
    std::optional<dvbt::Tps> signalled;
    engine::ServiceArray<Flowing> flowing{};
    /// What the site waited for before its first frame, and for how long in all.
    std::vector<std::pair<engine::Waiting, Ticks>> waits;
  };

  /// Opens the inputs, and makes sure that each has its reference PID and one has a date.
  /// `next` has been aligned with `file`.
  FileSite(const config::PlanFile& file, const RemuxOptions& options,
           std::optional<config::PlanFile> next = {});

  /// Throws if the plan does not fit the feeds, or no frame came out. `watch` sees the recordings.
  void run(FrameSink sink, const FeedSink& watch = {});

  /// The plan in force.
  const config::PlanFile& plan() const { return file_; }
  const Totals& totals() const { return totals_; }
  const engine::Counters& counters() const { return engine_.counters(); }
  const engine::RelayStatus* relay_status() const { return engine_.relay_status(); }
  const SiteAlarms& alarms() const { return alarms_; }
  /// After the run: lines for the alarms, and for the stream tests if the options ask for them.
  const std::string& findings() const { return findings_; }

 private:
  bool wants_fingerprints() const override { return lists_frames_; }
  void end_frame(const engine::FrameReport& report, ts::Packets packets,
                 engine::Marks marks) override;
  void notify(const engine::Event& event) override;
  std::optional<Utc> look_ahead(engine::FeedIndex feed, bool needs_date);
  /// The one that the engine waits for. An HLS feed follows the first.
  engine::FeedIndex wanted_recording() const;
  void serve_hls_feeds();
  void push(engine::FeedIndex feed, ts::Batch& batch);
  void note_wait();
  void note_flow();
  void show_progress();
  void judge_services();
  void judge_outcome();
  void mention(const std::string& line);

  config::PlanFile file_;
  std::optional<config::PlanFile> next_;  // While `changed_`, it is the plan before.
  bool changed_ = false;
  bool lists_frames_;
  SiteAlarms alarms_{file_};
  std::optional<StreamTests> stream_tests_;
  std::string findings_;
  bool in_output_ = false;  // An exception is then not the engine's.
  std::unique_ptr<engine::FrameSource> source_;
  engine::FrameSource& engine_ = *source_;
  std::map<engine::FeedIndex, file::ReportedRecording> recordings_;
  platform::Guarded<std::optional<hls::PinnedFeed::Trouble>> hls_trouble_;
  std::deque<hls::PinnedFeed> hls_feeds_;
  FrameSink sink_;
  Progress progress_;
  Totals totals_;
  engine::PerService<std::string> missing_;  // As last reported.
  int mentioned_ = 0;
  engine::Waiting waiting_;
  std::optional<Instant> waiting_since_;
};

/// "5.0 s of waiting for ...", if one wait has been unusually long, and "" otherwise.
std::string long_wait(const FileSite& site, const engine::Waiting& apart_from = {});

/// The lines that say how each service and lane fared.
std::string load_table(const config::PlanFile& file, const FileSite& site);

}  // namespace sfn::tool
