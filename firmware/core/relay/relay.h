#pragma once

#include "firmware/core/relay/copy_merger.h"
#include "firmware/core/relay/copy_reader.h"
#include "firmware/core/relay/cutter.h"
#include "firmware/core/relay/frame_sender.h"
#include "firmware/core/relay/regional_plps.h"

namespace sfn::relay {

/// How long a site can wait for a slower copy, or for a regional feed.
struct Patience {
  Ticks latency = 500ms;
  Ticks reserve = 50ms;  ///< A packet must leave this long before the modulator needs it.
  bool switches_gateways = false;
};

struct WhichCopy {
  std::size_t place = 0;  ///< 0 is the main input.
  std::size_t count = 0;
  bool reports_losses = false;  ///< As RTP does.
};

/// Passes on the finished T2-MI or DVB-T stream of a plan's first feed; steps.h has the stages.
class Relay final : public engine::FrameSource {
 public:
  /// `next` relays the same stream; see config::align().
  Relay(engine::Plan plan, engine::Output& output, Ticks tolerance = engine::kDefaultTolerance,
        std::optional<engine::Plan> next = {});

  // Only for a live site.
  void set_patience(const Patience& patience) { patience_ = patience; }
  /// Call it at each step. `time` is the stream time now, if the site knows it. Nothing waits
  /// longer than the frames can.
  void advance(Uptime now, std::optional<Instant> time);
  /// The first feed has several copies, and this comes from one of them. What push() is given of
  /// that feed is then used only for its services.
  void push_copy(WhichCopy copy, const ts::Batch& batch, Uptime now);
  /// Takes over what the relay of an earlier plan knows of the same input. Without that, a new plan
  /// would put a late feed or another gateway on air.
  void learn_from(const Relay& earlier);
  /// The packets that the last advance() has taken from the copies. Nothing if there is only one
  /// copy.
  std::optional<ts::Packets> merged() const {
    return merger_ ? std::optional{ts::Packets{merged_}} : std::nullopt;
  }
  /// The clock has stepped, so what it has dated is void.
  void date_afresh();
  /// Nothing unless the feed has several copies.
  std::optional<redundancy::InputHealth> health_of(std::size_t copy) const;

  void set_tolerance(Ticks tolerance) override;
  void start_near(Utc date) override;
  void follow_clock(Utc now) override;
  void push_some(engine::FeedIndex feed, ts::Batch& batch) override;
  void stop(engine::FeedIndex feed) override;
  void finish() override;

  engine::FeedIndex wanted_feed() const override {
    return awaited_.value_or(engine::FeedIndex::kFirst);
  }
  Instant reached(engine::FeedIndex feed) const override;
  Instant reference_time() const override;
  bool can_do_without(engine::FeedIndex feed) const override;

  engine::Waiting waiting() const override;
  const engine::Counters& counters() const override;
  const engine::RelayStatus* relay_status() const override { return &status_; }
  const engine::Plan& plan() const override { return changed_ ? *next_ : plan_; }
  const engine::Plan* next_plan() const override { return next_ ? &*next_ : nullptr; }
  std::optional<dvbt::Tps> signalled(const engine::Plan& /*plan*/) const override {
    return gate_.signalled();
  }

 private:
  void cut(const Received& received);
  /// Starts to look for frames afresh.
  void restart(engine::MuteCause cause);
  void expect_copies(std::size_t count);
  void merge_copies();
  void change_gateway(std::size_t copy);
  /// How long after its stream time a packet of the latest frame can still leave.
  Ticks longest_wait() const;

  /// Carries out the steps, as far as the regional feeds allow.
  void send_steps();
  /// False if it must wait.
  bool begin(BeginFrame& frame);
  void add(Segment& segment);
  void follow_plans(Instant time);
  void change_plan(const engine::PlanChanged& change);
  void take_regional_event(const engine::Event& event);
  /// The regional PLPs, if the plan in force replaces any.
  RegionalPlps* regional();
  const RegionalPlps* regional() const;
  ts::StreamId stream_id() const;

  engine::Plan plan_;
  std::optional<engine::Plan> next_;
  bool changed_ = false;  // The next plan is in force.
  Patience patience_;
  CopyReader::Time time_;
  Uptime now_;
  std::optional<Instant> stream_now_;
  Uptime heard_ = kBeforeBoot;  // The latest packet of any copy.

  std::vector<CopyReader> readers_;
  std::optional<CopyMerger> merger_;
  std::vector<ts::Packet> merged_;
  WholeSeconds seconds_;
  Steps steps_;
  std::unique_ptr<Cutter> cutter_;
  std::optional<RegionalPlps> regional_;
  engine::Gate gate_;
  FrameSender sender_;

  bool stopped_ = true;  // No packet has come since the start, or since the feed stopped.
  Instant reached_ = kLongAgo;
  Instant watched_ = kLongAgo;  // The same at the last step,
  Uptime moved_;                // and when it last changed.
  /// After a change of gateway: frames that are radiated before this are left out.
  std::optional<Instant> resumes_at_;
  std::optional<engine::FrameHead> head_;  // Of the latest frame that was begun.
  std::optional<engine::FeedIndex> awaited_;
  engine::RelayStatus status_;
  engine::FeedCounters feed_counters_;
  std::optional<Instant> first_arrival_;
  Ticks time_on_air_{};
  mutable engine::Counters counters_;
};

/// An Engine or a Relay, as the plan needs.
std::unique_ptr<engine::FrameSource> make_frame_source(const engine::Plan& plan,
                                                       engine::Output& output,
                                                       Ticks tolerance = engine::kDefaultTolerance,
                                                       std::optional<engine::Plan> next = {});

}  // namespace sfn::relay
