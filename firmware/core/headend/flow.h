#pragma once

#include "firmware/core/dvbt/mip.h"

// A head-end is a tree of flows: packets in time order, pulled from the root.
namespace sfn::headend {

class Flow {
 public:
  virtual ~Flow() = default;
  /// When the next packet is due. kNever after the last.
  virtual Instant due() = 0;
  /// Any PCR in it is right for due().
  virtual ts::Packet pop() = 0;
};

/// A constant-rate multiplexer. It restamps PCRs by the time that they wait.
class SlotMultiplexer final : public Flow {
 public:
  /// `name` and `remedy` are for the error that an overload raises.
  SlotMultiplexer(Period slot, Instant start, std::string name, std::string remedy);

  /// Urgent flows go first, in the order added; the others share in order of their times.
  void add(Flow& flow, bool urgent = false) { (urgent ? urgent_ : others_).push_back(&flow); }

  Instant due() override { return due_; }
  ts::Packet pop() override;

 private:
  Flow* pick();

  Period slot_;
  std::int64_t index_;
  Instant due_;
  std::string name_;
  std::string remedy_;
  std::vector<Flow*> urgent_;
  std::vector<Flow*> others_;
};

/// Stream time as a PCR.
class ReferenceFlow final : public Flow {
 public:
  ReferenceFlow(ts::Pid pid, Instant start, Ticks interval)
      : pid_(pid), due_(start), interval_(interval) {}

  Instant due() override { return due_; }
  ts::Packet pop() override;

 private:
  ts::Pid pid_;
  Instant due_;
  Ticks interval_;
};

/// The MIPs of mega-frames that count from the epoch.
class MipFlow final : public Flow {
 public:
  struct Settings {
    dvbt::Mode mode;
    ts::Pid pid = ts::Pid::kMip;
    int pointer = 0;
    ts::Hectonanos maximum_delay = 900ms;
  };
  MipFlow(const Settings& settings, Instant start);

  Instant due() override { return due_; }
  ts::Packet pop() override;

 private:
  void aim();

  Settings settings_;
  std::int64_t frame_;
  Instant due_;
};

}  // namespace sfn::headend
