#pragma once

#include <gtest/gtest.h>

#include "firmware/config/plan_file.h"
#include "firmware/core/engine/engine.h"
#include "firmware/selftest/plans.h"
#include "tests/support/feeds.h"

namespace sfn::test {

struct Frame {
  engine::FrameReport report;
  Stream packets;
  std::vector<std::uint8_t> marks;
};

/// All that a site put out.
struct SiteRun final : engine::Output {
  std::vector<Frame> frames;
  std::vector<engine::Event> events;
  engine::Counters counters;
  engine::Waiting waiting;

  void begin_frame(const engine::FrameHead& /*head*/, ts::Packets /*before*/) override {
    streamed_.clear();
  }
  void send(ts::Packets packets, bool /*certain*/) override {
    streamed_.insert(streamed_.end(), packets.begin(), packets.end());
  }
  void end_frame(const engine::FrameReport& report, ts::Packets packets,
                 engine::Marks marks) override;
  void notify(const engine::Event& event) override { events.push_back(event); }

  Stream stream() const;
  std::int64_t unproven() const;
  std::int64_t dropped() const;
  Ticks time_to_lock() const;

  template <class Kind>
  std::vector<Kind> all() const {
    std::vector<Kind> found;
    for (const auto& event : events) {
      if (const auto* own = std::get_if<Kind>(&event)) found.push_back(*own);
    }
    return found;
  }

 private:
  Stream streamed_;
};

/// A dvbt2 block for the mode of a real gateway, with `plps` inside.
std::string dvbt2_block(const std::string& plps);

struct Reception {
  std::uint32_t seed = 0;  ///< Of the batching. With 0, batches are as large as they can be.
  Instant near = kSomeDay;
  Ticks tolerance = engine::kDefaultTolerance;
  std::optional<engine::Plan> next{};
};

/// Runs a site on recordings, which may start and end at any byte. With a seed, the feeds come
/// in random batches and run up to 300 ms apart.
SiteRun run_site(const engine::Plan& plan, const std::vector<ts::ByteView>& feeds,
                 const Reception& reception = {});
SiteRun run_site(const engine::Plan& plan, const Stream& feed, const Reception& reception = {});

/// The late site has frames, all proven, and they are the last of the other's, byte for byte.
testing::AssertionResult is_tail_of(const SiteRun& late, const SiteRun& whole);

/// Every slot in which `damaged` differs from `clean` is reported, at once or afterwards.
testing::AssertionResult reports_every_difference(const SiteRun& damaged, const SiteRun& clean);

/// From the first slot that differs to the last.
Ticks span_of_difference(const SiteRun& one, const SiteRun& other);

Stream only(const Stream& stream, ts::Pid pid);
/// The sections on a PID, in order, without stuffing sections.
std::vector<ts::Bytes> sections_on(const Stream& stream, ts::Pid pid);

}  // namespace sfn::test
